//! The files of a service that runs for long, and is restarted.

use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use crate::bench::{Bench, Running, command, each};

const PCAP_HEADER_BYTES: u64 = 24;
const PCAP_PACKET_BYTES: u64 = 96;

/// In the order of their names.
fn files(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_output = |path: &PathBuf| {
        path.file_name().unwrap().to_str().is_some_and(|name| name.starts_with("out") && name.ends_with(ending))
    };
    let mut paths: Vec<_> = paths.filter(is_output).collect();
    paths.sort();
    paths
}

fn bytes(path: &Path) -> u64 {
    path.metadata().unwrap().len()
}

fn replayed(bench: &Bench, recording: &Path) -> Vec<Value> {
    let outcome = bench.output(&format!("replay {} --format jsonl", recording.display())).succeeded();
    assert!(outcome.records("skipped").iter().all(|slot| slot["reason"] == "truncated"), "{}", outcome.stderr);
    outcome.records("response")
}

fn places(responses: &[Value]) -> Vec<[Option<u64>; 3]> {
    responses.iter().map(|response| ["slot", "subchannel", "code"].map(|key| response[key].as_u64())).collect()
}

#[test]
fn the_services_command_loses_nothing_to_a_restart() {
    let unit = include_str!("../../hw/service/rangerx.service");
    let words = unit.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/bin/rangerx ")).unwrap();
    let options = "--device driver=virtual,file=cell,buffer=60 --pcap out.pcap --record out";
    let words = words.replace("/etc/rangerx/rangerx.toml", "cell.toml").replace("$RANGERX_OPTIONS", options);
    let (bench, mut earlier) = (Bench::new(), Vec::new());
    for (runs, signal) in (1..).zip(["TERM", "KILL", "TERM"]) {
        let mut service = Running::start(&mut command(bench.folder(), &words));
        service.await_log("channel 0 at");
        while files(bench.folder(), ".pcap").get(runs - 1).is_none_or(|path| bytes(path) < 5000) {
            sleep(Duration::from_millis(20));
        }
        assert_eq!(service.end_with(signal).status, (signal == "TERM").then_some(0));
        let now: Vec<_> =
            files(bench.folder(), "").into_iter().map(|path| (std::fs::read(&path).unwrap(), path)).collect();
        assert!(now.len() == 3 * runs && now.starts_with(&earlier));
        earlier = now;
    }
    assert!(files(bench.folder(), "meta").iter().all(|recording| !replayed(&bench, recording).is_empty()));
}

#[test]
fn files_that_are_rotated_hold_every_response_once() {
    // A second is 4 MB of samples, and 400 responses.
    let cases =
        [("--rotate-every 0.25s", 4, 4), ("--rotate-size 1MB", 5, 1), ("--rotate-every 250ms --slots-only", 4, 4)];
    each(&cases, |&(flags, recordings, captures)| {
        let bench = Bench::new();
        let live = bench.run("", &format!("--duration 1 --record out --pcap out.pcap {flags}")).succeeded();
        let (responses, parts) = (live.records("response"), files(bench.folder(), "meta"));
        let (packets, mut annotations) = (files(bench.folder(), ".pcap"), 0);
        let packet_bytes: u64 = packets.iter().map(|path| bytes(path) - PCAP_HEADER_BYTES).sum();
        assert_eq!(packet_bytes, responses.len() as u64 * PCAP_PACKET_BYTES);
        assert!(packets.iter().all(|path| std::fs::read(path).unwrap().starts_with(&[0xd4, 0xc3, 0xb2, 0xa1])));
        let all: Vec<_> = parts.iter().flat_map(|part| replayed(&bench, part)).collect();
        assert_eq!(places(&all), places(&responses));
        for part in &parts {
            let metadata: Value = serde_json::from_slice(&std::fs::read(part).unwrap()).unwrap();
            annotations += metadata["annotations"].as_array().unwrap().len();
            assert!(metadata["captures"][0]["core:datetime"].is_string());
        }
        assert_eq!(annotations, responses.len());
        if live.records("gap").is_empty() {
            assert_eq!((parts.len(), packets.len()), (recordings, captures));
        }
    });
}

#[test]
fn the_disk_limit_holds_across_runs_and_keeps_the_newest() {
    let cases = [("--record out", 3_000_000, 600_000), ("--pcap out.pcap", 20_000, 4000)];
    each(&cases, |&(output, limit, file_limit)| {
        let bench = Bench::new();
        for _ in 0..2 {
            let before = files(bench.folder(), "");
            let flags = format!("--duration 1 {output} --max-disk {limit} --rotate-size {file_limit}");
            let live = bench.run("", &flags).succeeded();
            let kept = files(bench.folder(), "");
            let total: u64 = kept.iter().map(|path| bytes(path)).sum();
            assert!((limit - 2 * file_limit..=limit).contains(&total), "{total} in {kept:?}");
            assert!(kept.iter().all(|path| bytes(path) <= file_limit && !before.contains(path)));
            if let Some(last) = files(bench.folder(), "meta").last() {
                assert!(places(&live.records("response")).ends_with(&places(&replayed(&bench, last))));
            }
        }
    });
}

#[test]
fn limits_that_cannot_be_kept_are_refused() {
    let bench = Bench::new();
    for (flags, status, message) in [
        ("--rotate-every 1h", 2, "need --pcap or --record"),
        ("--record out --rotate-size 1GB --max-disk 1.5GB", 2, "must hold two files"),
        ("--record out --max-disk 10", 2, "as in 500MB"),
        ("--record nowhere/out --max-disk 1GB", 1, "cannot write nowhere/out"),
        ("--pcap nowhere/out.pcap --timestamp-names", 1, "cannot write nowhere/out-2"),
    ] {
        bench.run("", &format!("--duration 0.1 {flags}")).assert_says(status, message);
    }
}
