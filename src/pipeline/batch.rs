//! What travels between the stages after the ring.

use std::ops::Range;
use std::time::Instant;

use crate::air::{Air, Demodulate, Demodulated};
use crate::response::{Gap, Notice, Response, Skipped};

/// Small enough to stay in cache, large enough that hand-offs cost little beside the work.
const BATCH_BYTES: usize = 384 << 10;
const MAX_ENTRIES: usize = 64;

#[derive(Debug)]
pub(super) enum Entry {
    /// The next of the batch's slots. The detector fills in `responses`, and `notice` if it has one to give.
    Slot {
        number: u64,
        read_at: Instant,
        responses: Range<usize>,
        notice: Option<Notice>,
    },
    Gap(Gap),
    Skipped(Skipped),
    Notice(Notice),
}

/// A stretch of the stream. Batches are allocated once and go round: demodulator, detector, publisher.
#[derive(Debug)]
pub(super) struct Batch {
    pub entries: Vec<Entry>,
    pub slots: Vec<Box<dyn Demodulated>>,
    pub filled_slots: usize,
    pub responses: Vec<Response>,
}

impl Batch {
    pub fn new(air: &Air, demodulator: &dyn Demodulate) -> Self {
        let slots = (BATCH_BYTES / demodulator.new_slot().size_bytes()).clamp(1, MAX_ENTRIES);
        Self {
            entries: Vec::with_capacity(MAX_ENTRIES),
            slots: (0..slots).map(|_| demodulator.new_slot()).collect(),
            filled_slots: 0,
            responses: Vec::with_capacity(slots * air.stations_per_slot()),
        }
    }

    pub fn is_full(&self) -> bool {
        self.filled_slots == self.slots.len() || self.entries.len() == MAX_ENTRIES
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.responses.clear();
        self.filled_slots = 0;
    }
}
