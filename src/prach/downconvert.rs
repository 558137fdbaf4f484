//! From the stream's rate to the narrow band: a mixer, and a polyphase low-pass filter that works at any ratio.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;

use super::oscillator::rotate;
use super::vector::correlate;
use crate::lanes::{LANES, Lanes, PACKED, kernel};

/// Vectors in one step of the plain filter's loop, so that its sums do not wait for each other.
const STEP: usize = 4;
/// Outputs that share each load of the weights, where the ratio is whole.
const ABREAST: usize = 8;
/// About this many input samples are mixed and then filtered, while they are in the nearest cache.
const PIECE_SAMPLES: f64 = 1024.0;
/// An output is taken within this share of an output sample of its time, which keeps the error 60 dB down.
const TIME_RESOLUTION: f64 = 1.0 / 1024.0;

/// Takes one band out of a stretch of samples.
#[derive(Clone, Debug)]
pub(super) struct Decimator {
    /// Input samples in one output sample.
    ratio: f64,
    taps: usize,
    phases: usize,
    /// For each phase, each tap twice: for I and for Q.
    table: Vec<Lanes>,
    piece_outputs: usize,
    /// A piece that reaches past an end of the input, filled up with zeros.
    padded: Vec<Complex32>,
    /// A tone at the band's centre, from the start of a piece.
    carrier: Vec<Complex32>,
    /// A piece with the band at 0 Hz.
    mixed: Vec<Lanes>,
}

impl Decimator {
    /// Passes `width`, as a share of the output's rate, and is `stop_db` down on all that would fold into it.
    pub fn new(ratio: f64, width: f64, stop_db: f64) -> Self {
        // In cycles an input sample.
        let (lower_rate, width) = ((1.0 / ratio).min(1.0), width / ratio);
        let transition = (lower_rate - width).max(0.04 * lower_rate);
        // Kaiser's formulas.
        let taps = (((stop_db - 8.0) / (2.285 * 2.0 * PI * transition)) as usize).next_multiple_of(STEP * PACKED);
        let shape = 0.1102 * (stop_db - 8.7);
        let phases = (1.0 / (ratio * TIME_RESOLUTION)).ceil() as usize;
        let mut table = Vec::with_capacity(taps * phases / PACKED);
        for phase in 0..phases {
            let weight = |tap: usize| {
                let time = tap as f64 - (taps / 2 - 1) as f64 - phase as f64 / phases as f64;
                let (angle, place) = (PI * lower_rate * time, 2.0 * time / taps as f64);
                (if angle == 0.0 { 1.0 } else { angle.sin() / angle }) * bessel(shape * (1.0 - place * place).sqrt())
            };
            let weights: Vec<_> = (0..taps).map(weight).collect();
            let sum: f64 = weights.iter().sum();
            let twice = |weight: f64| Complex32::new(1.0, 1.0) * (weight / sum) as f32;
            table.extend(weights.as_chunks().0.iter().map(|weights| Lanes::pack(weights.map(twice))));
        }
        let piece_outputs = ((PIECE_SAMPLES / ratio) as usize).max(64).next_multiple_of(ABREAST);
        let vectors = ((piece_outputs as f64 * ratio) as usize + taps + 2).div_ceil(PACKED);
        let (padded, mixed) = (vec![Complex32::ZERO; vectors * PACKED], vec![Lanes::ZERO; vectors]);
        Self { ratio, taps, phases, table, piece_outputs, carrier: padded.clone(), padded, mixed }
    }

    /// The input samples that an output needs on each side of its time.
    pub fn reach(&self) -> usize {
        self.taps / 2 + 1
    }

    /// Output n is the band around `centre_cycles` an input sample, at input time `first_time` + n·ratio. Beyond its
    /// ends the input counts as zeros.
    pub fn apply(&mut self, input: &[Complex32], centre_cycles: f64, first_time: f64, out: &mut [Complex32]) {
        self.carrier.fill(Complex32::ONE);
        rotate(&mut self.carrier, 0.0, centre_cycles);
        for (piece, out) in out.chunks_mut(self.piece_outputs).enumerate() {
            // From half a phase on, so that the phase is the nearest.
            let time = first_time + (piece * self.piece_outputs) as f64 * self.ratio + 0.5 / self.phases as f64;
            let first = time.floor() as i64 + 1 - self.taps as i64 / 2;
            let count = ((out.len() as f64 * self.ratio) as usize + self.taps + 2).next_multiple_of(PACKED);
            let samples = stretch(input, first, &mut self.padded[..count]);
            correlate(bytemuck::cast_slice_mut(&mut self.mixed), samples, &self.carrier);
            let abreast = if self.ratio.fract() == 0.0 { out.len() / ABREAST * ABREAST } else { 0 };
            let fraction = time - time.floor();
            filter_abreast(self, fraction, out[..abreast].as_chunks_mut().0);
            filter(self, fraction + abreast as f64 * self.ratio, &mut out[abreast..]);
            let turn = Complex32::cis((-TAU * (centre_cycles * first as f64).fract()) as f32);
            out.iter_mut().for_each(|out| *out *= turn);
        }
    }

    #[inline(always)]
    fn weights(&self, phase: usize) -> &[Lanes] {
        &self.table[self.taps / PACKED * phase..][..self.taps / PACKED]
    }

    /// As many of the mixed samples as there are taps.
    #[inline(always)]
    fn mixed_from(&self, first: usize) -> &[[f32; LANES]] {
        &bytemuck::cast_slice(&self.mixed)[2 * first..].as_chunks().0[..self.taps / PACKED]
    }
}

/// As many samples from `first` on as `padded` has, and in `padded` if some lie outside the input.
fn stretch<'a>(input: &'a [Complex32], first: i64, padded: &'a mut [Complex32]) -> &'a [Complex32] {
    let [from, to] = [first, first + padded.len() as i64].map(|place| place.clamp(0, input.len() as i64) as usize);
    if to - from == padded.len() {
        return &input[from..to];
    }
    padded.fill(Complex32::ZERO);
    if to > from {
        padded[(from as i64 - first) as usize..][..to - from].copy_from_slice(&input[from..to]);
    }
    padded
}

kernel! {
    /// The taps of output n begin at mixed sample `first_time` + n·ratio, whose fraction picks the phase.
    fn filter(decimator: &Decimator, first_time: f64, out: &mut [Complex32]) {
        // Times in 2⁻³² of an input sample.
        let fixed = |time: f64| (time * (1u64 << 32) as f64) as u64;
        let (mut time, step) = (fixed(first_time), fixed(decimator.ratio));
        for out in out {
            let weights = decimator.weights(((u64::from(time as u32) * decimator.phases as u64) >> 32) as usize);
            let (samples, mut sums) = (decimator.mixed_from((time >> 32) as usize), [Lanes::ZERO; STEP]);
            for (weights, samples) in weights.as_chunks::<STEP>().0.iter().zip(samples.as_chunks::<STEP>().0) {
                for ((sum, &weights), &samples) in sums.iter_mut().zip(weights).zip(samples) {
                    *sum += weights * Lanes(samples);
                }
            }
            // Hidden from the compiler, which would otherwise cut the vectors above into the pairs of `total`.
            *out = total(std::hint::black_box((sums[0] + sums[1]) + (sums[2] + sums[3])));
            time += step;
        }
    }
}

kernel! {
    /// [`filter`] for a whole ratio and a `first_time` under 1, where every output has the same phase.
    fn filter_abreast(decimator: &Decimator, first_time: f64, out: &mut [[Complex32; ABREAST]]) {
        let (weights, ratio) = (decimator.weights((first_time * decimator.phases as f64) as usize), decimator.ratio);
        for (group, out) in out.iter_mut().enumerate() {
            let (mut samples, mut sums) = ([&[][..]; ABREAST], [Lanes::ZERO; ABREAST]);
            for (output, samples) in (group * ABREAST..).zip(&mut samples) {
                *samples = &decimator.mixed_from(output * ratio as usize)[..weights.len()];
            }
            for (tap, &weights) in weights.iter().enumerate() {
                for (sum, samples) in sums.iter_mut().zip(samples) {
                    *sum += weights * Lanes(samples[tap]);
                }
            }
            out.iter_mut().zip(std::hint::black_box(sums)).for_each(|(out, sum)| *out = total(sum));
        }
    }
}

#[inline(always)]
fn total(packed: Lanes) -> Complex32 {
    let [a, b, c, d] = packed.unpack();
    (a + c) + (b + d)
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
        const CENTRE_CYCLES: f64 = 0.123;
        for ratio in [0.7, 1.0, 3.0, 13.0208, 16.0] {
            let mut decimator = Decimator::new(ratio, 0.56, 66.0);
            let mut response = |cycles_an_output: f64| {
                let tone = |time: f64, cycles: f64| Complex32::cis((TAU * (time * cycles).fract()) as f32);
                let input = Vec::from_iter((0..6000).map(|n| tone(n.into(), CENTRE_CYCLES + cycles_an_output / ratio)));
                let mut out = [Complex32::ZERO; 301];
                decimator.apply(&input, CENTRE_CYCLES, 500.3, &mut out);
                Vec::from_iter((0..301).map(|n| (out[n], tone(500.3 + n as f64 * ratio, cycles_an_output / ratio))))
            };
            for cycles in [0.0, 0.1, -0.28] {
                let is_near = |(out, expected): &(Complex32, Complex32)| (out - expected).norm() < 3e-3;
                assert!(response(cycles).iter().all(is_near), "{ratio}, {cycles}");
            }
            for cycles in [0.73, -1.0, 1.9].into_iter().filter(|_| ratio > 1.0) {
                assert!(response(cycles).iter().all(|(out, _)| out.norm() < 1e-3), "{ratio}, {cycles}");
            }
        }
    }

    #[test]
    fn outputs_taken_together_are_those_taken_singly_and_the_input_lies_between_zeros() {
        let input = Vec::from_iter((0..3000).map(|n| Complex32::cis((n * n % 1009) as f32)));
        let padded = [&[Complex32::ZERO; 4000][..], &input, &[Complex32::ZERO; 4000]].concat();
        for ratio in [3.0, 12.0, 12.5] {
            let (mut decimator, mut together) = (Decimator::new(ratio, 0.56, 60.0), [Complex32::I; 500]);
            decimator.apply(&input, 0.25, -2500.6, &mut together);
            for (n, together) in together.into_iter().enumerate() {
                let mut single = [Complex32::I];
                decimator.apply(&padded, 0.25, 1499.4 + n as f64 * ratio, &mut single);
                assert!((single[0] - together).norm() < 1e-5, "{ratio}, {n}");
            }
        }
    }
}
