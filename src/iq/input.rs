//! Bytes from a file, a pipe or a decompressor, read forwards only.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

enum Origin {
    File(File),
    Stream(Box<dyn Read + Send>),
}

/// A run of bytes that can be looked ahead in and skipped through, whatever it comes from.
pub(super) struct Input {
    origin: Origin,
    /// A plain file's, with no links in it.
    path: Option<PathBuf>,
    /// Taken from the origin by [`Self::peek`], and not yet read.
    ahead: Vec<u8>,
    position: u64,
    /// The position at which it ends, where that is known.
    end: Option<u64>,
}

impl Input {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Ok(Self::stream(file));
        }
        Ok(Self {
            origin: Origin::File(file),
            path: path.canonicalize().ok(),
            ahead: Vec::new(),
            position: 0,
            end: Some(metadata.len()),
        })
    }

    pub fn stream(stream: impl Read + Send + 'static) -> Self {
        Self { origin: Origin::Stream(Box::new(stream)), path: None, ahead: Vec::new(), position: 0, end: None }
    }

    pub fn is_file(&self, path: &Path) -> bool {
        self.path.is_some() && self.path == path.canonicalize().ok()
    }

    /// Whether it is neither a pipe nor compressed.
    pub fn is_plain_file(&self) -> bool {
        matches!(self.origin, Origin::File(_))
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The bytes left; none for a pipe.
    pub fn remaining(&self) -> Option<u64> {
        self.end.map(|end| end.saturating_sub(self.position))
    }

    /// Ends the input after `bytes` more, or sooner.
    pub fn limit(&mut self, bytes: u64) {
        self.end = Some(self.position.saturating_add(bytes).min(self.end.unwrap_or(u64::MAX)));
    }

    /// The next `count` bytes, or all that are left, without passing them.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let count = self.remaining().unwrap_or(u64::MAX).min(count as u64) as usize;
        let missing = count.saturating_sub(self.ahead.len()) as u64;
        self.origin.reader().take(missing).read_to_end(&mut self.ahead)?;
        Ok(&self.ahead[..count.min(self.ahead.len())])
    }

    /// The bytes at any `position` of a plain file, if it has them.
    pub fn peek_at<const N: usize>(&mut self, position: u64) -> Option<[u8; N]> {
        let Origin::File(file) = &mut self.origin else { return None };
        let (back, mut bytes) = (file.stream_position().ok()?, [0; N]);
        let found = file.seek(SeekFrom::Start(position)).and_then(|_| file.read_exact(&mut bytes));
        file.seek(SeekFrom::Start(back)).and(found).ok().map(|()| bytes)
    }

    /// Passes over `bytes`. Past the end, reads find nothing.
    pub fn skip(&mut self, bytes: u64) -> io::Result<()> {
        let present = bytes.min(self.remaining().unwrap_or(u64::MAX));
        let from_ahead = present.min(self.ahead.len() as u64);
        self.ahead.drain(..from_ahead as usize);
        match (&mut self.origin, present - from_ahead) {
            (_, 0) => {}
            (Origin::File(file), rest) => file.seek_relative(rest as i64)?,
            (Origin::Stream(stream), rest) => drop(io::copy(&mut stream.take(rest), &mut io::sink())?),
        }
        self.position = self.position.saturating_add(bytes);
        Ok(())
    }
}

impl Origin {
    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::File(file) => file,
            Self::Stream(stream) => stream,
        }
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let wanted = self.remaining().unwrap_or(u64::MAX).min(bytes.len() as u64) as usize;
        let count = if wanted == 0 {
            0
        } else if self.ahead.is_empty() {
            self.origin.reader().read(&mut bytes[..wanted])?
        } else {
            let count = self.ahead.as_slice().read(&mut bytes[..wanted])?;
            self.ahead.drain(..count);
            count
        };
        self.position = self.position.saturating_add(count as u64);
        Ok(count)
    }
}

/// The little-endian number in `bytes`.
pub(super) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
