//! The search of a slot's subcarriers for stations that keep to the model.

use super::evidence::{self, Evidence, Examiner};
use super::leakage::Leakage;
use super::noise::Noise;
use super::sources::{self, Sources};
use super::{Plan, verdict};
use crate::air::{Detection, TimingKind};
use crate::lanes::{LANES, Lanes, Mask, kernel};
use crate::ranging::detect::basis::{Matrix, zero_matrix};
use crate::ranging::detect::detection::report;
use crate::ranging::detect::separation::Separation;
use crate::ranging::waveform::{Cell, Slot};

/// One group of eight subchannels: its noise, and what each step of the last search gave.
#[derive(Debug)]
pub(super) struct Group<const CAP: usize> {
    pub noise: Noise<CAP>,
    examiner: Examiner,
    /// This slot's noise over the floor.
    pub level: Lanes,
    /// None in an idle group, where `leak` and `evidence` mean nothing.
    pub sources: Option<Sources<CAP>>,
    /// The most that the other subchannels can spill into these, in units of the floor.
    pub leak: Matrix<CAP>,
    pub evidence: [Evidence; CAP],
}

#[derive(Debug)]
pub(super) struct Search<const CAP: usize> {
    pub groups: Vec<Group<CAP>>,
    leakage: Leakage<CAP>,
}

impl<const CAP: usize> Search<CAP> {
    pub fn new(cell: &Cell, timing: TimingKind, antennas: usize) -> Self {
        let group = |index| Group {
            noise: Noise::new(cell, antennas, index),
            examiner: Examiner::new(cell, timing, antennas, index),
            level: Lanes::ONE,
            sources: None,
            leak: zero_matrix(),
            evidence: [Evidence::default(); CAP],
        };
        Self { groups: (0..cell.subchannels().div_ceil(LANES)).map(group).collect(), leakage: Leakage::new(cell) }
    }

    /// Replaces `found` with the slot's stations. Those whose phase step belongs to no code are `out_of_range`.
    pub fn run(&mut self, plan: &Plan<CAP>, slot: &Slot, found: &mut Vec<Detection>) {
        run(self, plan, slot, 0, found);
    }

    /// The same for a slot that has been searched already. `full` has a bit for each subchannel that is to keep a
    /// source on every code.
    pub fn run_again(&mut self, plan: &Plan<CAP>, slot: &Slot, full: u64, found: &mut Vec<Detection>) {
        self.groups.iter_mut().for_each(|group| group.noise.rewind());
        run(self, plan, slot, full, found);
    }

    /// Updates the floors from whatever no station explained in the last search.
    pub fn learn_noise(&mut self, plan: &Plan<CAP>) {
        learn_noise(self, plan);
    }

    /// The noise that the last search left on a subcarrier of the first group, or that earlier slots had if that is
    /// more.
    pub fn noise_power(&self) -> f32 {
        let Group { noise, level, .. } = &self.groups[0];
        let live = noise.antennas.iter().filter(|antenna| antenna.is_live);
        let learnt = live.map(|antenna| noise.median(antenna.learnt_floor)).fold(f32::MAX, f32::min);
        noise.median(*level * noise.least_floor()).max(learnt)
    }

    /// One antenna's noise on a subcarrier, as the first group has it. None if the antenna is dead.
    #[inline(always)]
    pub fn floor(&self, antenna: usize) -> Option<f32> {
        let noise = &self.groups[0].noise;
        noise.antennas[antenna].is_live.then(|| noise.median(noise.antennas[antenna].floor))
    }
}

kernel! {
    fn run<const CAP: usize>(
        search: &mut Search<CAP>,
        plan: &Plan<CAP>,
        slot: &Slot,
        full: u64,
        found: &mut Vec<Detection>,
    ) {
        let Search { groups, leakage } = search;
        found.clear();
        for (index, (group, values)) in groups.iter_mut().zip(slot.groups()).enumerate() {
            let full = Mask::of_bits((full >> (index * LANES)) as u8);
            group.level = sources::find(plan, &mut group.noise, values, full, &mut group.sources);
            leakage.set_sources(index, plan, &group.noise, group.sources.as_ref(), None);
        }
        let mut is_any_untimely = false;
        for (index, (group, values)) in groups.iter_mut().zip(slot.groups()).enumerate() {
            let Some(sources) = &group.sources else { continue };
            group.leak = leakage.predict(index, &group.noise, Lanes::ZERO);
            group.evidence = evidence::gather(plan, &mut group.examiner, &group.noise, sources, &group.leak, values);
            is_any_untimely |= Leakage::scatter(plan, &group.evidence).gt(1e-3).any();
        }
        // Sources outside the prefix spill more than their CFO does, which shows only once they are timed.
        if is_any_untimely {
            for (index, group) in groups.iter().enumerate() {
                leakage.set_sources(index, plan, &group.noise, group.sources.as_ref(), Some(&group.evidence));
            }
            for (index, group) in groups.iter_mut().enumerate() {
                group.leak = leakage.predict(index, &group.noise, Leakage::scatter(plan, &group.evidence));
            }
        }
        for (index, Group { noise, sources, evidence, leak, level, .. }) in groups.iter().enumerate() {
            let Some(sources) = sources else { continue };
            let stations = verdict::confirm(plan, plan.limits(noise), sources, evidence, leak, *level);
            report(&plan.cell, index, &stations, found);
        }
    }
}

kernel! {
    fn learn_noise<const CAP: usize>(search: &mut Search<CAP>, plan: &Plan<CAP>) {
        for Group { noise, level, sources, evidence, .. } in &mut search.groups {
            let Some(sources) = sources else {
                noise.learn(*level, None);
                continue;
            };
            let (mut stations, mut rejected) = (sources.fit.candidates, Mask::NONE);
            for code in 0..plan.blocks.codes() {
                rejected = rejected | (stations.active[code] & !evidence[code].looks_like_a_station);
                stations.active[code] = evidence[code].looks_like_a_station;
            }
            if rejected.any() {
                let (projector, dimensions) = Separation::of(plan.blocks, &stations).leftover();
                noise.learn(*level, Some((&projector, dimensions)));
            } else {
                noise.learn(*level, Some((&sources.projector, sources.dimensions)));
            }
        }
    }
}
