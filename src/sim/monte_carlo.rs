//! Many simulated slots through several detectors, on all cores.

use num_complex::Complex32;
use rayon::prelude::*;

use super::{Scenario, Score, Simulator};
use crate::detect::{Detector, DetectorSettings};
use crate::waveform::{Cell, Slot};

/// Slots in one run. Each run has its own seed and fresh detectors, so that the result does not depend on
/// the number of cores, and the detectors' first slots are tried often.
const RUN_SLOTS: u64 = 100;

/// Detectors to score on the same slots. A trial is one of the scenario's active subchannels in one slot.
pub(crate) struct Trials<'a> {
    pub cell: &'a Cell,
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
        let slots = (capture.len() / self.cell.slot_samples()) as u64;
        Some(self.run_all(&scenario.over(self.cell, capture)?, capture, slots))
    }

    fn run_all(&self, scenario: &Scenario, capture: &[Complex32], run_slots: u64) -> Vec<Score> {
        let subchannels = scenario.active_subchannels.unwrap_or(self.cell.subchannels()) as u64;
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
        // The samples between slots would only cost time.
        let cell = &self.cell.back_to_back();
        let mut simulator = Simulator::of(cell, scenario);
        let detectors = self.detectors.iter().map(|settings| Detector::new(cell, settings, scenario.antennas));
        let mut receivers: Vec<_> =
            detectors.map(|detector| (detector.demodulator(), detector, Score::default())).collect();
        let (mut slot, mut backgrounds) = (Slot::new(cell, scenario.antennas), capture.chunks(cell.slot_samples()));
        for _ in 0..slots {
            let frame = simulator.next_frame();
            let mut samples = frame.antennas.concat();
            samples.iter_mut().zip(backgrounds.next().unwrap_or_default()).for_each(|(sample, noise)| *sample += noise);
            for (demodulator, detector, score) in &mut receivers {
                let usable = demodulator.demodulate(&mut samples.clone(), &mut slot).is_ok();
                score.add_slot(cell, subchannels, frame.truth(), if usable { detector.detect(&slot) } else { &[] });
            }
        }
        receivers.into_iter().map(|(_, _, score)| score).collect()
    }
}
