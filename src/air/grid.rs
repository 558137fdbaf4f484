//! Where slots lie in the stream.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The places of the slots, as stream indices: the same few in every frame. Lost samples count, so nothing ever
/// moves them. Clones are cheap.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(crate) struct FrameGrid {
    /// Those of the first frame. The very first may begin before the stream does.
    slots: Arc<[Range<i64>]>,
    frame_samples: u64,
}

impl FrameGrid {
    /// `slots` rise, do not overlap, and lie within `frame_samples` of the first one's start.
    pub fn new(slots: impl IntoIterator<Item = Range<i64>>, frame_samples: u64) -> Self {
        let slots: Arc<[_]> = slots.into_iter().collect();
        debug_assert!(slots.windows(2).all(|pair| pair[0].end <= pair[1].start));
        debug_assert!(slots[slots.len() - 1].end - slots[0].start <= frame_samples as i64);
        Self { slots, frame_samples }
    }

    /// The period after which the slots repeat.
    pub fn frame_samples(&self) -> u64 {
        self.frame_samples
    }

    pub fn slots_per_frame(&self) -> usize {
        self.slots.len()
    }

    /// The length of the longest slot.
    pub fn slot_samples(&self) -> usize {
        self.slots.iter().map(|slot| slot.end - slot.start).max().unwrap_or(0) as usize
    }

    /// The share of the time that lies in slots.
    #[cfg(feature = "soapy")]
    pub fn time_share(&self) -> f64 {
        (self.slot_samples() * self.slots.len()) as f64 / self.frame_samples as f64
    }

    /// A slot's stream indices.
    pub fn slot(&self, number: u64) -> Range<u64> {
        let count = self.slots.len() as u64;
        let (frame_start, slot) = (number / count * self.frame_samples, &self.slots[(number % count) as usize]);
        frame_start.saturating_add_signed(slot.start)..frame_start.saturating_add_signed(slot.end)
    }

    /// The stream index of a slot's first sample.
    pub fn slot_start(&self, number: u64) -> u64 {
        self.slot(number).start
    }

    /// How many slots begin before `stream_index`: also the number of the first that does not.
    pub fn slots_begun(&self, stream_index: u64) -> u64 {
        self.count_before(stream_index, |slot| slot.start)
    }

    /// How many slots lie wholly before `stream_index`.
    pub fn slots_ended(&self, stream_index: u64) -> u64 {
        self.count_before(stream_index, |slot| slot.end - 1)
    }

    fn count_before(&self, stream_index: u64, mark: impl Fn(&Range<i64>) -> i64) -> u64 {
        let first = mark(&self.slots[0]);
        let since_first = stream_index.saturating_add_signed(-first);
        let within = first + (since_first % self.frame_samples) as i64;
        since_first / self.frame_samples * self.slots.len() as u64
            + self.slots.partition_point(|slot| mark(slot) < within) as u64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_counts_are_those_of_a_walk_over_the_slots(
            steps in prop::collection::vec((0i64..4, 1i64..6), 1..5),
            (first, spare, index) in (-3i64..60, 0i64..4, 0u64..200),
        ) {
            let mut end = first;
            let slots: Vec<_> = steps.iter().map(|&(pause, length)| {
                end += pause + length;
                end - length..end
            }).collect();
            let frame = end - slots[0].start + spare;
            let moved = |by| slots.iter().map(move |slot| slot.start + by..slot.end + by);
            let all = || (0..300).flat_map(|n| moved(n * frame));
            let grid = FrameGrid::new(slots.clone(), frame as u64);
            prop_assert_eq!(grid.slots_begun(index), all().filter(|slot| slot.start < index as i64).count() as u64);
            prop_assert_eq!(grid.slots_ended(index), all().filter(|slot| slot.end <= index as i64).count() as u64);
            let later = all().nth(index as usize + 3).unwrap();
            prop_assert_eq!(grid.slot(index + 3), later.start as u64..later.end as u64);
        }
    }
}
