//! `rangerx synth`.

mod scene;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;

use super::input::{InputArgs, QuitOnSignal};
use super::record::{check_output, files_of, survive_file_size_limit, unwritable};
use crate::cli::config_args::ConfigArgs;
use crate::cli::progress::StreamProgress;
use crate::cli::{UsageError, say, values};
use crate::iq::{Description, Encoding, Place, SampleFormat, SigmfWriter, sibling};
use crate::pipeline::sources::resampled::resample_to;
use crate::pipeline::{Chunk, Extent, Flow, Source, Stop, Tap};
use crate::{Beacon, Config, Simulator};
use scene::{Background, Cast, Scene};

const DEFAULT_DURATION_S: f64 = 0.1;
const TRUTH_ENDING: &str = ".truth.jsonl";

/// Write a simulated cell as a SigMF recording, with its truth and its configuration
#[derive(Debug, clap::Args)]
#[command(after_help = "Without --over, --sample-format (default ci16_le) and --sample-rate are those to write.
With it they describe FILE, and OUT is cf32_le at the cell's rate.

Examples:
  rangerx synth cell --duration 0.5 --set sim.snr_db=10
  rangerx replay cell
  rangerx synth mixed --over roof.cu8 --sample-rate 3.072M")]
pub(crate) struct Args {
    /// The name for OUT.sigmf-meta, OUT.sigmf-data and OUT.truth.jsonl
    out: PathBuf,
    /// The length, rounded to whole frames [default: 0.1, or all of --over]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    duration: Option<f64>,
    /// Add the stations to this capture, with their SNRs set against its noise
    #[arg(long, value_name = "FILE")]
    over: Option<PathBuf>,
    /// Add the base station's beacon, 20 dB over the noise
    #[arg(long)]
    beacon: bool,
    /// Overwrite existing files
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    config: ConfigArgs,
}

/// What to write.
struct Plan {
    config: Config,
    cast: Cast,
    format: SampleFormat,
    rate_hz: f64,
    /// The capture's, in frames of the cell, where that is known.
    capture_frames: Option<u64>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    check_output(&args.out, &[TRUTH_ENDING], args.force)?;
    let quit_on_signal = QuitOnSignal::new()?;
    let Plan { config, cast, format, rate_hz, capture_frames } = args.plan()?;
    let (air, stop) = (config.air(), Stop::on_signals()?);
    drop(quit_on_signal);
    let frames_in =
        |seconds: f64| ((seconds * air.sample_rate_hz / air.grid.frame_samples() as f64).round() as u64).max(1);
    let asked_frames = args.duration.or(args.over.is_none().then_some(DEFAULT_DURATION_S)).map(frames_in);
    let beacon = args.beacon.then(|| config.cell_for("--beacon")).transpose()?.map(Beacon::new);
    let (scene, truth) = Scene::new(air, cast, beacon, asked_frames.unwrap_or(u64::MAX), stop);
    let mut source =
        resample_to(Box::new(scene), rate_hz, air).map_err(|cause| UsageError(format!("--sample-rate: {cause}")))?;

    survive_file_size_limit()?;
    let [metadata_path, data_path, truth_path] =
        [".sigmf-meta", ".sigmf-data", TRUTH_ENDING].map(|end| sibling(&args.out, end));
    let mut chunk = Chunk::new(source.info().buffer);
    let encoding = Encoding { format, full_scale: format.full_scale(), channels: chunk.samples.channels() };
    let description =
        Description { sample_rate_hz: Some(rate_hz), config: Some(config.to_stored()), ..Description::default() };
    let mut writer =
        SigmfWriter::create(&args.out, encoding, description).with_context(|| unwritable(&metadata_path))?;
    let mut truth_file = BufWriter::new(File::create(&truth_path).with_context(|| unwritable(&truth_path))?);
    let frame_samples = air.grid.frame_samples() as f64 * rate_hz / air.sample_rate_hz;
    let frames = asked_frames.into_iter().chain(capture_frames).min();
    let mut progress = frames.map(|frames| StreamProgress::new(0..(frames as f64 * frame_samples) as u64));
    let mut flow = Flow::More;
    while flow == Flow::More {
        flow = chunk.refill_from(source.as_mut())?;
        let place = Place { stream_index: chunk.start, ..Place::default() };
        writer
            .write(&place, chunk.samples.fill_floats(chunk.samples.len())?)
            .with_context(|| unwritable(&data_path))?;
        for station in truth.try_iter() {
            writeln!(truth_file, "{}", serde_json::to_string(&station)?).with_context(|| unwritable(&truth_path))?;
        }
        progress.iter_mut().try_for_each(|progress| progress.see(&chunk))?;
    }
    drop(progress);
    truth_file.flush().with_context(|| unwritable(&truth_path))?;
    if writer.clipped_samples > 0 {
        tracing::warn!("{} samples clipped; lower sim.noise_dbfs or use cf32_le", writer.clipped_samples);
    }
    say(format_args!("wrote {} ({:.3} s)", metadata_path.display(), writer.samples() as f64 / rate_hz));
    Ok(())
}

impl Args {
    fn plan(&self) -> anyhow::Result<Plan> {
        let Some(path) = &self.over else {
            let InputArgs { sample_format, sample_rate, .. } = self.input;
            if self.input != (InputArgs { sample_format, sample_rate, ..InputArgs::default() }) {
                return Err(UsageError("the flags for reading a recording need --over FILE".to_owned()).into());
            }
            let config = self.config.load()?;
            return Ok(Plan {
                cast: Cast { simulator: Simulator::new(&config), background: None, noise_dbfs: config.sim.noise_dbfs },
                format: sample_format.unwrap_or(SampleFormat::CI16),
                rate_hz: sample_rate.unwrap_or(config.air().sample_rate_hz),
                capture_frames: None,
                config,
            });
        };
        let opened = self.input.open(path, &self.config)?;
        opened.check_distinct(&files_of(&self.out, &[TRUTH_ENDING]))?;
        let (config, name) = (opened.config.clone(), opened.recording.name.clone());
        let capture_frames = opened.length_samples().map(|samples| samples / config.air().grid.frame_samples());
        let mut background = Background::new(opened.into_source(Extent::Everything)?);
        let head = background.head(config.air())?;
        let simulator = Simulator::over(config.family(), &config.sim, head).with_context(|| {
            format!("{name} has no noise to set the SNRs against: it is too short, silent or not finite")
        })?;
        let power = head.iter().map(|sample| f64::from(sample.norm_sqr())).sum::<f64>() / head.len() as f64;
        let cast = Cast { simulator, background: Some(background), noise_dbfs: 10.0 * power.log10() };
        Ok(Plan { cast, format: SampleFormat::CF32, rate_hz: config.air().sample_rate_hz, capture_frames, config })
    }
}
