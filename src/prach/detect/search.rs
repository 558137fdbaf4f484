//! The rough search: every root's correlation at a few carrier offsets, and the highest peaks in them.

use num_complex::Complex32;

use super::plan::{Band, Peak, Plan};
use crate::lanes::{ComplexLanes, LANES, Lanes, kernel};
use crate::prach::transforms::{Transform, Window};
use crate::prach::vector::{energy, largest};

/// The peaks that are offered for a closer look. The true one may be behind one or two of noise.
const CANDIDATES: usize = 3;
/// No other root can have a higher peak than one with this share of the band's energy.
const DOMINANT_SHARE: f32 = 0.55;

pub(super) struct Search {
    /// In spacings.
    offsets: Vec<f32>,
    demodulator: Transform,
    /// The smallest power of two that holds the subcarriers.
    correlator: Transform,
    /// What gives the sum of two neighbouring values the noise of one.
    between_scale: f32,
    /// For each antenna.
    bins: Vec<Complex32>,
    /// The statistic at each sample of the correlation, and then halfway after each.
    heights: Vec<f32>,
}

/// The best peaks, the highest first, each with its statistic.
pub(super) type Candidates = [Option<(f32, Peak)>; CANDIDATES];

impl Search {
    pub fn new(plan: &Plan) -> Self {
        let (geometry, max_cfo) = (&plan.geometry, plan.cell.air.max_cfo as f32);
        // Offsets that cost at most 0.9 dB between them. One symbol with the usual range makes do with a single
        // one: the candidates' threshold lies low enough for the loss at the offsets that a cell really has.
        let reach = max_cfo.min(0.5);
        let count = match geometry.repetitions {
            1 if max_cfo <= 0.5 => 1,
            repetitions => ((4.0 * reach * repetitions as f32).ceil() as usize).max(1),
        };
        let size = geometry.subcarriers.next_power_of_two();
        let angle = std::f32::consts::PI * geometry.subcarriers as f32 / size as f32;
        Self {
            offsets: (0..count).map(|n| reach * ((2 * n + 1) as f32 / count as f32 - 1.0)).collect(),
            demodulator: Transform::new(geometry.symbol_samples),
            correlator: Transform::new(size),
            between_scale: 0.5 / (1.0 + angle.sin() / angle),
            bins: vec![Complex32::ZERO; plan.antennas * geometry.subcarriers],
            heights: vec![0.0; 2 * size],
        }
    }

    /// The roots after one with a dominant peak are left out.
    pub fn run(&mut self, plan: &Plan, band: &Band<'_>) -> Candidates {
        let (geometry, mut best) = (&plan.geometry, Candidates::default());
        for &cfo in &self.offsets {
            let window = Window { start: geometry.window_start(), repetitions: geometry.repetitions, cfo };
            let (mut weights, mut mean_noise) = ([0.0; crate::air::MAX_ANTENNAS], 0.0);
            let each_bins = self.bins.chunks_exact_mut(geometry.subcarriers);
            for ((samples, bins), weight) in band.antennas(geometry).zip(each_bins).zip(&mut weights) {
                self.demodulator.demodulate(geometry, samples, window, bins);
                let noise = energy(bins) / geometry.subcarriers as f32;
                *weight = if noise.is_normal() { noise.recip() } else { 0.0 };
                mean_noise += noise / plan.antennas as f32;
            }
            for (root, sent) in plan.roots.iter().enumerate() {
                let mut height = 0.0;
                for (antenna, (bins, &weight)) in self.bins.chunks_exact(geometry.subcarriers).zip(&weights).enumerate()
                {
                    let profile = self.correlator.profile(bins, &sent[geometry.band()]);
                    // Most roots hold no device, and on one antenna that shows without keeping the heights.
                    if plan.antennas == 1 && weight * highest(profile, self.between_scale) < plan.thresholds.candidate {
                        break;
                    }
                    if antenna == 0 {
                        self.heights.fill(0.0);
                    }
                    add_heights(&mut self.heights, profile, weight, weight * self.between_scale);
                    height = if antenna + 1 == plan.antennas { largest(&self.heights) } else { 0.0 };
                }
                if height > plan.thresholds.candidate {
                    let size = self.heights.len() / 2;
                    let index = self.heights.iter().position(|&other| other == height).unwrap_or(0);
                    let place = (index % size) as f32 + 0.5 * (index / size) as f32;
                    let lag_chips = place * geometry.subcarriers as f32 / size as f32;
                    offer(
                        &mut best,
                        height,
                        Peak { root, lag_chips, cfo, power: height * mean_noise / plan.antennas as f32 },
                    );
                }
                if height > DOMINANT_SHARE * (plan.antennas * geometry.subcarriers) as f32 {
                    break;
                }
            }
        }
        best
    }
}

/// Keeps the list in order, with a peak seen at several offsets in it once.
fn offer(best: &mut Candidates, height: f32, peak: Peak) {
    let is_same = |other: &Peak| other.root == peak.root && (other.lag_chips - peak.lag_chips).abs() < 1.0;
    let place = best.iter().position(|entry| entry.is_some_and(|(_, other)| is_same(&other))).unwrap_or(CANDIDATES - 1);
    if best[place].is_none_or(|(other, _)| height > other) {
        best[place] = Some((height, peak));
        let rank = |entry: &Option<(f32, Peak)>| entry.map_or(0.0, |(height, _)| height);
        best.sort_unstable_by(|a, b| rank(b).total_cmp(&rank(a)));
    }
}

kernel! {
    /// A peak between two samples is nearly whole in their sum, which spares an FFT of twice the size.
    fn add_heights(heights: &mut [f32], profile: &[Complex32], weight: f32, between_weight: f32) {
        let (on, between) = heights.split_at_mut(profile.len());
        for (height, value) in on.iter_mut().zip(profile) {
            *height += weight * value.norm_sqr();
        }
        for ((height, value), next) in between.iter_mut().zip(profile).zip(&profile[1..]) {
            *height += between_weight * (value + next).norm_sqr();
        }
        between[profile.len() - 1] += between_weight * (profile[profile.len() - 1] + profile[0]).norm_sqr();
    }
}

kernel! {
    /// The largest value that [`add_heights`] adds, for weights of 1 and `between_weight`.
    fn highest(profile: &[Complex32], between_weight: f32) -> f32 {
        let (mut on, mut between) = (Lanes::ZERO, Lanes::ZERO);
        for (values, next) in profile.as_chunks().0.iter().zip(profile[1..].as_chunks().0) {
            let (values, next) = (ComplexLanes::unordered(values), ComplexLanes::unordered(next));
            (on, between) = (on.max(values.power()), between.max((values + next).power()));
        }
        let (on, between) = std::hint::black_box((on, between));
        let last = (profile.len() - LANES..profile.len()).map(|n| {
            profile[n].norm_sqr().max(between_weight * (profile[n] + profile[(n + 1) % profile.len()]).norm_sqr())
        });
        last.fold(on.largest().max(between_weight * between.largest()), f32::max)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_quick_maximum_is_that_of_the_heights(parts in prop::collection::vec([-1f32..1.0, -1f32..1.0], 16)) {
            let (profile, mut heights) = (Vec::from_iter(parts.iter().map(|&[i, q]| Complex32::new(i, q))), [0.0; 32]);
            add_heights(&mut heights, &profile, 1.0, 0.4);
            prop_assert_eq!(highest(&profile, 0.4), largest(&heights));
        }
    }
}
