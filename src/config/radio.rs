//! The rules of the `[radio]` section that need no radio.

use crate::air::{Air, MAX_ANTENNAS, RuleError, require, require_within};
pub(crate) use crate::radio::RadioSettings;
use crate::radio::{FrameReference, OnLostTiming};

impl RadioSettings {
    pub(super) fn check(&self, air: &Air) -> Result<(), RuleError> {
        for (key, value, range) in [
            ("radio.frequency_hz", self.frequency_hz, 0.0..=1e12),
            ("radio.sample_rate_hz", self.sample_rate_hz, 1e3..=1e9),
            ("radio.gain_db", self.gain_db, -200.0..=200.0),
            ("radio.tx_gain_db", self.tx_gain_db, -200.0..=200.0),
            ("radio.bandwidth_hz", self.bandwidth_hz, 1e3..=1e10),
            ("radio.lo_offset_hz", Some(self.lo_offset_hz), -1e9..=1e9),
            ("radio.fixed_delay_samples", Some(self.fixed_delay_samples), -1e6..=1e6),
            ("radio.max_time_leap_s", Some(self.max_time_leap_s), 0.001..=1e9),
            ("radio.stall_timeout_s", Some(self.stall_timeout_s), 0.2..=3600.0),
            ("radio.open_timeout_s", Some(self.open_timeout_s), 0.2..=3600.0),
            ("radio.lock_timeout_s", Some(self.lock_timeout_s), 0.1..=3600.0),
            ("radio.tx_lead_s", Some(self.tx_lead_s), 0.0..=1.0),
        ] {
            value.map_or(Ok(()), |value| require_within(key, value, range))?;
        }
        self.check_names()?;
        let channels = &self.channels;
        let are_distinct = || channels.iter().enumerate().all(|(n, channel)| !channels[..n].contains(channel));
        require((1..=MAX_ANTENNAS).contains(&channels.len()) && are_distinct(), "radio.channels", || {
            format!("needs 1 to {MAX_ANTENNAS} different channel numbers, as in [0, 1]")
        })?;
        require(self.lo_offset_hz == 0.0 || self.frequency_hz.is_some(), "radio.lo_offset_hz", || {
            "needs a carrier to be offset from; set radio.frequency_hz".to_owned()
        })?;
        require(!self.beacon || self.on_lost_timing != Some(OnLostTiming::Withhold), "radio.on_lost_timing", || {
            "with the beacon on, stations follow a new grid; use \"new-grid\" or \"exit\"".to_owned()
        })?;
        self.check_pps(air)
    }

    fn check_names(&self) -> Result<(), RuleError> {
        for (key, text) in [
            ("radio.device", self.device.as_deref()),
            ("radio.stream_args", Some(self.stream_args.as_str())),
            ("radio.antenna", self.antenna.as_deref()),
            ("radio.tx_antenna", self.tx_antenna.as_deref()),
            ("radio.clock_source", self.clock_source.as_deref()),
            ("radio.time_source", self.time_source.as_deref()),
        ] {
            let text = text.unwrap_or_default();
            require(!text.contains('\0'), key, || "must not hold a NUL character".to_owned())?;
            // SoapySDR would drop such a part in silence, and open whichever radio it finds.
            let bare = text.split(',').find(|part| !part.trim().is_empty() && !part.contains('='));
            require(bare.is_none() || !matches!(key, "radio.device" | "radio.stream_args"), key, || {
                format!("{:?} has no value; write KEY=VALUE pairs, as in driver=uhd,serial=31", bare.unwrap_or(text))
            })?;
        }
        Ok(())
    }

    fn check_pps(&self, air: &Air) -> Result<(), RuleError> {
        const KEY: &str = "radio.frame_reference";
        if self.frame_reference != FrameReference::Pps {
            return Ok(());
        }
        let frames_per_second = air.sample_rate_hz / air.grid.frame_samples() as f64;
        require(frames_per_second.fract() == 0.0, KEY, || {
            format!("\"pps\" needs a whole number of frames in a second, not {frames_per_second}")
        })?;
        require(self.use_timestamps, KEY, || "\"pps\" needs radio.use_timestamps".to_owned())?;
        // Whether it also needs a clock source depends on the radio.
        require(self.has_external_time(), KEY, || {
            "\"pps\" needs radio.time_source for the pulse and, except on a B205mini, radio.clock_source so as not to \
             drift from it; set them to \"external\" or \"gpsdo\""
                .to_owned()
        })
    }
}
