//! `rangerx replay`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;

use super::hints;
use super::input::{InputArgs, QuitOnSignal};
use super::record::{RecordArgs, files_of};
use crate::Config;
use crate::cli::config_args::ConfigArgs;
use crate::cli::outputs::Format;
use crate::cli::progress::StreamProgress;
use crate::cli::receive::{ReceiveArgs, Reception};
use crate::cli::{UsageError, say};
use crate::iq::Description;
use crate::pipeline::sources::paced::Paced;
use crate::pipeline::{Counters, Extent, Source, Stop, Threading};
use crate::ranging::aligned::BeaconAligned;

/// Receive from a recording, a pipe or ZeroMQ
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx replay cell.sigmf-meta --format jsonl
  rangerx replay usrp_samples.dat --sample-format ci16_le --sample-rate 12.5M --config cell-10mhz
  cat part*.wav | rangerx replay - --config cell-5mhz
  rangerx replay zmq+tcp://127.0.0.1:5555 --zmq-socket pull --sample-format cf32_le --sample-rate 3.072M")]
pub(crate) struct Args {
    /// A recording in any form that is read, - for standard input, or zmq+tcp://HOST:PORT
    file: PathBuf,
    /// Go no faster than the signal was recorded
    #[arg(long)]
    realtime: bool,
    /// Take the frame grid and the carrier from the base station's beacon in the recording
    #[arg(long)]
    beacon: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    receive: ReceiveArgs,
    /// Save what is received as OUT.sigmf-meta and OUT.sigmf-data, with the responses as annotations
    #[arg(long, value_name = "OUT", help_heading = "Recording")]
    record: Option<PathBuf>,
    #[command(flatten)]
    recording_args: RecordArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    if args.recording_args.slots_only && args.record.is_none() {
        return Err(UsageError("--slots-only needs --record".to_owned()).into());
    }
    let quit_on_signal = QuitOnSignal::new()?;
    let opened = args.input.open(&args.file, &args.config)?;
    args.record.iter().try_for_each(|out| opened.check_distinct(&files_of(out, &[])))?;
    let (config, description) = (opened.config.clone(), opened.recording.description.clone());
    let (rate_hz, can_reopen) = (config.air().sample_rate_hz, opened.recording.can_reopen());
    let carrier = description.frequency_hz.map_or(String::new(), |hz| format!(", recorded at {} MHz", hz / 1e6));
    let origin = format!("{}{carrier}", opened.recording.name);
    let knows_grid = args.input.trusts_stored_cell(&opened, &args.config);
    let first = if args.beacon { 0 } else { opened.at_cell_rate(opened.recording.first_index()) };
    let length = opened.length_samples();
    if description.config.is_some() && !opened.keeps_grid && !args.beacon {
        tracing::warn!("--start leaves the frame grid that the recording was made on; skip whole frames to keep it");
    }
    if opened.is_resampled() {
        tracing::info!("resampling from {} to the cell's {} Msps", opened.rate_hz / 1e6, rate_hz / 1e6);
    }
    let needs_only_slots = !args.beacon && (args.record.is_none() || args.recording_args.slots_only);
    let mut source = opened.into_source(Extent::of(config.air(), needs_only_slots))?;
    if args.beacon {
        source = Box::new(BeaconAligned::new(source, config.cell_for("--beacon")?));
    }
    let description = args.as_received(description);
    let start_recording = |out: &PathBuf| args.recording_args.start(out, &config, &source.info(), description);
    let mut session = args.record.as_ref().map(start_recording).transpose()?;
    if args.realtime {
        source = Box::new(Paced::new(source, rate_hz));
    }

    // The duration is of signal, wherever in its stream the recording begins.
    let duration = args.receive.duration.map(|seconds| seconds + first as f64 / rate_hz);
    let receive = ReceiveArgs { duration, ..args.receive.clone() };
    let mut reception = Reception::new(&config, &receive, &origin)?;
    drop(quit_on_signal);
    // On one core more threads only cost time. A pipe keeps them, since its read may never return.
    if can_reopen && !args.realtime && std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1) {
        reception.threading = Threading::Single;
    }
    let asked = args.receive.duration.map(|seconds| (seconds * rate_hz) as u64);
    let shares_terminal = io::stdout().is_terminal() && receive.outputs.format != Format::None;
    if let Some(length) = length.into_iter().chain(asked).min().filter(|_| !shares_terminal) {
        reception.taps.push(Box::new(StreamProgress::new(first..first.saturating_add(length))));
    }
    if let Some(session) = &mut session {
        reception.taps.push(session.tap());
        reception.sinks.push(session);
    }
    let counters = Arc::clone(&reception.counters);
    let outcome = reception.run(source);
    match session {
        Some(session) => session.finish(outcome)?,
        None => outcome?,
    }
    // The search for a better reading can outlast the time that SIGTERM allows.
    if Stop::time_since_termination().is_none() {
        args.suggest_causes(&config, &counters, can_reopen, knows_grid);
    }
    Ok(())
}

impl Args {
    /// Says what may be wrong if the replay found no more stations than noise would give, or if a file that does not
    /// state its frame grid seems to have another: slots cut in the wrong place can give stations too.
    fn suggest_causes(&self, config: &Config, counters: &Counters, can_reopen: bool, knows_grid: bool) {
        let (slots, responses) = (counters.processed_slots.get(), counters.responses.get());
        let false_alarms = config.detector.false_alarm_rate * (slots * config.false_alarm_chances()) as f64;
        let is_searchable = can_reopen && !self.beacon && config.ranging_cell().is_some();
        // A PRACH cell with a wrong key can still give responses, but most are then out of range.
        let is_misconfigured = config.ranging_cell().is_none() && 2 * counters.out_of_range.get() > responses;
        if responses as f64 > false_alarms + 4.0 * false_alarms.sqrt()
            && !is_misconfigured
            && (knows_grid || !is_searchable || hints::confirms_grid(&self.file, &self.input, config))
        {
            let levels = can_reopen.then(|| hints::first_levels(&self.file, &self.input, config).ok()).flatten();
            levels.iter().filter_map(hints::from_clipping).for_each(|hint| say(format_args!("hint       {hint}")));
            return;
        }
        let found = is_searchable.then(|| hints::from_file(&self.file, &self.input, config).ok()).flatten();
        let mut hints = found.unwrap_or_default();
        if can_reopen && config.ranging_cell().is_none() {
            hints.extend(
                hints::first_levels(&self.file, &self.input, config).ok().as_ref().and_then(hints::from_levels),
            );
            hints.extend(crate::cli::prach::hints(&self.file, &self.input, config));
        }
        if hints.is_empty() && responses == 0 {
            let needed = config.air().grid.slot(config.air().grid.slots_begun(0)).end;
            hints.push(match counters.samples.get() {
                samples if slots == 0 && samples < needed => {
                    format!("the first slot needs {needed} samples, and there were {samples}")
                }
                _ => format!("no station found; {}. `rangerx inspect` shows more", hints::usual_causes(config)),
            });
        }
        hints.iter().for_each(|hint| say(format_args!("hint       {hint}")));
    }

    /// What is still true of a recording after the flags have moved it in time and frequency.
    fn as_received(&self, stored: Description) -> Description {
        Description {
            frequency_hz: stored.frequency_hz.map(|hz| hz - self.input.shift.unwrap_or(0.0)),
            started_at: stored.started_at.filter(|_| self.input.start.is_none() && !self.beacon),
            ..stored
        }
    }
}
