//! How many stations there are, by minimum description length.

use super::basis::Blocks;
use super::eigen::Eigen;
use crate::lanes::Lanes;

/// The K in 0..M that minimises ½·K·(2M − K)·ln n − n·(M − K)·ln ρ(K), where n is the number of snapshots
/// and ρ(K) the geometric over the arithmetic mean of the M − K smallest eigenvalues.
#[inline(always)]
pub(super) fn model_order<const CAP: usize>(blocks: Blocks<CAP>, eigen: &Eigen<CAP>, snapshots: usize) -> Lanes {
    let size = blocks.count();
    let snapshots = Lanes::splat(snapshots as f32);
    // Relative to the smallest, the logarithms that matter are near zero and keep their precision.
    let scale = eigen.smallest().recip();
    let mut logarithms = [Lanes::ZERO; CAP];
    for n in 0..size {
        logarithms[n] = (eigen.values[n] * scale).ln();
    }
    let (mut best_order, mut best_length) = (Lanes::ZERO, Lanes::splat(f32::INFINITY));
    for order in 0..size {
        let mut log_product = Lanes::ZERO;
        for n in 0..size {
            log_product += (!eigen.ranks[n].lt(order as f32)).keep(logarithms[n]);
        }
        let log_mean = (eigen.noise_power(Lanes::splat(order as f32)) * scale).ln();
        let misfit = snapshots * (log_mean * (size - order) as f32 - log_product);
        let length = snapshots.ln() * (0.5 * (order * (2 * size - order)) as f32) + misfit;
        best_order = length.lt(best_length).select(order as f32, best_order);
        best_length = length.min(best_length);
    }
    best_order
}
