//! Many simulated slots through several detectors, on all cores.

use rayon::prelude::*;

use super::{Scenario, Score, Simulator};
use crate::detect::{Detector, DetectorSettings};
use crate::waveform::{Cell, Slot};

/// Slots in one run. Each run has its own seed and fresh detectors, so that the result does not depend on
/// the number of cores, and the detectors' first slots are tried often.
const RUN_SLOTS: u64 = 100;

/// Scores each of `detectors` on the same slots, in the scenario's active subchannels, until there have
/// been `trials`. `progress` is told of trials as they finish.
pub(crate) fn run_trials(
    cell: &Cell,
    scenario: &Scenario,
    detectors: &[DetectorSettings],
    trials: u64,
    progress: &(dyn Fn(u64) + Sync),
) -> Vec<Score> {
    // The samples between slots would only cost time.
    let cell = &cell.back_to_back();
    let subchannels = scenario.active_subchannels.unwrap_or(cell.subchannels());
    let slots = trials.div_ceil(subchannels as u64);
    let run = |run: u64| {
        let seed = scenario.seed.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(run);
        let run_slots = RUN_SLOTS.min(slots - run * RUN_SLOTS);
        let scores = score_run(cell, &Scenario { seed, ..scenario.clone() }, detectors, subchannels, run_slots);
        progress((run_slots * subchannels as u64).min(trials - run * RUN_SLOTS * subchannels as u64));
        scores
    };
    let mut totals = vec![Score::default(); detectors.len()];
    for scores in (0..slots.div_ceil(RUN_SLOTS)).into_par_iter().map(run).collect::<Vec<_>>() {
        totals.iter_mut().zip(&scores).for_each(|(total, score)| total.merge(score));
    }
    totals
}

fn score_run(
    cell: &Cell,
    scenario: &Scenario,
    detectors: &[DetectorSettings],
    subchannels: usize,
    slots: u64,
) -> Vec<Score> {
    let mut simulator = Simulator::of(cell, scenario);
    let mut receivers: Vec<_> = detectors
        .iter()
        .map(|settings| Detector::new(cell, settings, scenario.antennas))
        .map(|detector| (detector.demodulator(), detector, Score::default()))
        .collect();
    let mut slot = Slot::new(cell, scenario.antennas);
    for _ in 0..slots {
        let frame = simulator.next_frame();
        for (demodulator, detector, score) in &mut receivers {
            let usable = demodulator.demodulate(&mut frame.antennas.concat(), &mut slot).is_ok();
            score.add_slot(cell, subchannels, frame.truth(), if usable { detector.detect(&slot) } else { &[] });
        }
    }
    receivers.into_iter().map(|(_, _, score)| score).collect()
}
