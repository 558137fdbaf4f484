//! `rangerx evaluate`.

mod chart;
mod curves;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::Serialize;

use super::config_args::ConfigArgs;
use super::say;

/// Measure the detectors by Monte Carlo simulation, and draw the paper's figures as CSV and SVG
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Examples:\n  rangerx evaluate\n  rangerx evaluate --trials 1000 --config cell-10mhz --out curves"
)]
pub(super) struct Args {
    /// The folder for the results; earlier results in it are replaced
    #[arg(long, value_name = "FOLDER", default_value = "evaluation")]
    out: PathBuf,
    /// Trials for each point; a trial is one subchannel in one slot
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    trials: u64,
    #[command(flatten)]
    config: ConfigArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let config = args.config.load()?;
    fs::create_dir_all(&args.out).with_context(|| format!("cannot make the folder {}", args.out.display()))?;
    curves::run(&config, args)?;
    say(format_args!("results are in {}", args.out.display()));
    Ok(())
}

fn write_csv(path: &Path, rows: &[impl Serialize]) -> anyhow::Result<()> {
    let write = || -> csv::Result<()> {
        let mut writer = csv::Writer::from_path(path)?;
        rows.iter().try_for_each(|row| writer.serialize(row))?;
        Ok(writer.flush()?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Four significant digits, or nothing for a rate over no cases.
fn figure(value: f64) -> Option<f64> {
    format!("{value:.3e}").parse().ok().filter(|_| value.is_finite())
}
