//! The demodulator stage: from chunks to batches of slots.

use super::batch::{Batch, Entry};
use super::{Chunk, Counters, Stop, Tap};
use crate::air::{Cut, Demodulate, FrameGrid, SlotCutter};
use crate::response::{Gap, SkipReason, Skipped};

/// The way to the later stages.
pub(super) trait Outbox {
    /// The batch being filled; none once the later stages take no more.
    fn batch(&mut self) -> Option<&mut Batch>;

    /// Passes on what has been added.
    fn send(&mut self);

    fn add(&mut self, fill: impl FnOnce(&mut Batch) -> Entry) {
        let Some(batch) = self.batch() else { return };
        let entry = fill(batch);
        batch.entries.push(entry);
        if batch.is_full() {
            self.send();
        }
    }
}

pub(super) struct Demodulation<'a> {
    pub grid: FrameGrid,
    pub cutter: SlotCutter,
    pub demodulator: Box<dyn Demodulate>,
    pub taps: Vec<Box<dyn Tap + 'a>>,
    pub counters: &'a Counters,
    /// The stream index after the last sample that was not timed.
    pub untimed_until: u64,
}

impl Demodulation<'_> {
    pub fn take(&mut self, chunk: &mut Chunk, outbox: &mut impl Outbox) -> anyhow::Result<()> {
        self.taps.iter_mut().try_for_each(|tap| tap.see(chunk))?;
        if let Some(notice) = chunk.notice.take() {
            outbox.add(|_| Entry::Notice(notice));
        }
        if !chunk.is_timed {
            self.untimed_until = chunk.end();
        }
        self.counters.samples.add(chunk.samples.len() as u64);
        self.cutter.push(chunk.start, &chunk.samples, |cut| match cut {
            Cut::Gap { sample, lost_samples, lost_slots } => {
                outbox.add(|_| Entry::Gap(Gap { sample, lost_samples, lost_slots }));
            }
            Cut::Slot { number, samples } => outbox.add(|batch| {
                let sample = self.grid.slot_start(number);
                let skipped = |reason| Entry::Skipped(Skipped { slot: number, sample, reason });
                if sample < self.untimed_until {
                    return skipped(SkipReason::TimingUnknown);
                }
                if let Err(cause) =
                    self.demodulator.demodulate(number, samples, batch.slots[batch.filled_slots].as_mut())
                {
                    return skipped(cause.into());
                }
                batch.filled_slots += 1;
                Entry::Slot { number, read_at: chunk.read_at, responses: 0..0, notice: None }
            }),
        });
        Ok(())
    }

    /// Accounts for a slot that the stream ended in, and sends what is left.
    pub fn finish(self, stop: &Stop, outbox: &mut impl Outbox) {
        if self.cutter.is_inside_slot() && !stop.is_requested() {
            let slot = self.grid.slots_begun(self.cutter.next_sample()) - 1;
            let skipped = Skipped { slot, sample: self.grid.slot_start(slot), reason: SkipReason::Truncated };
            outbox.add(|_| Entry::Skipped(skipped));
        }
        outbox.send();
    }
}
