//! `rangerx run`.

use crate::Config;
use crate::cli::config_args::ConfigArgs;
use crate::cli::receive::{ReceiveArgs, Reception};
use crate::cli::values;
use crate::config::Layers;
use crate::pipeline::Source;

/// Receive from a SoapySDR radio
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  rangerx run --device driver=uhd --frequency 2.4GHz --gain 30")]
pub(crate) struct Args {
    /// SoapySDR device arguments, such as driver=uhd
    #[arg(long, value_name = "ARGS")]
    device: Option<String>,
    /// The carrier frequency
    #[arg(long, value_name = "HZ", value_parser = values::hertz)]
    frequency: Option<f64>,
    /// The receive gain
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    gain: Option<f64>,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    receive: ReceiveArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut layers = args.config.over(Layers::new())?;
    args.device.iter().for_each(|device| layers.set("radio", "device", device.as_str()));
    args.frequency.iter().for_each(|&hz| layers.set("radio", "frequency_hz", hz));
    args.gain.iter().for_each(|&db| layers.set("radio", "gain_db", db));
    let config = layers.build()?;
    Reception::new(&config, &args.receive)?.run(open(&config)?)
}

#[cfg(feature = "soapy")]
fn open(config: &Config) -> anyhow::Result<Box<dyn Source>> {
    let (radio, sample_rate_hz) = (&config.radio, config.cell().sample_rate_hz());
    let Some(device) = &radio.device else {
        return Err(crate::cli::UsageError("name the radio, as in --device driver=uhd".to_owned()).into());
    };
    let receiver = crate::radio::RadioReceiver::open(device, sample_rate_hz, radio.frequency_hz, radio.gain_db)?;
    Ok(Box::new(crate::pipeline::sources::radio::Radio { receiver, sample_rate_hz, previous: None }))
}

#[cfg(not(feature = "soapy"))]
fn open(_config: &Config) -> anyhow::Result<Box<dyn Source>> {
    let advice = "this build has no radio support. Install SoapySDR (sudo apt install libsoapysdr-dev pkg-config), \
                  then rebuild with: cargo install --path . --features soapy";
    Err(crate::cli::UsageError(advice.to_owned()).into())
}
