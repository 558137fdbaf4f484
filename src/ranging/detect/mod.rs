//! One slot's subcarriers in, detections out. `docs/method.md` explains each step.
//!
//! The steps work on eight subchannels at once (see [`crate::lanes`]). [`textbook`] is the same published
//! receiver in plain matrix algebra, and the oracle for them.

// Matrix code keeps its indices: it reads like the formulas, and the bounds are known when it is compiled.
#![allow(clippy::needless_range_loop)]

mod basis;
mod covariance;
mod delay_profile;
mod detection;
mod eigen;
mod energy;
mod mdl;
mod measure;
mod music;
mod published;
mod robust;
mod separation;
#[cfg(test)]
mod tests;
pub mod textbook;
mod timing;

use crate::air::{Detection, DetectorKind, DetectorSettings, Disturbance, MAX_ANTENNAS, NoticeLimiter};
use crate::ranging::waveform::{Cell, Demodulator, MAX_BLOCKS, Slot};

/// A way of finding the stations in a slot.
trait Method: Send {
    /// Returns what spoiled the slot, if the method can tell.
    fn detect(&mut self, slot: &Slot, detections: &mut Vec<Detection>) -> Option<Disturbance>;
}

/// Finds and measures the stations in each slot of one stream.
/// Get one from [`Config::detector`](crate::Config::detector). It allocates only when built.
pub struct Detector {
    cell: Cell,
    antennas: usize,
    kind: DetectorKind,
    method: Box<dyn Method>,
    detections: Vec<Detection>,
    limiter: NoticeLimiter,
    /// What spoiled the last slot, if a notice of it is due.
    pub(super) notice: Option<Disturbance>,
}

impl Detector {
    pub(crate) fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Self {
        assert!((1..=MAX_ANTENNAS).contains(&antennas), "1 to {MAX_ANTENNAS} antennas can be combined");
        // The usual numbers of blocks get code with the loops unrolled.
        let build = match cell.blocks() {
            4 => method::<4>,
            _ => method::<MAX_BLOCKS>,
        };
        Self {
            cell: cell.clone(),
            antennas,
            kind: settings.kind,
            method: build(cell, settings, antennas),
            detections: Vec::with_capacity(cell.stations_per_slot()),
            limiter: NoticeLimiter::new(cell.air()),
            notice: None,
        }
    }

    /// A demodulator with the FFT window that this detector expects.
    pub fn demodulator(&self) -> Demodulator {
        match self.kind {
            DetectorKind::Robust => Demodulator::fading(&self.cell).keeping_samples(),
            DetectorKind::Music | DetectorKind::Energy => Demodulator::new(&self.cell, 0),
        }
    }

    /// The stations in `slot`, by subchannel and then code.
    ///
    /// # Panics
    /// If `slot` was made for another number of antennas.
    pub fn detect(&mut self, slot: &Slot) -> &[Detection] {
        assert_eq!(slot.antennas(), self.antennas, "the slot and the detector must have the same antennas");
        self.detections.clear();
        self.notice = self.limiter.pass(self.method.detect(slot, &mut self.detections));
        &self.detections
    }
}

fn method<const CAP: usize>(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Box<dyn Method> {
    match settings.kind {
        DetectorKind::Robust => Box::new(robust::Robust::<CAP>::new(cell, settings, antennas)),
        DetectorKind::Music => Box::new(published::Published::<CAP>::new(cell, settings, antennas)),
        DetectorKind::Energy => Box::new(energy::Energy::<CAP>::new(cell, settings, antennas)),
    }
}
