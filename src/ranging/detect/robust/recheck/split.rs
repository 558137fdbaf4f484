//! A slot's subcarriers, split into each station's own and the residual that they leave.

use num_complex::Complex32;

use crate::air::Detection;
use crate::lanes::{ComplexLanes, LANES, Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Blocks, Matrix, zero_matrix};
use crate::ranging::detect::robust::Plan;
use crate::ranging::detect::robust::search::{Group, Search};
use crate::ranging::detect::robust::tuning::{IMPULSE_GHOST_SHARE, SOURCE_OVER_RESIDUAL, UNBLANKED_SHARE};
use crate::ranging::detect::separation::Separation;
use crate::ranging::waveform::{Cell, Slot};

/// One group's part. A snapshot is one subcarrier of one antenna.
#[derive(Clone, Debug)]
pub(super) struct GroupSplit<const CAP: usize> {
    /// By snapshot and code: the station's value in the middle of the slot, weighted down where there is a spur.
    amplitudes: Vec<[ComplexLanes; CAP]>,
    /// By snapshot and block.
    pub stations: Vec<[ComplexLanes; CAP]>,
    pub residuals: Vec<[ComplexLanes; CAP]>,
    /// By snapshot: 1 over its noise; zero on a dead antenna, and past the last subchannel.
    pub weights: Vec<Lanes>,
    /// Onto the residual, in the real basis.
    pub projector: Matrix<CAP>,
    /// By block, the share of a change in that block alone that stays in the residual.
    shares: [Lanes; CAP],
    /// The energy of the residual beyond the noise that earlier slots had, in units of the floor.
    excess: Lanes,
}

#[derive(Debug)]
pub(super) struct Split<const CAP: usize> {
    pub blocks: Blocks<CAP>,
    pub subchannels: usize,
    pub subcarriers: usize,
    pub subbands: usize,
    pub antennas: usize,
    pub groups: Vec<GroupSplit<CAP>>,
}

impl<const CAP: usize> Split<CAP> {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let zeros = vec![[ComplexLanes::ZERO; CAP]; antennas * cell.subcarriers()];
        let group = GroupSplit {
            weights: vec![Lanes::ZERO; zeros.len()],
            amplitudes: zeros.clone(),
            stations: zeros.clone(),
            residuals: zeros,
            projector: zero_matrix(),
            shares: [Lanes::ZERO; CAP],
            excess: Lanes::ZERO,
        };
        Self {
            blocks: Blocks::new(cell),
            subchannels: cell.subchannels(),
            subcarriers: cell.subcarriers(),
            subbands: cell.subbands(),
            antennas,
            groups: vec![group; cell.subchannels().div_ceil(LANES)],
        }
    }

    /// Splits `slot` by the sources that `search` last fitted.
    pub fn update(&mut self, plan: &Plan<CAP>, search: &Search<CAP>, slot: &Slot) {
        self.update_with(plan, search, slot, None);
    }

    /// The same without the sources that are weak enough to have been made by an impulse that blanking has missed
    /// in samples of this mean power.
    pub fn update_by_clear_sources(&mut self, plan: &Plan<CAP>, search: &Search<CAP>, slot: &Slot, power: f32) {
        self.update_with(plan, search, slot, Some(power * UNBLANKED_SHARE));
    }

    fn update_with(&mut self, plan: &Plan<CAP>, search: &Search<CAP>, slot: &Slot, most_impulse_power: Option<f32>) {
        for (index, (group, values)) in search.groups.iter().zip(slot.groups()).enumerate() {
            let (used, noise) = (Mask::first(self.subchannels - index * LANES), &group.noise);
            let impulse_snr =
                most_impulse_power.map(|most| noise.block_excess().min(most / noise.median(noise.least_floor())));
            split_group(&mut self.groups[index], plan.blocks, group, values, used, impulse_snr);
        }
    }

    /// Zeroes every station's values in one subband, until the next update.
    pub fn hide_subband(&mut self, subband: usize) {
        for group in &mut self.groups {
            group.amplitudes[subband..]
                .iter_mut()
                .step_by(self.subbands)
                .for_each(|codes| codes.fill(ComplexLanes::ZERO));
        }
    }

    /// The residual's energy beyond the noise that earlier slots had, in units of the floor.
    pub fn excess_energy(&self) -> f32 {
        self.groups.iter().map(|group| group.excess.sum()).sum()
    }

    /// A station's values on one antenna's subcarriers.
    pub fn amplitudes(&self, station: &Detection, antenna: usize) -> impl Iterator<Item = Complex32> + Clone {
        let (group, lane, code) =
            (&self.groups[station.subchannel / LANES], station.subchannel % LANES, station.code - 1);
        group.amplitudes[antenna * self.subcarriers..][..self.subcarriers]
            .iter()
            .map(move |codes| codes[code].lane(lane))
    }

    /// One antenna's residual in one block, by subchannel and subcarrier.
    pub fn residuals(&self, antenna: usize, block: usize) -> impl Iterator<Item = Residual> + Clone {
        (0..self.subchannels).flat_map(move |subchannel| {
            let (group, lane) = (&self.groups[subchannel / LANES], subchannel % LANES);
            (antenna * self.subcarriers..(antenna + 1) * self.subcarriers).map(move |snapshot| Residual {
                subchannel,
                value: group.residuals[snapshot][block].lane(lane),
                weight: group.weights[snapshot].0[lane],
                share: group.shares[block].0[lane],
            })
        })
    }
}

/// What the stations leave on one subcarrier in one block.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Residual {
    pub subchannel: usize,
    pub value: Complex32,
    /// 1 over the subcarrier's noise.
    pub weight: f32,
    /// Of a change in this block alone, the share that `value` would show.
    pub share: f32,
}

/// The sources that count as stations here. One that was rejected but is clear of the residual may be a station that
/// a fault has spoiled.
#[inline(always)]
fn separation<const CAP: usize>(blocks: Blocks<CAP>, group: &Group<CAP>, impulse_snr: Option<f32>) -> Separation<CAP> {
    let Some(sources) = &group.sources else { return Separation::empty(blocks) };
    let mut kept = sources.fit.candidates;
    for (active, evidence) in kept.active.iter_mut().zip(&group.evidence) {
        let is_clear = evidence.strength.signal.gt(sources.residual * SOURCE_OVER_RESIDUAL);
        let is_no_ghost = impulse_snr.map_or(Mask::ALL, |snr| evidence.strength.snr.gt(IMPULSE_GHOST_SHARE * snr));
        *active = *active & (is_clear | evidence.looks_like_a_station) & is_no_ghost;
    }
    Separation::of(blocks, &kept)
}

/// The power of `values`, one for each block, that `projector` passes.
#[inline(always)]
pub(super) fn projected_power<const CAP: usize>(
    blocks: Blocks<CAP>,
    projector: &Matrix<CAP>,
    values: &[ComplexLanes],
) -> Lanes {
    let mut rotated = [ComplexLanes::ZERO; CAP];
    blocks.rotate(values, Lanes::ONE, &mut rotated);
    blocks.quadratic(projector, &rotated.map(|value| value.re))
        + blocks.quadratic(projector, &rotated.map(|value| value.im))
}

kernel! {
    fn split_group<const CAP: usize>(
        split: &mut GroupSplit<CAP>,
        blocks: Blocks<CAP>,
        group: &Group<CAP>,
        values: &[ComplexLanes],
        used: Mask,
        impulse_snr: Option<f32>,
    ) {
        let (separation, size) = (separation(blocks, group, impulse_snr), blocks.count());
        (split.projector, split.excess) = (separation.leftover().0, Lanes::ZERO);
        for block in 0..size {
            let mut alone = [ComplexLanes::ZERO; CAP];
            alone[block].re = Lanes::ONE;
            split.shares[block] = projected_power(blocks, &split.projector, &alone);
        }
        let subcarriers = split.weights.len() / group.noise.antennas.len();
        for (snapshot, values) in values.chunks_exact(size).enumerate() {
            let antenna = &group.noise.antennas[snapshot / subcarriers];
            let trust = if antenna.is_live { used.keep(antenna.weights[snapshot % subcarriers]) } else { Lanes::ZERO };
            split.weights[snapshot] = trust / antenna.floor.max(f32::MIN_POSITIVE);
            let (mut rotated, mut fitted) = ([ComplexLanes::ZERO; CAP], [ComplexLanes::ZERO; CAP]);
            blocks.rotate(values, Lanes::ONE, &mut rotated);
            for code in 0..blocks.codes() {
                let amplitude = blocks.combine(&separation.filters[code], &rotated);
                split.amplitudes[snapshot][code] = amplitude.scale(trust);
                for n in 0..size {
                    fitted[n] += amplitude.scale(separation.steering[code][n]);
                }
            }
            blocks.unrotate(&fitted, &mut split.stations[snapshot]);
            for block in 0..size {
                split.residuals[snapshot][block] = values[block] - split.stations[snapshot][block];
                let usual = split.shares[block] * antenna.floor.min(antenna.learnt_floor);
                split.excess += (split.residuals[snapshot][block].power() - usual) * split.weights[snapshot];
            }
        }
    }
}
