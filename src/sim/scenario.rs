//! The `[sim]` section: who is on the air, and what stands between them and the samples.

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::Random;
use super::channel::{ChannelModel, FixedPath};
use super::faults::{GainStep, NoiseBurst};
use crate::air::{Air, MAX_ANTENNAS, RuleError, require, require_within};

pub(super) const LEVELS_DB: std::ops::RangeInclusive<f64> = -200.0..=120.0;

/// A simulated cell. `docs/simulation.md` describes each key.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub seed: u64,
    /// The chance that a code is in use in a slot.
    pub load: f64,
    /// Replaces `load` with an exact count.
    pub stations_per_subchannel: Option<usize>,
    /// Leaves the later subchannels empty.
    pub active_subchannels: Option<usize>,
    /// The chance that a code in use has a second station on it.
    pub collision_rate: f64,
    /// The same stations in every slot, in place of random ones.
    pub stations: Vec<SentStationSpec>,
    /// The range that each station's mean SNR is drawn from.
    pub snr_db: Span,
    /// In subcarrier spacings; half the cell's limit when absent.
    pub max_cfo: Option<f64>,
    /// The whole cell when absent.
    pub delay_samples: Option<Span>,
    pub fractional_delays: bool,
    pub channel: ChannelModel,
    /// Replaces `channel` with these unfaded paths.
    pub paths: Vec<FixedPath>,
    pub doppler_hz: f64,
    pub clock_offset_ppm: f64,
    /// QPSK on the other subcarriers; none when absent.
    pub data_snr_db: Option<f64>,
    pub noise_dbfs: f64,
    pub antennas: usize,
    /// For each antenna, applied to signal and noise alike.
    pub antenna_gains_db: Vec<f64>,
    /// For each antenna, added to its noise level.
    pub antenna_noise_db: Vec<f64>,
    /// Over the noise on one subcarrier.
    pub dc_db: Option<f64>,
    pub spurs: Vec<Spur>,
    pub iq_gain_error_db: f64,
    pub iq_phase_error_deg: f64,
    pub phase_noise_linewidth_hz: f64,
    /// The −6 dB width of a low-pass filter, as a share of the sample rate.
    pub filter_width: Option<f64>,
    /// The level at which I and Q each clip.
    pub clip_dbfs: Option<f64>,
    pub adc_bits: Option<u8>,
    /// Each station's own sample clock lies within this of `clock_offset_ppm`.
    pub clock_spread_ppm: f64,
    /// How late the data users are.
    pub data_delay_samples: i64,
    pub bursts: Vec<NoiseBurst>,
    pub gain_step: Option<GainStep>,
    /// Replaces `clip_dbfs` with a level this far under each slot's highest I or Q.
    pub overdrive_db: Option<f64>,
    /// Whether the amplifier compresses towards the clipping level, as tanh does.
    pub soft_clipping: bool,
    pub swap_iq: bool,
    pub lose_q: bool,
}

/// One number, or the two ends of a uniform range.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged, expecting = "expected a number or [lowest, highest]")]
pub(crate) enum Span {
    Exactly(f64),
    Between([f64; 2]),
}

/// A station to simulate.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SentStationSpec {
    pub subchannel: usize,
    pub code: usize,
    pub delay_samples: f64,
    pub cfo: f64,
    /// Before fading.
    pub snr_db: f64,
}

/// An unmodulated carrier.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spur {
    pub frequency_hz: f64,
    /// Over the noise on one subcarrier.
    pub level_db: f64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            load: 1.0 / 3.0,
            stations_per_subchannel: None,
            active_subchannels: None,
            collision_rate: 0.0,
            stations: Vec::new(),
            snr_db: Span::Exactly(15.0),
            max_cfo: None,
            delay_samples: None,
            fractional_delays: false,
            channel: ChannelModel::Rayleigh,
            paths: Vec::new(),
            doppler_hz: 0.0,
            clock_offset_ppm: 0.0,
            data_snr_db: None,
            noise_dbfs: -50.0,
            antennas: 1,
            antenna_gains_db: Vec::new(),
            antenna_noise_db: Vec::new(),
            dc_db: None,
            spurs: Vec::new(),
            iq_gain_error_db: 0.0,
            iq_phase_error_deg: 0.0,
            phase_noise_linewidth_hz: 0.0,
            filter_width: None,
            clip_dbfs: None,
            adc_bits: None,
            clock_spread_ppm: 0.0,
            data_delay_samples: 0,
            bursts: Vec::new(),
            gain_step: None,
            overdrive_db: None,
            soft_clipping: false,
            swap_iq: false,
            lose_q: false,
        }
    }
}

impl Span {
    fn ends(self) -> [f64; 2] {
        match self {
            Self::Exactly(value) => [value; 2],
            Self::Between(ends) => ends,
        }
    }

    pub(super) fn check(self, key: &'static str, range: std::ops::RangeInclusive<f64>) -> Result<(), RuleError> {
        let [low, high] = self.ends();
        require_within(key, low, range.clone())?;
        require_within(key, high, low..=*range.end())
    }

    pub(super) fn draw(self, random: &mut Random) -> f64 {
        let [low, high] = self.ends();
        random.random_range(low..=high)
    }
}

impl Scenario {
    pub fn check(&self, air: &Air) -> Result<(), RuleError> {
        self.check_stations(air)?;
        self.check_front_end(air)
    }

    fn check_stations(&self, air: &Air) -> Result<(), RuleError> {
        let delays = -(air.block_samples() as f64)..=air.block_samples() as f64;
        require_within("sim.seed", self.seed, 0..=i64::MAX as u64)?;
        require_within("sim.load", self.load, 0.0..=1.0)?;
        require_within("sim.collision_rate", self.collision_rate, 0.0..=1.0)?;
        require_within("sim.stations_per_subchannel", self.stations_per_subchannel.unwrap_or(0), 0..=air.codes.len())?;
        require_within("sim.active_subchannels", self.active_subchannels.unwrap_or(1), 1..=air.subchannels)?;
        require_within("sim.max_cfo", self.max_cfo.unwrap_or(0.0), 0.0..=1.0)?;
        require_within("sim.doppler_hz", self.doppler_hz, 0.0..=air.subcarrier_spacing_hz())?;
        require_within("sim.clock_offset_ppm", self.clock_offset_ppm, -200.0..=200.0)?;
        require_within("sim.clock_spread_ppm", self.clock_spread_ppm, 0.0..=200.0)?;
        require_within("sim.data_delay_samples", self.data_delay_samples as f64, delays.clone())?;
        self.snr_db.check("sim.snr_db", LEVELS_DB)?;
        self.delay_samples.map_or(Ok(()), |span| span.check("sim.delay_samples", delays.clone()))?;
        for station in &self.stations {
            require_within("sim.stations.subchannel", station.subchannel, 0..=air.subchannels - 1)?;
            require_within("sim.stations.code", station.code, air.codes.start..=air.codes.end - 1)?;
            require_within("sim.stations.delay_samples", station.delay_samples, delays.clone())?;
            require_within("sim.stations.cfo", station.cfo, -8.0..=8.0)?;
            require_within("sim.stations.snr_db", station.snr_db, LEVELS_DB)?;
        }
        self.paths.iter().try_for_each(|path| {
            require_within("sim.paths.delay_samples", path.delay_samples, 0.0..=*delays.end())?;
            require_within("sim.paths.gain_db", path.gain_db, -100.0..=100.0)?;
            require_within("sim.paths.phase_deg", path.phase_deg, -360.0..=360.0)
        })
    }

    fn check_front_end(&self, air: &Air) -> Result<(), RuleError> {
        let nyquist_hz = air.sample_rate_hz / 2.0;
        require_within("sim.antennas", self.antennas, 1..=MAX_ANTENNAS)?;
        for (key, levels) in
            [("sim.antenna_gains_db", &self.antenna_gains_db), ("sim.antenna_noise_db", &self.antenna_noise_db)]
        {
            require([0, self.antennas].contains(&levels.len()), key, || {
                format!("needs one value for each of the {} sim.antennas", self.antennas)
            })?;
            levels.iter().try_for_each(|&level| require_within(key, level, f64::NEG_INFINITY..=100.0))?;
        }
        require_within("sim.noise_dbfs", self.noise_dbfs, -200.0..=20.0)?;
        require_within("sim.data_snr_db", self.data_snr_db.unwrap_or(0.0), LEVELS_DB)?;
        require_within("sim.dc_db", self.dc_db.unwrap_or(0.0), LEVELS_DB)?;
        require_within("sim.iq_gain_error_db", self.iq_gain_error_db, -20.0..=20.0)?;
        require_within("sim.iq_phase_error_deg", self.iq_phase_error_deg, -90.0..=90.0)?;
        require_within("sim.phase_noise_linewidth_hz", self.phase_noise_linewidth_hz, 0.0..=nyquist_hz)?;
        require_within("sim.filter_width", self.filter_width.unwrap_or(1.0), 0.05..=1.0)?;
        require_within("sim.clip_dbfs", self.clip_dbfs.unwrap_or(0.0), LEVELS_DB)?;
        require_within("sim.adc_bits", self.adc_bits.unwrap_or(1), 1..=24)?;
        require_within("sim.overdrive_db", self.overdrive_db.unwrap_or(0.0), -60.0..=60.0)?;
        self.bursts.iter().try_for_each(|burst| burst.check(air))?;
        self.gain_step.iter().try_for_each(GainStep::check)?;
        self.spurs.iter().try_for_each(|spur| {
            require_within("sim.spurs.frequency_hz", spur.frequency_hz, -nyquist_hz..=nyquist_hz)?;
            require_within("sim.spurs.level_db", spur.level_db, LEVELS_DB)
        })
    }

    /// One slot's stations.
    pub(super) fn draw_stations(&self, air: &Air, random: &mut Random) -> Vec<SentStationSpec> {
        if !self.stations.is_empty() {
            return self.stations.clone();
        }
        let mut stations = Vec::new();
        for subchannel in 0..self.active_subchannels.unwrap_or(air.subchannels) {
            let mut codes: Vec<usize> = air.codes.clone().collect();
            match self.stations_per_subchannel {
                Some(count) => {
                    codes.shuffle(random);
                    codes.truncate(count);
                    codes.sort_unstable();
                }
                None => codes.retain(|_| random.random_bool(self.load)),
            }
            for code in codes {
                for _ in 0..=usize::from(random.random_bool(self.collision_rate)) {
                    stations.push(self.draw_station(air, subchannel, code, random));
                }
            }
        }
        stations
    }

    pub fn draw_station(&self, air: &Air, subchannel: usize, code: usize, random: &mut Random) -> SentStationSpec {
        let [low, high] = self.delay_samples.map_or([0.0, air.max_delay_samples], Span::ends);
        let delay_samples = if self.fractional_delays || low.ceil() > high.floor() {
            random.random_range(low..=high)
        } else {
            random.random_range(low.ceil() as i64..=high.floor() as i64) as f64
        };
        let max_cfo = self.max_cfo.unwrap_or(air.max_cfo / 2.0);
        let cfo = random.random_range(-max_cfo..=max_cfo);
        SentStationSpec { subchannel, code, delay_samples, cfo, snr_db: self.snr_db.draw(random) }
    }
}
