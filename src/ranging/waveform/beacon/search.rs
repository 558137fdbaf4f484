//! Spots a beacon's first block at any frequency offset.
//!
//! The phase step from one subcarrier to the next does not depend on the channel, and a timing error only
//! turns all steps alike. So one correlation of the steps, along the frequency axis, tests every offset at
//! once. Using phases alone makes the threshold independent of the level, and disarms spurs.

use num_complex::Complex32;

use super::layout::Layout;
use super::{Transform, mean, strongest};

/// Noise passes about one window in e⁷. The reader's checks then reject it.
const THRESHOLD_MARGIN: f32 = 7.0;

pub(super) struct Search {
    forward: Transform,
    inverse: Transform,
    /// The conjugate transform of the known steps, scaled so that noise correlates to a mean power of 1.
    template: Vec<Complex32>,
    /// Two points to a subcarrier.
    spectrum: Vec<Complex32>,
}

impl Search {
    pub fn new(layout: &Layout) -> Self {
        let points = 2 * layout.fft_size;
        let mut template = vec![Complex32::ZERO; points];
        let mut steps = 0f32;
        for pair in layout.carriers.windows(2).filter(|pair| pair[1].number == pair[0].number + 1) {
            template[2 * pair[0].bin] = pair[1].symbols[0] * pair[0].symbols[0].conj();
            steps += 1.0;
        }
        let mut forward = Transform::forward(points);
        forward.apply(&mut template);
        template.iter_mut().for_each(|value| *value = value.conj() / (points as f32 * steps.sqrt()));
        Self { forward, inverse: Transform::inverse(points), template, spectrum: vec![Complex32::ZERO; points] }
    }

    /// If `window`, one FFT long, seems to lie mostly in a first block: its offset, to half a spacing.
    pub fn offset_spacings(&mut self, window: &[Complex32]) -> Option<f64> {
        let points = self.spectrum.len();
        let dc = mean(window);
        self.spectrum.iter_mut().zip(window).for_each(|(value, sample)| *value = sample - dc);
        self.spectrum[window.len()..].fill(Complex32::ZERO);
        self.forward.apply(&mut self.spectrum);
        for point in 0..points - 2 {
            let step = self.spectrum[point + 2] * self.spectrum[point].conj();
            self.spectrum[point] = step * step.norm_sqr().max(f32::MIN_POSITIVE).sqrt().recip();
        }
        self.spectrum[points - 2..].fill(Complex32::ZERO);
        self.forward.apply(&mut self.spectrum);
        self.spectrum.iter_mut().zip(&self.template).for_each(|(value, known)| *value *= known);
        self.inverse.apply(&mut self.spectrum);
        let (shift, power) = strongest(&self.spectrum);
        let signed_shift = if shift < points / 2 { shift as f64 } else { shift as f64 - points as f64 };
        (power > (points as f32).ln() + THRESHOLD_MARGIN).then_some(signed_shift / 2.0)
    }
}
