//! One station's subcarriers, taken to the delay domain.
//!
//! The Q-point inverse DFT across the subbands gives ŝ(ν, ℓ). Its taps lie N/(Q·spacing) samples apart, one
//! sample for the paper's comb, and repeat every Q taps: a period. The phase between two subcarriers of a
//! subband tells the periods apart.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::lanes::{ComplexLanes, InverseDft, Lanes};
use crate::ranging::waveform::Cell;

/// Two positions ν < ν′ in a subband.
#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub first: usize,
    pub second: usize,
    /// The turn of ŝ(ν)·ŝ*(ν′) for a delay of one period.
    pub radians_per_period: f64,
    /// Undoes the turn for each tap up to Q.
    pub untwist: Vec<Complex32>,
    /// ŝ(ν, ℓ)·ŝ*(ν′, ℓ) summed over the antennas, with the turn for ℓ undone.
    pub products: Vec<ComplexLanes>,
}

/// A separated station's taps, and the products that the timing metrics are made of.
#[derive(Clone, Debug)]
pub(super) struct DelayProfile {
    transform: InverseDft,
    /// V.
    pub positions: usize,
    /// Ŝ by antenna, position and subband: the input.
    pub separated: Vec<ComplexLanes>,
    /// ŝ by antenna, position and tap.
    pub taps: Vec<ComplexLanes>,
    /// |ŝ|² summed over antennas and positions.
    pub powers: Vec<Lanes>,
    pub pairs: Vec<Pair>,
}

impl DelayProfile {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let (subbands, offsets) = (cell.subbands(), &cell.spec().subband_offsets);
        let pair = |(first, second): (usize, usize)| {
            let radians_per_period = TAU * (offsets[second] - offsets[first]) as f64 / cell.spec().spacing() as f64;
            let untwist = |tap| Complex32::cis((-radians_per_period * tap as f64 / subbands as f64) as f32);
            let (untwist, products) = ((0..=subbands).map(untwist).collect(), vec![ComplexLanes::ZERO; subbands]);
            Pair { first, second, radians_per_period, untwist, products }
        };
        let positions = offsets.len();
        Self {
            transform: InverseDft::new(subbands),
            positions,
            separated: vec![ComplexLanes::ZERO; antennas * cell.subcarriers()],
            taps: vec![ComplexLanes::ZERO; antennas * cell.subcarriers()],
            powers: vec![Lanes::ZERO; subbands],
            pairs: (0..positions).flat_map(|a| (a + 1..positions).map(move |b| (a, b))).map(pair).collect(),
        }
    }

    /// The tap powers with each subcarrier first multiplied by its entry in `factors`. Overwrites `taps`.
    #[inline(always)]
    pub fn weighted_powers(&mut self, factors: &[ComplexLanes], powers: &mut [Lanes]) {
        self.transform.process_weighted(&self.separated, factors, &mut self.taps);
        sum_powers(&self.taps, powers);
    }

    /// Brings everything else up to date with `separated`.
    #[inline(always)]
    pub fn update(&mut self) {
        let subbands = self.powers.len();
        self.transform.process(&self.separated, &mut self.taps);
        sum_powers(&self.taps, &mut self.powers);
        for pair in &mut self.pairs {
            pair.products.fill(ComplexLanes::ZERO);
            for antenna in self.taps.chunks_exact(subbands * self.positions) {
                let taps = antenna[pair.first * subbands..].iter().zip(&antenna[pair.second * subbands..]);
                for ((product, &untwist), (first, &second)) in pair.products.iter_mut().zip(&pair.untwist).zip(taps) {
                    *product += first.mul_conj(second) * untwist;
                }
            }
        }
    }
}

#[inline(always)]
fn sum_powers(taps: &[ComplexLanes], powers: &mut [Lanes]) {
    let (first, rest) = taps.split_at(powers.len());
    for (power, tap) in powers.iter_mut().zip(first) {
        *power = tap.power();
    }
    for taps in rest.chunks_exact(powers.len()) {
        for (power, tap) in powers.iter_mut().zip(taps) {
            *power += tap.power();
        }
    }
}
