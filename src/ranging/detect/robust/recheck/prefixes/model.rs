//! What a hypothesis about a station makes of its waveform along a prefix.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::lanes::{ComplexLanes, LANES, Lanes};
use crate::ranging::detect::robust::tuning::{EDGE_LEAD_SAMPLES, MAX_CHUNKS};
use crate::ranging::waveform::{Cell, MAX_BLOCKS};

/// The vectors that hold one value for each chunk.
const VECTORS: usize = (MAX_CHUNKS + 1).div_ceil(LANES);

/// A station's code, delay and CFO, which fix how its waveform lies in the slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hypothesis {
    /// k, or k and a multiple of M. That keeps the phase step of an alias, and so its phase in the middle of the slot.
    pub code: i32,
    pub delay_samples: f32,
    pub cfo: f32,
}

impl Hypothesis {
    /// Where, counted from the start of a prefix, the station's current block begins and ends.
    pub(super) fn block(self, cell: &Cell) -> Range<f32> {
        let start = self.delay_samples - EDGE_LEAD_SAMPLES - 0.5;
        start..start + cell.block_samples() as f32
    }

    /// In radians a block.
    pub fn phase_step(self, cell: &Cell) -> f32 {
        TAU * (self.code as f32 / cell.blocks() as f32
            + self.cfo * cell.block_samples() as f32 / cell.fft_size() as f32)
    }

    /// The station's phase in each block, from the middle of the slot.
    pub(super) fn turns(self, cell: &Cell) -> [Complex32; MAX_BLOCKS] {
        let (step, mut turns) = (self.phase_step(cell), [Complex32::ZERO; MAX_BLOCKS]);
        let (mut turn, step) = (Complex32::cis(-step * (cell.blocks() - 1) as f32 / 2.0), Complex32::cis(step));
        for out in &mut turns[..cell.blocks()] {
            (*out, turn) = (turn, turn * step);
        }
        turns
    }
}

/// One station's N samples on each antenna, repeated far enough that any prefix, and a vector more, is one slice.
#[derive(Debug)]
pub struct Waveform {
    fft_size: usize,
    /// Where the previous, current and next block stand at the start of a prefix.
    starts: [usize; 3],
    antennas: Vec<Vec<Complex32>>,
}

impl Waveform {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let (fft_size, prefix_samples) = (cell.fft_size(), cell.spec().prefix_samples);
        Self {
            fft_size,
            starts: [0, 1, 2].map(|which| which * (fft_size - prefix_samples) % fft_size),
            antennas: vec![vec![Complex32::ZERO; fft_size + prefix_samples + LANES]; antennas],
        }
    }

    /// `write` is given each antenna's number and its N samples.
    pub fn fill(&mut self, mut write: impl FnMut(usize, &mut [Complex32])) {
        for (antenna, samples) in self.antennas.iter_mut().enumerate() {
            let (period, again) = samples.split_at_mut(self.fft_size);
            write(antenna, period);
            again.chunks_mut(period.len()).for_each(|part| part.copy_from_slice(&period[..part.len()]));
        }
    }

    /// The previous, current and next block's waveform from the start of a prefix, and so also from its twin.
    #[inline(always)]
    pub(super) fn in_prefix(&self, antenna: usize) -> [&[Complex32]; 3] {
        let samples = &self.antennas[antenna];
        [&samples[self.starts[0]..], &samples[self.starts[1]..], &samples[self.starts[2]..]]
    }
}

/// A prefix, cut wherever a block could begin for a delay whole chunks from a given one.
#[derive(Clone, Debug)]
pub(super) struct Chunks {
    edges: [usize; MAX_CHUNKS + 2],
    pub count: usize,
    /// Those past the last chunk lie after everything.
    middles: [Lanes; VECTORS],
}

impl Chunks {
    pub fn new(prefix_samples: usize, length: f32, near: Hypothesis) -> Self {
        let first = (near.delay_samples - EDGE_LEAD_SAMPLES).rem_euclid(length) - length;
        let mut chunks = Self { edges: [0; _], count: 0, middles: [Lanes::splat(f32::MAX); _] };
        for edge in 1..=MAX_CHUNKS + 1 {
            let (start, count) = (chunks.edges[chunks.count], chunks.count);
            let end = ((first + edge as f32 * length + 0.5) as usize).min(prefix_samples);
            if end > start {
                chunks.middles[count / LANES].0[count % LANES] = (start + end - 1) as f32 / 2.0;
                (chunks.edges[count + 1], chunks.count) = (end, count + 1);
            }
        }
        chunks
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Range<usize>> {
        self.edges[..=self.count].windows(2).map(|edges| edges[0]..edges[1])
    }

    /// How many have their middle before `time`.
    #[inline(always)]
    pub fn before(&self, time: f32) -> usize {
        let middles: &[f32; VECTORS * LANES] = bytemuck::cast_ref(&self.middles);
        middles.iter().map(|&middle| u32::from(middle < time)).sum::<u32>() as usize
    }
}

/// For a prefix sample and for its twin: which block it holds, and the factor on that.
pub(super) type Terms = [(usize, Complex32); 2];

/// One hypothesis, in the chunks of a prefix.
pub(super) struct Model {
    block: Range<f32>,
    fft_size: f32,
    /// The CFO's turn in the middle of each chunk.
    turns: [ComplexLanes; VECTORS],
    /// The code's turn for the previous, current and next block.
    chips: [Complex32; 3],
    /// The same times minus the CFO's turn from a sample to its twin.
    twin_chips: [Complex32; 3],
}

impl Model {
    pub fn new(cell: &Cell, hypothesis: Hypothesis, chunks: &Chunks) -> Self {
        let (fft_size, prefix) = (cell.fft_size() as f32, cell.spec().prefix_samples as f32);
        let chip = Complex32::cis(TAU * hypothesis.code as f32 / cell.blocks() as f32);
        let (chips, twin_factor) = ([chip.conj(), Complex32::ONE, chip], -Complex32::cis(TAU * hypothesis.cfo));
        // The FFT window gives the station's phase at this time.
        let window_middle = prefix + (fft_size - 1.0 - cell.spare_prefix_samples() as f32) / 2.0;
        let turn =
            |middles: Lanes| ((middles.min(prefix) - window_middle) * (TAU * hypothesis.cfo / fft_size)).phasor();
        Self {
            block: hypothesis.block(cell),
            fft_size,
            turns: chunks.middles.map(turn),
            chips,
            twin_chips: chips.map(|chip| chip * twin_factor),
        }
    }

    #[inline(always)]
    pub fn terms(&self, chunks: &Chunks, chunk: usize) -> Terms {
        let which = |time: f32| usize::from(time >= self.block.start) + usize::from(time >= self.block.end);
        let time = chunks.middles[chunk / LANES].0[chunk % LANES];
        self.terms_of((which(time), which(time + self.fft_size)), chunk)
    }

    #[inline(always)]
    pub fn terms_of(&self, (early, late): (usize, usize), chunk: usize) -> Terms {
        let turn = self.turns[chunk / LANES].lane(chunk % LANES);
        [(early, turn * self.chips[early]), (late, turn * self.twin_chips[late])]
    }
}
