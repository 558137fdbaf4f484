//! Small operations on simulated signals.

use num_complex::Complex32;
use rand::RngExt;
use rand_distr::StandardNormal;

/// Seeded, and the same on every platform and version.
pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Circular Gaussian noise of power 1.
pub(crate) fn gaussian(random: &mut Random) -> Complex32 {
    Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal)) * std::f32::consts::FRAC_1_SQRT_2
}

/// The amplitude ratio for a power ratio in decibels.
pub(crate) fn amplitude(decibels: f64) -> f32 {
    10f64.powf(decibels / 20.0) as f32
}

/// exp(j2π·cycles), for any number of cycles.
pub(crate) fn turn(cycles: f64) -> Complex32 {
    Complex32::cis((cycles.fract() * std::f64::consts::TAU) as f32)
}

pub(crate) const QPSK: [Complex32; 4] =
    [Complex32::ONE, Complex32::I, Complex32::new(-1.0, 0.0), Complex32::new(0.0, -1.0)];

/// Multiplies sample n by exp(j2π·cycles_per_sample·n).
pub(crate) fn shift_frequency(samples: &mut [Complex32], cycles_per_sample: f64) {
    const RUN: usize = 32;
    let within_run: [Complex32; RUN] = std::array::from_fn(|n| turn(cycles_per_sample * n as f64));
    for (run, samples) in samples.chunks_mut(RUN).enumerate() {
        let start = turn(cycles_per_sample * (run * RUN) as f64);
        for (sample, step) in samples.iter_mut().zip(&within_run) {
            *sample *= start * step;
        }
    }
}

/// Adds `signal` from `out[start]`, dropping what falls outside.
pub(crate) fn add_at(out: &mut [Complex32], start: i64, signal: &[Complex32], gain: Complex32) {
    let out = out.get_mut(start.max(0) as usize..).unwrap_or_default();
    let signal = signal.get((-start).max(0) as usize..).unwrap_or_default();
    for (out, sample) in out.iter_mut().zip(signal) {
        *out += sample * gain;
    }
}
