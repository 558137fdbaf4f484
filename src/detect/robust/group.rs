//! The steps of `robust` on one group of eight subchannels.

use std::f32::consts::{FRAC_2_PI, TAU};

use super::collision::{Surroundings, Suspicion};
use super::evidence::{Evidence, Leftover, is_spread, stands_out};
use super::first_path::FirstPath;
use super::fit::{Fit, centre, half_range};
use super::floor::{Antenna, STEP};
use super::limits::Limits;
use super::{Plan, burst};
use crate::detect::basis::{Blocks, Matrix, Vector, zero_matrix};
use crate::detect::covariance::DEAD_ANTENNA_RATIO;
use crate::detect::detection::CodeLanes;
use crate::detect::eigen::Eigen;
use crate::detect::measure::LEAST_SNR;
use crate::detect::separation::Separation;
use crate::detect::{DetectorSettings, mdl};
use crate::lanes::{ComplexLanes, LANES, Lanes, Mask, kernel};
use crate::waveform::Cell;

/// How often one slot is fitted again after the floor turns out wrong.
const MAX_REFITS: usize = 3;
/// The most by which a whole subchannel's noise is believed to exceed its floor in one slot.
const MOST_BELIEVED: f32 = 3.0;
/// The most by which restless noise raises the limits: 5 dB.
const MOST_CAUTION: f32 = 3.0;

/// What carries over from slot to slot, and the working for this one.
#[derive(Debug)]
pub(super) struct Group<const CAP: usize> {
    subchannels: usize,
    antennas: Vec<Antenna<CAP>>,
    live_antennas: usize,
    /// The ratio of this slot's noise to the floor that marks a change of gain: four standard errors.
    gain_change: f32,
    /// The running mean of the squared logarithm of each slot's noise over the floor.
    unrest: f32,
    covariance: Matrix<CAP>,
    /// Whether any subchannel holds a source. The fields below mean nothing otherwise.
    pub is_busy: bool,
    pub fit: Fit<CAP>,
    left: Leftover,
    /// Onto what the stations leave.
    projector: Matrix<CAP>,
    /// This slot's noise over the floor, by the fit or by MDL, whichever is less.
    noise: Lanes,
    evidence: [Evidence; CAP],
    /// Each source's received power times the square of the CFO that would spill as much as it does.
    pub spills: Vector<CAP>,
    /// What sources outside the prefix scatter over their own subchannel, in units of the noise.
    pub scatter: Lanes,
    first_path: FirstPath,
    subband_powers: Vec<Lanes>,
}

impl<const CAP: usize> Group<CAP> {
    pub fn new(cell: &Cell, settings: &DetectorSettings, antennas: usize, index: usize) -> Self {
        let subchannels = (cell.subchannels() - index * LANES).min(LANES);
        Self {
            subchannels,
            antennas: vec![Antenna::new(cell.subcarriers(), cell.blocks()); antennas],
            live_antennas: antennas,
            gain_change: (5.0 / ((subchannels * cell.subcarriers()) as f32).sqrt()).exp(),
            unrest: 0.0,
            covariance: zero_matrix(),
            is_busy: false,
            fit: Fit::new(Blocks::new(cell)),
            left: Leftover { caution: 1.0, ..Leftover::default() },
            projector: zero_matrix(),
            noise: Lanes::ONE,
            evidence: [Evidence::default(); CAP],
            spills: [Lanes::ZERO; CAP],
            scatter: Lanes::ZERO,
            first_path: FirstPath::new(cell, settings.timing, antennas, index),
            subband_powers: vec![Lanes::ZERO; cell.subbands()],
        }
    }

    /// Fits the sources, and again if the noise that they leave shows that the gain has changed.
    #[inline(always)]
    pub fn fit_sources(&mut self, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        fit_sources(self, plan, values);
    }

    /// Times and measures each source, and judges its shape.
    #[inline(always)]
    pub fn gather_evidence(&mut self, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        gather_evidence(self, plan, values);
    }

    /// Updates the floors from whatever no station explains.
    #[inline(always)]
    pub fn learn_noise(&mut self, plan: &Plan<CAP>) {
        learn_noise(self, plan);
    }

    #[inline(always)]
    pub fn least_floor(&self) -> Lanes {
        let mut least = Lanes::splat(f32::MAX);
        for antenna in self.antennas.iter().filter(|antenna| antenna.is_live) {
            least = least.min(antenna.floor);
        }
        least
    }

    #[inline(always)]
    fn limits<'a>(&self, plan: &'a Plan<CAP>) -> &'a Limits {
        &plan.limits[self.live_antennas.max(1) - 1]
    }

    /// Measures each antenna. Returns whether one has come to life.
    #[inline(always)]
    fn wake_antennas(&mut self, blocks: Blocks<CAP>, values: &[ComplexLanes]) -> bool {
        let (mut strongest, mut is_new, length) = (0f32, false, values.len() / self.antennas.len());
        for (antenna, values) in self.antennas.iter_mut().zip(values.chunks_exact(length)) {
            antenna.measure(blocks, values);
            strongest = strongest.max(antenna.mean_power.largest());
        }
        self.live_antennas = 0;
        for antenna in &mut self.antennas {
            antenna.is_live = antenna.mean_power.largest() > (strongest * DEAD_ANTENNA_RATIO).max(1e-30);
            self.live_antennas += usize::from(antenna.is_live);
            is_new |= antenna.is_live && antenna.start();
        }
        is_new
    }

    #[inline(always)]
    fn whiten(&mut self, blocks: Blocks<CAP>, values: &[ComplexLanes]) {
        let (share, length) = (Lanes::splat((self.live_antennas as f32).recip()), values.len() / self.antennas.len());
        self.covariance = zero_matrix();
        for (antenna, values) in self.antennas.iter_mut().zip(values.chunks_exact(length)) {
            if antenna.is_live {
                antenna.whiten(blocks, values);
                blocks.accumulate(&mut self.covariance, share, &antenna.covariance);
            }
        }
    }

    /// Fits the sources if there can be any. `is_in_doubt` rules out the short cut for an idle group.
    #[inline(always)]
    fn fit_once(&mut self, plan: &Plan<CAP>, is_in_doubt: bool) {
        let (blocks, limits, size) = (plan.blocks, self.limits(plan), plan.blocks.count() as f32);
        let busy = plan.search.highest(&self.covariance).gt(limits.idle * size);
        // A floor that is far too high hides a full cell, but not the quiet on the unused code.
        let unused_code = blocks.quadratic(&self.covariance, &plan.unused_code) / size;
        self.is_busy = busy.any() || is_in_doubt || self.median(unused_code) * self.gain_change < 1.0;
        if !self.is_busy {
            self.left.residual = blocks.trace(&self.covariance) / size;
            self.noise = self.left.residual;
            return;
        }
        let eigen = Eigen::of(blocks, &self.covariance);
        let mdl_order = mdl::model_order(blocks, &eigen, limits.snapshots as usize);
        let mut over_floor = Lanes::ZERO;
        for n in 0..blocks.count() {
            over_floor += eigen.values[n].gt(limits.idle).keep(1.0);
        }
        let order = mdl_order.max(over_floor).min(size - 1.0);
        let music = plan.search.strongest_codes(&eigen.noise_subspace(order), order);
        self.fit.run(blocks, limits, &self.covariance, &music, busy);
        (self.projector, self.left.dimensions) = self.fit.separation.leftover();
        self.left.residual = blocks.inner(&self.projector, &self.covariance).max(1e-3) / self.left.dimensions;
        self.noise = self.left.residual.min(eigen.noise_power(mdl_order));
    }

    /// Steady noise strays from its floor by 1/√n. What it strays beyond that widens the limits.
    #[inline(always)]
    fn note_unrest(&mut self, plan: &Plan<CAP>) {
        let strayed = Mask::first(self.subchannels).keep(self.noise.max(1e-9).ln().squared().min(1.0));
        self.unrest += (strayed.sum() / self.subchannels as f32 - self.unrest) * STEP;
        let excess = (self.unrest - 1.5 / self.limits(plan).snapshots).max(0.0);
        self.left.caution = (1.0 + 4.0 * excess.sqrt()).min(MOST_CAUTION);
    }

    /// Rescales each antenna whose noise is over `ratio` away from its floor. Returns whether any was.
    #[inline(always)]
    fn follow_gain(&mut self, blocks: Blocks<CAP>, ratio: f32) -> bool {
        let mut has_changed = false;
        for index in 0..self.antennas.len() {
            let own = &self.antennas[index].covariance;
            let share = match (self.live_antennas, self.is_busy) {
                (1, _) => Lanes::ONE,
                (_, true) => blocks.inner(&self.projector, own) / (self.left.dimensions * self.left.residual),
                (_, false) => blocks.trace(own) / blocks.trace(&self.covariance),
            };
            let noise = self.median(self.noise * share).max(1e-9);
            if self.antennas[index].is_live && !(ratio.recip()..ratio).contains(&noise) {
                self.antennas[index].rescale(noise.into());
                has_changed = true;
            }
        }
        has_changed
    }

    #[inline(always)]
    fn median(&self, values: Lanes) -> f32 {
        values.median_of_first(self.subchannels)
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

    /// The sources that stand over the floor and over `leak`, with their collision flags.
    #[inline(always)]
    pub fn confirm(&self, plan: &Plan<CAP>, leak: &Matrix<CAP>) -> [CodeLanes; CAP] {
        let (blocks, limits, fit) = (plan.blocks, self.limits(plan), &self.fit);
        let positions = self.first_path.profile.positions as f32;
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
                leak: fit.separation.output_power(code, leak) / fit.separation.noise_gains[code],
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
    fn fit_sources<const CAP: usize>(group: &mut Group<CAP>, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        let is_new = group.wake_antennas(plan.blocks, values);
        group.is_busy = false;
        if group.live_antennas == 0 {
            return;
        }
        for refit in 0..=MAX_REFITS {
            group.whiten(plan.blocks, values);
            group.fit_once(plan, is_new && refit == 0);
            if refit == 0 && !is_new {
                group.note_unrest(plan);
            }
            // Once the floor has been given up, this slot is all that is known, and is followed closely.
            let ratio = if refit == 0 && !is_new { group.gain_change } else { 1.05 };
            if refit == MAX_REFITS || !group.follow_gain(plan.blocks, ratio) {
                break;
            }
        }
    }
}

kernel! {
    fn gather_evidence<const CAP: usize>(group: &mut Group<CAP>, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        let (blocks, limits, antennas) = (plan.blocks, group.limits(plan), group.live_antennas as f32);
        let positions = group.first_path.profile.positions;
        let cfo_per_radian = plan.cell.fft_size() as f32 / (TAU * plan.cell.block_samples() as f32);
        for dimensions in 1..blocks.count() {
            let has_as_many = group.left.dimensions.gt(dimensions as f32 - 0.5);
            group.left.limit = has_as_many.select(limits.over_local[dimensions], group.left.limit);
        }
        group.scatter = Lanes::ZERO;
        let (is_unsteady, is_burst) = group.find_bursts(plan, values);
        for code in 0..blocks.codes() {
            let active = group.fit.candidates.active[code];
            (group.evidence[code].looks_like_a_station, group.spills[code]) = (Mask::NONE, Lanes::ZERO);
            if !active.any() {
                continue;
            }
            group.separate(code);
            let is_spread = is_spread(limits, &group.first_path.profile.separated, positions, antennas, &mut group.subband_powers);
            let cfo = (group.fit.candidates.phase_steps[code] - centre(blocks, code)) * cfo_per_radian;
            plan.crosstalk.remove(cfo.clamp(-0.5, 0.5), &mut group.first_path.profile);
            let arrival = group.first_path.locate(antennas, limits.path);
            let stands_out = stands_out(limits, &arrival, positions, &group.left, is_unsteady | plan.tolerances.is_beyond_prefix(arrival.delay_samples));
            let evidence = &mut group.evidence[code];
            evidence.arrival = arrival;
            evidence.looks_like_a_station = active & !group.fit.is_stray[code] & !is_burst & is_spread & stands_out;
            // A window that holds part of another block spills as a CFO does, and at most as the worst one.
            let uncovered = plan.tolerances.uncovered_samples(arrival.delay_samples);
            group.scatter += active.keep(evidence.snr * (uncovered * (4.0 / plan.cell.fft_size() as f32)).squared());
            group.spills[code] = active.keep(evidence.power.max(0.0) * (cfo.squared() + (uncovered * plan.periods_per_sample).min(FRAC_2_PI).squared()));
        }
    }
}

kernel! {
    fn learn_noise<const CAP: usize>(group: &mut Group<CAP>, plan: &Plan<CAP>) {
        let blocks = plan.blocks;
        if group.is_busy {
            let (mut stations, mut rejected) = (group.fit.candidates, Mask::NONE);
            for code in 0..blocks.codes() {
                rejected = rejected | (stations.active[code] & !group.evidence[code].looks_like_a_station);
                stations.active[code] = group.evidence[code].looks_like_a_station;
            }
            if rejected.any() {
                (group.projector, group.left.dimensions) = Separation::of(blocks, &stations).leftover();
            }
        }
        let believed = (group.noise * 1.1).clamp(1.1, MOST_BELIEVED);
        for antenna in group.antennas.iter_mut().filter(|antenna| antenna.is_live) {
            if group.is_busy {
                antenna.remove_stations(blocks, &group.projector, group.left.dimensions);
            }
            antenna.learn(believed);
        }
    }
}
