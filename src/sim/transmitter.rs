//! What stations and data users put on the air, as it reaches one antenna.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::RngExt;

use super::channel::Path;
use super::{Random, SentStationSpec, turn};
use crate::waveform::{Cell, Modulator};

/// Adds signals to a buffer of samples.
#[derive(Clone)]
pub(super) struct Transmitter {
    cell: Cell,
    modulator: Modulator,
    data_bins: Vec<usize>,
    /// The stations' sample clocks against the receiver's, as a ratio less 1.
    clock_offset: f64,
    block: Vec<Complex32>,
    slope: Vec<Complex32>,
    echoes: Vec<Complex32>,
}

impl Transmitter {
    pub fn new(cell: &Cell, clock_offset_ppm: f64) -> Self {
        let block = vec![Complex32::ZERO; cell.block_samples()];
        Self {
            cell: cell.clone(),
            modulator: Modulator::new(cell),
            data_bins: cell.data_bins(),
            clock_offset: clock_offset_ppm * 1e-6,
            slope: block.clone(),
            block,
            echoes: Vec::new(),
        }
    }

    /// Adds a station's burst through `paths`, for a slot that starts at `out[slot_start]`.
    /// Returns its mean power on a subcarrier.
    pub fn add_station(
        &mut self,
        station: &SentStationSpec,
        paths: &[Path],
        slot_start: usize,
        out: &mut [Complex32],
    ) -> f64 {
        if self.clock_offset == 0.0 && paths.iter().all(|path| path.doppler_cycles_per_sample == 0.0) {
            self.add_steady(station, paths, slot_start, out);
        } else {
            paths.iter().for_each(|path| self.add_moving(station, path, slot_start, out));
        }
        let response = |(subcarrier, _)| {
            let cycles = self.cell.signed_subcarrier(subcarrier) as f64 / self.cell.fft_size() as f64;
            paths.iter().map(|path| path.gain * turn(-cycles * path.delay_samples)).sum::<Complex32>().norm_sqr()
        };
        f64::from(self.cell.pilots(station.subchannel).map(response).sum::<f32>()) / self.cell.subcarriers() as f64
    }

    /// Every block has the same echoes, so they are worked out once.
    fn add_steady(&mut self, station: &SentStationSpec, paths: &[Path], slot_start: usize, out: &mut [Complex32]) {
        let block_samples = self.cell.block_samples();
        let first = station.delay_samples.floor();
        self.echoes.clear();
        let mut modulated_fraction = f64::NAN;
        for path in paths {
            let delay = station.delay_samples + path.delay_samples;
            let fraction = delay - delay.round();
            if (fraction - modulated_fraction).abs() > 1e-9 || modulated_fraction.is_nan() {
                self.modulator.ranging_block(station.subchannel, |cycles| turn(-cycles * fraction), &mut self.block);
                modulated_fraction = fraction;
            }
            let shift = (delay.round() - first) as usize;
            self.echoes.resize(self.echoes.len().max(shift + block_samples), Complex32::ZERO);
            for (echo, sample) in self.echoes[shift..].iter_mut().zip(&self.block) {
                *echo += sample * path.gain;
            }
        }
        let cycles_per_sample = station.cfo / self.cell.fft_size() as f64;
        shift_frequency(&mut self.echoes, cycles_per_sample);
        for block in 0..self.cell.blocks() {
            let start = block * block_samples;
            let gain = self.modulator.code_chip(station.code, block) * turn(cycles_per_sample * start as f64);
            add_at(out, (slot_start + start) as i64 + first as i64, &self.echoes, gain);
        }
    }

    /// One path with its own Doppler shift, and a delay that drifts with the clock offset. The drift is
    /// exact from block to block and taken to first order within one.
    fn add_moving(&mut self, station: &SentStationSpec, path: &Path, slot_start: usize, out: &mut [Complex32]) {
        let block_samples = self.cell.block_samples();
        let middle = (block_samples - self.cell.fft_size() / 2) as f64;
        let cycles_per_sample = station.cfo / self.cell.fft_size() as f64 + path.doppler_cycles_per_sample;
        let delay = station.delay_samples + path.delay_samples;
        for block in 0..self.cell.blocks() {
            let start = block * block_samples;
            let drift = self.clock_offset * (start as f64 + middle - self.cell.slot_samples() as f64 / 2.0);
            let response = |cycles: f64| turn(-cycles * (delay - delay.round() - drift));
            let derivative = |cycles: f64| response(cycles) * Complex32::new(0.0, (TAU * cycles) as f32);
            self.modulator.ranging_block(station.subchannel, response, &mut self.block);
            if self.clock_offset != 0.0 {
                self.modulator.ranging_block(station.subchannel, derivative, &mut self.slope);
                for (n, (sample, slope)) in self.block.iter_mut().zip(&self.slope).enumerate() {
                    *sample += slope * (self.clock_offset * (n as f64 - middle)) as f32;
                }
            }
            shift_frequency(&mut self.block, cycles_per_sample);
            let gain =
                path.gain * self.modulator.code_chip(station.code, block) * turn(cycles_per_sample * start as f64);
            add_at(out, (slot_start + start) as i64 + delay.round() as i64, &self.block, gain);
        }
    }

    /// Adds QPSK on the data subcarriers up to the end of the slot, one gain an antenna: on the slot's own
    /// blocks inside it, and on blocks with the data prefix before it.
    pub fn add_data_users(
        &mut self,
        gains: &[Complex32],
        slot_start: usize,
        out: &mut [Vec<Complex32>],
        random: &mut Random,
    ) {
        let (long, short) = (self.cell.block_samples(), self.cell.fft_size() + self.cell.spec().data_prefix_samples);
        let before = (1..=slot_start / short).map(|n| (slot_start - n * short, short));
        for (start, length) in before.chain((0..self.cell.blocks()).map(|block| (slot_start + block * long, long))) {
            let symbols = self.data_bins.iter().map(|&bin| (bin, QPSK[random.random_range(0..4)]));
            self.echoes.resize(length, Complex32::ZERO);
            self.modulator.block(symbols, &mut self.echoes);
            for (out, &gain) in out.iter_mut().zip(gains) {
                add_at(out, start as i64, &self.echoes, gain);
            }
        }
    }
}

const QPSK: [Complex32; 4] = [Complex32::ONE, Complex32::I, Complex32::new(-1.0, 0.0), Complex32::new(0.0, -1.0)];

/// Multiplies sample n by exp(j2π·cycles_per_sample·n).
pub(super) fn shift_frequency(samples: &mut [Complex32], cycles_per_sample: f64) {
    const RUN: usize = 32;
    let within_run: [Complex32; RUN] = std::array::from_fn(|n| turn(cycles_per_sample * n as f64));
    for (run, samples) in samples.chunks_mut(RUN).enumerate() {
        let start = turn(cycles_per_sample * (run * RUN) as f64);
        for (sample, step) in samples.iter_mut().zip(&within_run) {
            *sample *= start * step;
        }
    }
}

/// Adds `signal` from `out[start]`, dropping what falls outside.
pub(super) fn add_at(out: &mut [Complex32], start: i64, signal: &[Complex32], gain: Complex32) {
    let out = out.get_mut(start.max(0) as usize..).unwrap_or_default();
    let signal = signal.get((-start).max(0) as usize..).unwrap_or_default();
    for (out, sample) in out.iter_mut().zip(signal) {
        *out += sample * gain;
    }
}
