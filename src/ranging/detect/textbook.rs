//! The published receiver in plain double-precision matrix algebra, formula by formula.
//!
//! It serves any cell and shows its working, channel estimate included. It also allocates and is about a
//! hundred times slower than a [`Detector`](crate::Detector), so it is for looking into single slots, and
//! for checking the fast code against.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector, SymmetricEigen};
use num_complex::Complex64;

use super::eigen::EIGENVALUE_FLOOR;
use super::separation::LOADING;
use super::timing::DelayAxis;
use crate::ranging::waveform::{Cell, Slot};

/// Points of the MUSIC spectrum across one code's CFO range.
const SPECTRUM_POINTS: usize = 101;

/// The receiver's working for one subchannel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// Of the forward-backward covariance, largest first.
    pub eigenvalues: Vec<f64>,
    /// For each code from 1, (CFO in subcarrier spacings, Ψ).
    pub music_spectra: Vec<Vec<(f64, f64)>>,
    /// σ²: the mean of the eigenvalues that MDL leaves to noise.
    pub noise_power: f64,
    /// By code.
    pub stations: Vec<Station>,
}

/// One station that MDL and MUSIC found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Station {
    /// k, from 1.
    pub code: usize,
    /// In subcarrier spacings.
    pub cfo: f64,
    /// By RC-TE.
    pub delay_samples: f64,
    /// By LS-TE.
    pub least_squares_delay_samples: f64,
    /// On one subcarrier, with the noise taken off.
    pub power: f64,
    /// (delay in samples, power) at every tap of the cell.
    pub delay_profile: Vec<(f64, f64)>,
    /// ĥ for each antenna: the taps of the L-sample window from `delay_samples`.
    pub channel: Vec<Vec<Complex64>>,
}

/// Runs the published receiver on one subchannel of a slot, with all antennas weighted alike.
///
/// # Panics
/// If `subchannel` is not one of the cell's, or `slot` was made for another cell.
pub fn analyse(cell: &Cell, slot: &Slot, subchannel: usize) -> Analysis {
    assert!(subchannel < cell.subchannels(), "the cell has no subchannel {subchannel}");
    let (blocks, snapshots) = (cell.blocks(), slot.antennas() * cell.subcarriers());
    let received = DMatrix::from_fn(blocks, snapshots, |block, snapshot| {
        let value = slot.value(subchannel, snapshot, block);
        Complex64::new(value.re.into(), value.im.into())
    });
    let forward = (&received * received.adjoint()).unscale(snapshots as f64);
    let backward = DMatrix::from_fn(blocks, blocks, |row, column| forward[(blocks - 1 - column, blocks - 1 - row)]);
    let eigen = SymmetricEigen::new((forward + backward).unscale(2.0));
    let mut falling: Vec<usize> = (0..blocks).collect();
    falling.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let floor = (eigen.eigenvalues.sum() * f64::from(EIGENVALUE_FLOOR)).max(f64::MIN_POSITIVE);
    let eigenvalues: Vec<f64> = falling.iter().map(|&n| eigen.eigenvalues[n].max(floor)).collect();

    let order = minimum_description_length(&eigenvalues, snapshots as f64);
    let noise_power = eigenvalues[order..].iter().sum::<f64>() / (blocks - order) as f64;
    let noise_subspace = eigen.eigenvectors.select_columns(&falling[order..]);
    let spectrum = |code, cfo| noise_subspace.ad_mul(&steering(cell, code, cfo)).norm_squared().max(1e-30).recip();
    let cfo_at = |point| cell.max_cfo() * (2.0 * point as f64 / (SPECTRUM_POINTS - 1) as f64 - 1.0);
    let music_spectra: Vec<Vec<_>> = (1..blocks)
        .map(|code| (0..SPECTRUM_POINTS).map(cfo_at).map(|cfo| (cfo, spectrum(code, cfo))).collect())
        .collect();
    let mut found: Vec<_> =
        (1..blocks).map(|code| (code, refine_peak(&music_spectra[code - 1], |cfo| spectrum(code, cfo)))).collect();
    found.sort_by(|a, b| spectrum(b.0, b.1).total_cmp(&spectrum(a.0, a.1)));
    found.truncate(order);
    found.sort_by_key(|&(code, _)| code);

    let codes = DMatrix::from_fn(blocks, order, |block, n| steering(cell, found[n].0, found[n].1)[block]);
    let gram = codes.ad_mul(&codes) + DMatrix::identity(order, order).scale(blocks as f64 * f64::from(LOADING));
    let inverse = gram.try_inverse().unwrap_or_else(|| DMatrix::zeros(order, order));
    let separated = &inverse * codes.ad_mul(&received);
    let stations = found.iter().enumerate().map(|(n, &(code, cfo))| {
        let power = separated.row(n).norm_squared() / snapshots as f64 - noise_power * inverse[(n, n)].re;
        let values: Vec<_> = separated.row(n).iter().copied().collect();
        Separated { cell, subchannel, axis: DelayAxis::new(cell), values }.measure(code, cfo, power)
    });
    Analysis { stations: stations.collect(), eigenvalues, music_spectra, noise_power }
}

/// Γ(ω)·c_k.
fn steering(cell: &Cell, code: usize, cfo: f64) -> DVector<Complex64> {
    let step = TAU * (code as f64 / cell.blocks() as f64 + cfo * cell.block_samples() as f64 / cell.fft_size() as f64);
    DVector::from_fn(cell.blocks(), |block, _| Complex64::cis(step * block as f64))
}

fn minimum_description_length(eigenvalues: &[f64], snapshots: f64) -> usize {
    let length = |order: usize| {
        let noise = &eigenvalues[order..];
        let count = noise.len() as f64;
        let log_ratio =
            noise.iter().map(|value| value.ln()).sum::<f64>() / count - (noise.iter().sum::<f64>() / count).ln();
        0.5 * (order * (2 * eigenvalues.len() - order)) as f64 * snapshots.ln() - snapshots * count * log_ratio
    };
    best_of(0..eigenvalues.len(), |order| -length(order))
}

/// The first of `choices` with the highest `score`.
fn best_of<T: Copy + Default>(choices: impl Iterator<Item = T>, score: impl Fn(T) -> f64) -> T {
    let scored = choices.map(|choice| (choice, score(choice)));
    scored.reduce(|best, next| if next.1 > best.1 { next } else { best }).unwrap_or_default().0
}

/// The place of the highest value of `spectrum`, by ternary search around each peak of `grid`.
fn refine_peak(grid: &[(f64, f64)], spectrum: impl Fn(f64) -> f64) -> f64 {
    let around = |point: usize| (grid[point.saturating_sub(1)], grid[(point + 1).min(grid.len() - 1)]);
    let peaks = (0..grid.len()).filter(|&point| grid[point].1 >= around(point).0.1.max(around(point).1.1));
    let refined = peaks.map(|point| {
        let ((mut low, _), (mut high, _)) = around(point);
        for _ in 0..30 {
            let third = (high - low) / 3.0;
            if spectrum(low + third) < spectrum(high - third) { low += third } else { high -= third }
        }
        (low + high) / 2.0
    });
    best_of(refined, &spectrum)
}

/// Ŝ_k for one station, by antenna, position and subband.
struct Separated<'a> {
    cell: &'a Cell,
    subchannel: usize,
    axis: DelayAxis,
    values: Vec<Complex64>,
}

impl Separated<'_> {
    /// ŝ(ν, ℓ)·exp(j2πℓν/N) for each antenna and position: the response at a delay of `tap` taps.
    fn taps(&self, tap: i64) -> Vec<Complex64> {
        let cell = self.cell;
        let radians_per_subcarrier = 2.0 * PI * tap as f64 / (cell.subbands() * cell.spec().spacing()) as f64;
        let turns =
            cell.pilots(self.subchannel).map(|(number, _)| Complex64::cis(radians_per_subcarrier * number as f64));
        let turns: Vec<_> = turns.collect();
        let turned: Vec<_> = self.values.iter().zip(turns.iter().cycle()).map(|(value, turn)| value * turn).collect();
        turned.chunks(cell.subbands()).map(|position| position.iter().sum::<Complex64>() / turns.len() as f64).collect()
    }

    /// ĥ(ℓ) for each antenna.
    fn response(&self, tap: i64) -> Vec<Complex64> {
        self.taps(tap).chunks(self.cell.spec().subband_offsets.len()).map(|antenna| antenna.iter().sum()).collect()
    }

    fn measure(&self, code: usize, cfo: f64, power: f64) -> Station {
        let (subbands, window) = (self.cell.subbands() as i64, self.axis.window_taps as i64);
        let (tap_samples, max_delay) = (f64::from(self.axis.tap_samples), f64::from(self.axis.max_delay_samples));
        let last_tap = (max_delay / tap_samples).round() as i64;
        let energy = |values: Vec<Complex64>| values.iter().map(Complex64::norm_sqr).sum::<f64>();
        let coherent: Vec<f64> =
            (-subbands..last_tap + 2 * subbands + window).map(|tap| energy(self.response(tap))).collect();
        let incoherent: Vec<f64> = (0..subbands + window).map(|tap| energy(self.taps(tap))).collect();
        let upsilon = |start: i64| coherent[(start + subbands) as usize..][..window as usize].iter().sum::<f64>();
        let to_samples = |tap: i64| (tap as f64 * tap_samples).clamp(0.0, max_delay);

        let beta = best_of(0..subbands, |start| incoherent[start as usize..][..window as usize].iter().sum());
        let searched = self.axis.searched(self.axis.period_samples);
        let starts = (-1..=last_tap / subbands + 1).map(|period| beta + period * subbands);
        let start = best_of(starts.filter(|&tap| searched.contains(&(tap as f32 * self.axis.tap_samples))), upsilon);
        let first = start.clamp(0, last_tap);
        let by_tap: Vec<_> = (first..first + window).map(|tap| self.response(tap)).collect();
        Station {
            code,
            cfo,
            delay_samples: to_samples(start),
            least_squares_delay_samples: to_samples(best_of(0..=last_tap, upsilon)),
            power,
            delay_profile: (0..last_tap + window)
                .map(|tap| (tap as f64 * tap_samples, coherent[(tap + subbands) as usize]))
                .collect(),
            channel: (0..by_tap[0].len()).map(|antenna| by_tap.iter().map(|taps| taps[antenna]).collect()).collect(),
        }
    }
}
