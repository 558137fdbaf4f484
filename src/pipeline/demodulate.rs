//! The demodulator thread: from the ring to batches of slots.

use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::batch::{Batch, Entry};
use super::ring::RingEnd;
use super::{Chunk, Counters, Stop, Tap};
use crate::response::{Gap, SkipReason, Skipped};
use crate::waveform::{Cut, Demodulator, FrameGrid, SlotCutter};

/// How long after a stop request to wait for a source that does not return from its read.
const STUCK_SOURCE_GRACE: Duration = Duration::from_millis(500);

/// Fills batches and sends them on. Once the later stages are gone it discards.
pub(super) struct Outbox {
    pub free: Receiver<Batch>,
    pub filled: Sender<Batch>,
    pub current: Option<Batch>,
}

impl Outbox {
    fn add(&mut self, fill: impl FnOnce(&mut Batch) -> Entry) {
        let Some(mut batch) = self.current.take().or_else(|| self.free.recv().ok()) else { return };
        let entry = fill(&mut batch);
        batch.entries.push(entry);
        if self.current.insert(batch).is_full() {
            self.send();
        }
    }

    fn send(&mut self) {
        // A stage that has gone reports its own error.
        self.current.take().map(|batch| self.filled.send(batch));
    }
}

pub(super) struct Demodulation<'a> {
    pub grid: FrameGrid,
    pub cutter: SlotCutter,
    pub demodulator: Demodulator,
    pub taps: Vec<Box<dyn Tap + 'a>>,
    pub outbox: Outbox,
    pub counters: &'a Counters,
    /// The stream index after the last sample that was not timed.
    pub untimed_until: u64,
}

impl Demodulation<'_> {
    pub fn run(mut self, mut ring: RingEnd, stop: &Stop) -> anyhow::Result<()> {
        let outcome = self.drain(&mut ring, stop);
        ring.close();
        if self.cutter.is_inside_slot() && !stop.is_requested() {
            let slot = self.grid.slots_begun(self.cutter.next_sample()) - 1;
            let skipped = Skipped { slot, sample: self.grid.slot_start(slot), reason: SkipReason::Truncated };
            self.outbox.add(|_| Entry::Skipped(skipped));
        }
        self.outbox.send();
        outcome
    }

    fn drain(&mut self, ring: &mut RingEnd, stop: &Stop) -> anyhow::Result<()> {
        let mut stop_seen_at = None;
        loop {
            if let Some(mut chunk) = ring.take() {
                self.taps.iter_mut().try_for_each(|tap| tap.see(&chunk))?;
                self.demodulate(&mut chunk);
                ring.give(chunk, false);
                stop_seen_at = None;
                continue;
            }
            let is_stuck =
                stop.is_requested() && stop_seen_at.get_or_insert_with(Instant::now).elapsed() > STUCK_SOURCE_GRACE;
            if is_stuck || ring.is_closed() {
                return Ok(());
            }
            self.outbox.send();
            ring.wait();
        }
    }

    fn demodulate(&mut self, chunk: &mut Chunk) {
        if let Some(notice) = chunk.notice.take() {
            self.outbox.add(|_| Entry::Notice(notice));
        }
        if !chunk.is_timed {
            self.untimed_until = chunk.end();
        }
        self.counters.samples.add(chunk.samples.len() as u64);
        self.cutter.push(chunk.start, &chunk.samples, |cut| match cut {
            Cut::Gap { sample, lost_samples, lost_slots } => {
                self.outbox.add(|_| Entry::Gap(Gap { sample, lost_samples, lost_slots }));
            }
            Cut::Slot { number, samples } => self.outbox.add(|batch| {
                let sample = self.grid.slot_start(number);
                let skipped = |reason| Entry::Skipped(Skipped { slot: number, sample, reason });
                if sample < self.untimed_until {
                    return skipped(SkipReason::TimingUnknown);
                }
                if let Err(cause) = self.demodulator.demodulate(samples, &mut batch.slots[batch.filled_slots]) {
                    return skipped(cause.into());
                }
                batch.filled_slots += 1;
                Entry::Slot { number, read_at: chunk.read_at, responses: 0..0 }
            }),
        });
    }
}
