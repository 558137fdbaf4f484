//! The paper's two timing estimators: where the L-tap window that holds most of a station's energy starts.

use std::ops::Range;

use num_complex::Complex32;

use super::delay_profile::DelayProfile;
use crate::air::TimingKind;
use crate::lanes::{ComplexLanes, Lanes};
use crate::ranging::waveform::Cell;

/// The delay axis of a cell.
#[derive(Clone, Debug)]
pub(super) struct DelayAxis {
    pub tap_samples: f32,
    /// Q taps.
    pub period_samples: f32,
    /// L, in taps.
    pub window_taps: usize,
    pub max_delay_samples: f32,
    /// Delays that can be told apart: every delay is taken to lie in here, before it is clamped.
    pub unambiguous_samples: Range<f32>,
}

impl DelayAxis {
    pub fn new(cell: &Cell) -> Self {
        let spec = cell.spec();
        let period = spec.fft_size as f64 / spec.spacing() as f64;
        let tap = period / spec.subbands as f64;
        let (ambiguity, max_delay) = (spec.ambiguity_samples(), spec.max_delay_samples as f64);
        // A window can start up to L taps before a short channel, so more of the spare range goes in front.
        let spare = ambiguity - max_delay;
        let lowest =
            -(spare - 1.0).min((spare + spec.channel_taps as f64) / 2.0).max(0.0).floor() - 0.5 * spare.min(1.0);
        Self {
            tap_samples: tap as f32,
            period_samples: period as f32,
            window_taps: ((spec.channel_taps as f64 / tap - 1e-9).ceil() as usize).min(spec.subbands),
            max_delay_samples: max_delay as f32,
            unambiguous_samples: lowest as f32..(lowest + ambiguity) as f32,
        }
    }

    /// The delays worth trying: unambiguous, and within `margin_samples` of the cell.
    pub fn searched(&self, margin_samples: f32) -> Range<f32> {
        let range = &self.unambiguous_samples;
        range.start.max(-margin_samples)..range.end.min(self.max_delay_samples + margin_samples)
    }
}

/// RC-TE and LS-TE for one cell.
#[derive(Debug)]
pub(super) struct Timing {
    pub axis: DelayAxis,
    /// The first p tried.
    first_period: i32,
    /// Undoes each pair's turn for each p from `first_period`.
    period_untwists: Vec<Complex32>,
    /// Whether there is one pair, and its phase goes round at most once over all delays.
    has_closed_form: bool,
    /// Each pair's products summed over a window: the input of [`Self::best_period`].
    pub window_products: Vec<ComplexLanes>,
    coherent_powers: Vec<Lanes>,
}

impl Timing {
    pub fn new(cell: &Cell, profile: &DelayProfile) -> Self {
        let axis = DelayAxis::new(cell);
        let periods_in = |samples: usize| (samples as f32 / axis.period_samples).ceil() as i32;
        let first_period = -3 - periods_in(cell.spec().prefix_samples);
        let periods = first_period..=2 + periods_in(2 * cell.spec().prefix_samples);
        let untwists = |period| {
            profile.pairs.iter().map(move |pair| Complex32::cis((-pair.radians_per_period * f64::from(period)) as f32))
        };
        let searched_taps = (axis.max_delay_samples / axis.tap_samples).round() as usize + axis.window_taps;
        let spec = cell.spec();
        Self {
            first_period,
            period_untwists: periods.flat_map(untwists).collect(),
            has_closed_form: matches!(spec.subband_offsets[..], [a, b] if spec.spacing().is_multiple_of(b - a)),
            window_products: vec![ComplexLanes::ZERO; profile.pairs.len()],
            coherent_powers: vec![Lanes::ZERO; searched_taps],
            axis,
        }
    }

    /// θ̂ in samples, from 0 to θmax.
    #[inline(always)]
    pub fn estimate(&mut self, kind: TimingKind, profile: &DelayProfile) -> Lanes {
        let delay_samples = match kind {
            TimingKind::Rc => self.reduced_complexity(profile),
            TimingKind::Ls => self.least_squares(profile) * self.axis.tap_samples,
        };
        delay_samples.clamp(0.0, self.axis.max_delay_samples)
    }

    /// RC-TE: β from the tap powers alone (Υ₁), then p from the pairs' phases (Υ₂).
    #[inline(always)]
    fn reduced_complexity(&mut self, profile: &DelayProfile) -> Lanes {
        let start_tap = strongest_window(&profile.powers, self.axis.window_taps, profile.powers.len());
        self.sum_products(profile, start_tap, self.axis.window_taps, |_| Lanes::ONE);
        let start_samples = start_tap * self.axis.tap_samples;
        match self.nearest_period(profile, start_samples) {
            Some(delay_samples) => delay_samples,
            None => self.best_period(start_samples, self.axis.searched(self.axis.period_samples), 0.0),
        }
    }

    /// Of all the delays that lie whole periods from `start_samples`, the one with the largest Υ₂, if that has a
    /// closed form.
    #[inline(always)]
    pub fn nearest_period(&self, profile: &DelayProfile, start_samples: Lanes) -> Option<Lanes> {
        if !self.has_closed_form {
            return None;
        }
        let angle = self.window_products[0].im.atan2(self.window_products[0].re);
        let periods = (angle / profile.pairs[0].radians_per_period as f32).round();
        let delay = start_samples + periods * self.axis.period_samples;
        let Range { start, end } = self.axis.unambiguous_samples;
        Some(delay - ((delay - (start + end) / 2.0) / (end - start)).round() * (end - start))
    }

    /// Fills `window_products` for the `length` taps from `start_tap`, which may run into the next period.
    /// `weight` gives each tap's from its power.
    #[inline(always)]
    pub fn sum_products(
        &mut self,
        profile: &DelayProfile,
        start_tap: Lanes,
        length: usize,
        weight: impl Fn(Lanes) -> Lanes,
    ) {
        let subbands = profile.powers.len();
        let end_tap = start_tap + length as f32;
        for (pair, sum) in profile.pairs.iter().zip(&mut self.window_products) {
            let (mut this_period, mut next_period) = (ComplexLanes::ZERO, ComplexLanes::ZERO);
            let mut tap = Lanes::splat(0.5);
            for (product, &power) in pair.products.iter().zip(&profile.powers) {
                let product = product.scale(weight(power));
                this_period += product.select(tap.gt(start_tap) & tap.lt(end_tap), ComplexLanes::ZERO);
                next_period += product.select(tap.lt(end_tap - subbands as f32), ComplexLanes::ZERO);
                tap += 1.0;
            }
            *sum = this_period + next_period * pair.untwist[subbands];
        }
    }

    /// Of the delays in `searched` that lie whole periods from `start_samples`, the one with the largest
    /// Υ₂/2, less `penalty_per_sample` for each sample that it lies outside the cell, up to four periods.
    #[inline(always)]
    pub fn best_period(&self, start_samples: Lanes, searched: Range<f32>, penalty_per_sample: f32) -> Lanes {
        let axis = &self.axis;
        let first = (searched.start / axis.period_samples).floor() as i32 - 2;
        let (mut best_delay, mut best_metric) = (start_samples, Lanes::splat(f32::NEG_INFINITY));
        for period in first.max(self.first_period)..=(searched.end / axis.period_samples) as i32 {
            let delay = start_samples + period as f32 * axis.period_samples;
            let outside_samples = (delay - delay.clamp(0.0, axis.max_delay_samples)).abs();
            let mut metric = outside_samples.min(4.0 * axis.period_samples) * -penalty_per_sample;
            for (product, untwist) in self.window_products.iter().zip(self.untwists(period)) {
                metric += product.dot(untwist.conj());
            }
            let better = delay.gt(searched.start) & delay.lt(searched.end) & metric.gt(best_metric);
            best_delay = better.select(delay, best_delay);
            best_metric = better.select(metric, best_metric);
        }
        best_delay
    }

    /// LS-TE: the tap where the window that maximises Υ starts, tried at every delay of the cell.
    #[inline(always)]
    pub fn least_squares(&mut self, profile: &DelayProfile) -> Lanes {
        let subbands = profile.powers.len();
        let mut coherent_powers = std::mem::take(&mut self.coherent_powers);
        for (period, powers) in (0..).zip(coherent_powers.chunks_mut(subbands)) {
            powers.copy_from_slice(&profile.powers[..powers.len()]);
            for (pair, untwist) in profile.pairs.iter().zip(self.untwists(period)) {
                for (power, product) in powers.iter_mut().zip(&pair.products) {
                    *power += product.dot(untwist.conj() * 2.0);
                }
            }
        }
        let starts = coherent_powers.len() + 1 - self.axis.window_taps;
        let start_tap = strongest_window(&coherent_powers, self.axis.window_taps, starts);
        self.coherent_powers = coherent_powers;
        start_tap
    }

    #[inline(always)]
    fn untwists(&self, period: i32) -> &[Complex32] {
        let pairs = self.window_products.len();
        &self.period_untwists[(period - self.first_period) as usize * pairs..][..pairs]
    }
}

/// Of the first `starts` places, where the `length` values with the largest sum start, wrapping round.
#[inline(always)]
fn strongest_window(powers: &[Lanes], length: usize, starts: usize) -> Lanes {
    // Sums are kept relative to the first window's, and start again at each new best, so that rounding
    // does not pile up along the way.
    let (mut best_start, mut lead) = (Lanes::ZERO, Lanes::ZERO);
    for start in 1..starts {
        let last = start + length - 1;
        lead += powers[if last < powers.len() { last } else { last - powers.len() }] - powers[start - 1];
        best_start = lead.gt(0.0).select(start as f32, best_start);
        lead = lead.min(0.0);
    }
    best_start
}
