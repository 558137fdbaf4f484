//! One group of eight subchannels: its noise floors, and the sources fitted over them.

mod verdict;

use super::Plan;
use super::evidence::{Evidence, Leftover};
use super::first_path::FirstPath;
use super::fit::{Fit, centre};
use super::floor::{Antenna, STEP};
use super::limits::Limits;
use crate::air::DetectorSettings;
use crate::lanes::{ComplexLanes, LANES, Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Blocks, Matrix, Vector, zero_matrix};
use crate::ranging::detect::covariance::DEAD_ANTENNA_RATIO;
use crate::ranging::detect::eigen::Eigen;
use crate::ranging::detect::mdl;
use crate::ranging::detect::separation::Separation;
use crate::ranging::waveform::Cell;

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
    /// For each source once it is timed, the samples of its FFT windows that hold another block.
    pub uncovered_samples: Vector<CAP>,
    /// The most that the other subchannels can spill into these, in units of the noise.
    pub leak: Matrix<CAP>,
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
            uncovered_samples: [Lanes::ZERO; CAP],
            leak: zero_matrix(),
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

    /// Updates the floors from whatever no station explains.
    #[inline(always)]
    pub fn learn_noise(&mut self, plan: &Plan<CAP>) {
        learn_noise(self, plan);
    }

    /// A fitted source's power on one subcarrier over the noise; zero where there is none.
    #[inline(always)]
    pub fn snr(&self, code: usize) -> Lanes {
        (self.fit.separation.output_power(code, &self.covariance) - self.fit.separation.noise_gains[code]).max(0.0)
    }

    /// A fitted source's carrier offset, in subcarrier spacings.
    #[inline(always)]
    pub fn cfo(&self, plan: &Plan<CAP>, code: usize) -> Lanes {
        (self.fit.candidates.phase_steps[code] - centre(plan.blocks, code)) * plan.cfo_per_radian
    }

    /// Whether a source scatters enough to matter beside the noise.
    #[inline(always)]
    pub fn has_untimely_source(&self) -> bool {
        self.scatter.gt(1e-3).any()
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
}

kernel! {
    fn fit_sources<const CAP: usize>(group: &mut Group<CAP>, plan: &Plan<CAP>, values: &[ComplexLanes]) {
        let is_new = group.wake_antennas(plan.blocks, values);
        (group.is_busy, group.scatter, group.uncovered_samples) = (false, Lanes::ZERO, [Lanes::ZERO; CAP]);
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
