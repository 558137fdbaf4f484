//! Which codes are present, and at what CFO, by MUSIC.
//!
//! 1/Ψ(φ) = tᵀ(φ)·P·t(φ), with P the projector onto the noise subspace, is a trigonometric polynomial of
//! degree M − 1 in the phase step φ. Code k owns the steps within π/M of 2πk/M, so the search for its CFO is
//! a search for that polynomial's minimum there: bracketed on a grid, then refined by Newton's method.

use std::f32::consts::{PI, SQRT_2};

use num_complex::Complex32;

use super::basis::{Blocks, Matrix, Vector, rank};
use crate::lanes::{ComplexLanes, Lanes, Mask, kernel};

/// Grid intervals across one code's range.
const INTERVALS: usize = 8;
const NEWTON_STEPS: usize = 2;

/// The stations taken to be in each subchannel: a candidate for each code, starting at code 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidates<const CAP: usize> {
    pub active: [Mask; CAP],
    /// Radians a block: 2πk/M for the code, plus 2π·ε·N_T/N for the CFO.
    pub phase_steps: Vector<CAP>,
}

/// The search grid over the phase steps of all codes.
#[derive(Debug)]
pub(super) struct CfoSearch<const CAP: usize> {
    blocks: Blocks<CAP>,
    /// exp(jlφ) for l = 1..M at each grid point.
    harmonics: Vec<[Complex32; CAP]>,
}

impl<const CAP: usize> CfoSearch<CAP> {
    pub fn new(blocks: Blocks<CAP>) -> Self {
        let harmonics = (0..=blocks.codes() * INTERVALS)
            .map(|point| std::array::from_fn(|order| Complex32::cis(order as f32 * grid_point(blocks, point))))
            .collect();
        Self { blocks, harmonics }
    }

    /// The `order` codes with the highest MUSIC peaks, every code's best phase step, and 1/Ψ there.
    #[inline(always)]
    pub fn strongest_codes(&self, noise_subspace: &Matrix<CAP>, order: Lanes) -> (Candidates<CAP>, Vector<CAP>) {
        let (phase_steps, depths) = self.minima(noise_subspace);
        let mut heights = depths;
        let heights = &mut heights[..self.blocks.codes()];
        for height in heights.iter_mut() {
            *height = -*height;
        }
        let mut active = [Mask::NONE; CAP];
        for code in 0..heights.len() {
            active[code] = rank(heights, code).lt(order);
        }
        (Candidates { active, phase_steps }, depths)
    }

    /// The highest value of tᵀ·matrix·t on the grid.
    #[inline(always)]
    pub fn highest(&self, matrix: &Matrix<CAP>) -> Lanes {
        let (polynomial, mut highest) = (Polynomial::of(self.blocks, matrix), Lanes::ZERO);
        for harmonics in self.harmonics.iter().step_by(2) {
            highest = highest.max(polynomial.on_grid(harmonics).value);
        }
        highest
    }

    /// For each code, the phase step in its range where tᵀ·matrix·t is least, and that value.
    #[inline(always)]
    pub fn minima(&self, matrix: &Matrix<CAP>) -> (Vector<CAP>, Vector<CAP>) {
        minima(self, matrix)
    }
}

#[inline(always)]
fn grid_point<const CAP: usize>(blocks: Blocks<CAP>, point: usize) -> f32 {
    (1.0 + 2.0 * point as f32 / INTERVALS as f32) * PI / blocks.count() as f32
}

kernel! {
    fn minima<const CAP: usize>(search: &CfoSearch<CAP>, matrix: &Matrix<CAP>) -> (Vector<CAP>, Vector<CAP>) {
        let blocks = search.blocks;
        let polynomial = Polynomial::of(blocks, matrix);
        let width = grid_point(blocks, 1) - grid_point(blocks, 0);
        let (mut places, mut depths) = ([Lanes::ZERO; CAP], [Lanes::ZERO; CAP]);
        let (mut brackets, mut at_edges) = ([Lanes::ZERO; CAP], [Lanes::ZERO; CAP]);
        let mut left = polynomial.on_grid(&search.harmonics[0]);
        at_edges[0] = left.value;
        for code in 0..blocks.codes() {
            let mut lowest = Lanes::splat(f32::INFINITY);
            brackets[code] = grid_point(blocks, code * INTERVALS).into();
            places[code] = brackets[code];
            for point in code * INTERVALS..(code + 1) * INTERVALS {
                let right = polynomial.on_grid(&search.harmonics[point + 1]);
                let share = left.slope / (left.slope - right.slope);
                let depth = left.value + left.slope * share * (0.5 * width);
                let better = left.slope.lt(0.0) & !right.slope.lt(0.0) & depth.lt(lowest);
                lowest = better.select(depth, lowest);
                brackets[code] = better.select(grid_point(blocks, point), brackets[code]);
                places[code] = better.select(share * width + grid_point(blocks, point), places[code]);
                left = right;
            }
            at_edges[code + 1] = left.value;
        }
        for _ in 0..NEWTON_STEPS {
            for code in 0..blocks.codes() {
                let (here, curvature) = polynomial.at(places[code]);
                let moved = places[code] - here.slope / curvature.max(1e-12);
                let moved = moved.clamp(brackets[code], brackets[code] + width);
                let step = moved - places[code];
                (places[code], depths[code]) = (moved, here.value + step * (here.slope + curvature * step * 0.5));
            }
        }
        for code in 0..blocks.codes() {
            for edge in [code, code + 1] {
                let is_deeper = at_edges[edge].lt(depths[code]);
                places[code] = is_deeper.select(grid_point(blocks, edge * INTERVALS), places[code]);
                depths[code] = depths[code].min(at_edges[edge]);
            }
        }
        (places, depths)
    }
}

/// Σ_l (re_l·cos lφ + im_l·sin lφ) for l in 0..M.
struct Polynomial<const CAP: usize> {
    blocks: Blocks<CAP>,
    coefficients: [ComplexLanes; CAP],
}

#[derive(Clone, Copy)]
struct Point {
    value: Lanes,
    slope: Lanes,
}

impl<const CAP: usize> Polynomial<CAP> {
    /// tᵀ(φ)·matrix·t(φ), expanded by the product-to-sum identities.
    #[inline(always)]
    fn of(blocks: Blocks<CAP>, matrix: &Matrix<CAP>) -> Self {
        let (size, pairs) = (blocks.count(), blocks.count() / 2);
        let mut coefficients = [ComplexLanes::ZERO; CAP];
        for i in 0..pairs {
            for j in 0..pairs {
                let (cos_cos, sin_sin) = (matrix[2 * i][2 * j], matrix[2 * i + 1][2 * j + 1]);
                let cos_sin = matrix[2 * i][2 * j + 1] * 2.0;
                coefficients[i + j + 1 + size % 2] += ComplexLanes::new(cos_cos - sin_sin, cos_sin);
                coefficients[i.abs_diff(j)] +=
                    ComplexLanes::new(cos_cos + sin_sin, if j > i { cos_sin } else { -cos_sin });
            }
        }
        if size % 2 == 1 {
            let middle = &matrix[size - 1];
            coefficients[0].re += middle[size - 1];
            for i in 0..pairs {
                coefficients[i + 1] += ComplexLanes::new(middle[2 * i], middle[2 * i + 1]).scale(2.0 * SQRT_2);
            }
        }
        Self { blocks, coefficients }
    }

    #[inline(always)]
    fn on_grid(&self, harmonics: &[Complex32; CAP]) -> Point {
        let mut point = Point { value: self.coefficients[0].re, slope: Lanes::ZERO };
        for order in 1..self.blocks.count() {
            let term = self.coefficients[order].mul_conj(harmonics[order]);
            point.value += term.re;
            point.slope += term.im * order as f32;
        }
        point
    }

    /// The point and the second derivative there.
    #[inline(always)]
    fn at(&self, phase_step: Lanes) -> (Point, Lanes) {
        let first = phase_step.phasor();
        let mut harmonic = first;
        let (mut point, mut curvature) = (Point { value: self.coefficients[0].re, slope: Lanes::ZERO }, Lanes::ZERO);
        for order in 1..self.blocks.count() {
            let term = self.coefficients[order].mul_conj(harmonic);
            point.value += term.re;
            point.slope += term.im * order as f32;
            curvature -= term.re * (order * order) as f32;
            harmonic = harmonic * first;
        }
        (point, curvature)
    }
}
