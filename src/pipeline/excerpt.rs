//! Part of a stream, held in memory.

use std::ops::Range;

use num_complex::Complex32;

use crate::air::Air;
use crate::pipeline::{Chunk, Flow, Source};

/// For each channel. An excerpt holds two frames even if they are longer.
const MAX_SAMPLES: u64 = 1 << 22;

/// Samples with no gap among them.
pub(crate) struct Run {
    pub start: u64,
    pub channels: Vec<Vec<Complex32>>,
}

impl Run {
    pub fn end(&self) -> u64 {
        self.start + self.channels[0].len() as u64
    }
}

/// The timed samples of the first frames of a source, and of any later stretch that is asked for.
pub(crate) struct Excerpt {
    source: Box<dyn Source>,
    chunk: Chunk,
    flow: Flow,
    pub runs: Vec<Run>,
    /// The stream indices of the first frames.
    pub span: Range<u64>,
}

impl Excerpt {
    /// Reads about `frames` frames of `source`.
    pub fn of(source: Box<dyn Source>, air: &Air, frames: u64) -> anyhow::Result<Self> {
        let chunk = Chunk::new(source.info().buffer);
        let mut excerpt = Self { source, chunk, flow: Flow::More, runs: Vec::new(), span: 0..0 };
        while excerpt.runs.is_empty() && excerpt.flow == Flow::More {
            excerpt.take_chunk(0)?;
        }
        let start = excerpt.runs.first().map_or(0, |run| run.start);
        let end = start + (frames * air.grid.frame_samples()).min(MAX_SAMPLES).max(2 * air.grid.frame_samples());
        excerpt.extend(start..end)?;
        excerpt.span = start..end.min(excerpt.runs.last().map_or(0, Run::end));
        Ok(excerpt)
    }

    pub fn channels(&self) -> usize {
        self.chunk.samples.channels()
    }

    /// Swaps I and Q in what it holds so far.
    pub fn mirror(&mut self) {
        let samples = self.runs.iter_mut().flat_map(|run| &mut run.channels).flatten();
        samples.for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
    }

    /// Reads on until it holds what the source has of `indices`.
    pub fn extend(&mut self, indices: Range<u64>) -> anyhow::Result<()> {
        while self.chunk.end() < indices.end && self.flow == Flow::More {
            self.take_chunk(indices.start)?;
        }
        Ok(())
    }

    fn take_chunk(&mut self, wanted_from: u64) -> anyhow::Result<()> {
        self.flow = self.chunk.refill_from(self.source.as_mut())?;
        let Chunk { start, samples, is_timed, .. } = &self.chunk;
        if !is_timed || samples.len() == 0 || self.chunk.end() <= wanted_from {
            return Ok(());
        }
        let continued = self.runs.pop_if(|run| run.end() == *start);
        let mut run =
            continued.unwrap_or_else(|| Run { start: *start, channels: vec![Vec::new(); samples.channels()] });
        run.channels.iter_mut().enumerate().for_each(|(channel, held)| samples.append_to(channel, held));
        self.runs.push(run);
        Ok(())
    }

    /// The `length` samples from `start` of each channel in turn, if they are all there.
    pub fn cut(&self, start: u64, length: usize) -> Option<Vec<Complex32>> {
        let run = self.runs[..self.runs.partition_point(|run| run.start <= start)].last()?;
        let from = usize::try_from(start - run.start).ok()?;
        let parts: Option<Vec<_>> = run.channels.iter().map(|samples| samples.get(from..)?.get(..length)).collect();
        Some(parts?.concat())
    }

    /// Where the slots in the first frames start, for a grid with one in each `frame` samples, at `offset`.
    pub fn slot_starts(&self, frame: u64, offset: u64) -> impl Iterator<Item = u64> + use<> {
        let first = offset + self.span.start.saturating_sub(offset).div_ceil(frame) * frame;
        (first..self.span.end).step_by(frame as usize)
    }
}
