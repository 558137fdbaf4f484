//! A station in samples: beacon in, bursts out.

use std::time::Duration;

use num_complex::Complex32;

use super::foreign_beacon::BeaconCheck;
use super::procedure::Procedure;
use super::{Correction, ForeignBeacon, StationCounts, StationState, Verdict};
use crate::ranging::waveform::{BeaconLock, BeaconTracker, BurstModulator, BurstShape};
use crate::{Cell, Config, Response};

/// Beacons heard before the first burst, so that the clock's rate is known well enough to look ahead.
const SETTLING_BEACONS: u64 = 8;

/// A burst to transmit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Burst<'a> {
    /// The stream index, on the clock of the samples given to [`Station::listen`], at which to send it.
    pub start: u64,
    /// With the frequency shift and the power applied; within full scale.
    pub samples: &'a [Complex32],
    /// The base station's number for the slot, modulo 2³².
    pub slot: u64,
    /// r, from 0.
    pub subchannel: usize,
    /// k, from 1.
    pub code: usize,
    /// The timing, frequency and power that it was made with.
    pub correction: Correction,
}

/// A station that knows nothing of radios or networks. Give it what it receives and the base station's
/// responses, and transmit the bursts that it returns, on the carrier and sample clock that it receives on.
/// It starts no threads and allocates only when built.
///
/// Here it joins a cell over a link that is 40 samples long:
///
/// ```
/// use rangerx::{Beacon, Complex32, Config, Receiver, Simulator, Station, StationState};
///
/// let config = Config::load(&["cell-5mhz"], &["station.seed=1", "station.follow_up_frames=4", "sim.load=0"])?;
/// let (mut beacon, mut receiver) = (Beacon::new(config.cell()), Receiver::new(&config));
/// let (mut station, mut noise) = (Station::new(&config), Simulator::new(&config));
/// let frame_samples = config.cell().frame_samples() as usize;
/// let mut uplink: Vec<Complex32> = (0..110).flat_map(|_| noise.next_frame().samples(0).to_vec()).collect();
///
/// for (frame, start) in (0..100).zip((0..).step_by(frame_samples)) {
///     let mut downlink = beacon.samples(frame).unwrap_or_default().to_vec();
///     downlink.resize(frame_samples, Complex32::ZERO);
///     station.listen(start as u64 + 40, &downlink);
///     if let Some(burst) = station.next_burst((start + 2 * frame_samples) as u64) {
///         let arriving = uplink[burst.start as usize + 40..].iter_mut();
///         arriving.zip(burst.samples).for_each(|(sum, sample)| *sum += sample);
///     }
///     receiver.push(&uplink[start..][..frame_samples], |response| {
///         station.hear(response);
///     });
/// }
/// assert_eq!(station.state(), StationState::Joined);
/// assert!((station.correction().timing_samples + 80.0).abs() < 8.0);
/// # Ok::<(), rangerx::ConfigError>(())
/// ```
pub struct Station {
    cell: Cell,
    tracker: BeaconTracker,
    procedure: Procedure,
    modulator: BurstModulator,
    /// The tracker's count when the procedure last started.
    acquisitions: u64,
    check: BeaconCheck,
    /// The last slot that has begun.
    reached_slot: u64,
    /// For how many frames the feed may have been down unnoticed; none while it is known to be.
    feed_doubt_frames: Option<u64>,
}

impl Station {
    /// A station with the configuration's `[waveform]` and `[station]` sections, searching for the beacon.
    pub fn new(config: &Config) -> Self {
        let (cell, settings) = (config.cell(), &config.station);
        Self {
            cell: cell.clone(),
            tracker: BeaconTracker::new(cell),
            procedure: Procedure::new(cell, settings).seeded(settings.seed.unwrap_or_else(rand::random)),
            modulator: BurstModulator::new(cell),
            acquisitions: 0,
            check: BeaconCheck::new(config),
            reached_slot: 0,
            feed_doubt_frames: Some(0),
        }
    }

    /// Takes received samples, any number of them, the first of which has stream index `start`.
    /// Lost samples count, so after a loss `start` jumps ahead. It never runs backwards.
    pub fn listen(&mut self, start: u64, samples: &[Complex32]) {
        self.tracker.push(start, samples);
        let Some(lock) = self.tracker.lock() else { return };
        if std::mem::replace(&mut self.acquisitions, lock.acquisitions) != lock.acquisitions {
            self.procedure.restart();
        }
        let heard_until = (start + samples.len() as u64) as f64;
        self.reached_slot = lock.frames_at(heard_until - self.slot_offset(&lock)) as u64;
        // A silence raises the power, so it counts only once the feed is known to have been up all through it.
        self.procedure.reach(self.reached_slot.saturating_sub(self.feed_doubt_frames.unwrap_or(u64::MAX)));
    }

    /// A burst, if one is due within two frames of stream index `earliest_start`, which should leave the radio
    /// time to send it. Call it at least once a frame. Each burst is returned once.
    pub fn next_burst(&mut self, earliest_start: u64) -> Option<Burst<'_>> {
        let lock = self.settled_lock().filter(|lock| lock.misses == 0 && self.feed_doubt_frames.is_some())?;
        let offset = self.slot_offset(&lock) + self.procedure.correction().timing_samples;
        let attempt = self.procedure.attempt(lock.frames_at(earliest_start as f64 - offset).ceil() as u64)?;
        let (subchannel, code, correction) = (attempt.subchannel, attempt.code, attempt.correction);
        let start = lock.start_of(attempt.slot) + offset;
        let samples = self.modulator.modulate(&BurstShape {
            subchannel,
            code,
            delay_samples: start - start.round(),
            stretch: lock.stretch(),
            frequency_hz: lock.frequency_offset_hz + correction.frequency_hz,
            power_dbfs: correction.power_dbfs,
        });
        Some(Burst { start: start.round() as u64, samples, slot: attempt.slot, subchannel, code, correction })
    }

    /// Takes any response of the base station's. Only the first for the slot, subchannel and code of the last
    /// burst, if it comes within `station.response_timeout_s`, has any effect.
    pub fn hear(&mut self, response: &Response) -> Verdict {
        // That it came shows that the feed is up.
        self.procedure.reach(self.reached_slot);
        self.procedure.hear(response)
    }

    /// Takes [`Feed::last_known_up`](crate::Feed::last_known_up), before each [`Self::listen`]. While that is none, the
    /// station sends nothing, and a burst whose response the feed may have lost does not count as unanswered.
    /// A station that is never told takes its responses to arrive without fail.
    pub fn report_feed(&mut self, last_known_up: Option<Duration>) {
        let frames_per_second = self.cell.sample_rate_hz() / self.cell.frame_samples() as f64;
        self.feed_doubt_frames = last_known_up.map(|ago| (ago.as_secs_f64() * frames_per_second).ceil() as u64);
        if last_known_up.is_none() && self.procedure.awaited().is_some() {
            self.procedure.restart();
        }
    }

    /// Notes that the last burst missed its time. The station tries again with no change.
    pub fn report_late(&mut self) {
        self.procedure.report_late();
    }

    /// How far it has come. A station that loses the beacon starts again.
    pub fn state(&self) -> StationState {
        self.settled_lock().map_or(StationState::Searching, |_| self.procedure.state())
    }

    /// The last beacon heard, unless the station is searching for one.
    pub fn beacon(&self) -> Option<BeaconLock> {
        self.tracker.lock()
    }

    /// Why the station is still searching although it hears a beacon: that is not its own cell's, on its own carrier.
    pub fn foreign_beacon(&self) -> Option<ForeignBeacon> {
        self.check.objection(&self.tracker.lock().filter(|lock| lock.sightings >= SETTLING_BEACONS)?)
    }

    /// The timing, frequency and power that it would send with now.
    pub fn correction(&self) -> Correction {
        self.procedure.correction()
    }

    /// Its totals.
    pub fn counts(&self) -> StationCounts {
        self.procedure.counts()
    }

    fn settled_lock(&self) -> Option<BeaconLock> {
        let lock = self.tracker.lock().filter(|lock| lock.sightings >= SETTLING_BEACONS && lock.may_be_own())?;
        self.check.objection(&lock).is_none().then_some(lock)
    }

    /// From a frame's start to its slot, in the station's samples.
    fn slot_offset(&self, lock: &BeaconLock) -> f64 {
        self.cell.grid().slot_start(0) as f64 * lock.stretch()
    }
}
