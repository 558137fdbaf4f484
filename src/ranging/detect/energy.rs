//! Detector `energy`: the baseline of Fu, Li and Minn (FLM) that the paper compares itself with.
//!
//! A code is present when its despread energy, with no allowance for CFO, passes a threshold proportional
//! to the noise power. The noise power is the despread energy of the unused code over the same group of
//! subchannels, which makes the ratio F-distributed on noise alone. FLM has no CFO estimate; the one
//! reported is where the code's despread energy peaks.

use std::f32::consts::TAU;

use super::basis::{Blocks, zero_matrix};
use super::covariance::Observation;
use super::eigen::EIGENVALUE_FLOOR;
use super::measure::{Meter, measure};
use super::music::{Candidates, CfoSearch};
use super::{Detection, DetectorSettings, Method};
use crate::air::Disturbance;
use crate::air::thresholds::power_ratio_threshold;
use crate::lanes::{LANES, Lanes, Mask};
use crate::ranging::waveform::{Cell, Slot};

#[derive(Debug)]
pub(super) struct Energy<const CAP: usize> {
    blocks: Blocks<CAP>,
    subchannels: usize,
    /// By the number of live antennas, then of subchannels in the group, each from 1.
    thresholds: Vec<[f32; LANES]>,
    observation: Observation<CAP>,
    search: CfoSearch<CAP>,
    meter: Meter,
}

impl<const CAP: usize> Energy<CAP> {
    pub fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Self {
        let rate_per_code = settings.false_alarm_rate / cell.codes() as f64;
        let thresholds = |antennas: usize| {
            let terms = (antennas * cell.subcarriers()) as f64;
            std::array::from_fn(|lane| power_ratio_threshold(terms, terms * (lane + 1) as f64, rate_per_code))
        };
        let blocks = Blocks::new(cell);
        Self {
            blocks,
            subchannels: cell.subchannels(),
            thresholds: (1..=antennas).map(thresholds).collect(),
            observation: Observation::new(cell, antennas),
            search: CfoSearch::new(blocks),
            meter: Meter::new(cell, settings.timing, antennas),
        }
    }

    /// Z_k, scaled so that noise alone gives σ².
    fn despread_power(&self, code: usize) -> Lanes {
        let size = self.blocks.count() as f32;
        let steering = self.blocks.steering(Lanes::splat(TAU * code as f32 / size));
        self.blocks.quadratic(&self.observation.covariance, &steering) / size
    }
}

impl<const CAP: usize> Method for Energy<CAP> {
    fn detect(&mut self, slot: &Slot, detections: &mut Vec<Detection>) -> Option<Disturbance> {
        for (group, values) in slot.groups().enumerate() {
            self.observation.load(values);
            let subchannels = (self.subchannels - group * LANES).min(LANES);
            let total = self.blocks.trace(&self.observation.covariance).max(1e-30);
            let unused_code = Mask::first(subchannels).keep(self.despread_power(0)).sum() / subchannels as f32;
            let noise_power = (total * EIGENVALUE_FLOOR).max(unused_code);
            let threshold = noise_power * self.thresholds[self.observation.live_antennas - 1][subchannels - 1];
            let mut negated = zero_matrix();
            self.blocks.accumulate(&mut negated, -total.recip(), &self.observation.covariance);
            let mut candidates = Candidates { active: [Mask::NONE; CAP], phase_steps: self.search.minima(&negated).0 };
            for code in 0..self.blocks.codes() {
                candidates.active[code] = self.despread_power(code + 1).gt(threshold);
            }
            measure(&mut self.meter, group, &self.observation, &candidates, noise_power, detections);
        }
        None
    }
}
