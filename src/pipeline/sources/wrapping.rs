//! For those who read a source: the capture stage, and a source that wraps another.

use std::time::Instant;

use anyhow::ensure;

use crate::pipeline::{Chunk, Flow, Source, StreamInfo};

impl Chunk {
    /// Replaces this chunk, which is new or was `source`'s last, with `source`'s next.
    pub fn refill_from(&mut self, source: &mut dyn Source) -> anyhow::Result<Flow> {
        self.empty_at(self.end());
        self.fill_from(source)
    }

    /// Makes this chunk as a source expects it, for the samples from stream index `position`.
    pub fn empty_at(&mut self, position: u64) {
        (self.start, self.is_timed, self.notice) = (position, true, None);
        self.samples.set_len(0);
    }

    /// Reads into a chunk that has just been emptied.
    pub fn fill_from(&mut self, source: &mut dyn Source) -> anyhow::Result<Flow> {
        let (position, last_read_at) = (self.start, self.read_at);
        let flow = source.read(self)?;
        // A radio stamps its own reads.
        if self.read_at == last_read_at {
            self.read_at = Instant::now();
        }
        ensure!(self.start >= position, "the source went back from sample {position} to {}", self.start);
        Ok(flow)
    }
}

impl Source for Box<dyn Source> {
    fn info(&self) -> StreamInfo {
        self.as_ref().info()
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        self.as_mut().read(chunk)
    }
}
