//! Which sources a subchannel holds, and their phase steps, by likelihood.
//!
//! Every code starts in the fit: at its MUSIC peak if it is among the strongest, and else at its centre.
//! Gauss-Newton steps then shrink the energy that the sources leave, tr(P·R) with P the projector away from
//! them, and each round drops the sources that explain no more than noise would.

use std::f32::consts::PI;

use super::limits::Limits;
use super::tuning::{
    CONVERGED, DEEP_NULL, FLANK_RATIO, FULL_PRIOR_RATIO, LONGEST_MOVE, MAX_FIT_ROUNDS, OVERSHOOT, STRAY_DEVIATIONS,
};
use crate::lanes::{Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Blocks, Matrix, Vector, zero_matrix};
use crate::ranging::detect::music::Candidates;
use crate::ranging::detect::separation::{Separation, invert};

/// The sources in a group of subchannels.
#[derive(Clone, Debug)]
pub(super) struct Fit<const CAP: usize> {
    pub candidates: Candidates<CAP>,
    pub separation: Separation<CAP>,
    /// P·d_k, d_k being the derivative of source k's steering vector: where a spread of CFO shows.
    pub spreads: Matrix<CAP>,
    /// Sources that lie clearly outside their code's range.
    pub is_stray: [Mask; CAP],
}

/// What one linearisation of the likelihood tells.
struct Step<const CAP: usize> {
    moves: Vector<CAP>,
    variances: Vector<CAP>,
    /// The power that would go unexplained without each source, even if its neighbours then moved.
    significances: Vector<CAP>,
    /// The power through each source's filter.
    powers: Vector<CAP>,
}

/// The middle of a code's range of phase steps; `code` counts from 0.
#[inline(always)]
pub(super) fn centre<const CAP: usize>(blocks: Blocks<CAP>, code: usize) -> f32 {
    2.0 * (code + 1) as f32 * half_range(blocks)
}

#[inline(always)]
pub(super) fn half_range<const CAP: usize>(blocks: Blocks<CAP>) -> f32 {
    PI / blocks.count() as f32
}

impl<const CAP: usize> Fit<CAP> {
    /// Fits the `busy` subchannels, starting from what MUSIC found. Those in `full` start from the codes' centres,
    /// keep every source, and stay as near there as the covariance allows.
    #[inline(always)]
    pub fn of(
        blocks: Blocks<CAP>,
        limits: &Limits,
        covariance: &Matrix<CAP>,
        (music, depths): &(Candidates<CAP>, Vector<CAP>),
        busy: Mask,
        full: Mask,
    ) -> Self {
        let mut candidates = Candidates { active: [Mask::NONE; CAP], phase_steps: [Lanes::ZERO; CAP] };
        for code in 0..blocks.codes() {
            // A minimum on the edge is only the flank of the next code's, and a shallow one is what
            // MUSIC makes of coherent stations.
            let is_inside = (music.phase_steps[code] - centre(blocks, code)).abs().lt(0.999 * half_range(blocks));
            let start = (music.active[code] & !full & is_inside & depths[code].lt(DEEP_NULL * blocks.count() as f32))
                .select(music.phase_steps[code], centre(blocks, code));
            (candidates.active[code], candidates.phase_steps[code]) = (busy, start);
        }
        let separation = Separation::empty(blocks);
        let mut fit = Self { candidates, separation, spreads: zero_matrix(), is_stray: [Mask::NONE; CAP] };
        converge(&mut fit, blocks, limits, covariance, full);
        fit
    }

    #[inline(always)]
    fn linearise(&mut self, blocks: Blocks<CAP>, snapshots: f32, covariance: &Matrix<CAP>, full: Mask) -> Step<CAP> {
        let (size, codes) = (blocks.count(), blocks.codes());
        self.separation = Separation::of(blocks, &self.candidates);
        let Separation { steering, filters, noise_gains, .. } = &self.separation;
        // The prior is the Gaussian with the variance of a CFO that is uniform over the code's range.
        let prior = full.select(FULL_PRIOR_RATIO, 1.0) * (3.0 / (2.0 * snapshots * half_range(blocks).powi(2)));
        let (mut passed, mut outputs, mut curvature) =
            (zero_matrix::<CAP>(), zero_matrix::<CAP>(), zero_matrix::<CAP>());
        let (mut slopes, mut overlaps) = ([Lanes::ZERO; CAP], zero_matrix::<CAP>());
        for code in 0..codes {
            let derivative = blocks.derivative(&steering[code]);
            self.spreads[code] = derivative;
            for other in 0..codes {
                passed[code][other] = blocks.dot(&derivative, &filters[other]);
                for n in 0..size {
                    self.spreads[code][n] -= steering[other][n] * passed[code][other];
                }
            }
            let correlated = blocks.apply(covariance, &filters[code]);
            let prior_slope = (self.candidates.phase_steps[code] - centre(blocks, code)) * prior;
            slopes[code] = blocks.dot(&self.spreads[code], &correlated) - prior_slope;
            for other in 0..=code {
                let (output, overlap) =
                    (blocks.dot(&filters[other], &correlated), blocks.dot(&self.spreads[other], &self.spreads[code]));
                (outputs[code][other], outputs[other][code]) = (output, output);
                (curvature[code][other], curvature[other][code]) = (output * overlap, output * overlap);
                overlaps[code][other] = overlap;
            }
            curvature[code][code] += prior;
        }
        invert(codes, &mut curvature);
        let mut step = Step {
            moves: [Lanes::ZERO; CAP],
            variances: [Lanes::ZERO; CAP],
            significances: [Lanes::ZERO; CAP],
            powers: [Lanes::ZERO; CAP],
        };
        for code in 0..codes {
            for other in 0..codes {
                step.moves[code] += curvature[code][other] * slopes[other];
            }
            // The two nearest sources may move to take over: a least-squares problem of two unknowns.
            let nearest = code.saturating_sub(1).min(codes.saturating_sub(3));
            let others = [nearest + usize::from(nearest == code), nearest + 1 + usize::from(nearest + 1 >= code)];
            let (mut gradient, mut hessian) = ([Lanes::ZERO; 2], [[Lanes::ZERO; 2]; 2]);
            let per_noise = noise_gains[code].recip();
            for a in 0..2.min(codes - 1) {
                gradient[a] = passed[others[a]][code] * outputs[others[a]][code] * per_noise;
                for b in 0..=a {
                    let reach = passed[others[a]][code] * passed[others[b]][code] * per_noise;
                    hessian[a][b] = (overlaps[others[a]][others[b]] + reach) * outputs[others[a]][others[b]];
                }
            }
            let first = (hessian[0][0] * 1.00001 + prior).recip();
            let second = (hessian[1][1] * 1.00001 + prior - hessian[1][0].squared() * first).max(prior);
            let absorbed =
                gradient[0].squared() * first + (gradient[1] - hessian[1][0] * gradient[0] * first).squared() / second;
            step.powers[code] = outputs[code][code];
            step.variances[code] = curvature[code][code] * (0.5 / snapshots);
            step.significances[code] = outputs[code][code] * per_noise - absorbed;
        }
        step
    }

    /// Drops the weakest of each run of insignificant sources, and any that has strayed into a range that
    /// has a source of its own. Returns where it dropped one.
    #[inline(always)]
    fn drop_sources(&mut self, blocks: Blocks<CAP>, screen: f32, step: &Step<CAP>, full: Mask) -> Mask {
        let (before, mut dropped) = (self.candidates.active, Mask::NONE);
        for code in 0..blocks.codes() {
            let offset = self.candidates.phase_steps[code] - centre(blocks, code);
            let margin = (step.variances[code].sqrt() * STRAY_DEVIATIONS).min(0.99 * OVERSHOOT * half_range(blocks));
            self.is_stray[code] = offset.abs().gt(margin + half_range(blocks));
            // Where the source would lie if the prior let go of it.
            let signal_share = Lanes::ONE - step.significances[code].max(screen).recip();
            let without_prior =
                offset.abs() * (step.variances[code] * (3.0 / half_range(blocks).powi(2)) / signal_share + 1.0);
            let (mut is_weak, mut intrudes) = (step.significances[code].lt(screen), Mask::NONE);
            for other in 0..blocks.codes() {
                if other.abs_diff(code) + 2 == blocks.count() && other != code {
                    // The first and last codes can both reach a source on the unused one. The weaker gives way.
                    let apart = (self.candidates.phase_steps[code] - self.candidates.phase_steps[other]).abs();
                    let have_met = before[other] & apart.gt(2.0 * PI - half_range(blocks));
                    let is_weaker = if other < code {
                        !step.powers[other].lt(step.powers[code])
                    } else {
                        step.powers[other].gt(step.powers[code])
                    };
                    (is_weak, intrudes) = (is_weak & !have_met, intrudes | (have_met & is_weaker));
                }
                if other.abs_diff(code) == 1 {
                    is_weak = is_weak & !(before[other] & step.significances[other].lt(step.significances[code]));
                    let is_flank =
                        without_prior.gt(half_range(blocks)) & step.powers[other].gt(step.powers[code] * FLANK_RATIO);
                    let has_owner = self.candidates.active[other] & (is_flank | self.is_stray[code]);
                    intrudes = intrudes | (has_owner & if other < code { offset.lt(0.0) } else { offset.gt(0.0) });
                }
            }
            let goes = before[code] & !full & (is_weak | intrudes);
            self.candidates.active[code] = before[code] & !goes;
            dropped = dropped | goes;
        }
        dropped
    }

    /// Gives a source that has crossed into an empty range to that range's code. Returns where it did.
    #[inline(always)]
    fn hand_over(&mut self, blocks: Blocks<CAP>) -> Mask {
        let Candidates { active, phase_steps } = &mut self.candidates;
        let mut handed = Mask::NONE;
        for upper in 1..blocks.codes() {
            let (lower, edge) = (upper - 1, centre(blocks, upper) - half_range(blocks));
            let rises = active[lower] & !active[upper] & phase_steps[lower].gt(edge);
            let falls = active[upper] & !active[lower] & phase_steps[upper].lt(edge);
            phase_steps[upper] = rises.select(phase_steps[lower], phase_steps[upper]);
            phase_steps[lower] = falls.select(phase_steps[upper], phase_steps[lower]);
            (active[lower], active[upper]) = ((active[lower] & !rises) | falls, (active[upper] & !falls) | rises);
            handed = handed | rises | falls;
        }
        handed
    }
}

kernel! {
    fn converge<const CAP: usize>(
        fit: &mut Fit<CAP>,
        blocks: Blocks<CAP>,
        limits: &Limits,
        covariance: &Matrix<CAP>,
        full: Mask,
    ) {
        let (half_range, mut unsettled) = (half_range(blocks), Mask::ALL);
        for _ in 0..MAX_FIT_ROUNDS {
            let step = fit.linearise(blocks, limits.snapshots, covariance, full);
            let mut moving = fit.drop_sources(blocks, limits.screen, &step, full);
            let mut moved = fit.candidates.phase_steps;
            for code in 0..blocks.codes() {
                // Past the first and last codes lies only the unused one, where a source can do no harm.
                let reach = |is_outer: bool| half_range * if is_outer { 2.0 } else { 1.0 + OVERSHOOT };
                let low = centre(blocks, code) - reach(code == 0);
                let high = centre(blocks, code) + reach(code + 2 == blocks.count());
                let longest = LONGEST_MOVE * half_range;
                moved[code] = (moved[code] + step.moves[code].clamp(-longest, longest)).clamp(low, high);
                let change = (moved[code] - fit.candidates.phase_steps[code]).squared();
                moving = moving | (fit.candidates.active[code] & change.gt(step.variances[code] * CONVERGED + 1e-9));
            }
            unsettled = unsettled & moving;
            for code in 0..blocks.codes() {
                fit.candidates.phase_steps[code] = unsettled.select(moved[code], fit.candidates.phase_steps[code]);
            }
            unsettled = unsettled | fit.hand_over(blocks);
            if !unsettled.any() {
                return;
            }
        }
        fit.linearise(blocks, limits.snapshots, covariance, full);
    }
}
