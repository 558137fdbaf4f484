//! The flags of a command that records, and the recording's start and end.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;

use crate::Config;
use crate::cli::{UsageError, say};
use crate::iq::{Description, sibling};
use crate::pipeline::{Recorder, StreamInfo, Tap};
use crate::response::{Event, Sink};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Recording")]
pub(in crate::cli) struct RecordArgs {
    /// Record only the ranging slots, and leave out the rest of each frame
    #[arg(long)]
    pub slots_only: bool,
    /// Overwrite an existing recording
    #[arg(long)]
    pub force: bool,
}

impl RecordArgs {
    /// Refuses to overwrite `out` unasked.
    pub fn check(&self, out: &Path) -> anyhow::Result<()> {
        check_output(out, &[], self.force)
    }

    /// `description` has what only the command knows: the frequency and the hardware.
    pub fn start(
        &self,
        out: &Path,
        config: &Config,
        stream: &StreamInfo,
        description: Description,
    ) -> anyhow::Result<Session> {
        self.check(out)?;
        survive_file_size_limit()?;
        let description =
            Description { config: Some(config.to_stored()), is_slots_only: self.slots_only, ..description };
        let path = sibling(out, ".sigmf-meta");
        let recorder = Recorder::start(out, config.air(), stream, description).with_context(|| unwritable(&path))?;
        Ok(Session { recorder, path, sample_rate_hz: config.air().sample_rate_hz })
    }
}

/// A recording under way. A reception needs it both as a tap and as a sink.
pub(in crate::cli) struct Session {
    recorder: Recorder,
    path: PathBuf,
    sample_rate_hz: f64,
}

impl Session {
    pub fn tap(&mut self) -> Box<dyn Tap> {
        self.recorder.tap()
    }

    /// Completes the recording after the reception, whose `outcome` it passes on unless its own fault came first.
    pub fn finish(self, outcome: anyhow::Result<()>) -> anyhow::Result<()> {
        let recorded = self.recorder.finish()?;
        let seconds = recorded.samples as f64 / self.sample_rate_hz;
        if let Some(fault) = recorded.fault {
            // Not as a source of the error: a broken pipe there would pass for a closed standard output.
            anyhow::bail!("{}: {fault}; the {seconds:.3} s that were written can be replayed", unwritable(&self.path));
        }
        if recorded.dropped_samples > 0 {
            tracing::warn!(
                "the disk was too slow: {} samples are gaps in the recording; try --slots-only or a faster disk",
                recorded.dropped_samples
            );
        }
        if recorded.annotations < recorded.responses {
            tracing::warn!(
                "{} of the {} responses are annotated; replay gives those of every recorded slot",
                recorded.annotations,
                recorded.responses
            );
        }
        say(format_args!("wrote      {} ({seconds:.3} s, {} annotations)", self.path.display(), recorded.annotations));
        outcome
    }
}

impl Sink for Session {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        self.recorder.publish(event)
    }
}

pub(super) fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// The files of the recording `out`, and those with `other_endings`.
pub(super) fn files_of(out: &Path, other_endings: &[&str]) -> Vec<PathBuf> {
    [".sigmf-meta", ".sigmf-data"].iter().chain(other_endings).map(|ending| sibling(out, ending)).collect()
}

/// Refuses a name that is no recording's, or whose files exist.
pub(super) fn check_output(out: &Path, other_endings: &[&str], may_overwrite: bool) -> anyhow::Result<()> {
    if out == Path::new("-") || out.file_name().is_none() || out.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(UsageError(format!("{out:?} cannot name a recording; give a file name, such as capture")).into());
    }
    files_of(out, other_endings).iter().try_for_each(|path| check_absent(path, may_overwrite))
}

pub(super) fn check_absent(path: &Path, may_overwrite: bool) -> anyhow::Result<()> {
    if path.symlink_metadata().is_ok() && !may_overwrite {
        return Err(UsageError(format!("{} exists; give --force to overwrite it", path.display())).into());
    }
    Ok(())
}

/// Makes a write past `ulimit -f` fail as on a full disk, where it would end the process.
pub(super) fn survive_file_size_limit() -> io::Result<()> {
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(())
}
