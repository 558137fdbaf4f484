//! The ranging procedure in slots and responses, with no samples.
//!
//! A response names a slot, a subchannel and a code, never a station, so a weak station that shares a code
//! with a strong one takes the strong one's response for its own. Two rules contain that. Uncorrected
//! stations keep to the even slots and corrected ones to the odd, so a newcomer seldom hides under a station
//! that is about to be told `success`. And a station whose corrections lead to silence or a collision takes
//! them back.
//!
//! Two aligned stations on one code are one signal. On a fading channel their sum can be in tolerance while one of them
//! is not, so corrected stations send less often while they hear that others' corrected bursts fade.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::settings::MIN_POWER_DBFS;
use super::{Correction, Failure, StationCounts, StationSettings, StationState, Verdict};
use crate::ranging::waveform::{Cell, Modulator};
use crate::response::{Response, Status};

/// Past bursts kept, to tell stale and duplicate responses from those for others.
const REMEMBERED_BURSTS: usize = 16;
/// Left between the burst's peaks and full scale.
const HEADROOM_DB: f64 = 1.0;
/// Once a station is corrected, a smaller error than this is as likely to be a fade, or another aligned station on
/// its code, as its own. It makes half of such a change.
const DOUBTFUL_POWER_ADJUST_DB: f64 = 8.0;
/// A corrected burst that arrives this much too weak has faded. Sharing a code only adds power.
const FADE_DB: f32 = 3.0;
/// The frames over which fades are counted.
const FADE_MEMORY_FRAMES: f64 = 200.0;
/// Each fade among those adds this many follow-up intervals to the wait.
const WAIT_PER_FADE: f64 = 0.5;
const FAINT_SNR_DB: f32 = 6.0;
/// The largest power correction that a configuration allows a base station.
const MAX_POWER_ADJUST_DB: f32 = 1000.0;

/// One burst.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Attempt {
    pub slot: u64,
    pub subchannel: usize,
    pub code: usize,
    pub correction: Correction,
}

impl Attempt {
    /// The beacon carries only the low 32 bits of the slot's number.
    fn is_answered_by(&self, response: &Response) -> bool {
        (self.slot as u32, self.subchannel, self.code) == (response.slot as u32, response.subchannel, response.code)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Procedure {
    cell: Cell,
    settings: StationSettings,
    timeout_frames: u64,
    max_power_dbfs: f64,
    /// A station corrected beyond this would be measured a whole ambiguity away from where it is.
    plausible_timing: RangeInclusive<f64>,
    /// Whether the base station has found it outside the cell, so that its timing may leave that range.
    is_out_of_range: bool,
    random: Xoshiro256PlusPlus,
    state: StationState,
    /// How a burst is sent before any response.
    uncorrected: Correction,
    corrected: Option<Correction>,
    backoff_frames: u64,
    /// The first slot after the backoff, once it is drawn.
    due_slot: Option<u64>,
    awaited: Option<Attempt>,
    /// The latest first, each with the verdict on any further response to it.
    past: VecDeque<(Attempt, Verdict)>,
    attempts: u64,
    power_limit: Option<Failure>,
    /// The fades heard lately, and the slot of the last.
    fades: (f64, u64),
    counts: StationCounts,
}

impl Procedure {
    pub fn new(cell: &Cell, settings: &StationSettings) -> Self {
        let mut modulator = Modulator::new(cell);
        let peak_db =
            (0..cell.subchannels()).map(|subchannel| modulator.peak_to_average_db(subchannel)).fold(0.0, f64::max);
        let max_power_dbfs = settings.max_power_dbfs.unwrap_or(0.0).min(-peak_db - HEADROOM_DB);
        let (max_delay, offset) = (cell.spec().max_delay_samples as f64, settings.timing_offset_samples);
        let slack = (cell.spec().ambiguity_samples() - max_delay).max(4.0) / 2.0;
        let timeout_samples = settings.response_timeout_s * cell.sample_rate_hz() + cell.slot_samples() as f64;
        Self {
            timeout_frames: (timeout_samples / cell.frame_samples() as f64).ceil() as u64,
            max_power_dbfs,
            plausible_timing: offset - max_delay - slack..=offset + slack,
            is_out_of_range: false,
            random: Xoshiro256PlusPlus::seed_from_u64(0),
            state: StationState::Ranging,
            uncorrected: Correction {
                timing_samples: offset,
                frequency_hz: 0.0,
                power_dbfs: settings.initial_power_dbfs.min(max_power_dbfs),
            },
            corrected: None,
            backoff_frames: settings.min_backoff_frames,
            due_slot: None,
            awaited: None,
            past: VecDeque::with_capacity(REMEMBERED_BURSTS),
            attempts: 0,
            power_limit: None,
            fades: (0.0, 0),
            counts: StationCounts::default(),
            cell: cell.clone(),
            settings: settings.clone(),
        }
    }

    /// The same procedure, making other random choices.
    pub fn seeded(self, seed: u64) -> Self {
        Self { random: Xoshiro256PlusPlus::seed_from_u64(seed), ..self }
    }

    pub fn state(&self) -> StationState {
        self.state
    }

    pub fn counts(&self) -> StationCounts {
        self.counts
    }

    pub fn correction(&self) -> Correction {
        self.corrected.unwrap_or(self.uncorrected)
    }

    /// The burst whose response is awaited.
    pub fn awaited(&self) -> Option<Attempt> {
        self.awaited
    }

    /// Forgets what was learnt on a time base that has gone.
    pub fn restart(&mut self) {
        self.close(Verdict::Stale);
        (self.corrected, self.due_slot, self.attempts) = (None, None, 0);
        (self.state, self.backoff_frames) = (StationState::Ranging, self.settings.min_backoff_frames);
    }

    /// Notes that `slot` has begun.
    pub fn reach(&mut self, slot: u64) {
        if self.awaited.is_some_and(|attempt| slot >= attempt.slot + self.timeout_frames) {
            self.counts.silences += 1;
            if self.corrected.take().is_none() {
                self.raise_power();
            }
            self.close(Verdict::Stale);
            self.give_up_if_spent();
        }
    }

    /// The next burst, if it is due. It is for `earliest_slot` or the one after.
    pub fn attempt(&mut self, earliest_slot: u64) -> Option<Attempt> {
        if self.state != StationState::Ranging || self.awaited.is_some() {
            return None;
        }
        let backoff_frames =
            if self.corrected.is_some() { self.settings.follow_up_frames } else { self.backoff_frames };
        let due_slot =
            *self.due_slot.get_or_insert_with(|| earliest_slot + self.random.random_range(0..backoff_frames));
        if earliest_slot < due_slot {
            return None;
        }
        self.due_slot = None;
        let fades = if self.corrected.is_some() { self.fades_at(earliest_slot) } else { 0.0 };
        if fades > 0.0 && !self.random.random_bool((1.0 + WAIT_PER_FADE * fades).recip()) {
            return None;
        }
        self.attempts += 1;
        self.counts.bursts += 1;
        self.awaited = Some(Attempt {
            slot: earliest_slot + (earliest_slot + u64::from(self.corrected.is_some())) % 2,
            subchannel: self.random.random_range(0..self.cell.subchannels()),
            code: self.random.random_range(1..=self.cell.codes()),
            correction: self.correction(),
        });
        self.awaited
    }

    /// The last burst was not on the air in its slot, so no response can be for it, and its silence says nothing.
    pub fn report_late(&mut self) {
        self.counts.late_bursts += 1;
        self.close(Verdict::ForOthers);
        self.give_up_if_spent();
    }

    pub fn hear(&mut self, response: &Response) -> Verdict {
        let verdict = match self.awaited.filter(|attempt| attempt.is_answered_by(response)) {
            _ if !self.is_possible(response) => Verdict::Malformed,
            Some(_) if response.disturbed => return self.try_again(),
            Some(attempt) => return self.obey(&attempt, response),
            None => {
                self.past.iter().find(|past| past.0.is_answered_by(response)).map_or(Verdict::ForOthers, |past| past.1)
            }
        };
        if verdict == Verdict::ForOthers {
            self.note_fade(response);
        }
        self.counts.stale += u64::from(verdict == Verdict::Stale);
        self.counts.duplicates += u64::from(verdict == Verdict::Duplicate);
        self.counts.malformed += u64::from(verdict == Verdict::Malformed);
        verdict
    }

    fn note_fade(&mut self, response: &Response) {
        let is_corrected =
            response.slot % 2 == 1 && response.timing_adjust_samples.abs() < self.cell.spec().channel_taps as f32 / 4.0;
        if is_corrected && response.power_adjust_db > FADE_DB && !response.detection().is_flagged() {
            self.fades = (self.fades_at(response.slot) + 1.0, response.slot);
        }
    }

    /// The beacon carries only the low 32 bits of a slot's number.
    fn fades_at(&self, slot: u64) -> f64 {
        let frames = (slot as u32).wrapping_sub(self.fades.1 as u32).cast_signed().unsigned_abs();
        self.fades.0 * (-f64::from(frames) / FADE_MEMORY_FRAMES).exp()
    }

    fn is_possible(&self, response: &Response) -> bool {
        response.timing_adjust_samples.abs() <= self.cell.block_samples() as f32
            && response.frequency_adjust_hz.abs() <= self.cell.subcarrier_spacing_hz() as f32
            && response.power_adjust_db.abs() <= MAX_POWER_ADJUST_DB
    }

    /// A disturbed slot says nothing of the burst: not even that it was too weak, as silence would.
    fn try_again(&mut self) -> Verdict {
        self.counts.disturbed += 1;
        self.close(Verdict::Duplicate);
        self.give_up_if_spent();
        Verdict::Malformed
    }

    fn obey(&mut self, attempt: &Attempt, response: &Response) -> Verdict {
        self.counts.answered += 1;
        self.is_out_of_range = response.out_of_range || (self.is_out_of_range && self.corrected.is_some());
        self.close(Verdict::Duplicate);
        let verdict = match response.status {
            _ if response.collision => {
                self.counts.collisions += 1;
                // The corrections so far may have been another station's.
                self.corrected = None;
                self.backoff_frames = (2 * self.backoff_frames).min(self.settings.max_backoff_frames);
                Verdict::Collision
            }
            Status::Abort => {
                self.state = StationState::Failed(Failure::Aborted);
                Verdict::Abort
            }
            Status::Continue if self.is_faint(response) => {
                self.uncorrected.power_dbfs =
                    (attempt.correction.power_dbfs + f64::from(response.power_adjust_db)).min(self.max_power_dbfs);
                Verdict::Corrected
            }
            Status::Continue => {
                let asked_db = f64::from(response.power_adjust_db);
                let is_doubtful = self.corrected.is_some() && asked_db.abs() < DOUBTFUL_POWER_ADJUST_DB;
                self.correct(attempt.correction, response, if is_doubtful { asked_db / 2.0 } else { asked_db });
                Verdict::Corrected
            }
            Status::Success => {
                // What is left of the power error is mostly fading, which the next slot will not share.
                self.correct(attempt.correction, response, 0.0);
                if self.corrected.is_some() {
                    self.state = StationState::Joined;
                }
                Verdict::Success
            }
        };
        self.give_up_if_spent();
        verdict
    }

    /// Whether a first burst was too weak to be timed well, and can be much stronger. The first path of such a burst
    /// is often lost in the noise, so the station takes only the power correction and is timed again.
    fn is_faint(&self, response: &Response) -> bool {
        let gain_db = f64::from(response.power_adjust_db).min(self.max_power_dbfs - self.uncorrected.power_dbfs);
        self.corrected.is_none() && response.snr_db < FAINT_SNR_DB && gain_db > DOUBTFUL_POWER_ADJUST_DB
    }

    fn correct(&mut self, sent: Correction, response: &Response, power_adjust_db: f64) {
        let wanted_dbfs = sent.power_dbfs + power_adjust_db;
        let corrected = Correction {
            timing_samples: sent.timing_samples + f64::from(response.timing_adjust_samples),
            frequency_hz: sent.frequency_hz + f64::from(response.frequency_adjust_hz),
            power_dbfs: wanted_dbfs.clamp(MIN_POWER_DBFS, self.max_power_dbfs),
        };
        let moved_samples = (corrected.timing_samples - self.uncorrected.timing_samples).abs();
        let is_plausible = self.plausible_timing.contains(&corrected.timing_samples)
            || (self.is_out_of_range && moved_samples <= self.cell.block_samples() as f64);
        self.corrected = is_plausible.then_some(corrected);
        self.power_limit = (wanted_dbfs > self.max_power_dbfs)
            .then_some(Failure::TooWeak)
            .or((wanted_dbfs < MIN_POWER_DBFS).then_some(Failure::TooStrong));
    }

    /// Past full power the ramp starts again: the silence may have had another cause, such as a feed not yet up.
    fn raise_power(&mut self) {
        let power_dbfs = &mut self.uncorrected.power_dbfs;
        let is_full = *power_dbfs >= self.max_power_dbfs;
        let next_dbfs =
            if is_full { self.settings.initial_power_dbfs } else { *power_dbfs + self.settings.power_step_db };
        *power_dbfs = next_dbfs.min(self.max_power_dbfs);
    }

    /// Stops waiting for the last burst's response.
    fn close(&mut self, further_responses: Verdict) {
        if let Some(attempt) = self.awaited.take() {
            self.past.truncate(REMEMBERED_BURSTS - 1);
            self.past.push_front((attempt, further_responses));
        }
    }

    fn give_up_if_spent(&mut self) {
        if self.state == StationState::Ranging && self.attempts >= self.settings.max_attempts {
            let StationCounts { bursts, late_bursts, answered, stale, disturbed, .. } = self.counts;
            self.state = StationState::Failed(match self.power_limit {
                _ if 2 * late_bursts > bursts => Failure::Late,
                _ if disturbed > answered => Failure::Disturbed,
                _ if stale > answered => Failure::SlowFeed,
                _ if answered == 0 => Failure::Unanswered,
                limit => limit.unwrap_or(Failure::NotAligned),
            });
        }
    }
}
