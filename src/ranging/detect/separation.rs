//! Least-squares separation of the stations in a subchannel: Ŝ = (CᴴC)⁻¹·Cᴴ·Y.

use super::basis::{Blocks, Matrix, Vector, zero_matrix};
use super::music::Candidates;
use crate::lanes::{ComplexLanes, Lanes};

/// Added to the diagonal of CᴴC, relative to it: two codes can meet at their common edge and make it singular.
pub(super) const LOADING: f32 = 2e-6;

/// The filters that each pass one station and null the others. Those of inactive candidates are zero.
#[derive(Clone, Debug)]
pub(super) struct Separation<const CAP: usize> {
    blocks: Blocks<CAP>,
    /// The rows of Cᵀ.
    pub steering: Matrix<CAP>,
    /// The rows of (CᴴC)⁻¹·Cᴴ.
    pub filters: Matrix<CAP>,
    /// [(CᴴC)⁻¹]_kk: the share of the noise power that each filter passes.
    pub noise_gains: Vector<CAP>,
}

impl<const CAP: usize> Separation<CAP> {
    /// For no candidates.
    #[inline(always)]
    pub fn empty(blocks: Blocks<CAP>) -> Self {
        Self { blocks, steering: zero_matrix(), filters: zero_matrix(), noise_gains: [Lanes::ONE; CAP] }
    }

    #[inline(always)]
    pub fn of(blocks: Blocks<CAP>, candidates: &Candidates<CAP>) -> Self {
        let (size, codes) = (blocks.count(), blocks.codes());
        let (mut steering, mut gram) = (zero_matrix::<CAP>(), zero_matrix::<CAP>());
        for code in 0..codes {
            steering[code] = blocks.steering(candidates.phase_steps[code]);
            for n in 0..size {
                steering[code][n] = candidates.active[code].keep(steering[code][n]);
            }
            for other in 0..code {
                gram[code][other] = blocks.dot(&steering[code], &steering[other]);
                gram[other][code] = gram[code][other];
            }
            gram[code][code] = Lanes::splat(size as f32 * (1.0 + LOADING));
        }
        invert(codes, &mut gram);
        let (mut filters, mut noise_gains) = (zero_matrix(), [Lanes::ZERO; CAP]);
        for code in 0..codes {
            noise_gains[code] = gram[code][code];
            for other in 0..codes {
                for n in 0..size {
                    filters[code][n] += gram[code][other] * steering[other][n];
                }
            }
        }
        Self { blocks, steering, filters, noise_gains }
    }

    /// The mean of |Ŝ_k|² over the snapshots behind `covariance`, noise included.
    #[inline(always)]
    pub fn output_power(&self, code: usize, covariance: &Matrix<CAP>) -> Lanes {
        self.blocks.quadratic(covariance, &self.filters[code])
    }

    /// The projector onto what the active candidates leave, and its rank.
    #[inline(always)]
    pub fn leftover(&self) -> (Matrix<CAP>, Lanes) {
        let (size, mut once, mut twice) = (self.blocks.count(), zero_matrix::<CAP>(), zero_matrix::<CAP>());
        for row in 0..size {
            once[row][row] = Lanes::ONE;
            for code in 0..self.blocks.codes() {
                for column in 0..size {
                    once[row][column] -= self.steering[code][row] * self.filters[code][column];
                }
            }
        }
        // Applied twice, it also nulls what the loading lets through of a strong station.
        for row in 0..size {
            twice[row] = self.blocks.apply(&once, &once[row]);
        }
        (twice, self.blocks.trace(&once).round())
    }

    /// Ŝ_k on each snapshot, multiplied by `gain`.
    #[inline(always)]
    pub fn separate(&self, code: usize, gain: Lanes, snapshots: &[ComplexLanes], separated: &mut [ComplexLanes]) {
        let mut filter = self.filters[code];
        for n in 0..self.blocks.count() {
            filter[n] *= gain;
        }
        for (snapshot, out) in snapshots.chunks_exact(self.blocks.count()).zip(separated) {
            *out = self.blocks.combine(&filter, snapshot);
        }
    }
}

/// Inverts the leading `size` rows and columns of a positive definite matrix, by Gauss-Jordan.
#[inline(always)]
pub(super) fn invert<const CAP: usize>(size: usize, matrix: &mut Matrix<CAP>) {
    for pivot in 0..size {
        let scale = matrix[pivot][pivot].max(1e-7).recip();
        matrix[pivot][pivot] = Lanes::ONE;
        for column in 0..size {
            matrix[pivot][column] *= scale;
        }
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = std::mem::take(&mut matrix[row][pivot]);
            for column in 0..size {
                matrix[row][column] -= matrix[pivot][column] * factor;
            }
        }
    }
}
