//! Moves another source in frequency.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::iq::SampleBuffer;
use crate::pipeline::{Chunk, Flow, Source, StreamInfo};

/// Samples between two exact evaluations of the oscillator.
const BLOCK_SAMPLES: usize = 256;

/// Multiplies by an oscillator that runs on the stream index, and so keeps its phase through a gap.
pub(crate) struct Shifted {
    source: Box<dyn Source>,
    input: Chunk,
    cycles_per_sample: f64,
}

impl Shifted {
    pub fn new(source: Box<dyn Source>, cycles_per_sample: f64) -> Self {
        Self { input: Chunk::new(source.info().buffer), source, cycles_per_sample }
    }
}

impl Source for Shifted {
    fn info(&self) -> StreamInfo {
        let samples = &self.input.samples;
        StreamInfo { buffer: SampleBuffer::of_f32(samples.channels(), samples.capacity()), ..self.source.info() }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let flow = self.input.refill_from(self.source.as_mut())?;
        (chunk.start, chunk.is_timed, chunk.notice) = (self.input.start, self.input.is_timed, self.input.notice.take());
        let values = chunk.samples.fill_floats(self.input.samples.len())?;
        self.input.samples.convert_all(values);
        shift(values, self.input.samples.channels(), chunk.start, self.cycles_per_sample);
        Ok(flow)
    }
}

/// Moves interleaved samples, of which the first has index `start`, up by `cycles_per_sample`.
pub(crate) fn shift(values: &mut [Complex32], channels: usize, start: u64, cycles_per_sample: f64) {
    let phasor = |index: u64| Complex32::cis((TAU * (cycles_per_sample * index as f64).fract()) as f32);
    let steps: [Complex32; BLOCK_SAMPLES] = std::array::from_fn(|step| phasor(step as u64));
    for (block, index) in values.chunks_mut(BLOCK_SAMPLES * channels).zip((start..).step_by(BLOCK_SAMPLES)) {
        let first = phasor(index);
        if channels == 1 {
            // The usual case, in a form that the compiler vectorises.
            block.iter_mut().zip(&steps).for_each(|(value, step)| *value *= first * step);
        } else {
            for (sample, step) in block.chunks_exact_mut(channels).zip(&steps) {
                sample.iter_mut().for_each(|value| *value *= first * step);
            }
        }
    }
}
