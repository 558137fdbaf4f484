//! Where samples come from.

use std::time::Instant;

use num_complex::Complex32;

use crate::air::Samples;
use crate::iq::SampleBuffer;
use crate::response::Notice;

/// What the pipeline needs to know of a source before it starts.
#[derive(Clone, Debug)]
pub(crate) struct StreamInfo {
    /// An empty buffer of the kind that the source fills; every chunk gets a copy.
    pub buffer: SampleBuffer,
    pub pace: Pace,
}

/// How samples arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// As fast as they are asked for. Throughput counts, so the stages take long turns.
    OnDemand,
    /// In their own time, so each slot is passed on at once; but the source can wait, and loses nothing.
    Patient,
    /// From a radio, which is never made to wait: when the ring is full its samples are dropped, as a gap.
    Live,
}

/// Samples with no gap among them.
#[derive(Clone, Debug)]
pub(crate) struct Chunk {
    /// The stream index of the first. It never runs backwards; a jump forwards is a gap.
    pub start: u64,
    pub samples: SampleBuffer,
    /// How much later than their indices say a radio took them; within a sample. Only a resampler can make up for it.
    pub late_samples: f64,
    /// False while `start` cannot be trusted: the slots that the chunk touches are then skipped.
    pub is_timed: bool,
    /// Published ahead of the samples.
    pub notice: Option<Notice>,
    /// When the source returned it, unless the source sets an earlier time itself.
    pub read_at: Instant,
}

impl Chunk {
    pub fn new(samples: SampleBuffer) -> Self {
        Self { start: 0, samples, late_samples: 0.0, is_timed: true, notice: None, read_at: Instant::now() }
    }

    /// The stream index after the last sample.
    pub fn end(&self) -> u64 {
        self.start + self.samples.len() as u64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    More,
    /// This chunk, which may be empty, is the last.
    End,
}

/// A stream of samples at the cell's rate. It is read, and dropped, on one thread, which is not its maker's.
pub(crate) trait Source: Send {
    fn info(&self) -> StreamInfo;

    /// Fills `chunk`, which comes empty, timed, and starting where the last one ended. It may stay empty.
    /// A source should return every 100 ms or so; one that does not is left behind at shutdown.
    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow>;
}

/// Sees every chunk, ahead of the demodulator, so it must not hold up a live source.
pub(crate) trait Tap: Send {
    fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()>;

    /// Whether it makes something that the user asked for, so that the run goes on for it when other outputs close.
    fn is_output(&self) -> bool {
        false
    }
}

impl Samples for SampleBuffer {
    fn length(&self) -> usize {
        self.len()
    }

    fn copy_to(&self, channel: usize, from: usize, out: &mut [Complex32]) {
        self.convert(channel, from, out);
    }
}
