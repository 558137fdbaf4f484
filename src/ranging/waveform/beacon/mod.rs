//! The downlink beacon, which gives stations the base station's time, frequency and frame number.
//! `docs/stations.md` specifies the waveform.

mod layout;
mod reader;
mod search;
#[cfg(test)]
pub(crate) mod tests;
mod tracker;

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::Cell;
use layout::Layout;
pub use tracker::BeaconLock;
pub(crate) use tracker::BeaconTracker;

/// −14 dBFS, which leaves room for the peaks of a noise-like signal.
const RMS_AMPLITUDE: f32 = 0.2;

/// Makes the two OFDM blocks that a base station sends at the start of each frame.
/// It allocates only when built.
pub struct Beacon {
    layout: Layout,
    inverse_fft: Transform,
    samples: Vec<Complex32>,
}

impl Beacon {
    /// The beacon of this cell.
    pub fn new(cell: &Cell) -> Self {
        let layout = Layout::new(cell);
        let (inverse_fft, samples) = (Transform::inverse(layout.fft_size), vec![Complex32::ZERO; layout.length()]);
        let mut beacon = Self { layout, inverse_fft, samples };
        beacon.modulate(0, 0);
        beacon
    }

    /// What to send from stream index `frame` × [`Cell::frame_samples`], at a mean power of −14 dBFS.
    /// A cell whose frames are shorter than a beacon sends one every few frames, and nothing in the others.
    pub fn samples(&mut self, frame: u64) -> Option<&[Complex32]> {
        frame.is_multiple_of(self.layout.period_frames).then(|| {
            self.modulate(1, self.layout.word(frame as u32));
            self.samples.as_slice()
        })
    }

    fn modulate(&mut self, block: usize, word: u64) {
        let Layout { fft_size, prefix_samples, carriers, .. } = &self.layout;
        let block_samples = self.layout.block_samples();
        let (prefix, body) = self.samples[block * block_samples..][..block_samples].split_at_mut(*prefix_samples);
        let amplitude = RMS_AMPLITUDE / (carriers.len() as f32).sqrt();
        body.fill(Complex32::ZERO);
        for carrier in carriers {
            body[carrier.bin] = carrier.symbols[block] * carrier.sign(word) * amplitude;
        }
        self.inverse_fft.apply(body);
        prefix.copy_from_slice(&body[fft_size - prefix_samples..]);
    }
}

/// An FFT with its scratch.
struct Transform {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Transform {
    fn forward(length: usize) -> Self {
        Self::of(FftPlanner::new().plan_fft_forward(length))
    }

    fn inverse(length: usize) -> Self {
        Self::of(FftPlanner::new().plan_fft_inverse(length))
    }

    fn of(fft: Arc<dyn Fft<f32>>) -> Self {
        Self { scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()], fft }
    }

    fn apply(&mut self, values: &mut [Complex32]) {
        self.fft.process_with_scratch(values, &mut self.scratch);
    }
}

/// The place and power of the largest value.
fn strongest(values: &[Complex32]) -> (usize, f32) {
    let powers = values.iter().map(Complex32::norm_sqr).enumerate();
    powers.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
}

/// The DC offset of a run of samples.
fn mean(samples: &[Complex32]) -> Complex32 {
    samples.iter().sum::<Complex32>() / samples.len() as f32
}
