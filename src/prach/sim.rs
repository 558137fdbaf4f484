//! PRACH devices and uplink data in the simulator. They are made at the stream's rate, not in the narrow band.

use std::sync::Arc;

use num_complex::Complex32;
use rand::RngExt;
use rustfft::{Fft, FftPlanner};

use super::PrachCell;
use super::format::DATA_SYMBOL_TICKS;
use super::geometry::Geometry;
use super::narrowband::BandSplitter;
use super::rules::occasion_blocks;
use super::transforms::{Transform, Window};
use crate::sim::signals::{QPSK, add_at, shift_frequency, turn};
use crate::sim::{Path, Random, Scenario, SentStation, SentStationSpec, Simulated, SlotPlace, Transmit};

impl Simulated for PrachCell {
    fn transmitter(&self, _: &Scenario) -> Box<dyn Transmit> {
        let rate_hz = self.air.sample_rate_hz;
        Box::new(Transmitter {
            cell: self.clone(),
            preamble: Multitone::new(rate_hz, self.format.spacing_hz()),
            data: Multitone::new(rate_hz, self.spec.carrier_spacing_hz()),
        })
    }

    fn back_to_back(&self) -> Arc<dyn Simulated> {
        Arc::new(self.back_to_back())
    }

    fn noise_dbfs(&self, capture: &[Complex32]) -> Option<f64> {
        let (geometry, mut splitter) = (Geometry::of(self), BandSplitter::new(self, 1));
        let (mut bands, mut transform) = (splitter.empty_bands(), Transform::new(geometry.symbol_samples));
        let (mut bins, mut powers) = (vec![Complex32::ZERO; geometry.subcarriers], Vec::new());
        for samples in capture.chunks_exact(self.air.grid.slot_samples()) {
            if splitter.split(0, samples, &mut bands).is_ok() {
                let window = Window { start: geometry.window_start(), repetitions: 1, cfo: 0.0 };
                transform.demodulate(&geometry, &bands.samples, window, &mut bins);
                powers.extend(bins.iter().map(|bin| f64::from(bin.norm_sqr())));
            }
        }
        powers.sort_by(f64::total_cmp);
        // The median of an exponential power is ln 2 of its mean.
        let mean = powers.get(powers.len() / 2)? / std::f64::consts::LN_2;
        Some(10.0 * (mean * self.air.symbol_samples).log10()).filter(|level| level.is_finite())
    }

    /// That of a tone with the energy of the symbols. The prefix would lower it a little.
    fn cfo_variance_bound(&self, stations: &[SentStation]) -> f64 {
        let (chips, repetitions) = (self.format.length as f64, self.format.repetitions as f64);
        let information = chips * repetitions * (std::f64::consts::TAU * repetitions).powi(2) / 6.0;
        stations.iter().map(|station| (information * 10f64.powf(station.snr_db / 10.0)).recip()).sum()
    }
}

/// Sums of subcarriers at one spacing, whose period need not be a whole number of samples.
#[derive(Clone)]
struct Multitone {
    /// Over the fewest symbols that are a whole number of samples.
    inverse_fft: Arc<dyn Fft<f32>>,
    symbols: i64,
    period: Vec<Complex32>,
    samples: Vec<Complex32>,
}

impl Multitone {
    fn new(rate_hz: f64, spacing_hz: f64) -> Self {
        let symbols = (1..).find(|&count| count as f64 * rate_hz % spacing_hz == 0.0).unwrap_or(1);
        let size = (symbols as f64 * rate_hz / spacing_hz) as usize;
        let (inverse_fft, period) = (FftPlanner::new().plan_fft_inverse(size), vec![Complex32::ZERO; size]);
        Self { inverse_fft, symbols, period, samples: Vec::new() }
    }

    /// `count` samples of these (subcarrier, value) pairs.
    fn make(&mut self, values: impl Iterator<Item = (i64, Complex32)>, count: usize) -> &mut [Complex32] {
        let size = self.period.len() as i64;
        let scale = (self.symbols as f32 / size as f32).sqrt();
        self.period.fill(Complex32::ZERO);
        for (subcarrier, value) in values {
            self.period[(subcarrier * self.symbols).rem_euclid(size) as usize] += value * scale;
        }
        self.inverse_fft.process(&mut self.period);
        self.samples.clear();
        self.samples.extend(self.period.iter().cycle().take(count));
        &mut self.samples
    }
}

#[derive(Clone)]
struct Transmitter {
    cell: PrachCell,
    preamble: Multitone,
    data: Multitone,
}

impl Transmit for Transmitter {
    fn add_station(
        &mut self,
        station: &SentStationSpec,
        paths: &[Path],
        slot: &SlotPlace,
        out: &mut [Complex32],
    ) -> f64 {
        let (cell, timing) = (&self.cell, self.cell.timing(slot.number));
        let ((root, shift), first) = (cell.preamble(station.code), cell.first_subcarriers[station.subchannel]);
        let (length, symbol_samples) = (cell.format.length as i64, cell.air.symbol_samples);
        let shifted = |k: i64| root.root.subcarrier(k) * turn((k * shift as i64) as f64 / length as f64);
        let sent: Vec<_> = (0..length).map(|k| (first + k, shifted(k))).collect();
        let mut response = vec![Complex32::ZERO; sent.len()];
        let burst_samples = timing.prefix_samples + cell.format.repetitions as f64 * symbol_samples;
        // Paths that start at one sample and have one Doppler shift are made together.
        let start_of = |path: &Path| timing.start_samples + station.delay_samples + path.delay_samples;
        let key = |path: &Path| (start_of(path).round(), path.doppler_cycles_per_sample);
        for group in paths.chunk_by(|a, b| key(a) == key(b)) {
            let (start, doppler) = key(&group[0]);
            let mut values = vec![Complex32::ZERO; sent.len()];
            for path in group {
                let cycles = -path.delay_samples / symbol_samples;
                let mut echo = vec![path.gain * turn(cycles * first as f64); sent.len()];
                shift_frequency(&mut echo, cycles);
                add_at(&mut values, 0, &echo, Complex32::ONE);
            }
            add_at(&mut response, 0, &values, Complex32::ONE);
            let origin_cycles =
                (start - timing.start_samples - station.delay_samples - timing.prefix_samples) / symbol_samples;
            shift_frequency(&mut values, origin_cycles);
            let received = sent.iter().zip(values).map(|(&(subcarrier, sent), value)| (subcarrier, sent * value));
            let samples = self.preamble.make(received, burst_samples.round() as usize);
            let cycles_per_sample = station.cfo / symbol_samples + doppler;
            shift_frequency(samples, cycles_per_sample);
            let phase = turn(origin_cycles * first as f64 + cycles_per_sample * start);
            add_at(out, slot.samples.start as i64 + start as i64, samples, phase);
        }
        f64::from(super::vector::energy(&response)) / response.len() as f64
    }

    /// On every resource block that the occasions leave free, in symbols that start with the slot.
    fn add_data_users(
        &mut self,
        gains: &[Complex32],
        slot: &SlotPlace,
        out: &mut [Vec<Complex32>],
        random: &mut Random,
    ) {
        let (spec, rate_hz) = (&self.cell.spec, self.cell.air.sample_rate_hz);
        let blocks = occasion_blocks(&self.cell.format, spec.carrier_spacing_hz()) * spec.frequency_occasions;
        let taken = i64::from(spec.frequency_start)..i64::from(spec.frequency_start + blocks);
        let (half, nyquist) = (6 * i64::from(spec.resource_blocks), (rate_hz / spec.carrier_spacing_hz() / 2.0) as i64);
        let is_free = |subcarrier: &i64| subcarrier.abs() < nyquist && !taken.contains(&((subcarrier + half) / 12));
        let length = (rate_hz / spec.carrier_spacing_hz() * f64::from(DATA_SYMBOL_TICKS) / 2048.0).round() as usize;
        for start in ((slot.samples.start % length) as i64 - length as i64..slot.samples.end as i64).step_by(length) {
            let values = (-half..half).filter(is_free).map(|subcarrier| (subcarrier, QPSK[random.random_range(0..4)]));
            let samples = self.data.make(values, length);
            if spec.standard == super::spec::Standard::Lte {
                shift_frequency(samples, spec.carrier_spacing_hz() / 2.0 / rate_hz);
            }
            for (out, &gain) in out.iter_mut().zip(gains) {
                add_at(&mut out[..slot.samples.end], start, samples, gain);
            }
        }
    }

    fn boxed_clone(&self) -> Box<dyn Transmit> {
        Box::new(self.clone())
    }
}
