//! A simulated cell as a source.

use anyhow::bail;

use crate::iq::{SampleBuffer, Storage};
use crate::pipeline::{Chunk, Flow, Pace, Source, StreamInfo};
use crate::sim::Simulator;

const CHUNK_SAMPLES: usize = 1 << 13;

/// An endless stream of frames. `advance` makes each one, and so decides who is in it and hears the truth.
pub(crate) struct Synthetic<F> {
    simulator: Simulator,
    advance: F,
    delivered_samples: usize,
}

impl<F: FnMut(&mut Simulator) -> Flow + Send> Synthetic<F> {
    /// `advance` must make one frame, or return [`Flow::End`].
    pub fn new(simulator: Simulator, advance: F) -> Self {
        Self { simulator, advance, delivered_samples: 0 }
    }
}

impl<F: FnMut(&mut Simulator) -> Flow + Send> Source for Synthetic<F> {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            buffer: SampleBuffer::of_f32(self.simulator.frame().antennas.len(), CHUNK_SAMPLES),
            pace: Pace::Patient,
        }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        if self.delivered_samples == self.simulator.frame().samples(0).len() {
            if (self.advance)(&mut self.simulator) == Flow::End {
                return Ok(Flow::End);
            }
            self.delivered_samples = 0;
        }
        let antennas = &self.simulator.frame().antennas;
        let length = (antennas[0].len() - self.delivered_samples).min(chunk.samples.capacity());
        let Storage::F32(values) = &mut chunk.samples.storage else { bail!("the chunk is not this source's") };
        for (antenna, samples) in antennas.iter().enumerate() {
            let places = values[antenna..].iter_mut().step_by(antennas.len());
            places.zip(&samples[self.delivered_samples..][..length]).for_each(|(place, &sample)| *place = sample);
        }
        chunk.samples.set_len(length);
        self.delivered_samples += length;
        Ok(Flow::More)
    }
}
