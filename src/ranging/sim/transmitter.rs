//! What stations and data users put on the air, as it reaches one antenna.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::RngExt;

use crate::ranging::waveform::{Cell, Modulator};
use crate::sim::signals::{QPSK, add_at, shift_frequency, turn};
use crate::sim::{Path, Random, SentStationSpec, SlotPlace, Transmit};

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
}

impl Transmit for Transmitter {
    fn add_station(
        &mut self,
        station: &SentStationSpec,
        paths: &[Path],
        slot: &SlotPlace,
        out: &mut [Complex32],
    ) -> f64 {
        let slot_start = slot.samples.start;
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

    fn set_clock_offset(&mut self, ppm: f64) {
        self.clock_offset = ppm * 1e-6;
    }

    /// On the slot's own blocks inside it, and on blocks with the data prefix before it.
    fn add_data_users(
        &mut self,
        gains: &[Complex32],
        slot: &SlotPlace,
        out: &mut [Vec<Complex32>],
        random: &mut Random,
    ) {
        let slot_start = slot.samples.start;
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

    fn boxed_clone(&self) -> Box<dyn Transmit> {
        Box::new(self.clone())
    }
}
