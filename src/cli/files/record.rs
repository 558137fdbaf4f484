//! The flags of a command that records, and the recording's start and end.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow};

use crate::Config;
use crate::cli::{UsageError, say};
use crate::iq::{Description, SigmfWriter, sibling};
use crate::pipeline::{Naming, Recorder, Rotation, Series, StreamInfo, Tap};
use crate::response::{Event, Sink};
use crate::words::counted;

const ENDINGS: [&str; 2] = [".sigmf-meta", ".sigmf-data"];
/// `synth` writes this beside a recording, and it is false of any other by that name.
const TRUTH_ENDING: &str = ".truth.jsonl";

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Recording")]
pub(in crate::cli) struct RecordArgs {
    /// Record only the ranging slots, and leave out the rest of each frame
    #[arg(long)]
    pub slots_only: bool,
    /// Overwrite an existing recording
    #[arg(long)]
    pub force: bool,
    /// Set if the recordings have the time in their names.
    #[arg(skip)]
    pub rotation: Option<Box<Rotation>>,
}

impl RecordArgs {
    /// Refuses to overwrite `out` unasked.
    pub fn check(&self, out: &Path) -> anyhow::Result<()> {
        check_output(out, &[TRUTH_ENDING], self.force || self.rotation.is_some())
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
        let naming = match self.rotation.as_deref() {
            Some(&rotation) => Naming::Series(Series::new(&sibling(out, ""), &ENDINGS.map(OsStr::new), rotation)),
            None => Naming::Fixed(out.to_owned()),
        };
        let recorder = Recorder::start(naming, config.air(), stream, description)
            .map_err(|fault| anyhow!(explain(&fault, &sibling(out, ENDINGS[0]))))?;
        let truth = sibling(out, TRUTH_ENDING);
        if self.rotation.is_none() && truth.symlink_metadata().is_ok() {
            std::fs::remove_file(&truth).with_context(|| format!("cannot delete the stale {}", truth.display()))?;
        }
        Ok(Session { recorder, sample_rate_hz: config.air().sample_rate_hz })
    }
}

/// A recording under way. A reception needs it both as a tap and as a sink.
pub(in crate::cli) struct Session {
    recorder: Recorder,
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
            let cause = explain(&fault, &recorded.metadata_path);
            anyhow::bail!("{cause}; the {seconds:.3} s that were written can be replayed");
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
        let (path, annotations) = (recorded.metadata_path.display(), counted(recorded.annotations, "annotation"));
        match recorded.recordings {
            1 => say(format_args!("wrote      {path} ({seconds:.3} s, {annotations})")),
            count => {
                say(format_args!("wrote      {count} recordings ({seconds:.3} s, {annotations}), the last {path}"))
            }
        }
        outcome
    }
}

impl Sink for Session {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        self.recorder.publish(event)
    }
}

/// As text, not as a source of the error: a broken pipe there would pass for a closed standard output.
fn explain(fault: &io::Error, metadata_path: &Path) -> String {
    format!("{}: {fault}", unwritable(SigmfWriter::file_at_fault(fault).unwrap_or(metadata_path)))
}

pub(super) fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// The files of the recording `out`, and those with `other_endings`.
pub(super) fn files_of(out: &Path, other_endings: &[&str]) -> Vec<PathBuf> {
    ENDINGS.iter().chain(other_endings).map(|ending| sibling(out, ending)).collect()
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
