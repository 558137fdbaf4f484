//! The ranging receiver behind the traits of a family.

use num_complex::Complex32;

use super::detect::Detector;
use super::waveform::{Cell, Demodulator, Slot};
use crate::air::{
    Air, Demodulate, Demodulated, Detect, Detection, DetectorSettings, Disturbance, Family, UnusableSlot, own_slot,
};

impl Family for Cell {
    fn air(&self) -> &Air {
        self.air()
    }

    fn stages(&self, settings: &DetectorSettings, antennas: usize) -> (Box<dyn Demodulate>, Box<dyn Detect>) {
        let detector = Detector::new(self, settings, antennas);
        let first = FirstStage { demodulator: detector.demodulator(), empty_slot: Slot::new(self, antennas) };
        (Box::new(first), Box::new(detector))
    }
}

struct FirstStage {
    demodulator: Demodulator,
    empty_slot: Slot,
}

impl Demodulate for FirstStage {
    fn new_slot(&self) -> Box<dyn Demodulated> {
        Box::new(self.empty_slot.clone())
    }

    fn demodulate(
        &mut self,
        _: u64,
        samples: &mut [Complex32],
        slot: &mut dyn Demodulated,
    ) -> Result<(), UnusableSlot> {
        self.demodulator.demodulate(samples, own_slot(slot))
    }
}

impl Detect for Detector {
    fn detect(&mut self, slot: &mut dyn Demodulated) -> &[Detection] {
        self.detect(own_slot(slot))
    }

    fn notice(&self) -> Option<Disturbance> {
        self.notice
    }
}

impl Demodulated for Slot {
    fn size_bytes(&self) -> usize {
        self.size_bytes()
    }
}
