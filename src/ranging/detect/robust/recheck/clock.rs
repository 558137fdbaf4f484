//! Takes out the drift of each station's own sample clock.
//!
//! A clock that is δ fast turns the subcarrier at f cycles a sample by a further 2π·δ·N_T·f a block, so the station's
//! phase step slopes across the band. To first order that adds β·f·Ŝ·t′ to its Ŝ·t, with t′ the derivative of its
//! steering vector t. Left in, it looks like a second station, on the same code or the next.

use std::f32::consts::TAU;

use crate::lanes::{ComplexLanes, LANES, Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Blocks, Matrix, Vector, zero_matrix};
use crate::ranging::detect::robust::Plan;
use crate::ranging::detect::robust::search::{Group, Search};
use crate::ranging::detect::robust::sources::Sources;
use crate::ranging::detect::robust::tuning::{CLOCK_DEVIATION, CLOCK_NATS, SATELLITE_RATIO};
use crate::ranging::detect::separation::{Separation, invert};
use crate::ranging::waveform::{Cell, Slot};

#[derive(Debug)]
pub(super) struct Clocks {
    /// f, by group and subcarrier.
    frequencies: Vec<Lanes>,
    /// Of β, before the slot is seen.
    prior_variance: f32,
}

/// One group's stations, and the middle of each one's spectrum, where its phase step was fitted.
struct Model<'a, const CAP: usize> {
    blocks: Blocks<CAP>,
    separation: Separation<CAP>,
    frequencies: &'a [Lanes],
    middles: Vector<CAP>,
}

impl Clocks {
    pub fn new(cell: &Cell) -> Self {
        let mut frequencies = vec![Lanes::ZERO; cell.subchannels().div_ceil(LANES) * cell.subcarriers()];
        for (group, frequencies) in frequencies.chunks_exact_mut(cell.subcarriers()).enumerate() {
            for lane in 0..LANES {
                let pilots = cell.pilots((group * LANES + lane).min(cell.subchannels() - 1));
                for (frequency, (subcarrier, _)) in frequencies.iter_mut().zip(pilots) {
                    frequency.0[lane] = cell.signed_subcarrier(subcarrier) as f32 / cell.fft_size() as f32;
                }
            }
        }
        Self { frequencies, prior_variance: (TAU * CLOCK_DEVIATION * cell.block_samples() as f32).powi(2) }
    }

    /// Corrects the `slot` that `search` last saw. Returns whether any station's drift was worth it.
    pub fn remove_drift<const CAP: usize>(&self, plan: &Plan<CAP>, search: &Search<CAP>, slot: &mut Slot) -> bool {
        let (frequencies, mut is_changed) = (self.frequencies.chunks_exact(plan.cell.subcarriers()), false);
        for ((group, values), frequencies) in search.groups.iter().zip(slot.groups_mut()).zip(frequencies) {
            is_changed |= remove_from_group(plan.blocks, group, frequencies, self.prior_variance, values);
        }
        is_changed
    }
}

/// Without the sources that are faint enough to be a stronger one's drift.
#[inline(always)]
fn main_sources<const CAP: usize>(blocks: Blocks<CAP>, sources: &Sources<CAP>) -> Separation<CAP> {
    let (mut kept, mut strongest) = (sources.fit.candidates, Lanes::ZERO);
    for code in 0..blocks.codes() {
        strongest = strongest.max(sources.snr(code));
    }
    for code in 0..blocks.codes() {
        kept.active[code] = kept.active[code] & (sources.snr(code) * SATELLITE_RATIO).gt(strongest);
    }
    Separation::of(blocks, &kept)
}

impl<const CAP: usize> Model<'_, CAP> {
    /// f·Ŝ for each station, on one subcarrier in the real basis.
    #[inline(always)]
    fn drifts(&self, subcarrier: usize, snapshot: &[ComplexLanes]) -> [ComplexLanes; CAP] {
        let mut drifts = [ComplexLanes::ZERO; CAP];
        for code in 0..self.blocks.codes() {
            let amplitude = self.blocks.combine(&self.separation.filters[code], snapshot);
            drifts[code] = amplitude.scale(self.frequencies[subcarrier] - self.middles[code]);
        }
        drifts
    }

    /// β for each station, by least squares on the residual; zero where that is not significant.
    #[inline(always)]
    fn slopes(&self, group: &Group<CAP>, covariance: &Matrix<CAP>, prior_variance: f32) -> Vector<CAP> {
        let (blocks, codes, (projector, dimensions)) = (self.blocks, self.blocks.codes(), self.separation.leftover());
        let noise = (blocks.inner(&projector, covariance) / dimensions).max(1e-3);
        let spreads = self.separation.steering.map(|steering| blocks.apply(&projector, &blocks.derivative(&steering)));
        let (mut gradient, mut normal) = ([Lanes::ZERO; CAP], zero_matrix::<CAP>());
        for (subcarrier, snapshot) in snapshots(blocks, group) {
            let drifts = self.drifts(subcarrier, snapshot);
            for code in 0..codes {
                gradient[code] += blocks.combine(&spreads[code], snapshot).dot(drifts[code]);
                for other in 0..codes {
                    normal[code][other] += drifts[code].dot(drifts[other]);
                }
            }
        }
        for code in 0..codes {
            for other in 0..codes {
                normal[code][other] *= blocks.dot(&spreads[code], &spreads[other]);
            }
            normal[code][code] += noise / (2.0 * prior_variance);
        }
        invert(codes, &mut normal);
        let mut slopes = [Lanes::ZERO; CAP];
        for code in 0..codes {
            for other in 0..codes {
                slopes[code] += normal[code][other] * gradient[other];
            }
            slopes[code] = slopes[code].squared().gt(normal[code][code] * noise * CLOCK_NATS).keep(slopes[code]);
        }
        slopes
    }
}

/// Each live antenna's subcarriers in the real basis and in units of the noise, with their numbers.
#[inline(always)]
fn snapshots<const CAP: usize>(
    blocks: Blocks<CAP>,
    group: &Group<CAP>,
) -> impl Iterator<Item = (usize, &[ComplexLanes])> {
    let live = group.noise.antennas.iter().filter(|antenna| antenna.is_live);
    live.flat_map(move |antenna| antenna.snapshots.chunks_exact(blocks.count()).enumerate())
}

kernel! {
    fn remove_from_group<const CAP: usize>(
        blocks: Blocks<CAP>,
        group: &Group<CAP>,
        frequencies: &[Lanes],
        prior_variance: f32,
        values: &mut [ComplexLanes],
    ) -> bool {
        let Some(sources) = &group.sources else { return false };
        let (separation, size) = (main_sources(blocks, sources), blocks.count());
        let (mut moments, mut powers) = ([Lanes::ZERO; CAP], [Lanes::splat(1e-9); CAP]);
        for (subcarrier, snapshot) in snapshots(blocks, group) {
            for code in 0..blocks.codes() {
                let power = blocks.combine(&separation.filters[code], snapshot).power();
                (moments[code], powers[code]) = (moments[code] + power * frequencies[subcarrier], powers[code] + power);
            }
        }
        let middles = std::array::from_fn(|code| moments[code] / powers[code]);
        let model = Model { blocks, separation, frequencies, middles };
        let slopes = model.slopes(group, &sources.covariance, prior_variance);
        if !slopes.iter().fold(Mask::NONE, |any, slope| any | slope.abs().gt(0.0)).any() {
            return false;
        }
        let derivatives = model.separation.steering.map(|steering| blocks.derivative(&steering));
        for (snapshot, values) in values.chunks_exact_mut(size).enumerate() {
            let mut rotated = [ComplexLanes::ZERO; CAP];
            blocks.rotate(values, Lanes::ONE, &mut rotated);
            let drifts = model.drifts(snapshot % frequencies.len(), &rotated);
            for code in 0..blocks.codes() {
                for n in 0..size {
                    rotated[n] = rotated[n] - drifts[code].scale(slopes[code] * derivatives[code][n]);
                }
            }
            blocks.unrotate(&rotated, values);
        }
        true
    }
}
