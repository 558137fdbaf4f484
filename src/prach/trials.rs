//! Monte Carlo trials of one device among others, scored as 3GPP scores them: found, and timed.

use std::ops::RangeInclusive;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::PrachCell;
use super::sequence::PREAMBLES;
use crate::air::{DetectorSettings, Family};
use crate::sim::{Random, Scenario, SentStationSpec, Simulator};

/// Occasions in one run. Each run has its own seed, so that the result does not depend on the number of cores.
const RUN_OCCASIONS: u64 = 100;

/// Devices that send in every occasion, each on a random preamble of its own.
#[derive(Clone, Debug)]
pub(crate) struct Senders {
    pub count: usize,
    /// Their channel. That of the first senders has the noise and the front end too.
    pub scenario: Scenario,
    pub snr_db: f64,
    pub delay_us: RangeInclusive<f64>,
    /// Of either sign.
    pub cfo_hz: RangeInclusive<f64>,
}

/// An experiment. Only the first of `senders` are scored.
#[derive(Clone, Debug)]
pub(crate) struct Experiment {
    pub cell: PrachCell,
    pub senders: Vec<Senders>,
    pub tolerance_us: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub occasions: u64,
    pub sent: u64,
    /// Not found, or found with a delay outside the tolerance.
    pub missed: u64,
    pub ghosts: u64,
    pub occasions_with_ghosts: u64,
    /// Of those found and timed.
    pub flagged: u64,
    cfo_errors_hz: Vec<f32>,
}

impl Tally {
    fn merged(mut self, other: Self) -> Self {
        self.occasions += other.occasions;
        self.sent += other.sent;
        self.missed += other.missed;
        self.ghosts += other.ghosts;
        self.occasions_with_ghosts += other.occasions_with_ghosts;
        self.flagged += other.flagged;
        self.cfo_errors_hz.extend(other.cfo_errors_hz);
        self
    }

    pub fn median_cfo_error_hz(&self) -> Option<f64> {
        let mut errors = self.cfo_errors_hz.clone();
        errors.sort_by(f32::total_cmp);
        errors.get(errors.len() / 2).copied().map(f64::from)
    }
}

impl Experiment {
    /// Runs these occasions, which begin at a multiple of 100.
    pub fn run(&self, detector: &DetectorSettings, occasions: std::ops::Range<u64>) -> Tally {
        let firsts: Vec<_> = occasions.clone().step_by(RUN_OCCASIONS as usize).collect();
        let runs =
            firsts.into_par_iter().map(|first| self.one_run(detector, first, RUN_OCCASIONS.min(occasions.end - first)));
        runs.reduce(Tally::default, Tally::merged)
    }

    fn one_run(&self, detector: &DetectorSettings, first: u64, occasions: u64) -> Tally {
        let (cell, antennas) = (self.cell.back_to_back(), self.senders[0].scenario.antennas);
        let (samples_per_us, spacing_hz) = (cell.air.sample_rate_hz * 1e-6, cell.format.spacing_hz());
        let mut random = Random::seed_from_u64(self.senders[0].scenario.seed.rotate_left(32) ^ first);
        let simulator = |(index, senders): (usize, &Senders)| {
            let mut scenario = Scenario { seed: random.random(), antennas, ..senders.scenario.clone() };
            if index > 0 {
                scenario.antenna_noise_db = vec![f64::NEG_INFINITY; antennas];
            }
            Simulator::of(&cell, &scenario)
        };
        let mut simulators: Vec<_> = self.senders.iter().enumerate().map(simulator).collect();
        let (mut demodulator, mut detector) = cell.stages(detector, antennas);
        let (mut slot, mut tally) = (demodulator.new_slot(), Tally { occasions, ..Tally::default() });
        for _ in 0..occasions {
            let total = self.senders.iter().map(|senders| senders.count).sum();
            let mut codes = rand::seq::index::sample(&mut random, PREAMBLES, total).into_iter();
            let (mut samples, mut sent) = (vec![Complex32::ZERO; antennas * cell.air.grid.slot_samples()], Vec::new());
            for (senders, simulator) in self.senders.iter().zip(&mut simulators) {
                let first = sent.len();
                sent.extend(codes.by_ref().take(senders.count).map(|code| SentStationSpec {
                    subchannel: 0,
                    code,
                    delay_samples: random.random_range(senders.delay_us.clone()) * samples_per_us,
                    cfo: random.random_range(senders.cfo_hz.clone()) / spacing_hz
                        * if random.random() { 1.0 } else { -1.0 },
                    snr_db: senders.snr_db,
                }));
                let frame = simulator.next_frame_with(&sent[first..]);
                samples.iter_mut().zip(frame.antennas.iter().flatten()).for_each(|(sum, sample)| *sum += sample);
            }
            let is_usable = demodulator.demodulate(0, &mut samples, slot.as_mut()).is_ok();
            let found = if is_usable { detector.detect(slot.as_mut()) } else { &[] };
            let ghosts = found
                .iter()
                .filter(|found| !sent.iter().any(|sent| (sent.subchannel, sent.code) == (found.subchannel, found.code)))
                .count() as u64;
            tally.ghosts += ghosts;
            tally.occasions_with_ghosts += u64::from(ghosts > 0);
            for sent in &sent[..self.senders[0].count] {
                let error_us =
                    |delay_samples: f32| (f64::from(delay_samples) - sent.delay_samples).abs() / samples_per_us;
                tally.sent += 1;
                match found
                    .iter()
                    .find(|found| found.code == sent.code && error_us(found.delay_samples) <= self.tolerance_us)
                {
                    Some(found) => {
                        tally.flagged += u64::from(found.is_flagged());
                        tally.cfo_errors_hz.push(((f64::from(found.cfo) - sent.cfo).abs() * spacing_hz) as f32);
                    }
                    None => tally.missed += 1,
                }
            }
        }
        tally
    }
}
