//! The `[radio]` section.

use serde::{Deserialize, Serialize};

use crate::waveform::{Cell, RuleError, require_within};

/// How to set up the radio. What is absent stays as the driver has it.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RadioSettings {
    /// SoapySDR device arguments.
    pub device: Option<String>,
    pub frequency_hz: Option<f64>,
    pub gain_db: Option<f64>,
}

impl RadioSettings {
    pub fn check(&self, _cell: &Cell) -> Result<(), RuleError> {
        self.frequency_hz.map_or(Ok(()), |hz| require_within("radio.frequency_hz", hz, 0.0..=1e12))?;
        self.gain_db.map_or(Ok(()), |db| require_within("radio.gain_db", db, -200.0..=200.0))
    }
}
