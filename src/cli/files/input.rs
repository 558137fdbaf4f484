//! The flags that say how a recording is to be read, and the way from a recording to a source at the cell's rate.

mod stored;
mod zeromq;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use zeromq::ZeromqArgs;

use crate::Config;
use crate::air::Air;
use crate::cli::UsageError;
use crate::cli::config_args::ConfigArgs;
use crate::cli::values::{self, Offset};
use crate::config::Layers;
use crate::iq::{IqError, ReadOptions, Recording, SampleFormat};
use crate::pipeline::sources::resampled::{is_cell_rate, resample};
use crate::pipeline::sources::shifted::Shifted;
use crate::pipeline::{Extent, Source};

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Reading a recording")]
pub(in crate::cli) struct InputArgs {
    /// How samples are stored: cf32_le, ci16_le, ci8, cu8, sc16q11 or any other complex SigMF type
    #[arg(long, value_name = "FORMAT")]
    pub sample_format: Option<SampleFormat>,
    /// Read it as if at this rate [default: the one it states, or else the cell's]
    #[arg(long, value_name = "HZ", value_parser = values::rate)]
    pub sample_rate: Option<f64>,
    /// The stored value that is 0 dBFS, such as 2048 for 12 bits in 16
    #[arg(long, value_name = "VALUE", value_parser = values::full_scale)]
    pub full_scale: Option<f32>,
    /// Swap I and Q, which mirrors the spectrum
    #[arg(long)]
    pub swap_iq: bool,
    /// Move the spectrum up by this much; a cell 1 MHz above the centre needs -1M
    #[arg(long, value_name = "HZ", value_parser = values::hertz, allow_hyphen_values = true)]
    pub shift: Option<f64>,
    /// Start this far in, as 12345 samples, 0.5s or 20ms; the frame grid starts there too
    #[arg(long, value_name = "OFFSET", value_parser = values::offset)]
    pub start: Option<Offset>,
    /// How many channels are interleaved
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u8).range(1..=64))]
    pub channels: Option<u8>,
    /// The channels lie one after another, each whole
    #[arg(long)]
    pub planar: bool,
    /// Use only these channels, counted from 0, as in 0,1
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub channel: Vec<usize>,
    /// Take the file as raw samples after a header of this length
    #[arg(long, value_name = "BYTES")]
    pub header_bytes: Option<u64>,
    /// Which of an archive's or a collection's recordings
    #[arg(long, value_name = "NAME")]
    pub recording: Option<String>,
    /// Which array of a MAT-file or an .npz, or which two as I and Q, as in I,Q
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub variable: Vec<String>,
    /// Read SigMF that requires an unknown extension
    #[arg(long)]
    pub ignore_extensions: bool,
    #[command(flatten)]
    pub zeromq: Box<ZeromqArgs>,
}

/// A recording, with the cell that it is read for.
pub(in crate::cli) struct Opened {
    pub recording: Recording,
    pub config: Config,
    /// The recording's, stated or assumed.
    pub rate_hz: f64,
    pub shift_hz: f64,
    /// False if `--start` is not a whole number of frames.
    pub keeps_grid: bool,
}

impl InputArgs {
    /// The configuration is the recording's own, if it has one, under the flags.
    pub fn open(&self, path: &Path, config: &ConfigArgs) -> anyhow::Result<Opened> {
        if ZeromqArgs::is_address(path) {
            // Connecting takes samples from the peer, so a mistake in the flags must show first.
            config.load()?;
        }
        let recording = self.open_recording(path)?;
        let mut layers = Layers::new();
        recording.description.config.iter().try_for_each(|stored| layers.add_stored(stored))?;
        match config.over(layers.clone())?.build() {
            Ok(built) => {
                if recording.description.config.is_some() {
                    stored::warn_of_contradictions(&recording.name, &layers, &built, config, self.swap_iq);
                }
                self.settle(recording, built)
            }
            Err(cause) if config.load().is_ok() => {
                Err(anyhow::Error::new(cause).context(format!("with the configuration stored in {}", recording.name)))
            }
            Err(cause) => Err(cause.into()),
        }
    }

    /// Whether the recording's own word on its cell and its frame grid stands under these flags.
    pub fn trusts_stored_cell(&self, opened: &Opened, config: &ConfigArgs) -> bool {
        let is_overruled = self.swap_iq || !config.profiles.is_empty();
        opened.recording.description.config.is_some() && opened.keeps_grid && !is_overruled
    }

    /// Opens the recording again without repeating its warnings, for a given cell.
    pub fn reopen(&self, path: &Path, config: &Config) -> anyhow::Result<Opened> {
        let quiet = tracing::subscriber::NoSubscriber::new();
        tracing::subscriber::with_default(quiet, || self.settle(self.open_recording(path)?, config.clone()))
    }

    fn open_recording(&self, path: &Path) -> anyhow::Result<Recording> {
        let options = ReadOptions {
            format: self.sample_format,
            sample_rate_hz: self.sample_rate,
            full_scale: self.full_scale,
            channels: self.channels.map(usize::from),
            is_planar: self.planar,
            picked_channels: self.channel.clone(),
            header_bytes: self.header_bytes,
            swaps_iq: self.swap_iq,
            recording: self.recording.clone(),
            variables: self.variable.clone(),
            ignores_extensions: self.ignore_extensions,
        };
        let opened = match self.zeromq.connect(path, &options)? {
            Some(peer) => Recording::of_messages(&path.to_string_lossy(), peer, self.zeromq.zmq_item_bytes, &options),
            None => Recording::open(path, &options),
        };
        let explain = |error: IqError| match error.is_ambiguous() {
            true => UsageError(error.to_string()).into(),
            false => error.into(),
        };
        opened.map_err(explain)
    }

    fn settle(&self, mut recording: Recording, config: Config) -> anyhow::Result<Opened> {
        let (name, description) = (recording.name.clone(), &recording.description);
        let rate_hz = description.sample_rate_hz.unwrap_or(config.air().sample_rate_hz);
        if description.sample_rate_hz.is_none() {
            tracing::warn!("{name} states no sample rate; assuming the cell's {} Msps (--sample-rate)", rate_hz / 1e6);
        } else if description.rate_is_from_name {
            tracing::info!("going by its name, {name} is at {} Msps (--sample-rate overrides that)", rate_hz / 1e6);
        }
        let shift_hz = self.shift.unwrap_or(0.0);
        if shift_hz.abs() > rate_hz / 2.0 {
            return Err(UsageError(format!("--shift is outside the recording's ±{} MHz", rate_hz / 2e6)).into());
        }
        let frame_samples = config.air().grid.frame_samples() as f64 * rate_hz / config.air().sample_rate_hz;
        recording.assume(rate_hz, self.zeromq.zmq_new_grid.then_some(frame_samples));
        let (first_index, mut keeps_grid) = (recording.first_index(), true);
        if let Some(start) = self.start {
            let origin = first_index.saturating_add(start.samples(rate_hz));
            if let Some(end) = recording.end_index().filter(|&end| origin >= end && !recording.may_lengthen()) {
                let length = end - first_index;
                return Err(UsageError(format!("--start is past the end of {name}, which has {length} samples")).into());
            }
            let frames = origin as f64 / frame_samples;
            keeps_grid = (frames - frames.round()).abs() < 1e-9;
            recording.start_at(origin);
        } else if first_index > 0 {
            tracing::info!(
                "{name} begins at sample {first_index} of its stream, and the frame grid follows that; \
                 --start 0 counts from its first sample"
            );
        }
        Ok(Opened { recording, config, rate_hz, shift_hz, keeps_grid })
    }
}

impl Opened {
    /// An index of the recording's stream, at the cell's rate.
    pub fn at_cell_rate(&self, index: u64) -> u64 {
        (index as f64 * self.config.air().sample_rate_hz / self.rate_hz).round() as u64
    }

    /// At the cell's rate, gaps included; unknown for a pipe.
    pub fn length_samples(&self) -> Option<u64> {
        Some(self.at_cell_rate(self.recording.end_index()? - self.recording.first_index()))
    }

    pub fn is_resampled(&self) -> bool {
        !is_cell_rate(self.rate_hz, self.config.air())
    }

    /// Refuses to write `outputs` over the recording itself.
    pub fn check_distinct(&self, outputs: &[PathBuf]) -> anyhow::Result<()> {
        match outputs.iter().find(|output| self.recording.is_read_from(output)) {
            Some(output) => {
                Err(UsageError(format!("{} is being read; write to another name", output.display())).into())
            }
            None => Ok(()),
        }
    }

    /// Outside `extent` its samples may have any value.
    pub fn into_source(self, extent: Extent) -> anyhow::Result<Box<dyn Source>> {
        let name = self.recording.name.clone();
        condition(Box::new(self.recording), &name, self.rate_hz, self.shift_hz, self.config.air(), extent)
    }
}

/// Shifts `source` and brings it to the cell's rate.
pub(super) fn condition(
    source: Box<dyn Source>,
    name: &str,
    rate_hz: f64,
    shift_hz: f64,
    air: &Air,
    extent: Extent,
) -> anyhow::Result<Box<dyn Source>> {
    let source = if shift_hz == 0.0 { source } else { Box::new(Shifted::new(source, shift_hz / rate_hz)) };
    resample(extent, source, rate_hz, air).map_err(|cause| {
        UsageError(format!("{name}: {cause}; choose its cell with --config, or correct the rate with --sample-rate"))
            .into()
    })
}

/// While it lives, Ctrl-C and SIGTERM end the process at once and with success: opening a pipe can block, and
/// there is nothing to flush yet. A [`Stop`](crate::pipeline::Stop) must take over before it is dropped.
pub(in crate::cli) struct QuitOnSignal(Arc<AtomicBool>);

impl QuitOnSignal {
    pub fn new() -> std::io::Result<Self> {
        let is_armed = Arc::new(AtomicBool::new(true));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_shutdown(signal, 0, Arc::clone(&is_armed))?;
        }
        Ok(Self(is_armed))
    }
}

impl Drop for QuitOnSignal {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Relaxed);
    }
}
