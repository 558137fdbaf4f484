//! One slot's ranging subcarriers.

use num_complex::Complex32;

use super::Cell;
use crate::lanes::{ComplexLanes, LANES};

/// The values on the ranging subcarriers in one slot: what a [`Demodulator`](crate::Demodulator) fills
/// and a [`Detector`](crate::Detector) reads.
#[derive(Clone, Debug)]
pub struct Slot {
    /// By group of eight subchannels, then antenna, subcarrier and block.
    values: Vec<ComplexLanes>,
    antennas: usize,
    subcarriers: usize,
    blocks: usize,
}

impl Slot {
    /// An empty slot for `antennas` receive channels.
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let (subcarriers, blocks) = (cell.subcarriers(), cell.blocks());
        let length = cell.subchannels().div_ceil(LANES) * antennas * subcarriers * blocks;
        Self { values: vec![ComplexLanes::ZERO; length], antennas, subcarriers, blocks }
    }

    pub(crate) fn antennas(&self) -> usize {
        self.antennas
    }

    pub(crate) fn size_bytes(&self) -> usize {
        size_of_val(self.values.as_slice())
    }

    /// Each group of eight subchannels, by antenna, subcarrier and block. Lanes past the last subchannel
    /// repeat it.
    pub(crate) fn groups(&self) -> std::slice::ChunksExact<'_, ComplexLanes> {
        self.values.chunks_exact(self.antennas * self.subcarriers * self.blocks)
    }

    /// One antenna's part of each group.
    pub(super) fn antenna_mut(&mut self, antenna: usize) -> impl Iterator<Item = &mut [ComplexLanes]> {
        self.values.chunks_exact_mut(self.subcarriers * self.blocks).skip(antenna).step_by(self.antennas)
    }

    /// Y_m(i) for one subchannel. `snapshot` runs over the subcarriers of each antenna in turn.
    pub(crate) fn value(&self, subchannel: usize, snapshot: usize, block: usize) -> Complex32 {
        let group_start = subchannel / LANES * self.antennas * self.subcarriers;
        self.values[(group_start + snapshot) * self.blocks + block].lane(subchannel % LANES)
    }
}
