//! How many samples to ask a driver for, where a read is held until the next confirms it.

/// Ends a read with the slot, and confirms it with one of a single sample, which has nearly always arrived. A whole
/// read would wait for the radio's next transfer. The held samples follow `placed_end`, and `slot_end` is past it.
pub(super) fn samples_to_ask(placed_end: u64, held_samples: usize, slot_end: u64, mtu_samples: usize) -> usize {
    slot_end.saturating_sub(placed_end + held_samples as u64).clamp(1, mtu_samples as u64) as usize
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn each_slot_is_confirmed_one_sample_after_its_end_with_few_more_reads(
            mtu in 1..9000usize,
            longer in 2..60_000u64,
            first_end in 1..60_000u64,
        ) {
            let frame = mtu as u64 + longer;
            let (mut placed_end, mut held, mut slot_end, mut reads) = (0, 0, first_end, 0);
            while slot_end < first_end + 3 * frame {
                let asked = samples_to_ask(placed_end, held, slot_end, mtu);
                prop_assert!((1..=mtu).contains(&asked));
                (placed_end, held, reads) = (placed_end + held as u64, asked, reads + 1);
                if placed_end >= slot_end {
                    prop_assert_eq!((placed_end, held), (slot_end, 1));
                    slot_end += frame;
                }
            }
            prop_assert!(reads <= placed_end / mtu as u64 + 2 * 3);
        }
    }
}
