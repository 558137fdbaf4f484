//! A station's ranging burst.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::{Cell, Modulator};

/// Everything that sets one burst apart from another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BurstShape {
    pub subchannel: usize,
    pub code: usize,
    /// Within a sample; whole samples are a matter of when the burst is sent.
    pub delay_samples: f64,
    /// The station's samples in one of the base station's.
    pub stretch: f64,
    pub frequency_hz: f64,
    /// The mean power.
    pub power_dbfs: f64,
}

/// Makes bursts. It allocates only when built.
pub(crate) struct BurstModulator {
    cell: Cell,
    modulator: Modulator,
    samples: Vec<Complex32>,
}

impl BurstModulator {
    pub fn new(cell: &Cell) -> Self {
        Self {
            cell: cell.clone(),
            modulator: Modulator::new(cell),
            samples: vec![Complex32::ZERO; cell.slot_samples()],
        }
    }

    /// One slot's worth of samples.
    pub fn modulate(&mut self, shape: &BurstShape) -> &[Complex32] {
        let (block_samples, fft_size) = (self.cell.block_samples(), self.cell.fft_size());
        for (block, samples) in self.samples.chunks_exact_mut(block_samples).enumerate() {
            // Each block is moved to where the base station's clock has the middle of its FFT window.
            let middle = ((block + 1) * block_samples - fft_size / 2) as f64;
            let delay = shape.delay_samples + middle * (shape.stretch - 1.0);
            let chip = self.modulator.code_chip(shape.code, block);
            let response = |cycles: f64| chip * Complex32::cis((-TAU * cycles * delay) as f32);
            self.modulator.ranging_block(shape.subchannel, response, samples);
        }
        let occupied_share = self.cell.subcarriers() as f64 / fft_size as f64;
        let mut phasor = Complex64::from(10f64.powf(shape.power_dbfs / 20.0) / occupied_share.sqrt());
        let step = Complex64::cis(TAU * shape.frequency_hz / self.cell.sample_rate_hz());
        for sample in &mut self.samples {
            *sample *= Complex32::new(phasor.re as f32, phasor.im as f32);
            phasor *= step;
        }
        &self.samples
    }
}
