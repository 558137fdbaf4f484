//! Each prefix sample less its twin N samples later, and what a station puts in that difference.
//!
//! A station with CFO ε leaves 1 − exp(j2πε) of itself there. Before its delay, the prefix still holds its previous
//! block, or nothing; if it is early, the last twins hold its next block.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::air::MAX_ANTENNAS;
use crate::lanes::add_scaled;
use crate::ranging::detect::robust::search::Search;
use crate::ranging::detect::robust::tuning::{EDGE_LEAD_SAMPLES, MAX_CHUNKS, WEIGHT_SAMPLES};
use crate::ranging::waveform::{Cell, MAX_BLOCKS};

/// A station's code, delay and CFO, which fix how its waveform lies in the slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Hypothesis {
    /// k, or k and a multiple of M. That keeps the phase step of an alias, and so its phase in the middle of the slot.
    pub code: i32,
    pub delay_samples: f32,
    pub cfo: f32,
}

/// How well a hypothesis fits: the weighted sums of difference × model* and of |model|².
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Match {
    pub correlation: Complex32,
    pub energy: f32,
}

impl Match {
    /// The log-likelihood over that of no station, for the waveform as it is.
    pub fn nats(self) -> f32 {
        2.0 * self.correlation.re - self.energy
    }

    /// The factor on the waveform that fits best.
    pub fn gain(self) -> Complex32 {
        self.correlation / self.energy.max(f32::MIN_POSITIVE)
    }

    /// The log-likelihood with that factor.
    pub fn best_nats(self) -> f32 {
        self.gain().norm_sqr() * self.energy
    }
}

/// Along a prefix, a sample and its twin hold these in turn of a station's previous, current and next block.
const STAGES: [(usize, usize); 4] = [(0, 0), (0, 1), (1, 1), (1, 2)];

/// The sums over one chunk of the prefixes, for a station's previous, current and next block in turn.
#[derive(Clone, Copy, Debug, Default)]
struct Chunk {
    middle: f32,
    correlations: [Complex32; 3],
    energies: [f32; 3],
    /// Of each block's waveform with the next one's.
    overlaps: [Complex32; 2],
}

impl Chunk {
    fn add_to(&self, total: Match, [(early, first), (late, second)]: Terms) -> Match {
        let correlation = self.correlations[early] * first.conj() + self.correlations[late] * second.conj();
        let energy = if early == late {
            self.energies[early] * (first + second).norm_sqr()
        } else {
            self.energies[early] + self.energies[late] + 2.0 * (first * second.conj() * self.overlaps[early]).re
        };
        Match { correlation: total.correlation + correlation, energy: total.energy + energy }
    }
}

/// The prefixes correlated with one waveform at one phase step. Hypotheses whole chunks apart then cost little.
#[derive(Clone, Debug)]
pub(super) struct Correlated {
    chunks: [Chunk; MAX_CHUNKS + 1],
    count: usize,
    near: Hypothesis,
    /// At the code and CFO of `near`, for each of [`STAGES`], the sums over the chunks before each.
    running: [[Match; MAX_CHUNKS + 2]; STAGES.len()],
}

impl Correlated {
    /// The weighted energy of the waveform over all the prefixes.
    pub fn energy(&self) -> f32 {
        self.chunks.iter().map(|chunk| chunk.energies[1]).sum()
    }
}

#[derive(Debug)]
pub(super) struct Prefixes {
    cell: Cell,
    /// A whole number of the comb's periods.
    pub chunk_samples: f32,
    /// By antenna, block and sample, in units of the noise's amplitude.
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
            differences: vec![Complex32::ZERO; antennas * cell.blocks() * prefix],
            weights: vec![0.0; antennas * cell.blocks() * prefix],
            parts: std::array::from_fn(|_| vec![Complex32::ZERO; prefix]),
            scales: [0.0; MAX_ANTENNAS],
            spare_power_before: 0.0,
        }
    }

    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// The differences of each antenna's blocks.
    pub fn each_block(&self) -> impl Iterator<Item = &[Complex32]> {
        self.differences.chunks_exact(self.cell.spec().prefix_samples)
    }

    /// One block's differences in the spare prefix, by its index among all antennas' blocks.
    pub fn spare(&self, index: usize) -> &[Complex32] {
        let end = (index + 1) * self.cell.spec().prefix_samples;
        &self.differences[end - self.cell.spare_prefix_samples()..end]
    }

    pub fn load<const CAP: usize>(&mut self, samples: &[Complex32], search: &Search<CAP>) {
        let (cell, prefix) = (&self.cell, self.cell.spec().prefix_samples);
        for antenna in 0..samples.len() / cell.slot_samples() {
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
        mean_power(&self.differences) * self.differences.len() as f32 / 2.0
    }

    /// The same with the weights.
    pub fn weighted_energy(&self) -> f32 {
        self.differences.iter().zip(&self.weights).map(|(difference, weight)| difference.norm_sqr() * weight).sum()
    }

    /// For each live antenna's blocks, (index among all antennas' blocks, mean power in the spare prefix).
    pub fn spare_powers(&self) -> impl Iterator<Item = (usize, f32)> + Clone {
        let blocks = 0..self.differences.len() / self.cell.spec().prefix_samples;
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

    /// `waveform` is one period of N samples for each antenna. The result serves the hypotheses that have the phase
    /// step of `near`, and its delay but for whole chunks.
    pub fn correlate(&self, waveform: &[Complex32], near: Hypothesis) -> Correlated {
        let (blocks, prefix) = (self.cell.blocks(), self.cell.spec().prefix_samples);
        let (model, turns) = (Model::new(&self.cell, near), self.turns(near));
        let mut correlated = Correlated { chunks: Default::default(), count: 0, near, running: Default::default() };
        for (samples, chunk) in self.chunks(near).zip(&mut correlated.chunks) {
            chunk.middle = middle(&samples);
            for (antenna, waveform) in waveform.chunks_exact(self.cell.fft_size()).enumerate() {
                let (first, scale) = (antenna * blocks * prefix, self.scales[antenna]);
                for n in samples.clone() {
                    let weighted = |block: usize| {
                        let weight = self.weights[first + block * prefix + n];
                        (self.differences[first + block * prefix + n] * turns[block].conj() * weight, weight)
                    };
                    let (first, last) = (weighted(0), weighted(blocks - 1));
                    let inner =
                        (1..blocks - 1).map(weighted).fold((Complex32::ZERO, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
                    // The first block has none before it, and the last none after.
                    let sums = [inner.0 + last.0, first.0 + inner.0 + last.0, first.0 + inner.0];
                    let weights = [inner.1 + last.1, first.1 + inner.1 + last.1, first.1 + inner.1];
                    let values = [0, 1, 2].map(|which| waveform[self.index(n, which)] * scale);
                    for which in 0..3 {
                        chunk.correlations[which] += sums[which] * values[which].conj();
                        chunk.energies[which] += weights[which] * values[which].norm_sqr();
                    }
                    chunk.overlaps[0] += values[0] * values[1].conj() * weights[0];
                    chunk.overlaps[1] += values[1] * values[2].conj() * weights[2];
                }
            }
            let (turn, before) = (model.turn(chunk.middle), correlated.count);
            for (running, stage) in correlated.running.iter_mut().zip(STAGES) {
                running[before + 1] = chunk.add_to(running[before], model.terms_of(stage, turn));
            }
            correlated.count += 1;
        }
        correlated
    }

    pub fn test(&self, correlated: &Correlated, hypothesis: Hypothesis) -> Match {
        let chunks = &correlated.chunks[..correlated.count];
        if (hypothesis.code, hypothesis.cfo) != (correlated.near.code, correlated.near.cfo) {
            let model = Model::new(&self.cell, hypothesis);
            return chunks.iter().fold(Match::default(), |total, chunk| chunk.add_to(total, model.terms(chunk.middle)));
        }
        // Another delay only moves the borders between the stages.
        let (block, fft_size) = (hypothesis.block(&self.cell), self.cell.fft_size() as f32);
        let before = |time: f32| chunks.partition_point(|chunk| chunk.middle < time);
        let borders =
            [0, before(block.start - fft_size), before(block.start), before(block.end - fft_size), chunks.len()];
        let mut total = Match::default();
        for (running, stage) in correlated.running.iter().zip(borders.windows(2)) {
            total.correlation += running[stage[1]].correlation - running[stage[0]].correlation;
            total.energy += running[stage[1]].energy - running[stage[0]].energy;
        }
        total
    }

    /// Adds `gain` times a station to the differences.
    pub fn add(&mut self, waveform: &[Complex32], hypothesis: Hypothesis, gain: Complex32) {
        let (blocks, prefix) = (self.cell.blocks(), self.cell.spec().prefix_samples);
        let (model, turns) = (Model::new(&self.cell, hypothesis), self.turns(hypothesis));
        for (antenna, waveform) in waveform.chunks_exact(self.cell.fft_size()).enumerate() {
            for samples in self.chunks(hypothesis) {
                let [(early, first), (late, second)] = model.terms(middle(&samples));
                for n in samples {
                    let (sample, twin) =
                        (waveform[self.index(n, early)] * first, waveform[self.index(n, late)] * second);
                    // The first block has none before it, and the last none after.
                    let without = |unsent: usize| match (early == unsent, late == unsent) {
                        (false, false) => sample + twin,
                        (false, true) => sample,
                        (true, false) => twin,
                        (true, true) => Complex32::ZERO,
                    };
                    (self.parts[0][n], self.parts[1][n], self.parts[2][n]) = (without(0), sample + twin, without(2));
                }
            }
            let own = self.differences[antenna * blocks * prefix..].chunks_exact_mut(prefix).take(blocks);
            for (block, differences) in own.enumerate() {
                let part = &self.parts[usize::from(block > 0) + usize::from(block + 1 == blocks)];
                add_scaled(differences, part, gain * turns[block] * self.scales[antenna]);
            }
        }
    }

    /// Where the previous, current or next block's waveform stands at sample `n` of a prefix, and at its twin.
    #[inline(always)]
    fn index(&self, n: usize, which: usize) -> usize {
        let (fft_size, behind) = (self.cell.fft_size(), which * self.cell.spec().prefix_samples);
        let index = n + 2 * fft_size - behind;
        index - fft_size * (usize::from(index >= fft_size) + usize::from(index >= 2 * fft_size))
    }

    /// The station's phase in each block, from the middle of the slot.
    fn turns(&self, hypothesis: Hypothesis) -> [Complex32; MAX_BLOCKS] {
        let (cell, blocks) = (&self.cell, self.cell.blocks() as f32);
        let step = hypothesis.phase_step(cell);
        let (mut turns, mut turn) = ([Complex32::ZERO; MAX_BLOCKS], Complex32::cis(-step * (blocks - 1.0) / 2.0));
        for out in &mut turns[..cell.blocks()] {
            (*out, turn) = (turn, turn * Complex32::cis(step));
        }
        turns
    }

    /// A prefix, cut wherever a block could begin for a delay whole chunks from the one given.
    fn chunks(&self, near: Hypothesis) -> impl Iterator<Item = Range<usize>> + use<> {
        let (length, prefix) = (self.chunk_samples, self.cell.spec().prefix_samples);
        let first = (near.delay_samples - EDGE_LEAD_SAMPLES).rem_euclid(length) - length;
        let edge = move |chunk: usize| ((first + chunk as f32 * length).round() as usize).min(prefix);
        (0..=MAX_CHUNKS).map(move |chunk| edge(chunk)..edge(chunk + 1)).filter(|samples| !samples.is_empty())
    }
}

impl Hypothesis {
    /// Where, counted from the start of a prefix, the station's current block begins and ends.
    fn block(self, cell: &Cell) -> Range<f32> {
        let start = self.delay_samples - EDGE_LEAD_SAMPLES - 0.5;
        start..start + cell.block_samples() as f32
    }

    /// In radians a block.
    pub fn phase_step(self, cell: &Cell) -> f32 {
        TAU * (self.code as f32 / cell.blocks() as f32
            + self.cfo * cell.block_samples() as f32 / cell.fft_size() as f32)
    }
}

/// For a prefix sample and for its twin: which block it holds, and the factor on that.
type Terms = [(usize, Complex32); 2];

/// What a hypothesis makes of the waveform along a prefix.
struct Model {
    block: Range<f32>,
    fft_size: f32,
    /// The time at which the FFT window gives the station's phase.
    window_middle: f32,
    radians_per_sample: f32,
    /// The code's turn for the previous, current and next block.
    chips: [Complex32; 3],
    /// Minus the CFO's turn from a sample to its twin.
    twin_factor: Complex32,
}

impl Model {
    fn new(cell: &Cell, hypothesis: Hypothesis) -> Self {
        let fft_size = cell.fft_size() as f32;
        let chip = Complex32::cis(TAU * hypothesis.code as f32 / cell.blocks() as f32);
        Self {
            block: hypothesis.block(cell),
            fft_size,
            window_middle: cell.spec().prefix_samples as f32
                + (fft_size - 1.0 - cell.spare_prefix_samples() as f32) / 2.0,
            radians_per_sample: TAU * hypothesis.cfo / fft_size,
            chips: [chip.conj(), Complex32::ONE, chip],
            twin_factor: -Complex32::cis(TAU * hypothesis.cfo),
        }
    }

    fn terms(&self, time: f32) -> Terms {
        let which = |time: f32| usize::from(time >= self.block.start) + usize::from(time >= self.block.end);
        self.terms_of((which(time), which(time + self.fft_size)), self.turn(time))
    }

    fn terms_of(&self, (early, late): (usize, usize), turn: Complex32) -> Terms {
        [(early, turn * self.chips[early]), (late, turn * self.chips[late] * self.twin_factor)]
    }

    fn turn(&self, time: f32) -> Complex32 {
        Complex32::cis(self.radians_per_sample * (time - self.window_middle))
    }
}

fn middle(samples: &Range<usize>) -> f32 {
    (samples.start + samples.end - 1) as f32 / 2.0
}

fn mean_power(values: &[Complex32]) -> f32 {
    values.iter().map(Complex32::norm_sqr).sum::<f32>() / values.len() as f32
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::iq::seeded(100))]

        #[test]
        fn a_station_that_was_added_fits_wholly_by_running_sums_and_by_plain_ones(
            (code, delay_samples, cfo) in (1..4, -250f32..1150.0, -0.4f32..0.4),
            chunks_away in -5..5,
        ) {
            let config = crate::Config::load(&[], &[]).unwrap();
            let (mut prefixes, sent) = (Prefixes::new(config.cell(), 1), Hypothesis { code, delay_samples, cfo });
            let waveform = Vec::from_iter((0..1024).map(|n| Complex32::cis((n * n % 1009) as f32)));
            prefixes.scales[0] = 1.0;
            prefixes.weights.fill(1.0);
            prefixes.add(&waveform, sent, Complex32::I);
            let moved_samples = chunks_away as f32 * prefixes.chunk_samples;
            let near = Hypothesis { delay_samples: delay_samples + moved_samples, ..sent };
            let running = prefixes.correlate(&waveform, near);
            let plain = Correlated { near: Hypothesis { code: 0, ..near }, ..running.clone() };
            for fit in [running, plain].map(|correlated| prefixes.test(&correlated, sent)) {
                prop_assert!((fit.correlation - Complex32::I * fit.energy).norm() < 0.5, "{fit:?}");
                prop_assert!((fit.energy - prefixes.weighted_energy()).abs() < 0.5, "{fit:?}");
            }
        }
    }
}
