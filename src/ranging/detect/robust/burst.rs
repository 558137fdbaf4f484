//! Bursts of noise that cover only some of a slot's blocks.
//!
//! M − 1 sources can mimic nearly anything in M blocks, a burst included. But a burst leaves the blocks
//! unequal in power and unrelated, while stations make them unequal only by being strongly related.

use super::Plan;
use super::noise::Noise;
use super::tuning::BURST_OVER_IDLE;
use crate::lanes::{ComplexLanes, Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Blocks, Matrix, Vector};

/// (where the blocks differ in power on every antenna, where they are also strong and unrelated).
#[inline(always)]
pub(super) fn find<const CAP: usize>(
    plan: &Plan<CAP>,
    noise: &Noise<CAP>,
    covariance: &Matrix<CAP>,
    values: &[ComplexLanes],
) -> (Mask, Mask) {
    let (blocks, mut unsteady) = (plan.blocks, Mask::ALL);
    let mut burst = blocks.trace(covariance).gt(plan.limits(noise).idle * blocks.count() as f32 * BURST_OVER_IDLE);
    let antennas = noise.antennas.iter().zip(values.chunks_exact(values.len() / noise.antennas.len()));
    for (antenna, values) in antennas.filter(|(antenna, _)| antenna.is_live) {
        unsteady = unsteady & is_unsteady(&antenna.block_powers, plan.limits[0].block_ratio);
        burst = burst & unsteady;
        if burst.any() {
            burst = burst & is_uncorrelated(blocks, values, &antenna.block_powers);
        }
    }
    (unsteady, burst)
}

/// Where the strongest block has over `ratio` times the power of the weakest.
#[inline(always)]
fn is_unsteady(block_powers: &[Lanes], ratio: f32) -> Mask {
    let (mut weakest, mut strongest) = (block_powers[0], block_powers[0]);
    for &power in block_powers {
        (weakest, strongest) = (weakest.min(power), strongest.max(power));
    }
    strongest.gt(weakest * ratio)
}

kernel! {
    /// Where the blocks are less correlated than M − 1 sources, clear of the noise, would leave them:
    /// at rank M − 1 the squared correlations of all pairs add up to at least M/(2·(M − 1)).
    fn is_uncorrelated<const CAP: usize>(blocks: Blocks<CAP>, values: &[ComplexLanes], powers: &[Lanes]) -> Mask {
        let size = blocks.count();
        let (mut scales, mut total): (Vector<CAP>, _) = ([Lanes::ZERO; CAP], Lanes::ZERO);
        for block in 0..size {
            scales[block] = powers[block].max(1e-30).sqrt().recip();
        }
        for first in 0..size {
            let mut sums = [ComplexLanes::ZERO; CAP];
            for values in values.chunks_exact(size) {
                for second in first + 1..size {
                    sums[second] += values[first].mul_conj(values[second]);
                }
            }
            for second in first + 1..size {
                total += sums[second].scale(scales[first] * scales[second]).power();
            }
        }
        total.lt(0.5 * size as f32 / (size - 1) as f32)
    }
}
