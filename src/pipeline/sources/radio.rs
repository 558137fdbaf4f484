//! A radio as a source.

use anyhow::{bail, ensure};

use crate::iq::{SampleBuffer, Storage};
use crate::pipeline::{Chunk, Flow, Pace, Source, StreamInfo};
use crate::radio::RadioReceiver;

/// Places each read in the stream by its timestamp.
pub(crate) struct Radio {
    pub receiver: RadioReceiver,
    pub sample_rate_hz: f64,
    /// The stream index and device time of the last read.
    pub previous: Option<(u64, i64)>,
}

impl Source for Radio {
    fn info(&self) -> StreamInfo {
        StreamInfo { buffer: SampleBuffer::of_f32(1, self.receiver.mtu_samples), pace: Pace::Live }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let Storage::F32(values) = &mut chunk.samples.storage else { bail!("the chunk is not this source's") };
        let Some((count, time_ns)) = self.receiver.read(values)? else { return Ok(Flow::More) };
        if let Some((index, previous_ns)) = self.previous {
            let start = index + ((time_ns - previous_ns) as f64 * 1e-9 * self.sample_rate_hz).round() as u64;
            ensure!(start >= chunk.start, "the radio's timestamps are missing or run backwards");
            chunk.start = start;
        }
        self.previous = Some((chunk.start, time_ns));
        chunk.samples.set_len(count);
        Ok(Flow::More)
    }
}
