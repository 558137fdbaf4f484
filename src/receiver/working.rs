//! The steps between a slot's samples and its stations, for plots.

use num_complex::Complex32;

use crate::config::Waveform;
use crate::{Config, Demodulator, Slot, UnusableSlot, textbook};

/// One subchannel of one slot. A ranging cell is shown as the published receiver sees it, and a PRACH cell as a plain
/// correlator does. Powers are linear, and what a family does not have is empty.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Working {
    /// Ranging: of the covariance, largest first, over the noise power.
    pub eigenvalues: Vec<f64>,
    /// Ranging: each code, with (carrier offset in hertz, value of the spectrum).
    pub music_spectra: Vec<(usize, Vec<(f64, f64)>)>,
    /// Each code that MUSIC found, or every preamble, with (delay in samples, power). The power is over the noise on
    /// one subcarrier, or for PRACH over the correlation's mean.
    pub delay_profiles: Vec<(usize, Vec<(f64, f64)>)>,
    /// PRACH: (samples from the start of the occasion, power of the band on the first antenna).
    pub envelope: Vec<(f64, f64)>,
}

/// A request for one.
pub(super) struct Watch {
    pub slot: u64,
    pub subchannel: usize,
    pub working: Option<Result<Working, UnusableSlot>>,
}

fn scaled(points: &[(f64, f64)], across: f64, up: f64) -> Vec<(f64, f64)> {
    points.iter().map(|point| (point.0 * across, point.1 * up)).collect()
}

impl Working {
    /// `samples` is as the cutter gives it.
    pub(super) fn of(
        config: &Config,
        number: u64,
        subchannel: usize,
        samples: &[Complex32],
    ) -> Result<Self, UnusableSlot> {
        let air = config.air();
        match &config.waveform {
            Waveform::Ranging(cell) => {
                let mut slot = Slot::new(cell, samples.len() / cell.slot_samples());
                Demodulator::new(cell, 0).demodulate(&mut samples.to_vec(), &mut slot)?;
                let analysis = textbook::analyse(cell, &slot, subchannel);
                let (per_noise, spacing_hz) = (analysis.noise_power.recip(), air.subcarrier_spacing_hz());
                let spectra = analysis.music_spectra.iter().map(|spectrum| scaled(spectrum, spacing_hz, 1.0));
                let profile = |found: &textbook::Station| (found.code, scaled(&found.delay_profile, 1.0, per_noise));
                Ok(Self {
                    eigenvalues: analysis.eigenvalues.iter().map(|value| value * per_noise).collect(),
                    music_spectra: air.codes.clone().zip(spectra).collect(),
                    delay_profiles: analysis.stations.iter().map(profile).collect(),
                    ..Self::default()
                })
            }
            Waveform::Prach(cell) => {
                let (working, samples_per_us) = (cell.working(number, subchannel, samples)?, air.sample_rate_hz / 1e6);
                let profiles = working.delay_profiles.iter().map(|profile| scaled(profile, samples_per_us, 1.0));
                Ok(Self {
                    delay_profiles: air.codes.clone().zip(profiles).collect(),
                    envelope: scaled(&working.envelope, samples_per_us, 1.0),
                    ..Self::default()
                })
            }
        }
    }
}
