//! A simulated cell as a source.

use anyhow::bail;

use crate::iq::{SampleBuffer, Storage};
use crate::pipeline::{Chunk, Flow, Pace, Source, StreamInfo};
use crate::sim::Simulator;

const CHUNK_SAMPLES: usize = 1 << 13;

/// Decides who is in each frame, and so knows the truth.
pub(crate) trait Director: Send {
    /// Makes the simulator's next frame, or ends the stream. With `None` it is asked again.
    fn direct(&mut self, simulator: &mut Simulator) -> Option<Flow>;
}

/// A stream of simulated frames.
pub(crate) struct Synthetic<D> {
    simulator: Simulator,
    director: D,
    delivered_samples: usize,
}

impl<D: Director> Synthetic<D> {
    pub fn new(simulator: Simulator, director: D) -> Self {
        Self { simulator, director, delivered_samples: 0 }
    }
}

impl<D: Director> Source for Synthetic<D> {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            buffer: SampleBuffer::of_f32(self.simulator.frame().antennas.len(), CHUNK_SAMPLES),
            pace: Pace::Patient,
        }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        if self.delivered_samples == self.simulator.frame().samples(0).len() {
            match self.director.direct(&mut self.simulator) {
                Some(Flow::More) => self.delivered_samples = 0,
                Some(Flow::End) => return Ok(Flow::End),
                None => return Ok(Flow::More),
            }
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
