//! The `[station]` section.

use serde::{Deserialize, Serialize};

use crate::air::{RuleError, require_within};
use crate::ranging::waveform::Cell;

/// Below this a converter has no bits left for the burst.
pub(super) const MIN_POWER_DBFS: f64 = -90.0;

/// How a station ranges. `docs/stations.md` describes each key.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct StationSettings {
    pub initial_power_dbfs: f64,
    /// As much as the burst's peaks allow when absent.
    pub max_power_dbfs: Option<f64>,
    /// Added after each silence.
    pub power_step_db: f64,
    /// Added to the first burst's time, for the delay in the station's own radio.
    pub timing_offset_samples: f64,
    /// How far the beacon may be from the station's own carrier.
    pub max_carrier_offset_ppm: f64,
    pub response_timeout_s: f64,
    /// The backoff of an uncorrected station, which doubles with each collision.
    pub min_backoff_frames: u64,
    pub max_backoff_frames: u64,
    /// The backoff of a station that has been corrected.
    pub follow_up_frames: u64,
    pub max_attempts: u64,
    /// For the random choices; another on every run when absent.
    pub seed: Option<u64>,
}

impl Default for StationSettings {
    fn default() -> Self {
        Self {
            initial_power_dbfs: -45.0,
            max_power_dbfs: None,
            power_step_db: 3.0,
            timing_offset_samples: 0.0,
            max_carrier_offset_ppm: 30.0,
            response_timeout_s: 0.1,
            min_backoff_frames: 32,
            max_backoff_frames: 128,
            follow_up_frames: 128,
            max_attempts: 64,
            seed: None,
        }
    }
}

impl StationSettings {
    pub fn check(&self, cell: &Cell) -> Result<(), RuleError> {
        let (max_power_dbfs, max_offset) = (self.max_power_dbfs.unwrap_or(0.0), cell.frame_samples() as f64);
        require_within("station.max_power_dbfs", max_power_dbfs, MIN_POWER_DBFS..=0.0)?;
        require_within("station.initial_power_dbfs", self.initial_power_dbfs, MIN_POWER_DBFS..=max_power_dbfs)?;
        require_within("station.power_step_db", self.power_step_db, 0.0..=20.0)?;
        require_within("station.timing_offset_samples", self.timing_offset_samples, -max_offset..=max_offset)?;
        require_within("station.max_carrier_offset_ppm", self.max_carrier_offset_ppm, 0.0..=1000.0)?;
        require_within("station.response_timeout_s", self.response_timeout_s, 0.001..=60.0)?;
        require_within("station.min_backoff_frames", self.min_backoff_frames, 1..=65_536)?;
        require_within("station.max_backoff_frames", self.max_backoff_frames, self.min_backoff_frames..=65_536)?;
        require_within("station.max_attempts", self.max_attempts, 1..=1_000_000_000)?;
        require_within("station.follow_up_frames", self.follow_up_frames, 1..=65_536)?;
        require_within("station.seed", self.seed.unwrap_or(0), 0..=i64::MAX as u64)
    }
}
