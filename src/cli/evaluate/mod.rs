//! `rangerx evaluate`.

mod cases;
mod chart;
mod curves;
mod interruption;
mod report;
mod sweeps;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::ValueEnum;
use num_complex::Complex32;
use serde::Serialize;

use super::config_args::ConfigArgs;
use super::{UsageError, say};
use crate::air::DetectorSettings;
use crate::config::{Config, ConfigError, Layers};
use crate::iq::{ReadOptions, Recording, SampleFormat};

/// The most of a capture that is held in memory: 128 MiB.
const MAX_CAPTURE_SAMPLES: usize = 1 << 24;

/// Measure the detectors by Monte Carlo simulation, and draw the paper's figures as CSV and SVG
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx evaluate
  rangerx evaluate --study cases --trials 1000 --config cell-10mhz
  rangerx evaluate --study conformance --trials 2000
  rangerx evaluate --over capture.cu8 --set sim.snr_db=10")]
pub(super) struct Args {
    /// What to measure [default: curves, or conformance for a PRACH cell]
    #[arg(long)]
    study: Option<Study>,
    /// The folder for the results; earlier results in it are replaced
    #[arg(long, value_name = "FOLDER", default_value = "evaluation")]
    out: PathBuf,
    /// Trials for each point; a trial is one subchannel in one slot
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    trials: u64,
    /// Count the ghosts in this capture, read as if at the cell's rate, then score [sim] with it as the noise
    #[arg(long, value_name = "FILE", conflicts_with = "study")]
    over: Option<PathBuf>,
    /// The format of that capture's samples, if it is raw, by its SigMF name
    #[arg(long, value_name = "FORMAT", requires = "over")]
    sample_format: Option<SampleFormat>,
    #[command(flatten)]
    config: ConfigArgs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Study {
    /// The paper's three figures against SNR
    Curves,
    /// 3GPP's detection tests for PRACH, with the margin in each
    Conformance,
    /// Weak, strong and colliding stations, cables, spurs and noise alone
    Cases,
    /// Stations out of range, and faults of front ends and neighbours
    Faults,
    /// Each shipped cell profile behind a radio's front end
    Cells,
    /// Each impairment of a front end, step by step
    Impairments,
    /// Detection against SNR with one, two and four antennas
    Antennas,
    /// The [sim] section as configured
    Scenario,
}

impl Study {
    /// What it writes.
    fn files(self) -> &'static [&'static str] {
        match self {
            Self::Curves => &["curves.csv", "wrong-set.svg", "cfo-rmse.svg", "timing-errors.svg"],
            Self::Conformance => &["conformance.csv"],
            Self::Cases => &["cases.csv"],
            Self::Faults => &["faults.csv"],
            Self::Cells => &["cells.csv"],
            Self::Impairments => &["impairments.csv"],
            Self::Antennas => &["antennas.csv"],
            Self::Scenario => &["scenario.csv"],
        }
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let config = args.config.load()?;
    fs::create_dir_all(&args.out).with_context(|| format!("cannot make the folder {}", args.out.display()))?;
    let is_prach = config.prach_cell().is_some();
    let study = args.study.or(args.over.as_ref().map(|_| Study::Scenario));
    let study = study.unwrap_or(if is_prach { Study::Conformance } else { Study::Curves });
    interruption::watch(study.files().iter().map(|name| args.out.join(name)).collect())?;
    match study {
        Study::Curves => config.cell_for("--study curves").map_err(Into::into).and_then(|_| curves::run(&config, args)),
        Study::Conformance => args.prach_study()?.conformance(),
        Study::Cases if is_prach => args.prach_study()?.cases(),
        Study::Cases => cases::hard_cases(args),
        Study::Faults => cases::faults(args),
        Study::Cells => cases::shipped_cells(args),
        Study::Impairments => sweeps::impairments(args),
        Study::Antennas => sweeps::antennas(args),
        Study::Scenario => cases::scenario(args),
    }?;
    say(format_args!("results are in {}", args.out.display()));
    Ok(())
}

impl Args {
    /// The configuration that the flags give, then `profile`, then `settings` split at spaces.
    fn config_with(&self, profile: Option<&str>, settings: &str) -> Result<Config, ConfigError> {
        let mut layers = self.config.over(Layers::new())?;
        profile.into_iter().try_for_each(|profile| layers.switch_cell(profile))?;
        settings.split_whitespace().try_for_each(|setting| layers.add_setting(setting))?;
        layers.build()
    }

    /// The PRACH studies bring their own cells, and take only the detector and the seed from the flags.
    fn prach_study(&self) -> Result<super::prach::Study<'_>, ConfigError> {
        let config = self.config_with(Some("lte-10mhz"), "")?;
        Ok(super::prach::Study {
            detectors: self.detectors(&config),
            trials: self.trials,
            seed: config.sim.seed,
            out: &self.out,
        })
    }

    /// The one named by `--detector`, or all.
    fn detectors(&self, config: &Config) -> Vec<DetectorSettings> {
        let kinds = self.config.detector.as_ref().map_or(config.waveform.detectors(), std::slice::from_ref);
        kinds.iter().map(|&kind| DetectorSettings { kind, ..config.detector }).collect()
    }

    /// The first channel of `--over`, with any gaps closed up.
    fn read_capture(&self) -> anyhow::Result<Option<Vec<Complex32>>> {
        let Some(path) = &self.over else { return Ok(None) };
        let mut recording =
            Recording::open(path, &ReadOptions { format: self.sample_format, ..ReadOptions::default() })?;
        let (mut buffer, mut samples) = (recording.buffer(1 << 14), Vec::new());
        while recording.read(&mut buffer).map(|_| buffer.len() > 0)? {
            if samples.len() >= MAX_CAPTURE_SAMPLES {
                tracing::warn!("only the first {} samples of the capture are used", samples.len());
                break;
            }
            buffer.append_to(0, &mut samples);
        }
        Ok(Some(samples))
    }
}

pub(super) fn write_csv(path: &Path, rows: &[impl Serialize]) -> anyhow::Result<()> {
    let write = || -> csv::Result<()> {
        let mut writer = csv::Writer::from_path(path)?;
        rows.iter().try_for_each(|row| writer.serialize(row))?;
        Ok(writer.flush()?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Four significant digits, or nothing for a rate over no cases.
pub(super) fn figure(value: f64) -> Option<f64> {
    format!("{value:.3e}").parse().ok().filter(|_| value.is_finite())
}
