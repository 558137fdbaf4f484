//! Many simulated stations in one cell, each running the real procedure.
//!
//! Only the uplink is simulated in samples. Each station is taken to be locked to the beacon, with the delay,
//! frequency error and level that the `[sim]` section draws for it.

use rand::{RngExt, SeedableRng};

use super::procedure::Procedure;
use super::{StationState, Verdict};
use crate::Config;
use crate::response::Response;
use crate::sim::{Random, SentStation, SentStationSpec, Simulator};

/// From the end of a slot until its responses reach the stations, and from a decision to send until the slot.
const FEED_DELAY_S: f64 = 0.01;
const TRANSMIT_LEAD_S: f64 = 0.01;

/// A burst as it really arrived, and whose it was.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SentBurst {
    /// From 1, in the order of switching on.
    pub station: u64,
    pub truth: SentStation,
}

/// How the stations fared.
#[derive(Clone, Debug, Default)]
pub(crate) struct JoinScore {
    pub switched_on: u64,
    pub gave_up: u64,
    /// Stations told `success` for a burst of theirs that was outside a tolerance.
    pub false_successes: u64,
    /// How many stations joined so many frames after they were switched on.
    joins_by_frames: std::collections::BTreeMap<u64, u64>,
}

impl JoinScore {
    pub fn joined(&self) -> u64 {
        self.joins_by_frames.values().sum()
    }

    /// The frames within which this share of the joins came.
    pub fn frames_to_join(&self, share: f64) -> Option<u64> {
        let (wanted, mut joins) = ((self.joined() as f64 * share).ceil() as u64, 0);
        self.joins_by_frames.iter().find_map(|(&frames, count)| {
            joins += count;
            (joins >= wanted).then_some(frames)
        })
    }
}

struct Member {
    number: u64,
    procedure: Procedure,
    /// How it would arrive with no correction, at its initial power.
    uncorrected: SentStationSpec,
    first_slot: u64,
    /// Whether its last burst was within every tolerance.
    is_aligned: bool,
    is_misled: bool,
}

pub(crate) struct Crowd {
    config: Config,
    fresh: Procedure,
    random: Random,
    /// Those still ranging.
    members: Vec<Member>,
    next_slot: u64,
    pub score: JoinScore,
}

impl Crowd {
    pub fn new(config: &Config) -> Self {
        Self {
            fresh: Procedure::new(config.cell(), &config.station),
            // The simulator draws from the seed itself.
            random: Random::seed_from_u64(!config.station.seed.unwrap_or(config.sim.seed)),
            members: Vec::new(),
            next_slot: 0,
            score: JoinScore::default(),
            config: config.clone(),
        }
    }

    pub fn next_slot(&self) -> u64 {
        self.next_slot
    }

    /// The slot whose responses must be heard before the next frame is made.
    pub fn slot_due(&self) -> Option<u64> {
        self.next_slot.checked_sub(self.frames(FEED_DELAY_S))
    }

    /// Whether every station has joined or given up.
    pub fn is_settled(&self) -> bool {
        self.members.is_empty()
    }

    /// Adds stations: those of `sim.stations` in turn, or else random ones.
    pub fn switch_on(&mut self, stations: usize) {
        let (scenario, cell) = (&self.config.sim, self.config.cell());
        let mut listed = scenario.stations.iter().copied().cycle();
        for _ in 0..stations {
            self.score.switched_on += 1;
            self.members.push(Member {
                number: self.score.switched_on,
                procedure: self.fresh.clone().seeded(self.random.random()),
                uncorrected: listed.next().unwrap_or_else(|| scenario.draw_station(cell.air(), 0, 1, &mut self.random)),
                first_slot: self.next_slot,
                is_aligned: false,
                is_misled: false,
            });
        }
    }

    /// Makes the simulator's next frame, with the bursts that are due in it.
    pub fn send(&mut self, simulator: &mut Simulator) -> Vec<SentBurst> {
        let (slot, lead) = (self.next_slot, self.frames(TRANSMIT_LEAD_S));
        let (cell, initial_dbfs) = (self.config.cell(), self.fresh.correction().power_dbfs);
        let (mut senders, mut specs) = (Vec::new(), Vec::new());
        for member in &mut self.members {
            member.procedure.reach(slot);
            member.procedure.attempt(slot + lead);
            let Some(attempt) = member.procedure.awaited().filter(|attempt| attempt.slot == slot) else { continue };
            let spec = SentStationSpec {
                subchannel: attempt.subchannel,
                code: attempt.code,
                delay_samples: member.uncorrected.delay_samples + attempt.correction.timing_samples,
                cfo: member.uncorrected.cfo + attempt.correction.frequency_hz / cell.subcarrier_spacing_hz(),
                snr_db: member.uncorrected.snr_db + attempt.correction.power_dbfs - initial_dbfs,
            };
            member.is_aligned = false;
            // The simulator's frames have no room for a burst that misses the slot by more.
            if spec.delay_samples.abs() <= cell.block_samples() as f64 {
                senders.push(member);
                specs.push(spec);
            }
        }
        let truths = simulator.next_frame_with(&specs).truth();
        let record = |(member, &truth): (&mut Member, &SentStation)| {
            member.is_aligned = is_within_tolerance(&self.config, &truth);
            SentBurst { station: member.number, truth }
        };
        let bursts = senders.into_iter().zip(truths).map(record).collect();
        self.next_slot += 1;
        self.retire();
        bursts
    }

    /// Gives every station one slot's responses.
    pub fn hear(&mut self, responses: &[Response]) {
        for member in &mut self.members {
            for response in responses {
                member.is_misled |= member.procedure.hear(response) == Verdict::Success && !member.is_aligned;
            }
        }
        self.retire();
    }

    fn retire(&mut self) {
        for member in self.members.extract_if(.., |member| member.procedure.state() != StationState::Ranging) {
            self.score.false_successes += u64::from(member.is_misled);
            if member.procedure.state() == StationState::Joined {
                *self.score.joins_by_frames.entry(self.next_slot - member.first_slot).or_default() += 1;
            } else {
                self.score.gave_up += 1;
            }
        }
    }

    fn frames(&self, seconds: f64) -> u64 {
        let cell = self.config.cell();
        (seconds * cell.sample_rate_hz() / cell.frame_samples() as f64).ceil() as u64
    }
}

fn is_within_tolerance(config: &Config, truth: &SentStation) -> bool {
    let (cell, limits) = (config.cell(), &config.response);
    let occupied_db = 10.0 * (cell.subcarriers() as f64 / cell.fft_size() as f64).log10();
    let power_dbfs = config.sim.noise_dbfs + truth.snr_db + occupied_db;
    truth.delay_samples.abs() <= limits.timing_tolerance_samples
        && truth.cfo.abs() <= limits.cfo_tolerance
        && (power_dbfs - limits.target_power_dbfs).abs() <= limits.power_tolerance_db
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::Receiver;

    /// Groups of 100 on `cell-10mhz`. The samples between the slots are left out, to save time.
    fn join(groups: usize, channel: &str) -> JoinScore {
        let settings = vec!["sim.snr_db=[0,30]", "sim.fractional_delays=true", channel];
        let packed = [&settings[..], &["waveform.frame_samples=7000", "waveform.slot_offset_samples=856"]].concat();
        let [config, packed] = [settings, packed].map(|settings| Config::load(&["cell-10mhz"], &settings).unwrap());
        let (mut crowd, mut simulator, mut receiver) =
            (Crowd::new(&config), Simulator::new(&packed), Receiver::new(&packed));
        let mut under_way = VecDeque::new();
        for _ in 0..groups {
            crowd.switch_on(100);
            while !crowd.is_settled() {
                if crowd.slot_due().is_some() {
                    crowd.hear(&under_way.pop_front().unwrap_or_else(Vec::new));
                }
                crowd.send(&mut simulator);
                let mut responses = Vec::new();
                receiver.push(simulator.frame().samples(0), |response| responses.push(*response));
                under_way.push_back(responses);
            }
        }
        crowd.score
    }

    /// A true rate of 1% would give at most 44 false successes in 6000 joins only one time in 50.
    #[test]
    fn a_hundred_stations_switched_on_together_all_join_and_under_1_percent_are_misled() {
        let score = join(60, "sim.channel=rayleigh");
        assert_eq!((score.joined(), score.gave_up), (6000, 0));
        assert!(score.false_successes <= 44, "{} false successes", score.false_successes);
    }

    /// A true rate of 1.5% would give at most 19 false successes in 2000 joins only one time in 50.
    #[test]
    fn few_are_misled_on_a_fading_channel() {
        let score = join(20, "sim.channel=vehicular-a");
        println!(
            "{} of {}, {:?}",
            score.false_successes,
            score.joined(),
            [0.5, 0.99].map(|share| score.frames_to_join(share))
        );
        assert_eq!((score.joined(), score.gave_up), (2000, 0));
        assert!(score.false_successes <= 19, "{} false successes", score.false_successes);
    }
}
