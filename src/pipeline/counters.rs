//! Running totals that any thread can read while the pipeline works.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::response::{Event, Response, SkipReason};

#[derive(Debug, Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// Every slot of the stream so far is processed, lost or skipped.
#[derive(Debug, Default)]
pub(crate) struct Counters {
    /// In each channel, those that reached the demodulator.
    pub samples: Counter,
    pub processed_slots: Counter,
    pub lost_slots: Counter,
    /// In the order of [`SkipReason::ALL`].
    pub skipped_slots: [Counter; SkipReason::ALL.len()],
    pub responses: Counter,
    /// Responses with each flag.
    pub collisions: Counter,
    pub out_of_range: Counter,
    pub disturbed: Counter,
    pub gaps: Counter,
    pub lost_samples: Counter,
    /// Those of the lost samples that were dropped because a stage was behind.
    pub overrun_samples: Counter,
    /// Reported by the radio's driver.
    pub radio_overflows: Counter,
    pub radio_restarts: Counter,
    /// Beacons handed to the radio, and those of them that missed their time.
    pub sent_bursts: Counter,
    pub late_bursts: Counter,
    /// From reading a slot's last sample to having published it.
    pub latency: LatencyHistogram,
}

impl Counters {
    pub(super) fn count(&self, event: Event<'_>) {
        match event {
            Event::Slot { responses, .. } => {
                self.processed_slots.add(1);
                self.responses.add(responses.len() as u64);
                let count = |flag: fn(&&Response) -> bool| responses.iter().filter(flag).count() as u64;
                self.collisions.add(count(|response| response.collision));
                self.out_of_range.add(count(|response| response.out_of_range));
                self.disturbed.add(count(|response| response.disturbed));
            }
            Event::Gap(gap) => {
                self.gaps.add(1);
                self.lost_samples.add(gap.lost_samples);
                self.lost_slots.add(gap.lost_slots);
            }
            Event::Skipped(skipped) => self.skipped_slots[skipped.reason as usize].add(1),
            Event::Notice(_) => {}
        }
    }

    /// Processed, lost and skipped.
    pub fn slots(&self) -> u64 {
        self.processed_slots.get() + self.lost_slots.get() + self.all_skipped_slots()
    }

    pub fn all_skipped_slots(&self) -> u64 {
        self.skipped_slots.iter().map(Counter::get).sum()
    }
}

const BUCKETS_PER_OCTAVE: usize = 8;
const BUCKETS: usize = 26 * BUCKETS_PER_OCTAVE;

/// Buckets 9% wide, from a microsecond to a minute.
#[derive(Debug)]
pub(crate) struct LatencyHistogram {
    buckets: [Counter; BUCKETS],
    sum_nanoseconds: Counter,
}

impl Default for LatencyHistogram {
    fn default() -> Self {
        Self { buckets: std::array::from_fn(|_| Counter::default()), sum_nanoseconds: Counter::default() }
    }
}

impl LatencyHistogram {
    pub(super) fn record(&self, latency: Duration) {
        let bucket = ((latency.as_secs_f32() * 1e6).log2() * BUCKETS_PER_OCTAVE as f32).ceil() as usize;
        self.buckets[bucket.min(BUCKETS - 1)].add(1);
        self.sum_nanoseconds.add(latency.as_nanos() as u64);
    }

    pub fn count(&self) -> u64 {
        self.buckets.iter().map(Counter::get).sum()
    }

    pub fn sum(&self) -> Duration {
        Duration::from_nanos(self.sum_nanoseconds.get())
    }

    /// [`Self::cumulative`] at the powers of two from 16 µs to 4 s.
    pub fn cumulative_by_octave(&self) -> impl Iterator<Item = (Duration, u64)> {
        self.cumulative().step_by(BUCKETS_PER_OCTAVE).take(23).skip(4)
    }

    /// Each bucket's upper bound, and the count up to it.
    pub fn cumulative(&self) -> impl Iterator<Item = (Duration, u64)> {
        self.buckets.iter().enumerate().scan(0, |total, (bucket, count)| {
            *total += count.get();
            Some((Duration::from_secs_f64(1e-6 * (bucket as f64 / BUCKETS_PER_OCTAVE as f64).exp2()), *total))
        })
    }

    /// The upper bound of the bucket that holds this quantile; none before the first slot.
    pub fn quantile(&self, share: f64) -> Option<Duration> {
        let wanted = ((self.count() as f64 * share).ceil() as u64).max(1);
        self.cumulative().find(|&(_, count)| count >= wanted).map(|(bound, _)| bound)
    }
}
