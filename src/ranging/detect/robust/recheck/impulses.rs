//! Takes an impulse, or the hole that blanking left of it, out of the subcarriers.
//!
//! An impulse is a few unknown samples of one block, and the residual has far more subcarriers than that. So the
//! samples are solved for by least squares, with conjugate gradients, and their spectrum is subtracted. Neither the
//! stations nor the data users stand in the way, as they do in the samples.

use std::ops::Range;

use num_complex::Complex32;

use super::blanking::{Hole, longest_hole_samples};
use super::comb::Comb;
use super::split::{Residual, Split};
use crate::ranging::detect::robust::tuning::{
    IMPULSE_DEVIATIONS, IMPULSE_MARGIN_SAMPLES, IMPULSE_SHARE, IMPULSE_SPREAD, SOLVER_STEPS,
};
use crate::ranging::waveform::{Cell, Slot};

#[derive(Debug)]
pub(super) struct Impulses {
    comb: Comb,
    cell: Cell,
    window: Vec<Complex32>,
    /// The energy of `window` before each sample.
    running_energy: Vec<f32>,
    /// By subchannel and subcarrier.
    residuals: Vec<Residual>,
    direction_spectrum: Vec<Complex32>,
    solution_spectrum: Vec<Complex32>,
    direction: Vec<Complex32>,
}

impl Impulses {
    pub fn new(cell: &Cell) -> Self {
        let subcarriers = cell.subchannels() * cell.subcarriers();
        Self {
            comb: Comb::new(cell),
            cell: cell.clone(),
            window: vec![Complex32::ZERO; cell.fft_size()],
            running_energy: vec![0.0; cell.fft_size() + 1],
            residuals: Vec::with_capacity(subcarriers),
            direction_spectrum: vec![Complex32::ZERO; subcarriers],
            solution_spectrum: vec![Complex32::ZERO; subcarriers],
            direction: vec![Complex32::ZERO; cell.fft_size()],
        }
    }

    /// Restores a hole in `slot`. Returns whether that took out more than noise.
    pub fn fill<const CAP: usize>(&mut self, hole: &Hole, split: &Split<CAP>, slot: &mut Slot) -> bool {
        self.solve(hole, split);
        let is_worthwhile = deviations(self.falls(split).sum(), hole.window_samples.len()) > 1.0;
        if is_worthwhile {
            self.subtract(hole, split, slot);
        }
        is_worthwhile
    }

    /// Takes out the most significant impulse in the residual, and returns whether there was one.
    pub fn remove_strongest<const CAP: usize>(
        &mut self,
        samples: &[Complex32],
        split: &Split<CAP>,
        slot: &mut Slot,
    ) -> bool {
        let Some(hole) = self.locate(samples, split) else { return false };
        self.solve(&hole, split);
        // What stations leave can be peaked too. But an impulse is in every subchannel, and is most of what is left.
        let of_noise = hole.window_samples.len() as f32;
        let least = (IMPULSE_SPREAD * self.falls(split).fold(0.0, f32::max)).max(of_noise / split.subchannels as f32);
        let is_impulse = 4 * self.falls(split).filter(|&fall| fall > least).count() > 3 * split.subchannels
            && self.falls(split).sum::<f32>() - of_noise > IMPULSE_SHARE * split.excess_energy();
        if is_impulse {
            self.subtract(&hole, split, slot);
        }
        is_impulse
    }

    /// The likeliest impulse, if there is any. In a full cell the residual is alike in every block, so only the
    /// samples can tell which block it is in.
    fn locate<const CAP: usize>(&mut self, samples: &[Complex32], split: &Split<CAP>) -> Option<Hole> {
        let places =
            (0..split.antennas).flat_map(|antenna| (0..split.blocks.count()).map(move |block| (antenna, block)));
        let rated = places.filter_map(|(antenna, block)| {
            let (run, height) = self.highest_run(split, antenna, block)?;
            let energy_in = |block: usize| {
                let start =
                    self.cell.block_samples() * (antenna * self.cell.blocks() + block + 1) - self.cell.fft_size();
                samples[start..][run.clone()].iter().map(Complex32::norm_sqr).sum::<f32>()
            };
            let others = (0..self.cell.blocks()).filter(|&other| other != block).map(energy_in).sum::<f32>();
            let rise = (energy_in(block) * self.cell.codes() as f32 / others).max(1.0);
            let nats = height * height / 2.0 + run.len() as f32 * (rise - 1.0 - rise.ln());
            let end = (run.end + IMPULSE_MARGIN_SAMPLES).min(self.cell.fft_size());
            Some((nats, Hole { antenna, block, window_samples: run.start.saturating_sub(IMPULSE_MARGIN_SAMPLES)..end }))
        });
        rated.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, hole)| hole)
    }

    /// The samples of one block in which the residual stands out most, and by how many standard deviations.
    fn highest_run<const CAP: usize>(
        &mut self,
        split: &Split<CAP>,
        antenna: usize,
        block: usize,
    ) -> Option<(Range<usize>, f32)> {
        let (fft_size, residuals) = (self.cell.fft_size(), split.residuals(antenna, block));
        let noise = residuals.clone().map(|residual| residual.weight * residual.share).sum::<f32>() / fft_size as f32;
        if noise == 0.0 {
            return None;
        }
        self.comb.modulate(0, residuals.map(|residual| residual.value * residual.weight), &mut self.window);
        let mut sum = 0.0;
        for (running, sample) in self.running_energy[1..].iter_mut().zip(&self.window) {
            sum += sample.norm_sqr();
            *running = sum;
        }
        let (mut best, mut highest, mut length) = (None, IMPULSE_DEVIATIONS, IMPULSE_MARGIN_SAMPLES);
        while length + 2 * IMPULSE_MARGIN_SAMPLES <= longest_hole_samples(&self.cell) {
            let mut most = noise * (0.5 * highest + (length as f32).sqrt()).powi(2);
            for (start, run) in self.running_energy.windows(length + 1).enumerate().step_by(length.div_ceil(4)) {
                if run[length] - run[0] > most {
                    most = run[length] - run[0];
                    (best, highest) = (Some(start..start + length), deviations(most / noise, length));
                }
            }
            length += length / 2;
        }
        Some((best?, highest))
    }

    /// Fills `solution_spectrum` with that of the samples in `hole` that best explain the residual.
    fn solve<const CAP: usize>(&mut self, hole: &Hole, split: &Split<CAP>) {
        self.residuals.clear();
        self.residuals.extend(split.residuals(hole.antenna, hole.block));
        self.solution_spectrum.fill(Complex32::ZERO);
        self.direction.fill(Complex32::ZERO);
        // Only ratios of weights matter, and their own size could overflow when squared.
        let scale = self.residuals.iter().fold(f32::MIN_POSITIVE, |most, residual| most.max(residual.weight)).recip();
        let mut last_energy = f32::INFINITY;
        for _ in 0..SOLVER_STEPS {
            let left = |(residual, solved): (&Residual, &Complex32)| {
                (residual.value - solved * residual.share) * (residual.weight * scale)
            };
            self.comb.modulate(0, self.residuals.iter().zip(&self.solution_spectrum).map(left), &mut self.window);
            let gradient = &self.window[hole.window_samples.clone()];
            let energy: f32 = gradient.iter().map(Complex32::norm_sqr).sum();
            for (direction, gradient) in self.direction[hole.window_samples.clone()].iter_mut().zip(gradient) {
                *direction = gradient + *direction * (energy / last_energy);
            }
            self.window.copy_from_slice(&self.direction);
            self.comb.demodulate(&mut self.window, &mut self.direction_spectrum);
            let moves = self.residuals.iter().zip(&self.direction_spectrum);
            let curvature: f32 = moves.map(|(at, moved)| at.weight * scale * at.share * moved.norm_sqr()).sum();
            if !curvature.is_normal() {
                return;
            }
            for (solved, moved) in self.solution_spectrum.iter_mut().zip(&self.direction_spectrum) {
                *solved += moved * (energy / curvature);
            }
            last_energy = energy;
        }
    }

    /// For each subchannel, the energy that the solution takes out of its residual, in units of the noise.
    fn falls<const CAP: usize>(&self, split: &Split<CAP>) -> impl Iterator<Item = f32> {
        let fall = |(at, solved): (&Residual, &Complex32)| {
            at.weight * (2.0 * (at.value * solved.conj()).re - at.share * solved.norm_sqr())
        };
        let subchannels =
            self.residuals.chunks(split.subcarriers).zip(self.solution_spectrum.chunks(split.subcarriers));
        subchannels.map(move |(residuals, solved)| residuals.iter().zip(solved).map(fall).sum())
    }

    fn subtract<const CAP: usize>(&self, hole: &Hole, split: &Split<CAP>, slot: &mut Slot) {
        for (n, solved) in self.solution_spectrum.iter().enumerate() {
            let snapshot = hole.antenna * split.subcarriers + n % split.subcarriers;
            slot.add(n / split.subcarriers, snapshot, hole.block, -solved);
        }
    }
}

/// By how many standard deviations the energy of some samples exceeds that of noise, on a scale that is near normal.
fn deviations(energy: f32, samples: usize) -> f32 {
    2.0 * (energy.max(0.0).sqrt() - (samples as f32).sqrt())
}
