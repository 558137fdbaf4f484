//! From a subchannel and a code to the samples that a station sends.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::Cell;

/// Makes OFDM blocks. A value of magnitude 1 on a subcarrier comes out of the demodulator as magnitude 1.
#[derive(Clone)]
pub(crate) struct Modulator {
    cell: Cell,
    inverse_fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Modulator {
    pub fn new(cell: &Cell) -> Self {
        let inverse_fft = FftPlanner::new().plan_fft_inverse(cell.fft_size());
        let scratch = vec![Complex32::ZERO; inverse_fft.get_inplace_scratch_len()];
        Self { cell: cell.clone(), inverse_fft, scratch }
    }

    /// c_k(m) = exp(+j2πkm/M).
    pub fn code_chip(&self, code: usize, block: usize) -> Complex32 {
        Complex32::cis((TAU * (code * block % self.cell.blocks()) as f64 / self.cell.blocks() as f64) as f32)
    }

    /// Fills `block`, a prefix of any length and then N samples, with these (bin, value) pairs.
    pub fn block(&mut self, values: impl Iterator<Item = (usize, Complex32)>, block: &mut [Complex32]) {
        let fft_size = self.cell.fft_size();
        let (prefix, body) = block.split_at_mut(block.len() - fft_size);
        body.fill(Complex32::ZERO);
        let scale = (fft_size as f32).sqrt().recip();
        for (bin, value) in values {
            body[bin] = value * scale;
        }
        self.inverse_fft.process_with_scratch(body, &mut self.scratch);
        prefix.copy_from_slice(&body[fft_size - prefix.len()..]);
    }

    /// Fills `block` with a subchannel's ranging block before the code, each subcarrier multiplied by
    /// `response` at its distance from the carrier in cycles a sample.
    pub fn ranging_block(&mut self, subchannel: usize, response: impl Fn(f64) -> Complex32, block: &mut [Complex32]) {
        let cell = self.cell.clone();
        let values = cell.pilots(subchannel).map(|(subcarrier, pilot)| {
            let cycles_per_sample = cell.signed_subcarrier(subcarrier) as f64 / cell.fft_size() as f64;
            (cell.bin(subcarrier), pilot * response(cycles_per_sample))
        });
        self.block(values, block);
    }

    /// The ratio of a station's highest power to its mean, between samples too.
    pub fn peak_to_average_db(&mut self, subchannel: usize) -> f64 {
        const OVERSAMPLING: u8 = 8;
        let mut block = vec![Complex32::ZERO; self.cell.fft_size()];
        let mut peak = 0f32;
        for step in 0..OVERSAMPLING {
            let shift_samples = f64::from(step) / f64::from(OVERSAMPLING);
            self.ranging_block(subchannel, |cycles| Complex32::cis((TAU * cycles * shift_samples) as f32), &mut block);
            peak = block.iter().map(Complex32::norm_sqr).fold(peak, f32::max);
        }
        10.0 * (f64::from(peak) * self.cell.fft_size() as f64 / self.cell.subcarriers() as f64).log10()
    }
}
