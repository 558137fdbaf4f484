//! The eigenvalues and eigenvectors of the real covariance, by Jacobi rotations: no pivoting and no
//! branches, so eight matrices go through together.

use super::basis::{Blocks, Matrix, Vector, rank, zero_matrix};
use crate::lanes::{Lanes, kernel};

/// Eigenvalues under this share of the trace are rounding error. Raising them all to it keeps MDL's
/// logarithms finite and its answer right on noiseless input.
pub(super) const EIGENVALUE_FLOOR: f32 = 1e-6;
/// Off-diagonal entries under this share of the trace no longer change the result.
const CONVERGED: f32 = 2e-7;
const MAX_SWEEPS: usize = 12;

/// An eigendecomposition, unsorted.
#[derive(Debug)]
pub(super) struct Eigen<const CAP: usize> {
    blocks: Blocks<CAP>,
    pub values: Vector<CAP>,
    /// Each value's place in falling order, from 0.
    pub ranks: Vector<CAP>,
    /// One a row.
    vectors: Matrix<CAP>,
}

impl<const CAP: usize> Eigen<CAP> {
    #[inline(always)]
    pub fn of(blocks: Blocks<CAP>, matrix: &Matrix<CAP>) -> Self {
        decompose(blocks, matrix)
    }

    #[inline(always)]
    pub fn smallest(&self) -> Lanes {
        self.noise_power(Lanes::splat(self.blocks.codes() as f32))
    }

    /// The mean of all but the `order` largest eigenvalues.
    #[inline(always)]
    pub fn noise_power(&self, order: Lanes) -> Lanes {
        let mut sum = Lanes::ZERO;
        for n in 0..self.blocks.count() {
            sum += (!self.ranks[n].lt(order)).keep(self.values[n]);
        }
        sum / (-order + self.blocks.count() as f32)
    }

    /// The projector onto the eigenvectors of all but the `order` largest eigenvalues.
    #[inline(always)]
    pub fn noise_subspace(&self, order: Lanes) -> Matrix<CAP> {
        let mut projector = zero_matrix();
        for n in 0..self.blocks.count() {
            self.blocks.accumulate_outer(&mut projector, (!self.ranks[n].lt(order)).keep(1.0), &self.vectors[n]);
        }
        projector
    }
}

kernel! {
    fn decompose<const CAP: usize>(blocks: Blocks<CAP>, matrix: &Matrix<CAP>) -> Eigen<CAP> {
        let size = blocks.count();
        let trace = blocks.trace(matrix).max(1e-30);
        let (mut work, mut vectors) = (zero_matrix::<CAP>(), zero_matrix::<CAP>());
        blocks.accumulate(&mut work, trace.recip(), matrix);
        for n in 0..size {
            vectors[n][n] = Lanes::ONE;
        }
        for _ in 0..MAX_SWEEPS {
            // Rows that differ by one bit pattern form disjoint pairs, whose rotations overlap in the CPU.
            for pattern in 1..size.next_power_of_two() {
                for first in 0..size {
                    let second = first ^ pattern;
                    if first < second && second < size {
                        rotate(size, first, second, &mut work, &mut vectors);
                    }
                }
            }
            if !largest_off_diagonal(size, &work).gt(CONVERGED).any() {
                break;
            }
        }
        let (mut values, mut ranks) = ([Lanes::ZERO; CAP], [Lanes::ZERO; CAP]);
        for n in 0..size {
            values[n] = work[n][n].max(EIGENVALUE_FLOOR) * trace;
        }
        for n in 0..size {
            ranks[n] = rank(&values[..size], n);
        }
        Eigen { blocks, values, ranks, vectors }
    }
}

/// Zeroes entry (p, q) of the symmetric `work`.
#[inline(always)]
fn rotate<const CAP: usize>(size: usize, p: usize, q: usize, work: &mut Matrix<CAP>, vectors: &mut Matrix<CAP>) {
    // Tiny entries are dropped before their squares become subnormal, which is slow on some CPUs.
    let off = work[p][q].abs().gt(1e-12).keep(work[p][q]);
    let half_gap = (work[q][q] - work[p][p]) * 0.5;
    let tangent =
        half_gap.lt(0.0).select(-off, off) / (half_gap.abs() + (half_gap.squared() + off.squared()).sqrt() + 1e-30);
    let cos = (tangent.squared() + 1.0).sqrt().recip();
    let sin = tangent * cos;
    work[p][p] -= tangent * off;
    work[q][q] += tangent * off;
    (work[p][q], work[q][p]) = (Lanes::ZERO, Lanes::ZERO);
    for n in 0..size {
        if n != p && n != q {
            (work[p][n], work[q][n]) = (work[p][n] * cos - work[q][n] * sin, work[p][n] * sin + work[q][n] * cos);
            (work[n][p], work[n][q]) = (work[p][n], work[q][n]);
        }
        (vectors[p][n], vectors[q][n]) =
            (vectors[p][n] * cos - vectors[q][n] * sin, vectors[p][n] * sin + vectors[q][n] * cos);
    }
}

#[inline(always)]
fn largest_off_diagonal<const CAP: usize>(size: usize, matrix: &Matrix<CAP>) -> Lanes {
    let mut largest = Lanes::ZERO;
    for row in 0..size {
        for column in row + 1..size {
            largest = largest.max(matrix[row][column].abs());
        }
    }
    largest
}
