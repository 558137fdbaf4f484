//! What speaks against a hypothesis before the prefixes are heard, in nats.

use std::f32::consts::{PI, TAU};

use super::prefixes::Hypothesis;
use super::satellites::ratio;
use crate::air::Detection;
use crate::ranging::detect::robust::tuning::{
    CFO_ALIAS_NATS, OUTSIDE_CELL_NATS, PERIOD_NATS, SHARED_CODE_NATS, UNCOVERED_SCATTER,
};
use crate::ranging::waveform::Cell;

/// What is held against a station lying outside the cell, further off frequency than it was found, or on the code
/// of one of the `others`. That one's leak into its waveform would speak for the code.
pub(super) fn rarity_nats(cell: &Cell, station: &Detection, hypothesis: Hypothesis, others: &[Detection]) -> f32 {
    let (spec, Hypothesis { code, delay_samples, cfo }) = (cell.spec(), hypothesis);
    let outside_samples = (delay_samples - delay_samples.clamp(0.0, spec.max_delay_samples as f32)).abs();
    let periods = (outside_samples * spec.spacing() as f32 / spec.fft_size as f32).min(4.0);
    let is_taken = |other: &Detection| {
        (other.subchannel, other.code as i32) == (station.subchannel, code.rem_euclid(spec.blocks as i32))
    };
    let is_shared = code != station.code as i32 && others.iter().any(|other| is_taken(other) && !other.collision);
    periods * OUTSIDE_CELL_NATS
        + f32::from(cfo.abs() > station.cfo.abs()) * CFO_ALIAS_NATS
        + f32::from(is_shared) * SHARED_CODE_NATS
}

/// What the phases between a station's positions hold against another delay than the one that they gave.
pub(super) fn period_nats(cell: &Cell, station: &Detection, other: Hypothesis) -> f32 {
    let (spec, moved_samples) = (cell.spec(), other.delay_samples - station.delay_samples);
    let (fft_size, offsets) = (cell.fft_size() as f32, &spec.subband_offsets);
    let outside_samples = other.delay_samples - other.delay_samples.clamp(0.0, spec.max_delay_samples as f32);
    // Mixed blocks, and crosstalk cancelled for the wrong CFO, turn those phases too.
    let bias_radians = UNCOVERED_SCATTER * outside_samples.abs() / fft_size
        + 2.0 * (other.cfo - station.cfo).abs() * other.cfo.abs().max(station.cfo.abs());
    let misfit = |bins: f32| {
        let turns = bins * moved_samples / fft_size;
        let rounding_radians = PI * bins / spec.spacing() as f32;
        1.0 - (TAU * (turns - turns.round()).abs() - rounding_radians - bias_radians).max(0.0).cos()
    };
    let pairs =
        offsets.iter().enumerate().flat_map(|(n, first)| offsets[n + 1..].iter().map(move |second| second - first));
    let per_pair = (spec.subbands * spec.blocks) as f32 * 2.0 / offsets.len() as f32 * ratio(station.snr_db);
    PERIOD_NATS + per_pair * pairs.map(|bins| misfit(bins as f32)).sum::<f32>()
}
