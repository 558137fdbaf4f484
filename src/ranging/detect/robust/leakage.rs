//! How much of each station spills into the other subchannels.
//!
//! A CFO of ε puts ε/d of a subcarrier's amplitude on the bin d away, still turning at the station's own phase
//! step, so it looks like a station on the same code. The spill is predicted as a covariance across the
//! blocks. Stations can add in phase, so it is an upper bound: by Cauchy and Schwarz,
//! |Σ g·x|² ≤ (Σ g·α)·(Σ g·|x|²/α) for any α, and α is taken as each subchannel's amplitude.

use std::f32::consts::FRAC_2_PI;
use std::f64::consts::PI;

use super::Plan;
use super::evidence::Evidence;
use super::noise::Noise;
use super::sources::Sources;
use super::tuning::{LEAK_MARGIN, UNCOVERED_SPILL};
use crate::lanes::{LANES, Lanes};
use crate::ranging::detect::basis::{Blocks, Matrix, zero_matrix};
use crate::ranging::waveform::Cell;

#[derive(Debug)]
pub(super) struct Leakage<const CAP: usize> {
    blocks: Blocks<CAP>,
    /// g for a CFO of 1: by group of victims, then group of sources and source.
    couplings: Vec<[Lanes; LANES]>,
    /// For each group that is busy, Σ_k power·ε²·t·tᵀ over α, and α.
    sources: Vec<Option<(Matrix<CAP>, Lanes)>>,
}

impl<const CAP: usize> Leakage<CAP> {
    pub fn new(cell: &Cell) -> Self {
        let (subchannels, groups) = (cell.subchannels(), cell.subchannels().div_ceil(LANES));
        let coupling = |group: usize, source: usize| {
            let victim = |lane: usize| (group * LANES + lane).min(subchannels - 1);
            Lanes(std::array::from_fn(
                |lane| if source < subchannels { coupling(cell, source, victim(lane)) } else { 0.0 },
            ))
        };
        let between = |pair: usize| std::array::from_fn(|lane| coupling(pair / groups, pair % groups * LANES + lane));
        let couplings = (0..groups * groups).map(between).collect();
        Self { blocks: Blocks::new(cell), couplings, sources: vec![None; groups] }
    }

    /// What a group's sources that lie outside the prefix scatter over their own subchannel, in units of the noise.
    #[inline(always)]
    pub fn scatter(plan: &Plan<CAP>, evidence: &[Evidence; CAP]) -> Lanes {
        let mut scatter = Lanes::ZERO;
        for Evidence { strength, uncovered_samples, .. } in &evidence[..plan.blocks.codes()] {
            scatter += strength.snr * (*uncovered_samples * (UNCOVERED_SPILL / plan.cell.fft_size() as f32)).squared();
        }
        scatter
    }

    /// Takes a group's sources, with their `evidence` once they are timed.
    #[inline(always)]
    pub fn set_sources(
        &mut self,
        index: usize,
        plan: &Plan<CAP>,
        noise: &Noise<CAP>,
        sources: Option<&Sources<CAP>>,
        evidence: Option<&[Evidence; CAP]>,
    ) {
        let Some(sources) = sources else {
            self.sources[index] = None;
            return;
        };
        let (mut spills, mut total, mut sum) = ([Lanes::ZERO; CAP], Lanes::splat(1e-36), zero_matrix());
        for code in 0..self.blocks.codes() {
            let cfo = sources.cfo(plan, code);
            let uncovered_samples = evidence.map_or(Lanes::ZERO, |evidence| evidence[code].uncovered_samples);
            // A window that holds part of another block spills as a CFO does, and at most as the worst one.
            let as_cfo = (uncovered_samples * plan.periods_per_sample).min(FRAC_2_PI);
            spills[code] = sources.snr(code) * noise.least_floor() * (cfo.squared() + as_cfo.squared());
            total += spills[code];
        }
        let amplitude = total.sqrt();
        for code in 0..self.blocks.codes() {
            self.blocks.accumulate_outer(&mut sum, spills[code] / amplitude, &sources.fit.separation.steering[code]);
        }
        self.sources[index] = Some((sum, amplitude));
    }

    /// The most that can spill into a group, in units of its noise, with its own `scatter` added.
    #[inline(always)]
    pub fn predict(&self, index: usize, noise: &Noise<CAP>, scatter: Lanes) -> Matrix<CAP> {
        let size = self.blocks.count();
        let (mut sum, mut amplitude) = (zero_matrix::<CAP>(), Lanes::ZERO);
        let couplings = self.couplings[index * self.sources.len()..].iter();
        for (couplings, source) in couplings.zip(&self.sources) {
            let Some((matrix, amplitudes)) = source else { continue };
            amplitude += weighted_sum(couplings, amplitudes);
            for row in 0..size {
                for column in row..size {
                    sum[row][column] += weighted_sum(couplings, &matrix[row][column]);
                }
            }
        }
        let scale = amplitude * LEAK_MARGIN / noise.least_floor();
        for row in 0..size {
            for column in row..size {
                sum[row][column] *= scale;
                sum[column][row] = sum[row][column];
            }
            sum[row][row] += scatter;
        }
        sum
    }
}

/// What each victim gets of the `sources`, which have a coupling each.
#[inline(always)]
fn weighted_sum(couplings: &[Lanes; LANES], sources: &Lanes) -> Lanes {
    let mut sum = Lanes::ZERO;
    for lane in 0..LANES {
        sum += couplings[lane] * sources.0[lane];
    }
    sum
}

/// The rms amplitude that one subchannel puts on another's middle subband, with its pairs in phase.
fn coupling(cell: &Cell, source: usize, victim: usize) -> f32 {
    if source == victim {
        return 0.0;
    }
    let (spec, fft_size) = (cell.spec(), cell.fft_size() as f64);
    let spill = |from: i64, to: i64| {
        let distance = cell.signed_subcarrier(from - to).abs() as f64 - cell.max_cfo();
        PI / (fft_size * (PI * distance / fft_size).sin())
    };
    let power_on = |&offset: &usize| {
        let to = spec.subcarrier(victim, spec.subbands / 2, offset);
        let from_subband = |subband| {
            spec.subband_offsets.iter().map(move |&offset| spill(spec.subcarrier(source, subband, offset), to))
        };
        (0..spec.subbands).map(|subband| from_subband(subband).sum::<f64>().powi(2)).sum::<f64>()
    };
    (spec.subband_offsets.iter().map(power_on).sum::<f64>() / spec.subband_offsets.len() as f64).sqrt() as f32
}
