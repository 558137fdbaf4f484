//! What the steps of the detector share, and what they hand to each other.

use num_complex::Complex32;

use super::threshold::Thresholds;
use crate::air::MAX_ANTENNAS;
use crate::prach::PrachCell;
use crate::prach::geometry::{Bounds, Geometry};
use crate::prach::transforms::root_bins;

pub(in crate::prach) type PerAntenna<T> = [T; MAX_ANTENNAS];

/// Built once for a cell.
pub(super) struct Plan {
    pub cell: PrachCell,
    pub geometry: Geometry,
    pub antennas: usize,
    /// The subcarriers of each of the cell's roots, with their margins.
    pub roots: Vec<Vec<Complex32>>,
    pub thresholds: Thresholds,
}

impl Plan {
    pub fn new(cell: &PrachCell, false_alarm_rate: f64, antennas: usize) -> Self {
        let geometry = Geometry::of(cell);
        let roots = cell.roots.iter().map(|root| root_bins(&geometry, root.root)).collect();
        let thresholds = Thresholds::new(cell, false_alarm_rate, antennas);
        Self { cell: cell.clone(), geometry, antennas, roots, thresholds }
    }
}

/// One occasion in time and frequency, less the devices found so far.
pub(super) struct Band<'a> {
    pub bounds: &'a Bounds,
    /// Each antenna in turn.
    pub samples: &'a mut [Complex32],
}

impl Band<'_> {
    pub fn antennas(&self, geometry: &Geometry) -> std::slice::ChunksExact<'_, Complex32> {
        self.samples.chunks_exact(geometry.samples)
    }
}

/// A place in the correlation with one root. The same peak lies at (lag − j·u⁻¹, cfo + j) for every whole j.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    /// Among the cell's roots.
    pub root: usize,
    /// The delay less the cyclic shift, modulo L.
    pub lag_chips: f32,
    /// In spacings.
    pub cfo: f32,
    /// The mean over the antennas.
    pub power: f32,
}
