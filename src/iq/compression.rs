//! gzip, zstd and xz, around anything. They are unpacked as they are read.

use std::error::Error;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::error::{Fault, refuse};
use super::input::{Input, Stream};

const ENDINGS: [&str; 5] = ["gz", "zst", "xz", "gzip", "zstd"];
const MAX_LAYERS: usize = 3;
/// Four times what `xz -9` needs.
const MAX_XZ_MEMORY_KIB: u32 = 256 << 10;
/// What `zstd --ultra -22` and `zstd --long` use, and the most that `zstd` itself unpacks unasked.
const MAX_ZSTD_WINDOW_BYTES: u64 = 128 << 20;
/// With room for a checksum.
const EMPTY_LAST_BLOCK: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
    Xz,
    /// In a MAT-file.
    Zlib,
    /// In a zip archive.
    Deflate,
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, 0..32, ..] => Some(Self::Gzip),
            // `pzstd` starts with a frame that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Zlib | Self::Deflate => "compressed",
        }
    }

    pub fn unpack(self, input: Input) -> Result<Input, Fault> {
        let has_large_window = matches!(self, Self::Zstd | Self::Xz);
        if has_large_window && input.lineage.has_large_window {
            refuse!(Invalid, "it is compressed twice with zstd or xz; unpack it once, with {} -d", self.name());
        }
        let mut output = input.filtered(move |input| Box::new(Explained { stream: self.decoder(input), kind: self }));
        output.lineage.has_large_window |= has_large_window;
        Ok(output)
    }

    fn decoder(self, input: Input) -> Option<Stream> {
        Some(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(input)),
            Self::Zlib => Box::new(ZlibDecoder::new(input)),
            Self::Deflate => Box::new(DeflateDecoder::new(input)),
            Self::Xz => Box::new(XzReader::new_mem_limit(BufReader::new(input), true, MAX_XZ_MEMORY_KIB)),
            Self::Zstd => Box::new(Zstd::new(input)),
        })
    }
}

/// `input` with every layer of compression taken off.
pub(super) fn unpack(mut input: Input) -> Result<Input, Fault> {
    for _ in 0..=MAX_LAYERS {
        match Compression::of(input.peek(6)?) {
            Some(compression) => input = compression.unpack(input)?,
            None => return Ok(input),
        }
    }
    refuse!(Invalid, "it is compressed more than {MAX_LAYERS} times over; unpack it")
}

/// The name that a file had before it was compressed.
pub(super) fn unpacked_name(path: &Path) -> PathBuf {
    let mut name = path.to_owned();
    while name.extension().is_some_and(|extension| ENDINGS.iter().any(|known| extension.eq_ignore_ascii_case(known))) {
        name.set_extension("");
    }
    name
}

/// The file at `path`, or else a compressed one in its place.
pub(super) fn existing(path: &Path) -> Option<PathBuf> {
    let compressed = ENDINGS.iter().map(|ending| {
        let mut name = path.as_os_str().to_owned();
        name.extend([".".as_ref(), std::ffi::OsStr::new(ending)]);
        PathBuf::from(name)
    });
    [path.to_owned()].into_iter().chain(compressed).find(|candidate| candidate.exists())
}

/// Ends a stream that was cut short with a warning, as a plain file would, and names the compression in other faults.
struct Explained {
    stream: Option<Stream>,
    kind: Compression,
}

impl Read for Explained {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let (Some(stream), name) = (&mut self.stream, self.kind.name()) else { return Ok(0) };
        match stream.read(bytes) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                tracing::warn!("the {name} data is truncated; reading up to the cut");
                self.stream = None;
                Ok(0)
            }
            Err(cause) if cause.raw_os_error().is_none() => {
                Err(io::Error::other(format!("its {name} data is damaged, or needs too much memory: {cause}")))
            }
            outcome => outcome,
        }
    }
}

/// Any number of frames, each checked against its checksum.
struct Zstd {
    input: BufReader<Input>,
    frame: FrameDecoder,
    is_in_frame: bool,
    is_cut: bool,
}

impl Zstd {
    fn new(input: Input) -> Self {
        let mut frame = FrameDecoder::new();
        frame.set_max_window_size(MAX_ZSTD_WINDOW_BYTES);
        Self { input: BufReader::new(input), frame, is_in_frame: false, is_cut: false }
    }

    fn start_frame(&mut self) -> io::Result<()> {
        match self.frame.reset(&mut self.input) {
            Ok(()) => self.is_in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())?;
            }
            Err(cause) => return Err(as_io_error(&cause)),
        }
        Ok(())
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let outcome = self.frame.decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1));
        match outcome.map_err(|cause| as_io_error(&cause)) {
            // The decoder holds back a window of samples until its frame ends, so it is given an ending.
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                self.is_cut = true;
                self.frame.decode_blocks(&EMPTY_LAST_BLOCK[..], BlockDecodingStrategy::All).map_err(|_| cause)?;
                Ok(())
            }
            outcome => outcome.map(drop),
        }
    }

    fn end_frame(&mut self) -> io::Result<()> {
        self.is_in_frame = false;
        match self.frame.get_checksum_from_data() {
            Some(stated) if Some(stated) != self.frame.get_calculated_checksum() => {
                Err(io::Error::other("the checksum is wrong"))
            }
            _ => Ok(()),
        }
    }
}

impl Read for Zstd {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            if !self.is_in_frame {
                if self.input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.start_frame()?;
            } else if self.frame.can_collect() > 0 {
                return self.frame.read(bytes);
            } else if self.is_cut {
                return Err(io::ErrorKind::UnexpectedEof.into());
            } else if self.frame.is_finished() {
                self.end_frame()?;
            } else {
                self.decode_block()?;
            }
        }
    }
}

/// Keeps the kind of the read that failed, if one did.
fn as_io_error(error: &FrameDecoderError) -> io::Error {
    let mut causes = std::iter::successors(Some(error as &dyn Error), |&cause| cause.source());
    let kind = causes.find_map(|cause| cause.downcast_ref().map(io::Error::kind));
    io::Error::new(kind.unwrap_or(io::ErrorKind::InvalidData), error.to_string())
}
