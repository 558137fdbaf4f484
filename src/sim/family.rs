//! The seam between a family's transmitter and the rest of the simulator.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::{Path, Random, Scenario, SentStation, SentStationSpec};
use crate::air::Family;

/// A family that can be simulated.
pub(crate) trait Simulated: Family {
    fn transmitter(&self, scenario: &Scenario) -> Box<dyn Transmit>;

    /// The same waveform with no samples between its slots, which would only cost a Monte Carlo run time.
    fn back_to_back(&self) -> Arc<dyn Simulated>;

    /// The noise on one subcarrier in `capture`, leaving out spurs. None if it has no usable slot.
    fn noise_dbfs(&self, capture: &[Complex32]) -> Option<f64>;

    /// The sum over one subchannel's stations of the Cramér-Rao bound on the CFO, in squared subcarrier spacings.
    fn cfo_variance_bound(&self, stations: &[SentStation]) -> f64;
}

/// Where a slot lies in the frame that is being made.
#[derive(Clone, Debug)]
pub(crate) struct SlotPlace {
    pub number: u64,
    /// Its samples, counted from the frame's first.
    pub samples: Range<usize>,
}

/// Adds signals to a frame. A value of magnitude 1 on a subcarrier is as strong there as noise of 0 dBFS.
pub(crate) trait Transmit: Send + Sync {
    /// Adds a station's burst through `paths`, and returns its mean power on a subcarrier.
    fn add_station(
        &mut self,
        station: &SentStationSpec,
        paths: &[Path],
        slot: &SlotPlace,
        out: &mut [Complex32],
    ) -> f64;

    /// Sets the sample clock of the stations added from now on, against the receiver's.
    fn set_clock_offset(&mut self, _ppm: f64) {}

    /// Adds QPSK on the data subcarriers up to the end of the slot, with one gain an antenna.
    fn add_data_users(
        &mut self,
        gains: &[Complex32],
        slot: &SlotPlace,
        out: &mut [Vec<Complex32>],
        random: &mut Random,
    );

    fn boxed_clone(&self) -> Box<dyn Transmit>;
}

impl Clone for Box<dyn Transmit> {
    fn clone(&self) -> Self {
        self.boxed_clone()
    }
}
