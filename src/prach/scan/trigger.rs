//! The cheap watch over the whole band, at one subcarrier spacing.
//!
//! Windows one symbol long are transformed, and each bin keeps only its phase. That makes the thresholds
//! independent of the level, and of spurs and strong neighbours. Two things then give a preamble away:
//!
//! - Where the symbol is repeated, or has a long prefix, a window has the same subcarriers as the one a symbol earlier.
//! - In a Zadoff-Chu sequence the product of two subcarriers a fixed distance apart is a tone along the band, whatever
//!   the delay. This is for 1.25 kHz, where format 0 has one symbol and a short prefix.

use std::f32::consts::{FRAC_PI_2, TAU};
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::lanes::{ComplexLanes, Factors, Lanes, PACKED, kernel};
use crate::prach::format::Format;
use crate::prach::vector::{correlate, dot, largest, multiply, rotate};

/// The share of a window that each tapered end takes. It keeps strong neighbours out of empty bins.
const TAPER: f32 = 0.1;
/// Noise passes these a few hundred times a second at 23 Msps.
const REPEAT_THRESHOLD: f32 = 10.5;
const TONE_THRESHOLD: f32 = 16.0;
/// Bins that are summed before the sums slide along the band.
const CHUNK: usize = 16;
/// Bins in which a tone is looked for: a preamble always fills most of one such segment.
const SEGMENT: usize = 512;
/// A tone is weak where the bins lie between the subcarriers, so windows in turn have theirs moved by these spacings.
const TONE_OFFSETS: [f64; 2] = [0.0, 0.5];

/// The distances of the subcarriers that are multiplied. Next neighbours would make a tone of any burst's edges. The
/// tones of two devices on one root can cancel, but hardly at every distance; the watch uses only the first.
pub(super) fn product_distances(format: &Format) -> [usize; 3] {
    if format.is_short() { [5, 3, 7] } else { [17, 11, 7] }
}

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

pub(super) struct Watcher {
    format: Format,
    rate_hz: f64,
    /// A symbol to the nearest sample.
    size: usize,
    /// Windows that start in one symbol.
    per_symbol: usize,
    fft: Arc<dyn Fft<f32>>,
    segment_fft: Arc<dyn Fft<f32>>,
    /// For each of [`TONE_OFFSETS`], and conjugated.
    tapers: [Vec<Complex32>; 2],
    /// The last three windows' phases, from the lowest frequency up.
    spectra: [Vec<Complex32>; 3],
    products: Vec<Complex32>,
    sums: Vec<Complex32>,
    /// For each chunk, what undoes the rounding of a symbol to whole samples.
    chunk_turns: Vec<Complex32>,
    heights: Vec<f32>,
    scratch: Vec<Complex32>,
    triggers: Vec<Trigger>,
}

impl Watcher {
    /// For all the formats that have the same symbol as this one.
    pub fn new(format: Format, rate_hz: f64) -> Self {
        let symbol_samples = rate_hz / format.spacing_hz();
        let (size, mut planner) = (symbol_samples.round() as usize, FftPlanner::new());
        let (fft, segment_fft) = (planner.plan_fft_forward(size), planner.plan_fft_forward(SEGMENT));
        let weight = |n: usize| {
            let from_end = (n as f32 + 0.5).min(size as f32 - n as f32 - 0.5) / (TAPER * size as f32);
            Complex32::from((FRAC_PI_2 * from_end.min(1.0)).sin().powi(2))
        };
        let tapers = TONE_OFFSETS.map(|offset| {
            let mut taper: Vec<_> = (0..size).map(weight).collect();
            // This also puts the lowest frequency in the first bin.
            rotate(&mut taper, 0.0, (offset - (size / 2) as f64) / size as f64);
            taper
        });
        let mut chunk_turns = vec![Complex32::ONE; size / CHUNK];
        let cycles_per_bin = (symbol_samples - size as f64) / size as f64;
        rotate(&mut chunk_turns, -cycles_per_bin * (size / 2) as f64, cycles_per_bin * CHUNK as f64);
        let zeros = |length| vec![Complex32::ZERO; length];
        Self {
            // Format 3 is alone at its spacing, and fills three windows wherever they start.
            per_symbol: if format.repetitions > 2 { 1 } else { 2 },
            scratch: zeros(fft.get_inplace_scratch_len().max(segment_fft.get_inplace_scratch_len())),
            spectra: std::array::from_fn(|_| zeros(size)),
            products: zeros(size),
            sums: zeros(SEGMENT.max(size / CHUNK)),
            heights: vec![0.0; SEGMENT.max(size / CHUNK)],
            triggers: Vec::new(),
            format,
            rate_hz,
            size,
            fft,
            segment_fft,
            tapers,
            chunk_turns,
        }
    }

    /// The triggers that start in `block` or up to a symbol after it. `samples` goes on for three symbols more.
    pub fn watch(&mut self, samples: &[Complex32], block: Range<usize>) -> &[Trigger] {
        self.triggers.clear();
        let (size, per_symbol, is_repeated) = (self.size, self.per_symbol, self.format.repetitions > 1);
        let place = |window: usize| block.start + window * size / per_symbol;
        let earlier = if is_repeated { per_symbol } else { 0 };
        for window in (0..).take_while(|&window: &usize| place(window.saturating_sub(earlier)) < block.end + size) {
            let (spectrum, offset) = (&mut self.spectra[window % 3], if is_repeated { 0 } else { window % 2 });
            correlate(spectrum, &samples[place(window)..][..size], &self.tapers[offset]);
            self.fft.process_with_scratch(spectrum, &mut self.scratch);
            keep_phases(spectrum);
            if !is_repeated {
                self.look_for_tones(window % 3, TONE_OFFSETS[offset], place(window));
            } else if let Some(before) = window.checked_sub(earlier) {
                self.look_for_repeats(window % 3, before % 3, place(before));
            }
        }
        &self.triggers
    }

    fn look_for_repeats(&mut self, later: usize, earlier: usize, start: usize) {
        let (chunks, wide) = (self.size / CHUNK, (self.format.length / CHUNK).min(self.size / CHUNK));
        let parts = self.products.as_chunks_mut().0;
        chunk_dots(parts, &self.spectra[later], &self.spectra[earlier]);
        self.sums[..chunks].iter_mut().zip(parts).for_each(|(sum, [a, b, c, d])| *sum = (*a + *c) + (*b + *d));
        multiply(&mut self.sums[..chunks], &self.chunk_turns);
        let (mut sum, places) = (self.sums[..wide - 1].iter().sum::<Complex32>(), chunks + 1 - wide);
        for first in 0..places {
            sum += self.sums[first + wide - 1];
            self.heights[first] = sum.norm_sqr() / (wide * CHUNK) as f32;
            sum -= self.sums[first];
        }
        for first in (0..places).filter(|&first| self.heights[first] > REPEAT_THRESHOLD) {
            let (height, near) =
                (self.heights[first], first.saturating_sub(wide / 2)..(first + wide / 2 + 1).min(places));
            if self.heights[near.clone()].iter().position(|&other| other == largest(&self.heights[near.clone()]))
                == Some(first - near.start)
            {
                // From one symbol to the next, the phase turns by the subcarriers' distance from whole spacings.
                let fraction = f64::from(self.sums[first..][..wide].iter().sum::<Complex32>().arg() / TAU);
                let centre_hz = self.frequency_hz(first * CHUNK + wide * CHUNK / 2);
                let spacings = (centre_hz / self.format.spacing_hz()).round() + fraction;
                self.triggers.push(Trigger {
                    start,
                    symbols: 2,
                    centre_hz: spacings * self.format.spacing_hz(),
                    height,
                });
            }
        }
    }

    fn look_for_tones(&mut self, latest: usize, offset: f64, start: usize) {
        let (spectrum, distance) = (&self.spectra[latest], product_distances(&self.format)[0]);
        let count = self.size - distance;
        correlate(&mut self.products[..count], &spectrum[distance..], spectrum);
        for first in (0..count).step_by(SEGMENT).map(|first| first.min(count - SEGMENT)) {
            let segment = &mut self.sums[..SEGMENT];
            segment.copy_from_slice(&self.products[first..][..SEGMENT]);
            self.segment_fft.process_with_scratch(segment, &mut self.scratch);
            tone_heights(&mut self.heights[..SEGMENT], segment);
            let height = largest(&self.heights[..SEGMENT]);
            if height > TONE_THRESHOLD {
                let bin = self.heights.iter().position(|&other| other == height).unwrap_or(0);
                let centre_hz = self.frequency_hz(self.centre_of_tone(first, bin) + distance / 2);
                let centre_hz = centre_hz + offset * self.rate_hz / self.size as f64;
                // The end of any burst at the edge of a window gives a tone at 0, and a root hardly ever. It can wait.
                let height = if bin <= 1 || bin >= SEGMENT - 2 { height / SEGMENT as f32 } else { height };
                self.triggers.push(Trigger { start, symbols: 1, centre_hz, height });
            }
        }
    }

    /// The middle of the L products around a segment that hold the most of its tone.
    fn centre_of_tone(&self, first: usize, bin: usize) -> usize {
        const PIECE: usize = 64;
        let (length, count) = (self.format.length, self.size - product_distances(&self.format)[0]);
        let mut tone = [Complex32::ONE; PIECE];
        rotate(&mut tone, 0.0, bin as f64 / SEGMENT as f64);
        let from = first.saturating_sub(length);
        let pieces = self.products[from..(first + SEGMENT + length).min(count)].chunks_exact(PIECE);
        let amplitudes: Vec<_> = pieces.map(|piece| dot(piece, &tone).norm()).collect();
        let wide = (length / PIECE).min(amplitudes.len());
        let sums = amplitudes.windows(wide).map(|run| run.iter().sum::<f32>()).enumerate();
        from + sums.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0) * PIECE + wide * PIECE / 2
    }

    fn frequency_hz(&self, bin: usize) -> f64 {
        (bin as f64 - (self.size / 2) as f64) * self.rate_hz / self.size as f64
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

kernel! {
    /// Σ a·conj(b) over each chunk, in parts.
    fn chunk_dots(parts: &mut [[Complex32; PACKED]], a: &[Complex32], b: &[Complex32]) {
        for ((parts, a), b) in parts.iter_mut().zip(a.as_chunks::<CHUNK>().0).zip(b.as_chunks::<CHUNK>().0) {
            let mut sum = Lanes::ZERO;
            for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
                sum += Factors::conjugates_of(b).times(Lanes::pack(a));
            }
            *parts = sum.unpack();
        }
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
