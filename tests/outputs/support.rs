//! Running programs side by side.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{Outcome, rangerx, run_in};

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// A program that is running. It is killed if the test ends first.
pub struct Running {
    child: Child,
    pub stdout: Lines,
    pub stderr: Lines,
}

/// A pipe, read as it fills.
pub struct Lines {
    incoming: Receiver<String>,
    seen: String,
}

impl Lines {
    fn of(pipe: impl Read + Send + 'static) -> Self {
        let (lines, incoming) = channel();
        thread::spawn(move || BufReader::new(pipe).lines().map_while(Result::ok).try_for_each(|line| lines.send(line)));
        Self { incoming, seen: String::new() }
    }

    /// What follows `marker` on the next line that has it.
    #[track_caller]
    pub fn after(&mut self, marker: &str) -> String {
        loop {
            let Ok(line) = self.incoming.recv_timeout(PATIENCE) else { panic!("no {marker:?} in: {}", self.seen) };
            self.seen += &format!("{line}\n");
            if let Some((_, rest)) = line.split_once(marker) {
                return rest.to_owned();
            }
        }
    }

    fn all(&mut self) -> String {
        self.incoming.iter().fold(std::mem::take(&mut self.seen), |text, line| text + &line + "\n")
    }
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}; run scripts/setup"));
        Self { stdout: Lines::of(child.stdout.take().unwrap()), stderr: Lines::of(child.stderr.take().unwrap()), child }
    }

    /// A receiver that takes [`samples`] on its standard input, so that the test decides when it works.
    pub fn receiver(flags: &str) -> Self {
        // It opens its outputs only once it has seen the first bytes, so some come ahead of the first slot.
        let words = format!("replay - --sample-format ci16_le --set waveform.slot_offset_samples=16384 {flags}");
        let mut receiver = Self::start(rangerx().args(words.split_whitespace()));
        receiver.feed(&[0; 4 * 16_384]);
        receiver
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Closes its standard input, and waits for it.
    pub fn finish(mut self) -> Outcome {
        drop(self.child.stdin.take());
        let status = until("the program's end", || self.child.try_wait().unwrap());
        std::process::Output { status, stdout: self.stdout.all().into(), stderr: self.stderr.all().into() }.into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

#[track_caller]
pub fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// Whole slots of the reference cell, as ci16.
pub fn samples(flags: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), &format!("synth cell {flags}")).succeeded();
    std::fs::read(folder.path().join("cell.sigmf-data")).unwrap()
}

/// A folder with the recording `cell`, which has collisions, a silent slot and a gap.
pub fn damaged_recording(flags: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), &format!("synth cell --set sim.collision_rate=0.2 {flags}")).succeeded();
    let [metadata_path, data_path] = ["meta", "data"].map(|part| folder.path().join(format!("cell.sigmf-{part}")));
    let mut metadata: Value = serde_json::from_slice(&std::fs::read(&metadata_path).unwrap()).unwrap();
    metadata["captures"] =
        json!([{ "core:sample_start": 0 }, { "core:sample_start": 30_000, "core:global_index": 35_120 }]);
    std::fs::write(metadata_path, metadata.to_string()).unwrap();
    let mut data = std::fs::read(&data_path).unwrap();
    data[..4 * 5120].fill(0);
    std::fs::write(data_path, data).unwrap();
    folder
}

pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A script in the checkout, run with the packages that `scripts/setup` installs.
pub fn python(script: &str) -> Command {
    let installed = in_checkout("target/venv/bin/python");
    let mut command = Command::new(if installed.exists() { installed } else { "python3".into() });
    command.arg(in_checkout(script));
    command
}

/// The whole numbers on the first line of the closing summary that starts with `name`.
#[track_caller]
pub fn summary_line(outcome: &Outcome, name: &str) -> Vec<u64> {
    let line = outcome.stderr.lines().find(|line| line.starts_with(name));
    let words = line.unwrap_or_else(|| panic!("no {name} in: {}", outcome.stderr)).split([' ', '(']);
    words.filter_map(|word| word.parse().ok()).collect()
}
