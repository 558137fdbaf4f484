//! The noise of one group of eight subchannels on every antenna: all that `robust` keeps from slot to slot.

use super::floor::Antenna;
use super::tuning::{
    CAUTION_PER_DEVIATION, CLOSE_FOLLOWING, FLOOR_STEP, GAIN_CHANGE_ERRORS, MOST_CAUTION, NOISE_RISE, STEADY_VARIANCE,
};
use crate::lanes::{ComplexLanes, LANES, Lanes, Mask};
use crate::ranging::detect::basis::{Blocks, Matrix, zero_matrix};
use crate::ranging::detect::covariance::DEAD_ANTENNA_RATIO;
use crate::ranging::waveform::Cell;

#[derive(Debug)]
pub(super) struct Noise<const CAP: usize> {
    blocks: Blocks<CAP>,
    subchannels: usize,
    pub antennas: Vec<Antenna<CAP>>,
    pub live_antennas: usize,
    /// The ratio of a slot's noise to the floor that marks a change of gain.
    pub gain_change: f32,
    /// The running mean of the squared logarithm of each slot's noise over the floor: before this slot, and with it.
    log_variances: [f32; 2],
}

impl<const CAP: usize> Noise<CAP> {
    pub fn new(cell: &Cell, antennas: usize, group: usize) -> Self {
        let subchannels = (cell.subchannels() - group * LANES).min(LANES);
        Self {
            blocks: Blocks::new(cell),
            subchannels,
            antennas: vec![Antenna::new(cell.subcarriers(), cell.blocks()); antennas],
            live_antennas: antennas,
            gain_change: (GAIN_CHANGE_ERRORS / ((subchannels * cell.subcarriers()) as f32).sqrt()).exp(),
            log_variances: [0.0; 2],
        }
    }

    /// Measures each antenna. Returns whether one has come to life.
    #[inline(always)]
    pub fn measure(&mut self, values: &[ComplexLanes]) -> bool {
        let (mut strongest, mut is_new, length) = (0f32, false, values.len() / self.antennas.len());
        for (antenna, values) in self.antennas.iter_mut().zip(values.chunks_exact(length)) {
            antenna.measure(self.blocks, values);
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

    /// Divides each antenna by its noise, and returns the mean of their covariances.
    #[inline(always)]
    pub fn whiten(&mut self, values: &[ComplexLanes]) -> Matrix<CAP> {
        let (share, length) = (Lanes::splat((self.live_antennas as f32).recip()), values.len() / self.antennas.len());
        let mut covariance = zero_matrix();
        for (antenna, values) in self.antennas.iter_mut().zip(values.chunks_exact(length)) {
            if antenna.is_live {
                antenna.whiten(self.blocks, values);
                self.blocks.accumulate(&mut covariance, share, &antenna.covariance);
            }
        }
        covariance
    }

    /// Notes this slot's noise over the floor.
    #[inline(always)]
    pub fn note_level(&mut self, level: Lanes) {
        let squared_log = Mask::first(self.subchannels).keep(level.max(1e-9).ln().squared().min(1.0));
        let before = self.log_variances[0];
        self.log_variances[1] = before + (squared_log.sum() / self.subchannels as f32 - before) * FLOOR_STEP;
    }

    /// What the limits are multiplied by. Steady noise strays from its floor by 1/√n, and the rest widens them.
    #[inline(always)]
    pub fn caution(&self, snapshots: f32) -> f32 {
        let excess = (self.log_variances[1] - STEADY_VARIANCE / snapshots).max(0.0);
        (1.0 + CAUTION_PER_DEVIATION * excess.sqrt()).min(MOST_CAUTION)
    }

    /// Rescales each antenna whose part of `level` is over `ratio` away from its floor, and returns whether any was.
    /// `noise_in` takes the noise out of a covariance, and `covariance` is that of all antennas.
    #[inline(always)]
    pub fn follow_gain(
        &mut self,
        level: Lanes,
        ratio: f32,
        covariance: &Matrix<CAP>,
        noise_in: impl Fn(&Matrix<CAP>) -> Lanes,
    ) -> bool {
        let mut has_changed = false;
        for antenna in self.antennas.iter_mut().filter(|antenna| antenna.is_live) {
            let share = match self.live_antennas {
                1 => Lanes::ONE,
                _ => noise_in(&antenna.covariance) / noise_in(covariance).max(1e-3),
            };
            let own_level = (level * share).median_of_first(self.subchannels).max(1e-9);
            if !(ratio.recip()..ratio).contains(&own_level) {
                antenna.rescale(own_level.into());
                has_changed = true;
            }
        }
        has_changed
    }

    /// Whether this slot has raised a floor.
    #[inline(always)]
    pub fn has_risen(&self) -> bool {
        self.antennas
            .iter()
            .any(|antenna| antenna.is_live && antenna.floor.gt(antenna.learnt_floor * CLOSE_FOLLOWING).any())
    }

    /// The most by which one block's power exceeds the others' in the median subchannel, over the floor.
    #[inline(always)]
    pub fn block_excess(&self) -> f32 {
        let (blocks, mut most) = (self.blocks.count() as f32, 0f32);
        for antenna in self.antennas.iter().filter(|antenna| antenna.is_live) {
            let total = antenna.block_powers.iter().fold(Lanes::ZERO, |total, &power| total + power);
            let unit = antenna.floor * ((blocks - 1.0) * (antenna.weights.len() * self.live_antennas) as f32);
            for &power in &antenna.block_powers {
                most = most.max(self.median((power * blocks - total) / unit));
            }
        }
        most
    }

    /// Forgets what this slot has done to the floors, so that it can be searched again once repaired.
    pub fn rewind(&mut self) {
        self.antennas.iter_mut().for_each(Antenna::rewind);
        self.log_variances[1] = self.log_variances[0];
    }

    /// Updates the floors from what no station explains: all of the slot, or what a projector of some rank passes.
    #[inline(always)]
    pub fn learn(&mut self, level: Lanes, leftover: Option<(&Matrix<CAP>, Lanes)>) {
        let believed = (level * NOISE_RISE.start).clamp(NOISE_RISE.start, NOISE_RISE.end);
        for antenna in self.antennas.iter_mut().filter(|antenna| antenna.is_live) {
            if let Some((projector, dimensions)) = leftover {
                antenna.remove_stations(self.blocks, projector, dimensions);
            }
            antenna.learn(believed);
        }
        self.log_variances[0] = self.log_variances[1];
    }

    #[inline(always)]
    pub fn least_floor(&self) -> Lanes {
        let mut least = Lanes::splat(f32::MAX);
        for antenna in self.antennas.iter().filter(|antenna| antenna.is_live) {
            least = least.min(antenna.floor);
        }
        least
    }

    /// Over the group's subchannels.
    #[inline(always)]
    pub fn median(&self, values: Lanes) -> f32 {
        values.median_of_first(self.subchannels)
    }
}
