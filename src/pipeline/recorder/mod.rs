//! Records the stream as SigMF while it is received.
//!
//! A [`Tap`](super::Tap) copies chunks into a lock-free queue, and a thread of its own writes them, so a slow
//! disk never holds up a radio. The recorder also hears the responses, and adds them as annotations at the end
//! of each recording.

mod annotations;
mod files;
mod queue;
#[cfg(test)]
mod tests;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{Builder, JoinHandle};

use anyhow::anyhow;
use rtrb::{Producer, RingBuffer};

use super::counters::Counter;
use super::{Extent, Pace, StreamInfo, Tap};
use crate::air::{Air, FrameGrid};
use crate::iq::Description;
use crate::response::{Event, Response, Sink};
pub(crate) use files::Naming;
use files::{Files, Heard};
use queue::Feeder;

/// A recording's responses past this many are not annotated. They take 20 MB here, and 55 MB in the metadata.
const MAX_ANNOTATIONS: usize = 200_000;

pub(crate) struct Recorder {
    grid: FrameGrid,
    feeder: Option<Feeder>,
    writing: JoinHandle<(Files, io::Result<()>)>,
    dropped_samples: Arc<Counter>,
    responses: Producer<Response>,
    heard_until: Arc<AtomicU64>,
    heard_responses: u64,
}

/// What a recording came to.
#[derive(Debug)]
pub(crate) struct Recorded {
    /// Of the last, if there are several.
    pub metadata_path: PathBuf,
    pub recordings: u64,
    pub samples: u64,
    /// Received, and left out as gaps because the disk was behind.
    pub dropped_samples: u64,
    pub annotations: u64,
    pub responses: u64,
    /// Why it ended early or has no annotations. It replays all the same.
    pub fault: Option<io::Error>,
}

impl Recorder {
    /// Unless `description` has the stream's time, a live stream gets it from the clock.
    pub fn start(naming: Naming, air: &Air, stream: &StreamInfo, description: Description) -> io::Result<Self> {
        let kept = Extent::of(air, description.is_slots_only);
        let reads_clock = description.started_at.is_none() && stream.pace == Pace::Live;
        let description = Description { sample_rate_hz: Some(air.sample_rate_hz), ..description };
        let ((responses, unannotated), heard_until) = (RingBuffer::new(MAX_ANNOTATIONS), Arc::default());
        let heard = Heard { responses: unannotated, until: Arc::clone(&heard_until) };
        let mut files = Files::create(naming, air, stream.buffer.encoding(), description, heard)?;
        let (feeder, drain) = queue::new(stream, air.sample_rate_hz, kept);
        let dropped_samples = Arc::clone(&feeder.dropped_samples);
        let writing = Builder::new().name("recorder".to_owned()).spawn(move || {
            let outcome = drain.run(&mut files, reads_clock);
            (files, outcome)
        })?;
        Ok(Self {
            grid: air.grid.clone(),
            feeder: Some(feeder),
            writing,
            dropped_samples,
            responses,
            heard_until,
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
        let (mut files, outcome) = self.writing.join().map_err(|_| anyhow!("the recorder thread panicked"))?;
        let annotated = files.complete();
        Ok(Recorded {
            metadata_path: files.writer.metadata_path().to_owned(),
            recordings: files.recordings,
            samples: files.samples(),
            dropped_samples: self.dropped_samples.get(),
            annotations: files.annotations,
            responses: self.heard_responses,
            fault: outcome.and(annotated).err(),
        })
    }
}

impl Sink for Recorder {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        if let Event::Slot { number, responses } = event {
            self.heard_responses += responses.len() as u64;
            responses.iter().try_for_each(|&response| self.responses.push(response)).ok();
            self.heard_until.store(self.grid.slot_start(number), Ordering::Release);
        }
        Ok(())
    }
}
