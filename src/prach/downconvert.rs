//! From the stream's rate to the narrow band: a polyphase low-pass filter that works at any ratio.

use std::f64::consts::PI;

use num_complex::Complex32;

use crate::lanes::{LANES, Lanes, kernel};

/// Floats in one step of the filter's loop: four vectors, so that its sums do not wait for each other.
const STEP: usize = 4 * LANES;
/// An output is taken within this share of an output sample of its time, which keeps the error 60 dB down.
const TIME_RESOLUTION: f64 = 1.0 / 1024.0;

/// Takes one band, already at 0 Hz, out of a stretch of samples.
#[derive(Clone, Debug)]
pub(super) struct Decimator {
    /// Input samples in one output sample.
    ratio: f64,
    taps: usize,
    phases: usize,
    /// For each phase, each tap twice: for I and for Q.
    table: Vec<f32>,
}

impl Decimator {
    /// Passes `width`, as a share of the output's rate, and is `stop_db` down on all that would fold into it.
    pub fn new(ratio: f64, width: f64, stop_db: f64) -> Self {
        // In cycles an input sample.
        let (lower_rate, width) = ((1.0 / ratio).min(1.0), width / ratio);
        let transition = (lower_rate - width).max(0.04 * lower_rate);
        // Kaiser's formulas.
        let taps = (((stop_db - 8.0) / (2.285 * 2.0 * PI * transition)) as usize).next_multiple_of(STEP / 2);
        let shape = 0.1102 * (stop_db - 8.7);
        let phases = (1.0 / (ratio * TIME_RESOLUTION)).ceil() as usize;
        let mut table = Vec::with_capacity(2 * taps * phases);
        for phase in 0..phases {
            let weight = |tap: usize| {
                let time = tap as f64 - (taps / 2 - 1) as f64 - phase as f64 / phases as f64;
                let (angle, place) = (PI * lower_rate * time, 2.0 * time / taps as f64);
                (if angle == 0.0 { 1.0 } else { angle.sin() / angle }) * bessel(shape * (1.0 - place * place).sqrt())
            };
            let weights: Vec<_> = (0..taps).map(weight).collect();
            let sum: f64 = weights.iter().sum();
            table.extend(weights.iter().flat_map(|weight| [(weight / sum) as f32; 2]));
        }
        Self { ratio, taps, phases, table }
    }

    /// The input samples that an output needs on each side of its time.
    pub fn reach(&self) -> usize {
        self.taps / 2 + 1
    }

    /// Output n is the band at input time `first_time` + n·ratio.
    pub fn apply(&self, input: &[Complex32], first_time: f64, out: &mut [Complex32]) {
        filter(self, bytemuck::cast_slice(input), first_time, out);
    }
}

kernel! {
    fn filter(decimator: &Decimator, input: &[f32], first_time: f64, out: &mut [Complex32]) {
        let &Decimator { ratio, taps, phases, ref table } = decimator;
        // Times in 2⁻³² of an input sample, from half a phase on, so that the phase is the nearest.
        let fixed = |time: f64| (time * (1u64 << 32) as f64) as u64;
        let (mut time, step) = (fixed(first_time + 0.5 / phases as f64), fixed(ratio));
        for out in out {
            let (whole, phase) = ((time >> 32) as usize, ((u64::from(time as u32) * phases as u64) >> 32) as usize);
            let weights = table[2 * taps * phase..][..2 * taps].as_chunks::<STEP>().0;
            let samples = input[2 * (whole + 1 - taps / 2)..][..2 * taps].as_chunks::<STEP>().0;
            let mut sums = [Lanes::ZERO; STEP / LANES];
            for (weights, samples) in weights.iter().zip(samples) {
                let (weights, samples) = (weights.as_chunks::<LANES>().0, samples.as_chunks::<LANES>().0);
                for ((sum, &weights), &samples) in sums.iter_mut().zip(weights).zip(samples) {
                    *sum += Lanes(weights) * Lanes(samples);
                }
            }
            // Hidden from the compiler, which would otherwise cut the vectors above into the pairs below.
            let Lanes(sum) = std::hint::black_box((sums[0] + sums[1]) + (sums[2] + sums[3]));
            *out = Complex32::new((sum[0] + sum[4]) + (sum[2] + sum[6]), (sum[1] + sum[5]) + (sum[3] + sum[7]));
            time += step;
        }
    }
}

/// I₀.
fn bessel(x: f64) -> f64 {
    let terms = (1..30).scan(1.0, |term: &mut f64, k| {
        *term *= (x / (2.0 * f64::from(k))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn a_tone_in_the_band_passes_and_one_that_would_fold_into_it_does_not() {
        for ratio in [0.7, 1.0, 4.0, 13.0208, 16.0] {
            let decimator = Decimator::new(ratio, 0.56, 66.0);
            let response = |cycles_an_output: f64| {
                let tone = move |time: f64| Complex32::cis((TAU * (time * cycles_an_output / ratio).fract()) as f32);
                let (input, mut out) = (Vec::from_iter((0..2000).map(|n| tone(n.into()))), [Complex32::ZERO; 50]);
                decimator.apply(&input, 500.3, &mut out);
                (0..50).map(move |n| (out[n], tone(500.3 + n as f64 * ratio)))
            };
            for cycles in [0.0, 0.1, -0.28] {
                assert!(response(cycles).all(|(out, expected)| (out - expected).norm() < 3e-3), "{ratio}, {cycles}");
            }
            for cycles in [0.73, -1.0, 1.9].into_iter().filter(|_| ratio > 1.0) {
                assert!(response(cycles).all(|(out, _)| out.norm() < 1e-3), "{ratio}, {cycles}");
            }
        }
    }
}
