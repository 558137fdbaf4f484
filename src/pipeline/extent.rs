//! How much of the stream is wanted.

use std::ops::Range;

use crate::air::{Air, FrameGrid};

#[derive(Clone, Debug)]
pub(crate) enum Extent {
    Everything,
    Slots(FrameGrid),
}

impl Extent {
    /// The cell's slots if `is_slots_only`, and else everything.
    pub fn of(air: &Air, is_slots_only: bool) -> Self {
        if is_slots_only { Self::Slots(air.grid.clone()) } else { Self::Everything }
    }

    /// The wanted parts of some stream indices, in order. None is empty.
    pub fn parts(&self, Range { start, end }: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let numbers = match self {
            Self::Everything => 0..1,
            Self::Slots(grid) => grid.slots_ended(start)..grid.slots_begun(end),
        };
        let part = move |number| match self {
            Self::Everything => start..end,
            Self::Slots(grid) => {
                let slot = grid.slot(number);
                slot.start.max(start)..slot.end.min(end)
            }
        };
        numbers.map(part).filter(|part| !part.is_empty())
    }
}
