//! Bytes from a file, a pipe or a decompressor, read forwards only.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The most that is held in memory of bytes that must be read twice and cannot be fetched again.
const MAX_KEPT_BYTES: u64 = 256 << 20;
/// Unpacking this much takes no noticeable time.
const CHEAP_BYTES: u64 = 16 << 20;
/// A checksum lies no further than this behind the last sample.
const MAX_TRAILER_BYTES: u64 = 1 << 20;

pub(super) trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

pub(super) type Stream = Box<dyn Read + Send>;

enum Origin {
    Seekable(Box<dyn Seekable>),
    Stream(Stream),
}

/// Where an input's bytes come from.
#[derive(Clone, Default)]
pub(super) struct Lineage {
    /// The plain file at the root, with no links in it.
    path: Option<PathBuf>,
    /// Opens the origin afresh, at position `base`.
    opener: Option<Arc<dyn Fn() -> io::Result<Origin> + Send + Sync>>,
    base: u64,
    /// What every filter on this file has given so far.
    filtered_bytes: Arc<AtomicU64>,
    is_filtered: bool,
    /// Whether each reader needs a decompressor's large window of its own.
    pub has_large_window: bool,
}

impl Lineage {
    pub fn is_pipe(&self) -> bool {
        self.path.is_none()
    }

    pub fn is_file(&self, path: &Path) -> bool {
        self.path.is_some() && self.path == path.canonicalize().ok()
    }

    /// Whether all that was read so far could be read again at little cost.
    pub fn is_cheap_to_repeat(&self) -> bool {
        !self.is_pipe() && self.filtered_bytes.load(Ordering::Relaxed) <= CHEAP_BYTES
    }
}

/// A run of bytes that can be looked ahead in and skipped through, whatever it comes from.
pub(super) struct Input {
    origin: Origin,
    pub lineage: Lineage,
    /// Taken from the origin by [`Self::peek`]. Those from `ahead_start` on are not yet read.
    ahead: Vec<u8>,
    ahead_start: usize,
    position: u64,
    /// The position at which it ends, where that is known.
    end: Option<u64>,
}

/// A place in an input to come back to.
#[derive(Clone)]
pub(super) struct Bookmark {
    lineage: Lineage,
    position: u64,
    end: Option<u64>,
}

impl Bookmark {
    pub fn open(&self) -> io::Result<Input> {
        let opener = self.lineage.opener.as_ref().ok_or(io::ErrorKind::NotSeekable)?;
        let mut input = Input::new(opener()?, self.lineage.clone(), self.end);
        input.skip(self.position - self.lineage.base)?;
        Ok(input)
    }
}

impl Input {
    fn new(origin: Origin, lineage: Lineage, end: Option<u64>) -> Self {
        Self { origin, position: lineage.base, lineage, ahead: Vec::new(), ahead_start: 0, end }
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Ok(Self::stream(file));
        }
        let own_path = path.to_owned();
        let lineage = Lineage {
            path: Some(path.canonicalize().unwrap_or_else(|_| path.to_owned())),
            opener: Some(Arc::new(move || Ok(Origin::Seekable(Box::new(File::open(&own_path)?))))),
            ..Lineage::default()
        };
        Ok(Self::new(Origin::Seekable(Box::new(file)), lineage, Some(metadata.len())))
    }

    pub fn stream(stream: impl Read + Send + 'static) -> Self {
        Self::new(Origin::Stream(Box::new(stream)), Lineage::default(), None)
    }

    /// A stream that is made from inputs of this `lineage`.
    pub fn derived(stream: impl Read + Send + 'static, lineage: &Lineage) -> Self {
        let lineage = Lineage { opener: None, base: 0, is_filtered: true, ..lineage.clone() };
        Self::new(Origin::Stream(Box::new(stream)), lineage, None)
    }

    /// What `filter`, such as a decompressor, makes of the rest.
    pub fn filtered(self, filter: impl Fn(Self) -> Stream + Send + Sync + 'static) -> Self {
        let (start, lineage) = (self.here(), self.lineage.clone());
        let total = Arc::clone(&lineage.filtered_bytes);
        let counted = move |input| Counted { stream: filter(input), total: Arc::clone(&total) };
        let mut output = Self::derived(counted(self), &lineage);
        if lineage.opener.is_some() {
            output.lineage.opener = Some(Arc::new(move || Ok(Origin::Stream(Box::new(counted(start.open()?))))));
        }
        output
    }

    fn here(&self) -> Bookmark {
        Bookmark { lineage: self.lineage.clone(), position: self.position, end: self.end }
    }

    /// The rest of a pipe is taken into memory for this.
    pub fn bookmark(&mut self) -> io::Result<Bookmark> {
        if self.lineage.opener.is_none() {
            self.keep()?;
        }
        Ok(self.here())
    }

    /// Takes the rest into memory.
    pub fn keep(&mut self) -> io::Result<()> {
        let (base, mut bytes) = (self.position, Vec::new());
        self.by_ref().take(MAX_KEPT_BYTES).read_to_end(&mut bytes)?;
        if !self.peek(1)?.is_empty() {
            return Err(io::Error::other(format!(
                "this form is not read from start to end, so at most {} MiB of it can be piped in or compressed \
                 like this; name the file itself, unpacked",
                MAX_KEPT_BYTES >> 20
            )));
        }
        self.finish()?;
        let (end, bytes) = (self.position, Shared(Arc::new(bytes)));
        let open = move || Origin::Seekable(Box::new(Cursor::new(bytes.clone())));
        let lineage = Lineage { base, has_large_window: false, is_filtered: false, ..self.lineage.clone() };
        *self = Self::new(open(), lineage, Some(end));
        self.lineage.opener = Some(Arc::new(move || Ok(open())));
        Ok(())
    }

    /// Passes over the next `bytes`, and returns them as an input of their own.
    pub fn section(&mut self, bytes: u64) -> io::Result<Self> {
        let start = self.bookmark()?;
        let mut section = if self.is_seekable() || bytes > CHEAP_BYTES {
            self.skip(bytes)?;
            start.open()?
        } else {
            // Opening a compressed stream again would unpack all that lies ahead of the section.
            let mut held = Vec::new();
            self.by_ref().take(bytes).read_to_end(&mut held)?;
            let origin = Origin::Stream(Box::new(Cursor::new(held)));
            Self { position: start.position, ..Self::new(origin, start.lineage, start.end) }
        };
        section.limit(bytes);
        Ok(section)
    }

    /// All of it, for a reader that goes back and forth. Nothing must have been read yet.
    pub fn into_seekable(mut self) -> io::Result<(Box<dyn Seekable>, Bookmark)> {
        if !self.is_seekable() || self.position != self.lineage.base {
            self.keep()?;
        }
        let start = self.here();
        match start.open()?.origin {
            Origin::Seekable(bytes) => Ok((Box::new(BufReader::new(bytes)), start)),
            Origin::Stream(_) => Err(io::ErrorKind::NotSeekable.into()),
        }
    }

    /// Whether its length is certain, and skipping costs nothing.
    pub fn is_seekable(&self) -> bool {
        matches!(self.origin, Origin::Seekable(_))
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The bytes left. A pipe or a compressed stream may end sooner, or not say.
    pub fn remaining(&self) -> Option<u64> {
        self.end.map(|end| end.saturating_sub(self.position))
    }

    /// As [`Self::remaining`], even if they have to be read through to be counted.
    pub fn count_remaining(&mut self) -> io::Result<u64> {
        let start = self.bookmark()?;
        self.remaining().map_or_else(|| io::copy(&mut start.open()?, &mut io::sink()), Ok)
    }

    /// Ends the input after `bytes` more, or sooner.
    pub fn limit(&mut self, bytes: u64) {
        self.end = Some(self.position.saturating_add(bytes).min(self.end.unwrap_or(u64::MAX)));
    }

    /// The next `count` bytes, or all that are left, without passing them.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let count = self.remaining().unwrap_or(u64::MAX).min(count as u64) as usize;
        if let missing @ 1.. = count.saturating_sub(self.ahead.len() - self.ahead_start) {
            self.ahead.drain(..std::mem::take(&mut self.ahead_start));
            self.origin.reader().take(missing as u64).read_to_end(&mut self.ahead)?;
        }
        let ahead = &self.ahead[self.ahead_start..];
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// The bytes at any `position` of a plain file, if it has them.
    pub fn peek_at<const N: usize>(&mut self, position: u64) -> Option<[u8; N]> {
        let Origin::Seekable(file) = &mut self.origin else { return None };
        let (back, mut bytes) = (file.stream_position().ok()?, [0; N]);
        let place = SeekFrom::Start(position.checked_sub(self.lineage.base)?);
        let found = file.seek(place).and_then(|_| file.read_exact(&mut bytes));
        file.seek(SeekFrom::Start(back)).and(found).ok().map(|()| bytes)
    }

    /// Adds `bytes` to an input that has no origin of its own.
    pub fn append(&mut self, bytes: &[u8]) {
        self.ahead.drain(..std::mem::take(&mut self.ahead_start));
        self.ahead.extend_from_slice(bytes);
    }

    /// Passes over `bytes`. Past the end, reads find nothing.
    pub fn skip(&mut self, bytes: u64) -> io::Result<()> {
        let present = bytes.min(self.remaining().unwrap_or(u64::MAX));
        let from_ahead = present.min((self.ahead.len() - self.ahead_start) as u64);
        self.ahead_start += from_ahead as usize;
        match (&mut self.origin, present - from_ahead) {
            (_, 0) => {}
            (Origin::Seekable(file), rest) => file.seek_relative(rest as i64)?,
            (Origin::Stream(stream), rest) => drop(io::copy(&mut stream.take(rest), &mut io::sink())?),
        }
        self.position = self.position.saturating_add(bytes);
        Ok(())
    }

    /// After the last wanted byte: lets a decompressor reach its checksum.
    pub fn finish(&mut self) -> io::Result<()> {
        if self.lineage.is_filtered {
            io::copy(&mut self.origin.reader().take(MAX_TRAILER_BYTES), &mut io::sink())?;
        }
        Ok(())
    }
}

impl Origin {
    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::Seekable(file) => file,
            Self::Stream(stream) => stream,
        }
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let wanted = self.remaining().unwrap_or(u64::MAX).min(bytes.len() as u64) as usize;
        let count = if wanted == 0 {
            0
        } else if self.ahead_start == self.ahead.len() {
            self.origin.reader().read(&mut bytes[..wanted])?
        } else {
            let count = (&self.ahead[self.ahead_start..]).read(&mut bytes[..wanted])?;
            self.ahead_start += count;
            count
        };
        self.position = self.position.saturating_add(count as u64);
        Ok(count)
    }
}

#[derive(Clone)]
struct Shared(Arc<Vec<u8>>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

struct Counted {
    stream: Stream,
    total: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(bytes)?;
        self.total.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
