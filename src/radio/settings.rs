//! The `[radio]` section. `docs/radios.md` describes each key.

use serde::{Deserialize, Serialize};

/// How to set up the radio. What is absent stays as the driver has it.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RadioSettings {
    /// SoapySDR device arguments.
    pub device: Option<String>,
    pub stream_args: String,
    pub channels: Vec<usize>,
    pub frequency_hz: Option<f64>,
    /// When absent, the cell's rate, or failing that the next one above it.
    pub sample_rate_hz: Option<f64>,
    pub gain_db: Option<f64>,
    pub antenna: Option<String>,
    pub bandwidth_hz: Option<f64>,
    /// How far above the carrier the receiver's oscillator sits.
    pub lo_offset_hz: f64,
    pub dc_correction: Option<bool>,
    /// Exchanges I and Q in both directions, for a front end that mirrors the spectrum.
    pub swap_iq: bool,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
    /// How long the radio may take to lock to its reference.
    pub lock_timeout_s: f64,
    pub frame_reference: FrameReference,
    /// What cables and filters add to every delay, at the cell's rate.
    pub fixed_delay_samples: f64,
    /// When absent, a radio that transmits starts a new grid, and any other withholds.
    pub on_lost_timing: Option<OnLostTiming>,
    pub use_timestamps: bool,
    /// How far the radio's time may get ahead of the host's, across a gap, and still be believed.
    pub max_time_leap_s: f64,
    pub stall_timeout_s: f64,
    pub open_timeout_s: f64,
    pub realtime_priority: bool,
    pub cpu_core: Option<usize>,
    /// Keeps a thread for each stage even where one would do for all.
    pub thread_per_stage: bool,
    pub beacon: bool,
    pub tx_channel: usize,
    /// When absent, the lowest that the radio has.
    pub tx_gain_db: Option<f64>,
    pub tx_antenna: Option<String>,
    /// How long before its time a burst is handed to the driver.
    pub tx_lead_s: f64,
}

impl RadioSettings {
    #[cfg(feature = "soapy")]
    pub fn has_external_clock(&self) -> bool {
        is_external(self.clock_source.as_deref())
    }

    pub fn has_external_time(&self) -> bool {
        is_external(self.time_source.as_deref())
    }
}

fn is_external(source: Option<&str>) -> bool {
    !matches!(source, None | Some("internal" | "none"))
}

/// Where frames start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FrameReference {
    FirstSample,
    /// On each edge of the radio's pulse-per-second input.
    Pps,
}

/// What to do once nothing says where the frames lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum OnLostTiming {
    /// Go on receiving, and publish no more responses.
    Withhold,
    /// Start frames afresh at the next sample.
    NewGrid,
    Exit,
}

impl Default for RadioSettings {
    fn default() -> Self {
        Self {
            device: None,
            stream_args: String::new(),
            channels: vec![0],
            frequency_hz: None,
            sample_rate_hz: None,
            gain_db: None,
            antenna: None,
            bandwidth_hz: None,
            lo_offset_hz: 0.0,
            dc_correction: None,
            swap_iq: false,
            clock_source: None,
            time_source: None,
            // As long as UHD's own example waits for a GPSDO.
            lock_timeout_s: 30.0,
            frame_reference: FrameReference::FirstSample,
            fixed_delay_samples: 0.0,
            on_lost_timing: None,
            use_timestamps: true,
            max_time_leap_s: 0.1,
            stall_timeout_s: 1.0,
            open_timeout_s: 120.0,
            realtime_priority: true,
            cpu_core: None,
            thread_per_stage: false,
            beacon: false,
            tx_channel: 0,
            tx_gain_db: None,
            tx_antenna: None,
            tx_lead_s: 0.02,
        }
    }
}
