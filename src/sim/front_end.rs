//! What a radio does to the signal between the antenna and the samples.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::signals::{add_at, amplitude, gaussian, shift_frequency, turn};
use super::{Random, Scenario};
use crate::air::Air;

/// Taps on each side of the band filter's centre.
const FILTER_HALF_LENGTH: usize = 12;

/// One receive channel's noise and impairments.
#[derive(Clone, Debug)]
pub(super) struct FrontEnd {
    scenario: Scenario,
    sample_rate_hz: f64,
    /// The amplitude of a carrier that is 0 dB over the noise on one subcarrier.
    carrier_amplitude: f32,
    noise_amplitude: f32,
    gain: f32,
    filter: Vec<f32>,
    oscillator_radians: f64,
    scratch: Vec<Complex32>,
}

impl FrontEnd {
    pub fn new(air: &Air, scenario: &Scenario, antenna: usize) -> Self {
        let level = |levels_db: &[f64]| amplitude(levels_db.get(antenna).copied().unwrap_or(0.0));
        Self {
            sample_rate_hz: air.sample_rate_hz,
            carrier_amplitude: amplitude(scenario.noise_dbfs) / (air.symbol_samples as f32).sqrt(),
            noise_amplitude: amplitude(scenario.noise_dbfs) * level(&scenario.antenna_noise_db),
            gain: level(&scenario.antenna_gains_db),
            filter: scenario.filter_width.map(low_pass).unwrap_or_default(),
            oscillator_radians: 0.0,
            scratch: Vec::new(),
            scenario: scenario.clone(),
        }
    }

    /// Passes `samples`, the first of which has stream index `start`, through the radio. They end with a slot,
    /// which begins at `samples[slot_start]`.
    pub fn apply(&mut self, start: u64, samples: &mut [Complex32], slot_start: usize, random: &mut Random) {
        for burst in &self.scenario.bursts {
            burst.add(self.scenario.noise_dbfs, &mut samples[slot_start..], random);
        }
        self.add_phase_noise(samples, random);
        if self.noise_amplitude > 0.0 {
            samples.iter_mut().for_each(|sample| *sample += gaussian(random) * self.noise_amplitude);
        }
        self.filter(samples);
        self.add_carriers(start, samples);
        self.unbalance_and_amplify(samples);
        self.scenario.gain_step.iter().for_each(|step| step.apply(&mut samples[slot_start..], random));
        self.digitise(samples, slot_start);
        self.miswire(samples);
    }

    /// A random walk of the local oscillator's phase, which has a Lorentzian line.
    fn add_phase_noise(&mut self, samples: &mut [Complex32], random: &mut Random) {
        let step_radians = (TAU * self.scenario.phase_noise_linewidth_hz / self.sample_rate_hz).sqrt();
        if step_radians > 0.0 {
            for sample in samples {
                self.oscillator_radians += step_radians * random.sample::<f64, _>(StandardNormal);
                *sample *= turn(self.oscillator_radians / TAU);
            }
        }
    }

    fn filter(&mut self, samples: &mut [Complex32]) {
        if self.filter.is_empty() {
            return;
        }
        self.scratch.clear();
        self.scratch.extend_from_slice(samples);
        samples.fill(Complex32::ZERO);
        for (shift, &tap) in (-(FILTER_HALF_LENGTH as i64)..).zip(&self.filter) {
            add_at(samples, shift, &self.scratch, tap.into());
        }
    }

    fn add_carriers(&mut self, start: u64, samples: &mut [Complex32]) {
        let spurs = self.scenario.spurs.iter().map(|spur| (spur.frequency_hz, spur.level_db));
        for (frequency_hz, level_db) in spurs.chain(self.scenario.dc_db.map(|level_db| (0.0, level_db))) {
            let cycles_per_sample = frequency_hz / self.sample_rate_hz;
            self.scratch.clear();
            self.scratch.resize(samples.len(), turn(cycles_per_sample * start as f64 + 0.1));
            shift_frequency(&mut self.scratch, cycles_per_sample);
            add_at(samples, 0, &self.scratch, (self.carrier_amplitude * amplitude(level_db)).into());
        }
    }

    fn unbalance_and_amplify(&self, samples: &mut [Complex32]) {
        let quadrature = turn(self.scenario.iq_phase_error_deg / 360.0) * amplitude(self.scenario.iq_gain_error_db);
        for sample in samples {
            *sample = Complex32::new(sample.re, (*sample * quadrature).im) * self.gain;
        }
    }

    /// Clips, and rounds to an ADC whose range is the clipping level, or full scale.
    fn digitise(&self, samples: &mut [Complex32], slot_start: usize) {
        let Scenario { clip_dbfs, adc_bits, overdrive_db, soft_clipping, .. } = self.scenario;
        if clip_dbfs.is_none() && adc_bits.is_none() && overdrive_db.is_none() {
            return;
        }
        let peak = samples[slot_start..].iter().fold(f32::MIN_POSITIVE, |peak, x| peak.max(x.re.abs()).max(x.im.abs()));
        let limit = overdrive_db.map_or(amplitude(clip_dbfs.unwrap_or(0.0)), |db| peak * amplitude(-db));
        let step = adc_bits.map(|bits| limit / 2f32.powi(i32::from(bits) - 1));
        for value in bytemuck::cast_slice_mut::<_, f32>(samples) {
            if soft_clipping {
                *value = limit * (*value / limit).tanh();
            }
            *value = step.map_or(value.clamp(-limit, limit), |step| {
                (((*value / step).floor() + 0.5) * step).clamp(step / 2.0 - limit, limit - step / 2.0)
            });
        }
    }

    fn miswire(&self, samples: &mut [Complex32]) {
        if self.scenario.swap_iq {
            samples.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
        }
        if self.scenario.lose_q {
            samples.iter_mut().for_each(|sample| sample.im = 0.0);
        }
    }
}

/// A Hann-windowed sinc, `width` of the sample rate wide.
fn low_pass(width: f64) -> Vec<f32> {
    let half = FILTER_HALF_LENGTH as f64;
    let tap = |n: f64| {
        let sinc = if n == 0.0 { width } else { (PI * width * n).sin() / (PI * n) };
        (sinc * (PI * n / (2.0 * half + 2.0)).cos().powi(2)) as f32
    };
    (0..=2 * FILTER_HALF_LENGTH).map(|n| tap(n as f64 - half)).collect()
}
