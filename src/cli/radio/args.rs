//! The radio commands' flags.

#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

use std::path::PathBuf;

use super::rotation::RotationArgs;
use super::settings::{RadioArgs, quantity};
use crate::cli::config_args::ConfigArgs;
use crate::cli::files::RecordArgs;
use crate::cli::receive::ReceiveArgs;
use crate::cli::values;

/// Receive from a SoapySDR radio
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx run --config usrp-b2xx --frequency 2.45GHz
  rangerx run --config cell-5mhz --device driver=lime --frequency 2.45GHz --gain 30 --channel 0,1")]
pub(crate) struct Run {
    /// Also write a SigMF recording with this name
    #[arg(long, value_name = "OUT")]
    pub record: Option<PathBuf>,
    /// Measure the fixed delay, from one station this far away that applies no corrections
    #[arg(long, value_name = "METRES", value_parser = metres)]
    pub calibrate: Option<f64>,
    #[command(flatten)]
    pub reception: Reception,
}

/// Record from a SoapySDR radio, as SigMF with the detections as annotations
#[derive(Debug, clap::Args)]
#[command(
    mut_arg("format", |format| format.default_value("none")),
    after_help = "Example:\n  rangerx record capture --config usrp-b2xx --frequency 2.45GHz --duration 10"
)]
pub(crate) struct Record {
    /// The name for OUT.sigmf-meta and OUT.sigmf-data
    pub out: PathBuf,
    #[command(flatten)]
    pub reception: Reception,
}

/// What `run` and `record` share.
#[derive(Debug, clap::Args)]
pub(crate) struct Reception {
    #[command(flatten)]
    pub(super) radio: RadioArgs,
    /// Transmit a beacon at the start of each frame; use a cable, or hold a licence
    #[arg(long, help_heading = "Transmitter")]
    pub beacon: bool,
    #[command(flatten)]
    pub(super) config: ConfigArgs,
    #[command(flatten)]
    pub(super) receive: ReceiveArgs,
    #[command(flatten)]
    pub(super) recording: RecordArgs,
    #[command(flatten)]
    pub(super) rotation: RotationArgs,
}

/// Be the other end: lock to a base station's beacon, and transmit ranging bursts until aligned
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  rangerx station --config limesdr-mini --frequency 2.45GHz --feed zmq+tcp://127.0.0.1:5556

This transmits: use a cable with an attenuator, or hold a licence.")]
pub(crate) struct Station {
    /// The base station's responses: zmq+tcp://HOST:PORT to connect to, or udp://ADDRESS:PORT to listen on
    #[arg(long, value_name = "URL", required_unless_present = "open_loop")]
    pub feed: Option<String>,
    /// Take no responses, and keep sending uncorrected bursts, for `run --calibrate`
    #[arg(long, conflicts_with = "feed")]
    pub open_loop: bool,
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub duration: Option<f64>,
    /// How each step is written to standard output
    #[arg(long, default_value = "table")]
    pub format: StepFormat,
    #[command(flatten)]
    pub(super) radio: RadioArgs,
    #[command(flatten)]
    pub(super) config: ConfigArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum StepFormat {
    Table,
    Jsonl,
    None,
}

/// List the radios that SoapySDR finds, and what each offers
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  rangerx devices\n  rangerx devices --device driver=uhd")]
pub(crate) struct Devices {
    /// Look only for radios that match these SoapySDR arguments
    #[arg(long, value_name = "ARGS", default_value = "", hide_default_value = true)]
    pub device: String,
}

fn metres(text: &str) -> Result<f64, String> {
    quantity(text, "m").filter(|m| (0.0..=1e6).contains(m)).ok_or_else(|| "give metres, from 0 to 1e6".to_owned())
}
