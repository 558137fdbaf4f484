//! Separates, times and measures each source of a group, and judges its shape.

use super::first_path::{Arrival, FirstPath};
use super::noise::Noise;
use super::shape::{Leftover, is_spread, stands_out};
use super::sources::Sources;
use super::{Plan, burst};
use crate::air::TimingKind;
use crate::lanes::{ComplexLanes, Lanes, Mask, kernel};
use crate::ranging::detect::basis::Matrix;
use crate::ranging::detect::measure::LEAST_SNR;
use crate::ranging::waveform::Cell;

/// What is known of one source.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    pub looks_like_a_station: Mask,
    pub arrival: Arrival,
    pub strength: Strength,
    /// The samples of its FFT windows that hold another block.
    pub uncovered_samples: Lanes,
}

/// A source's power.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Strength {
    /// In units of the noise that its filter passes.
    pub signal: Lanes,
    /// The share of it that was lost with the subcarriers weighted down.
    pub lost_share: Lanes,
    /// On one subcarrier, over the floor.
    pub snr: Lanes,
    /// On one subcarrier, as received.
    pub power: Lanes,
}

/// The plan and scratch for one group.
#[derive(Debug)]
pub(super) struct Examiner {
    first_path: FirstPath,
    subband_powers: Vec<Lanes>,
}

impl Examiner {
    pub fn new(cell: &Cell, timing: TimingKind, antennas: usize, group: usize) -> Self {
        let first_path = FirstPath::new(cell, timing, antennas, group);
        Self { first_path, subband_powers: vec![Lanes::ZERO; cell.subbands()] }
    }
}

kernel! {
    /// The evidence on each code. `leak` is the most that other subchannels spill into these.
    pub(super) fn gather<const CAP: usize>(
        plan: &Plan<CAP>,
        examiner: &mut Examiner,
        noise: &Noise<CAP>,
        sources: &Sources<CAP>,
        leak: &Matrix<CAP>,
        values: &[ComplexLanes],
    ) -> [Evidence; CAP] {
        let Examiner { first_path, subband_powers } = examiner;
        let (limits, antennas, positions) = (plan.limits(noise), noise.live_antennas as f32, plan.positions);
        let left = leftover(plan, noise, sources);
        let (is_unsteady, is_burst) = burst::find(plan, noise, &sources.covariance, values);
        let mut evidence = [Evidence::default(); CAP];
        for code in 0..plan.blocks.codes() {
            let active = sources.fit.candidates.active[code];
            if !active.any() {
                continue;
            }
            let strength = separate(noise, sources, code, &mut first_path.profile.separated);
            let is_spread = is_spread(limits, &first_path.profile.separated, positions, antennas, subband_powers);
            plan.crosstalk.remove(sources.cfo(plan, code).clamp(-0.5, 0.5), &mut first_path.profile);
            let arrival = first_path.locate(antennas, limits.path, sources.through_filter(code, leak), active);
            let is_doubtful = is_unsteady | plan.tolerances.is_beyond_prefix(arrival.delay_samples);
            let stands_out = stands_out(limits, &arrival, positions, &left, is_doubtful);
            evidence[code] = Evidence {
                looks_like_a_station: active & !is_burst & is_spread & stands_out,
                arrival,
                strength,
                uncovered_samples: active.keep(plan.tolerances.uncovered_samples(arrival.delay_samples)),
            };
        }
        evidence
    }
}

#[inline(always)]
fn leftover<const CAP: usize>(plan: &Plan<CAP>, noise: &Noise<CAP>, sources: &Sources<CAP>) -> Leftover {
    let (limits, mut limit) = (plan.limits(noise), Lanes::ZERO);
    for dimensions in 1..plan.blocks.count() {
        limit = sources.dimensions.gt(dimensions as f32 - 0.5).select(limits.over_local[dimensions], limit);
    }
    let caution = noise.caution(limits.snapshots);
    Leftover { dimensions: sources.dimensions, residual: sources.residual, limit, caution }
}

/// Fills `separated` with one source, in units of the noise, and returns its power.
#[inline(always)]
fn separate<const CAP: usize>(
    noise: &Noise<CAP>,
    sources: &Sources<CAP>,
    code: usize,
    separated: &mut [ComplexLanes],
) -> Strength {
    let (separation, mut strength) = (&sources.fit.separation, Strength::default());
    let (noise_gain, share) = (separation.noise_gains[code], (noise.live_antennas as f32).recip());
    let subcarriers = separated.len() / noise.antennas.len();
    for (antenna, separated) in noise.antennas.iter().zip(separated.chunks_exact_mut(subcarriers)) {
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
            strength.lost_share += lost * (share / subcarriers as f32);
        }
        strength.snr += snr * share;
        strength.power += snr * antenna.floor * share;
    }
    strength.snr = strength.snr.max(LEAST_SNR);
    Strength { signal: strength.snr / noise_gain, ..strength }
}
