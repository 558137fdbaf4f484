//! A thread for each stage, with the ring after the first and batches going round the others.

use std::io;
use std::thread::{self, Builder};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::batch::Batch;
use super::capture::Capture;
use super::demodulate::{Demodulation, Outbox};
use super::detect::Responding;
use super::publish::Publication;
use super::ring::{RingEnd, ring};
use super::stages::{Stages, join};
use super::{Pace, Source, Stop, StreamInfo};
use crate::air::Air;

const BATCHES: usize = 6;
const FILE_RING_CHUNKS: usize = 12;
/// How far the later stages may fall behind a live source before samples are dropped.
const LIVE_RING_SECONDS: f64 = 0.25;
const LIVE_RING_MAX_SAMPLES: f64 = 8e6;
/// How long after a stop request to wait for a source that does not return from its read.
const STUCK_SOURCE_GRACE: Duration = Duration::from_millis(500);
/// How long to wait, at the end, for a source to close.
const SOURCE_CLOSE_GRACE: Duration = Duration::from_millis(700);

/// The calling thread is the publisher, and the inner result is its own.
pub(super) fn run(source: Box<dyn Source>, stages: Stages<'_>, air: &Air) -> anyhow::Result<io::Result<()>> {
    let Stages { capture, demodulation, responding, publication } = stages;
    let (info, stop) = (source.info(), capture.stop.clone());
    let (capture_end, demodulator_end) = ring(&info.buffer, ring_chunks(&info, air.sample_rate_hz));
    let (free_in, free) = bounded(BATCHES);
    let (filled, to_detect) = bounded(BATCHES);
    let (detected, to_publish) = bounded(BATCHES);
    for _ in 0..BATCHES {
        free_in.send(Batch::new(air, demodulation.demodulator.as_ref()))?;
    }
    let outbox = ToDetector { free, filled, current: None };
    let capture_outcome = start_capture(capture, source, capture_end)?;
    let later_stages = thread::scope(|scope| {
        let named = |name: &str| Builder::new().name(name.to_owned());
        let demodulating =
            named("demodulator").spawn_scoped(scope, || demodulate(demodulation, demodulator_end, outbox, &stop))?;
        let detecting = named("detector").spawn_scoped(scope, || detect(responding, to_detect, detected))?;
        let published = publish(publication, to_publish, free_in);
        stop.request();
        join(demodulating)??;
        join(detecting)?;
        Ok(published)
    });
    stop.request();
    wait_for_capture(&capture_outcome).and(later_stages)
}

fn ring_chunks(info: &StreamInfo, sample_rate_hz: f64) -> usize {
    let samples = (sample_rate_hz * LIVE_RING_SECONDS).min(LIVE_RING_MAX_SAMPLES / info.buffer.channels() as f64);
    if info.pace == Pace::Live {
        FILE_RING_CHUNKS.max(samples as usize / info.buffer.capacity())
    } else {
        FILE_RING_CHUNKS
    }
}

/// The thread is never joined, since a pipe can block it for good. It sends its outcome, then closes the source,
/// then hangs up.
fn start_capture(
    capture: Capture,
    mut source: Box<dyn Source>,
    mut ring: RingEnd,
) -> io::Result<Receiver<anyhow::Result<()>>> {
    let (outcome_in, outcome) = bounded(1);
    Builder::new().name("capture".to_owned()).spawn(move || {
        outcome_in.send(capture.fill(source.as_mut(), &mut ring)).ok();
        ring.close();
        drop(source);
    })?;
    Ok(outcome)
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

/// Once the later stages are gone it discards.
struct ToDetector {
    free: Receiver<Batch>,
    filled: Sender<Batch>,
    current: Option<Batch>,
}

impl Outbox for ToDetector {
    fn batch(&mut self) -> Option<&mut Batch> {
        self.current = self.current.take().or_else(|| self.free.recv().ok());
        self.current.as_mut()
    }

    fn send(&mut self) {
        // A stage that has gone reports its own error.
        self.current.take().map(|batch| self.filled.send(batch));
    }
}

fn demodulate(
    mut stage: Demodulation<'_>,
    mut ring: RingEnd,
    mut outbox: ToDetector,
    stop: &Stop,
) -> anyhow::Result<()> {
    let mut stop_seen_at = None;
    let outcome = loop {
        if let Some(mut chunk) = ring.take() {
            if let Err(error) = stage.take(&mut chunk, &mut outbox) {
                break Err(error);
            }
            ring.give(chunk, false);
            stop_seen_at = None;
            continue;
        }
        let is_stuck =
            stop.is_requested() && stop_seen_at.get_or_insert_with(Instant::now).elapsed() > STUCK_SOURCE_GRACE;
        if is_stuck || ring.is_closed() {
            break Ok(());
        }
        outbox.send();
        ring.wait();
    };
    ring.close();
    stage.finish(stop, &mut outbox);
    outcome
}

fn detect(mut stage: Responding<'_>, input: Receiver<Batch>, output: Sender<Batch>) {
    for mut batch in input {
        stage.add_responses(&mut batch);
        if output.send(batch).is_err() {
            break;
        }
    }
}

fn publish(mut stage: Publication<'_>, input: Receiver<Batch>, free: Sender<Batch>) -> io::Result<()> {
    for mut batch in input {
        stage.publish(&batch)?;
        batch.clear();
        // The demodulator may have finished already.
        free.send(batch).ok();
    }
    stage.flush()
}
