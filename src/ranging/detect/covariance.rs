//! The forward-backward sample covariance across the blocks.

use super::basis::{Blocks, Matrix, zero_matrix};
use super::eigen::Eigen;
use crate::lanes::{ComplexLanes, Lanes, kernel};
use crate::ranging::waveform::Cell;

/// An antenna this far below the strongest in power delivers nothing, not even noise.
pub(super) const DEAD_ANTENNA_RATIO: f32 = 1e-12;

kernel! {
    /// R̃ in the real basis: the mean of Re(z·zᴴ) over `snapshots`, M values each.
    pub(super) fn covariance<const CAP: usize>(blocks: Blocks<CAP>, snapshots: &[ComplexLanes]) -> Matrix<CAP> {
        let size = blocks.count();
        let mut sum = zero_matrix::<CAP>();
        for snapshot in snapshots.chunks_exact(size) {
            for row in 0..size {
                for column in row..size {
                    sum[row][column] += snapshot[row].dot(snapshot[column]);
                }
            }
        }
        let scale = size as f32 / snapshots.len() as f32;
        for row in 0..size {
            for column in row..size {
                sum[row][column] *= scale;
                sum[column][row] = sum[row][column];
            }
        }
        sum
    }
}

/// One group of subchannels in the real basis, with its antennas brought to a like noise level.
#[derive(Debug)]
pub(super) struct Observation<const CAP: usize> {
    blocks: Blocks<CAP>,
    subcarriers: usize,
    /// By antenna, subcarrier and block.
    pub snapshots: Vec<ComplexLanes>,
    /// The covariance of `snapshots`, over the live antennas.
    pub covariance: Matrix<CAP>,
    /// The same before the antennas were levelled.
    pub received: Matrix<CAP>,
    pub live_antennas: usize,
}

impl<const CAP: usize> Observation<CAP> {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        Self {
            blocks: Blocks::new(cell),
            subcarriers: cell.subcarriers(),
            snapshots: vec![ComplexLanes::ZERO; antennas * cell.subcarriers() * cell.blocks()],
            covariance: zero_matrix(),
            received: zero_matrix(),
            live_antennas: antennas,
        }
    }

    pub fn snapshot_count(&self) -> usize {
        self.live_antennas * self.subcarriers
    }

    #[inline(always)]
    pub fn load(&mut self, values: &[ComplexLanes]) {
        let size = self.blocks.count();
        for (values, snapshot) in values.chunks_exact(size).zip(self.snapshots.chunks_exact_mut(size)) {
            self.blocks.rotate(values, Lanes::ONE, snapshot);
        }
        self.received = covariance(self.blocks, &self.snapshots);
        self.covariance = self.received;
        if self.snapshots.len() > self.subcarriers * size {
            self.level_antennas();
        }
    }

    /// Scales each antenna by its noise, read off its smallest eigenvalue: one code is always unused.
    #[inline(always)]
    fn level_antennas(&mut self) {
        let blocks = self.blocks;
        let antenna_length = self.subcarriers * blocks.count();
        let antennas = self.snapshots.len() / antenna_length;
        let mean_power = blocks.trace(&self.received).sum();
        let mut sum = zero_matrix();
        self.live_antennas = 0;
        for snapshots in self.snapshots.chunks_exact_mut(antenna_length) {
            let own = covariance(blocks, snapshots);
            let is_live = blocks.trace(&own).sum() > mean_power * DEAD_ANTENNA_RATIO;
            let weight = if is_live { Eigen::of(blocks, &own).smallest().sum().recip() } else { 0.0 };
            self.live_antennas += usize::from(is_live);
            blocks.accumulate(&mut sum, weight.into(), &own);
            for value in snapshots {
                *value = value.scale(weight.sqrt());
            }
        }
        self.live_antennas = self.live_antennas.max(1);
        let (live, all) = (self.live_antennas as f32, self.received);
        (self.covariance, self.received) = (zero_matrix(), zero_matrix());
        blocks.accumulate(&mut self.covariance, live.recip().into(), &sum);
        blocks.accumulate(&mut self.received, (antennas as f32 / live).into(), &all);
    }
}
