//! Watches for the formats that repeat their symbol, or have a long prefix: a window then has the same bins as the one
//! a symbol earlier.
//!
//! The windows are as long as the shortest symbol. A longer symbol is a whole number of them, so one transform serves
//! every spacing.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::trigger::{Phases, Trigger};
use crate::lanes::{Factors, Lanes, PACKED, kernel};
use crate::prach::format::Format;
use crate::prach::oscillator::rotate;
use crate::prach::vector::{largest, multiply};

const WINDOW_SPACING_HZ: f64 = 30e3;
/// Noise passes this a few hundred times a second at 23 Msps.
const THRESHOLD: f32 = 10.5;
/// Bins that are summed before the sums slide along the band: half as many for the narrowest band.
const CHUNK: usize = 16;

pub(super) struct RepeatWatcher {
    phases: Phases,
    /// The latest windows' phases. The windows overlap by half.
    spectra: Vec<Vec<Complex32>>,
    lags: Vec<Lag>,
}

/// The search at one spacing.
struct Lag {
    spacing_hz: f64,
    /// The windows in a symbol, not counting those that overlap.
    windows: usize,
    chunk_bins: usize,
    /// The chunks in the band.
    wide: usize,
    /// For each of the last symbol's windows, each chunk's sum of the bins over those a symbol earlier.
    parts: Vec<Vec<Complex32>>,
    sums: Vec<Complex32>,
    /// For each chunk, what undoes the rounding of a window to whole samples.
    turns: Vec<Complex32>,
    heights: Vec<f32>,
}

impl RepeatWatcher {
    /// Each of `symbols` stands for all the formats that have its symbol.
    pub fn new(symbols: &[Format], rate_hz: f64) -> Self {
        let phases = Phases::new(rate_hz, WINDOW_SPACING_HZ, 0.0, &mut FftPlanner::new());
        let lags = Vec::from_iter(symbols.iter().map(|symbol| Lag::new(symbol, rate_hz, phases.size)));
        let longest = lags.iter().map(|lag| lag.windows).max().unwrap_or(0);
        Self { spectra: vec![vec![Complex32::ZERO; phases.size]; 2 * longest + 1], phases, lags }
    }

    /// Calls `fire` with a symbol's index for the triggers that start in `block` or up to a symbol after it. `samples`
    /// goes on for three symbols more.
    pub fn watch(&mut self, samples: &[Complex32], block: Range<usize>, mut fire: impl FnMut(usize, Trigger)) {
        let (size, held) = (self.phases.size, self.spectra.len());
        let place = |window: usize| block.start + window * size / 2;
        for window in (0..).take_while(|&window| place(window) + size <= block.end + 3 * (held / 2) * size) {
            self.phases.take(&samples[place(window)..], &mut self.spectra[window % held]);
            for (index, lag) in self.lags.iter_mut().enumerate() {
                let windows = lag.windows;
                let Some(earlier) = window.checked_sub(2 * windows).filter(|_| windows == 1 || window % 2 == 0) else {
                    continue;
                };
                lag.compare(window / 2, &self.spectra[window % held], &self.spectra[earlier % held]);
                // The sums over a whole symbol are looked at twice in each.
                let Some(first) = earlier.checked_sub(2 * (windows - 1)).filter(|first| first % windows == 0) else {
                    continue;
                };
                if place(first) < block.end + windows * size {
                    lag.look(&self.phases, place(first), |trigger| fire(index, trigger));
                }
            }
        }
    }
}

impl Lag {
    fn new(symbol: &Format, rate_hz: f64, size: usize) -> Self {
        let (spacing_hz, windows) = (symbol.spacing_hz(), (WINDOW_SPACING_HZ / symbol.spacing_hz()).round() as usize);
        let band_bins = symbol.length / windows;
        let chunk_bins = if band_bins < 8 * CHUNK { CHUNK / 2 } else { CHUNK };
        let (chunks, cycles_per_bin) = (size / chunk_bins, (rate_hz / spacing_hz) / size as f64 - windows as f64);
        let (sums, mut turns) = (vec![Complex32::ZERO; chunks], vec![Complex32::ONE; chunks]);
        rotate(&mut turns, -cycles_per_bin * (size / 2) as f64, cycles_per_bin * chunk_bins as f64);
        let (wide, parts) = ((band_bins / chunk_bins).min(chunks), vec![sums.clone(); windows]);
        Self { spacing_hz, windows, chunk_bins, wide, parts, sums, turns, heights: vec![0.0; chunks + 1 - wide] }
    }

    fn compare(&mut self, number: usize, later: &[Complex32], earlier: &[Complex32]) {
        let dots = if self.chunk_bins == CHUNK { chunk_dots::<CHUNK> } else { chunk_dots::<{ CHUNK / 2 }> };
        dots(&mut self.parts[number % self.windows], later, earlier);
    }

    fn look(&mut self, phases: &Phases, start: usize, mut fire: impl FnMut(Trigger)) {
        let Self { spacing_hz, windows, chunk_bins, wide, ref mut sums, ref mut heights, .. } = *self;
        sums.copy_from_slice(&self.parts[0]);
        for part in &self.parts[1..] {
            sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        multiply(sums, &self.turns);
        let (mut sum, scale) =
            (sums[..wide - 1].iter().sum::<Complex32>(), ((wide * chunk_bins * windows) as f32).recip());
        for ((height, oldest), newest) in heights.iter_mut().zip(&*sums).zip(&sums[wide - 1..]) {
            *height = (sum + newest).norm_sqr() * scale;
            sum += newest - oldest;
        }
        for (first, &height) in heights.iter().enumerate().filter(|&(_, &height)| height > THRESHOLD) {
            let near = first.saturating_sub(wide / 2)..(first + wide / 2 + 1).min(heights.len());
            let top = largest(&heights[near.clone()]);
            if heights[near.clone()].iter().position(|&other| other == top) == Some(first - near.start) {
                // From one symbol to the next, the phase turns by the subcarriers' distance from whole spacings.
                let fraction = f64::from(sums[first..][..wide].iter().sum::<Complex32>().arg() / TAU);
                let middle_hz = phases.frequency_hz(first * chunk_bins + wide * chunk_bins / 2);
                let centre_hz = ((middle_hz / spacing_hz).round() + fraction) * spacing_hz;
                fire(Trigger { start, symbols: 2, centre_hz, height });
            }
        }
    }
}

kernel! {
    /// Σ a·conj(b) over each chunk of `BINS`.
    fn chunk_dots<const BINS: usize>(sums: &mut [Complex32], a: &[Complex32], b: &[Complex32]) {
        const RUN: usize = 16;
        let runs = a.chunks(RUN * BINS).zip(b.chunks(RUN * BINS));
        for (sums, (a, b)) in sums.chunks_mut(RUN).zip(runs) {
            let mut parts = [[Complex32::ZERO; PACKED]; RUN];
            for ((parts, a), b) in parts.iter_mut().zip(a.as_chunks::<BINS>().0).zip(b.as_chunks::<BINS>().0) {
                let mut sum = Lanes::ZERO;
                for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
                    sum += Factors::conjugates_of(b).times(Lanes::pack(a));
                }
                *parts = sum.unpack();
            }
            // Hidden from the compiler, which would otherwise shape the vectors above after these sums.
            sums.iter_mut().zip(std::hint::black_box(&parts)).for_each(|(sum, [a, b, c, d])| *sum = (a + c) + (b + d));
        }
    }
}
