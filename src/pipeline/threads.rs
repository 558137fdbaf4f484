//! Starts the stages, and waits for them.

use std::io;
use std::sync::Arc;
use std::thread::{self, Builder, ScopedJoinHandle};
use std::time::Duration;

use anyhow::{Context, anyhow};
use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use super::batch::Batch;
use super::capture::Capture;
use super::demodulate::{Demodulation, Outbox};
use super::ring::{RingEnd, ring};
use super::{Counters, Pace, Source, Stop, StreamInfo, Tap, detect, publish};
use crate::detect::{Detector, DetectorSettings};
use crate::response::{Responder, Sink};
use crate::waveform::{Cell, SlotCutter};

const BATCHES: usize = 6;
const FILE_RING_CHUNKS: usize = 12;
/// How far the later stages may fall behind a live source before samples are dropped.
const LIVE_RING_SECONDS: f64 = 0.25;
const LIVE_RING_MAX_SAMPLES: f64 = 8e6;
/// How long to wait, at the end, for a source to close.
const SOURCE_CLOSE_GRACE: Duration = Duration::from_millis(700);

/// A receiver ready to run.
pub(crate) struct Pipeline<'a> {
    pub cell: &'a Cell,
    pub detector: &'a DetectorSettings,
    pub responder: Responder,
    /// The stream index at which to end.
    pub limit_samples: Option<u64>,
    pub stop: Stop,
    pub counters: Arc<Counters>,
}

impl Pipeline<'_> {
    /// Runs until the source ends, a stop is requested or a stage fails, and drains what was read.
    /// The calling thread is the publisher.
    pub fn run(
        &self,
        source: Box<dyn Source>,
        taps: Vec<Box<dyn Tap + '_>>,
        sinks: &mut [&mut dyn Sink],
    ) -> anyhow::Result<()> {
        let info = source.info();
        let antennas = info.buffer.channels();
        let detector = Detector::new(self.cell, self.detector, antennas);
        let (capture_end, demodulator_end) = ring(&info.buffer, self.ring_chunks(&info));
        let (free_in, free) = bounded(BATCHES);
        let (filled, to_detect) = bounded(BATCHES);
        let (detected, to_publish) = bounded(BATCHES);
        for _ in 0..BATCHES {
            free_in.send(Batch::new(self.cell, antennas))?;
        }
        let demodulation = Demodulation {
            grid: self.cell.grid(),
            cutter: SlotCutter::new(self.cell, antennas),
            demodulator: detector.demodulator(),
            taps,
            outbox: Outbox { free, filled, current: None },
            counters: &self.counters,
            untimed_until: 0,
        };
        let capture_outcome = self.start_capture(source, capture_end)?;
        let later_stages = thread::scope(|scope| {
            let named = |name: &str| Builder::new().name(name.to_owned());
            let demodulating =
                named("demodulator").spawn_scoped(scope, || demodulation.run(demodulator_end, &self.stop))?;
            let detecting = named("detector")
                .spawn_scoped(scope, || detect::run(detector, &self.responder, to_detect, detected))?;
            let published = publish::run(to_publish, free_in, sinks, &self.counters);
            self.stop.request();
            join(demodulating)??;
            join(detecting)?;
            published.or_else(ignore_closed_pipe).context("cannot write the results")
        });
        self.stop.request();
        wait_for_capture(&capture_outcome).and(later_stages)
    }

    fn ring_chunks(&self, info: &StreamInfo) -> usize {
        let samples =
            (self.cell.sample_rate_hz() * LIVE_RING_SECONDS).min(LIVE_RING_MAX_SAMPLES / info.buffer.channels() as f64);
        if info.pace == Pace::Live {
            FILE_RING_CHUNKS.max(samples as usize / info.buffer.capacity())
        } else {
            FILE_RING_CHUNKS
        }
    }

    /// The thread is never joined, since a driver or a pipe can block it for good. It sends its outcome, then
    /// closes the source, then hangs up.
    fn start_capture(
        &self,
        mut source: Box<dyn Source>,
        mut ring: RingEnd,
    ) -> io::Result<Receiver<anyhow::Result<()>>> {
        let capture = Capture {
            grid: self.cell.grid(),
            limit_samples: self.limit_samples.unwrap_or(u64::MAX),
            stop: self.stop.clone(),
            counters: Arc::clone(&self.counters),
        };
        let (outcome_in, outcome) = bounded(1);
        Builder::new().name("capture".to_owned()).spawn(move || {
            outcome_in.send(capture.run(source.as_mut(), &mut ring)).ok();
            ring.close();
            drop(source);
        })?;
        Ok(outcome)
    }
}

fn join<T>(stage: ScopedJoinHandle<'_, T>) -> anyhow::Result<T> {
    let name = stage.thread().name().unwrap_or_default().to_owned();
    stage.join().map_err(|_| anyhow!("the {name} thread panicked"))
}

fn ignore_closed_pipe(error: io::Error) -> io::Result<()> {
    if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
}

fn wait_for_capture(outcome: &Receiver<anyhow::Result<()>>) -> anyhow::Result<()> {
    match outcome.recv_timeout(SOURCE_CLOSE_GRACE / 4) {
        Ok(result) => {
            outcome.recv_timeout(SOURCE_CLOSE_GRACE).ok();
            result
        }
        Err(RecvTimeoutError::Timeout) => Ok(()),
        Err(RecvTimeoutError::Disconnected) => Err(anyhow!("the capture thread panicked")),
    }
}
