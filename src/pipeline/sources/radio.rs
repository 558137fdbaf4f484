//! A radio as a source: opened again, with back-off, whenever it is lost.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crate::air::Air;
use crate::pipeline::{Chunk, Counters, Flow, Pace, Source, Stop, StreamInfo, Transmitter};
use crate::radio::bursts::Connector;
use crate::radio::core_sharing::CoreSharing;
use crate::radio::driver::{ask_for_priority_under_reader, ask_for_realtime_priority};
use crate::radio::link::{Moment, NoticeKind, Opened, Order, RadioError};
use crate::radio::process::{Delivery, DriverProcess};
use crate::response::Notice;

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const MAX_BACKOFF: Duration = Duration::from_secs(8);
/// A radio that has streamed this long counts as cured, and the back-off starts again.
const CURED_AFTER: Duration = Duration::from_secs(10);
const IDLE_POLL: Duration = Duration::from_millis(50);

enum State {
    Streaming { process: DriverProcess, since: Instant },
    Waiting { until: Instant },
    Opening(DriverProcess),
}

/// Its stream indices are at the radio's rate.
pub(crate) struct Radio {
    pub opened: Opened,
    pub counters: Arc<Counters>,
    /// The stream ends here by the host's clock, if the radio is away.
    pub limit_samples: u64,
    /// Set if it did.
    pub ended_away: Arc<AtomicBool>,
    /// Whether the thread that reads this should ask for real-time priority.
    pub wants_priority: bool,
    /// Whether, if it gets that, it should share a core with the driver's read thread.
    pub shares_core: bool,
    has_been_read: bool,
    order: Order,
    state: State,
    /// After `state`, so that it outlasts a driver that spins.
    core_sharing: Option<CoreSharing>,
    /// Those that the driver's process has dropped, in gaps that are still to come.
    overrun_samples: u64,
    connector: Option<Connector>,
    last_sample: Moment,
    backoff: Duration,
    last_failure: Option<RadioError>,
}

impl Radio {
    /// Returns once the radio is streaming; with none, if a stop is requested first.
    pub fn open(mut order: Order, stop: &Stop) -> Result<Option<Self>, RadioError> {
        let mut process = DriverProcess::start(&order)?;
        let opened = loop {
            let progress = process.poll_opened();
            // Looked at first, since an early Ctrl-C ends the driver's process too.
            if stop.is_requested() {
                return Ok(None);
            }
            if let Some(opened) = progress? {
                break opened;
            }
        };
        order.settings.sample_rate_hz = Some(opened.nominal_rate_hz);
        Ok(Some(Self {
            opened,
            counters: Arc::default(),
            connector: None,
            limit_samples: u64::MAX,
            ended_away: Arc::default(),
            wants_priority: order.settings.realtime_priority,
            shares_core: false,
            has_been_read: false,
            core_sharing: None,
            overrun_samples: 0,
            order,
            state: State::Streaming { process, since: Instant::now() },
            last_sample: Moment::now(0),
            backoff: FIRST_BACKOFF,
            last_failure: None,
        }))
    }

    /// For a radio that was opened to transmit. It replaces any earlier one.
    pub fn transmitter(&mut self, air: &Air) -> io::Result<Transmitter> {
        let (transmitter, connector) = Transmitter::new(air, self.opened.sample_rate_hz);
        if let State::Streaming { process, .. } = &self.state {
            connector.connect(process)?;
        }
        self.connector = Some(connector);
        Ok(transmitter)
    }

    fn step(&mut self, chunk: &mut Chunk) -> Result<(), RadioError> {
        match &mut self.state {
            State::Streaming { process, .. } => {
                let delivery = process.receive(&mut chunk.samples);
                self.overrun_samples += take_tally(process, &self.counters);
                self.deliver(delivery?, chunk);
            }
            State::Waiting { until } if Instant::now() < *until => thread::sleep(IDLE_POLL),
            State::Waiting { .. } => {
                // A radio that never gave a sample has no time base to lose.
                self.order.resume = Some(self.last_sample).filter(|last| last.sample > 0);
                self.state = State::Opening(DriverProcess::start(&self.order)?);
            }
            State::Opening(process) => {
                if let Some(opened) = process.poll_opened()? {
                    self.resume(&opened, chunk)?;
                }
            }
        }
        Ok(())
    }

    fn deliver(&mut self, delivery: Delivery, chunk: &mut Chunk) {
        match delivery {
            Delivery::Nothing => {}
            Delivery::Notice(kind, message) => announce(chunk, kind, message),
            Delivery::Samples { end, is_timed, late_samples, core } => {
                let age = end.age();
                (chunk.start, chunk.is_timed) = (end.sample - chunk.samples.len() as u64, is_timed);
                (chunk.read_at, chunk.late_samples) = (Instant::now() - age, late_samples);
                self.core_sharing.as_ref().inspect(|sharing| sharing.follow(core, age));
                self.count_overrun(chunk.start);
                self.last_sample = end;
            }
        }
    }

    /// Counts samples as overrun only with the gap that they make, so none from beyond the end of the run.
    fn count_overrun(&mut self, gap_end: u64) {
        let samples = gap_end.min(self.limit_samples).saturating_sub(self.last_sample.sample).min(self.overrun_samples);
        self.overrun_samples -= samples;
        self.counters.overrun_samples.add(samples);
    }

    /// Sets up the calling thread for a stream that begins.
    fn schedule(&mut self) {
        // The driver's process has already said so if this is refused.
        if self.wants_priority && ask_for_realtime_priority() && self.shares_core {
            self.core_sharing = CoreSharing::start(self.opened.read_thread);
        }
        if self.core_sharing.is_some() {
            ask_for_priority_under_reader();
        }
    }

    fn resume(&mut self, opened: &Opened, chunk: &mut Chunk) -> Result<(), RadioError> {
        if (opened.layout, opened.sample_rate_hz) != (self.opened.layout, self.opened.sample_rate_hz) {
            let message = format!("the radio came back as another kind ({}); start rangerx again", opened.hardware);
            return Err(RadioError::Fatal(message));
        }
        let since = Instant::now();
        if let State::Opening(process) = std::mem::replace(&mut self.state, State::Waiting { until: since }) {
            self.connector.iter().try_for_each(|connector| connector.connect(&process))?;
            self.state = State::Streaming { process, since };
        }
        self.opened.read_thread = opened.read_thread;
        self.schedule();
        self.counters.radio_restarts.add(1);
        self.last_failure = None;
        announce(chunk, NoticeKind::RadioBack, "the radio is back".to_owned());
        Ok(())
    }

    fn retry_later(&mut self, failure: RadioError, chunk: &mut Chunk) {
        if let State::Streaming { since, .. } = self.state {
            if since.elapsed() > CURED_AFTER {
                self.backoff = FIRST_BACKOFF;
            }
            announce(chunk, NoticeKind::RadioLost, format!("the radio is lost: {failure}; opening it again"));
        } else if self.last_failure.as_ref() != Some(&failure) {
            tracing::warn!("{failure}; still trying");
        }
        self.last_failure = Some(failure);
        self.state = State::Waiting { until: Instant::now() + self.backoff };
        self.core_sharing = None;
        self.backoff = (2 * self.backoff).min(MAX_BACKOFF);
    }
}

impl Source for Radio {
    fn info(&self) -> StreamInfo {
        StreamInfo { buffer: self.opened.layout.buffer(), pace: Pace::Live }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        if !std::mem::replace(&mut self.has_been_read, true) {
            self.schedule();
        }
        match self.step(chunk) {
            Ok(()) => {}
            Err(failure @ RadioError::Fatal(_)) => return Err(failure.into()),
            Err(failure) => self.retry_later(failure, chunk),
        }
        let is_away = !matches!(self.state, State::Streaming { .. });
        if is_away && self.last_sample.sample_now(self.opened.sample_rate_hz) >= self.limit_samples {
            self.ended_away.store(true, Ordering::Relaxed);
            chunk.start = chunk.start.max(self.limit_samples);
            return Ok(Flow::End);
        }
        Ok(Flow::More)
    }
}

fn announce(chunk: &mut Chunk, kind: NoticeKind, message: String) {
    tracing::warn!("{message}");
    chunk.notice = Some(Notice { sample: chunk.start, kind: kind.name(), message });
}

/// Returns the samples that were overrun, and adds the rest to `counters`.
fn take_tally(process: &DriverProcess, counters: &Counters) -> u64 {
    let Some(tally) = process.tally() else { return 0 };
    for (count, counter) in [
        (&tally.overflows, &counters.radio_overflows),
        (&tally.sent_bursts, &counters.sent_bursts),
        (&tally.late_bursts, &counters.late_bursts),
    ] {
        counter.add(count.swap(0, Ordering::Relaxed));
    }
    tally.overrun_samples.swap(0, Ordering::Relaxed)
}
