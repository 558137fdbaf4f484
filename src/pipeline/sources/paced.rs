//! Holds another source back to real time.

use std::thread;
use std::time::{Duration, Instant};

use crate::pipeline::{Chunk, Flow, Pace, Source, StreamInfo};

/// The longest pause; a longer gap in the stream is cut short.
const MAX_PAUSE: Duration = Duration::from_millis(400);

/// Delivers each chunk no earlier than a radio would have. Like any file, it waits rather than drop.
pub(crate) struct Paced<S> {
    source: S,
    sample_rate_hz: f64,
    due: Option<Instant>,
}

impl<S: Source> Paced<S> {
    pub fn new(source: S, sample_rate_hz: f64) -> Self {
        Self { source, sample_rate_hz, due: None }
    }
}

impl<S: Source> Source for Paced<S> {
    fn info(&self) -> StreamInfo {
        StreamInfo { pace: Pace::Patient, ..self.source.info() }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let (position, started) = (chunk.start, *self.due.get_or_insert_with(Instant::now));
        let flow = self.source.read(chunk)?;
        let seconds = |samples: u64| samples as f64 / self.sample_rate_hz;
        let gap_s = seconds(chunk.start.saturating_sub(position)).min(MAX_PAUSE.as_secs_f64());
        let due = started + Duration::from_secs_f64(gap_s + seconds(chunk.samples.len() as u64));
        self.due = Some(due);
        thread::sleep(due.saturating_duration_since(Instant::now()));
        Ok(flow)
    }
}
