//! Between one FFT window's samples and its ranging subcarriers, in either direction.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::ranging::waveform::Cell;

/// Both directions keep the energy, as the modulator and the demodulator do.
pub(super) struct Comb {
    /// By subchannel and subcarrier: the FFT bin, and the known phase over √N.
    pilots: Vec<(usize, Complex32)>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Comb {
    pub fn new(cell: &Cell) -> Self {
        let (mut planner, scale) = (FftPlanner::new(), (cell.fft_size() as f32).sqrt().recip());
        let (forward, inverse) = (planner.plan_fft_forward(cell.fft_size()), planner.plan_fft_inverse(cell.fft_size()));
        let pilots = (0..cell.subchannels()).flat_map(|subchannel| cell.pilots(subchannel));
        Self {
            pilots: pilots.map(|(subcarrier, pilot)| (cell.bin(subcarrier), pilot * scale)).collect(),
            scratch: vec![Complex32::ZERO; forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())],
            forward,
            inverse,
        }
    }

    /// Fills `window` from `values`, which start at subcarrier `first` of all the subchannels' in a row.
    pub fn modulate(&mut self, first: usize, values: impl Iterator<Item = Complex32>, window: &mut [Complex32]) {
        window.fill(Complex32::ZERO);
        for (&(bin, pilot), value) in self.pilots[first..].iter().zip(values) {
            window[bin] = value * pilot;
        }
        self.inverse.process_with_scratch(window, &mut self.scratch);
    }

    /// Fills `values` with every ranging subcarrier of `window`, which is overwritten.
    pub fn demodulate(&mut self, window: &mut [Complex32], values: &mut [Complex32]) {
        self.forward.process_with_scratch(window, &mut self.scratch);
        for (&(bin, pilot), value) in self.pilots.iter().zip(values) {
            *value = window[bin] * pilot.conj();
        }
    }
}

impl std::fmt::Debug for Comb {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Comb").finish_non_exhaustive()
    }
}
