//! The flags that set up a radio. Each overrides a key of `[radio]`.

#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

use clap::builder::BoolishValueParser;
use toml::Value;

use crate::cli::values;
use crate::config::Layers;
use crate::config::typed::plain;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Radio")]
pub(super) struct RadioArgs {
    /// SoapySDR device arguments, such as driver=uhd
    #[arg(long, value_name = "ARGS")]
    device: Option<String>,
    /// The carrier frequency
    #[arg(long, value_name = "HZ", value_parser = values::hertz)]
    frequency: Option<f64>,
    /// The radio's rate [default: the cell's, or else the next one above it, resampled]
    #[arg(long, value_name = "HZ", value_parser = values::hertz)]
    sample_rate: Option<f64>,
    /// The receive gain
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    gain: Option<f64>,
    /// The receive port, as `rangerx devices` names it
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// The width of the analogue filter
    #[arg(long, value_name = "HZ", value_parser = values::hertz)]
    bandwidth: Option<f64>,
    /// The receive channel, or up to four to combine, as in 0,1 [default: 0]
    #[arg(long, value_name = "N", value_delimiter = ',', alias = "channels")]
    channel: Vec<u32>,
    /// Put the oscillator this far from the carrier, and tune back digitally
    #[arg(long, value_name = "HZ", value_parser = values::hertz, allow_hyphen_values = true)]
    lo_offset: Option<f64>,
    /// The radio's automatic DC correction
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    dc_correction: Option<bool>,
    /// Exchange I and Q, for a front end that mirrors the spectrum
    #[arg(long)]
    swap_iq: bool,
    /// The frequency reference, such as external or gpsdo
    #[arg(long, value_name = "NAME")]
    clock_source: Option<String>,
    /// The source of the pulse per second
    #[arg(long, value_name = "NAME")]
    time_source: Option<String>,
    /// SoapySDR arguments for the receive stream, such as spp=1000
    #[arg(long, value_name = "ARGS")]
    stream_args: Option<String>,
    /// Where frames start [default: first-sample]
    #[arg(long, value_name = "WHERE", value_parser = ["first-sample", "pps"])]
    frame_reference: Option<String>,
    /// The delay of cables and filters, taken off every measurement
    #[arg(long, value_name = "SAMPLES", value_parser = samples, allow_hyphen_values = true)]
    fixed_delay: Option<f64>,
    /// What to do if a fault loses the frame timing [default: withhold, or new-grid when transmitting]
    #[arg(long, value_name = "ACTION", value_parser = ["withhold", "new-grid", "exit"])]
    on_lost_timing: Option<String>,
    /// Pin the read thread to this core
    #[arg(long, value_name = "N")]
    cpu_core: Option<u32>,
    /// The transmit gain [default: the radio's lowest]
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true, help_heading = "Transmitter")]
    tx_gain: Option<f64>,
    /// The transmit port
    #[arg(long, value_name = "NAME", help_heading = "Transmitter")]
    tx_antenna: Option<String>,
}

impl RadioArgs {
    /// Those that were given, of the flags that only a transmitter uses.
    pub fn transmitter_flags(&self) -> impl Iterator<Item = &'static str> {
        [self.tx_gain.map(|_| "--tx-gain"), self.tx_antenna.as_ref().map(|_| "--tx-antenna")].into_iter().flatten()
    }

    pub fn apply(&self, layers: &mut Layers) {
        let text = |value: &Option<String>| value.as_deref().map(Value::from);
        for (key, value) in [
            ("device", text(&self.device)),
            ("frequency_hz", self.frequency.map(Value::from)),
            ("sample_rate_hz", self.sample_rate.map(Value::from)),
            ("gain_db", self.gain.map(Value::from)),
            ("antenna", text(&self.antenna)),
            ("bandwidth_hz", self.bandwidth.map(Value::from)),
            ("channels", (!self.channel.is_empty()).then(|| self.channel.clone().into())),
            ("lo_offset_hz", self.lo_offset.map(Value::from)),
            ("dc_correction", self.dc_correction.map(Value::from)),
            ("swap_iq", self.swap_iq.then_some(true.into())),
            ("clock_source", text(&self.clock_source)),
            ("time_source", text(&self.time_source)),
            ("stream_args", text(&self.stream_args)),
            ("frame_reference", text(&self.frame_reference)),
            ("fixed_delay_samples", self.fixed_delay.map(Value::from)),
            ("on_lost_timing", text(&self.on_lost_timing)),
            ("cpu_core", self.cpu_core.map(Value::from)),
            ("tx_gain_db", self.tx_gain.map(Value::from)),
            ("tx_antenna", text(&self.tx_antenna)),
        ] {
            value.into_iter().for_each(|value| layers.set("radio", key, value));
        }
    }
}

/// A finite number, with or without `unit` after it in any letter case.
pub(super) fn quantity(text: &str, unit: &str) -> Option<f64> {
    let text = plain(text).trim().to_lowercase();
    text.strip_suffix(unit).unwrap_or(&text).trim_end().parse().ok().filter(|number: &f64| number.is_finite())
}

pub(super) fn decibels(text: &str) -> Result<f64, String> {
    quantity(text, "db").ok_or_else(|| "give decibels, as in 30 or -6dB".to_owned())
}

fn samples(text: &str) -> Result<f64, String> {
    quantity(text, "samples").ok_or_else(|| "give a number of samples, as in 65.8".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gain_is_read_with_or_without_its_unit() {
        for text in ["-6.5", "-6.5dB", "-6.5 db", "−6.5\u{a0}dB", " -65e-1DB "] {
            assert_eq!(decibels(text), Ok(-6.5), "{text}");
        }
        for text in ["", "dB", "30dBm", "30Hz", "nan", "infdB", "6,5", "--beacon"] {
            assert!(decibels(text).is_err(), "{text}");
        }
    }
}
