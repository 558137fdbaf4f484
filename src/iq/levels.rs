//! Level, DC and clipping of one channel.

use num_complex::{Complex32, Complex64};

use super::SampleBuffer;

/// A value this near full scale is at the last step of an 8-bit converter.
const CLIP_LEVEL: f32 = 0.99;
/// A signal that is not limited reaches its very highest value far more rarely than this share of the time.
const PILE_UP_SHARE: f64 = 1e-3;

/// Running totals, with full scale as 1.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Levels {
    pub finite_samples: u64,
    /// NaN or infinite, and left out of the rest.
    pub other_samples: u64,
    /// The largest I or Q.
    pub peak: f32,
    sum: Complex64,
    energy: f64,
    at_full_scale: u64,
    at_peak: u64,
}

impl Levels {
    pub fn add_from(&mut self, buffer: &SampleBuffer, channel: usize) {
        let mut block = [Complex32::ZERO; 512];
        for from in (0..buffer.len()).step_by(block.len()) {
            let length = block.len().min(buffer.len() - from);
            buffer.convert(channel, from, &mut block[..length]);
            self.add(&block[..length]);
        }
    }

    fn add(&mut self, samples: &[Complex32]) {
        for sample in samples {
            if !sample.is_finite() {
                self.other_samples += 1;
                continue;
            }
            let (wide, largest) =
                (Complex64::new(sample.re.into(), sample.im.into()), sample.re.abs().max(sample.im.abs()));
            if largest > self.peak {
                (self.peak, self.at_peak) = (largest, 0);
            }
            self.finite_samples += 1;
            self.sum += wide;
            self.energy += wide.norm_sqr();
            self.at_full_scale += u64::from(largest >= CLIP_LEVEL);
            self.at_peak += u64::from(largest == self.peak);
        }
    }

    pub fn power_dbfs(&self) -> f64 {
        10.0 * self.mean(self.energy).log10()
    }

    pub fn peak_dbfs(&self) -> f64 {
        20.0 * f64::from(self.peak).log10()
    }

    pub fn dc_dbfs(&self) -> f64 {
        20.0 * self.mean(self.sum.norm()).log10()
    }

    /// Whether there is nothing but DC, or not even that.
    pub fn is_constant(&self) -> bool {
        self.peak == 0.0 || self.power_dbfs() - self.dc_dbfs() < 1e-6
    }

    /// The share of samples at full scale, or piled up at another limit. Floats far over 1 have no full scale.
    pub fn clipped_share(&self) -> f64 {
        let is_piled_up = !self.is_constant() && self.at_peak > 10 && self.mean(self.at_peak as f64) > PILE_UP_SHARE;
        let at_full_scale = if self.peak < 1.01 { self.at_full_scale } else { 0 };
        self.mean(at_full_scale.max(if is_piled_up { self.at_peak } else { 0 }) as f64)
    }

    fn mean(&self, total: f64) -> f64 {
        total / self.finite_samples.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn levels(limit: f32) -> Levels {
        let part = |value: f32| value.clamp(-limit, limit);
        let tone = (0..100_000).map(|n| {
            Complex32::from_polar(0.1 + n as f32 * 1e-9, (f64::from(n) * 0.7 % std::f64::consts::TAU) as f32) + 0.01
        });
        let mut levels = Levels::default();
        levels.add(&tone.map(|value| Complex32::new(part(value.re), part(value.im))).collect::<Vec<_>>());
        levels.add(&[Complex32::new(f32::NAN, 0.0)]);
        levels
    }

    #[test]
    fn a_tone_with_dc_is_measured_and_its_clipping_seen_under_full_scale() {
        let clean = levels(1.0);
        assert!((clean.power_dbfs() + 19.95).abs() < 0.02 && (clean.dc_dbfs() + 40.0).abs() < 0.05, "{clean:?}");
        assert_eq!((clean.other_samples, clean.clipped_share()), (1, 0.0));
        // I is over 0.105 for acos(0.95)/π of the time.
        assert!((levels(0.105).clipped_share() - 0.101).abs() < 0.005);
    }
}
