//! The sources in one group of subchannels: whatever turns steadily from block to block, station or not.

use super::Plan;
use super::fit::{Fit, centre};
use super::noise::Noise;
use super::tuning::{CLOSE_FOLLOWING, MAX_REFITS};
use crate::lanes::{ComplexLanes, Lanes, Mask, kernel};
use crate::ranging::detect::basis::Matrix;
use crate::ranging::detect::eigen::Eigen;
use crate::ranging::detect::mdl;

/// A fit, and what it leaves. Powers are in units of the floor.
#[derive(Clone, Debug)]
pub(super) struct Sources<const CAP: usize> {
    pub covariance: Matrix<CAP>,
    pub fit: Fit<CAP>,
    /// Onto what the sources leave.
    pub projector: Matrix<CAP>,
    /// Its rank, M − K.
    pub dimensions: Lanes,
    /// The mean power in each of those.
    pub residual: Lanes,
}

impl<const CAP: usize> Sources<CAP> {
    /// A source's power on one subcarrier; zero where there is none.
    #[inline(always)]
    pub fn snr(&self, code: usize) -> Lanes {
        (self.fit.separation.output_power(code, &self.covariance) - self.fit.separation.noise_gains[code]).max(0.0)
    }

    /// A source's carrier offset, in subcarrier spacings.
    #[inline(always)]
    pub fn cfo(&self, plan: &Plan<CAP>, code: usize) -> Lanes {
        (self.fit.candidates.phase_steps[code] - centre(plan.blocks, code)) * plan.cfo_per_radian
    }

    /// The power of `covariance` through one source's filter, in units of the noise through it.
    #[inline(always)]
    pub fn through_filter(&self, code: usize, covariance: &Matrix<CAP>) -> Lanes {
        self.fit.separation.output_power(code, covariance) / self.fit.separation.noise_gains[code]
    }
}

kernel! {
    /// Puts the group's sources, or none, into `found`, and returns this slot's noise over the floor. It fits them
    /// again if that shows that the gain has changed. The subchannels in `full` keep a source on every code.
    pub(super) fn find<const CAP: usize>(
        plan: &Plan<CAP>,
        noise: &mut Noise<CAP>,
        values: &[ComplexLanes],
        full: Mask,
        found: &mut Option<Sources<CAP>>,
    ) -> Lanes {
        let (blocks, is_new, mut level) = (plan.blocks, noise.measure(values), Lanes::ONE);
        *found = None;
        if noise.live_antennas == 0 {
            return level;
        }
        for refit in 0..=MAX_REFITS {
            let (covariance, trusts_floor) = (noise.whiten(values), refit == 0 && !is_new);
            level = fit_once(plan, noise, &covariance, is_new && refit == 0, full, found);
            if trusts_floor {
                noise.note_level(level);
            }
            // Once the floor has been given up, this slot is all that is known, and is followed closely.
            let ratio = if trusts_floor { noise.gain_change } else { CLOSE_FOLLOWING };
            let noise_in = |covariance: &Matrix<CAP>| match &*found {
                Some(sources) => blocks.inner(&sources.projector, covariance),
                None => blocks.trace(covariance),
            };
            if refit == MAX_REFITS || !noise.follow_gain(level, ratio, &covariance, noise_in) {
                break;
            }
        }
        level
    }
}

/// MDL, MUSIC and the fit, if there can be any source. `is_in_doubt` rules out the short cut for an idle group.
#[inline(always)]
fn fit_once<const CAP: usize>(
    plan: &Plan<CAP>,
    noise: &Noise<CAP>,
    covariance: &Matrix<CAP>,
    is_in_doubt: bool,
    full: Mask,
    found: &mut Option<Sources<CAP>>,
) -> Lanes {
    let (blocks, limits, size) = (plan.blocks, plan.limits(noise), plan.blocks.count() as f32);
    let busy = plan.search.highest(covariance).gt(limits.idle * size);
    // A floor that is far too high hides a full cell, but not the quiet on the unused code.
    let unused_code = blocks.quadratic(covariance, &plan.unused_code) / size;
    if !(busy.any() || is_in_doubt || noise.median(unused_code) * noise.gain_change < 1.0) {
        *found = None;
        return blocks.trace(covariance) / size;
    }
    let eigen = Eigen::of(blocks, covariance);
    let mdl_order = mdl::model_order(blocks, &eigen, limits.snapshots as usize);
    let mut over_floor = Lanes::ZERO;
    for n in 0..blocks.count() {
        over_floor += eigen.values[n].gt(limits.idle).keep(1.0);
    }
    let order = mdl_order.max(over_floor).min(size - 1.0);
    let music = plan.search.strongest_codes(&eigen.noise_subspace(order), order);
    let fit = Fit::of(blocks, limits, covariance, &music, busy, full);
    let (projector, dimensions) = fit.separation.leftover();
    let residual = blocks.inner(&projector, covariance).max(1e-3) / dimensions;
    *found = Some(Sources { covariance: *covariance, fit, projector, dimensions, residual });
    residual.min(eigen.noise_power(mdl_order))
}
