//! What the cheap watchers over the whole band share.
//!
//! They transform short windows, and keep only each bin's phase. That makes their thresholds independent of the level,
//! and of spurs and strong neighbours.

use std::f32::consts::FRAC_PI_2;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::lanes::{ComplexLanes, kernel};
use crate::prach::oscillator::rotate;
use crate::prach::vector::correlate;

/// The share of a window that each tapered end takes. It keeps strong neighbours out of empty bins.
const TAPER: f32 = 0.1;

/// A stretch of time and frequency that deserves a closer look.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trigger {
    /// Counted in the samples that were watched.
    pub start: usize,
    pub symbols: usize,
    /// Of the band, roughly. It is a whole number of spacings from the preamble's subcarriers, to within a quarter.
    pub centre_hz: f64,
    /// The highest are looked at first.
    pub height: f32,
}

/// Turns a window into its bins' phases, from the lowest frequency up.
pub(super) struct Phases {
    /// A symbol to the nearest sample.
    pub size: usize,
    rate_hz: f64,
    /// By which the bins are moved, in bins.
    offset: f64,
    fft: Arc<dyn Fft<f32>>,
    /// Conjugated.
    taper: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Phases {
    pub fn new(rate_hz: f64, spacing_hz: f64, offset: f64, planner: &mut FftPlanner<f32>) -> Self {
        let size = (rate_hz / spacing_hz).round() as usize;
        let weight = |n: usize| {
            let from_end = (n as f32 + 0.5).min(size as f32 - n as f32 - 0.5) / (TAPER * size as f32);
            Complex32::from((FRAC_PI_2 * from_end.min(1.0)).sin().powi(2))
        };
        let (mut taper, fft) = (Vec::from_iter((0..size).map(weight)), planner.plan_fft_forward(size));
        // This also puts the lowest frequency in the first bin.
        rotate(&mut taper, 0.0, (offset - (size / 2) as f64) / size as f64);
        Self { size, rate_hz, offset, taper, scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()], fft }
    }

    /// Of the window at the start of `samples`.
    pub fn take(&mut self, samples: &[Complex32], spectrum: &mut [Complex32]) {
        correlate(spectrum, &samples[..self.size], &self.taper);
        self.fft.process_with_scratch(spectrum, &mut self.scratch);
        keep_phases(spectrum);
    }

    pub fn frequency_hz(&self, bin: usize) -> f64 {
        (bin as f64 + self.offset - (self.size / 2) as f64) * self.rate_hz / self.size as f64
    }
}

kernel! {
    fn keep_phases(values: &mut [Complex32]) {
        let (whole, rest) = values.as_chunks_mut();
        for values in whole {
            let lanes = ComplexLanes::unordered(values);
            *values = lanes.scale(lanes.power().rough_recip_sqrt()).reordered();
        }
        rest.fill(Complex32::ZERO);
    }
}
