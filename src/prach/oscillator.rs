//! Shifts samples in frequency, or subcarriers in time.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use crate::lanes::{Factors, Lanes, PACKED, kernel};

/// Samples between two steps in double precision.
const RUN: usize = 64;

/// exp(j2π·n·cycles_per_sample).
pub(super) struct Oscillator {
    within_run: [Complex32; RUN],
    /// The turn from one run to the next.
    step: Complex64,
    cycles_per_sample: f64,
}

impl Oscillator {
    #[inline(always)]
    pub fn new(cycles_per_sample: f64) -> Self {
        let (mut within_run, mut step) = ([Complex32::ONE; RUN], Complex64::cis(TAU * cycles_per_sample));
        for filled in (0..RUN.ilog2()).map(|doubling| 1 << doubling) {
            let (known, next) = within_run.split_at_mut(filled);
            next.iter_mut().zip(known).for_each(|(next, known)| *next = *known * single(step));
            step *= step;
        }
        Self { within_run, step, cycles_per_sample }
    }

    /// Its value at sample `n`.
    pub fn at(&self, n: i64) -> Complex64 {
        Complex64::cis(TAU * self.cycles_per_sample * n as f64)
    }
}

kernel! {
    /// Fills `out` with `values` times the oscillator, scaled and turned to start at `first`.
    pub(super) fn mix(out: &mut [Complex32], values: &[Complex32], oscillator: &Oscillator, first: Complex64) {
        let (values, mut phasor) = (&values[..out.len()], first);
        for (out, values) in out.chunks_mut(RUN).zip(values.chunks(RUN)) {
            let (start, turns) = (Factors::of([single(phasor); PACKED]), &oscillator.within_run);
            let ((whole, rest), (values, last)) = (out.as_chunks_mut(), values.as_chunks());
            for ((out, &values), &turns) in whole.iter_mut().zip(values).zip(turns.as_chunks().0) {
                *out = Factors::of(turns).times(start.times(Lanes::pack(values))).unpack();
            }
            for ((out, value), turn) in rest.iter_mut().zip(last).zip(&turns[PACKED * whole.len()..]) {
                *out = value * single(phasor) * turn;
            }
            phasor *= oscillator.step;
        }
    }
}

kernel! {
    /// Multiplies value n by exp(j2π·(first_cycles + n·cycles_per_sample)).
    pub(super) fn rotate(values: &mut [Complex32], first_cycles: f64, cycles_per_sample: f64) {
        let (oscillator, mut phasor) = (Oscillator::new(cycles_per_sample), Complex64::cis(TAU * first_cycles));
        for run in values.chunks_mut(RUN) {
            let (start, turns) = (Factors::of([single(phasor); PACKED]), &oscillator.within_run);
            let (whole, rest) = run.as_chunks_mut();
            for (values, &turns) in whole.iter_mut().zip(turns.as_chunks().0) {
                *values = Factors::of(turns).times(start.times(Lanes::pack(*values))).unpack();
            }
            for (value, turn) in rest.iter_mut().zip(&turns[PACKED * whole.len()..]) {
                *value = *value * single(phasor) * turn;
            }
            phasor *= oscillator.step;
        }
    }
}

#[inline(always)]
fn single(phasor: Complex64) -> Complex32 {
    Complex32::new(phasor.re as f32, phasor.im as f32)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn in_place_or_not_each_sample_gets_its_own_turn(
            parts in prop::collection::vec([-1f32..1.0, -1f32..1.0], 0..300),
            (first, step) in (-900i64..900, -0.5f64..0.5),
        ) {
            let values = Vec::from_iter(parts.iter().map(|&[i, q]| Complex32::new(i, q)));
            let (mut rotated, mut mixed, oscillator) = (values.clone(), values.clone(), Oscillator::new(step));
            rotate(&mut rotated, first as f64 * step, step);
            mix(&mut mixed, &values, &oscillator, oscillator.at(first));
            for (n, value) in values.iter().enumerate() {
                let plain = value * Complex32::cis((TAU * ((first + n as i64) as f64 * step).fract()) as f32);
                prop_assert!((rotated[n] - plain).norm() < 1e-5 && (mixed[n] - plain).norm() < 1e-5);
            }
        }
    }
}
