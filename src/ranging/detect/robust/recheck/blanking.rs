//! What can be seen and mended in the samples themselves: impulses, a spoiled prefix, and clipping.
//!
//! Whatever belongs in a slot has about the same envelope in every block, so each stretch of samples is held against
//! the same stretch of the other blocks.

use std::ops::Range;

use num_complex::Complex32;

use crate::lanes::energy;
use crate::ranging::detect::robust::tuning::{
    BLANKING_RATIO, CLIPPED_VALUES, CLIPPING_PILE_UP, IMPULSE_MARGIN_SAMPLES, INTRUDER_CORRELATION, MAX_HOLES,
    STRETCH_SAMPLES,
};
use crate::ranging::waveform::{Cell, MAX_BLOCKS};

/// Samples of an FFT window that hold an impulse, or that were blanked.
#[derive(Clone, Debug)]
pub(super) struct Hole {
    pub antenna: usize,
    pub block: usize,
    pub window_samples: Range<usize>,
}

#[derive(Debug)]
pub(super) struct Blanker {
    cell: Cell,
    /// The slot, as mended.
    pub samples: Vec<Complex32>,
    pub holes: Vec<Hole>,
    /// By antenna and block: whether the spare prefix or its twin was touched.
    pub is_spare_mended: Vec<bool>,
    /// By block and stretch.
    energies: Vec<f32>,
    sorted: Vec<f32>,
}

/// The most samples of a window that its ranging subcarriers can restore.
pub(super) fn longest_hole_samples(cell: &Cell) -> usize {
    (cell.subchannels() * cell.subcarriers() / 3).min(cell.fft_size() / 8)
}

impl Blanker {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let stretches = cell.fft_size().div_ceil(STRETCH_SAMPLES);
        Self {
            cell: cell.clone(),
            samples: vec![Complex32::ZERO; antennas * cell.slot_samples()],
            holes: Vec::with_capacity(antennas * MAX_HOLES),
            is_spare_mended: vec![false; antennas * cell.blocks()],
            energies: Vec::with_capacity(cell.blocks() * stretches),
            sorted: Vec::with_capacity(stretches),
        }
    }

    /// Takes a slot's samples as they are.
    pub fn take(&mut self, samples: &[Complex32]) {
        self.samples.copy_from_slice(samples);
        self.holes.clear();
        self.is_spare_mended.fill(false);
    }

    /// Takes a slot's samples and mends them. Returns whether anything was changed.
    pub fn repair(&mut self, samples: &[Complex32]) -> bool {
        self.take(samples);
        for antenna in 0..samples.len() / self.cell.slot_samples() {
            self.mend_prefixes(antenna);
            self.blank_impulses(antenna);
        }
        !self.holes.is_empty() || self.is_spare_mended.contains(&true)
    }

    pub fn mean_power(&self) -> f32 {
        energy(&self.samples) / self.samples.len() as f32
    }

    /// Whether values pile up at the highest and the lowest that I and Q reach on any antenna.
    pub fn is_clipped(&self) -> bool {
        self.samples.chunks_exact(self.cell.slot_samples()).any(|samples| {
            let values: &[f32] = bytemuck::cast_slice(samples);
            let peak = values.iter().fold(0f32, |peak, value| if value.abs() > peak { value.abs() } else { peak });
            let over = |share: f32| values.iter().map(|value| u32::from(value.abs() > peak * share)).sum::<u32>();
            // A converter's range is a step longer on one side.
            let has_both_signs = [1.0, -1.0].iter().all(|sign| values.iter().any(|value| value * sign > peak * 0.99));
            let at_peak = over(0.99);
            at_peak >= CLIPPED_VALUES
                && has_both_signs
                && CLIPPING_PILE_UP.iter().all(|&(share, least)| at_peak as f32 > least * over(share) as f32)
        })
    }

    /// Where the first FFT window of an antenna's block begins in `samples`.
    fn window_start(&self, antenna: usize, block: usize) -> usize {
        antenna * self.cell.slot_samples() + block * self.cell.block_samples() + self.cell.spec().prefix_samples
    }

    /// Where something has intruded on the spare prefix, puts the twin samples there, so the window keeps off it.
    fn mend_prefixes(&mut self, antenna: usize) {
        let (blocks, spare, fft_size) = (self.cell.blocks(), self.cell.spare_prefix_samples(), self.cell.fft_size());
        let stretches = spare.div_ceil(STRETCH_SAMPLES);
        self.energies.clear();
        for block in 0..blocks {
            let start = self.window_start(antenna, block) - spare;
            let (prefix, twins) = (&self.samples[start..][..spare], &self.samples[start + fft_size..][..spare]);
            let mismatch = |(prefix, twins): (&[Complex32], &[Complex32])| {
                prefix.iter().zip(twins).map(|(sample, twin)| (sample - twin).norm_sqr()).sum::<f32>()
            };
            self.energies.extend(prefix.chunks(STRETCH_SAMPLES).zip(twins.chunks(STRETCH_SAMPLES)).map(mismatch));
        }
        for block in 0..blocks {
            let is_raised = |&stretch: &usize| {
                self.energies[block * stretches + stretch] > BLANKING_RATIO * self.usual(stretches, block, stretch)
            };
            let (Some(first), Some(last)) = ((0..stretches).find(is_raised), (0..stretches).rfind(is_raised)) else {
                continue;
            };
            let start = self.window_start(antenna, block) - spare;
            let spoiled = start + first * STRETCH_SAMPLES..start + ((last + 1) * STRETCH_SAMPLES).min(spare);
            let twins = spoiled.start + fft_size..spoiled.end + fft_size;
            if is_intruder(&self.samples[spoiled.clone()], &self.samples[twins.clone()]) {
                self.samples.copy_within(twins, spoiled.start);
                self.is_spare_mended[antenna * blocks + block] = true;
            }
        }
    }

    /// Zeroes short runs that tower over the other blocks and over most of their own.
    fn blank_impulses(&mut self, antenna: usize) {
        let (fft_size, holes_before) = (self.cell.fft_size(), self.holes.len());
        let stretches = fft_size.div_ceil(STRETCH_SAMPLES);
        self.energies.clear();
        for block in 0..self.cell.blocks() {
            let window = &self.samples[self.window_start(antenna, block)..][..fft_size];
            self.energies.extend(window.chunks(STRETCH_SAMPLES).map(energy));
        }
        for block in 0..self.cell.blocks() {
            // A station with equal phases is a train of pulses, which this many stretches exceed.
            self.sorted.clear();
            self.sorted.extend_from_slice(&self.energies[block * stretches..][..stretches]);
            let high = *self.sorted.select_nth_unstable_by(stretches * 7 / 8, f32::total_cmp).1;
            let mut stretch = 0;
            while stretch < stretches {
                let limit = |stretch: usize| BLANKING_RATIO * self.usual(stretches, block, stretch).max(high);
                let is_raised = |&stretch: &usize| {
                    let energy = self.energies[block * stretches + stretch];
                    energy > BLANKING_RATIO * high && energy > limit(stretch)
                };
                let run = (stretch..stretches).take_while(is_raised).count();
                if run > 0 && self.holes.len() < holes_before + MAX_HOLES {
                    let around = stretch.saturating_sub(1) * STRETCH_SAMPLES..(stretch + run + 1) * STRETCH_SAMPLES;
                    self.blank(antenna, block, around, limit(stretch) / STRETCH_SAMPLES as f32);
                }
                stretch += run.max(1);
            }
        }
    }

    /// Zeroes from the first to the last sample `around` that is over `limit`, unless that is too long to restore.
    fn blank(&mut self, antenna: usize, block: usize, around: Range<usize>, limit: f32) {
        let (start, fft_size) = (self.window_start(antenna, block), self.cell.fft_size());
        let window = &mut self.samples[start..][..fft_size];
        let mut over = (around.start..around.end.min(fft_size)).filter(|&n| window[n].norm_sqr() > limit);
        let Some(first) = over.next() else { return };
        let last = over.next_back().unwrap_or(first);
        let hole = first.saturating_sub(IMPULSE_MARGIN_SAMPLES)..(last + 1 + IMPULSE_MARGIN_SAMPLES).min(fft_size);
        if hole.len() <= longest_hole_samples(&self.cell) {
            window[hole.clone()].fill(Complex32::ZERO);
            self.is_spare_mended[antenna * self.cell.blocks() + block] |=
                hole.end > fft_size - self.cell.spare_prefix_samples();
            self.holes.push(Hole { antenna, block, window_samples: hole });
        }
    }

    /// The median of `energies` at one stretch of the other blocks.
    fn usual(&self, stretches: usize, block: usize, stretch: usize) -> f32 {
        let (mut others, count) = ([0.0; MAX_BLOCKS], self.cell.blocks() - 1);
        for (n, other) in others[..count].iter_mut().enumerate() {
            *other = self.energies[(n + usize::from(n >= block)) * stretches + stretch];
        }
        *others[..count].select_nth_unstable_by(count / 2, f32::total_cmp).1
    }
}

/// Whether `prefix` is its `twins` with something added. After a step of gain, it would be a multiple of them.
fn is_intruder(prefix: &[Complex32], twins: &[Complex32]) -> bool {
    let (mut mismatch, mut correlation) = (0.0, Complex32::ZERO);
    for (sample, twin) in prefix.iter().zip(twins) {
        mismatch += (sample - twin).norm_sqr();
        correlation += (sample - twin) * twin.conj();
    }
    energy(prefix) > energy(twins) && correlation.norm_sqr() <= INTRUDER_CORRELATION * mismatch * energy(twins)
}
