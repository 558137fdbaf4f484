//! Keeps a spur out of the evidence of the prefixes.
//!
//! A spur between two subcarriers does not cancel in the prefixes. Until the floor has learnt its skirts, they are part
//! of a station's waveform too, and the two would agree on the spur's own offset.

use num_complex::Complex32;

use super::comb::Comb;
use super::prefixes::Prefixes;
use super::split::Split;
use crate::ranging::detect::robust::tuning::OUTLIER;
use crate::ranging::waveform::Cell;

#[derive(Debug)]
pub(super) struct Spurs {
    comb: Comb,
    window: Vec<Complex32>,
    /// By subchannel, position and subband.
    spectrum: Vec<Complex32>,
    /// In the prefixes, by subband.
    powers: Vec<f32>,
    ranked: Vec<f32>,
}

impl Spurs {
    pub fn new(cell: &Cell) -> Self {
        Self {
            comb: Comb::new(cell),
            window: vec![Complex32::ZERO; cell.fft_size()],
            spectrum: vec![Complex32::ZERO; cell.subchannels() * cell.subcarriers()],
            powers: vec![0.0; cell.subbands()],
            ranked: vec![0.0; cell.subbands()],
        }
    }

    /// Takes the subbands that tower over the others in the prefixes out of every station's waveform.
    pub fn hide<const CAP: usize>(&mut self, prefixes: &Prefixes, split: &mut Split<CAP>) {
        self.powers.fill(0.0);
        for differences in prefixes.each_block() {
            self.window.fill(Complex32::ZERO);
            self.window.iter_mut().zip(differences).for_each(|(sample, difference)| *sample = *difference);
            self.comb.demodulate(&mut self.window, &mut self.spectrum);
            for values in self.spectrum.chunks_exact(split.subbands) {
                self.powers.iter_mut().zip(values).for_each(|(power, value)| *power += value.norm_sqr());
            }
        }
        self.ranked.copy_from_slice(&self.powers);
        let limit = OUTLIER * *self.ranked.select_nth_unstable_by(split.subbands / 2, f32::total_cmp).1;
        for (subband, _) in self.powers.iter().enumerate().filter(|&(_, &power)| power > limit) {
            split.hide_subband(subband);
        }
    }
}
