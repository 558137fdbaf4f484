//! From a group's sources to its stations.

use super::Plan;
use super::collision::{Surroundings, Suspicion};
use super::evidence::Evidence;
use super::fit::{centre, half_range};
use super::limits::Limits;
use super::sources::Sources;
use crate::lanes::{Lanes, Mask};
use crate::ranging::detect::basis::Matrix;
use crate::ranging::detect::detection::CodeLanes;

/// The sources that look like stations and stand over the floor and the leak, with their collision flags.
/// `level` is this slot's noise over the floor.
#[inline(always)]
pub(super) fn confirm<const CAP: usize>(
    plan: &Plan<CAP>,
    limits: &Limits,
    sources: &Sources<CAP>,
    evidence: &[Evidence; CAP],
    leak: &Matrix<CAP>,
    level: Lanes,
) -> [CodeLanes; CAP] {
    let (blocks, fit) = (plan.blocks, &sources.fit);
    let (mut stations, mut suspicions) = ([CodeLanes::default(); CAP], [Suspicion::default(); CAP]);
    let mut most_suspect = Lanes::ZERO;
    for code in 0..blocks.codes() {
        let (evidence, spread, is_stray) = (&evidence[code], &fit.spreads[code], fit.is_stray[code]);
        if !evidence.looks_like_a_station.any() {
            continue;
        }
        let spread_power = blocks.dot(spread, spread).max(1e-12);
        let offset_radians = fit.candidates.phase_steps[code] - centre(blocks, code);
        let around = Surroundings {
            noise: (level / limits.screen).max(1.0),
            leak: sources.through_filter(code, leak),
            offset_radians,
            along_derivative: [
                blocks.quadratic(&sources.covariance, spread) / spread_power,
                blocks.quadratic(leak, spread) / spread_power,
                evidence.strength.snr * spread_power,
            ],
        };
        let is_clear = evidence.arrival.coherent.gt(around.leak * plan.positions as f32 + limits.over_floor);
        let present = evidence.looks_like_a_station & is_clear;
        suspicions[code] = plan.tolerances.suspicion(limits, evidence, &around);
        most_suspect = most_suspect.max((present & !is_stray).keep(suspicions[code].of_delays));
        let within_range = offset_radians.clamp(-half_range(blocks), half_range(blocks));
        stations[code] = CodeLanes {
            present,
            collision: Mask::NONE,
            out_of_range: is_stray,
            delay_samples: evidence.arrival.delay_samples,
            phase_step: is_stray.select(offset_radians, within_range) + centre(blocks, code),
            snr: evidence.strength.snr,
            power: evidence.strength.power,
        };
    }
    // Stations share the dimensions that the fit leaves, so a spread of CFO is laid to one of them only.
    for code in 0..blocks.codes() {
        let Suspicion { of_delays, of_cfos } = suspicions[code];
        stations[code].collision = (of_delays + (!of_delays.lt(most_suspect)).keep(of_cfos)).gt(1.0);
    }
    stations
}
