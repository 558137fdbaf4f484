//! Where on the circle of taps a channel begins. Each start is scored in taps of quiet before it.

use super::{Alignment, FirstPath};
use crate::lanes::{ComplexLanes, Lanes};

/// Twice the share of a path's power that falls on the next tap, for a misalignment of 1.
const SIDELOBE: f32 = 0.2;
/// Taps of quiet that are worth having the channel's energy one tap earlier: strong paths tend to come first.
const EARLINESS: f32 = 0.5;
/// The most taps of quiet that one path left out of the window can outweigh.
const MOST_AGAINST: f32 = 4.0;
/// The share of a channel's power that its sidelobes can put on the wrong side of a good cut: a tenth,
/// for a path halfway between two taps.
const MISCUT_SHARE: f32 = 0.15;
/// The log-likelihood by which noise alone can favour a wrong cut: three standard deviations.
const MISCUT_NATS: f32 = 4.5;
/// The strongest that leakage is taken to be, as a share of a main path's power.
const MOST_HIDDEN: f32 = 0.15;

impl FirstPath {
    /// Taps before the cut belong to the next period, so a cut in the wrong place sets the pairs' phases at
    /// odds. Sidelobes do that a little wherever it is, which is forgiven.
    #[inline(always)]
    pub(super) fn weigh_cuts(&mut self) {
        let subbands = self.miscuts.len();
        let (mut best, mut forgiven) = (Lanes::ZERO, Lanes::ZERO);
        self.miscuts.fill(Lanes::ZERO);
        for pair in &self.profile.pairs {
            let (mut sum, moved) = (ComplexLanes::ZERO, pair.untwist[subbands] - 1.0);
            for &product in &pair.products {
                sum += product;
            }
            forgiven += sum.power().sqrt() * (MISCUT_SHARE * moved.norm_sqr() / 2.0);
            for (agreement, &product) in self.miscuts.iter_mut().zip(&pair.products) {
                *agreement += sum.power().sqrt();
                sum += product * moved;
            }
        }
        for &agreement in &self.miscuts {
            best = best.max(agreement);
        }
        let per_nat = (subbands * self.profile.positions) as f32 / 2.0;
        for miscut in &mut self.miscuts {
            *miscut =
                (((best - forgiven - *miscut) * per_nat.recip() - MISCUT_NATS) * 0.5).clamp(0.0, 2.0 * MOST_AGAINST);
        }
    }

    /// The tap of `aligned` that ends the longest quiet stretch.
    #[inline(always)]
    pub(super) fn first_tap(&mut self, alignment: &Alignment, path_limit: f32, leak: Lanes) -> Lanes {
        let (subbands, powers) = (self.emptiness.len(), &self.aligned);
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
        let leaked = (leak * subbands as f32).min(weight / total.max(1e-9) * MOST_HIDDEN);
        let least_path = noise * path_limit + leaked + sidelobe * total * (subbands as f32).recip().min(1.0 / 16.0);
        let (mut run, longest) = (Lanes::ZERO, self.quiet_taps as f32 + MOST_AGAINST);
        for tap in 0..subbands {
            let near =
                powers[tap + 1] + powers[tap + subbands - 1] + (powers[tap + 2] + powers[tap + subbands - 2]) * 0.25;
            self.emptiness[tap] = Lanes::ONE - powers[tap] / (least_path + sidelobe * near);
            run = extend(run, self.emptiness[tap], longest);
        }
        let per_weight = weight.recip() * EARLINESS;
        let (mut lateness, mut best_score, mut best_tap) = (moment * per_weight, Lanes::splat(f32::MIN), Lanes::ZERO);
        // As in RC-TE, paths that the L taps from a start would leave out count against it.
        let mut left_out = Lanes::ZERO;
        for &emptiness in &self.emptiness[subbands - self.quiet_taps..] {
            left_out += emptiness.clamp(-MOST_AGAINST, 0.0);
        }
        for tap in 0..subbands {
            let score = run - lateness + left_out - self.miscuts[if tap == 0 { subbands } else { tap } - 1];
            best_tap = score.gt(best_score).select(tap as f32, best_tap);
            best_score = best_score.max(score);
            let leaving = if tap < self.quiet_taps { tap + subbands } else { tap } - self.quiet_taps;
            left_out +=
                self.emptiness[tap].clamp(-MOST_AGAINST, 0.0) - self.emptiness[leaving].clamp(-MOST_AGAINST, 0.0);
            run = extend(run, self.emptiness[tap], longest);
            lateness += powers[tap].squared() * per_weight * subbands as f32 - EARLINESS;
        }
        best_tap
    }
}

/// The length of a quiet stretch after one more tap. A faint tap only shortens it; a clear path ends it.
#[inline(always)]
fn extend(run: Lanes, emptiness: Lanes, longest: f32) -> Lanes {
    ((run + emptiness) * ((emptiness + MOST_AGAINST) / (MOST_AGAINST - 1.0)).clamp(0.0, 1.0)).clamp(0.0, longest)
}
