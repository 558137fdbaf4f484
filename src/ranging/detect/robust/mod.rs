//! Detector `robust`: MDL, MUSIC and RC-TE, with what a real signal needs around them.
//!
//! The [`search`] takes every slot to keep to the model. It first divides each subcarrier by its tracked noise, so
//! its powers are in units of the noise. The [`recheck`] looks at the samples of a slot that may not keep to it.
//! Thresholds that follow from a false-alarm rate are in [`limits`], and all other chosen numbers in [`tuning`].

mod burst;
mod collision;
mod crosstalk;
mod evidence;
mod first_path;
mod fit;
mod floor;
mod leakage;
mod limits;
mod noise;
#[cfg(test)]
mod oracle;
mod recheck;
mod search;
mod shape;
mod sources;
#[cfg(test)]
mod tests;
mod tuning;
mod verdict;

use self::limits::Limits;
use self::noise::Noise;
use self::recheck::Recheck;
use self::search::Search;
use super::basis::{Blocks, Vector};
use super::music::CfoSearch;
use super::{Detection, DetectorSettings, Method};
use crate::air::Disturbance;
use crate::lanes::Lanes;
use crate::ranging::waveform::{Cell, Slot};

/// What follows from the cell and the settings, and never changes.
#[derive(Debug)]
struct Plan<const CAP: usize> {
    cell: Cell,
    blocks: Blocks<CAP>,
    /// V.
    positions: usize,
    search: CfoSearch<CAP>,
    /// The steering vector of code 0, which no station sends.
    unused_code: Vector<CAP>,
    periods_per_sample: f32,
    cfo_per_radian: f32,
    /// By the number of live antennas, from 1.
    limits: Vec<Limits>,
    crosstalk: crosstalk::Crosstalk,
    tolerances: collision::Tolerances,
}

impl<const CAP: usize> Plan<CAP> {
    fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Self {
        let blocks = Blocks::new(cell);
        Self {
            cell: cell.clone(),
            blocks,
            positions: cell.spec().subband_offsets.len(),
            search: CfoSearch::new(blocks),
            unused_code: blocks.steering(Lanes::ZERO),
            cfo_per_radian: cell.fft_size() as f32 / (std::f32::consts::TAU * cell.block_samples() as f32),
            periods_per_sample: cell.spec().spacing() as f32 / cell.fft_size() as f32,
            limits: (1..=antennas).map(|live| Limits::new(cell, settings.false_alarm_rate, live)).collect(),
            crosstalk: crosstalk::Crosstalk::new(cell),
            tolerances: collision::Tolerances::new(cell, settings),
        }
    }

    #[inline(always)]
    fn limits(&self, noise: &Noise<CAP>) -> &Limits {
        &self.limits[noise.live_antennas.max(1) - 1]
    }
}

#[derive(Debug)]
pub(super) struct Robust<const CAP: usize> {
    plan: Plan<CAP>,
    search: Search<CAP>,
    recheck: Recheck<CAP>,
}

impl<const CAP: usize> Robust<CAP> {
    pub fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Self {
        Self {
            plan: Plan::new(cell, settings, antennas),
            search: Search::new(cell, settings.timing, antennas),
            recheck: Recheck::new(cell, antennas),
        }
    }
}

impl<const CAP: usize> Method for Robust<CAP> {
    fn detect(&mut self, slot: &Slot, detections: &mut Vec<Detection>) -> Option<Disturbance> {
        let Self { plan, search, recheck } = self;
        search.run(plan, slot, detections);
        let disturbance = recheck.run(plan, search, slot, detections);
        search.learn_noise(plan);
        disturbance
    }
}
