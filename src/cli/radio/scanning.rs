//! The radio that `rangerx scan` listens to.

#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

use super::settings::decibels;
use crate::cli::config_args::ConfigArgs;
use crate::cli::files::InputArgs;
use crate::cli::values;
use crate::iq::Description;
use crate::pipeline::{Source, Stop};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Radio")]
pub(in crate::cli) struct TuningArgs {
    /// Scan this radio in place of a recording: SoapySDR device arguments, such as driver=uhd
    #[arg(long, value_name = "ARGS", conflicts_with = "file")]
    device: Option<String>,
    /// The centre frequency
    #[arg(long, value_name = "HZ", value_parser = values::hertz, conflicts_with = "file")]
    frequency: Option<f64>,
    /// The receive gain
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true, conflicts_with = "file")]
    gain: Option<f64>,
    /// The receive port, as `rangerx devices` names it
    #[arg(long, value_name = "NAME", conflicts_with = "file")]
    antenna: Option<String>,
}

/// Every sample of a radio, at its own rate, which the description gives.
pub(in crate::cli) type Tuned = (Box<dyn Source>, Description);

impl TuningArgs {
    /// None if a stop is requested meanwhile.
    #[cfg(feature = "soapy")]
    pub fn open(&self, input: &InputArgs, config: &ConfigArgs, stop: &Stop) -> anyhow::Result<Option<Tuned>> {
        use super::open::{Needs, open};
        use crate::cli::UsageError;
        use crate::config::Layers;

        let mut layers = config.over(Layers::new())?;
        for (key, value) in [
            ("device", self.device.as_deref().map(toml::Value::from)),
            ("frequency_hz", self.frequency.map(Into::into)),
            ("gain_db", self.gain.map(Into::into)),
            ("antenna", self.antenna.as_deref().map(Into::into)),
            ("channels", input.channel.first().map(|&channel| vec![channel as i64].into())),
            ("swap_iq", input.swap_iq.then_some(true.into())),
        ] {
            value.into_iter().for_each(|value| layers.set("radio", key, value));
        }
        let given = layers.build()?;
        let refuse = |advice: &str| UsageError(advice.to_owned());
        if given.radio.device.is_none() {
            return Err(refuse("give a recording to scan, or a radio with --device").into());
        }
        let for_files = InputArgs { sample_rate: None, channel: Vec::new(), swap_iq: false, ..input.clone() };
        if for_files != (InputArgs { zeromq: input.zeromq.clone(), ..InputArgs::default() }) {
            return Err(
                refuse("of the flags for recordings, a radio takes --sample-rate, --channel and --swap-iq").into()
            );
        }
        let cell_rate_hz = given.prach_cell().map(|cell| cell.air.sample_rate_hz);
        let rate_hz = input.sample_rate.or(given.radio.sample_rate_hz).or(cell_rate_hz);
        // A radio is opened for a cell. Any at this rate will do, since every sample is asked for.
        let mut layers = Layers::new();
        layers.set("waveform", "sample_rate_hz", rate_hz.ok_or(refuse("give the width to scan with --sample-rate"))?);
        let mut config = layers.build()?;
        config.radio = given.radio;
        (config.radio.sample_rate_hz, config.radio.fixed_delay_samples) = (rate_hz, 0.0);
        let radio = open(&config, Needs { transmitter: false, whole_frames: true }, None, stop)?;
        Ok(radio.map(|mut radio| {
            radio.wants_priority = false;
            let description = Description {
                sample_rate_hz: Some(radio.opened.sample_rate_hz),
                frequency_hz: Some(radio.opened.frequency_hz),
                hardware: Some(radio.opened.hardware.clone()),
                ..Description::default()
            };
            (Box::new(radio) as Box<dyn Source>, description)
        }))
    }

    #[cfg(not(feature = "soapy"))]
    pub fn open(&self, _: &InputArgs, _: &ConfigArgs, _: &Stop) -> anyhow::Result<Option<Tuned>> {
        Err(crate::cli::UsageError(format!("give a recording to scan; {}", super::NO_RADIO_SUPPORT)).into())
    }
}
