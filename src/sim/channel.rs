//! Multipath channels, each of mean power 1.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::signals::{amplitude, gaussian, turn};
use super::{Random, Scenario};
use crate::air::Air;

/// Tapped delay lines of ITU-R M.1225, as (delay in nanoseconds, mean power in decibels).
const PEDESTRIAN_A: &[(f64, f64)] = &[(0.0, 0.0), (110.0, -9.7), (190.0, -19.2), (410.0, -22.8)];
const PEDESTRIAN_B: &[(f64, f64)] =
    &[(0.0, 0.0), (200.0, -0.9), (800.0, -4.9), (1200.0, -8.0), (2300.0, -7.8), (3700.0, -23.9)];
const VEHICULAR_A: &[(f64, f64)] =
    &[(0.0, 0.0), (310.0, -1.0), (710.0, -9.0), (1090.0, -10.0), (1730.0, -15.0), (2510.0, -20.0)];
/// The same for TDLC300 of 3GPP TS 38.104.
const TDLC300: &[(f64, f64)] = &[
    (0.0, -6.9),
    (65.0, 0.0),
    (70.0, -7.7),
    (190.0, -2.5),
    (195.0, -2.4),
    (200.0, -9.9),
    (240.0, -8.0),
    (325.0, -6.6),
    (520.0, -7.1),
    (1045.0, -13.0),
    (1510.0, -14.2),
    (2595.0, -16.0),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ChannelModel {
    /// The paper's: L Rayleigh taps with powers falling as exp(−ℓ/L).
    Rayleigh,
    /// One unfaded path.
    Cable,
    PedestrianA,
    PedestrianB,
    VehicularA,
    Tdlc300,
}

/// An unfaded path.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FixedPath {
    pub delay_samples: f64,
    pub gain_db: f64,
    #[serde(default)]
    pub phase_deg: f64,
}

/// One path, as drawn for one station, antenna and slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Path {
    pub delay_samples: f64,
    pub gain: Complex32,
    pub doppler_cycles_per_sample: f64,
}

/// The mean powers of a channel's paths.
#[derive(Clone, Debug)]
pub(super) struct Channel {
    mean_paths: Vec<Path>,
    fades: bool,
}

impl Channel {
    pub fn new(air: &Air, scenario: &Scenario) -> Self {
        let doppler_cycles_per_sample = scenario.doppler_hz / air.sample_rate_hz;
        let path = |delay_samples, gain| Path { delay_samples, gain, doppler_cycles_per_sample };
        let tabled = |taps: &[(f64, f64)]| {
            taps.iter().map(|&(ns, db)| path(ns * 1e-9 * air.sample_rate_hz, amplitude(db).into())).collect()
        };
        let taps = air.channel_taps;
        let fixed =
            |fixed: &FixedPath| path(fixed.delay_samples, turn(fixed.phase_deg / 360.0) * amplitude(fixed.gain_db));
        let mut mean_paths: Vec<Path> = match scenario.channel {
            _ if !scenario.paths.is_empty() => scenario.paths.iter().map(fixed).collect(),
            ChannelModel::Cable => vec![path(0.0, Complex32::ONE)],
            ChannelModel::Rayleigh => {
                (0..taps).map(|tap| path(tap as f64, (-0.5 * tap as f32 / taps as f32).exp().into())).collect()
            }
            ChannelModel::PedestrianA => tabled(PEDESTRIAN_A),
            ChannelModel::PedestrianB => tabled(PEDESTRIAN_B),
            ChannelModel::VehicularA => tabled(VEHICULAR_A),
            ChannelModel::Tdlc300 => tabled(TDLC300),
        };
        let total = mean_paths.iter().map(|path| path.gain.norm_sqr()).sum::<f32>().sqrt();
        for path in &mut mean_paths {
            path.gain /= total;
        }
        Self { mean_paths, fades: scenario.paths.is_empty() && scenario.channel != ChannelModel::Cable }
    }

    /// The delay of the last path.
    pub fn length_samples(&self) -> f64 {
        self.mean_paths.iter().map(|path| path.delay_samples).fold(0.0, f64::max)
    }

    /// Fresh paths. Each arrives from a random direction, which sets its Doppler shift.
    pub fn draw(&self, random: &mut Random) -> Vec<Path> {
        let carrier_phase = turn(random.random());
        let draw = |path: &Path| Path {
            gain: path.gain * if self.fades { gaussian(random) } else { carrier_phase },
            doppler_cycles_per_sample: path.doppler_cycles_per_sample * (TAU * random.random::<f64>()).cos(),
            ..*path
        };
        self.mean_paths.iter().map(draw).collect()
    }
}
