//! Takes carriers out of an occasion: a radio's DC offset, and spurs.
//!
//! A preamble is spread evenly over its subcarriers, so whatever stands far above them on one is something else. Left
//! in, it would count as noise.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::geometry::Geometry;
use super::oscillator::rotate;
use super::transforms::{Transform, Window};
use super::vector::{add_scaled, dot, energy};

const MAX_TONES: usize = 6;
/// Over the mean of the subcarriers. Noise reaches it once in 10⁵ occasions, and no channel has such a peak.
const TONE_OVER_MEAN: f32 = 18.0;

#[derive(Clone)]
pub(super) struct ToneRemover {
    geometry: Geometry,
    transform: Transform,
    bins: Vec<Complex32>,
    tone: Vec<Complex32>,
}

impl ToneRemover {
    pub fn new(geometry: Geometry) -> Self {
        let (bins, tone) = (vec![Complex32::ZERO; geometry.bins()], vec![Complex32::ZERO; geometry.samples]);
        Self { geometry, transform: Transform::new(geometry.symbol_samples), bins, tone }
    }

    /// Looks for tones in the symbol at `window_start`, and takes them out of all the `valid` samples.
    pub fn clean(&mut self, samples: &mut [Complex32], valid: Range<usize>, window_start: usize) {
        for _ in 0..MAX_TONES {
            let Some(rough) = self.strongest_tone(samples, window_start).filter(|_| valid.len() > 1) else { return };
            let samples = &mut samples[valid.clone()];
            let mut cycles_per_sample = f64::from(rough) / self.geometry.symbol_samples as f64;
            // Each span's estimate is good enough to unwrap the phase over the next.
            let spans = (0..).map(|doubling| self.geometry.symbol_samples << doubling);
            for span in spans.take_while(|&span| span < samples.len()).chain([samples.len()]) {
                let (tone, half) = (oscillator(&mut self.tone[..span], cycles_per_sample), span / 2);
                let [first, second] = [0, half].map(|from| dot(&samples[from..][..half], &tone[from..][..half]));
                cycles_per_sample += f64::from((second * first.conj()).arg() / TAU) / half as f64;
            }
            let tone = oscillator(&mut self.tone[..samples.len()], cycles_per_sample);
            add_scaled(samples, tone, -dot(samples, tone) / tone.len() as f32);
        }
    }

    /// In spacings.
    fn strongest_tone(&mut self, samples: &[Complex32], start: usize) -> Option<f32> {
        let window = Window { start, repetitions: 1, cfo: 0.0 };
        self.transform.demodulate(&self.geometry, samples, window, &mut self.bins);
        let limit = TONE_OVER_MEAN * energy(&self.bins) / self.bins.len() as f32;
        let outliers = self.bins.iter().map(Complex32::norm_sqr).enumerate().filter(|&(_, power)| power > limit);
        Some(outliers.max_by(|a, b| a.1.total_cmp(&b.1))?.0 as f32 - (self.bins.len() / 2) as f32)
    }
}

fn oscillator(out: &mut [Complex32], cycles_per_sample: f64) -> &[Complex32] {
    out.fill(Complex32::ONE);
    rotate(out, 0.0, cycles_per_sample);
    out
}
