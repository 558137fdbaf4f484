//! WAV and RF64, with I on the left and Q on the right. The parts of a split recording may follow each other.

use std::ops::Range;

use crate::iq::bytes::little_endian;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::feed::{Framing, Layout, Next};
use crate::iq::format::Component;
use crate::iq::input::Input;
use crate::iq::{Description, ReadOptions, SampleFormat};

const MAX_CHUNKS: usize = 1024;
/// As much of a chunk as holds every field that is read.
const CHUNK_FIELD_BYTES: usize = 40;
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;
/// Where 32-bit sizes wrap.
const WRAP: u64 = 1 << 32;
/// A program that cannot go back to its header states about 2 or 4 GiB.
const PLACEHOLDER_BYTES: u64 = 0x7fff_0000;
/// Samples of unknown length are searched for the next part's header this many bytes at a time.
const SEARCHED_BYTES: usize = 1 << 16;
const SIGNATURE_BYTES: usize = 12;
/// What follows the samples is notes, and far shorter than this.
const MAX_TRAILER_BYTES: u64 = 1 << 20;

pub(super) fn is_wav(head: &[u8]) -> bool {
    head.len() >= SIGNATURE_BYTES
        && matches!(&head[..4], b"RIFF" | b"RF64" | b"BW64" | b"RIFX")
        && &head[8..12] == b"WAVE"
}

struct Header {
    description: Description,
    format_chunk: Vec<u8>,
    /// The bytes of samples.
    stated: u64,
}

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let Header { mut description, format_chunk, stated } = read_header(&mut input)?;
    let format;
    (format, description.sample_rate_hz) = read_format(&format_chunk, options)?;
    let parts = Parts { place: Place::of(&mut input, stated), format_chunk, is_joined: false };
    Ok(Contents { framing: Some(Box::new(parts)), ..Contents::plain(input, Some(format), description) })
}

/// Passes over everything ahead of the samples.
fn read_header(input: &mut Input) -> Result<Header, Fault> {
    let container = match input.peek(4)? {
        b"RIFF" => "WAV",
        b"RIFX" => refuse!(Invalid, "it is a big-endian WAV (RIFX); convert it with: sox IN -L OUT.wav"),
        _ => "RF64",
    };
    input.skip(SIGNATURE_BYTES as u64)?;
    let (mut format_chunk, mut long_size, mut frequency_hz) = (None, None, None);
    for _ in 0..MAX_CHUNKS {
        let chunk = input.peek(8 + CHUNK_FIELD_BYTES)?.to_vec();
        let Some((header, rest)) = chunk.split_at_checked(8) else {
            refuse!(Invalid, "the WAV ends before its data chunk: it is truncated or damaged");
        };
        let size = little_endian(&header[4..]);
        let body = &rest[..size.min(rest.len() as u64) as usize];
        input.skip(8)?;
        match &header[..4] {
            b"fmt " => format_chunk = Some(body.to_vec()),
            b"ds64" => long_size = body.get(8..16).map(little_endian),
            // Some programs keep XML under this name.
            b"auxi" if !body.iter().take(3).any(|&byte| byte == b'<') => {
                frequency_hz = body.get(32..36).map(|bytes| little_endian(bytes) as f64).filter(|&hz| hz > 0.0);
            }
            b"data" => {
                let Some(format_chunk) = format_chunk else {
                    refuse!(Invalid, "the WAV has no fmt chunk before its data")
                };
                let stated = long_size.filter(|_| size == WRAP - 1).unwrap_or(size);
                let description = Description { frequency_hz, ..Description::of(container, None) };
                return Ok(Header { description, format_chunk, stated });
            }
            _ => {}
        }
        input.skip(size + size % 2)?;
    }
    refuse!(Invalid, "the WAV has over {MAX_CHUNKS} chunks before its data: it is damaged")
}

/// The sample format and the rate.
fn read_format(chunk: &[u8], options: &ReadOptions) -> Result<(SampleFormat, Option<f64>), Fault> {
    let field = |range: Range<usize>| {
        chunk.get(range).map(little_endian).ok_or_else(|| Fault::Invalid("the WAV's fmt chunk is too short".to_owned()))
    };
    let (channels, rate, block_bytes, bits) = (field(2..4)?, field(4..8)?, field(12..14)?, field(14..16)?);
    let tag = if field(0..2)? == EXTENSIBLE { field(24..26)? } else { field(0..2)? };
    let component = match (tag, bits.div_ceil(8)) {
        (PCM, 1) => Component::Pcm8,
        (PCM, 2) => Component::I16,
        (PCM, 3) => Component::I24,
        (PCM, 4) => Component::I32,
        (FLOAT, 4) => Component::F32,
        (FLOAT, 8) => Component::F64,
        _ => refuse!(Invalid, "the WAV is neither PCM nor floating point (format {tag:#x}, {bits} bits)"),
    };
    let format = SampleFormat::of(component);
    match channels {
        1 if options.format.is_none() || options.sample_rate_hz.is_none() => refuse!(
            Ambiguous,
            "the WAV has one channel, and ranging needs I and Q; if they alternate in it, give \
             --sample-format {format} and --sample-rate"
        ),
        1 | 2 => {}
        _ if channels == 0 || channels % 2 == 1 => refuse!(Invalid, "the WAV has {channels} channels; I and Q need 2"),
        _ if options.channels != Some(channels as usize / 2) => refuse!(
            Ambiguous,
            "the WAV has {channels} channels; if they are pairs of I and Q, give --channels {}",
            channels / 2
        ),
        _ => {}
    }
    if block_bytes != channels * bits.div_ceil(8) && options.format.is_none() {
        refuse!(
            Ambiguous,
            "the WAV contradicts itself: {channels} channels of {bits} bits in blocks of {block_bytes} bytes; \
             give --sample-format"
        );
    }
    Ok((format, (rate > 0).then_some(rate as f64)))
}

/// Where the reading of a part stands.
#[derive(Clone, Copy)]
enum Place {
    /// Ahead of so many bytes of samples.
    Before(u64),
    After(u64),
    /// Among samples that go on to the next part, or to the end.
    Unsized,
}

impl Place {
    /// The `stated` size is zero after an interrupted recording and wraps past 4 GiB, so in a file it counts only if
    /// other chunks or another part follow. In a pipe that shows only when it is reached.
    fn of(input: &mut Input, stated: u64) -> Self {
        let Some(present) = input.remaining().filter(|_| input.is_seekable()) else {
            return if stated < PLACEHOLDER_BYTES { Self::Before(stated) } else { Self::Unsized };
        };
        let (start, end) = (input.position(), input.position() + present);
        let mut sizes = (stated..=present).step_by(WRAP.try_into().unwrap_or(usize::MAX));
        let found = sizes.find(|&size| are_chunks(input, start + size + size % 2..end));
        let size = found.unwrap_or(present);
        if size != stated {
            let cause = if size < stated { "is truncated" } else { "was not closed, or outgrew its header" };
            tracing::warn!("the WAV {cause}: it states {stated} bytes of samples; reading the {size} that it holds");
        }
        found.map_or(Self::Unsized, Self::Before)
    }
}

struct Parts {
    place: Place,
    /// The first part's.
    format_chunk: Vec<u8>,
    is_joined: bool,
}

impl Framing for Parts {
    fn next(&mut self, input: &mut Input, _: Layout) -> Result<Next, Fault> {
        match self.place {
            Place::Before(bytes) => {
                self.place = Place::After(bytes);
                return Ok(Next::Bytes(bytes));
            }
            Place::After(bytes) => {
                self.place = Place::Unsized;
                // A file's chunks were checked ahead of its samples.
                let most = if input.is_seekable() { WRAP } else { MAX_TRAILER_BYTES };
                let ahead = input.peek(SIGNATURE_BYTES + 1)?;
                let padding = (bytes % 2).min(ahead.len() as u64) as usize;
                let next = &ahead[padding..];
                if next.is_empty() || is_wav(next) || trailing_chunk_bytes(next, most).is_some() {
                    input.skip(padding as u64)?;
                    skip_trailing_chunks(input)?;
                } else {
                    tracing::warn!("the WAV was not closed, or outgrew its header: reading on past its {bytes} bytes");
                }
            }
            Place::Unsized => {}
        }
        let ahead = input.peek(SEARCHED_BYTES)?;
        match ahead.windows(SIGNATURE_BYTES).position(is_wav) {
            Some(0) => self.join(input),
            Some(bytes) => Ok(Next::Bytes(bytes as u64)),
            None if ahead.is_empty() => Ok(Next::End),
            None if ahead.len() < SEARCHED_BYTES => Ok(Next::Bytes(ahead.len() as u64)),
            None => Ok(Next::Bytes((SEARCHED_BYTES - 4 * SIGNATURE_BYTES) as u64)),
        }
    }

    fn has_gaps(&self) -> bool {
        false
    }
}

impl Parts {
    fn join(&mut self, input: &mut Input) -> Result<Next, Fault> {
        let (position, header) = (input.position(), read_header(input)?);
        if header.format_chunk != self.format_chunk {
            refuse!(Invalid, "a WAV of another rate or format starts at byte {position}; replay the two one by one");
        } else if !std::mem::replace(&mut self.is_joined, true) {
            tracing::info!("another WAV starts at byte {position}; the parts are read as one stream, with no gap");
        }
        self.place = Place::of(input, header.stated);
        Ok(Next::Boundary)
    }
}

/// The length of the chunk that `head` starts, if it starts one of at most `most` bytes that is not another WAV.
fn trailing_chunk_bytes(head: &[u8], most: u64) -> Option<u64> {
    let (name, size) = (head.get(..4)?, little_endian(head.get(4..8)?));
    let is_named = name.iter().all(|&byte| byte.is_ascii_alphanumeric() || b" _".contains(&byte));
    (is_named && size <= most && !is_wav(head)).then(|| 8 + size.next_multiple_of(2))
}

fn skip_trailing_chunks(input: &mut Input) -> Result<(), Fault> {
    while let Some(bytes) = trailing_chunk_bytes(input.peek(SIGNATURE_BYTES)?, WRAP) {
        input.skip(bytes)?;
    }
    Ok(())
}

/// Whether these bytes are chunks and nothing else, up to their end or to another WAV.
fn are_chunks(input: &mut Input, mut bytes: Range<u64>) -> bool {
    for _ in 0..MAX_CHUNKS {
        if bytes.is_empty() {
            return bytes.start <= bytes.end + 1;
        } else if input.peek_at::<SIGNATURE_BYTES>(bytes.start).is_some_and(|head| is_wav(&head)) {
            return true;
        }
        let Some(length) = input.peek_at::<8>(bytes.start).and_then(|head| trailing_chunk_bytes(&head, WRAP)) else {
            return false;
        };
        bytes.start += length;
    }
    false
}
