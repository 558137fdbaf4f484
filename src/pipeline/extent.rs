//! How much of the stream is wanted.

use std::ops::Range;

use crate::waveform::{Cell, FrameGrid};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Extent {
    Everything,
    Slots { grid: FrameGrid, slot_samples: u64 },
}

impl Extent {
    /// The cell's ranging slots if `is_slots_only`, and else everything.
    pub fn of(cell: &Cell, is_slots_only: bool) -> Self {
        if is_slots_only {
            Self::Slots { grid: cell.grid(), slot_samples: cell.slot_samples() as u64 }
        } else {
            Self::Everything
        }
    }

    /// The wanted parts of some stream indices, in order. None is empty.
    pub fn parts(self, Range { start, end }: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let numbers = match self {
            Self::Everything => 0..1,
            Self::Slots { grid, .. } => grid.slots_ended(start)..grid.slots_begun(end),
        };
        let part = move |number| match self {
            Self::Everything => start..end,
            Self::Slots { grid, slot_samples } => {
                grid.slot_start(number).max(start)..(grid.slot_start(number) + slot_samples).min(end)
            }
        };
        numbers.map(part).filter(|part| !part.is_empty())
    }
}
