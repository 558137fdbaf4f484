//! Whether a slot needs a second look. This is all that a clean slot pays for.

use std::f32::consts::{PI, TAU};

use super::satellites::ratio;
use crate::air::Detection;
use crate::lanes::{LANES, Lanes, Mask, kernel};
use crate::ranging::detect::robust::Plan;
use crate::ranging::detect::robust::search::{Group, Search};
use crate::ranging::detect::robust::tuning::{
    ALIGNED, ENVELOPE_ERROR, FEW_STATIONS, LASTING_MISMATCH, MIMIC_CFO_SHARE, MISMATCH_DEVIATIONS, SATELLITE_RATIO,
    SOURCE_OVER_RESIDUAL, WEAK_SNR,
};
use crate::ranging::waveform::{Cell, Slot};

/// What is in doubt after the search.
#[derive(Clone, Copy, Debug)]
pub(super) struct Doubt {
    pub of_slot: bool,
    /// Whether two stations in a subchannel have one delay, and one is well off frequency. In a full cell that is
    /// common, and it matters only if they have one channel too.
    pub of_pair: bool,
    /// Whether most blocks' prefixes hold more than they should, as they do under a lasting fault.
    pub of_every_prefix: bool,
    /// An alias would add too little to the prefixes to have shown, if its power there is under this.
    unseen_power: f32,
    /// Whether every such station is in doubt, or only one that may be told that it is aligned.
    of_unaligned: bool,
}

/// What follows from the cell.
#[derive(Debug)]
pub(super) struct Gate {
    max_cfo: f32,
    spare_samples: f32,
    /// A pair of subcarriers beats. In the spare prefix, a station's power is its mean times
    /// 1 + depth·cos(radians_per_sample·(delay + spare/2)).
    beat_depth: f32,
    beat_radians_per_sample: f32,
    /// Whether that holds closely enough to say that an alias would have shown.
    is_envelope_known: bool,
    /// Whether a station can be late by a whole ambiguity and still fill most of each window.
    has_delay_alias: bool,
}

/// Sums over the stations of a slot.
struct Census {
    is_odd: bool,
    has_level_pair: bool,
    weakest_snr: f32,
    strongest_snr: f32,
    /// The power that their CFOs leave in the spare prefix.
    mismatch: f32,
}

impl Gate {
    pub fn new(cell: &Cell) -> Self {
        let (spec, spare_samples) = (cell.spec(), cell.spare_prefix_samples() as f32);
        let pair_bins = if let [first, second] = spec.subband_offsets[..] { (second - first) as f32 } else { 0.0 };
        let half_beat = PI * pair_bins * spare_samples / cell.fft_size() as f32;
        Self {
            max_cfo: cell.max_cfo() as f32,
            spare_samples,
            beat_depth: if half_beat > 0.0 { half_beat.sin() / half_beat } else { 0.0 },
            beat_radians_per_sample: TAU * pair_bins / cell.fft_size() as f32,
            is_envelope_known: spec.subband_offsets.len() <= 2
                && spare_samples * spec.spacing() as f32 >= cell.fft_size() as f32,
            has_delay_alias: spec.ambiguity_samples() < cell.fft_size() as f64,
        }
    }

    pub fn doubt<const CAP: usize>(
        &self,
        plan: &Plan<CAP>,
        search: &Search<CAP>,
        slot: &Slot,
        found: &[Detection],
    ) -> Doubt {
        let census = take_census(self, plan, search);
        let is_flagged = |station: &Detection| station.is_flagged() || !plan.cell.is_in_range(station.delay_samples);
        let blocks = plan.blocks.count();
        let (mut noise, mut live, mut mismatches) = (0.0, 0f32, [0.0; CAP]);
        for (antenna, own) in slot.prefix_mismatches.chunks_exact(blocks).enumerate() {
            let Some(floor) = search.floor(antenna) else { continue };
            (noise, live) = (noise + floor, live + 1.0);
            mismatches.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        }
        // As a share of what was expected, the excess in each block and the error of a mean over some blocks.
        let expected = 2.0 * noise / live + census.mismatch;
        let excesses = mismatches.map(|mismatch| mismatch / (live * expected) - 1.0);
        let model_error = ENVELOPE_ERROR * census.mismatch / expected;
        let margin = |blocks: usize| {
            MISMATCH_DEVIATIONS * (model_error.powi(2) + (blocks as f32 * self.spare_samples).recip()).sqrt()
        };
        let (excesses, mean) = (&excesses[..blocks], excesses[..blocks].iter().sum::<f32>() / blocks as f32);
        let is_mismatched = mean > margin(blocks) || excesses.iter().any(|&excess| excess > 1.5 * margin(1));
        // A whole ambiguity late, a station may join its blocks without a seam, and differ only before the first.
        let room = if self.has_delay_alias { excesses[0].max(mean) + margin(1) } else { mean + margin(blocks) };
        Doubt {
            of_slot: census.is_odd
                || (!found.is_empty() && is_mismatched)
                || census.weakest_snr < WEAK_SNR.max(census.strongest_snr / SATELLITE_RATIO)
                || found.iter().any(is_flagged),
            of_pair: census.has_level_pair,
            of_every_prefix: 2 * excesses.iter().filter(|&&excess| excess > LASTING_MISMATCH + model_error).count()
                > blocks,
            unseen_power: if self.is_envelope_known { room * expected / (1.0 - ENVELOPE_ERROR) } else { f32::INFINITY },
            of_unaligned: self.has_delay_alias || found.len() <= FEW_STATIONS,
        }
    }

    /// Whether a station could be an alias although the prefixes hold no more power than they should.
    pub fn may_be_alias(&self, doubt: &Doubt, station: &Detection) -> bool {
        let is_aligned = station.delay_samples.abs() <= ALIGNED.0 && station.cfo.abs() <= ALIGNED.1;
        if !(doubt.of_unaligned || is_aligned) {
            return false;
        }
        // What the nearer CFO alias would add; a delay alias adds at least the station's own power.
        let mismatch = |cfo: f32| (2.0 * (PI * cfo).sin()).powi(2);
        let share = (mismatch(2.0 * self.max_cfo - station.cfo.abs()) - mismatch(station.cfo)).min(1.0);
        share * ratio(station.power_dbfs) * self.envelope(station.delay_samples.into()).0[0] < doubt.unseen_power
    }

    #[inline(always)]
    fn envelope(&self, delay_samples: Lanes) -> Lanes {
        ((delay_samples + self.spare_samples / 2.0) * self.beat_radians_per_sample).phasor().re * self.beat_depth + 1.0
    }
}

kernel! {
    fn take_census<const CAP: usize>(gate: &Gate, plan: &Plan<CAP>, search: &Search<CAP>) -> Census {
        let (cell, codes) = (&plan.cell, plan.blocks.codes());
        let (mut weakest, mut strongest, mut mismatch) = (Lanes::splat(f32::MAX), Lanes::ZERO, Lanes::ZERO);
        let (mut is_odd, mut has_level_pair) = (false, false);
        for (index, Group { noise, sources, evidence, .. }) in search.groups.iter().enumerate() {
            is_odd |= noise.has_risen();
            let Some(sources) = sources else { continue };
            let (used, mut odd) = (Mask::first(cell.subchannels() - index * LANES), Mask::NONE);
            let mut mimics = Mask::NONE;
            for code in 0..codes {
                let (own, cfo) = (&evidence[code], sources.cfo(plan, code));
                let (is_station, delay_samples) = (own.looks_like_a_station & used, own.arrival.delay_samples);
                weakest = weakest.min(is_station.select(own.strength.snr, f32::MAX));
                strongest = strongest.max(is_station.keep(own.strength.snr));
                mismatch += is_station.keep(own.strength.power * (cfo * TAU).squared() * gate.envelope(delay_samples));
                let is_clear = own.strength.signal.gt(sources.residual * SOURCE_OVER_RESIDUAL);
                odd = odd | (sources.fit.candidates.active[code] & is_clear & !own.looks_like_a_station);
                let is_off = is_station & cfo.abs().gt(MIMIC_CFO_SHARE * cell.max_cfo() as f32);
                for other in (0..codes).filter(|&other| other != code).map(|other| &evidence[other]) {
                    let is_level = (other.arrival.delay_samples - delay_samples).abs().lt(0.5);
                    mimics = mimics | (is_off & other.looks_like_a_station & is_level);
                }
            }
            is_odd |= odd.any();
            has_level_pair |= mimics.any();
        }
        Census {
            is_odd,
            has_level_pair,
            weakest_snr: -(-weakest).largest(),
            strongest_snr: strongest.largest(),
            mismatch: mismatch.sum() * cell.subcarriers() as f32 / cell.fft_size() as f32,
        }
    }
}
