//! The whole program on a recording of the fully loaded reference cell: CPU of all threads, speed and memory.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::slots::Workload;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_rangerx");
const SLOTS_PER_SECOND: f64 = 600.0;
const RUNS: usize = 9;

pub fn run() {
    let folder = tempfile::tempdir().unwrap();
    let made = Command::new(PROGRAM)
        .current_dir(&folder)
        .args(["synth", "second", "--duration=1", "--set=sim.load=1"])
        .output();
    assert!(made.unwrap().status.success());
    let second = fs::read(folder.path().join("second.sigmf-data")).unwrap();
    println!("| Recording | CPU, times the floor | Speed, times real time | Peak memory, MB |\n|---|---|---|---|");
    let workload = Workload::new(&[], 1);
    for seconds in [6, 60] {
        let path = folder.path().join("long.cs16");
        let mut file = File::create(&path).unwrap();
        (0..seconds).for_each(|_| file.write_all(&second).unwrap());
        file.sync_all().unwrap();
        // The machine's speed can drift, so each replay is held against a floor measured just before it.
        let run = |_| {
            let floor_s = workload.measure().floor_ns * 1e-9 * SLOTS_PER_SECOND * f64::from(seconds);
            let [cpu_s, elapsed_s, memory_mb] = timed(&["replay", "--sample-rate=3.072M"], &path);
            [cpu_s / floor_s, elapsed_s, memory_mb]
        };
        let runs: Vec<_> = (0..RUNS).map(run).collect();
        let [cpu_ratio, elapsed_s, memory_mb] = [0, 1, 2].map(|figure| {
            let mut values: Vec<_> = runs.iter().map(|run| run[figure]).collect();
            values.sort_by(f64::total_cmp);
            values[RUNS / 2]
        });
        println!("| {seconds} s | {cpu_ratio:.2} | {:.0} | {memory_mb:.1} |", f64::from(seconds) / elapsed_s);
    }
}

/// CPU seconds, elapsed seconds and peak megabytes, by GNU time: a child of this process would inherit its peak.
pub fn timed(words: &[&str], path: &Path) -> [f64; 3] {
    let (report, started) = (path.with_extension("time"), Instant::now());
    let mut command = Command::new("bash");
    command.args([
        "-c",
        r#"TIMEFORMAT='%3U %3S'; { time command time -f %M -o "$1" "${@:2}" 2>/dev/null; } 2>>"$1""#,
        "-",
    ]);
    command.arg(&report).arg(PROGRAM).args(words).arg("--format=none").arg(path);
    assert!(command.stdout(Stdio::null()).status().unwrap().success(), "the run failed; is GNU time installed?");
    let elapsed_s = started.elapsed().as_secs_f64();
    let figures: Vec<f64> =
        fs::read_to_string(report).unwrap().split_whitespace().map(|word| word.parse().unwrap()).collect();
    [figures[1] + figures[2], elapsed_s, figures[0] / 1e3]
}
