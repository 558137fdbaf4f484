//! Whether a slot is spoiled beyond repair, and by what.
//!
//! Steady interference is only more noise, which the search follows. What misleads it is interference that comes and
//! goes within the windows, since neighbouring subcarriers then agree as a station's pairs do. Strong and colliding
//! stations leave a residual like that too, so the prefixes must also disagree with the windows about the noise.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::aliases::Reading;
use super::blanking::Blanker;
use super::comb::Comb;
use super::compression::Compression;
use super::gain_step::{self, Step};
use super::prefixes::Prefixes;
use super::satellites::{self, ratio, spill_of};
use super::split::{Residual, Split};
use crate::air::{Detection, Disturbance};
use crate::lanes::LANES;
use crate::ranging::detect::robust::Plan;
use crate::ranging::detect::robust::search::Search;
use crate::ranging::detect::robust::tuning::{
    BURSTINESS, EXPLAINED_MISMATCH, HARMLESS_SPILL, IN_BAND_SHARE, MAX_CHUNKS, NOISE_DISAGREEMENT, PREFIX_EXCESS,
    PREFIX_LEFTOVER, SATELLITE_RATIO, UNEVEN_ERRORS, WEAK_SNR, WINDOW_LEFTOVER,
};
use crate::ranging::waveform::{Cell, MAX_BLOCKS};

/// What the earlier steps know of a slot. The stations are as found, and are subtracted from the prefixes as read.
pub(super) struct Findings<'a, const CAP: usize> {
    pub plan: &'a Plan<CAP>,
    pub search: &'a Search<CAP>,
    pub split: &'a Split<CAP>,
    pub prefixes: &'a Prefixes,
    pub blanker: &'a Blanker,
    pub found: &'a [Detection],
    pub readings: &'a [Reading],
}

#[derive(Debug)]
pub(super) struct Spoilage<const CAP: usize> {
    cell: Cell,
    /// Of the power of steady noise on one antenna in a stretch of a window, for a mean of 1.
    steady_variance: f32,
    comb: Comb,
    compression: Compression<CAP>,
    window: Vec<Complex32>,
    /// By subchannel and subcarrier.
    spectrum: Vec<Complex32>,
    powers: Vec<f32>,
    /// For each subchannel, the mean power of its residual in each dimension, over the floor.
    levels: Vec<f32>,
    /// The same without what the stations can account for, sorted.
    unexplained: Vec<f32>,
}

/// The noise that the spare prefixes show, over the floor.
struct PrefixNoise {
    mean: f32,
    /// The most of it that can be what is left of the stations.
    allowance: f32,
    /// Whether it differs between the blocks of an antenna.
    is_uneven: bool,
}

impl<const CAP: usize> Spoilage<CAP> {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        Self {
            cell: cell.clone(),
            steady_variance: steady_variance(cell),
            comb: Comb::new(cell),
            window: vec![Complex32::ZERO; cell.fft_size()],
            compression: Compression::new(cell, antennas),
            spectrum: vec![Complex32::ZERO; cell.subchannels() * cell.subcarriers()],
            powers: vec![0.0; cell.subchannels() * cell.subcarriers()],
            levels: vec![0.0; cell.subchannels()],
            unexplained: vec![0.0; cell.subchannels()],
        }
    }

    pub fn assess(&mut self, findings: &Findings<'_, CAP>) -> Option<Disturbance> {
        let Findings { plan, search, split, prefixes, blanker, found, readings } = *findings;
        let spill: f32 =
            found.iter().zip(readings).map(|(station, reading)| spill_of(&self.cell, station, reading)).sum();
        self.measure_levels(findings, spill);
        let (is_bursty, level) = (self.is_bursty(split), self.levels_median());
        let may_be_distorted = is_bursty || has_signs_of_distortion(found);
        if may_be_distorted && blanker.is_clipped() {
            return Some(Disturbance::Clipping);
        }
        // A station out of range spoils the others by as much as it spills, and can itself be corrected.
        let thermal = 2.0 * level.min(1.0);
        if spill > HARMLESS_SPILL
            && prefixes.spare_power() - thermal
                < EXPLAINED_MISMATCH * (prefixes.spare_power_before - thermal).max(thermal)
        {
            return None;
        }
        if may_be_distorted && self.compression.is_seen(plan, search, &blanker.samples, split) {
            return Some(Disturbance::Clipping);
        }
        // What a burst makes of noise is no guide to the gain.
        let has_clear_station = found.iter().any(|station| ratio(station.snr_db) > WEAK_SNR);
        let (noise, step) =
            (self.prefix_noise(findings), if has_clear_station { gain_step::find(split) } else { Step::None });
        if step == Step::InAll || (step == Step::InOneSubchannel && noise.as_ref().is_some_and(|noise| noise.is_uneven))
        {
            return Some(Disturbance::GainStep);
        }
        let is_interfered_with = noise.map_or(is_bursty, |noise| {
            let is_only_in_windows = self.unexplained[self.unexplained.len() / 4] > NOISE_DISAGREEMENT * noise.mean;
            let has_collision = found.iter().any(|station| station.collision);
            let excess = (noise.mean - noise.allowance) / level;
            let is_mistimed = (is_bursty && excess > PREFIX_EXCESS) || (has_collision && excess > NOISE_DISAGREEMENT);
            (is_bursty && (is_only_in_windows || noise.is_uneven))
                || (is_mistimed && self.in_band_noise(prefixes) > IN_BAND_SHARE * noise.mean)
        });
        if is_interfered_with {
            return Some(Disturbance::Interference);
        }
        satellites::cause_of_copy(&self.cell, split, found, readings)
    }

    /// The noise in the spare prefixes on the median ranging subcarrier, over the floor.
    fn in_band_noise(&mut self, prefixes: &Prefixes) -> f32 {
        let (spare, mut blocks) = (self.cell.spare_prefix_samples(), 0.0);
        self.powers.fill(0.0);
        for (index, _) in prefixes.spare_powers() {
            self.window.fill(Complex32::ZERO);
            for (n, (sample, difference)) in self.window.iter_mut().zip(prefixes.spare(index)).enumerate() {
                *sample = difference * (PI * (n as f32 + 0.5) / spare as f32).sin();
            }
            self.comb.demodulate(&mut self.window, &mut self.spectrum);
            self.powers.iter_mut().zip(&self.spectrum).for_each(|(power, value)| *power += value.norm_sqr());
            blocks += 1.0;
        }
        let middle = self.powers.len() / 2;
        // The taper halves the power, and a difference has twice the noise.
        *self.powers.select_nth_unstable_by(middle, f32::total_cmp).1 * self.cell.fft_size() as f32
            / (blocks * spare as f32)
    }

    fn measure_levels(&mut self, findings: &Findings<'_, CAP>, spill: f32) {
        let Findings { search, split, found, .. } = *findings;
        for (subchannel, (level, unexplained)) in self.levels.iter_mut().zip(&mut self.unexplained).enumerate() {
            let (index, lane, blocks) = (subchannel / LANES, subchannel % LANES, split.blocks);
            let (group, parts) = (&search.groups[index], &split.groups[index]);
            let dimensions = blocks.trace(&parts.projector).0[lane];
            let energies = parts.residuals.iter().zip(&parts.weights).map(|(residuals, weight)| {
                residuals[..blocks.count()].iter().map(|value| value.lane(lane).norm_sqr()).sum::<f32>()
                    * weight.0[lane]
            });
            *level =
                energies.sum::<f32>() / (dimensions * (group.noise.live_antennas.max(1) * split.subcarriers) as f32);
            let leak = group.sources.as_ref().map_or(0.0, |_| blocks.inner(&parts.projector, &group.leak).0[lane]);
            let own =
                found.iter().filter(|station| station.subchannel == subchannel).map(|station| ratio(station.snr_db));
            *unexplained = *level - leak / dimensions - spill - WINDOW_LEFTOVER * own.sum::<f32>();
        }
        self.unexplained.sort_unstable_by(f32::total_cmp);
    }

    /// The lower median of `levels`.
    fn levels_median(&self) -> f32 {
        let rank = |level: &f32| self.levels.iter().filter(|other| *other <= level).count();
        self.levels.iter().filter(|level| 2 * rank(level) >= self.levels.len()).fold(f32::MAX, |a, &b| a.min(b))
    }

    /// Whether the residual's power varies over the slot by far more than that of steady noise would.
    fn is_bursty(&mut self, split: &Split<CAP>) -> bool {
        let (fft_size, stretches) = (self.cell.fft_size(), stretches(&self.cell));
        let (mut powers, mut windows) = ([[0.0; MAX_CHUNKS]; MAX_BLOCKS], 0);
        for (antenna, block) in (0..split.antennas).flat_map(|a| (0..split.blocks.count()).map(move |m| (a, m))) {
            let residuals = split.residuals(antenna, block);
            if residuals.clone().all(|residual| residual.weight == 0.0) {
                continue;
            }
            // Each subchannel counts alike, so that one with a collision cannot decide.
            let levelled =
                |at: Residual| at.value * (at.weight / (self.levels[at.subchannel] * at.share).max(1e-9)).sqrt();
            self.comb.modulate(0, residuals.map(levelled), &mut self.window);
            for (stretch, power) in powers[block][..stretches].iter_mut().enumerate() {
                let samples = &self.window[stretch * fft_size / stretches..(stretch + 1) * fft_size / stretches];
                *power += samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
            }
            windows += 1;
        }
        let all = || powers[..split.blocks.count()].iter().flat_map(|powers| &powers[..stretches]);
        let count = all().count() as f32;
        let mean = all().sum::<f32>() / count;
        let variance = all().map(|power| (power - mean).powi(2)).sum::<f32>() / count;
        variance * (windows / split.blocks.count()) as f32 > BURSTINESS * self.steady_variance * mean * mean
    }

    /// None if the cell has no spare prefix, or all of it was mended.
    fn prefix_noise(&self, findings: &Findings<'_, CAP>) -> Option<PrefixNoise> {
        let (blocks, spare) = (self.cell.blocks(), self.cell.spare_prefix_samples() as f32);
        let intact = findings.prefixes.spare_powers().filter(|&(index, _)| !findings.blanker.is_spare_mended[index]);
        let noises = intact.map(|(index, power)| (index / blocks, power / 2.0));
        let count = Some(noises.clone().count()).filter(|&count| count > 0)?;
        let left_of = |station: &Detection| {
            let is_uncertain = station.collision || satellites::has_twin(findings.split, findings.found, station);
            ratio(station.snr_db) * PREFIX_LEFTOVER[usize::from(is_uncertain)]
        };
        let occupied_share = self.cell.subcarriers() as f32 / self.cell.fft_size() as f32;
        let allowance = findings.found.iter().map(left_of).sum::<f32>() * occupied_share;
        let is_uneven = (0..findings.split.antennas).any(|antenna| {
            let own = noises.clone().filter(|noise| noise.0 == antenna).map(|noise| noise.1);
            let (least, most) = own.fold((f32::MAX, 0f32), |(least, most), noise| (least.min(noise), most.max(noise)));
            (most - allowance) / least > (UNEVEN_ERRORS / spare.sqrt()).exp()
        });
        Some(PrefixNoise { mean: noises.map(|noise| noise.1).sum::<f32>() / count as f32, allowance, is_uneven })
    }
}

/// The parts of a window whose powers are compared: about whole periods, over which a station's own pulses average out.
fn stretches(cell: &Cell) -> usize {
    cell.spec().spacing() / cell.spec().spacing().div_ceil(MAX_CHUNKS)
}

/// Each two subcarriers beat, and a stretch averages that out the more the further they lie apart.
fn steady_variance(cell: &Cell) -> f32 {
    let (mut is_used, stretches) = (vec![false; cell.fft_size()], stretches(cell));
    cell.air().subcarriers.iter().for_each(|&subcarrier| is_used[cell.bin(subcarrier)] = true);
    let beats = |apart: usize| {
        let pairs = cell.air().subcarriers.iter().filter(|&&subcarrier| is_used[cell.bin(subcarrier + apart as i64)]);
        let radians = PI * apart as f32 / stretches as f32;
        2.0 * pairs.count() as f32 * (radians.sin() / radians).powi(2)
    };
    let subcarriers = cell.air().subcarriers.len() as f32;
    (subcarriers + (1..(8 * stretches).min(cell.fft_size() / 2)).map(beats).sum::<f32>()) / subcarriers.powi(2)
}

/// Whether the slot holds what distortion makes: a collision, or a source far under the strongest.
fn has_signs_of_distortion(found: &[Detection]) -> bool {
    let strongest_db = found.iter().fold(f32::MIN, |most, station| most.max(station.snr_db));
    found.iter().any(|station| station.collision || ratio(strongest_db - station.snr_db) > SATELLITE_RATIO)
}
