//! The short inverse DFT across subbands, in every lane at once. rustfft vectorises within one transform,
//! which gains little at these lengths and would need the lanes taken apart.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::{ComplexLanes, kernel};

/// An unscaled inverse DFT of any length: direct sums over its odd factor, then passes of radix 4 and 2.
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
        transform(self, input, None, output);
    }

    /// The same with the input first multiplied by `factors`, a whole number of runs that is used over and over.
    #[inline(always)]
    pub fn process_weighted(&self, input: &[ComplexLanes], factors: &[ComplexLanes], output: &mut [ComplexLanes]) {
        transform(self, input, Some(factors), output);
    }
}

kernel! {
    fn transform(
        plan: &InverseDft,
        input: &[ComplexLanes],
        factors: Option<&[ComplexLanes]>,
        output: &mut [ComplexLanes],
    ) {
        let (length, mut next) = (plan.twiddles.len(), 0);
        for (values, output) in input.chunks_exact(length).zip(output.chunks_exact_mut(length)) {
            let mut done = match factors {
                Some(factors) => {
                    let first = if next == factors.len() { 0 } else { next };
                    next = first + length;
                    first_pass(plan, Input { values, factors: Some(&factors[first..next]) }, output)
                }
                None => first_pass(plan, Input { values, factors: None }, output),
            };
            while 4 * done <= length {
                join_fours(plan, done, output);
                done *= 4;
            }
            if done < length {
                let (evens, odds) = output.split_at_mut(done);
                for ((even, odd), &twiddle) in evens.iter_mut().zip(odds).zip(&plan.twiddles) {
                    let turned = *odd * twiddle;
                    (*even, *odd) = (*even + turned, *even - turned);
                }
            }
        }
    }
}

/// One run.
#[derive(Clone, Copy)]
struct Input<'a> {
    values: &'a [ComplexLanes],
    factors: Option<&'a [ComplexLanes]>,
}

impl Input<'_> {
    #[inline(always)]
    fn at(self, n: usize) -> ComplexLanes {
        match self.factors {
            Some(factors) => self.values[n] * factors[n],
            None => self.values[n],
        }
    }
}

/// Returns the length transformed.
#[inline(always)]
fn first_pass(plan: &InverseDft, input: Input<'_>, output: &mut [ComplexLanes]) -> usize {
    if plan.starts.len() < output.len() || output.len() < 4 {
        return direct_sums(plan, input, output);
    }
    for (out, at) in output.as_chunks_mut::<4>().0.iter_mut().zip(plan.starts.as_chunks::<4>().0) {
        *out = butterfly(input.at(at[0]), input.at(at[1]), input.at(at[2]), input.at(at[3]));
    }
    4
}

/// Joins each four transforms of length `done`, which lie in bit-reversed order.
#[inline(always)]
fn join_fours(plan: &InverseDft, done: usize, values: &mut [ComplexLanes]) {
    let (stride, mut rest) = ((values.len() as u32 / (4 * done) as u32) as usize, values);
    while let Some((four, later)) = rest.split_at_mut_checked(4 * done) {
        let (first, second) = four.split_at_mut(2 * done);
        let ((a, b), (c, d)) = (first.split_at_mut(done), second.split_at_mut(done));
        [a[0], b[0], c[0], d[0]] = butterfly(a[0], b[0], c[0], d[0]);
        for n in 1..done {
            let (once, twice, thrice) = (n * stride, 2 * n * stride, 3 * n * stride);
            [a[n], b[n], c[n], d[n]] =
                butterfly(a[n], b[n] * plan.twiddles[twice], c[n] * plan.twiddles[once], d[n] * plan.twiddles[thrice]);
        }
        rest = later;
    }
}

/// The transform of four values in bit-reversed order, which needs no multiplication.
#[inline(always)]
fn butterfly(a: ComplexLanes, b: ComplexLanes, c: ComplexLanes, d: ComplexLanes) -> [ComplexLanes; 4] {
    let turned = ComplexLanes::new(d.im - c.im, c.re - d.re);
    [(a + b) + (c + d), (a - b) + turned, (a + b) - (c + d), (a - b) - turned]
}

/// The transforms of odd length that the other passes start from. Returns that length.
#[inline(always)]
fn direct_sums(plan: &InverseDft, input: Input<'_>, output: &mut [ComplexLanes]) -> usize {
    let stride = plan.starts.len();
    let odd = output.len() / stride;
    for (out, &start) in output.chunks_exact_mut(odd).zip(&plan.starts) {
        for (tap, out) in out.iter_mut().enumerate() {
            *out = input.at(start);
            for n in 1..odd {
                *out += input.at(start + n * stride) * plan.twiddles[n * tap % odd * stride];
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
            let (mut both, back) = ([output.clone(), output.clone()].concat(), vec![Complex32::I.into(); length]);
            let turned = Vec::from_iter(input.iter().chain(&input).map(|&value| value * -Complex32::I));
            InverseDft::new(length).process_weighted(&turned, &back, &mut both);
            assert_eq!(both, [output.clone(), output.clone()].concat(), "length {length}");
            rustfft::FftPlanner::new().plan_fft_inverse(length).process(&mut expected);
            for (ours, theirs) in output.iter().zip(expected) {
                assert!((ours.lane(5) - theirs).norm() < 2e-5, "length {length}");
            }
        }
    }
}
