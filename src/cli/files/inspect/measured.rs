//! Measures a recording in the one pass that a pipe allows, while others read its start.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::cli::progress::StreamProgress;
use crate::iq::{Levels, Recording};
use crate::pipeline::{Chunk, Flow, Source, Stop, StreamInfo, Tap};

const LISTED_GAPS: usize = 5;

/// Of the samples as stored, before any shift or resampling.
#[derive(Clone, Debug, Default)]
pub(super) struct Totals {
    pub samples: u64,
    pub untimed_samples: u64,
    /// For each channel.
    pub levels: Vec<Levels>,
    pub gaps: u64,
    pub lost_samples: u64,
    pub first_gaps: Vec<Range<u64>>,
    pub was_interrupted: bool,
}

struct State {
    recording: Recording,
    stop: Stop,
    progress: Option<StreamProgress>,
    position: u64,
    totals: Totals,
}

/// All clones read the same recording.
#[derive(Clone)]
pub(super) struct Measured(Arc<Mutex<State>>);

impl Measured {
    pub fn new(recording: Recording, stop: Stop) -> Self {
        let position = recording.first_index();
        let progress = recording.end_index().map(|end| StreamProgress::new(position..end));
        let totals = Totals { levels: vec![Levels::default(); recording.buffer(0).channels()], ..Totals::default() };
        Self(Arc::new(Mutex::new(State { recording, stop, progress, position, totals })))
    }

    /// Reads what the others have left.
    pub fn finish(mut self) -> anyhow::Result<Totals> {
        let mut chunk = Chunk::new(self.info().buffer);
        while chunk.refill_from(&mut self)? == Flow::More {}
        let mut state = self.state();
        state.progress = None;
        Ok(state.totals.clone())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for Measured {
    fn info(&self) -> StreamInfo {
        self.state().recording.info()
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let State { recording, stop, progress, position, totals } = &mut *self.state();
        totals.was_interrupted = stop.is_requested();
        if totals.was_interrupted || Source::read(recording, chunk)? == Flow::End {
            return Ok(Flow::End);
        }
        if chunk.start > *position {
            totals.gaps += 1;
            totals.lost_samples += chunk.start - *position;
            totals.first_gaps.extend((totals.first_gaps.len() < LISTED_GAPS).then_some(*position..chunk.start));
        }
        *position = chunk.end();
        if !recording.was_left_out() {
            totals.samples += chunk.samples.len() as u64;
            totals.untimed_samples += if chunk.is_timed { 0 } else { chunk.samples.len() as u64 };
            totals.levels.iter_mut().enumerate().for_each(|(channel, levels)| levels.add_from(&chunk.samples, channel));
        }
        progress.iter_mut().try_for_each(|progress| progress.see(chunk))?;
        Ok(Flow::More)
    }
}
