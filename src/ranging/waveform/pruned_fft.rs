//! The FFT of one block, without the bins that no subchannel uses where their pattern allows.
//!
//! The paper's comb has only the bins 8m and 8m + 1. The bins Dm + r are the FFT of length N/D of the block folded:
//!
//! ```text
//! y(n) = exp(−j2πrn/N) · Σₚ x(n + pN/D)·exp(−j2πrp/D)
//! ```

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::lanes::{Factors, Lanes, PACKED, kernel};

/// Each remainder r costs a pass over the block, about a sixth of a whole FFT.
const MAX_REMAINDERS: usize = 3;
/// Samples that are folded together: four vectors.
const RUN: usize = 4 * PACKED;

#[derive(Clone)]
pub(super) struct PrunedFft {
    /// D, which is 1 if nothing is pruned.
    folds: usize,
    remainders: Vec<Remainder>,
    fft: Arc<dyn Fft<f32>>,
    folded: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

#[derive(Clone)]
struct Remainder {
    value: usize,
    /// For each p, and for each n.
    fold_turns: Vec<Complex32>,
    sample_turns: Vec<Complex32>,
}

impl PrunedFft {
    pub fn new(fft_size: usize, bins: &[usize]) -> Self {
        let remainders_of =
            |folds: usize| Vec::from_iter((0..folds).filter(|&r| bins.iter().any(|bin| bin % folds == r)));
        let pays = |&folds: &usize| {
            fft_size.is_multiple_of(folds * RUN) && remainders_of(folds).len() <= MAX_REMAINDERS.min(folds / 2)
        };
        let folds = [4, 8, 16].into_iter().filter(pays).min_by_key(|&folds| remainders_of(folds).len() * 16 / folds);
        let (folds, length) = folds.map_or((1, fft_size), |folds| (folds, fft_size / folds));
        let turn = |n: usize| Complex32::cis((-TAU * (n % fft_size) as f64 / fft_size as f64) as f32);
        let remainder = |value: usize| Remainder {
            value,
            fold_turns: (0..folds).map(|fold| turn(value * fold * length)).collect(),
            sample_turns: (0..length).map(|n| turn(value * n)).collect(),
        };
        let (remainders, fft) = (
            Vec::from_iter(remainders_of(folds).into_iter().map(remainder)),
            FftPlanner::new().plan_fft_forward(length),
        );
        let spectrum = vec![Complex32::ZERO; remainders.len() * length];
        let scratch = vec![Complex32::ZERO; fft.get_immutable_scratch_len().max(fft.get_outofplace_scratch_len())];
        Self { folds, remainders, fft, folded: spectrum.clone(), spectrum, scratch }
    }

    /// Where [`Self::transform`] puts one of the bins that it was planned for.
    pub fn place(&self, bin: usize) -> usize {
        let before = self.remainders.iter().take_while(|remainder| remainder.value < bin % self.folds).count();
        before * self.fft.len() + bin / self.folds
    }

    pub fn transform(&mut self, block: &[Complex32]) -> &[Complex32] {
        if self.folds == 1 {
            self.fft.process_immutable_with_scratch(block, &mut self.spectrum, &mut self.scratch);
        } else {
            for (folded, remainder) in self.folded.chunks_exact_mut(self.fft.len()).zip(&self.remainders) {
                fold(folded, block, remainder);
            }
            self.fft.process_outofplace_with_scratch(&mut self.folded, &mut self.spectrum, &mut self.scratch);
        }
        &self.spectrum
    }
}

kernel! {
    fn fold(folded: &mut [Complex32], block: &[Complex32], remainder: &Remainder) {
        let (folded, block, turns) =
            (folded.as_chunks_mut::<RUN>().0, block.as_chunks::<RUN>().0, remainder.sample_turns.as_chunks::<RUN>().0);
        let runs = folded.len();
        for (run, (out, turns)) in folded.iter_mut().zip(turns).enumerate() {
            let (mut by_real, mut by_imaginary) = ([Lanes::ZERO; RUN / PACKED], [Lanes::ZERO; RUN / PACKED]);
            for (fold, turn) in remainder.fold_turns.iter().enumerate() {
                let values = block[fold * runs + run].as_chunks().0;
                for n in 0..RUN / PACKED {
                    by_real[n] += Lanes::pack(values[n]) * turn.re;
                    by_imaginary[n] += Lanes::pack(values[n]) * turn.im;
                }
            }
            // Hidden from the compiler, which would otherwise shape the vectors above after the shuffles below.
            let (by_real, by_imaginary) = std::hint::black_box((by_real, by_imaginary));
            let (out, turns) = (out.as_chunks_mut().0, turns.as_chunks().0);
            for n in 0..RUN / PACKED {
                out[n] = Factors::of(turns[n]).times(by_real[n] + by_imaginary[n].times_i()).unpack();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::iq::seeded(100))]

        #[test]
        fn the_planned_bins_are_those_of_the_whole_fft(
            fft_size in prop::sample::select(vec![64, 100, 512, 1536]),
            spacing in prop::sample::select(vec![4, 8, 16, 26]),
            offsets in prop::collection::vec(0..16usize, 1..4),
        ) {
            let subband = |first: usize| offsets.iter().map(move |offset| (first + offset) % fft_size);
            let bins = Vec::from_iter((0..fft_size - spacing).step_by(spacing).flat_map(subband));
            let mut whole = Vec::from_iter((0..fft_size).map(|n| Complex32::cis((n * n % 1009) as f32)));
            let mut pruned = PrunedFft::new(fft_size, &bins);
            let spectrum = pruned.transform(&whole).to_vec();
            FftPlanner::new().plan_fft_forward(fft_size).process(&mut whole);
            prop_assert!(bins.iter().all(|&bin| (spectrum[pruned.place(bin)] - whole[bin]).norm() < 1e-4));
        }
    }

    #[test]
    fn the_papers_comb_needs_a_quarter_of_the_bins() {
        let bins = Vec::from_iter((0..1024).filter(|bin| bin % 8 < 2));
        assert_eq!(PrunedFft::new(1024, &bins).transform(&[Complex32::ONE; 1024]).len(), 256);
    }
}
