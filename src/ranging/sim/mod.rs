//! Ranging stations in the simulator.

mod bound;
mod noise;
mod transmitter;

use std::sync::Arc;

use num_complex::Complex32;

use super::waveform::Cell;
use crate::sim::{Scenario, SentStation, Simulated, Transmit};

impl Simulated for Cell {
    fn transmitter(&self, scenario: &Scenario) -> Box<dyn Transmit> {
        Box::new(transmitter::Transmitter::new(self, scenario.clock_offset_ppm))
    }

    fn back_to_back(&self) -> Arc<dyn Simulated> {
        Arc::new(self.back_to_back())
    }

    fn noise_dbfs(&self, capture: &[Complex32]) -> Option<f64> {
        noise::noise_dbfs(self, capture)
    }

    fn cfo_variance_bound(&self, stations: &[SentStation]) -> f64 {
        bound::cfo_variance_bound(self, stations)
    }
}
