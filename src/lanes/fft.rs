//! The short inverse DFT across subbands, in every lane at once. rustfft vectorises within one transform,
//! which gains little at these lengths and would need the lanes taken apart.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::{ComplexLanes, kernel};

/// An unscaled inverse DFT of any length: direct sums over its odd factor, then radix-2 passes.
#[derive(Clone, Debug)]
pub(crate) struct InverseDft {
    /// exp(+j2πn/length) for each n.
    twiddles: Vec<Complex32>,
    /// Where each direct sum starts in the input: the bit-reversed order.
    starts: Vec<usize>,
}

impl InverseDft {
    pub fn new(length: usize) -> Self {
        let passes = length.trailing_zeros();
        let twiddle = |n| Complex32::cis((TAU * n as f64 / length as f64) as f32);
        let reversed = |n: usize| n.reverse_bits().checked_shr(usize::BITS - passes).unwrap_or(0);
        Self { twiddles: (0..length).map(twiddle).collect(), starts: (0..1 << passes).map(reversed).collect() }
    }

    /// Transforms each run of the plan's length in `input` into the same run of `output`.
    #[inline(always)]
    pub fn process(&self, input: &[ComplexLanes], output: &mut [ComplexLanes]) {
        transform(self, input, output);
    }
}

kernel! {
    fn transform(plan: &InverseDft, input: &[ComplexLanes], output: &mut [ComplexLanes]) {
        let length = plan.twiddles.len();
        for (input, output) in input.chunks_exact(length).zip(output.chunks_exact_mut(length)) {
            let mut half = if length.is_power_of_two() && length >= 4 {
                transforms_of_four(plan, input, output)
            } else {
                direct_sums(plan, input, output)
            };
            while half < length {
                let stride = length / (2 * half);
                for pair in output.chunks_exact_mut(2 * half) {
                    let (evens, odds) = pair.split_at_mut(half);
                    for n in 0..half {
                        let turned = odds[n] * plan.twiddles[n * stride];
                        (evens[n], odds[n]) = (evens[n] + turned, evens[n] - turned);
                    }
                }
                half *= 2;
            }
        }
    }
}

/// The first two radix-2 passes, which need no multiplication. Returns the length transformed.
#[inline(always)]
fn transforms_of_four(plan: &InverseDft, input: &[ComplexLanes], output: &mut [ComplexLanes]) -> usize {
    for (out, at) in output.as_chunks_mut::<4>().0.iter_mut().zip(plan.starts.as_chunks::<4>().0) {
        let (a, b, c, d) = (input[at[0]], input[at[1]], input[at[2]], input[at[3]]);
        let turned = ComplexLanes::new(d.im - c.im, c.re - d.re);
        *out = [(a + b) + (c + d), (a - b) + turned, (a + b) - (c + d), (a - b) - turned];
    }
    4
}

/// The transforms of odd length that the radix-2 passes start from. Returns that length.
#[inline(always)]
fn direct_sums(plan: &InverseDft, input: &[ComplexLanes], output: &mut [ComplexLanes]) -> usize {
    let stride = plan.starts.len();
    let odd = input.len() / stride;
    for (out, &start) in output.chunks_exact_mut(odd).zip(&plan.starts) {
        for (tap, out) in out.iter_mut().enumerate() {
            *out = input[start];
            for n in 1..odd {
                *out += input[start + n * stride] * plan.twiddles[n * tap % odd * stride];
            }
        }
    }
    odd
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_rustfft_at_every_length() {
        for length in 1..=64 {
            let mut expected: Vec<_> = (0..length).map(|n| Complex32::cis((n * n) as f32 * 0.37 + 1.0)).collect();
            let input: Vec<ComplexLanes> = expected.iter().map(|&value| value.into()).collect();
            let mut output = vec![Complex32::new(f32::NAN, f32::NAN).into(); length];
            InverseDft::new(length).process(&input, &mut output);
            rustfft::FftPlanner::new().plan_fft_inverse(length).process(&mut expected);
            for (ours, theirs) in output.iter().zip(expected) {
                assert!((ours.lane(5) - theirs).norm() < 2e-5, "length {length}");
            }
        }
    }
}
