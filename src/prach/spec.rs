//! The `[prach]` section as written, before it is checked.

use serde::{Deserialize, Serialize};

/// An LTE or NR cell's random access. `docs/prach.md` describes each key.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PrachSpec {
    pub standard: Standard,
    pub sample_rate_hz: f64,
    pub resource_blocks: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carrier_spacing_khz: Option<u32>,
    /// Of a short format; the carrier's when absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spacing_khz: Option<u32>,
    #[serde(default)]
    pub duplex: Duplex,
    pub configuration_index: usize,
    pub root_sequence_index: usize,
    pub zero_correlation_zone: usize,
    #[serde(default)]
    pub restricted_set: RestrictedSet,
    /// In resource blocks from the carrier's lower edge.
    pub frequency_start: u32,
    #[serde(default = "one")]
    pub frequency_occasions: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_cfo_hz: Option<f64>,
    /// How long before the stream's frames the uplink's begin.
    #[serde(default)]
    pub uplink_lead_us: f64,
}

fn one() -> u32 {
    1
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Standard {
    Lte,
    Nr,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Duplex {
    #[default]
    Fdd,
    Tdd,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RestrictedSet {
    #[default]
    None,
    A,
    /// Known only so that it can be refused by name.
    B,
}

impl PrachSpec {
    pub fn carrier_spacing_hz(&self) -> f64 {
        f64::from(self.carrier_spacing_khz.unwrap_or(15)) * 1e3
    }

    /// μ of the short formats: 0 at 15 kHz, 1 at 30 kHz.
    pub fn short_numerology(&self) -> u32 {
        u32::from(self.spacing_khz.or(self.carrier_spacing_khz) == Some(30))
    }
}
