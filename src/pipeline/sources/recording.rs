//! A recording as a source.

use crate::iq::Recording;
use crate::pipeline::{Chunk, Flow, Pace, Source, StreamInfo};

const CHUNK_SAMPLES: usize = 1 << 15;

impl Source for Recording {
    fn info(&self) -> StreamInfo {
        let pace = if self.is_pipe { Pace::Patient } else { Pace::OnDemand };
        StreamInfo { buffer: self.buffer(CHUNK_SAMPLES), pace }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        chunk.start = Recording::read(self, &mut chunk.samples)?;
        chunk.is_timed = self.is_timed();
        Ok(if chunk.samples.len() == 0 { Flow::End } else { Flow::More })
    }
}
