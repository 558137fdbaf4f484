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
    /// What the values were made from, one antenna after another.
    samples: Vec<Complex32>,
    pub(super) has_samples: bool,
    /// Whether the samples were kept for a routine look at the input, whatever they hold.
    pub(crate) is_routine_check: bool,
    /// By antenna and block, the mean power of each sample of the spare prefix less its twin N samples later.
    /// In-time signals cancel there, which leaves twice the noise.
    pub(crate) prefix_mismatches: Vec<f32>,
}

impl Slot {
    /// An empty slot for `antennas` receive channels.
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let (subcarriers, blocks) = (cell.subcarriers(), cell.blocks());
        let length = cell.subchannels().div_ceil(LANES) * antennas * subcarriers * blocks;
        Self {
            values: vec![ComplexLanes::ZERO; length],
            antennas,
            subcarriers,
            blocks,
            samples: vec![Complex32::ZERO; antennas * cell.slot_samples()],
            has_samples: false,
            is_routine_check: false,
            prefix_mismatches: vec![0.0; antennas * blocks],
        }
    }

    pub(crate) fn antennas(&self) -> usize {
        self.antennas
    }

    pub(crate) fn size_bytes(&self) -> usize {
        size_of_val(self.values.as_slice()) + size_of_val(self.samples.as_slice())
    }

    /// The slot's samples, if the demodulator kept them.
    pub(crate) fn samples(&self) -> Option<&[Complex32]> {
        self.has_samples.then_some(&self.samples)
    }

    pub(super) fn keep_samples(&mut self, start: usize, samples: &[Complex32]) {
        self.samples[start..][..samples.len()].copy_from_slice(samples);
    }

    /// Takes the values of a slot of the same cell.
    pub(crate) fn copy_values(&mut self, other: &Self) {
        self.values.copy_from_slice(&other.values);
    }

    pub(crate) fn groups_mut(&mut self) -> std::slice::ChunksExactMut<'_, ComplexLanes> {
        self.values.chunks_exact_mut(self.antennas * self.subcarriers * self.blocks)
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
        self.values[self.index(subchannel, snapshot, block)].lane(subchannel % LANES)
    }

    pub(crate) fn add(&mut self, subchannel: usize, snapshot: usize, block: usize, change: Complex32) {
        let (index, value) = (self.index(subchannel, snapshot, block), self.value(subchannel, snapshot, block));
        self.values[index].set_lane(subchannel % LANES, value + change);
    }

    #[inline]
    fn index(&self, subchannel: usize, snapshot: usize, block: usize) -> usize {
        (subchannel / LANES * self.antennas * self.subcarriers + snapshot) * self.blocks + block
    }
}
