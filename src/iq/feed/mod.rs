//! The bytes of a recording's samples, with their places in the stream.

mod framed;
mod listed;

use std::io::{self, Read};

pub(crate) use framed::Break;
pub(super) use framed::{Framed, Framing, Layout, Next};
pub(super) use listed::{Listed, Run};

use super::error::Fault;
use super::input::Input;

/// Leaves room to add any length of recording, and to resample.
pub(super) const MAX_INDEX: u64 = 1 << 60;

/// What one read gave.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    /// The stream index of the first sample.
    pub start: u64,
    /// None while a live source has nothing new.
    pub samples: usize,
    pub is_timed: bool,
    /// The samples lie between two slots and were not recorded, so no bytes were read.
    pub is_left_out: bool,
}

pub(super) trait Feed: Send {
    /// Reads whole samples into `bytes`. Gives nothing at the end.
    fn fill(&mut self, bytes: &mut [u8]) -> Result<Option<Piece>, Fault>;

    /// Before the first read: the stream index of the first sample.
    fn first_index(&self) -> u64;

    /// The stream index after the last sample, as far as that can be told without reading on.
    fn end_index(&self) -> Option<u64>;

    /// Whether the stream may go on past [`Self::end_index`], through gaps that are not known yet.
    fn may_lengthen(&self) -> bool {
        false
    }

    /// Before the first read: drops what comes before stream index `origin`, and counts from there.
    fn start_at(&mut self, origin: u64);

    /// Before the first read: the rate that the stream is taken to have, and the frame length to start afresh on
    /// after a break, if it is to.
    fn assume(&mut self, _rate_hz: f64, _new_grid_frame_samples: Option<f64>) {}

    /// A break in the time base just ahead of the last read.
    fn take_break(&mut self) -> Option<Break> {
        None
    }

    /// After the end: why it came too soon, if it did.
    fn truncation(&self) -> Option<String>;
}

/// Adds to `partial` from `input`, through `bytes`, until there is a whole sample, `most` bytes have come, or the input
/// ends. Returns the bytes that came and the whole samples in `bytes`. The rest waits in `partial`.
fn read_whole(
    input: &mut Input,
    partial: &mut Vec<u8>,
    bytes: &mut [u8],
    most: u64,
    sample_bytes: usize,
) -> io::Result<(usize, usize)> {
    let held = partial.len();
    let (mut filled, end) = (held, most.saturating_add(held as u64).min(bytes.len() as u64) as usize);
    bytes[..held].copy_from_slice(partial);
    while filled < sample_bytes.min(end) {
        match input.read(&mut bytes[filled..end]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    partial.clear();
    partial.extend_from_slice(&bytes[filled - filled % sample_bytes..filled]);
    Ok((filled - held, filled / sample_bytes))
}

fn ends_inside_a_sample(spare_bytes: u64) -> Option<String> {
    (spare_bytes > 0).then(|| format!("it ends {spare_bytes} bytes into a sample"))
}
