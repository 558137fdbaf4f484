//! Where ranging slots lie in the stream.

/// The places of the ranging slots, as stream indices. Lost samples count, so nothing ever moves them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FrameGrid {
    offset_samples: u64,
    frame_samples: u64,
    slot_samples: u64,
}

impl FrameGrid {
    pub(super) fn new(offset_samples: u64, frame_samples: u64, slot_samples: u64) -> Self {
        Self { offset_samples, frame_samples, slot_samples }
    }

    /// The stream index of a slot's first sample.
    pub fn slot_start(self, slot: u64) -> u64 {
        self.offset_samples + slot * self.frame_samples
    }

    /// How many slots begin before `stream_index`: also the number of the first that does not.
    pub fn slots_begun(self, stream_index: u64) -> u64 {
        stream_index.saturating_sub(self.offset_samples).div_ceil(self.frame_samples)
    }

    /// How many slots lie wholly before `stream_index`.
    pub fn slots_ended(self, stream_index: u64) -> u64 {
        self.slots_begun((stream_index + 1).saturating_sub(self.slot_samples))
    }
}
