//! Detections held against the truth.

use serde::{Deserialize, Serialize};

use super::Simulated;
use crate::air::{Air, Detection};

/// A response with no flag misleads if its delay is further off than this: the default timing tolerance.
const MISLEADING_SAMPLES: f64 = 8.0;
/// The default CFO tolerance, in subcarrier spacings.
const ALIGNED_CFO: f64 = 0.02;

/// A station as it really was: one line of a `.truth.jsonl` file.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct SentStation {
    /// The slot's number from 0.
    pub slot: u64,
    /// r, from 0.
    pub subchannel: usize,
    /// k, from 1.
    pub code: usize,
    /// Of the first path.
    pub delay_samples: f64,
    /// In subcarrier spacings.
    pub cfo: f64,
    /// After fading.
    pub snr_db: f64,
}

/// Sums over stations that were found.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Errors {
    pub stations: u64,
    pub timing_errors: u64,
    pub within_a_sample: u64,
    pub within_a_microsecond: u64,
    /// As a collision.
    pub flagged: u64,
    pub out_of_range: u64,
    pub disturbed: u64,
    /// With any of the three.
    pub any_flag: u64,
    delay_squared: f64,
    cfo_squared: f64,
    snr_db_squared: f64,
}

impl Errors {
    fn add(&mut self, air: &Air, sent: &SentStation, found: &Detection) {
        let delay = f64::from(found.delay_samples) - sent.delay_samples;
        self.stations += 1;
        self.timing_errors += u64::from(air.is_timing_error(delay));
        self.within_a_sample += u64::from(delay.abs() <= 1.0);
        self.within_a_microsecond += u64::from(delay.abs() <= 1e-6 * air.sample_rate_hz);
        self.flagged += u64::from(found.collision);
        self.out_of_range += u64::from(found.out_of_range);
        self.disturbed += u64::from(found.disturbed);
        self.any_flag += u64::from(found.is_flagged());
        self.delay_squared += delay * delay;
        self.cfo_squared += (f64::from(found.cfo) - sent.cfo).powi(2);
        self.snr_db_squared += (f64::from(found.snr_db) - sent.snr_db).powi(2);
    }

    fn merge(&mut self, other: &Self) {
        self.stations += other.stations;
        self.timing_errors += other.timing_errors;
        self.within_a_sample += other.within_a_sample;
        self.within_a_microsecond += other.within_a_microsecond;
        self.flagged += other.flagged;
        self.out_of_range += other.out_of_range;
        self.disturbed += other.disturbed;
        self.any_flag += other.any_flag;
        self.delay_squared += other.delay_squared;
        self.cfo_squared += other.cfo_squared;
        self.snr_db_squared += other.snr_db_squared;
    }

    pub fn timing_error_rate(&self) -> f64 {
        share(self.timing_errors, self.stations)
    }

    pub fn delay_rms_samples(&self) -> f64 {
        (self.delay_squared / self.stations as f64).sqrt()
    }

    pub fn cfo_rms(&self) -> f64 {
        (self.cfo_squared / self.stations as f64).sqrt()
    }

    pub fn snr_rms_db(&self) -> f64 {
        (self.snr_db_squared / self.stations as f64).sqrt()
    }
}

/// Totals over slots. A trial is one subchannel in one slot. Rates over nothing are NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub slots: u64,
    pub trials: u64,
    /// Trials whose detected codes differ from those sent.
    pub wrong_sets: u64,
    /// Codes in use.
    pub sent: u64,
    pub missed: u64,
    pub ghosts: u64,
    /// Responses with no flag that have no station, or a delay over 8 samples off.
    pub misleading: u64,
    /// Responses with no flag and within the default tolerances of timing and CFO, for no station within twice those.
    pub false_successes: u64,
    /// Codes with more than one station, and those of them that were flagged.
    pub collisions: u64,
    pub collisions_flagged: u64,
    /// Over all stations found alone on their code.
    pub found: Errors,
    /// Over those in trials with the right set, as in the paper.
    pub in_right_sets: Errors,
    cfo_bound_sum: f64,
}

impl Score {
    /// Adds the first `subchannels` of one slot.
    pub fn add_slot(
        &mut self,
        family: &dyn Simulated,
        subchannels: usize,
        truth: &[SentStation],
        detections: &[Detection],
    ) {
        self.slots += 1;
        for subchannel in 0..subchannels {
            let sent: Vec<_> = truth.iter().filter(|station| station.subchannel == subchannel).copied().collect();
            let found: Vec<_> = detections.iter().filter(|found| found.subchannel == subchannel).collect();
            self.add_trial(family, &sent, &found);
        }
    }

    fn add_trial(&mut self, family: &dyn Simulated, sent: &[SentStation], found: &[&Detection]) {
        let (faults_before, mut errors) = (self.missed + self.ghosts, Errors::default());
        for code in family.air().codes.clone() {
            let senders: Vec<_> = sent.iter().filter(|station| station.code == code).collect();
            self.sent += u64::from(!senders.is_empty());
            self.collisions += u64::from(senders.len() > 1);
            match (senders.as_slice(), found.iter().find(|found| found.code == code)) {
                ([], None) => {}
                ([], Some(_)) => self.ghosts += 1,
                (_, None) => self.missed += 1,
                ([station], Some(found)) => errors.add(family.air(), station, found),
                (_, Some(found)) => self.collisions_flagged += u64::from(found.collision),
            }
        }
        for found in found.iter().filter(|found| !found.is_flagged()) {
            self.judge_trusted(sent, found);
        }
        self.trials += 1;
        self.found.merge(&errors);
        if self.missed + self.ghosts > faults_before {
            self.wrong_sets += 1;
        } else {
            self.in_right_sets.merge(&errors);
            self.cfo_bound_sum += family.cfo_variance_bound(sent);
        }
    }

    fn judge_trusted(&mut self, sent: &[SentStation], found: &Detection) {
        let senders = || sent.iter().filter(|station| station.code == found.code);
        let (delay_samples, cfo) = (f64::from(found.delay_samples), f64::from(found.cfo));
        let is_right = senders().any(|station| (station.delay_samples - delay_samples).abs() <= MISLEADING_SAMPLES);
        let tolerances =
            |delay_samples: f64, cfo: f64| (delay_samples / MISLEADING_SAMPLES).abs().max((cfo / ALIGNED_CFO).abs());
        let has_earned = senders().any(|station| tolerances(station.delay_samples, station.cfo) <= 2.0);
        self.misleading += u64::from(!is_right);
        self.false_successes += u64::from(tolerances(delay_samples, cfo) <= 1.0 && !has_earned);
    }

    pub fn merge(&mut self, other: &Self) {
        self.slots += other.slots;
        self.trials += other.trials;
        self.wrong_sets += other.wrong_sets;
        self.sent += other.sent;
        self.missed += other.missed;
        self.ghosts += other.ghosts;
        self.misleading += other.misleading;
        self.false_successes += other.false_successes;
        self.collisions += other.collisions;
        self.collisions_flagged += other.collisions_flagged;
        self.found.merge(&other.found);
        self.in_right_sets.merge(&other.in_right_sets);
        self.cfo_bound_sum += other.cfo_bound_sum;
    }

    pub fn wrong_set_rate(&self) -> f64 {
        share(self.wrong_sets, self.trials)
    }

    pub fn ghosts_per_slot(&self) -> f64 {
        share(self.ghosts, self.slots)
    }

    /// The Cramér-Rao bound on [`Errors::cfo_rms`] in the right sets, for one antenna and no collisions.
    pub fn cfo_bound(&self) -> f64 {
        (self.cfo_bound_sum / self.in_right_sets.stations as f64).sqrt()
    }
}

pub(crate) fn share(count: u64, total: u64) -> f64 {
    count as f64 / total as f64
}
