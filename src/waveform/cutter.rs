//! Cuts ranging slots out of a stream that arrives in pieces of any size, with gaps.

use num_complex::Complex32;

use super::{Cell, FrameGrid};

/// A run of samples in any storage format. Only the parts inside a slot are ever converted.
pub(crate) trait Samples {
    /// The samples in each channel.
    fn length(&self) -> usize;
    /// Fills `out` from one channel, starting at sample `from`.
    fn copy_to(&self, channel: usize, from: usize, out: &mut [Complex32]);
}

impl Samples for [Complex32] {
    fn length(&self) -> usize {
        self.len()
    }

    fn copy_to(&self, _channel: usize, from: usize, out: &mut [Complex32]) {
        out.copy_from_slice(&self[from..][..out.len()]);
    }
}

/// What the cutter finds in the stream.
#[derive(Debug)]
pub(crate) enum Cut<'a> {
    /// Samples from stream index `sample` never came, and took `lost_slots` with them.
    Gap { sample: u64, lost_samples: u64, lost_slots: u64 },
    /// A whole slot, one antenna after another. The receiver may overwrite it.
    Slot { number: u64, samples: &'a mut [Complex32] },
}

/// Collects each slot's samples as they arrive.
#[derive(Debug)]
pub(crate) struct SlotCutter {
    grid: FrameGrid,
    slot_samples: usize,
    staged: Vec<Complex32>,
    next_slot: u64,
    next_sample: u64,
}

impl SlotCutter {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let slot_samples = cell.slot_samples();
        let staged = vec![Complex32::ZERO; slot_samples * antennas];
        Self { grid: cell.grid(), slot_samples, staged, next_slot: 0, next_sample: 0 }
    }

    /// The stream index after the last sample pushed.
    pub fn next_sample(&self) -> u64 {
        self.next_sample
    }

    /// Whether the stream stands in the middle of a slot that is otherwise whole.
    pub fn is_inside_slot(&self) -> bool {
        self.next_sample > self.grid.slot_start(self.next_slot)
    }

    /// Takes `input`, whose first sample has stream index `start`, at or after [`Self::next_sample`].
    pub fn push(&mut self, start: u64, input: &(impl Samples + ?Sized), mut found: impl FnMut(Cut<'_>)) {
        debug_assert!(start >= self.next_sample);
        if start > self.next_sample {
            let resume_slot = self.grid.slots_begun(start).max(self.next_slot);
            let (lost_samples, lost_slots) = (start - self.next_sample, resume_slot - self.next_slot);
            found(Cut::Gap { sample: self.next_sample, lost_samples, lost_slots });
            self.next_slot = resume_slot;
        }
        self.next_sample = start + input.length() as u64;
        while self.is_inside_slot() {
            let slot_start = self.grid.slot_start(self.next_slot);
            let from = start.max(slot_start);
            let begin = (from - slot_start) as usize;
            let end = (self.next_sample - slot_start).min(self.slot_samples as u64) as usize;
            for (channel, staged) in self.staged.chunks_exact_mut(self.slot_samples).enumerate() {
                input.copy_to(channel, (from - start) as usize, &mut staged[begin..end]);
            }
            if end < self.slot_samples {
                break;
            }
            found(Cut::Slot { number: self.next_slot, samples: &mut self.staged });
            self.next_slot += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Config;

    proptest! {
        #[test]
        fn every_slot_is_whole_and_in_place_or_counted_lost(
            pieces in prop::collection::vec((prop_oneof![4 => Just(0u64), 1 => 1..9000u64], 0..9000usize), 1..30),
            origin in prop_oneof![Just(0u64), Just((1 << 32) - 20_000), Just(1 << 50)],
        ) {
            let config = Config::for_test(&["waveform.frame_samples=7000", "waveform.slot_offset_samples=333"]);
            let grid = config.cell().grid();
            let mut cutter = SlotCutter::new(config.cell(), 1);
            let stamp = |index: u64| Complex32::new((index % 1_000_003) as f32, 0.0);
            let (mut start, mut accounted) = (origin, 0);
            for (gap, length) in pieces {
                start += gap;
                let input: Vec<_> = (start..start + length as u64).map(stamp).collect();
                cutter.push(start, input.as_slice(), |cut| match cut {
                    Cut::Gap { lost_slots, .. } => accounted += lost_slots,
                    Cut::Slot { number, samples } => {
                        assert_eq!(number, accounted);
                        assert!(samples.iter().zip(grid.slot_start(number)..).all(|(&s, index)| s == stamp(index)));
                        samples.fill(Complex32::I);
                        accounted += 1;
                    }
                });
                start += length as u64;
            }
            prop_assert_eq!(accounted + u64::from(cutter.is_inside_slot()), grid.slots_begun(start));
        }
    }
}
