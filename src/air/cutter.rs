//! Cuts slots out of a stream that arrives in pieces of any size, with gaps.

use num_complex::Complex32;

use super::FrameGrid;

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
    /// A whole slot, one antenna after another, each filled up with zeros to the length of the longest slot. The
    /// receiver may overwrite it.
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
    pub fn new(grid: &FrameGrid, antennas: usize) -> Self {
        let slot_samples = grid.slot_samples();
        let staged = vec![Complex32::ZERO; slot_samples * antennas];
        Self { grid: grid.clone(), slot_samples, staged, next_slot: grid.slots_begun(0), next_sample: 0 }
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
            let slot = self.grid.slot(self.next_slot);
            let from = start.max(slot.start);
            let (begin, end) = ((from - slot.start) as usize, (self.next_sample.min(slot.end) - slot.start) as usize);
            for (channel, staged) in self.staged.chunks_exact_mut(self.slot_samples).enumerate() {
                input.copy_to(channel, (from - start) as usize, &mut staged[begin..end]);
            }
            if self.next_sample < slot.end {
                break;
            }
            self.staged.chunks_exact_mut(self.slot_samples).for_each(|staged| staged[end..].fill(Complex32::ZERO));
            found(Cut::Slot { number: self.next_slot, samples: &mut self.staged });
            self.next_slot += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_slot_is_whole_and_in_place_or_counted_lost(
            pieces in prop::collection::vec((prop_oneof![4 => Just(0u64), 1 => 1..9000u64], 0..9000usize), 1..30),
            origin in prop_oneof![Just(0u64), Just((1 << 32) - 20_000), Just(1 << 50)],
        ) {
            let grid = FrameGrid::new([333..2893, 2893..5450], 7000);
            let mut cutter = SlotCutter::new(&grid, 1);
            let stamp = |index: u64| Complex32::new((index % 1_000_003) as f32, 0.0);
            let (mut start, mut accounted) = (origin, 0);
            for (gap, length) in pieces {
                start += gap;
                let input: Vec<_> = (start..start + length as u64).map(stamp).collect();
                cutter.push(start, input.as_slice(), |cut| match cut {
                    Cut::Gap { lost_slots, .. } => accounted += lost_slots,
                    Cut::Slot { number, samples } => {
                        assert_eq!(number, accounted);
                        let expected = grid.slot(number).map(stamp).chain(std::iter::repeat(Complex32::ZERO));
                        assert!(samples.iter().zip(expected).all(|(&sample, expected)| sample == expected));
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
