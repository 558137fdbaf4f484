//! The noise on each subcarrier of one antenna, tracked from slot to slot.
//!
//! A subchannel has one floor. A subcarrier that stays well over it, or that towers over its subchannel in
//! this slot, holds DC or a spur, and is weighted down.

use super::tuning::{FLOOR_STEP, GONE_DECAY, INTERFERENCE, OUTLIER, PRECISION, TRIM_RATIO, TRIM_ROUNDS, TRIM_SETTLED};
use crate::lanes::{ComplexLanes, Lanes, Mask};
use crate::ranging::detect::basis::{Blocks, Matrix, Vector, zero_matrix};
use crate::ranging::detect::covariance::covariance;

/// One antenna's part of a group of subchannels.
#[derive(Clone, Debug)]
pub(super) struct Antenna<const CAP: usize> {
    /// σ² in each subchannel; zero before the first slot.
    pub floor: Lanes,
    /// The same as the last slot left it.
    pub learnt_floor: Lanes,
    /// The running mean, on each subcarrier, of the power that no station explains.
    levels: Vec<Lanes>,
    /// In this slot, the mean over the blocks on each subcarrier.
    powers: Vec<Lanes>,
    /// In this slot, the sum over the subcarriers in each block.
    pub block_powers: Vec<Lanes>,
    /// Of `powers`.
    pub mean_power: Lanes,
    /// The floor over each subcarrier's noise: 1 but for interference.
    pub weights: Vec<Lanes>,
    pub has_interference: bool,
    /// In the real basis and in units of the noise, by subcarrier and block.
    pub snapshots: Vec<ComplexLanes>,
    pub covariance: Matrix<CAP>,
    pub is_live: bool,
}

impl<const CAP: usize> Antenna<CAP> {
    pub fn new(subcarriers: usize, blocks: usize) -> Self {
        let zeros = vec![Lanes::ZERO; subcarriers];
        Self {
            floor: Lanes::ZERO,
            learnt_floor: Lanes::ZERO,
            levels: zeros.clone(),
            powers: zeros.clone(),
            block_powers: vec![Lanes::ZERO; blocks],
            mean_power: Lanes::ZERO,
            weights: zeros,
            has_interference: false,
            snapshots: vec![ComplexLanes::ZERO; subcarriers * blocks],
            covariance: zero_matrix(),
            is_live: false,
        }
    }

    #[inline(always)]
    pub fn measure(&mut self, blocks: Blocks<CAP>, values: &[ComplexLanes]) {
        let size = blocks.count();
        let (mut block_powers, mut total): (Vector<CAP>, _) = ([Lanes::ZERO; CAP], Lanes::ZERO);
        for (power, values) in self.powers.iter_mut().zip(values.chunks_exact(size)) {
            let mut sum = Lanes::ZERO;
            for block in 0..size {
                block_powers[block] += values[block].power();
                sum += values[block].power();
            }
            *power = sum * (size as f32).recip();
            total += *power;
        }
        self.block_powers.copy_from_slice(&block_powers[..size]);
        self.mean_power = total / self.powers.len() as f32;
    }

    /// Starts from a floor that cannot be too low, if there is none yet. Returns whether it did.
    #[inline(always)]
    pub fn start(&mut self) -> bool {
        let is_new = !self.floor.gt(0.0).any();
        if is_new {
            self.floor = Lanes::splat(self.mean_power.largest());
            self.levels.fill(self.floor);
        }
        is_new
    }

    /// Follows a change of gain.
    #[inline(always)]
    pub fn rescale(&mut self, factor: Lanes) {
        self.floor *= factor;
        for level in &mut self.levels {
            *level *= factor;
        }
    }

    /// Undoes the changes of gain that this slot seemed to show.
    pub fn rewind(&mut self) {
        if self.is_live {
            self.rescale(self.learnt_floor / self.floor);
        }
    }

    /// Fills `snapshots` and `covariance`.
    #[inline(always)]
    pub fn whiten(&mut self, blocks: Blocks<CAP>, values: &[ComplexLanes]) {
        let size = blocks.count();
        let typical = typical(&self.powers, self.mean_power);
        let least = typical.largest() * (size as f32 * PRECISION);
        if self.floor.lt(least).any() {
            self.rescale(self.floor.max(least) / self.floor);
        }
        self.weigh(size as f32, typical);
        let gain = self.floor.sqrt().recip();
        let snapshots = values.chunks_exact(size).zip(self.snapshots.chunks_exact_mut(size));
        for ((values, snapshot), weight) in snapshots.zip(&self.weights) {
            blocks.rotate(values, if self.has_interference { gain * weight.sqrt() } else { gain }, snapshot);
        }
        self.covariance = covariance(blocks, &self.snapshots);
    }

    /// A spur is steady, so despreading gathers it M-fold: its weight must fall M times faster than noise's.
    #[inline(always)]
    fn weigh(&mut self, blocks: f32, typical: Lanes) {
        let outlier = typical.max(self.floor) * OUTLIER;
        let (raised, mut found) = (self.floor * INTERFERENCE, Mask::NONE);
        for (power, level) in self.powers.iter().zip(&self.levels) {
            found = found | power.gt(outlier) | level.gt(raised);
        }
        self.has_interference = found.any();
        self.weights.fill(Lanes::ONE);
        if self.has_interference {
            for ((weight, &power), &level) in self.weights.iter_mut().zip(&self.powers).zip(&self.levels) {
                // The cube spares what may be only the wander of the running mean.
                let over = (level - self.floor).max(0.0);
                let excess = (over * (over / self.floor).min(1.0).squared()).max(power.gt(outlier).keep(power));
                *weight = self.floor / (self.floor + excess * blocks);
            }
        }
    }

    /// Keeps of each subcarrier's power only the mean over the `dimensions` that `projector` passes.
    #[inline(always)]
    pub fn remove_stations(&mut self, blocks: Blocks<CAP>, projector: &Matrix<CAP>, dimensions: Lanes) {
        let size = blocks.count();
        let (scale, mut upper) = (self.floor / dimensions, zero_matrix::<CAP>());
        for row in 0..size {
            for column in row..size {
                upper[row][column] = projector[row][column] * scale * if row == column { 1.0 } else { 2.0 };
            }
        }
        let mut total = Lanes::ZERO;
        for ((power, snapshot), &weight) in
            self.powers.iter_mut().zip(self.snapshots.chunks_exact(size)).zip(&self.weights)
        {
            let mut sum = Lanes::ZERO;
            for row in 0..size {
                let mut mixed = snapshot[row].scale(upper[row][row]);
                for column in row + 1..size {
                    mixed += snapshot[column].scale(upper[row][column]);
                }
                sum += mixed.dot(snapshot[row]);
            }
            *power = if self.has_interference { sum / weight } else { sum }.max(0.0);
            total += *power;
        }
        self.mean_power = total / self.powers.len() as f32;
    }

    /// Moves the levels towards this slot's powers. A rise across a whole subchannel counts only up to
    /// `believed` times the floor, since a collision or a distorted station leaves one too.
    #[inline(always)]
    pub fn learn(&mut self, believed: Lanes) {
        let most = self.floor * believed;
        let scale = if self.mean_power.gt(most).any() {
            most / typical(&self.powers, self.mean_power).max(most)
        } else {
            Lanes::ONE
        };
        let (raised, mut total) = (self.floor * INTERFERENCE, Lanes::ZERO);
        for (level, &power) in self.levels.iter_mut().zip(&self.powers) {
            let power = power * scale;
            let has_gone = level.gt(raised) & level.gt(power * OUTLIER);
            let moved = *level + (power.min(*level * OUTLIER.powi(2)) - *level) * FLOOR_STEP;
            *level = has_gone.select((*level * GONE_DECAY).max(self.floor), moved);
            total += level.min(raised);
        }
        self.floor = total / self.levels.len() as f32;
        self.learnt_floor = self.floor;
    }
}

/// The mean of `powers` without the few that stand far over the rest.
#[inline(always)]
fn typical(powers: &[Lanes], mean: Lanes) -> Lanes {
    let mut typical = mean;
    for _ in 0..TRIM_ROUNDS {
        let (bound, mut sum, mut count) = (typical * TRIM_RATIO, Lanes::ZERO, Lanes::ZERO);
        for &power in powers {
            let is_kept = !power.gt(bound);
            sum += is_kept.keep(power);
            count += is_kept.keep(1.0);
        }
        let before = std::mem::replace(&mut typical, sum / count);
        if !typical.lt(before * TRIM_SETTLED).any() {
            break;
        }
    }
    typical
}
