//! Power against time and frequency, in the same memory however long the stream is.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

pub(super) const BINS: usize = 256;
/// When there are this many columns, neighbours are merged.
const MAX_COLUMNS: usize = 1024;
/// Spectra are averaged over at most this many, and a wider column shows the highest of those averages. A short
/// burst then stays visible in a long recording.
const AVERAGED: usize = 16;

pub(super) struct Spectrogram {
    pub first_index: u64,
    pub column_samples: u64,
    /// From the lowest frequency up; zero where the stream had no samples.
    pub columns: Vec<[f32; BINS]>,
    fft: Arc<dyn Fft<f32>>,
    window: [f32; BINS],
    block: Vec<Complex32>,
    scratch: Vec<Complex32>,
    sums: [f32; BINS],
    summed: usize,
}

impl Spectrogram {
    pub fn new(first_index: u64) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(BINS);
        // A Hann window, scaled so that a tone of amplitude 1 gives 0 dB.
        let window =
            std::array::from_fn(|n| 2.0 * (std::f32::consts::PI * n as f32 / BINS as f32).sin().powi(2) / BINS as f32);
        Self {
            first_index,
            column_samples: BINS as u64,
            columns: Vec::new(),
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
            window,
            block: Vec::with_capacity(BINS),
            sums: [0.0; BINS],
            summed: 0,
        }
    }

    /// `start` is the stream index of the first of `samples`.
    pub fn add(&mut self, start: u64, samples: &[Complex32]) {
        for (sample, index) in samples.iter().zip(start.saturating_sub(self.first_index)..) {
            self.block.push(sample * self.window[self.block.len()]);
            if self.block.len() == BINS {
                self.add_block(index);
            }
        }
    }

    fn add_block(&mut self, index: u64) {
        self.fft.process_with_scratch(&mut self.block, &mut self.scratch);
        self.block.rotate_left(BINS / 2);
        self.sums.iter_mut().zip(self.block.drain(..)).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        self.summed += 1;
        if self.summed < AVERAGED.min(self.column_samples as usize / BINS) {
            return;
        }
        while index / self.column_samples >= MAX_COLUMNS as u64 {
            // Columns that are themselves averages are merged into one, so that all show the noise alike.
            let is_averaging = self.column_samples < (AVERAGED * BINS) as u64;
            let merge = |a: f32, b: f32| if is_averaging { 0.5 * (a + b) } else { a.max(b) };
            let merged =
                |pair: &[[f32; BINS]]| std::array::from_fn(|bin| merge(pair[0][bin], pair[pair.len() - 1][bin]));
            self.columns = self.columns.chunks(2).map(merged).collect();
            self.column_samples *= 2;
        }
        let column = (index / self.column_samples) as usize;
        self.columns.resize(self.columns.len().max(column + 1), [0.0; BINS]);
        let (sums, count) = (std::mem::replace(&mut self.sums, [0.0; BINS]), std::mem::take(&mut self.summed));
        // `max` passes over NaN.
        self.columns[column].iter_mut().zip(sums).for_each(|(shown, sum)| *shown = shown.max(sum / count as f32));
    }
}
