//! Bursts of noise that cover only some of a slot's blocks.
//!
//! M − 1 sources can mimic nearly anything in M blocks, a burst included. But a burst leaves the blocks
//! unequal in power and unrelated, while stations make them unequal only by being strongly related.

use crate::lanes::{ComplexLanes, Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Blocks, Vector};

/// Where the strongest block has over `ratio` times the power of the weakest.
#[inline(always)]
pub(super) fn is_unsteady(block_powers: &[Lanes], ratio: f32) -> Mask {
    let (mut weakest, mut strongest) = (block_powers[0], block_powers[0]);
    for &power in block_powers {
        (weakest, strongest) = (weakest.min(power), strongest.max(power));
    }
    strongest.gt(weakest * ratio)
}

kernel! {
    /// Where the blocks are less correlated than M − 1 sources, clear of the noise, would leave them:
    /// at rank M − 1 the squared correlations of all pairs add up to at least M/(2·(M − 1)).
    pub(super) fn is_uncorrelated<const CAP: usize>(blocks: Blocks<CAP>, values: &[ComplexLanes], powers: &[Lanes]) -> Mask {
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
