//! Each prefix sample less its twin N samples later, and what a station puts in that difference.
//!
//! A station with CFO ε leaves 1 − exp(j2πε) of itself there. Before its delay, the prefix still holds its previous
//! block, or nothing; if it is early, the last twins hold its next block.

mod correlation;
mod model;
#[cfg(test)]
mod tests;

use num_complex::Complex32;

pub(super) use self::correlation::{Correlated, Match};
use self::model::{Chunks, Model};
pub(super) use self::model::{Hypothesis, Waveform};
use crate::air::MAX_ANTENNAS;
use crate::lanes::{Factors, LANES, Lanes, PACKED, add_scaled, energy, kernel};
use crate::ranging::detect::robust::search::Search;
use crate::ranging::detect::robust::tuning::{MAX_CHUNKS, WEIGHT_SAMPLES};
use crate::ranging::waveform::Cell;

#[derive(Debug)]
pub(super) struct Prefixes {
    cell: Cell,
    /// A whole number of the comb's periods.
    pub chunk_samples: f32,
    antennas: usize,
    /// By antenna, block and sample, in units of the noise's amplitude, and then a vector of zeros.
    differences: Vec<Complex32>,
    /// The same way: 1 over the power around each.
    weights: Vec<f32>,
    /// A station's part in one prefix: of the first block, of an inner one and of the last.
    parts: [Vec<Complex32>; 3],
    /// For each antenna, 1 over the noise's amplitude; zero if it is dead.
    scales: [f32; MAX_ANTENNAS],
    /// The mean power in the spare prefixes as loaded.
    pub spare_power_before: f32,
}

impl Prefixes {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let (prefix, period) = (cell.spec().prefix_samples, cell.fft_size() as f32 / cell.spec().spacing() as f32);
        Self {
            cell: cell.clone(),
            chunk_samples: period * (prefix as f32 / (period * MAX_CHUNKS as f32)).ceil(),
            antennas,
            differences: vec![Complex32::ZERO; antennas * cell.blocks() * prefix + LANES],
            weights: vec![0.0; antennas * cell.blocks() * prefix + LANES],
            parts: std::array::from_fn(|_| vec![Complex32::ZERO; prefix + PACKED]),
            scales: [0.0; MAX_ANTENNAS],
            spare_power_before: 0.0,
        }
    }

    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// The differences of each antenna's blocks.
    pub fn each_block(&self) -> impl Iterator<Item = &[Complex32]> {
        self.differences.chunks_exact(self.cell.spec().prefix_samples).take(self.antennas * self.cell.blocks())
    }

    /// One block's differences in the spare prefix, by its index among all antennas' blocks.
    pub fn spare(&self, index: usize) -> &[Complex32] {
        let end = (index + 1) * self.cell.spec().prefix_samples;
        &self.differences[end - self.cell.spare_prefix_samples()..end]
    }

    pub fn load<const CAP: usize>(&mut self, samples: &[Complex32], search: &Search<CAP>) {
        let (cell, prefix) = (&self.cell, self.cell.spec().prefix_samples);
        for antenna in 0..self.antennas {
            self.scales[antenna] = search.floor(antenna).map_or(0.0, |floor| floor.sqrt().recip());
        }
        let blocks = samples.chunks_exact(cell.block_samples()).zip(self.differences.chunks_exact_mut(prefix));
        for (index, (block, differences)) in blocks.enumerate() {
            let scale = self.scales[index / cell.blocks()];
            for ((difference, sample), twin) in differences.iter_mut().zip(block).zip(&block[cell.fft_size()..]) {
                *difference = (sample - twin) * scale;
            }
        }
        self.spare_power_before = self.spare_power();
    }

    /// Weights each stretch by what it now holds, so that no intruder in the prefixes can pass for evidence.
    pub fn weigh(&mut self) {
        let prefix = self.cell.spec().prefix_samples;
        for (differences, weights) in self.differences.chunks(prefix).zip(self.weights.chunks_mut(prefix)) {
            for (differences, weights) in differences.chunks(WEIGHT_SAMPLES).zip(weights.chunks_mut(WEIGHT_SAMPLES)) {
                weights.fill(mean_power(differences).max(2.0).recip());
            }
        }
    }

    /// The energy left, in units of the noise in a difference: minus the log-likelihood.
    pub fn misfit(&self) -> f32 {
        energy(&self.differences) / 2.0
    }

    /// The same with the weights.
    pub fn weighted_energy(&self) -> f32 {
        self.differences.iter().zip(&self.weights).map(|(difference, weight)| difference.norm_sqr() * weight).sum()
    }

    /// For each live antenna's blocks, (index among all antennas' blocks, mean power in the spare prefix).
    pub fn spare_powers(&self) -> impl Iterator<Item = (usize, f32)> + Clone {
        let blocks = 0..self.antennas * self.cell.blocks();
        let is_live =
            |&index: &usize| self.cell.spare_prefix_samples() > 0 && self.scales[index / self.cell.blocks()] > 0.0;
        blocks.filter(is_live).map(|index| (index, mean_power(self.spare(index))))
    }

    /// The mean of those after the first block, whose prefix can hold the end of whatever came before the slot.
    pub fn spare_power(&self) -> f32 {
        let (sum, count) = self
            .spare_powers()
            .filter(|(index, _)| index % self.cell.blocks() > 0)
            .fold((0.0, 0.0), |(sum, count), (_, power)| (sum + power, count + 1.0));
        sum / f32::max(count, 1.0)
    }

    /// Adds `gain` times a station to the differences.
    pub fn add(&mut self, waveform: &Waveform, hypothesis: Hypothesis, gain: Complex32) {
        let (blocks, prefix) = (self.cell.blocks(), self.cell.spec().prefix_samples);
        let chunks = Chunks::new(prefix, self.chunk_samples, hypothesis);
        let (model, turns) = (Model::new(&self.cell, hypothesis, &chunks), hypothesis.turns(&self.cell));
        for (antenna, own) in self.differences.chunks_exact_mut(blocks * prefix).take(self.antennas).enumerate() {
            fill_parts(&mut self.parts, waveform.in_prefix(antenna), &chunks, &model);
            for (block, differences) in own.chunks_exact_mut(prefix).enumerate() {
                let part = &self.parts[usize::from(block > 0) + usize::from(block + 1 == blocks)];
                add_scaled(differences, part, gain * turns[block] * self.scales[antenna]);
            }
        }
    }
}

kernel! {
    /// Each chunk may run on by part of a vector, which the next overwrites.
    fn fill_parts(parts: &mut [Vec<Complex32>; 3], sent: [&[Complex32]; 3], chunks: &Chunks, model: &Model) {
        let [of_first, of_inner, of_last] = parts;
        for (chunk, samples) in chunks.iter().enumerate() {
            let [(early, first), (late, second)] = model.terms(chunks, chunk);
            let [first, second] = [first, second].map(|factor| Factors::of([factor; PACKED]));
            // The first block has none before it, and the last none after.
            let [in_first, in_last] = [0, 2].map(|unsent| [early, late].map(|which| f32::from(which != unsent)));
            for n in samples.step_by(PACKED) {
                let sample = first.times(Lanes::pack(sent[early][n..][..PACKED].as_chunks().0[0]));
                let twin = second.times(Lanes::pack(sent[late][n..][..PACKED].as_chunks().0[0]));
                of_first[n..][..PACKED].copy_from_slice(&(sample * in_first[0] + twin * in_first[1]).unpack());
                of_inner[n..][..PACKED].copy_from_slice(&(sample + twin).unpack());
                of_last[n..][..PACKED].copy_from_slice(&(sample * in_last[0] + twin * in_last[1]).unpack());
            }
        }
    }
}

fn mean_power(values: &[Complex32]) -> f32 {
    energy(values) / values.len() as f32
}
