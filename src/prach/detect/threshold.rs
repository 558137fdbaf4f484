//! Thresholds from the false-alarm rate.
//!
//! The statistic is the log-likelihood ratio of one path against noise, summed over the antennas. In noise each
//! antenna's term is exponential with mean 1, whatever its level. The detector takes the largest over all delays and
//! offsets, and a smooth field passes a high level as often as its Euler characteristic says (Adler and Taylor).

use std::f64::consts::TAU;

use statrs::function::gamma::{gamma, gamma_ur};

use crate::prach::PrachCell;
use crate::prach::sequence::PREAMBLES;

/// The formula aims at this share of the stated rate, so that a measured rate stays under it.
const AIM: f64 = 0.7;
/// How often the search of an empty occasion may offer a peak that then costs a closer look.
const IDLE_CANDIDATES: f64 = 0.15;
/// A peak that fits no place in the cell needs this much more, which makes it 400 times rarer in noise.
const OUTSIDE_CELL: f32 = 6.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Thresholds {
    /// For the search's rough statistic.
    pub candidate: f32,
    /// For the statistic at the best delay and offset.
    pub device: f32,
    pub outside_cell: f32,
    /// For the plain correlator, which tries no offsets.
    pub correlator: f32,
}

impl Thresholds {
    pub fn new(cell: &PrachCell, false_alarm_rate: f64, antennas: usize) -> Self {
        let (rate, repetitions) =
            (AIM * false_alarm_rate / cell.air.subchannels as f64, cell.format.repetitions as f64);
        let (all_chips, zone_chips) =
            ((cell.roots.len() * cell.format.length) as f64, (PREAMBLES * cell.zone_chips) as f64);
        // An offset a little past the range is let in, and past half a spacing the places repeat.
        let offsets = 2.0 * cell.air.max_cfo + 0.3 / repetitions;
        let area = (zone_chips * offsets).min(all_chips) * repetitions;
        let level = |rate, chips, area| level_passed(rate, antennas as f64, chips, area) as f32;
        let device = level(rate, zone_chips, area);
        let searched_area = all_chips * (offsets.min(1.0) * repetitions - 1.0).max(0.0);
        Self {
            candidate: level(IDLE_CANDIDATES, all_chips, searched_area).min(0.75 * device),
            device,
            outside_cell: device + OUTSIDE_CELL,
            correlator: level(rate, zone_chips, 0.0),
        }
    }
}

/// The level that noise passes with probability `rate`, somewhere along `chips` of delay or in an `area` of chips
/// times offsets, the latter in cycles over the whole window.
fn level_passed(rate: f64, antennas: f64, chips: f64, area: f64) -> f64 {
    // The variance of the field's slope, for a flat spectrum one unit wide.
    let roughness = TAU * TAU / 12.0;
    let tail = |level: f64| {
        let density = level.powf(antennas - 1.0) * (-level).exp() / gamma(antennas);
        let along_lines = chips * (2.0 * level * roughness / TAU).sqrt();
        let over_area = area * roughness / TAU * (2.0 * (level - antennas) + 1.0);
        gamma_ur(antennas, level) + density * (along_lines + over_area)
    };
    (0..).map(|step| antennas + 0.02 * f64::from(step)).find(|&level| tail(level) < rate).unwrap_or(f64::INFINITY)
}

/// One antenna's term: `power` in a path, against `noise` there as estimated from `terms` other values.
pub(super) fn log_likelihood_ratio(power: f32, noise: f32, terms: usize) -> f32 {
    if noise > 0.0 { terms as f32 * (power / (noise * terms as f32)).ln_1p() } else { 0.0 }
}
