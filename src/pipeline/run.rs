//! Builds the stages of a receiver, and runs them on one thread or on a thread each.

use std::io;
use std::sync::Arc;

use anyhow::Context;

use super::capture::Capture;
use super::demodulate::Demodulation;
use super::detect::Responding;
use super::publish::Publication;
use super::stages::Stages;
use super::{Counters, Source, Stop, Tap, one_thread, threads};
use crate::air::SlotCutter;
use crate::air::{DetectorSettings, Family};
use crate::response::{Responder, Sink};

/// A receiver ready to run.
pub(crate) struct Pipeline<'a> {
    pub family: &'a dyn Family,
    pub detector: &'a DetectorSettings,
    pub responder: Responder,
    /// The stream index at which to end.
    pub limit_samples: Option<u64>,
    pub stop: Stop,
    pub counters: Arc<Counters>,
    pub threading: Threading,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Threading {
    /// The most throughput, and the source is read whatever the outputs do.
    PerStage,
    /// The least latency and CPU. The source goes unread while an output stalls, and must return from every read.
    Single,
}

impl Pipeline<'_> {
    /// Runs until the source ends, a stop is requested or a stage fails, and drains what was read.
    pub fn run<'a>(
        &'a self,
        source: Box<dyn Source>,
        taps: Vec<Box<dyn Tap + 'a>>,
        sinks: Vec<&'a mut dyn Sink>,
    ) -> anyhow::Result<()> {
        let (air, antennas, counters) = (self.family.air(), source.info().buffer.channels(), self.counters.as_ref());
        let (demodulator, detector) = self.family.stages(self.detector, antennas);
        let (grid, cutter) = (air.grid.clone(), SlotCutter::new(&air.grid, antennas));
        let stages = Stages {
            capture: Capture {
                grid: grid.clone(),
                limit_samples: self.limit_samples.unwrap_or(u64::MAX),
                stop: self.stop.clone(),
                counters: Arc::clone(&self.counters),
            },
            demodulation: Demodulation { grid, cutter, demodulator, taps, counters, untimed_until: 0 },
            responding: Responding { detector, responder: &self.responder },
            publication: Publication { sinks, counters },
        };
        let outcome = match self.threading {
            Threading::PerStage => threads::run(source, stages, air),
            Threading::Single => one_thread::run(source, stages, air),
        };
        self.stop.request();
        outcome?.or_else(ignore_closed_pipe).context("cannot write the results")
    }
}

fn ignore_closed_pipe(error: io::Error) -> io::Result<()> {
    if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
}
