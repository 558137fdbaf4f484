//! Records the stream as SigMF while it is received.
//!
//! A [`Tap`](super::Tap) copies chunks into a lock-free queue, and a thread of its own writes them, so a slow
//! disk never holds up a radio. The recorder also hears the responses, and adds them as annotations at the end.

mod annotations;
mod queue;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};

use anyhow::anyhow;

use super::counters::Counter;
use super::{Extent, Pace, StreamInfo, Tap};
use crate::air::{Air, FrameGrid};
use crate::iq::{Description, SigmfWriter};
use crate::response::{Event, Response, Sink};
use queue::Feeder;

/// Responses past this many are not annotated. They take 16 MB here, and 55 MB in the metadata.
const MAX_ANNOTATIONS: usize = 200_000;

pub(crate) struct Recorder {
    grid: FrameGrid,
    feeder: Option<Feeder>,
    writing: JoinHandle<(SigmfWriter, io::Result<()>)>,
    dropped_samples: Arc<Counter>,
    responses: Vec<Response>,
    heard_responses: u64,
}

/// What a recording came to.
#[derive(Debug)]
pub(crate) struct Recorded {
    pub samples: u64,
    /// Received, and left out as gaps because the disk was behind.
    pub dropped_samples: u64,
    pub annotations: u64,
    pub responses: u64,
    /// Why it ended early or has no annotations. It replays all the same.
    pub fault: Option<io::Error>,
}

impl Recorder {
    /// Starts a recording at `path`, in place of any that is there. Unless `description` has the stream's time, a
    /// live stream gets it from the clock.
    pub fn start(path: &Path, air: &Air, stream: &StreamInfo, description: Description) -> io::Result<Self> {
        let kept = Extent::of(air, description.is_slots_only);
        let reads_clock = description.started_at.is_none() && stream.pace == Pace::Live;
        let description = Description { sample_rate_hz: Some(air.sample_rate_hz), ..description };
        let mut writer = SigmfWriter::create(path, stream.buffer.encoding(), description)?;
        let (feeder, drain) = queue::new(stream, air.sample_rate_hz, kept);
        let dropped_samples = Arc::clone(&feeder.dropped_samples);
        let writing = Builder::new().name("recorder".to_owned()).spawn(move || {
            let outcome = drain.run(&mut writer, reads_clock);
            (writer, outcome)
        })?;
        let responses = Vec::with_capacity(MAX_ANNOTATIONS);
        Ok(Self {
            grid: air.grid.clone(),
            feeder: Some(feeder),
            writing,
            dropped_samples,
            responses,
            heard_responses: 0,
        })
    }

    /// What feeds it samples. Once the writing has failed, the tap stops the pipeline.
    ///
    /// # Panics
    /// If called twice.
    pub fn tap(&mut self) -> Box<dyn Tap> {
        Box::new(self.feeder.take().expect("a recorder has one tap"))
    }

    /// Writes what is queued, and the annotations. The tap must have been dropped.
    pub fn finish(mut self) -> anyhow::Result<Recorded> {
        self.feeder = None;
        let (writer, outcome) = self.writing.join().map_err(|_| anyhow!("the recorder thread panicked"))?;
        let annotated = writer.annotate(annotations::of(&self.responses, &self.grid, &writer));
        Ok(Recorded {
            samples: writer.samples(),
            dropped_samples: self.dropped_samples.get(),
            annotations: *annotated.as_ref().unwrap_or(&0) as u64,
            responses: self.heard_responses,
            fault: outcome.and(annotated).err(),
        })
    }
}

impl Sink for Recorder {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        if let Event::Slot { responses, .. } = event {
            self.heard_responses += responses.len() as u64;
            self.responses.extend(responses.iter().take(MAX_ANNOTATIONS - self.responses.len()));
        }
        Ok(())
    }
}
