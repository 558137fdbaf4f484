//! Watches for the formats at 1.25 kHz, where format 0 has one symbol and a short prefix.
//!
//! In a Zadoff-Chu sequence the product of two subcarriers a fixed distance apart is a tone along the band, whatever
//! the delay.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::trigger::{Phases, Trigger};
use crate::lanes::kernel;
use crate::prach::format::Format;
use crate::prach::oscillator::rotate;
use crate::prach::vector::{correlate, dot, largest};

/// Noise passes this in about one segment of 10⁴.
const THRESHOLD: f32 = 16.0;
/// Bins in which a tone is looked for: a preamble always fills most of one such segment.
const SEGMENT: usize = 512;
/// A tone is weak where the bins lie between the subcarriers, so windows in turn have theirs moved by these spacings.
const OFFSETS: [f64; 2] = [0.0, 0.5];

/// The distances of the subcarriers that are multiplied. Next neighbours would make a tone of any burst's edges. The
/// tones of two devices on one root can cancel, but hardly at every distance; the watch uses only the first.
pub(super) fn product_distances(format: &Format) -> [usize; 3] {
    if format.is_short() { [5, 3, 7] } else { [17, 11, 7] }
}

pub(super) struct ToneWatcher {
    format: Format,
    /// For each of [`OFFSETS`].
    phases: [Phases; 2],
    spectrum: Vec<Complex32>,
    segment_fft: Arc<dyn Fft<f32>>,
    segment: Vec<Complex32>,
    heights: Vec<f32>,
    scratch: Vec<Complex32>,
}

impl ToneWatcher {
    /// For all the formats that have the same symbol as this one.
    pub fn new(format: Format, rate_hz: f64) -> Self {
        let (mut planner, zeros) = (FftPlanner::new(), |length| vec![Complex32::ZERO; length]);
        let phases = OFFSETS.map(|offset| Phases::new(rate_hz, format.spacing_hz(), offset, &mut planner));
        let segment_fft = planner.plan_fft_forward(SEGMENT);
        let (spectrum, scratch) = (zeros(phases[0].size), zeros(segment_fft.get_inplace_scratch_len()));
        Self { format, phases, spectrum, segment_fft, segment: zeros(SEGMENT), heights: vec![0.0; SEGMENT], scratch }
    }

    /// Calls `fire` for the triggers that start in `block` or up to a symbol after it. `samples` goes on for two
    /// symbols more.
    pub fn watch(&mut self, samples: &[Complex32], block: Range<usize>, mut fire: impl FnMut(Trigger)) {
        let (size, distance) = (self.spectrum.len(), product_distances(&self.format)[0]);
        let starts = (0..).map(|window| (window % 2, block.start + window * size / 2));
        for (offset, start) in starts.take_while(|&(_, start)| start < block.end + size) {
            self.phases[offset].take(&samples[start..], &mut self.spectrum);
            for first in (0..size - distance).step_by(SEGMENT).map(|first| first.min(size - distance - SEGMENT)) {
                let Some((bin, height)) = self.tone_in_segment(first, distance) else { continue };
                let centre_hz =
                    self.phases[offset].frequency_hz(self.centre_of_tone(first, distance, bin) + distance / 2);
                // The end of any burst at the edge of a window gives a tone at 0, and a root hardly ever. It can wait.
                let height = if bin <= 1 || bin >= SEGMENT - 2 { height / SEGMENT as f32 } else { height };
                fire(Trigger { start, symbols: 1, centre_hz, height });
            }
        }
    }

    /// Its bin and its height.
    fn tone_in_segment(&mut self, first: usize, distance: usize) -> Option<(usize, f32)> {
        correlate(&mut self.segment, &self.spectrum[first + distance..], &self.spectrum[first..]);
        self.segment_fft.process_with_scratch(&mut self.segment, &mut self.scratch);
        tone_heights(&mut self.heights, &self.segment);
        let height = Some(largest(&self.heights)).filter(|&height| height > THRESHOLD)?;
        Some((self.heights.iter().position(|&other| other == height)?, height))
    }

    /// The middle of the L products around a segment that hold the most of its tone.
    fn centre_of_tone(&self, first: usize, distance: usize, bin: usize) -> usize {
        const PIECE: usize = 64;
        let (length, mut tone) = (self.format.length, [Complex32::ONE; PIECE]);
        rotate(&mut tone, 0.0, bin as f64 / SEGMENT as f64);
        let (from, to) = (first.saturating_sub(length), (first + SEGMENT + length).min(self.spectrum.len() - distance));
        let mut products = vec![Complex32::ZERO; to - from];
        correlate(&mut products, &self.spectrum[from + distance..], &self.spectrum[from..]);
        let amplitudes: Vec<_> = products.chunks_exact(PIECE).map(|piece| dot(piece, &tone).norm()).collect();
        let wide = (length / PIECE).min(amplitudes.len());
        let sums = amplitudes.windows(wide).map(|run| run.iter().sum::<f32>()).enumerate();
        from + sums.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0) * PIECE + wide * PIECE / 2
    }
}

kernel! {
    /// A tone between two bins is nearly whole in their difference.
    fn tone_heights(heights: &mut [f32], bins: &[Complex32]) {
        let height = |bin: &Complex32, next: &Complex32| {
            let (on, between) = (bin.norm_sqr(), 0.5 * (bin - next).norm_sqr());
            (if on > between { on } else { between }) / SEGMENT as f32
        };
        heights.iter_mut().zip(bins).zip(&bins[1..]).for_each(|((out, bin), next)| *out = height(bin, next));
        heights[SEGMENT - 1] = height(&bins[SEGMENT - 1], &bins[0]);
    }
}
