//! A real capture as the noise under simulated stations.

use num_complex::Complex32;

use super::{Scenario, Simulated, Simulator};

impl Scenario {
    /// The same stations on one antenna, with no noise of their own and their SNRs over that of `capture`.
    pub(super) fn over(&self, family: &dyn Simulated, capture: &[Complex32]) -> Option<Self> {
        let (noise_dbfs, antenna_noise_db) = (family.noise_dbfs(capture)?, vec![f64::NEG_INFINITY]);
        Some(Self { noise_dbfs, antennas: 1, antenna_noise_db, antenna_gains_db: Vec::new(), ..self.clone() })
    }
}

impl Simulator {
    /// A simulator of frames to add to a capture, whose noise is measured on `head`. None if `head` holds
    /// no slot that is finite and not silent.
    pub(crate) fn over(family: &dyn Simulated, scenario: &Scenario, head: &[Complex32]) -> Option<Self> {
        Some(Self::of(family, &scenario.over(family, head)?))
    }
}
