//! The PRACH receiver behind the traits of a family.

use num_complex::Complex32;

use super::PrachCell;
use super::detect::{Canceller, Correlator};
use super::geometry::Geometry;
use super::narrowband::BandSplitter;
use crate::air::{
    Air, Demodulate, Detect, Detection, DetectorKind, DetectorSettings, Family, RandomAccess, UnusableSlot,
};

impl Family for PrachCell {
    fn air(&self) -> &Air {
        &self.air
    }

    fn stages(&self, settings: &DetectorSettings, antennas: usize) -> (Box<dyn Demodulate>, Box<dyn Detect>) {
        let detector: Box<dyn Detect> = match settings.kind {
            DetectorKind::Energy => Box::new(Correlator::new(self, settings.false_alarm_rate, antennas)),
            _ => Box::new(Canceller::new(self, settings.false_alarm_rate, antennas)),
        };
        (Box::new(BandSplitter::new(self, antennas)), detector)
    }

    fn random_access(&self, slot: u64, detection: &Detection) -> Option<RandomAccess> {
        Some(self.random_access(slot, detection.subchannel, detection.delay_samples.into()))
    }
}

/// One occasion as a plain correlator sees it, for plots.
#[derive(Clone, Debug)]
pub(crate) struct Working {
    /// (µs from the start of the occasion, power of the band on the first antenna), smoothed over 16 chips.
    pub envelope: Vec<(f64, f64)>,
    /// For each preamble, (delay in µs, correlation power over its mean).
    pub delay_profiles: Vec<Vec<(f64, f64)>>,
}

impl PrachCell {
    /// `samples` holds the slot with this number for each of `antennas` in turn, as long as the longest slot.
    pub fn working(&self, slot: u64, subchannel: usize, samples: &[Complex32]) -> Result<Working, UnusableSlot> {
        const SMOOTHED_SAMPLES: usize = 30;
        let (antennas, geometry) = (samples.len() / self.air.grid.slot_samples(), Geometry::of(self));
        let mut splitter = BandSplitter::new(self, antennas);
        let mut bands = splitter.empty_bands();
        splitter.split(slot, samples, &mut bands)?;
        let band = &bands.samples[subchannel * antennas * geometry.samples..][..antennas * geometry.samples];
        let us_per_sample = f64::from(geometry.chips_per_us * geometry.samples_per_chip()).recip();
        let point = |(n, run): (usize, &[Complex32])| {
            let power = f64::from(super::vector::energy(run)) / run.len() as f64;
            ((n as f64 + 0.5) * SMOOTHED_SAMPLES as f64 * us_per_sample, power)
        };
        Ok(Working {
            envelope: band[bands.bounds.valid.clone()].chunks(SMOOTHED_SAMPLES).enumerate().map(point).collect(),
            delay_profiles: Correlator::new(self, 1e-3, antennas).delay_profiles(band),
        })
    }
}
