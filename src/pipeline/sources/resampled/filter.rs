//! A polyphase low-pass filter whose output samples lie at exactly known places in its input.
//!
//! Output n is the band-limited input at position n·p/q, where p/q is the ratio of the rates in whole numbers.
//! The filter is centred on that position, so it adds no delay, and no error builds up along the stream.

use std::f64::consts::PI;

use num_complex::Complex32;

use crate::lanes::{LANES, Lanes, kernel};

const STOPBAND_DB: f64 = 70.0;
/// Where q is larger, positions are rounded to this share of the slower rate's sample: an error under −60 dB.
const MAX_PHASES: f64 = 1024.0;
/// A smaller q is multiplied up to about this, so that the input can be taken as a fraction of a sample late.
const LATENESS_PHASES: u64 = 256;
/// The narrowest transition band, as a share of the input rate. It bounds the filter's length.
pub(super) const MIN_TRANSITION: f64 = 0.02;
/// The transition band, as a share of the output rate, for a cell that leaves no room for one. Only noise
/// aliases through it.
const FULL_BAND_TRANSITION: f64 = 0.1;

/// Outputs worked on together.
const BLOCK: usize = 64;

/// A place in the input: `whole` + `part`/q samples.
#[derive(Clone, Copy, Debug)]
struct Position {
    whole: usize,
    part: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Filter {
    /// p and q.
    input_units: u64,
    output_units: u64,
    /// How much later than their indices say the input samples lie, in units of 1/q.
    late_units: i128,
    /// A multiple of [`LANES`].
    pub taps: usize,
    /// Times 2⁹⁶.
    phases_per_unit: u128,
    /// A row for each phase and one more, with each tap twice: for I and for Q.
    rows: Vec<Lanes>,
}

impl Filter {
    /// Flat out to ±`edge_hz`.
    pub fn new(input_hz: f64, output_hz: f64, edge_hz: f64) -> Self {
        // A power of two makes both rates whole and loses no digit: a microhertz would be a sample in 12 days.
        let scale = (62.0 - input_hz.max(output_hz).log2().ceil()).exp2();
        let [input_steps, output_steps] = [input_hz, output_hz].map(|hz| (hz * scale).round() as u64);
        let common = greatest_common_divisor(input_steps, output_steps);
        let max_phases = (MAX_PHASES * (output_hz / input_hz).min(1.0)).ceil() as u64;
        let refinement = (LATENESS_PHASES.min(max_phases) / (output_steps / common)).max(1);
        let (input_units, output_units) = (input_steps / common * refinement, output_steps / common * refinement);
        // From here up, a frequency would land in the band as an image or as an alias.
        let stop_hz = (input_hz - edge_hz).min((output_hz - edge_hz).max(edge_hz + FULL_BAND_TRANSITION * output_hz));
        let transition = ((stop_hz - edge_hz) / input_hz).max(MIN_TRANSITION * (output_hz / input_hz).min(1.0));
        // Kaiser's estimate of the length.
        let taps = (((STOPBAND_DB - 7.95) / (14.36 * transition)) as usize + 2).next_multiple_of(LANES);
        let phases = output_units.min(max_phases);
        let bandwidth = (edge_hz + stop_hz) / input_hz;
        let mut rows = vec![Lanes::ZERO; (phases as usize + 1) * taps * 2 / LANES];
        for (phase, row) in bytemuck::cast_slice_mut::<_, [f32; 2]>(&mut rows).chunks_exact_mut(taps).enumerate() {
            for (tap, pair) in row.iter_mut().enumerate() {
                let distance = (tap + 1) as f64 - (taps / 2) as f64 - phase as f64 / phases as f64;
                *pair = [(bandwidth * sinc(bandwidth * distance) * kaiser(2.0 * distance / taps as f64)) as f32; 2];
            }
        }
        Self {
            input_units,
            output_units,
            late_units: 0,
            taps,
            phases_per_unit: (u128::from(phases) << 96) / u128::from(output_units),
            rows,
        }
    }

    /// The input samples that an output needs ahead of the one at its position.
    pub fn lead(&self) -> usize {
        self.taps / 2 - 1
    }

    /// Takes the input samples to lie this much later than their indices say.
    pub fn set_input_lateness(&mut self, samples: f64) {
        self.late_units = (samples * self.output_units as f64).round() as i128;
    }

    /// The first output that lies at or after an input sample. Both streams begin at 0.
    pub fn output_at(&self, input: u64) -> u64 {
        let units = (i128::from(input) * i128::from(self.output_units) + self.late_units).max(0) as u128;
        if input == 0 { 0 } else { units.div_ceil(self.input_units.into()) as u64 }
    }

    /// The input sample at or before an output, and the remainder in units of 1/q.
    pub fn input_at(&self, output: u64) -> (i64, u64) {
        let units = i128::from(output) * i128::from(self.input_units) - self.late_units;
        (units.div_euclid(self.output_units.into()) as i64, units.rem_euclid(self.output_units.into()) as u64)
    }

    /// Writes every `stride`th of `out`, starting with output number `first`. `input` starts [`Self::lead`]
    /// samples ahead of that output's position.
    pub fn apply(&self, first: u64, input: &[Complex32], out: &mut [Complex32], stride: usize) {
        convolve(self, Position { whole: 0, part: self.input_at(first).1 }, input, out, stride);
    }
}

kernel! {
    fn convolve(filter: &Filter, first: Position, input: &[Complex32], out: &mut [Complex32], stride: usize) {
        let (units, row_length) = (filter.output_units, filter.taps * 2 / LANES);
        let step = Position { whole: (filter.input_units / units) as usize, part: filter.input_units % units };
        let (mut at, mut sums) = (first, [Lanes::ZERO; BLOCK]);
        for out in out.chunks_mut(BLOCK * stride) {
            for sum in &mut sums[..out.len().div_ceil(stride)] {
                let phase = ((u128::from(at.part) * filter.phases_per_unit + (1 << 95)) >> 96) as usize;
                let taps = filter.rows[phase * row_length..][..row_length].as_chunks::<2>().0;
                let values = bytemuck::cast_slice::<_, [[f32; LANES]; 2]>(&input[at.whole..][..filter.taps]);
                let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
                for (taps, values) in taps.iter().zip(values) {
                    even += taps[0] * Lanes(values[0]);
                    odd += taps[1] * Lanes(values[1]);
                }
                *sum = even + odd;
                let carry = at.part + step.part >= units;
                at.whole += step.whole + usize::from(carry);
                at.part = at.part + step.part - u64::from(carry) * units;
            }
            // In a pass of its own: inside the loop above, this makes the compiler use two lanes of the eight.
            for (out, [a, b, c, d]) in out.chunks_mut(stride).zip(bytemuck::cast_slice::<_, [Complex32; 4]>(&sums)) {
                out[0] = (a + c) + (b + d);
            }
        }
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The window, from −1 to 1.
fn kaiser(x: f64) -> f64 {
    let bessel = |y: f64| (1..24).rev().fold(1.0, |sum, k| 1.0 + sum * (y / f64::from(2 * k)).powi(2));
    let shape = 0.1102 * (STOPBAND_DB - 8.7);
    bessel(shape * (1.0 - x * x).max(0.0).sqrt()) / bessel(shape)
}
