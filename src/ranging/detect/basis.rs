//! The change of basis that makes the problem real.
//!
//! A station turns by a fixed phase step φ from block to block. Seen from the middle of the slot that is
//! conjugate-symmetric, so sums and differences of mirrored blocks turn its steering vector into the real
//! √2·[cos φd, sin φd, …], d being a block's distance from the middle. In this basis forward-backward
//! averaging is taking the real part of the covariance.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::lanes::{ComplexLanes, Lanes};
use crate::ranging::waveform::{Cell, MAX_BLOCKS};

/// A vector over the blocks or the codes; entries past M are unused.
pub(super) type Vector<const CAP: usize> = [Lanes; CAP];
pub(super) type Matrix<const CAP: usize> = [[Lanes; CAP]; CAP];

/// M. Known at compile time, as `CAP`, unless `CAP` is the largest capacity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Blocks<const CAP: usize>(usize);

impl<const CAP: usize> Blocks<CAP> {
    pub fn new(cell: &Cell) -> Self {
        assert!(CAP == MAX_BLOCKS || CAP == cell.blocks());
        Self(cell.blocks())
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        if CAP == MAX_BLOCKS { self.0.min(CAP) } else { CAP }
    }

    #[inline(always)]
    pub fn codes(self) -> usize {
        self.count() - 1
    }

    /// d for a mirrored pair of blocks, counted outwards from the middle.
    #[inline(always)]
    pub fn distance(self, pair: usize) -> f32 {
        pair as f32 + if self.count().is_multiple_of(2) { 0.5 } else { 1.0 }
    }

    /// One subcarrier's M values in the real basis, multiplied by `gain`.
    #[inline(always)]
    pub fn rotate(self, values: &[ComplexLanes], gain: Lanes, out: &mut [ComplexLanes]) {
        let (blocks, pairs) = (self.count(), self.count() / 2);
        let (values, out) = (&values[..blocks], &mut out[..blocks]);
        for pair in 0..pairs {
            let (early, late) = (values[pairs - 1 - pair], values[blocks - pairs + pair]);
            out[2 * pair] = (late + early).scale(gain * FRAC_1_SQRT_2);
            out[2 * pair + 1] = ComplexLanes::new(late.im - early.im, early.re - late.re).scale(gain * FRAC_1_SQRT_2);
        }
        if blocks % 2 == 1 {
            out[blocks - 1] = values[pairs].scale(gain);
        }
    }

    /// From the real basis back to the blocks.
    #[inline(always)]
    pub fn unrotate(self, rotated: &[ComplexLanes], out: &mut [ComplexLanes]) {
        let (blocks, pairs) = (self.count(), self.count() / 2);
        for pair in 0..pairs {
            let (sum, difference) =
                (rotated[2 * pair], ComplexLanes::new(-rotated[2 * pair + 1].im, rotated[2 * pair + 1].re));
            out[pairs - 1 - pair] = (sum - difference).scale(FRAC_1_SQRT_2);
            out[blocks - pairs + pair] = (sum + difference).scale(FRAC_1_SQRT_2);
        }
        if blocks % 2 == 1 {
            out[pairs] = rotated[blocks - 1];
        }
    }

    /// The steering vector, of squared length M, for a phase step in radians a block.
    #[inline(always)]
    pub fn steering(self, phase_step: Lanes) -> Vector<CAP> {
        let first = (phase_step * self.distance(0)).phasor();
        let step = if self.count().is_multiple_of(2) { first * first } else { first };
        let mut phasor = first.scale(SQRT_2);
        let mut steering = [Lanes::ONE; CAP];
        for pair in 0..self.count() / 2 {
            (steering[2 * pair], steering[2 * pair + 1]) = (phasor.re, phasor.im);
            phasor = phasor * step;
        }
        steering
    }

    /// The derivative of a steering vector by its phase step.
    #[inline(always)]
    pub fn derivative(self, steering: &Vector<CAP>) -> Vector<CAP> {
        let mut derivative = [Lanes::ZERO; CAP];
        for pair in 0..self.count() / 2 {
            derivative[2 * pair] = steering[2 * pair + 1] * -self.distance(pair);
            derivative[2 * pair + 1] = steering[2 * pair] * self.distance(pair);
        }
        derivative
    }

    /// The trace of aᵀ·b.
    #[inline(always)]
    pub fn inner(self, a: &Matrix<CAP>, b: &Matrix<CAP>) -> Lanes {
        let mut sum = Lanes::ZERO;
        for row in 0..self.count() {
            sum += self.dot(&a[row], &b[row]);
        }
        sum
    }

    #[inline(always)]
    pub fn dot(self, a: &Vector<CAP>, b: &Vector<CAP>) -> Lanes {
        let mut sum = a[0] * b[0];
        for n in 1..self.count() {
            sum += a[n] * b[n];
        }
        sum
    }

    /// Σ weight·value.
    #[inline(always)]
    pub fn combine(self, weights: &Vector<CAP>, values: &[ComplexLanes]) -> ComplexLanes {
        let mut sum = values[0].scale(weights[0]);
        for n in 1..self.count() {
            sum += values[n].scale(weights[n]);
        }
        sum
    }

    #[inline(always)]
    pub fn apply(self, matrix: &Matrix<CAP>, vector: &Vector<CAP>) -> Vector<CAP> {
        let mut product = [Lanes::ZERO; CAP];
        for row in 0..self.count() {
            product[row] = self.dot(&matrix[row], vector);
        }
        product
    }

    /// vᵀ·matrix·v.
    #[inline(always)]
    pub fn quadratic(self, matrix: &Matrix<CAP>, vector: &Vector<CAP>) -> Lanes {
        self.dot(vector, &self.apply(matrix, vector))
    }

    #[inline(always)]
    pub fn trace(self, matrix: &Matrix<CAP>) -> Lanes {
        let mut sum = Lanes::ZERO;
        for n in 0..self.count() {
            sum += matrix[n][n];
        }
        sum
    }

    /// sum += weight·term.
    #[inline(always)]
    pub fn accumulate(self, sum: &mut Matrix<CAP>, weight: Lanes, term: &Matrix<CAP>) {
        for row in 0..self.count() {
            for column in 0..self.count() {
                sum[row][column] += term[row][column] * weight;
            }
        }
    }

    /// sum += weight·v·vᵀ.
    #[inline(always)]
    pub fn accumulate_outer(self, sum: &mut Matrix<CAP>, weight: Lanes, vector: &Vector<CAP>) {
        for row in 0..self.count() {
            for column in 0..self.count() {
                sum[row][column] += vector[row] * weight * vector[column];
            }
        }
    }
}

pub(super) const fn zero_matrix<const CAP: usize>() -> Matrix<CAP> {
    [[Lanes::ZERO; CAP]; CAP]
}

/// How many of `values` come before `values[index]` in falling order, ties broken by position.
#[inline(always)]
pub(super) fn rank(values: &[Lanes], index: usize) -> Lanes {
    let mut rank = Lanes::ZERO;
    for (other, &value) in values.iter().enumerate() {
        rank += if other < index { !value.lt(values[index]) } else { value.gt(values[index]) }.keep(1.0);
    }
    rank
}
