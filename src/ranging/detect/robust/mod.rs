//! Detector `robust`: MDL, MUSIC and RC-TE, with what a real signal needs around them.
//!
//! Each subcarrier is first divided by its tracked noise, so every power below is in units of the noise.

mod burst;
mod collision;
mod crosstalk;
mod evidence;
mod first_path;
mod fit;
mod floor;
mod group;
mod leakage;
mod limits;
#[cfg(test)]
mod tests;

use self::group::Group;
use self::leakage::Leakage;
use super::basis::{Blocks, Vector};
use super::detection::report;
use super::music::CfoSearch;
use super::{Detection, DetectorSettings, Method};
use crate::lanes::{LANES, Lanes, kernel};
use crate::ranging::waveform::{Cell, Slot};

/// What follows from the cell and the settings, and never changes.
#[derive(Debug)]
struct Plan<const CAP: usize> {
    cell: Cell,
    blocks: Blocks<CAP>,
    search: CfoSearch<CAP>,
    /// The steering vector of code 0, which no station sends.
    unused_code: Vector<CAP>,
    periods_per_sample: f32,
    cfo_per_radian: f32,
    /// By the number of live antennas, from 1.
    limits: Vec<limits::Limits>,
    crosstalk: crosstalk::Crosstalk,
    tolerances: collision::Tolerances,
}

#[derive(Debug)]
pub(super) struct Robust<const CAP: usize> {
    plan: Plan<CAP>,
    groups: Vec<Group<CAP>>,
    leakage: Leakage<CAP>,
}

impl<const CAP: usize> Robust<CAP> {
    pub fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Self {
        let blocks = Blocks::new(cell);
        let plan = Plan {
            cell: cell.clone(),
            blocks,
            search: CfoSearch::new(blocks),
            unused_code: blocks.steering(Lanes::ZERO),
            cfo_per_radian: cell.fft_size() as f32 / (std::f32::consts::TAU * cell.block_samples() as f32),
            periods_per_sample: cell.spec().spacing() as f32 / cell.fft_size() as f32,
            limits: (1..=antennas).map(|live| limits::Limits::new(cell, settings.false_alarm_rate, live)).collect(),
            crosstalk: crosstalk::Crosstalk::new(cell),
            tolerances: collision::Tolerances::new(cell, settings),
        };
        let groups = (0..cell.subchannels().div_ceil(LANES)).map(|group| Group::new(cell, settings, antennas, group));
        Self { plan, groups: groups.collect(), leakage: Leakage::new(cell) }
    }
}

impl<const CAP: usize> Method for Robust<CAP> {
    fn detect(&mut self, slot: &Slot, detections: &mut Vec<Detection>) {
        detect(self, slot, detections);
    }
}

kernel! {
    fn detect<const CAP: usize>(detector: &mut Robust<CAP>, slot: &Slot, detections: &mut Vec<Detection>) {
        let Robust { plan, groups, leakage } = detector;
        for (index, (group, values)) in groups.iter_mut().zip(slot.groups()).enumerate() {
            group.fit_sources(plan, values);
            leakage.set_sources(index, plan, group);
        }
        for (index, (group, values)) in groups.iter_mut().zip(slot.groups()).enumerate() {
            if group.is_busy {
                group.leak = leakage.predict(index, group);
                group.gather_evidence(plan, values);
            }
        }
        // Sources outside the prefix spill more than their CFO does, which shows only once they are timed.
        if groups.iter().any(Group::has_untimely_source) {
            for (index, group) in groups.iter().enumerate() {
                leakage.set_sources(index, plan, group);
            }
            for (index, group) in groups.iter_mut().enumerate() {
                group.leak = leakage.predict(index, group);
            }
        }
        for (index, group) in groups.iter_mut().enumerate() {
            if group.is_busy {
                report(&plan.cell, index, &group.confirm(plan), detections);
            }
            group.learn_noise(plan);
        }
    }
}
