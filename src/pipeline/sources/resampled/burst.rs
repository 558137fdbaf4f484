//! Brings a burst from the cell's rate to a radio's.

use num_complex::Complex32;

use super::filter::Filter;
use crate::air::Air;

/// It allocates only for a burst longer than any before.
#[derive(Debug)]
pub(crate) struct BurstResampler {
    filter: Filter,
    /// The cell's samples in one of the radio's.
    step: f64,
    padded: Vec<Complex32>,
    converted: Vec<Complex32>,
}

impl BurstResampler {
    pub fn new(air: &Air, radio_rate_hz: f64) -> Self {
        let filter = Filter::new(air.sample_rate_hz, radio_rate_hz, air.band_edge_hz);
        Self { filter, step: air.sample_rate_hz / radio_rate_hz, padded: Vec::new(), converted: Vec::new() }
    }

    /// The burst and its start for a radio whose samples lie `late_samples` after their indices.
    pub fn convert(&mut self, start: u64, samples: &[Complex32], late_samples: f64) -> (u64, &[Complex32]) {
        let filter = &mut self.filter;
        filter.set_input_lateness(-late_samples * self.step);
        let (first, end) = (filter.output_at(start), filter.output_at(start + samples.len() as u64));
        self.padded.clear();
        self.padded.resize(filter.taps, Complex32::ZERO);
        self.padded.extend(samples);
        self.padded.resize(samples.len() + 2 * filter.taps, Complex32::ZERO);
        let from = (filter.input_at(first).0 - start as i64 + (filter.taps - filter.lead()) as i64) as usize;
        self.converted.resize((end - first) as usize, Complex32::ZERO);
        filter.apply(first, &self.padded[from..], &mut self.converted, 1);
        (first, &self.converted)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use proptest::prelude::*;

    use super::*;
    use crate::Config;

    proptest! {
        #![proptest_config(crate::iq::seeded(24))]

        #[test]
        fn a_converted_burst_is_the_same_signal_at_the_same_time_for_a_day(
            rate_hz in prop::sample::select(vec![12.5e6, 10e6, 11.2e6 * (1.0 + 5e-9), 11.2e6 * (1.0 - 9e-8)]),
            start in prop_oneof![Just(0u64), 0..86_400 * 11_200_000u64],
            late_samples in -1.0..1.0,
        ) {
            let config = Config::load(&["cell-10mhz"], &[]).unwrap();
            let tone = |since_start: f64| Complex32::cis((TAU * (0.4 * since_start).fract()) as f32);
            let burst: Vec<_> = (0..500).map(|n| tone(n.into())).collect();
            let mut resampler = BurstResampler::new(config.air(), rate_hz);
            let (first, converted) = resampler.convert(start, &burst, late_samples);
            prop_assert!((converted.len() as f64 - 500.0 * rate_hz / 11.2e6).abs() < 2.0);
            for (n, sample) in converted.iter().enumerate().take(370).skip(70) {
                let since_start = ((first + n as u64) as f64 + late_samples) * 11.2e6 / rate_hz - start as f64;
                prop_assert!((sample - tone(since_start)).norm() < 0.02, "sample {n}");
            }
        }
    }
}
