//! Between the narrow band's samples, its subcarriers and a delay profile.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::geometry::Geometry;
use super::oscillator::{Oscillator, mix};
use super::sequence::Root;
use super::vector::add_scaled;

/// One size of FFT, both ways, with its buffers. Subcarriers are listed from the lowest, with the middle one at 0 Hz.
#[derive(Clone)]
pub(super) struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    input: Vec<Complex32>,
    output: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Transform {
    pub fn new(size: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let scratch = forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        let zeros = |length| vec![Complex32::ZERO; length];
        Self { forward, inverse, input: zeros(size), output: zeros(size), scratch: zeros(scratch) }
    }

    /// Fills `subcarriers` with the sums over one period of samples, which `fill` writes.
    pub fn analyse(&mut self, fill: impl FnOnce(&mut [Complex32]), subcarriers: &mut [Complex32]) {
        fill(&mut self.input);
        self.analyse_input(subcarriers);
    }

    fn analyse_input(&mut self, subcarriers: &mut [Complex32]) {
        self.forward.process_outofplace_with_scratch(&mut self.input, &mut self.output, &mut self.scratch);
        let (below, above) = subcarriers.split_at_mut(subcarriers.len() / 2);
        below.copy_from_slice(&self.output[self.output.len() - below.len()..]);
        above.copy_from_slice(&self.output[..above.len()]);
    }

    /// One period of the sum of `count` subcarriers. `fill` writes those from a given one on, in two calls.
    pub fn synthesise(&mut self, count: usize, mut fill: impl FnMut(usize, &mut [Complex32])) -> &[Complex32] {
        let (size, below) = (self.input.len(), count / 2);
        fill(0, &mut self.input[size - below..]);
        fill(below, &mut self.input[..count - below]);
        self.input[count - below..size - below].fill(Complex32::ZERO);
        self.inverse.process_outofplace_with_scratch(&mut self.input, &mut self.output, &mut self.scratch);
        &self.output
    }

    /// One period of the sum of `subcarriers`.
    pub fn waveform(&mut self, subcarriers: &[Complex32]) -> &[Complex32] {
        self.synthesise(subcarriers.len(), |from, out| out.copy_from_slice(&subcarriers[from..][..out.len()]))
    }

    /// The correlation of `received` with `sent` at each delay, in samples of this transform.
    pub fn profile(&mut self, received: &[Complex32], sent: &[Complex32]) -> &[Complex32] {
        self.synthesise(sent.len(), |from, out| super::vector::correlate(out, &received[from..], &sent[from..]))
    }

    /// Fills `bins` from the window at `start` of an occasion's `samples`: the carrier offset `cfo` is taken off,
    /// and the repetitions are averaged. A subcarrier of amplitude 1 gives 1, with its phase at the origin.
    pub fn demodulate(&mut self, geometry: &Geometry, samples: &[Complex32], window: Window, bins: &mut [Complex32]) {
        let (size, Window { start, repetitions, cfo }) = (geometry.symbol_samples, window);
        let since_origin = start as i64 - geometry.origin as i64;
        let mut folded = &samples[start..];
        if repetitions > 1 {
            self.output.fill(Complex32::ZERO);
            for (n, symbol) in folded.chunks_exact(size).take(repetitions).enumerate() {
                add_scaled(&mut self.output, symbol, Complex32::cis(-std::f32::consts::TAU * cfo * n as f32));
            }
            folded = &self.output;
        }
        // The transform starts a whole number of symbols from the origin.
        let (oscillator, scale) =
            (Oscillator::new(-f64::from(cfo) / size as f64), ((size * repetitions) as f64).recip());
        let (wrapped, first) = self.input.split_at_mut(since_origin.rem_euclid(size as i64) as usize);
        mix(first, folded, &oscillator, oscillator.at(since_origin) * scale);
        mix(wrapped, &folded[first.len()..], &oscillator, oscillator.at(since_origin + first.len() as i64) * scale);
        self.analyse_input(bins);
    }
}

/// Which samples are demodulated, and at which carrier offset, in spacings.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub start: usize,
    pub repetitions: usize,
    pub cfo: f32,
}

/// A root's subcarriers and those in the margins, scaled so that its waveform has power 1.
pub(super) fn root_bins(geometry: &Geometry, root: Root) -> Vec<Complex32> {
    let (margin, scale) = (geometry.margin as i64, (geometry.subcarriers as f32).sqrt().recip());
    root.subcarriers(-margin).take(geometry.bins()).map(|value| value * scale).collect()
}

/// Fills `bins` with `root`, as [`root_bins`] gives it, late by `lag_chips`.
pub(super) fn delayed(geometry: &Geometry, root: &[Complex32], lag_chips: f32, bins: &mut [Complex32]) {
    let oscillator = Oscillator::new(-f64::from(lag_chips) / geometry.subcarriers as f64);
    mix(bins, root, &oscillator, oscillator.at(-(root.len() as i64 / 2)));
}

/// Fills `out`, which stands for the samples of an occasion from `start` on, with `symbol` over and over, at the
/// carrier offset `cfo`.
pub(super) fn repeat(geometry: &Geometry, symbol: &[Complex32], cfo: f32, start: usize, out: &mut [Complex32]) {
    let since_origin = start as i64 - geometry.origin as i64;
    let phase = since_origin.rem_euclid(symbol.len() as i64) as usize;
    let (head, rest) = out.split_at_mut((symbol.len() - phase).min(out.len()));
    let oscillator = Oscillator::new(f64::from(cfo) / symbol.len() as f64);
    mix(head, &symbol[phase..], &oscillator, oscillator.at(since_origin));
    let (mut first, turn) = (oscillator.at(since_origin + head.len() as i64), oscillator.at(symbol.len() as i64));
    for part in rest.chunks_mut(symbol.len()) {
        mix(part, symbol, &oscillator, first);
        first *= turn;
    }
}
