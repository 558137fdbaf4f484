//! A cell simulated in the time domain, with its truth, and Monte Carlo scoring of detectors against it.

mod background;
mod bound;
mod channel;
mod front_end;
mod monte_carlo;
mod scenario;
mod score;
mod simulator;
mod transmitter;

pub(crate) use monte_carlo::Trials;
pub(crate) use scenario::{Scenario, SentStationSpec, Span};
pub use score::SentStation;
pub(crate) use score::{Score, share};
pub use simulator::{Frame, Simulator};

use num_complex::Complex32;
use rand::RngExt;
use rand_distr::StandardNormal;

/// Seeded, and the same on every platform and version.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Circular Gaussian noise of power 1.
fn gaussian(random: &mut Random) -> Complex32 {
    Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal)) * std::f32::consts::FRAC_1_SQRT_2
}

/// The amplitude ratio for a power ratio in decibels.
fn amplitude(decibels: f64) -> f32 {
    10f64.powf(decibels / 20.0) as f32
}

/// exp(j2π·cycles), for any number of cycles.
fn turn(cycles: f64) -> Complex32 {
    Complex32::cis((cycles.fract() * std::f64::consts::TAU) as f32)
}
