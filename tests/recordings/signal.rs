//! One known signal, and ways of saving it that share no code with the program.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use rangerx::{Complex32, Config, Simulator};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{Outcome, run_in};

pub const RATE_HZ: u32 = 3_072_000;
pub const SLOT: usize = 5120;
pub const SLOTS: usize = 4;
/// As (subchannel, code, delay), in every slot. Each is 19 dB over the noise, and 0.02 spacings high.
const STATIONS: [(u64, u64, f64); 3] = [(1, 1, 17.0), (1, 3, 150.0), (6, 2, 88.0)];
/// 19 dB over −36 dBFS on 32 of 1024 subcarriers.
const POWER_DBFS: f64 = -32.05;

/// The reference cell with the [`STATIONS`], strong enough for 8 bits.
pub fn signal() -> Vec<Complex32> {
    let stations = STATIONS.map(|(subchannel, code, delay)| {
        format!("{{subchannel={subchannel}, code={code}, delay_samples={delay}, cfo=0.02, snr_db=19}}")
    });
    let stations = format!("sim.stations=[{}]", stations.join(","));
    simulate(&[], &[&stations, "sim.noise_dbfs=-36", "sim.paths=[{delay_samples=0, gain_db=0, phase_deg=0}]"], SLOTS)
}

pub fn simulate(profiles: &[&str], settings: &[&str], frames: usize) -> Vec<Complex32> {
    let mut simulator = Simulator::new(&Config::load(profiles, settings).unwrap());
    (0..frames).flat_map(|_| simulator.next_frame().samples(0).to_vec()).collect()
}

/// Asserts that the stations of [`signal`], and no others, were found in these slots.
#[track_caller]
pub fn assert_stations_in(outcome: &Outcome, slots: &[u64]) {
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    let responses = outcome.records("response");
    assert_eq!(responses.len(), slots.len() * STATIONS.len(), "{}{}", outcome.stdout, outcome.stderr);
    let sent = slots.iter().flat_map(|&slot| STATIONS.map(|station| (slot, station)));
    for (found, (slot, (subchannel, code, delay))) in responses.iter().zip(sent) {
        let is_near = |field: &str, value: f64, slack: f64| (found[field].as_f64().unwrap() - value).abs() <= slack;
        assert!(found["slot"] == slot && found["subchannel"] == subchannel && found["code"] == code, "{found}");
        assert!(is_near("delay_samples", delay, 0.4) && is_near("cfo", 0.02, 0.005), "{found}");
        assert!(is_near("power_dbfs", POWER_DBFS, 0.6), "{found}");
    }
}

#[track_caller]
pub fn assert_stations(outcome: &Outcome) {
    assert_stations_in(outcome, &[0, 1, 2, 3]);
}

/// The samples as a SigMF datatype, or as `ci24_le`.
pub fn encode(samples: &[Complex32], datatype: &str) -> Vec<u8> {
    let (kind, bits) = (&datatype[1..2], datatype[2..].split('_').next().unwrap().parse::<usize>().unwrap());
    let full_scale = 2f64.powi(bits as i32 - 1);
    let zero = if datatype == "cu8" {
        127.5
    } else if kind == "u" {
        full_scale
    } else {
        0.0
    };
    let of_part = |part: f32| {
        let mut bytes = match (kind, bits) {
            ("f", 32) => part.to_le_bytes().to_vec(),
            ("f", _) => f64::from(part).to_le_bytes().to_vec(),
            _ => ((f64::from(part) * full_scale + zero).round() as i64).to_le_bytes()[..bits / 8].to_vec(),
        };
        if datatype.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    samples.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(of_part).collect()
}

pub fn metadata(datatype: &str) -> Value {
    let global = json!({ "core:datatype": datatype, "core:sample_rate": RATE_HZ, "core:version": "1.2.5" });
    json!({ "global": global, "captures": [{ "core:sample_start": 0 }], "annotations": [] })
}

pub fn riff_chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &vec![0; body.len() % 2]].concat()
}

/// The body of a `fmt ` chunk.
pub fn wav_format(tag: u16, channels: u16, bits: u16) -> Vec<u8> {
    let block = channels * bits / 8;
    let rates = [RATE_HZ, RATE_HZ * u32::from(block)].map(u32::to_le_bytes).concat();
    [[tag, channels].map(u16::to_le_bytes).concat(), rates, [block, bits].map(u16::to_le_bytes).concat()].concat()
}

/// Everything up to the samples, with `others` ahead of the format.
pub fn wav_header(others: &[u8], format: &[u8], data_bytes: u32) -> Vec<u8> {
    let chunks = [others, &riff_chunk(b"fmt ", format), b"data", &data_bytes.to_le_bytes()].concat();
    [b"RIFF", &data_bytes.wrapping_add(chunks.len() as u32 + 4).to_le_bytes(), b"WAVE", &chunks[..]].concat()
}

pub fn wav(others: &[u8], format: &[u8], data: &[u8]) -> Vec<u8> {
    [&wav_header(others, format, data.len() as u32), data].concat()
}

/// A tar file. The names are written as they are, however unsafe; a content of none makes a symbolic link.
pub fn tar(entries: &[(&str, Option<&[u8]>)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in entries {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(content.map_or(0, <[u8]>::len) as u64);
        if content.is_none() {
            header.set_entry_type(tar::EntryType::Symlink);
            header.set_link_name("../outside.cs16").unwrap();
        }
        header.set_cksum();
        builder.append(&header, content.unwrap_or_default()).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

/// One of the scripts beside these tests, run with the packages that `scripts/setup` installs.
pub fn python(script: &str) -> Command {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let installed = root.join("target/venv/bin/python");
    let mut python = Command::new(if installed.exists() { &installed } else { Path::new("python3") });
    python.arg(root.join("tests/recordings").join(script));
    python
}

/// Asserts the stations of [`signal`], and that the only warning, if any, is of a missing rate.
#[track_caller]
pub fn assert_read_quietly(outcome: &Outcome) {
    assert_stations(outcome);
    let is_remark = |line: &&str| line.contains("WARN") || line.starts_with("hint");
    let mut remarks = outcome.stderr.lines().filter(is_remark);
    assert!(remarks.all(|line| line.contains("states no sample rate")), "{}", outcome.stderr);
    outcome.assert_says(0, "4 processed, 0 lost, 0 skipped");
}

/// Asserts the gaps, as (first sample, length).
#[track_caller]
pub fn assert_gaps(outcome: &Outcome, gaps: &[(usize, usize)]) {
    let span = |gap: &Value| ["sample", "lost_samples"].map(|key| gap[key].as_u64().unwrap() as usize).into();
    assert_eq!(outcome.records("gap").iter().map(span).collect::<Vec<(usize, usize)>>(), gaps, "{}", outcome.stderr);
}

/// A folder to save in and run in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn save(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub fn save_pair(&self, name: &str, metadata: &Value, data: &[u8]) -> &Self {
        self.save(&format!("{name}.sigmf-meta"), metadata.to_string()).save(&format!("{name}.sigmf-data"), data)
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.path(name)).unwrap()).unwrap()
    }

    pub fn run(&self, words: &str) -> Outcome {
        run_in(self.0.path(), words)
    }

    pub fn replay(&self, words: &str) -> Outcome {
        self.run(&format!("replay --format jsonl {words}"))
    }

    /// Runs a shell line, in which `$RANGERX` is the program.
    pub fn shell(&self, line: &str) -> Outcome {
        let mut shell = Command::new("sh");
        shell.args(["-c", line]).env("RANGERX", env!("CARGO_BIN_EXE_rangerx")).current_dir(self.0.path());
        shell.output().unwrap().into()
    }

    /// The text after a label in the report of `inspect`.
    #[track_caller]
    pub fn inspect(&self, words: &str, label: &str) -> String {
        line_of(&self.run(&format!("inspect {words}")).succeeded(), label)
    }
}

#[track_caller]
pub fn line_of(report: &Outcome, label: &str) -> String {
    let line = report.stdout.lines().find_map(|line| line.strip_prefix(&format!("{label} ")));
    line.unwrap_or_else(|| panic!("no {label} in: {}", report.stdout)).trim().to_owned()
}

/// The first number in a line.
#[track_caller]
pub fn number_in(line: &str) -> f64 {
    line.split([' ', ':', ',', '%', '=', ';']).find_map(|word| word.parse().ok()).unwrap()
}
