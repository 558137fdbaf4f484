//! From TOML to validated types.

mod layers;
mod profiles;
mod radio;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use layers::Layers;
pub(crate) use profiles::PROFILES;
pub(crate) use radio::RadioSettings;

use crate::air::DetectorSettings;
use crate::air::{Air, RuleError};
use crate::ranging::RngRsp;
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
    waveform: WaveformSpec,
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
    cell: Cell,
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
        let Sections { waveform, detector, response, radio, station, sim } = sections;
        let cell = Cell::new(waveform)?;
        detector.check()?;
        response.check()?;
        radio.check(cell.air())?;
        station.check(&cell)?;
        sim.check(cell.air())?;
        Ok(Self { cell, detector, response, radio, station, sim })
    }

    /// The waveform.
    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// The configured detector, for a stream with this many receive channels.
    ///
    /// # Panics
    /// Unless `antennas` is from 1 to 4.
    pub fn detector(&self, antennas: usize) -> Detector {
        Detector::new(&self.cell, &self.detector, antennas)
    }

    pub(crate) fn family(&self) -> &dyn Simulated {
        &self.cell
    }

    pub(crate) fn air(&self) -> &Air {
        self.family().air()
    }

    /// The family's own encoding of a response.
    pub(crate) fn message(&self) -> Arc<dyn Message> {
        Arc::new(RngRsp::new(&self.cell))
    }

    pub(crate) fn responder(&self) -> Responder {
        Responder::new(Arc::new(self.cell.clone()), &self.response)
    }

    /// Every key with its value, in a form that loads again.
    pub(crate) fn to_toml(&self) -> Result<String, toml::ser::Error> {
        let Self { cell, detector, response, radio, station, sim } = self.clone();
        toml::to_string(&Sections { waveform: cell.spec().clone(), detector, response, radio, station, sim })
    }

    /// What a recording keeps so that it replays with no flags; see [`Layers::add_stored`].
    pub(crate) fn to_stored(&self) -> serde_json::Value {
        serde_json::json!({ "waveform": self.cell.spec(), "detector": self.detector, "response": self.response })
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
