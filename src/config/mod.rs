//! From TOML to validated types.

mod layers;
mod oddities;
mod printing;
mod profiles;
mod radio;
#[cfg(test)]
mod tests;
pub(crate) mod typed;
mod waveform;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use layers::Layers;
pub(crate) use profiles::PROFILES;
pub(crate) use radio::RadioSettings;
pub(crate) use waveform::Waveform;

use crate::air::DetectorSettings;
use crate::air::{Air, RuleError};
use crate::prach::{PrachCell, PrachSpec};
use crate::ranging::detect::Detector;
use crate::ranging::waveform::{Cell, WaveformSpec};
use crate::response::{Message, Responder, ResponseSettings};
use crate::sim::{Scenario, Simulated};
use crate::station::StationSettings;

/// Why a configuration was refused. The message names the key or file, and the rule.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl From<RuleError> for ConfigError {
    fn from(error: RuleError) -> Self {
        Self(error.to_string())
    }
}

/// The sections as written.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Sections {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    waveform: Option<WaveformSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prach: Option<PrachSpec>,
    detector: DetectorSettings,
    response: ResponseSettings,
    #[serde(default)]
    radio: RadioSettings,
    #[serde(default)]
    station: StationSettings,
    #[serde(default)]
    sim: Scenario,
}

/// A whole, checked configuration.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) waveform: Waveform,
    pub(crate) detector: DetectorSettings,
    pub(crate) response: ResponseSettings,
    pub(crate) radio: RadioSettings,
    pub(crate) station: StationSettings,
    pub(crate) sim: Scenario,
}

impl Config {
    /// Starts from the `reference` profile, applies each of `profiles` (a built-in name or a TOML file), and
    /// then each of `settings` (`section.key=VALUE`), as `--config` and `--set` do.
    ///
    /// # Errors
    /// If a file cannot be read, a key is unknown, or the cell is impossible.
    pub fn load(profiles: &[&str], settings: &[&str]) -> Result<Self, ConfigError> {
        let mut layers = Layers::new();
        profiles.iter().try_for_each(|profile| layers.add_profile(profile))?;
        settings.iter().try_for_each(|setting| layers.add_setting(setting))?;
        layers.build()
    }

    fn check(sections: Sections) -> Result<Self, ConfigError> {
        let Sections { waveform, prach, detector, response, radio, station, sim } = sections;
        let waveform = Waveform::check(waveform, prach, &detector)?;
        let config = Self { waveform, detector, response, radio, station, sim };
        config.detector.check()?;
        config.response.check()?;
        if config.radio.beacon {
            config.cell_for("radio.beacon (--beacon)")?;
        }
        config.radio.check(config.air())?;
        config.ranging_cell().map_or(Ok(()), |cell| config.station.check(cell))?;
        config.sim.check(config.air())?;
        let clocks = [("offset", config.sim.clock_offset_ppm), ("spread", config.sim.clock_spread_ppm)];
        if let Some((key, _)) = clocks.iter().find(|(_, ppm)| *ppm != 0.0 && config.prach_cell().is_some()) {
            let fix = "remove the key, and use sim.max_cfo for the carrier's offset";
            return Err(ConfigError(format!("sim.clock_{key}_ppm: is not simulated for a [prach] cell; {fix}")));
        }
        Ok(config)
    }

    /// The ranging waveform.
    ///
    /// # Panics
    /// If the cell is a PRACH one; [`Self::ranging_cell`] tells.
    pub fn cell(&self) -> &Cell {
        self.ranging_cell().expect("a PRACH cell has no ranging waveform")
    }

    /// The ranging waveform, or none for a PRACH cell.
    pub fn ranging_cell(&self) -> Option<&Cell> {
        if let Waveform::Ranging(cell) = &self.waveform { Some(cell) } else { None }
    }

    /// The ranging waveform, for something that a PRACH cell must refuse.
    pub(crate) fn cell_for(&self, what: &str) -> Result<&Cell, ConfigError> {
        self.ranging_cell().ok_or_else(|| {
            ConfigError(format!(
                "{what} is for a ranging cell, and this is a [prach] one. rangerx only receives PRACH, and never \
                 transmits in an LTE or NR cell"
            ))
        })
    }

    /// How many times `detector.false_alarm_rate` applies in one slot.
    pub(crate) fn false_alarm_chances(&self) -> u64 {
        self.ranging_cell().map_or(1, |cell| cell.subchannels() as u64)
    }

    /// The PRACH cell, or none for a ranging one.
    pub(crate) fn prach_cell(&self) -> Option<&PrachCell> {
        if let Waveform::Prach(cell) = &self.waveform { Some(cell) } else { None }
    }

    /// The rate at which a [`Receiver`](crate::Receiver) takes samples.
    pub fn sample_rate_hz(&self) -> f64 {
        self.air().sample_rate_hz
    }

    /// The configured ranging detector, for a stream with this many receive channels.
    ///
    /// # Panics
    /// Unless `antennas` is from 1 to 4 and the cell is a ranging one.
    pub fn detector(&self, antennas: usize) -> Detector {
        Detector::new(self.cell(), &self.detector, antennas)
    }

    pub(crate) fn family(&self) -> &dyn Simulated {
        self.waveform.family()
    }

    pub(crate) fn air(&self) -> &Air {
        self.family().air()
    }

    /// The family's own encoding of a response.
    pub(crate) fn message(&self) -> Arc<dyn Message> {
        self.waveform.message()
    }

    pub(crate) fn responder(&self) -> Responder {
        Responder::new(self.waveform.shared(), &self.response)
    }

    fn sections(&self) -> Sections {
        let Self { waveform, detector, response, radio, station, sim } = self.clone();
        let (waveform, prach) = waveform.sections();
        Sections { waveform, prach, detector, response, radio, station, sim }
    }

    /// What a recording keeps so that it replays with no flags; see [`Layers::add_stored`].
    pub(crate) fn to_stored(&self) -> serde_json::Value {
        let mut stored = serde_json::json!({ "detector": self.detector, "response": self.response });
        match self.waveform.sections() {
            (Some(spec), _) => stored["waveform"] = serde_json::json!(spec),
            (_, spec) => stored["prach"] = serde_json::json!(spec),
        }
        stored
    }

    #[cfg(test)]
    pub(crate) fn for_test(settings: &[&str]) -> Self {
        Self::load(&[], settings).unwrap()
    }
}

impl crate::Simulator {
    /// A simulator at stream index 0.
    pub fn new(config: &Config) -> Self {
        Self::of(config.family(), &config.sim)
    }
}
