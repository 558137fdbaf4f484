//! A station's delay, to its first significant path and to a fraction of a sample.
//!
//! The delay profile is circular, so the first path is the one that ends the longest quiet stretch. A path
//! between two taps leaks into all of them and fills that stretch, so the profile is taken at three shifts of
//! a third of a tap, and the sparsest is read. RC-TE then finds the period from the pairs' phases.

mod onset;

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::tuning::{FINE_SHIFT_TAPS, OUTSIDE_CELL_NATS, SIGNAL_TAP, TAPERED_SIDELOBE};
use crate::air::TimingKind;
use crate::lanes::{ComplexLanes, LANES, Lanes, Mask, kernel};
use crate::ranging::detect::delay_profile::DelayProfile;
use crate::ranging::detect::timing::{DelayAxis, Timing};
use crate::ranging::waveform::Cell;

/// In taps.
const SHIFTS: [f32; 3] = [0.0, 1.0 / 3.0, -1.0 / 3.0];

/// What the delay profile tells of one source. Powers are means, in units of the noise.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arrival {
    pub delay_samples: Lanes,
    /// With the subcarriers of each subband added in phase for that delay.
    pub coherent: Lanes,
    /// What that sum leaves.
    pub incoherent: Lanes,
    /// In the quietest stretch of taps, as long as the one that a channel of L samples must leave.
    pub gap: Lanes,
}

/// The taps that a channel of L samples leaves clear of its tapered paths.
fn gap_taps(cell: &Cell) -> usize {
    let channel_taps = (cell.spec().channel_taps - 1) as f32 / DelayAxis::new(cell).tap_samples;
    (cell.subbands() as f32 - channel_taps - 2.999).max(0.0) as usize
}

/// How many independent taps the gap is worth: the taper correlates neighbours by 2/3.
pub(super) fn independent_gap_taps(cell: &Cell) -> f64 {
    let taps = gap_taps(cell) as f64;
    taps * taps / (taps + (taps - 1.0).max(0.0) * 8.0 / 9.0).max(1.0)
}

/// The plan and scratch for one group of subchannels.
#[derive(Debug)]
pub(super) struct FirstPath {
    pub profile: DelayProfile,
    timing: Timing,
    kind: TimingKind,
    searched_samples: Range<f32>,
    /// Q − L, in taps, and at least 1.
    quiet_taps: usize,
    gap_taps: usize,
    /// For each shift, the factor on each subcarrier.
    shifts: [Vec<ComplexLanes>; 3],
    /// Across the band, of mean square 1.
    taper: Vec<Lanes>,
    factors: Vec<ComplexLanes>,
    /// For each shift, the tap powers.
    shifted: [Vec<Lanes>; 3],
    /// Those of the chosen shift twice over, so that a window can run past the end.
    aligned: Vec<Lanes>,
    /// For each tap, 1 less its power over the least that a path has.
    quietness: Vec<Lanes>,
    /// What the pairs hold against cutting the circle of taps before each.
    cut_penalties: Vec<Lanes>,
}

/// The shift that was chosen.
struct Alignment {
    is_chosen: [Mask; 3],
    shift_taps: Lanes,
    /// Its quiet stretch's power over that of the other shifts: near 0 when every path lies on a tap.
    misalignment: Lanes,
    quiet_power: Lanes,
}

impl FirstPath {
    pub fn new(cell: &Cell, kind: TimingKind, antennas: usize, group: usize) -> Self {
        let profile = DelayProfile::new(cell, antennas);
        let timing = Timing::new(cell, &profile);
        let (subbands, span) = (cell.subbands(), (cell.subbands() * cell.spec().spacing()) as f32);
        let mut shifts = SHIFTS.map(|_| vec![ComplexLanes::ZERO; cell.subcarriers()]);
        let mut taper = vec![Lanes::ZERO; cell.subcarriers()];
        for lane in 0..LANES {
            let subchannel = (group * LANES + lane).min(cell.subchannels() - 1);
            let places: Vec<_> =
                cell.pilots(subchannel).map(|(number, _)| cell.signed_subcarrier(number) as f32 / span).collect();
            for (n, place) in places.iter().enumerate() {
                let middle = places[n - n % subbands..][..subbands].iter().sum::<f32>() / subbands as f32;
                taper[n].0[lane] = (1.0 + (TAU * (place - middle)).cos()) / 1.5f32.sqrt();
                for (factors, shift) in shifts.iter_mut().zip(SHIFTS) {
                    let factor = Complex32::cis(TAU * shift * place);
                    (factors[n].re.0[lane], factors[n].im.0[lane]) = (factor.re, factor.im);
                }
            }
        }
        Self {
            searched_samples: timing.axis.searched(cell.spec().prefix_samples as f32),
            quiet_taps: (subbands - timing.axis.window_taps).max(1),
            gap_taps: gap_taps(cell),
            factors: shifts[0].clone(),
            shifted: SHIFTS.map(|_| vec![Lanes::ZERO; subbands]),
            aligned: vec![Lanes::ZERO; 2 * subbands + 2],
            quietness: vec![Lanes::ZERO; subbands],
            cut_penalties: vec![Lanes::ZERO; subbands],
            profile,
            timing,
            kind,
            shifts,
            taper,
        }
    }

    /// Times the source in `profile.separated`, which is in units of the noise on `antennas` antennas,
    /// as is `leak`. Lanes that are not `active` get any delay.
    #[inline(always)]
    pub fn locate(&mut self, antennas: f32, path_limit: f32, leak: Lanes, active: Mask) -> Arrival {
        locate(self, antennas, path_limit, leak, active)
    }

    /// Fills `aligned` with the sparsest of the shifted profiles: the one with the least sum of logarithms.
    #[inline(always)]
    fn align(&mut self, unit: f32) -> Alignment {
        let subbands = self.quietness.len();
        let (mut costs, mut quiet_powers, mut peakedness) = ([Lanes::ZERO; 3], [Lanes::ZERO; 3], [Lanes::ZERO; 3]);
        for shift in 0..3 {
            let powers = &mut self.shifted[shift];
            if shift == 0 {
                powers[..subbands].copy_from_slice(&self.profile.powers);
            } else {
                self.profile.weighted_powers(&self.shifts[shift], &mut powers[..subbands]);
            }
            let (mut cost, mut squares) = (Lanes::ZERO, Lanes::ZERO);
            for power in &mut powers[..subbands] {
                *power *= unit;
                cost += (*power + 1.0).rough_log2();
                squares += power.squared();
            }
            (costs[shift], peakedness[shift]) = (cost, squares);
            quiet_powers[shift] = quietest(powers, self.quiet_taps, 0.0);
        }
        let later = costs[1].lt(costs[0]) & costs[1].lt(costs[2]);
        let earlier = costs[2].lt(costs[0]) & !later;
        let is_chosen = [!(later | earlier), later, earlier];
        let [first, second, third] = &self.shifted;
        for (((aligned, &first), &second), &third) in self.aligned.iter_mut().zip(first).zip(second).zip(third) {
            *aligned = choose(&is_chosen, [first, second, third]);
        }
        repeat(&mut self.aligned, subbands);
        let quiet_power = choose(&is_chosen, quiet_powers);
        let others = (quiet_powers[0] + quiet_powers[1] + quiet_powers[2] - quiet_power) * 0.5;
        let misalignment = (quiet_power / others.max(1e-9)).min(1.0);
        // The sum of squared powers is a sinusoid in the shift, which peaks on a lone path.
        let across = peakedness[0] - (peakedness[1] + peakedness[2]) * 0.5;
        let peak_taps = ((peakedness[1] - peakedness[2]) * 0.75f32.sqrt()).atan2(across) * TAU.recip();
        let coarse_taps = later.keep(SHIFTS[1]) + earlier.keep(SHIFTS[2]);
        let (rest, reach) = (peak_taps - coarse_taps, misalignment.sqrt() * FINE_SHIFT_TAPS);
        Alignment {
            is_chosen,
            shift_taps: coarse_taps + (rest - rest.round()).clamp(-reach, reach),
            misalignment,
            quiet_power,
        }
    }

    /// The delay, and the part of the total power that the pairs' products add to a coherent sum there.
    #[inline(always)]
    fn resolve_period(&mut self, first_tap: Lanes, shift_taps: Lanes, unit: f32, active: Mask) -> (Lanes, Lanes) {
        let Self { profile, timing, .. } = self;
        let (subbands, period_samples) = (profile.powers.len(), timing.axis.period_samples);
        // The circle of taps is cut in the middle of the quiet stretch.
        let lead_taps = self.quiet_taps.div_ceil(2) as f32;
        let start_tap = first_tap - lead_taps + first_tap.lt(lead_taps).keep(subbands as f32);
        let within_period = (start_tap + lead_taps + shift_taps) * timing.axis.tap_samples;
        let delay_samples = if self.kind == TimingKind::Ls {
            let window_middle = timing.least_squares(profile) + (timing.axis.window_taps - 1) as f32 / 2.0;
            let periods = ((window_middle * timing.axis.tap_samples - within_period) / period_samples).round();
            within_period + periods * period_samples
        } else {
            // Taps count by their share of signal, as the likelihood has it.
            timing.sum_products(profile, start_tap, subbands, |power| power / (power + SIGNAL_TAP / unit));
            let per_nat = (subbands * profile.positions) as f32 / 2.0;
            let per_sample = per_nat * OUTSIDE_CELL_NATS / period_samples;
            // The penalty cannot dislodge a delay that is the best without it, and lies in the cell.
            match timing.nearest_period(profile, within_period) {
                Some(delay) if !(active & (delay.lt(0.0) | delay.gt(timing.axis.max_delay_samples))).any() => delay,
                _ => timing.best_period(within_period, self.searched_samples.clone(), per_sample),
            }
        };
        timing.sum_products(profile, start_tap, subbands, |_| Lanes::ONE);
        let (periods, mut in_phase) = ((delay_samples - within_period) / period_samples, Lanes::ZERO);
        for (pair, sum) in profile.pairs.iter().zip(&timing.window_products) {
            in_phase += sum.dot((periods * pair.radians_per_period as f32).phasor());
        }
        (delay_samples, in_phase * (2.0 * unit / subbands as f32))
    }

    #[inline(always)]
    fn gap_power(&mut self, alignment: &Alignment, unit: f32) -> Lanes {
        if self.gap_taps == 0 {
            return Lanes::ZERO;
        }
        let (subbands, [_, later, earlier]) = (self.quietness.len(), alignment.is_chosen);
        for (n, factor) in self.factors.iter_mut().enumerate() {
            *factor = self.shifts[1][n]
                .select(later, self.shifts[2][n].select(earlier, self.shifts[0][n]))
                .scale(self.taper[n]);
        }
        self.profile.weighted_powers(&self.factors, &mut self.aligned[..subbands]);
        quietest(&self.aligned[..subbands], self.gap_taps, TAPERED_SIDELOBE) * unit
    }
}

kernel! {
    fn locate(path: &mut FirstPath, antennas: f32, path_limit: f32, leak: Lanes, active: Mask) -> Arrival {
        path.profile.update();
        let (subbands, positions) = (path.quietness.len() as f32, path.profile.positions as f32);
        let unit = (subbands * positions * antennas).recip();
        let mut power = Lanes::ZERO;
        for &tap_power in &path.profile.powers {
            power += tap_power * (unit / subbands);
        }
        let alignment = path.align(unit);
        path.penalise_cuts();
        let first_tap = path.first_tap(&alignment, path_limit, leak);
        let (delay_samples, in_phase) = path.resolve_period(first_tap, alignment.shift_taps, unit, active);
        Arrival {
            delay_samples,
            coherent: power + in_phase,
            incoherent: if positions > 1.0 { power - in_phase / (positions - 1.0) } else { Lanes::ZERO },
            gap: path.gap_power(&alignment, unit),
        }
    }
}

/// Repeats the first `length` values to the end.
#[inline(always)]
fn repeat(values: &mut [Lanes], length: usize) {
    for n in length..values.len() {
        values[n] = values[n - length];
    }
}

#[inline(always)]
fn choose(is_chosen: &[Mask; 3], values: [Lanes; 3]) -> Lanes {
    is_chosen[1].select(values[1], is_chosen[2].select(values[2], values[0]))
}

/// The least mean of `length` taps in a row round the circle, less `sidelobe` of the taps on either side.
#[inline(always)]
fn quietest(powers: &[Lanes], length: usize, sidelobe: f32) -> Lanes {
    let next = |tap: usize| if tap + 1 < powers.len() { tap + 1 } else { 0 };
    let (mut sum, mut after) = (Lanes::ZERO, next(0));
    for _ in 0..length {
        (sum, after) = (sum + powers[after], next(after));
    }
    let mut least = Lanes::splat(f32::MAX);
    for before in 0..powers.len() {
        least = least.min(if sidelobe > 0.0 { sum - (powers[before] + powers[after]) * sidelobe } else { sum });
        (sum, after) = (sum + (powers[after] - powers[next(before)]), next(after));
    }
    least.max(0.0) / length as f32
}
