//! Sources that are copies of another.
//!
//! A change of a station's envelope, by a gain step, by compression or by a window that holds two of its blocks,
//! copies its channel onto other codes and subchannels. Two stations have the same channel only on a test bench.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::aliases::Reading;
use super::split::Split;
use crate::air::{Detection, Disturbance};
use crate::ranging::detect::robust::tuning::{
    CFO_SPILL, COPY_COHERENCE, HARMLESS_SPILL, MIMIC_CFO_SHARE, MOST_SPILL, SAME_PHASE_STEP, SATELLITE_RATIO,
    SPILL_COHERENCE, SPILL_MARGIN, TWIN_DB, UNCOVERED_SPILL,
};
use crate::ranging::waveform::Cell;

/// What the stations out of range do to one source.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spill {
    pub is_harmful: bool,
    /// Whether the source is nothing but their spill.
    pub is_all_there_is: bool,
}

pub(super) fn ratio(decibels: f32) -> f32 {
    10f32.powf(decibels / 10.0)
}

/// The most that a station out of range spills on another's subcarrier, over the noise. Zero for one in range, whose
/// spill the search has allowed for.
pub(super) fn spill_of(cell: &Cell, station: &Detection, reading: &Reading) -> f32 {
    if reading.is_collision {
        return 0.0;
    }
    let (spec, delay_samples) = (cell.spec(), reading.truth.delay_samples);
    // The window fades in and out over the spare prefix, so the first part of that does no harm.
    let harmless = cell.spare_prefix_samples() as f32 / 4.0;
    let covered = delay_samples.clamp(-harmless, spec.max_delay_samples as f32 + harmless);
    let of_delay = (UNCOVERED_SPILL * (delay_samples - covered) / cell.fft_size() as f32).powi(2);
    let of_cfo = f32::from(reading.is_off_frequency(cell)) * CFO_SPILL * reading.truth.cfo.powi(2);
    let share = (of_delay + of_cfo).min(MOST_SPILL);
    if share > 0.0 { ratio(station.snr_db) * reading.power_ratio * share } else { 0.0 }
}

pub(super) fn spill_on<const CAP: usize>(
    cell: &Cell,
    split: &Split<CAP>,
    (found, readings): (&[Detection], &[Reading]),
    victim: usize,
) -> Spill {
    let (station, snr) = (&found[victim], ratio(found[victim].snr_db));
    let (mut total, mut is_all_there_is) = (0.0, false);
    for (other, reading) in found.iter().zip(readings).filter(|(other, _)| !std::ptr::eq(*other, station)) {
        let spill = f32::from(reading.is_supported) * spill_of(cell, other, reading);
        total += spill;
        is_all_there_is |= other.snr_db > station.snr_db
            && ((snr < spill && are_in_step(cell, reading, &readings[victim]))
                || (snr < SPILL_MARGIN * spill && coherence(split, other, station, split.subbands) > SPILL_COHERENCE));
    }
    // A station out of range was read from the prefixes, and its next burst will be timed afresh.
    let margin = if readings[victim].is_out_of_range(cell) { 1.0 } else { SPILL_MARGIN };
    Spill { is_harmful: total > HARMLESS_SPILL && snr < margin * total, is_all_there_is }
}

/// What made a faint copy of a station that is in range, if the slot has one.
pub(super) fn cause_of_copy<const CAP: usize>(
    cell: &Cell,
    split: &Split<CAP>,
    found: &[Detection],
    readings: &[Reading],
) -> Option<Disturbance> {
    let gap_db = 10.0 * SATELLITE_RATIO.log10();
    let stations = || found.iter().zip(readings);
    let mut in_range = stations().filter(|(station, reading)| spill_of(cell, station, reading) < HARMLESS_SPILL);
    in_range.find_map(|(station, reading)| {
        stations().filter(|(copy, _)| copy.snr_db < station.snr_db - gap_db).find_map(|(copy, copy_reading)| {
            if copy.subchannel == station.subchannel {
                return (coherence(split, station, copy, split.subcarriers) > COPY_COHERENCE)
                    .then_some(Disturbance::GainStep);
            }
            let is_in_step = are_in_step(cell, reading, copy_reading);
            (is_in_step && coherence(split, station, copy, split.subbands) > COPY_COHERENCE)
                .then_some(Disturbance::Clipping)
        })
    })
}

/// Whether a subchannel has two stations with one channel of which one is well off frequency.
pub(super) fn may_be_mimicry<const CAP: usize>(
    cell: &Cell,
    split: &Split<CAP>,
    found: &[Detection],
    subchannel: usize,
) -> bool {
    let stations = || found.iter().filter(move |station| station.subchannel == subchannel);
    let mut off_frequency = stations().filter(|station| station.cfo.abs() > MIMIC_CFO_SHARE * cell.max_cfo() as f32);
    off_frequency.any(|station| {
        let mut others = stations().filter(|other| other.code != station.code);
        others.any(|other| coherence(split, station, other, split.subcarriers) > COPY_COHERENCE)
    })
}

/// Whether two sources are in one subchannel and have one channel, if only position by position.
pub(super) fn are_siblings<const CAP: usize>(split: &Split<CAP>, station: &Detection, other: &Detection) -> bool {
    station.subchannel == other.subchannel
        && station.code != other.code
        && coherence(split, station, other, split.subbands) > SPILL_COHERENCE
}

/// Whether a station has a sibling of about its own strength.
pub(super) fn has_twin<const CAP: usize>(split: &Split<CAP>, found: &[Detection], station: &Detection) -> bool {
    found.iter().any(|other| (other.snr_db - station.snr_db).abs() < TWIN_DB && are_siblings(split, station, other))
}

/// Whether two sources turn alike from block to block.
fn are_in_step(cell: &Cell, first: &Reading, second: &Reading) -> bool {
    let apart = (first.truth.phase_step(cell) - second.truth.phase_step(cell)) / TAU;
    (apart - apart.round()).abs() * TAU < SAME_PHASE_STEP
}

/// The share of `copy`, without its noise, that is a multiple of `station` within each run of `run` subcarriers.
fn coherence<const CAP: usize>(split: &Split<CAP>, station: &Detection, copy: &Detection, run: usize) -> f32 {
    let (mut explained, mut total) = (0.0, f32::MIN_POSITIVE);
    for antenna in 0..split.antennas {
        let mut pairs = split.amplitudes(station, antenna).zip(split.amplitudes(copy, antenna));
        for _ in 0..split.subcarriers / run {
            let (mut correlation, mut energy) = (Complex32::ZERO, f32::MIN_POSITIVE);
            for (original, value) in pairs.by_ref().take(run) {
                (correlation, energy) = (correlation + value * original.conj(), energy + original.norm_sqr());
                total += value.norm_sqr();
            }
            explained += (correlation / energy).norm_sqr() * energy;
        }
    }
    let signal = ratio(copy.snr_db) * split.blocks.count() as f32;
    explained / total * (signal + 1.0) / signal.max(1.0)
}
