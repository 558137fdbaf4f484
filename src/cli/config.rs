//! `rangerx config`.

use std::io::{self, Write};

use super::config_args::ConfigArgs;
use crate::config::{Layers, PROFILES, Waveform};
use crate::ranging::waveform::{Cell, Modulator};

/// List the built-in profiles, or check one and show what follows from it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx config
  rangerx config cell-10mhz > my-cell.toml
  rangerx config my-cell.toml --check --set waveform.blocks=8")]
pub(super) struct Args {
    /// The profile or file to show
    #[arg(value_name = "NAME|FILE")]
    profile: Option<String>,
    /// Show only what follows from the configuration, not its keys
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    config: ConfigArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut out = io::stdout().lock();
    let ConfigArgs { profiles, settings, detector, timing } = &args.config;
    let has_overrides = !(profiles.is_empty() && settings.is_empty() && detector.is_none() && timing.is_none());
    if args.profile.is_none() && !args.check && !has_overrides {
        return Ok(PROFILES
            .iter()
            .try_for_each(|profile| writeln!(out, "{:16} {}", profile.name, profile.summary()))?);
    }
    let mut layers = Layers::new();
    args.profile.iter().try_for_each(|profile| layers.add_profile(profile))?;
    let layers = args.config.over(layers)?;
    let config = layers.build()?;
    // As comments, so that the whole output is a configuration file.
    let consequences = match &config.waveform {
        Waveform::Ranging(cell) => consequences(cell).to_vec(),
        Waveform::Prach(cell) => cell.consequences(),
    };
    for (name, value) in consequences {
        writeln!(out, "{}{name:19}{value}", if args.check { "" } else { "# " })?;
    }
    if !args.check {
        write!(out, "{}", layers.to_toml()?)?;
    }
    Ok(())
}

fn consequences(cell: &Cell) -> [(&'static str, String); 9] {
    let spec = cell.spec();
    let microseconds = |samples: usize| samples as f64 / cell.sample_rate_hz() * 1e6;
    let frames_per_second = cell.sample_rate_hz() / cell.frame_samples() as f64;
    let ranging_subcarriers = cell.subchannels() * cell.subcarriers();
    let band_share = ranging_subcarriers as f64 / (ranging_subcarriers + cell.data_bins().len()) as f64;
    let time_share = cell.slot_samples() as f64 / cell.frame_samples() as f64;
    [
        ("cell radius", format!("{:.2} km", cell.air().distance_m(spec.max_delay_samples as f64) / 1e3)),
        ("delay spread", format!("up to {:.2} µs", microseconds(spec.channel_taps - 1))),
        ("subcarrier spacing", format!("{:.1} Hz", cell.subcarrier_spacing_hz())),
        (
            "CFO range",
            format!("±{:.1} Hz (±{:.4} spacings)", cell.max_cfo() * cell.subcarrier_spacing_hz(), cell.max_cfo()),
        ),
        ("slot length", format!("{} samples ({:.3} ms)", cell.slot_samples(), microseconds(cell.slot_samples()) / 1e3)),
        ("frame length", format!("{} samples ({frames_per_second:.1} slots a second)", cell.frame_samples())),
        (
            "stations per slot",
            format!("{} ({} subchannels × {} codes)", cell.stations_per_slot(), cell.subchannels(), cell.codes()),
        ),
        ("overhead", format!("{:.1}% of the subcarriers, {:.1}% of the time", band_share * 100.0, time_share * 100.0)),
        ("peak to average", format!("{:.1} dB", Modulator::new(cell).peak_to_average_db(0))),
    ]
}
