//! `rangerx scan`, and the hints that it gives a replay.

use std::fs;

use serde_json::Value;

use crate::common::json_lines;
use crate::support::{Folder, number, set};

const LTE: &str = "--config lte-10mhz --set prach.sample_rate_hz=3840000 --set prach.resource_blocks=15 \
    --set prach.root_sequence_index=300 --set prach.zero_correlation_zone=11";
const NR: &str = "--config nr-n78 --set prach.sample_rate_hz=11520000 --set prach.resource_blocks=24 \
    --set prach.zero_correlation_zone=14";
const SCENE: &str = "--set sim.stations_per_subchannel=2 --set sim.channel=cable --set sim.snr_db=[12,18]";

fn metadata(folder: &Folder, name: &str) -> Value {
    serde_json::from_slice(&fs::read(folder.path().join(format!("{name}.sigmf-meta"))).unwrap()).unwrap()
}

#[test]
fn the_section_that_a_scan_prints_receives_the_recording() {
    for cell in [LTE, NR] {
        let folder = Folder::with_recording(&format!("{cell} {SCENE} --duration 0.3"));
        let outcome = folder.run("scan cell --format jsonl").succeeded();
        assert_eq!(outcome.records("burst").len(), 60, "{}", outcome.stderr);
        outcome.assert_says(0, "whole multiples of 10 ms apart");
        let section = &outcome.stderr[outcome.stderr.find("\n[prach]").expect(&outcome.stderr)..];
        fs::write(folder.path().join("found.toml"), section).unwrap();
        let found = folder.compare("--config found.toml");
        assert!(found.missed + found.ghosts == 0 && found.rms("delay_samples") < 0.5, "{section}");
    }
}

#[test]
fn a_mirrored_spectrum_is_noticed_and_a_straight_one_is_not() {
    for cell in [LTE, NR] {
        let folder = Folder::with_recording(&format!("{cell} {SCENE} --duration 0.1"));
        folder.run("scan cell --swap-iq").assert_says(0, "seems to be mirrored");
        assert!(!folder.run("scan cell").succeeded().stderr.contains("mirrored"));
    }
}

#[test]
fn retries_that_grow_louder_are_called_a_ramp() {
    let (folder, mut samples) = (Folder::new(), Vec::new());
    for snr_db in [6, 10, 14, 18] {
        let scene = set("sim", &format!("stations_per_subchannel=1 channel=cable snr_db={snr_db} seed={snr_db}"));
        folder.run(&format!("synth part --force {LTE} {scene} --duration 0.01")).succeeded();
        samples.extend(fs::read(folder.path().join("part.sigmf-data")).unwrap());
        samples.resize(samples.len() + 4 * (38_400 - 7680), 0);
    }
    fs::write(folder.path().join("retries.cs16"), samples).unwrap();
    folder.run("scan retries.cs16 --sample-rate 3.84M").assert_says(0, "4 bursts from 0.001 s are each 4 dB louder");
    folder.run("scan retries.cs16").assert_says(2, "give --sample-rate");
}

#[test]
fn a_replay_that_finds_nothing_names_the_wrong_key() {
    let folder = Folder::with_recording(&format!("{LTE} {SCENE} --duration 0.1"));
    for (wrong, advice) in [
        ("--set prach.root_sequence_index=20", "set prach.root_sequence_index=300"),
        ("--set prach.frequency_start=9", "set prach.frequency_start=4"),
        ("--set prach.configuration_index=5", "check prach.configuration_index"),
        ("--set prach.configuration_index=37", "the cell has format 2"),
        ("--swap-iq", "only in a mirror"),
    ] {
        folder.run(&format!("replay cell {wrong}")).assert_says(0, advice);
    }
}

#[test]
fn the_table_the_csv_the_picture_and_the_annotations_show_the_same_bursts() {
    let folder = Folder::with_recording(&format!("{LTE} {SCENE} --duration 0.03"));
    let (before, data) = (metadata(&folder, "cell"), fs::read(folder.path().join("cell.sigmf-data")).unwrap());
    let bursts =
        json_lines(&folder.run("scan cell --format jsonl --picture scan.svg --record copy").succeeded().stdout);
    assert_eq!((bursts.len(), metadata(&folder, "cell")), (6, before.clone()));
    assert_eq!(folder.run("scan copy").succeeded().stdout.lines().count(), 7);
    let rows = folder.run("scan cell --format csv").succeeded().stdout;
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(rows.as_bytes()).deserialize().map(Result::unwrap).collect();
    assert!(
        rows.len() == 6
            && rows.iter().zip(&bursts).all(|(row, burst)| row["root"].parse().ok() == burst["root"].as_u64()
                && row.len() == burst.as_object().unwrap().len())
    );
    assert!(
        fs::read_to_string(folder.path().join("scan.svg")).unwrap().contains(&format!("0, u={}", bursts[0]["root"]))
    );
    folder.run("scan cell --picture scan.svg").assert_says(2, "--force");

    // A second scan replaces its own annotations.
    for _ in 0..2 {
        folder.run("scan cell --annotate").assert_says(0, "6 annotations");
    }
    let after = metadata(&folder, "cell");
    assert_eq!((&after["global"], fs::read(folder.path().join("cell.sigmf-data")).unwrap()), (&before["global"], data));
    assert_eq!(after["annotations"], metadata(&folder, "copy")["annotations"]);
    for (annotation, burst) in after["annotations"].as_array().unwrap().iter().zip(&bursts) {
        assert_eq!(annotation["core:sample_start"], burst["sample"]);
        assert!((number(annotation, "core:freq_lower_edge") - number(burst, "centre_hz") + 524_375.0).abs() < 1.0);
    }
}

#[cfg(feature = "soapy")]
#[test]
fn a_radio_is_scanned_as_its_recording_is() {
    let folder = Folder::with_recording(&format!("{LTE} {SCENE} --duration 0.1"));
    // The recording ends with its last occasion, and the radio then plays it again.
    let radio = "scan --device driver=virtual,file=cell --frequency 1G --duration 0.092 --format jsonl";
    let roots = |bursts: Vec<Value>| Vec::from_iter(bursts.iter().map(|burst| burst["root"].as_u64().unwrap()));
    let from_file = roots(folder.run("scan cell --format jsonl").succeeded().records("burst"));
    let from_radio = roots(folder.run_with_radio(&format!("{radio} --sample-rate 3.84M")).succeeded().records("burst"));
    assert!(from_file.len() == 20 && from_radio == from_file, "{from_radio:?}, {from_file:?}");
    folder.run_with_radio(radio).assert_says(2, "--sample-rate");
    folder.run_with_radio(&format!("{radio} --sample-rate 3.84M --shift 1M")).assert_says(2, "flags for recordings");
    folder.run("scan").assert_says(2, "give a recording");
}

/// At 97% each, fewer than 45 of 50 come once in 250 seeds.
#[test]
fn bursts_on_a_fading_channel_are_found_on_their_own_subcarriers() {
    for (cell, centre_hz, spacing_hz) in [(LTE, -90e3, 1.25e3), (NR, -1110e3, 30e3)] {
        let scene = "--set sim.stations_per_subchannel=1 --set sim.channel=tdlc300 --set sim.snr_db=20";
        let folder = Folder::with_recording(&format!("{cell} {scene} --duration 0.5"));
        let bursts = folder.run("scan cell --format jsonl").succeeded().records("burst");
        let is_in_place = |burst: &&Value| (number(burst, "centre_hz") - centre_hz).abs() < 0.5 * spacing_hz;
        assert!(bursts.len() <= 50 && bursts.iter().filter(is_in_place).count() >= 45, "{bursts:?}");
    }
}
