//! The recorder, fed by `replay --record`.

use std::fs;
use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use serde_json::json;

use crate::common::rangerx;
use crate::signal::*;

/// `in`: twelve frames of a framed cell, with one gap between slots, one in a slot, and an untimed stretch.
pub fn save_stream_with_gaps(folder: &Folder) -> &Folder {
    folder.run("synth in --config cell-5mhz --duration 0.06 --set sim.noise_dbfs=-30").succeeded();
    let (mut metadata, mut data) = (folder.json("in.sigmf-meta"), fs::read(folder.path("in.sigmf-data")).unwrap());
    data.drain(4 * 102_000..4 * 103_000);
    data.drain(4 * 30_000..4 * 30_500);
    metadata["global"]["rangerx:full_scale"] = 32_767.into();
    metadata["captures"] = json!([
        { "core:sample_start": 0, "core:frequency": 915e6, "core:datetime": "2024-03-01T10:00:00Z" },
        { "core:sample_start": 30_000, "core:global_index": 30_500 },
        { "core:sample_start": 101_500, "core:global_index": 103_000 },
        { "core:sample_start": 180_000, "rangerx:timed": false },
        { "core:sample_start": 190_000 },
    ]);
    folder.save_pair("in", &metadata, &data)
}

#[test]
fn a_recording_replays_with_the_same_responses_gaps_and_skips() {
    let folder = Folder::new();
    save_stream_with_gaps(&folder);
    for (name, flags) in [("whole", ""), ("slots", "--slots-only")] {
        let first = folder.replay(&format!("in --record {name} {flags}"));
        first.assert_says(0, "10 processed, 1 lost, 1 skipped");
        assert_eq!(folder.replay(name).succeeded().stdout, first.stdout);
        let (metadata, responses) = (folder.json(&format!("{name}.sigmf-meta")), first.records("response"));
        let (after_gap, annotations) = (&metadata["captures"][1], metadata["annotations"].as_array().unwrap());
        assert_eq!(after_gap["core:frequency"], 915e6);
        let time = if name == "whole" { "2024-03-01T10:00:00.005446Z" } else { "2024-03-01T10:00:00.008000Z" };
        assert_eq!(after_gap["core:datetime"], time);
        assert_eq!(annotations.len(), responses.len());
        let (last, annotation) = (responses.last().unwrap(), annotations.last().unwrap());
        assert_eq!(annotation["rangerx:response"]["delay_samples"], last["delay_samples"]);
        // The last slot is the end of the file.
        let samples = fs::metadata(folder.path(&format!("{name}.sigmf-data"))).unwrap().len() / 4;
        assert!(last["slot"] == 11 && annotation["core:sample_start"] == samples - 3072);
        assert_eq!(samples, if name == "whole" { 327_872 - 1500 } else { 12 * 3072 - 1000 });
        assert_eq!(folder.inspect(name, "gaps"), "2, 1500 samples lost: 500 at 30000, 1000 at 102000");
    }
}

#[test]
fn nothing_is_overwritten_unasked_nor_while_it_is_read() {
    let folder = Folder::new();
    folder
        .save_pair("a", &metadata("ci8"), &encode(&signal(), "ci8"))
        .save("b.sigmf-data", "mine")
        .save("c.svg", "mine");
    for words in ["replay a --record b", "synth b", "inspect a --picture c.svg"] {
        folder.run(words).assert_says(2, "exists; give --force");
    }
    assert_eq!(["b.sigmf-data", "c.svg"].map(|name| fs::read(folder.path(name)).unwrap()), [b"mine"; 2]);
    for words in ["replay a --record ./a --force", "synth a --over a --force"] {
        folder.run(words).assert_says(2, "is being read");
    }
    assert_stations(&folder.replay("a --record b --force"));
    assert_stations(&folder.replay("b"));
    folder.replay("a --record nowhere/b").assert_says(1, "cannot write nowhere/b.sigmf-meta");
}

#[test]
fn a_full_disk_leaves_a_recording_that_replays() {
    let folder = Folder::new();
    folder.save("a.cs16", encode(&signal(), "ci16_le"));
    // In blocks of 512 bytes: two and a half slots.
    let outcome = folder.shell("ulimit -f 100; $RANGERX replay a.cs16 --record b --format none");
    outcome.assert_says(1, "File too large");
    outcome.assert_says(1, "can be replayed");
    assert_stations_in(&folder.replay("b"), &[0, 1]);
}

#[test]
fn metadata_that_fills_the_disk_stays_valid() {
    let (folder, mut metadata) = (Folder::new(), metadata("ci16_le"));
    let later = (0..2000).map(|n| json!({ "core:sample_start": SLOT + n, "core:global_index": SLOT + 2 * n }));
    metadata["captures"].as_array_mut().unwrap().extend(later);
    folder.save_pair("a", &metadata, &encode(&signal(), "ci16_le"));
    folder.shell("ulimit -f 100; $RANGERX replay a --record b --format none").assert_says(1, "File too large");
    assert!(folder.json("b.sigmf-meta")["captures"].as_array().unwrap().len() > 500);
    assert_stations_in(&folder.replay("b"), &[0]);
}

#[test]
fn a_kill_leaves_a_recording_that_replays() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    let mut command = rangerx();
    command.args("replay - --sample-format ci16_le --format none --record".split(' ')).arg(folder.path("b"));
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&data).unwrap();
    let is_written = || fs::metadata(folder.path("b.sigmf-data")).is_ok_and(|file| file.len() == data.len() as u64);
    for _ in (0..6000).take_while(|_| !is_written()) {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_stations(&folder.replay("b"));
}
