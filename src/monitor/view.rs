//! Everything that the server shows.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::readings::{Activity, Signal, ranging_points};
use crate::air::Air;
use crate::pipeline::Counters;
use crate::publish::Delivery;
use crate::response::SkipReason;

/// With no slot processed for this long, and for three slots, the receiver is stalled.
const STALL: Duration = Duration::from_secs(2);

/// When something last happened, for any thread to set or read.
#[derive(Debug)]
pub(super) struct Moment {
    origin: Instant,
    /// After `origin`, plus one; zero for never.
    microseconds: AtomicU64,
}

impl Moment {
    fn never() -> Self {
        Self { origin: Instant::now(), microseconds: AtomicU64::new(0) }
    }

    pub fn mark(&self) {
        self.microseconds.store(self.origin.elapsed().as_micros() as u64 + 1, Ordering::Relaxed);
    }

    pub fn age(&self) -> Option<Duration> {
        let marked = Duration::from_micros(self.microseconds.load(Ordering::Relaxed).checked_sub(1)?);
        Some(self.origin.elapsed().saturating_sub(marked))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Health {
    Starting,
    Ok,
    Stalled,
    Stopped,
}

impl Health {
    pub fn name(self) -> &'static str {
        match self {
            Self::Starting => "starting",
            Self::Ok => "ok",
            Self::Stalled => "stalled",
            Self::Stopped => "stopped",
        }
    }
}

pub(super) struct View {
    /// What is being received, in words.
    heading: String,
    pub air: Air,
    pub counters: Arc<Counters>,
    pub deliveries: Vec<Arc<Delivery>>,
    pub signal: Mutex<Signal>,
    pub activity: Mutex<Activity>,
    pub last_slot: Moment,
    pub last_request: Moment,
    pub stopped: Moment,
}

impl View {
    pub fn new(heading: &str, air: &Air, counters: Arc<Counters>, deliveries: Vec<Arc<Delivery>>) -> Self {
        Self {
            heading: heading.to_owned(),
            air: air.clone(),
            counters,
            deliveries,
            signal: Mutex::default(),
            activity: Mutex::new(Activity::new(air)),
            last_slot: Moment::never(),
            last_request: Moment::never(),
            stopped: Moment::never(),
        }
    }

    pub fn health(&self) -> Health {
        let patience = STALL.max(Duration::from_secs_f64(3.0 * self.air.slot_interval_s()));
        match self.last_slot.age() {
            _ if self.stopped.age().is_some() => Health::Stopped,
            Some(age) if age < patience => Health::Ok,
            None if self.last_slot.origin.elapsed() < patience => Health::Starting,
            _ => Health::Stalled,
        }
    }

    pub fn signal(&self) -> Signal {
        self.signal.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// What the page draws. `page/state.d.ts` has its shape.
    pub fn to_json(&self) -> Value {
        // First, so that a state that says "stopped" holds the final figures.
        let health = self.health().name();
        let (air, counters) = (&self.air, &self.counters);
        let activity = self.activity.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let milliseconds = |share| counters.latency.quantile(share).map(|latency| latency.as_secs_f64() * 1e3);
        let skipped = SkipReason::ALL.iter().zip(&counters.skipped_slots).filter(|(_, slots)| slots.get() > 0);
        let skipped = skipped.map(|(why, slots)| json!({ "slots": slots.get(), "why": why.explanation() }));
        let feeds = self.deliveries.iter().map(|feed| {
            let causes =
                Vec::from_iter(feed.drops().map(|(messages, why)| json!({ "messages": messages, "why": why })));
            json!({ "url": feed.url, "dropped": feed.dropped(), "causes": causes })
        });
        json!({
            "health": health,
            "cell": {
                "sample_rate_hz": air.sample_rate_hz,
                "frame_s": self.air.slot_interval_s(),
                "subchannels": air.subchannels,
                "codes": air.codes.len(),
                "first_code": air.codes.start,
                "radius_m": air.distance_m(air.max_delay_samples),
                "max_cfo_hz": air.max_cfo * air.subcarrier_spacing_hz(),
                "ranging_points": ranging_points(air),
            },
            "slots": counters.slots(),
            "lost_slots": counters.lost_slots.get(),
            "lost_samples": counters.lost_samples.get(),
            "skipped": Vec::from_iter(skipped),
            "responses": counters.responses.get(),
            "collisions": counters.collisions.get(),
            "out_of_range": counters.out_of_range.get(),
            "disturbed": counters.disturbed.get(),
            "latency_ms": { "p50": milliseconds(0.5), "p99": milliseconds(0.99) },
            "feeds": Vec::from_iter(feeds),
            "signal": self.signal(),
            "activity": activity,
            "heading": self.heading,
        })
    }
}
