//! The whole receiver on the caller's thread.

use num_complex::Complex32;

use crate::air::{Cut, Demodulate, Demodulated, Detect, SlotCutter};
use crate::response::Responder;
use crate::{Config, Response};

/// Samples from one antenna in, ranging responses out. It starts no threads and allocates only when built.
pub struct Receiver {
    cutter: SlotCutter,
    demodulator: Box<dyn Demodulate>,
    slot: Box<dyn Demodulated>,
    detector: Box<dyn Detect>,
    responder: Responder,
    next_sample: u64,
    skipped_slots: u64,
}

impl Receiver {
    /// A receiver at stream index 0.
    pub fn new(config: &Config) -> Self {
        let (demodulator, detector) = config.family().stages(&config.detector, 1);
        Self {
            cutter: SlotCutter::new(&config.air().grid, 1),
            slot: demodulator.new_slot(),
            demodulator,
            detector,
            responder: config.responder(),
            next_sample: 0,
            skipped_slots: 0,
        }
    }

    /// Takes the next samples, any number of them, and calls `respond` for each station in the slots that
    /// they complete.
    pub fn push(&mut self, samples: &[Complex32], mut respond: impl FnMut(&Response)) {
        self.cutter.push(self.next_sample, samples, |cut| match cut {
            Cut::Gap { lost_slots, .. } => self.skipped_slots += lost_slots,
            Cut::Slot { number, samples } => match self.demodulator.demodulate(number, samples, self.slot.as_mut()) {
                Err(_) => self.skipped_slots += 1,
                Ok(()) => {
                    for detection in self.detector.detect(self.slot.as_mut()) {
                        respond(&self.responder.respond(number, detection));
                    }
                }
            },
        });
        self.next_sample += samples.len() as u64;
    }

    /// Notes that samples were lost here, so that later slots stay on the frame grid.
    pub fn skip(&mut self, lost_samples: u64) {
        self.next_sample += lost_samples;
        self.push(&[], |_| ());
    }

    /// The slots so far that were touched by a loss, silent or not finite.
    pub fn skipped_slots(&self) -> u64 {
        self.skipped_slots
    }
}
