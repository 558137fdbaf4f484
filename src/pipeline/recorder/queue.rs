//! The queue between the demodulator and the thread that writes a recording.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::ensure;
use jiff::Timestamp;
use rtrb::{Consumer, Producer, RingBuffer};

use super::files::Files;
use crate::iq::Place;
use crate::pipeline::counters::Counter;
use crate::pipeline::{Chunk, Extent, Pace, StreamInfo, Tap};

/// How far the disk may fall behind a radio before samples are left out.
const QUEUE_SECONDS: f64 = 2.0;
const MAX_QUEUE_BYTES: usize = 256 << 20;
/// A source that can wait needs only enough to keep the writer busy.
const PATIENT_QUEUE_BYTES: usize = 8 << 20;
const MAX_PIECES: usize = 1 << 15;
/// Neither side wakes the other: each looks again after this.
const POLL: Duration = Duration::from_millis(2);

/// Samples that follow each other in the stream. Their bytes are in the other ring.
struct Piece {
    place: Place,
    /// The stream index after the last.
    end: u64,
    /// When the stream had reached which index.
    seen: (Instant, u64),
}

pub(super) struct Feeder {
    bytes: Producer<u8>,
    pieces: Producer<Piece>,
    sample_bytes: usize,
    may_wait: bool,
    extent: Extent,
    position: u64,
    /// From the first to the last sample lost since the last piece.
    lost: Option<Range<u64>>,
    pub dropped_samples: Arc<Counter>,
}

pub(super) struct Drain {
    bytes: Consumer<u8>,
    pieces: Consumer<Piece>,
    sample_bytes: usize,
    sample_rate_hz: f64,
}

pub(super) fn new(stream: &StreamInfo, sample_rate_hz: f64, extent: Extent) -> (Feeder, Drain) {
    let sample_bytes = stream.buffer.encoding().sample_bytes();
    let may_wait = stream.pace != Pace::Live;
    let live_bytes = ((QUEUE_SECONDS * sample_rate_hz) as usize * sample_bytes).min(MAX_QUEUE_BYTES);
    let samples =
        (if may_wait { PATIENT_QUEUE_BYTES } else { live_bytes } / sample_bytes).max(2 * stream.buffer.capacity());
    let ((bytes_in, bytes), (pieces_in, pieces)) =
        (RingBuffer::new(samples * sample_bytes), RingBuffer::new(MAX_PIECES));
    let dropped_samples = Arc::default();
    (
        Feeder {
            bytes: bytes_in,
            pieces: pieces_in,
            sample_bytes,
            may_wait,
            extent,
            position: 0,
            lost: None,
            dropped_samples,
        },
        Drain { bytes, pieces, sample_bytes, sample_rate_hz },
    )
}

impl Feeder {
    fn note_loss(&mut self, lost: Range<u64>) {
        self.lost = Some(self.lost.take().map_or(lost.start, |earlier| earlier.start)..lost.end);
    }

    fn queue(&mut self, chunk: &Chunk, part: Range<u64>) {
        let byte_at = |index: u64| (index - chunk.start) as usize * self.sample_bytes;
        let bytes = &chunk.samples.bytes()[byte_at(part.start)..byte_at(part.end)];
        while self.pieces.is_full() || self.bytes.push_entire_slice(bytes).is_err() {
            if !self.may_wait || self.pieces.is_abandoned() {
                self.dropped_samples.add(part.end - part.start);
                return self.note_loss(part);
            }
            thread::sleep(POLL);
        }
        let lost = self.lost.take().filter(|_| matches!(self.extent, Extent::Slots { .. }));
        let place = Place { stream_index: part.start, is_untimed: !chunk.is_timed, lost };
        // There is room: only this side fills the ring.
        self.pieces.push(Piece { place, end: part.end, seen: (chunk.read_at, chunk.end()) }).ok();
    }
}

impl Tap for Feeder {
    fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()> {
        ensure!(!self.pieces.is_abandoned(), "the recording cannot be written");
        if chunk.start > self.position {
            self.note_loss(self.position..chunk.start);
        }
        self.position = chunk.end();
        self.extent.clone().parts(chunk.start..chunk.end()).for_each(|part| self.queue(chunk, part));
        Ok(())
    }

    fn is_output(&self) -> bool {
        true
    }
}

impl Drain {
    /// Writes until the feeder is gone and the queue is empty, or the writing fails.
    pub fn run(mut self, files: &mut Files, mut reads_clock: bool) -> io::Result<()> {
        loop {
            let is_last_look = self.pieces.is_abandoned();
            while let Ok(piece) = self.pieces.pop() {
                if std::mem::take(&mut reads_clock) {
                    files.writer.description.started_at = self.time_of_origin(&piece);
                }
                self.write(piece, files)?;
            }
            if is_last_look {
                return Ok(());
            }
            thread::sleep(POLL);
        }
    }

    fn write(&mut self, Piece { mut place, end, .. }: Piece, files: &mut Files) -> io::Result<()> {
        while place.stream_index < end {
            let cut = files.prepare(place.stream_index)?.min(end);
            let length = (cut - place.stream_index) as usize * self.sample_bytes;
            let bytes = self.bytes.read_chunk(length).map_err(io::Error::other)?;
            let (before_wrap, after_wrap) = bytes.as_slices();
            files.write(&place, &[before_wrap, after_wrap])?;
            bytes.commit_all();
            (place.stream_index, place.lost) = (cut, None);
        }
        Ok(())
    }

    fn time_of_origin(&self, Piece { seen: (seen_at, index), .. }: &Piece) -> Option<Timestamp> {
        let signal = Duration::try_from_secs_f64(*index as f64 / self.sample_rate_hz).ok()?;
        Timestamp::now().checked_sub(seen_at.elapsed() + signal).ok()
    }
}
