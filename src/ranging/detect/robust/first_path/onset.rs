//! Where on the circle of taps a channel begins. Each start is scored in taps of quiet before it.

use super::{Alignment, FirstPath};
use crate::lanes::{ComplexLanes, Lanes};
use crate::ranging::detect::robust::tuning::{
    CUT_NOISE_NATS, CUT_SIDELOBES, CUT_TAPS_PER_NAT, EARLINESS, FAR_SIDELOBE, MOST_LEAK_SHARE, PATH_WEIGHT_TAPS,
    SIDELOBE,
};

impl FirstPath {
    /// Taps before the cut belong to the next period, so a cut in the wrong place sets the pairs' phases at
    /// odds. Sidelobes do that a little wherever it is, which is allowed for.
    #[inline(always)]
    pub(super) fn penalise_cuts(&mut self) {
        let subbands = self.cut_penalties.len();
        let (mut best, mut from_sidelobes) = (Lanes::ZERO, Lanes::ZERO);
        self.cut_penalties.fill(Lanes::ZERO);
        for pair in &self.profile.pairs {
            let (mut sum, moved) = (ComplexLanes::ZERO, pair.untwist[subbands] - 1.0);
            for &product in &pair.products {
                sum += product;
            }
            from_sidelobes += sum.power().sqrt() * (CUT_SIDELOBES * moved.norm_sqr() / 2.0);
            for (agreement, &product) in self.cut_penalties.iter_mut().zip(&pair.products) {
                *agreement += sum.power().sqrt();
                sum += product * moved;
            }
        }
        for &agreement in &self.cut_penalties {
            best = best.max(agreement);
        }
        let per_nat = (subbands * self.profile.positions) as f32 / 2.0;
        for penalty in &mut self.cut_penalties {
            *penalty = (((best - from_sidelobes - *penalty) * per_nat.recip() - CUT_NOISE_NATS) * CUT_TAPS_PER_NAT)
                .clamp(0.0, 2.0 * PATH_WEIGHT_TAPS);
        }
    }

    /// The tap of `aligned` that ends the longest quiet stretch.
    #[inline(always)]
    pub(super) fn first_tap(&mut self, alignment: &Alignment, path_limit: f32, leak: Lanes) -> Lanes {
        let (subbands, powers) = (self.quietness.len(), &self.aligned);
        let (mut total, mut weight, mut moment) = (Lanes::ZERO, Lanes::splat(1e-9), Lanes::ZERO);
        for (tap, &power) in powers[..subbands].iter().enumerate() {
            total += power;
            weight += power.squared();
            moment += power.squared() * tap as f32;
        }
        let sidelobe = alignment.misalignment * SIDELOBE;
        // Interference raises the quiet stretch too, if the cell has one.
        let noise = if self.quiet_taps > 2 { alignment.quiet_power.max(1.0) } else { Lanes::ONE };
        // A neighbour on a cable leaks all into one tap. Its bound is loose, so it never hides the main paths.
        let leaked = (leak * subbands as f32).min(weight / total.max(1e-9) * MOST_LEAK_SHARE);
        let least_path = noise * path_limit + leaked + sidelobe * total * (subbands as f32).recip().min(FAR_SIDELOBE);
        let (mut run, longest) = (Lanes::ZERO, self.quiet_taps as f32 + PATH_WEIGHT_TAPS);
        for tap in 0..subbands {
            let near =
                powers[tap + 1] + powers[tap + subbands - 1] + (powers[tap + 2] + powers[tap + subbands - 2]) * 0.25;
            self.quietness[tap] = Lanes::ONE - powers[tap] / (least_path + sidelobe * near);
            run = extend(run, self.quietness[tap], longest);
        }
        let per_weight = weight.recip() * EARLINESS;
        let (mut lateness, mut best_score, mut best_tap) = (moment * per_weight, Lanes::splat(f32::MIN), Lanes::ZERO);
        // As in RC-TE, paths that the L taps from a start would leave out count against it.
        let mut left_out = Lanes::ZERO;
        for &quietness in &self.quietness[subbands - self.quiet_taps..] {
            left_out += quietness.clamp(-PATH_WEIGHT_TAPS, 0.0);
        }
        for tap in 0..subbands {
            let score = run - lateness + left_out - self.cut_penalties[if tap == 0 { subbands } else { tap } - 1];
            best_tap = score.gt(best_score).select(tap as f32, best_tap);
            best_score = best_score.max(score);
            let leaving = if tap < self.quiet_taps { tap + subbands } else { tap } - self.quiet_taps;
            left_out += self.quietness[tap].clamp(-PATH_WEIGHT_TAPS, 0.0)
                - self.quietness[leaving].clamp(-PATH_WEIGHT_TAPS, 0.0);
            run = extend(run, self.quietness[tap], longest);
            lateness += powers[tap].squared() * per_weight * subbands as f32 - EARLINESS;
        }
        best_tap
    }
}

/// The length of a quiet stretch after one more tap. A faint tap only shortens it; a clear path ends it.
#[inline(always)]
fn extend(run: Lanes, quietness: Lanes, longest: f32) -> Lanes {
    ((run + quietness) * ((quietness + PATH_WEIGHT_TAPS) * (PATH_WEIGHT_TAPS - 1.0).recip()).clamp(0.0, 1.0))
        .clamp(0.0, longest)
}
