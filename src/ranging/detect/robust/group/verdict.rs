//! From a group's fitted sources to its stations.

use super::Group;
use crate::lanes::{ComplexLanes, Lanes, Mask, kernel};
use crate::ranging::detect::detection::CodeLanes;
use crate::ranging::detect::measure::LEAST_SNR;
use crate::ranging::detect::robust::collision::{Surroundings, Suspicion};
use crate::ranging::detect::robust::evidence::{is_spread, stands_out};
use crate::ranging::detect::robust::fit::{centre, half_range};
use crate::ranging::detect::robust::{Plan, burst};

impl<const CAP: usize> Group<CAP> {
    /// Times and measures each source, and judges its shape.
    #[inline(always)]
    pub fn gather_evidence(&mut self, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        gather_evidence(self, plan, values);
    }

    /// Fills the delay profile's input with one source, and measures its power.
    #[inline(always)]
    fn separate(&mut self, code: usize) {
        let (separation, evidence) = (&self.fit.separation, &mut self.evidence[code]);
        let (noise_gain, separated) = (separation.noise_gains[code], &mut self.first_path.profile.separated);
        let (share, subcarriers) = ((self.live_antennas as f32).recip(), separated.len() / self.antennas.len());
        (evidence.snr, evidence.power, evidence.lost_share) = (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
        for (antenna, separated) in self.antennas.iter().zip(separated.chunks_exact_mut(subcarriers)) {
            if !antenna.is_live {
                separated.fill(ComplexLanes::ZERO);
                continue;
            }
            separation.separate(code, noise_gain.sqrt().recip(), &antenna.snapshots, separated);
            let mut snr = separation.output_power(code, &antenna.covariance) - noise_gain;
            if antenna.has_interference {
                // A strong station is better off with a little interference than with a hole in its spectrum.
                let (signal, mut kept, mut lost) = ((snr / noise_gain).max(0.0), Lanes::ZERO, Lanes::ZERO);
                for (value, &weight) in separated.iter_mut().zip(&antenna.weights) {
                    let gain = (signal + 1.0) / (signal * weight + 1.0);
                    *value = value.scale(gain * weight.sqrt());
                    lost += Lanes::ONE - gain * weight;
                    kept += weight;
                }
                snr *= Lanes::splat(subcarriers as f32) / kept;
                evidence.lost_share += lost * (share / subcarriers as f32);
            }
            evidence.snr += snr * share;
            evidence.power += snr * antenna.floor * share;
        }
        evidence.snr = evidence.snr.max(LEAST_SNR);
        evidence.signal = evidence.snr / noise_gain;
    }

    /// The leak through one source's filter, in units of the noise through it.
    #[inline(always)]
    fn leak_through(&self, code: usize) -> Lanes {
        self.fit.separation.output_power(code, &self.leak) / self.fit.separation.noise_gains[code]
    }

    /// (where the blocks differ in power, where they are also unrelated).
    #[inline(always)]
    fn find_bursts(&self, plan: &Plan<CAP>, values: &[ComplexLanes]) -> (Mask, Mask) {
        let (mut is_unsteady, mut is_burst) = (Mask::ALL, Mask::ALL);
        let is_strong =
            plan.blocks.trace(&self.covariance).gt(self.limits(plan).idle * plan.blocks.count() as f32 * 3.0);
        let antennas = self.antennas.iter().zip(values.chunks_exact(values.len() / self.antennas.len()));
        for (antenna, values) in antennas.filter(|(antenna, _)| antenna.is_live) {
            is_unsteady = is_unsteady & burst::is_unsteady(&antenna.block_powers, plan.limits[0].block_ratio);
            is_burst = is_burst & is_unsteady & is_strong;
            if is_burst.any() {
                is_burst = is_burst & burst::is_uncorrelated(plan.blocks, values, &antenna.block_powers);
            }
        }
        (is_unsteady, is_burst)
    }

    /// The sources that stand over the floor and over the leak, with their collision flags.
    #[inline(always)]
    pub fn confirm(&self, plan: &Plan<CAP>) -> [CodeLanes; CAP] {
        let (blocks, limits, fit) = (plan.blocks, self.limits(plan), &self.fit);
        let (positions, leak) = (self.first_path.profile.positions as f32, &self.leak);
        let (mut stations, mut suspicions) = ([CodeLanes::default(); CAP], [Suspicion::default(); CAP]);
        let mut most_suspect = Lanes::ZERO;
        for code in 0..blocks.codes() {
            let (evidence, spread) = (&self.evidence[code], &fit.spreads[code]);
            if !evidence.looks_like_a_station.any() {
                continue;
            }
            let spread_power = blocks.dot(spread, spread).max(1e-12);
            let around = Surroundings {
                noise: (self.noise / limits.screen).max(1.0),
                leak: self.leak_through(code),
                offset_radians: fit.candidates.phase_steps[code] - centre(blocks, code),
                along_derivative: [
                    blocks.quadratic(&self.covariance, spread) / spread_power,
                    blocks.quadratic(leak, spread) / spread_power,
                    evidence.snr * spread_power,
                ],
            };
            let is_clear = evidence.arrival.coherent.gt(around.leak * positions + limits.over_floor);
            let present = evidence.looks_like_a_station & is_clear;
            suspicions[code] = plan.tolerances.suspicion(limits, evidence, &around);
            most_suspect = most_suspect.max(present.keep(suspicions[code].of_delays));
            stations[code] = CodeLanes {
                present,
                collision: Mask::NONE,
                delay_samples: evidence.arrival.delay_samples,
                phase_step: around.offset_radians.clamp(-half_range(blocks), half_range(blocks)) + centre(blocks, code),
                snr: evidence.snr,
                power: evidence.power,
            };
        }
        // Stations share the dimensions that the fit leaves, so a spread of CFO is laid to one of them only.
        for code in 0..blocks.codes() {
            let Suspicion { of_delays, of_cfos } = suspicions[code];
            stations[code].collision = (of_delays + (!of_delays.lt(most_suspect)).keep(of_cfos)).gt(1.0);
        }
        stations
    }
}

kernel! {
    fn gather_evidence<const CAP: usize>(group: &mut Group<CAP>, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        let (blocks, limits, antennas) = (plan.blocks, group.limits(plan), group.live_antennas as f32);
        let positions = group.first_path.profile.positions;
        for dimensions in 1..blocks.count() {
            let has_as_many = group.left.dimensions.gt(dimensions as f32 - 0.5);
            group.left.limit = has_as_many.select(limits.over_local[dimensions], group.left.limit);
        }
        let (is_unsteady, is_burst) = group.find_bursts(plan, values);
        for code in 0..blocks.codes() {
            let active = group.fit.candidates.active[code];
            group.evidence[code].looks_like_a_station = Mask::NONE;
            if !active.any() {
                continue;
            }
            group.separate(code);
            let is_spread = is_spread(limits, &group.first_path.profile.separated, positions, antennas, &mut group.subband_powers);
            let cfo = group.cfo(plan, code);
            plan.crosstalk.remove(cfo.clamp(-0.5, 0.5), &mut group.first_path.profile);
            let arrival = group.first_path.locate(antennas, limits.path, group.leak_through(code));
            let stands_out = stands_out(limits, &arrival, positions, &group.left, is_unsteady | plan.tolerances.is_beyond_prefix(arrival.delay_samples));
            let evidence = &mut group.evidence[code];
            evidence.arrival = arrival;
            evidence.looks_like_a_station = active & !group.fit.is_stray[code] & !is_burst & is_spread & stands_out;
            let uncovered = active.keep(plan.tolerances.uncovered_samples(arrival.delay_samples));
            group.scatter += evidence.snr * (uncovered * (4.0 / plan.cell.fft_size() as f32)).squared();
            group.uncovered_samples[code] = uncovered;
        }
    }
}
