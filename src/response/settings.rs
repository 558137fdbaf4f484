//! The `[response]` section.

use serde::{Deserialize, Serialize};

use crate::air::{RuleError, require_within};

/// When a station counts as aligned.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResponseSettings {
    pub timing_tolerance_samples: f64,
    /// In subcarrier spacings.
    pub cfo_tolerance: f64,
    pub power_tolerance_db: f64,
    pub target_power_dbfs: f64,
    /// A station that would have to change its power by more is told to abort.
    pub max_power_adjust_db: f64,
    /// Taken off every measured delay: the base station's own.
    #[serde(default)]
    pub delay_bias_samples: f64,
}

impl ResponseSettings {
    pub fn check(&self) -> Result<(), RuleError> {
        require_within("response.timing_tolerance_samples", self.timing_tolerance_samples, 0.0..=32_768.0)?;
        require_within("response.delay_bias_samples", self.delay_bias_samples, -32_768.0..=32_768.0)?;
        require_within("response.cfo_tolerance", self.cfo_tolerance, 0.0..=0.5)?;
        require_within("response.power_tolerance_db", self.power_tolerance_db, 0.0..=1000.0)?;
        require_within("response.target_power_dbfs", self.target_power_dbfs, -200.0..=200.0)?;
        require_within("response.max_power_adjust_db", self.max_power_adjust_db, self.power_tolerance_db..=1000.0)
    }
}
