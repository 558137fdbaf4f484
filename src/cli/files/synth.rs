//! `rangerx synth`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;

use crate::Simulator;
use crate::cli::config_args::ConfigArgs;
use crate::cli::{UsageError, progress, say, values};
use crate::iq::{Description, Encoding, Place, SampleFormat, SigmfWriter, sibling};
use crate::pipeline::Stop;

/// Write a simulated cell as a SigMF recording, with its truth and its configuration
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  rangerx synth cell --duration 0.5 --set sim.snr_db=10\n  rangerx replay cell")]
pub(crate) struct Args {
    /// The name for OUT.sigmf-meta, OUT.sigmf-data and OUT.truth.jsonl
    out: PathBuf,
    /// The length, rounded to whole frames
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, default_value = "0.1")]
    duration: f64,
    /// The sample format, by its SigMF name
    #[arg(long, value_name = "FORMAT", default_value = "ci16_le")]
    sample_format: SampleFormat,
    /// Overwrite existing files
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    config: ConfigArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let config = args.config.load()?;
    let cell = config.cell();
    let paths = [".sigmf-meta", ".sigmf-data", ".truth.jsonl"].map(|ending| sibling(&args.out, ending));
    if let Some(path) = paths.iter().find(|path| path.exists() && !args.force) {
        return Err(UsageError(format!("{} exists; give --force to overwrite it", path.display())).into());
    }
    let unwritable = |path: &PathBuf| format!("cannot write {}", path.display());
    let mut truth = BufWriter::new(File::create(&paths[2]).with_context(|| unwritable(&paths[2]))?);
    let format = args.sample_format;
    let encoding = Encoding { format, full_scale: format.full_scale(), channels: config.sim.antennas };
    let description = Description {
        sample_rate_hz: Some(cell.sample_rate_hz()),
        config: Some(config.to_stored()),
        ..Description::default()
    };
    let mut writer = SigmfWriter::create(&args.out, encoding, description).with_context(|| unwritable(&paths[0]))?;
    let frames = ((args.duration * cell.sample_rate_hz() / cell.frame_samples() as f64).round() as u64).max(1);
    let (mut simulator, stop) = (Simulator::new(&config), Stop::on_signals()?);
    for _ in progress::bar(frames).wrap_iter(0..frames).take_while(|_| !stop.is_requested()) {
        let frame = simulator.next_frame();
        writer
            .write(&Place { stream_index: frame.start, ..Place::default() }, &frame.antennas)
            .with_context(|| format!("cannot write {}", paths[1].display()))?;
        for station in frame.truth() {
            writeln!(truth, "{}", serde_json::to_string(station)?)?;
        }
    }
    truth.flush()?;
    if writer.clipped_samples > 0 {
        tracing::warn!("{} samples clipped; lower sim.noise_dbfs or use cf32_le", writer.clipped_samples);
    }
    say(format_args!("wrote {}", paths[0].display()));
    Ok(())
}
