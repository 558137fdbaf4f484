//! Outputs that close, block or fill up: what becomes of the others, and of the exit status.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::common::{Outcome, rangerx, run_in};
use crate::support::until;

const PCAP_HEADER_BYTES: u64 = 24;
const PCAP_PACKET_BYTES: u64 = 96;

/// A folder with the named pipe `pipe`, and the recording `cell`, whose responses are many pipes full.
fn busy_cell() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), "synth cell --duration 0.25 --set sim.load=1").succeeded();
    assert!(Command::new("mkfifo").arg(folder.path().join("pipe")).status().unwrap().success());
    folder
}

fn start(folder: &Path, words: &str, stdout: impl Into<Stdio>) -> Child {
    rangerx().current_dir(folder).args(words.split_whitespace()).stdout(stdout).stderr(Stdio::piped()).spawn().unwrap()
}

fn packets(capture: &Path) -> usize {
    ((capture.metadata().unwrap().len() - PCAP_HEADER_BYTES) / PCAP_PACKET_BYTES) as usize
}

/// A pipe that takes no more, and its other end.
fn full_pipe() -> (io::PipeReader, io::PipeWriter) {
    let (reader, writer) = io::pipe().unwrap();
    let mut filler = writer.try_clone().unwrap();
    thread::spawn(move || filler.write_all(&vec![b' '; 4 << 20]));
    sleep(Duration::from_millis(100));
    (reader, writer)
}

#[test]
fn when_the_reader_of_a_capture_leaves_the_other_outputs_are_completed_and_the_status_is_1() {
    let folder = busy_cell();
    let all = run_in(folder.path(), "replay cell --format jsonl").stdout;
    for (format, expected) in [("jsonl", all.as_str()), ("none", "")] {
        let pipe = folder.path().join("pipe");
        let reader = thread::spawn(move || File::open(pipe).unwrap().read_exact(&mut [0; 100]).unwrap());
        let outcome = run_in(folder.path(), &format!("replay cell --format {format} --pcap pipe"));
        reader.join().unwrap();
        outcome.assert_says(1, "error: cannot write pipe: its reader has gone");
        assert!(outcome.stdout == expected);
    }
}

#[test]
fn a_closed_standard_output_cuts_no_other_output_short() {
    let folder = busy_cell();
    let responses = run_in(folder.path(), "replay cell --format jsonl").records("response").len();
    let closed = || io::pipe().unwrap().1;
    let run = |words| Outcome::from(start(folder.path(), words, closed()).wait_with_output().unwrap()).succeeded();
    run("replay cell --format csv --pcap out.pcap");
    assert_eq!(packets(&folder.path().join("out.pcap")), responses);
    run("replay cell --format none --pcap - --record copy");
    assert_eq!(run_in(folder.path(), "replay copy --format jsonl").records("response").len(), responses);
    run("demo --duration 0.5 --pcap demo.pcap").assert_says(0, "(0.500 s of signal");
    assert!(!run("demo --duration 600").stderr.contains("go on"));
}

/// Sends SIGTERM once `is_ready`, and asserts that the program ends in time.
#[track_caller]
fn terminate(mut child: Child, is_ready: impl Fn() -> bool) -> Outcome {
    until("the start", || is_ready().then_some(()));
    sleep(Duration::from_millis(500));
    assert!(Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap().success());
    let sent = Instant::now();
    while child.try_wait().unwrap().is_none() && sent.elapsed() < Duration::from_secs(2) {
        sleep(Duration::from_millis(5));
    }
    eprintln!("ended {:?} after SIGTERM", sent.elapsed());
    child.kill().unwrap();
    let outcome = Outcome::from(child.wait_with_output().unwrap());
    assert!(outcome.status.is_some(), "it did not end: {}", outcome.stderr);
    outcome
}

#[test]
fn sigterm_ends_a_run_whose_standard_output_is_blocked_and_completes_the_other_outputs() {
    let (folder, (_reader, blocked)) = (busy_cell(), full_pipe());
    let capture = folder.path().join("out.pcap");
    let child = start(folder.path(), "replay cell --realtime --format jsonl --pcap out.pcap --record copy", blocked);
    let outcome = terminate(child, || capture.exists());
    outcome.assert_says(1, "cannot write standard output: it was still blocked after SIGTERM");
    let recorded = run_in(folder.path(), "replay copy --format jsonl").records("response").len();
    assert!(recorded > 0 && packets(&capture) == recorded);
    outcome.assert_says(1, &format!("{recorded} annotations"));
}

#[test]
fn sigterm_ends_a_command_whatever_else_is_blocked() {
    let folder = busy_cell();
    let path = folder.path();
    assert!(Command::new("mkfifo").arg(path.join("unopened")).status().unwrap().success());
    let _unread = File::options().read(true).write(true).open(path.join("pipe")).unwrap();
    let cases = [
        ("replay cell --format none --pcap pipe --record a", "a.sigmf-data", false),
        ("replay cell --format none --pcap unopened --record b", "b.sigmf-data", false),
        ("demo --duration 600 --pcap c", "c", false),
        ("demo --duration 600 --format none --pcap d", "d", true),
    ];
    thread::scope(|scope| {
        for (words, first_file, blocks_stderr) in cases {
            scope.spawn(move || {
                let (_reader, blocked) = full_pipe();
                let stderr = if blocks_stderr { blocked.try_clone().unwrap().into() } else { Stdio::piped() };
                let child = rangerx().current_dir(path).args(words.split(' ')).stdout(blocked).stderr(stderr).spawn();
                let outcome = terminate(child.unwrap(), || path.join(first_file).exists());
                outcome.assert_says(1, if blocks_stderr { "" } else { "blocked" });
            });
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_blamed_on_the_file_that_met_it() {
    let folder = busy_cell();
    for (flags, full) in
        [("--record a --force", "a.sigmf-data"), ("--record b --force", "b.sigmf-meta"), ("--pcap c", "c")]
    {
        symlink("/dev/full", folder.path().join(full)).unwrap();
        let outcome = run_in(folder.path(), &format!("replay cell {flags}"));
        outcome.assert_says(1, &format!("cannot write {full}: No space left"));
    }
    let child = start(folder.path(), "replay cell --pcap d", File::create("/dev/full").unwrap());
    Outcome::from(child.wait_with_output().unwrap()).assert_says(1, "cannot write standard output: No space left");
}

#[test]
fn a_recording_that_replaces_a_synthetic_one_takes_its_truth_file_away() {
    let folder = busy_cell();
    run_in(folder.path(), "synth old --duration 0.01").succeeded();
    fs::write(folder.path().join("lone.truth.jsonl"), "").unwrap();
    run_in(folder.path(), "replay cell --record lone").assert_says(2, "lone.truth.jsonl exists");
    run_in(folder.path(), "replay cell --format none --record old --force").succeeded();
    assert!(!folder.path().join("old.truth.jsonl").exists() && folder.path().join("cell.truth.jsonl").exists());
}
