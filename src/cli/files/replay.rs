//! `rangerx replay`.

use std::path::PathBuf;

use crate::cli::config_args::ConfigArgs;
use crate::cli::receive::{ReceiveArgs, Reception};
use crate::cli::{UsageError, values};
use crate::config::Layers;
use crate::iq::{ReadOptions, Recording, SampleFormat};
use crate::pipeline::sources::paced::Paced;

/// Receive from a recording or a pipe
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Examples:\n  rangerx replay cell.sigmf-meta --format jsonl\n  rangerx replay - --sample-format ci16_le"
)]
pub(crate) struct Args {
    /// A SigMF recording, a file of raw samples, or - for standard input
    file: PathBuf,
    /// The format of raw samples, by its SigMF name
    #[arg(long, value_name = "FORMAT")]
    sample_format: Option<SampleFormat>,
    /// The recording's rate, in place of the one it states [default: the cell's]
    #[arg(long, value_name = "HZ", value_parser = values::hertz)]
    sample_rate: Option<f64>,
    /// Go no faster than the signal was recorded
    #[arg(long)]
    realtime: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    receive: ReceiveArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let recording = Recording::open(&args.file, &ReadOptions { format: args.sample_format, ..ReadOptions::default() })
        .map_err(
            |error| if error.is_ambiguous() { anyhow::Error::new(UsageError(error.to_string())) } else { error.into() },
        )?;
    let mut layers = Layers::new();
    recording.description.config.iter().try_for_each(|stored| layers.add_stored(stored))?;
    let config = args.config.over(layers)?.build()?;
    let cell_rate_hz = config.cell().sample_rate_hz();
    if let Some(rate_hz) =
        args.sample_rate.or(recording.description.sample_rate_hz).filter(|hz| (hz / cell_rate_hz - 1.0).abs() > 1e-7)
    {
        let advice = format!(
            "the recording is at {rate_hz} Hz and the cell at {cell_rate_hz} Hz; choose its cell with --config"
        );
        return Err(UsageError(advice).into());
    }
    let reception = Reception::new(&config, &args.receive)?;
    reception.run(if args.realtime { Box::new(Paced::new(recording, cell_rate_hz)) } else { Box::new(recording) })
}
