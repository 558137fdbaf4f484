//! A second look, with its samples, at a slot that may not keep to the model.
//!
//! The FFT windows alone cannot tell a station from its alias, nor from what a fault makes of it. The prefixes can:
//! there each sample has a twin N samples later, and their difference cancels everything that is in time and on
//! frequency. A clean slot pays only for [`doubt`]. Any other is repaired where it can be, its stations are held
//! against the prefixes, and what remains unexplained is flagged.

mod aliases;
mod blanking;
mod clock;
mod comb;
mod compression;
mod doubt;
mod gain_step;
mod impulses;
mod prefixes;
mod priors;
mod satellites;
mod split;
mod spoilage;
mod spurs;
#[cfg(test)]
mod tests;
mod wiring;

use num_complex::Complex32;

use self::aliases::{Aliases, Reading};
use self::blanking::Blanker;
use self::clock::Clocks;
use self::doubt::{Doubt, Gate};
use self::impulses::Impulses;
use self::prefixes::Prefixes;
use self::split::Split;
use self::spoilage::Spoilage;
use self::spurs::Spurs;
use self::wiring::Wiring;
use super::Plan;
use super::search::Search;
use super::tuning::{MAX_REPAIRS, MIMIC_NATS, NOISE_DISAGREEMENT};
use crate::air::{Detection, Disturbance};
use crate::ranging::waveform::{Cell, Demodulator, Slot};

/// The plans and scratch of the steps.
#[derive(Debug)]
pub(super) struct Recheck<const CAP: usize> {
    gate: Gate,
    wiring: Wiring,
    blanker: Blanker,
    demodulator: Demodulator,
    /// The slot's subcarriers with every repair so far.
    repaired: Slot,
    split: Split<CAP>,
    impulses: Impulses,
    clocks: Clocks,
    prefixes: Prefixes,
    spurs: Spurs,
    aliases: Aliases,
    spoilage: Spoilage<CAP>,
}

/// One slot's search, and the stations that it last found.
struct Inquiry<'a, const CAP: usize> {
    plan: &'a Plan<CAP>,
    search: &'a mut Search<CAP>,
    samples: &'a [Complex32],
    found: &'a mut Vec<Detection>,
}

impl<const CAP: usize> Recheck<CAP> {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        Self {
            gate: Gate::new(cell),
            wiring: Wiring::new(cell, antennas),
            blanker: Blanker::new(cell, antennas),
            demodulator: Demodulator::fading(cell),
            repaired: Slot::new(cell, antennas),
            split: Split::new(cell, antennas),
            impulses: Impulses::new(cell),
            clocks: Clocks::new(cell),
            prefixes: Prefixes::new(cell, antennas),
            spurs: Spurs::new(cell),
            aliases: Aliases::new(cell, antennas),
            spoilage: Spoilage::new(cell, antennas),
        }
    }

    /// Corrects and flags what `search` has `found` in `slot`, and returns what spoiled the slot, if anything did.
    pub fn run(
        &mut self,
        plan: &Plan<CAP>,
        search: &mut Search<CAP>,
        slot: &Slot,
        found: &mut Vec<Detection>,
    ) -> Option<Disturbance> {
        let mut cause = None;
        if let Some(samples) = slot.samples() {
            let inquiry = &mut Inquiry { plan, search, samples, found };
            let doubt = self.gate.doubt(plan, inquiry.search, slot, inquiry.found);
            let is_suspect = doubt.of_slot
                || (doubt.of_pair && self.finds_siblings(inquiry, slot))
                || self.finds_an_alias(inquiry, slot, &doubt);
            if is_suspect || slot.is_routine_check {
                self.wiring.examine(samples, slot, &mut self.demodulator);
            }
            if is_suspect {
                cause = self.investigate(inquiry, slot, doubt.of_every_prefix);
            }
        } else {
            found.retain(|station| !station.out_of_range);
        }
        let cause = self.wiring.fault().or(cause);
        let power_terms = plan.limits(&search.groups[0].noise).snapshots as u32 * plan.blocks.count() as u32;
        for station in found {
            station.power_terms = power_terms;
            station.disturbed |= cause.is_some();
            // Two stations on one code can read as any delay, and a fault makes one look like two.
            station.out_of_range |= !station.collision && !plan.cell.is_in_range(station.delay_samples);
            station.collision &= !station.disturbed;
        }
        cause
    }

    /// Whether two stations with one delay have one channel.
    fn finds_siblings(&mut self, inquiry: &Inquiry<'_, CAP>, slot: &Slot) -> bool {
        self.split.update(inquiry.plan, inquiry.search, slot);
        let is_pair = |station: &Detection, other: &Detection| {
            are_level(station, other) && satellites::are_siblings(&self.split, station, other)
        };
        inquiry.found.iter().any(|station| inquiry.found.iter().any(|other| is_pair(station, other)))
    }

    /// Holds only the stations in doubt against the prefixes, with the others left in them as noise.
    fn finds_an_alias(&mut self, inquiry: &Inquiry<'_, CAP>, slot: &Slot, doubt: &Doubt) -> bool {
        let mut doubtful = inquiry.found.iter().filter(|station| self.gate.may_be_alias(doubt, station)).peekable();
        if doubtful.peek().is_none() {
            return false;
        }
        self.split.update(inquiry.plan, inquiry.search, slot);
        self.prefixes.load(inquiry.samples, inquiry.search);
        self.prefixes.weigh();
        doubtful.any(|station| self.aliases.has_rival(station, &self.split, &self.prefixes))
    }

    fn investigate(&mut self, inquiry: &mut Inquiry<'_, CAP>, slot: &Slot, is_lasting: bool) -> Option<Disturbance> {
        self.repaired.copy_values(slot);
        let noise_before = inquiry.search.noise_power();
        let is_bench = is_bench(inquiry.found);
        if is_bench && !inquiry.search.groups.iter().any(|group| group.noise.has_risen()) {
            self.blanker.take(inquiry.samples);
        } else {
            self.remove_impulses(inquiry, slot, is_lasting);
        }
        // Aligned stations with equal phases can add up to a pulse, and taking that out only spoils the slot.
        if inquiry.search.noise_power() > noise_before * if is_bench { 1.0 } else { NOISE_DISAGREEMENT } {
            self.repaired.copy_values(slot);
            inquiry.search.run_again(inquiry.plan, &self.repaired, 0, inquiry.found);
        }
        if self.clocks.remove_drift(inquiry.plan, inquiry.search, &mut self.repaired) {
            inquiry.search.run_again(inquiry.plan, &self.repaired, 0, inquiry.found);
        }
        self.split.update(inquiry.plan, inquiry.search, &self.repaired);
        self.undo_mimicry(inquiry);
        let Inquiry { plan, search, found, .. } = inquiry;
        let readings = self.aliases.read_all(found, &self.split, &mut self.prefixes);
        let cause = self.spoilage.assess(&spoilage::Findings {
            plan,
            search,
            split: &self.split,
            prefixes: &self.prefixes,
            blanker: &self.blanker,
            found,
            readings,
        });
        match cause {
            None => apply(&plan.cell, &self.split, readings, found),
            // The prefixes are then no better than the windows.
            Some(_) => found.retain(|station| !station.out_of_range),
        }
        cause.filter(|_| !found.is_empty())
    }

    /// Blanks what shows in the samples, and then takes out what shows only beside the fitted stations. That would
    /// only hide a fault that `is_lasting`.
    fn remove_impulses(&mut self, inquiry: &mut Inquiry<'_, CAP>, slot: &Slot, is_lasting: bool) {
        if self.blanker.repair(inquiry.samples) {
            match self.demodulator.demodulate(&mut self.blanker.samples, &mut self.repaired) {
                Ok(()) => inquiry.search.run_again(inquiry.plan, &self.repaired, 0, inquiry.found),
                // The impulses were all that the slot held.
                Err(_) => self.repaired.copy_values(slot),
            }
        }
        let power = self.blanker.mean_power();
        for _ in 0..MAX_REPAIRS {
            let mut is_changed = false;
            self.split.update_by_clear_sources(inquiry.plan, inquiry.search, &self.repaired, power);
            for hole in &self.blanker.holes {
                if self.impulses.fill(hole, &self.split, &mut self.repaired) {
                    is_changed = true;
                    self.split.update_by_clear_sources(inquiry.plan, inquiry.search, &self.repaired, power);
                }
            }
            let samples = &self.blanker.samples;
            if !is_changed && (is_lasting || !self.impulses.remove_strongest(samples, &self.split, &mut self.repaired))
            {
                return;
            }
            inquiry.search.run_again(inquiry.plan, &self.repaired, 0, inquiry.found);
        }
    }

    /// M − 1 stations with one channel can be mimicked by fewer with other CFOs, except in the prefixes. Leaves the
    /// prefixes with the stations taken out.
    fn undo_mimicry(&mut self, inquiry: &mut Inquiry<'_, CAP>) {
        let (mut misfit, mut full) = (self.misfit(inquiry), 0);
        for subchannel in 0..inquiry.plan.cell.subchannels() {
            if satellites::may_be_mimicry(&inquiry.plan.cell, &self.split, inquiry.found, subchannel) {
                let stations = inquiry.found.len();
                self.search_again(inquiry, full | 1 << subchannel);
                if inquiry.found.len() >= stations && self.misfit(inquiry) < misfit - MIMIC_NATS {
                    full |= 1 << subchannel;
                } else {
                    self.search_again(inquiry, full);
                }
                misfit = self.misfit(inquiry);
            }
        }
    }

    /// Takes the stations as found out of the prefixes, and returns what is left in units of the noise.
    fn misfit(&mut self, inquiry: &Inquiry<'_, CAP>) -> f32 {
        self.prefixes.load(inquiry.samples, inquiry.search);
        self.spurs.hide(&self.prefixes, &mut self.split);
        self.aliases.add_all(inquiry.found.iter(), &self.split, &mut self.prefixes, -1.0);
        self.prefixes.misfit()
    }

    fn search_again(&mut self, inquiry: &mut Inquiry<'_, CAP>, full: u64) {
        inquiry.search.run_again(inquiry.plan, &self.repaired, full, inquiry.found);
        self.split.update(inquiry.plan, inquiry.search, &self.repaired);
    }
}

/// Whether two stations in one subchannel have one delay.
fn are_level(station: &Detection, other: &Detection) -> bool {
    (other.subchannel == station.subchannel && other.code != station.code)
        && (other.delay_samples - station.delay_samples).abs() < 0.5
}

/// Whether most stations share their delay with another in their subchannel.
fn is_bench(found: &[Detection]) -> bool {
    let is_level = |station: &&Detection| !station.collision && found.iter().any(|other| are_level(station, other));
    4 * found.iter().filter(is_level).count() > 3 * found.len()
}

/// Gives each station its reading, and deals with what those out of range spill over the others.
fn apply<const CAP: usize>(cell: &Cell, split: &Split<CAP>, readings: &mut [Reading], found: &mut Vec<Detection>) {
    if found.iter().zip(&*readings).any(|(station, reading)| satellites::spill_of(cell, station, reading) > 0.0) {
        for index in 0..found.len() {
            let spill = satellites::spill_on(cell, split, (found, readings), index);
            readings[index].is_supported &= !spill.is_all_there_is;
        }
        for index in 0..found.len() {
            found[index].disturbed = satellites::spill_on(cell, split, (found, readings), index).is_harmful;
        }
    }
    found.iter_mut().zip(&*readings).for_each(|(station, reading)| reading.correct(cell, station));
    let mut readings = readings.iter();
    found.retain(|_| readings.next().is_some_and(|reading| reading.is_supported));
    let place = |station: &Detection| (station.subchannel, station.code);
    found.sort_unstable_by(|a, b| place(a).cmp(&place(b)).then(b.snr_db.total_cmp(&a.snr_db)));
    found.dedup_by(|weaker, stronger| {
        let is_shared = place(weaker) == place(stronger);
        stronger.collision |= is_shared;
        is_shared
    });
}
