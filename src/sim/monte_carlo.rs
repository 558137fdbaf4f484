//! Many simulated slots through several detectors, on all cores.

use num_complex::Complex32;
use rayon::prelude::*;

use super::{Scenario, Score, Simulated, Simulator};
use crate::air::DetectorSettings;

/// Slots in one run. Each run has its own seed and fresh detectors, so that the result does not depend on
/// the number of cores, and the detectors' first slots are tried often.
const RUN_SLOTS: u64 = 100;

/// Detectors to score on the same slots. A trial is one of the scenario's active subchannels in one slot.
pub(crate) struct Trials<'a> {
    pub family: &'a dyn Simulated,
    pub detectors: &'a [DetectorSettings],
    pub count: u64,
    /// Told of trials as they finish.
    pub progress: &'a (dyn Fn(u64) + Sync),
}

impl Trials<'_> {
    /// A score for each detector.
    pub fn run(&self, scenario: &Scenario) -> Vec<Score> {
        self.run_all(scenario, &[], RUN_SLOTS)
    }

    /// The same with `capture`, cut into slots, in place of the noise; each run goes through it once.
    /// None if it holds no usable slot.
    pub fn run_over(&self, scenario: &Scenario, capture: &[Complex32]) -> Option<Vec<Score>> {
        let slots = (capture.len() / self.family.air().grid.slot_samples()) as u64;
        Some(self.run_all(&scenario.over(self.family, capture)?, capture, slots))
    }

    fn run_all(&self, scenario: &Scenario, capture: &[Complex32], run_slots: u64) -> Vec<Score> {
        let subchannels = scenario.active_subchannels.unwrap_or(self.family.air().subchannels) as u64;
        let slots = self.count.div_ceil(subchannels);
        let run = |run: u64| {
            let seed = scenario.seed.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(run);
            let length = run_slots.min(slots - run * run_slots);
            let scores = self.score_run(&Scenario { seed, ..scenario.clone() }, capture, subchannels as usize, length);
            (self.progress)((length * subchannels).min(self.count - run * run_slots * subchannels));
            scores
        };
        let mut totals = vec![Score::default(); self.detectors.len()];
        for scores in (0..slots.div_ceil(run_slots)).into_par_iter().map(run).collect::<Vec<_>>() {
            totals.iter_mut().zip(&scores).for_each(|(total, score)| total.merge(score));
        }
        totals
    }

    fn score_run(&self, scenario: &Scenario, capture: &[Complex32], subchannels: usize, slots: u64) -> Vec<Score> {
        let family = self.family.back_to_back();
        let mut simulator = Simulator::of(family.as_ref(), scenario);
        let stages = self.detectors.iter().map(|settings| family.stages(settings, scenario.antennas));
        let mut receivers: Vec<_> = stages.map(|(first, second)| (first.new_slot(), first, second)).collect();
        let mut scores = vec![Score::default(); receivers.len()];
        let mut backgrounds = capture.chunks(family.air().grid.slot_samples());
        for number in 0..slots {
            let frame = simulator.next_frame();
            let mut samples = frame.antennas.concat();
            samples.iter_mut().zip(backgrounds.next().unwrap_or_default()).for_each(|(sample, noise)| *sample += noise);
            for ((slot, demodulator, detector), score) in receivers.iter_mut().zip(&mut scores) {
                let usable = demodulator.demodulate(number, &mut samples.clone(), slot.as_mut()).is_ok();
                let found = if usable { detector.detect(slot.as_mut()) } else { &[] };
                score.add_slot(family.as_ref(), subchannels, frame.truth(), found);
            }
        }
        scores
    }
}
