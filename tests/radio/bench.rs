//! A recording with its truth, and a virtual radio that plays it.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::sync::LazyLock;
use std::thread::{self, JoinHandle};

use rangerx::Complex32;
use serde_json::Value;
use tempfile::TempDir;

use crate::common::{Outcome, json_lines, rangerx};

/// The reference cell, slowed down so that many radios can run at once on a busy machine. Its slots lie back to
/// back, so every fault hits one; and each station has one strong path, so a slip of one sample shows.
pub const SLOW_CELL: &str = "
    waveform.sample_rate_hz = 1_024_000
    detector.false_alarm_rate = 1e-9
    sim.snr_db = 30
    sim.noise_dbfs = -55
    sim.stations_per_subchannel = 1
    sim.active_subchannels = 2
    sim.paths = [{ delay_samples = 0, gain_db = 0 }]
";
/// `cell-10mhz` at a tenth of its speed, so that an N210's rates are 1.25 and 1.111 Msps.
pub const SLOW_10MHZ: &str = "
    extends = 'cell-10mhz'
    waveform.sample_rate_hz = 1_120_000
    detector.false_alarm_rate = 1e-9
    sim = { snr_db = 30, noise_dbfs = -55, stations_per_subchannel = 1, paths = [{ delay_samples = 0, gain_db = 0 }] }
";
pub const PPS: &str = "--frame-reference pps --clock-source external --time-source external";
/// With PPS the stream starts anywhere in the recording, so every slot is the same.
pub const ONE_STATION: &str = "--set sim.stations=[{subchannel=1,code=2,delay_samples=100,cfo=0.01,snr_db=30}]";
pub const RATE_HZ: f64 = 1_024_000.0;
pub const FRAME_SAMPLES: u64 = 5120;
const RECORDED_S: f64 = 0.2;

static PLUGIN_FOLDER: LazyLock<String> = LazyLock::new(|| {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/hw/virtual-radio/build");
    let built = Command::new(script).arg(Path::new(env!("CARGO_TARGET_TMPDIR")).join("virtual-radio")).output();
    Outcome::from(built.unwrap()).succeeded().stdout.trim().to_owned()
});

/// The program, with the virtual radio as its only driver: the system's would search the network.
pub fn command(folder: &Path, words: &str) -> Command {
    let mut command = rangerx();
    command.current_dir(folder).env("SOAPY_SDR_ROOT", folder).env("SOAPY_SDR_PLUGIN_PATH", &*PLUGIN_FOLDER);
    command.args(words.split_whitespace());
    command
}

/// Runs `check` on every case at once, since most of each is waiting.
pub fn each<T: Sync + std::fmt::Debug>(cases: &[T], check: impl Fn(&T) + Sync) {
    thread::scope(|scope| {
        for case in cases {
            thread::Builder::new().name(format!("{case:?}")).spawn_scoped(scope, || check(case)).unwrap();
        }
    });
}

pub struct Bench {
    folder: TempDir,
    /// The delay of each (slot, subchannel, code) of the recording.
    truth: HashMap<[u64; 3], f64>,
    recorded_slots: u64,
    pub tolerance_samples: f64,
}

impl Bench {
    pub fn new() -> Self {
        Self::of(SLOW_CELL, "")
    }

    pub fn of(cell: &str, synth_flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("cell.toml"), cell).unwrap();
        let words = format!("synth cell --config cell.toml --duration {RECORDED_S} {synth_flags}");
        Outcome::from(command(folder.path(), &words).output().unwrap()).succeeded();
        let sent = json_lines(&std::fs::read_to_string(folder.path().join("cell.truth.jsonl")).unwrap());
        let truth: HashMap<_, _> = sent.iter().map(|sent| (place(sent), number(sent, "delay_samples"))).collect();
        let recorded_slots = truth.keys().map(|[slot, ..]| slot + 1).max().unwrap_or(1);
        Self { folder, truth, recorded_slots, tolerance_samples: 0.45 }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn output(&self, words: &str) -> Outcome {
        command(self.folder(), words).output().unwrap().into()
    }

    /// `rangerx run` on the recording. The radio's buffer is deep, so that only scripted faults lose samples in it.
    pub fn run_command(&self, device: &str, flags: &str) -> Command {
        let device = format!("driver=virtual,file=cell,state=state,buffer=60,{device}");
        command(self.folder(), &format!("run --config cell.toml --format jsonl --device {device} {flags}"))
    }

    pub fn run(&self, device: &str, flags: &str) -> Outcome {
        self.run_command(device, flags).output().unwrap().into()
    }

    /// Asserts that every response is true, that no processed slot misses a station, and that each of `slots` is
    /// processed, skipped or lost. `bias_samples` is what the delays should be over the truth.
    #[track_caller]
    pub fn assert_true(&self, outcome: &Outcome, slots: u64, bias_samples: f64) {
        let responses = outcome.records("response");
        let mut found_in_slot = HashMap::new();
        for response in &responses {
            let [slot, subchannel, code] = place(response);
            let sent = self.truth.get(&[slot % self.recorded_slots, subchannel, code]);
            let error = sent.map(|sent| number(response, "delay_samples") - sent - bias_samples);
            assert!(error.is_some_and(|error| error.abs() < self.tolerance_samples), "{response}: off by {error:?}");
            *found_in_slot.entry(slot).or_insert(0) += 1;
        }
        let sent_in_slot = self.truth.len() as u64 / self.recorded_slots;
        assert!(found_in_slot.values().all(|&found| found == sent_in_slot), "a station was missed");
        let (processed, skipped) = (found_in_slot.len() as u64, outcome.records("skipped").len() as u64);
        let lost: u64 = outcome.records("gap").iter().map(|gap| gap["lost_slots"].as_u64().unwrap()).sum();
        assert_eq!(processed + skipped + lost, slots, "{}", outcome.stderr);
        let summary = format!("{slots} ({processed} processed, {lost} lost, {skipped} skipped)");
        assert!(outcome.stderr.contains(&summary), "{summary} is not in: {}", outcome.stderr);
    }
}

fn place(record: &Value) -> [u64; 3] {
    ["slot", "subchannel", "code"].map(|key| record[key].as_u64().unwrap())
}

pub fn number(record: &Value, key: &str) -> f64 {
    record[key].as_f64().unwrap_or_else(|| panic!("no {key} in {record}"))
}

/// The slots of the slow cell in this much signal.
pub fn slots_in(seconds: f64) -> u64 {
    (seconds * RATE_HZ).round() as u64 / FRAME_SAMPLES
}

/// The radio's own. The detector has others for slots that a fault has clipped or put off the grid.
pub fn notices(outcome: &Outcome) -> Vec<String> {
    let is_radios = |notice: &&Value| !notice["message"].as_str().unwrap().starts_with("a slot is disturbed");
    outcome
        .records("notice")
        .iter()
        .filter(is_radios)
        .map(|notice| notice["kind"].as_str().unwrap().to_owned())
        .collect()
}

/// The stream index of the last response.
pub fn last_response(outcome: &Outcome) -> f64 {
    outcome.records("response").last().map_or(-1.0, |response| number(response, "sample"))
}

/// The bursts that a virtual radio with `sent=FILE` put on the air: (seconds from a PPS edge, samples).
pub fn sent_bursts(file: &Path) -> Vec<(f64, Vec<Complex32>)> {
    let burst = |line: Value| {
        let samples: Vec<[f32; 2]> = serde_json::from_value(line["samples"].clone()).unwrap();
        (number(&line, "start_s"), samples.into_iter().map(|[re, im]| Complex32::new(re, im)).collect())
    };
    json_lines(&std::fs::read_to_string(file).unwrap()).into_iter().map(burst).collect()
}

pub fn send_signal(child: &Child, signal: &str) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// A program in the background. It is killed if the test fails.
pub struct Running {
    child: Child,
    log: BufReader<ChildStderr>,
    logged: String,
    stdout: Option<JoinHandle<String>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (stdout, log) = (child.stdout.take().unwrap(), BufReader::new(child.stderr.take().unwrap()));
        let stdout = Some(thread::spawn(move || std::io::read_to_string(stdout).unwrap()));
        Self { child, log, logged: String::new(), stdout }
    }

    /// Waits for `words` on standard error, and returns the rest of their line.
    pub fn await_log(&mut self, words: &str) -> String {
        loop {
            if let Some((_, rest)) = self.logged.split_once(words) {
                return rest.lines().next().unwrap_or_default().to_owned();
            }
            assert!(self.log.read_line(&mut self.logged).unwrap() > 0, "{words:?} is not in: {}", self.logged);
        }
    }

    /// Sends a signal, and waits until neither the program nor its driver's process holds standard error open.
    pub fn end_with(self, signal: &str) -> Outcome {
        send_signal(&self.child, signal);
        self.finish()
    }

    pub fn finish(mut self) -> Outcome {
        self.log.read_to_string(&mut self.logged).unwrap();
        let (status, stdout) = (self.child.wait().unwrap(), self.stdout.take().unwrap().join().unwrap());
        std::process::Output { status, stdout: stdout.into(), stderr: self.logged.clone().into() }.into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
