//! Detector `music`: the receiver of Sanguinetti, Morelli and Poor, as published.

use super::basis::Blocks;
use super::covariance::Observation;
use super::eigen::Eigen;
use super::measure::{Meter, measure};
use super::music::CfoSearch;
use super::{Detection, DetectorSettings, Method, mdl};
use crate::air::Disturbance;
use crate::lanes::kernel;
use crate::ranging::waveform::{Cell, Slot};

#[derive(Debug)]
pub(super) struct Published<const CAP: usize> {
    blocks: Blocks<CAP>,
    observation: Observation<CAP>,
    search: CfoSearch<CAP>,
    meter: Meter,
}

impl<const CAP: usize> Published<CAP> {
    pub fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize) -> Self {
        let blocks = Blocks::new(cell);
        let meter = Meter::new(cell, settings.timing, antennas);
        Self { blocks, observation: Observation::new(cell, antennas), search: CfoSearch::new(blocks), meter }
    }
}

impl<const CAP: usize> Method for Published<CAP> {
    fn detect(&mut self, slot: &Slot, detections: &mut Vec<Detection>) -> Option<Disturbance> {
        detect(self, slot, detections);
        None
    }
}

kernel! {
    fn detect<const CAP: usize>(detector: &mut Published<CAP>, slot: &Slot, detections: &mut Vec<Detection>) {
        let Published { blocks, observation, search, meter } = detector;
        for (group, values) in slot.groups().enumerate() {
            observation.load(values);
            let eigen = Eigen::of(*blocks, &observation.covariance);
            let order = mdl::model_order(*blocks, &eigen, observation.snapshot_count());
            if order.gt(0.0).any() {
                let (candidates, _) = search.strongest_codes(&eigen.noise_subspace(order), order);
                measure(meter, group, observation, &candidates, eigen.noise_power(order), detections);
            }
        }
    }
}
