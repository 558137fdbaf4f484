//! The commands and outputs on a PRACH cell.

use std::fs;
use std::process::Command;

use rangerx::{Config, Receiver, Simulator};

use crate::common::Outcome;
use crate::support::{Folder, SMALL_LTE, number, set};

#[test]
fn tshark_shows_the_preamble_and_the_timing_advance_of_the_json() {
    for (cell, protocol, step_us) in [(SMALL_LTE, "mac-lte", 16.0 / 30.72), ("--config nr-n78", "mac-nr", 8.0 / 30.72)]
    {
        let folder = Folder::with_recording(&format!("{cell} --set sim.stations_per_subchannel=2 --duration 0.03"));
        let responses = folder.responses("cell --pcap out.pcap");
        let mut tshark = Command::new("tshark");
        tshark
            .current_dir(folder.path())
            .env("WIRESHARK_CONFIG_DIR", folder.path())
            .args("-n -r out.pcap -T fields".split(' '));
        for field in ["rar.rapid", "rar.ta", "rnti"] {
            tshark.args(["-e", &format!("{protocol}.{field}")]);
        }
        let shown = Outcome::from(tshark.args(["-e", "_ws.malformed"]).output().unwrap()).succeeded().stdout;
        assert!(responses.len() >= 6 && shown.lines().count() == responses.len(), "{shown}");
        for (line, response) in shown.lines().zip(&responses) {
            let value =
                |text: &str| text.strip_prefix("0x").map_or(text.parse(), |hex| u32::from_str_radix(hex, 16)).unwrap();
            let values: Vec<_> = line.split_whitespace().map(|text| f64::from(value(text))).collect();
            assert_eq!(values, ["code", "timing_advance", "ra_rnti"].map(|key| number(response, key)));
            assert!((values[1] - number(response, "delay_us").max(0.0) / step_us).abs() <= 0.501, "{response}");
        }
    }
}

#[test]
fn rangerx_never_transmits_in_a_prach_cell() {
    let folder = Folder::with_recording(&format!("{SMALL_LTE} --duration 0.01"));
    let mut refused = vec![
        "synth other --config lte-10mhz --beacon",
        "replay cell --beacon",
        "config nr-n78 --set radio.beacon=true",
    ];
    if cfg!(feature = "soapy") {
        refused.push("run --config lte-10mhz --beacon --device driver=virtual --frequency 1G");
        refused.push("station --config lte-10mhz --open-loop --device driver=virtual --frequency 1G");
    }
    refused.iter().for_each(|words| folder.run(words).assert_says(2, "never transmits"));
    folder.run("replay cell --publish gsmtap://127.0.0.1").assert_says(2, "use --pcap");
}

#[test]
fn a_recording_of_the_occasions_alone_and_one_at_another_rate_replay_alike() {
    let folder =
        Folder::with_recording("--config lte-10mhz --set sim.channel=cable --duration 0.05 --sample-rate 12.5M");
    let responses = folder.responses("cell --record kept --slots-only");
    let found = folder.compare("");
    assert!(
        found.pairs.len() >= 5 && found.missed + found.ghosts == 0 && found.rms("delay_samples") < 0.5,
        "{found:?}"
    );
    assert_eq!(folder.responses("kept"), responses);
    assert_eq!(fs::metadata(folder.path().join("kept.sigmf-data")).unwrap().len(), 5 * 15_360 * 8);
}

#[test]
fn inspect_lists_and_draws_an_occasion() {
    let stations = "[{subchannel=0,code=33,delay_samples=19.2,cfo=0.2,snr_db=20}]";
    let folder = Folder::with_recording(&format!(
        "{SMALL_LTE} --set sim.channel=cable --set sim.stations={stations} --duration 0.01"
    ));
    let report = folder.run("inspect cell --slot 3 --picture slot.svg").succeeded().stdout;
    assert!(
        report.contains("10 devices in the first 10 occasions") && report.contains("preamble 33:  10.00 µs,  +25"),
        "{report}"
    );
    assert!(fs::read_to_string(folder.path().join("slot.svg")).unwrap().contains("preamble 33"));
}

#[test]
fn the_demo_scores_itself() {
    let outcome = Folder::new()
        .run(&format!("demo {SMALL_LTE} {} --duration 0.05", set("sim", "stations_per_subchannel=2 channel=cable")));
    outcome.assert_says(0, "100 of 100 preambles in use found, 0 ghosts");
    assert_eq!(outcome.stdout.lines().count(), 102);
}

#[test]
fn the_library_gives_the_same_however_the_samples_are_cut_and_a_gap_moves_nothing() {
    // Format A1/B1 at 30 kHz: 14 occasions back to back, of three lengths.
    let keys =
        ["duplex=fdd", "configuration_index=113", "sample_rate_hz=7680000", "resource_blocks=12", "frequency_start=0"];
    let settings = keys.map(|key| format!("prach.{key}"));
    let settings: Vec<_> =
        settings.iter().map(String::as_str).chain(["sim.stations_per_subchannel=1", "sim.channel=cable"]).collect();
    let config = Config::load(&["nr-n78"], &settings).unwrap();
    assert!(config.ranging_cell().is_none());
    let mut simulator = Simulator::new(&config);
    let samples: Vec<_> = (0..28).flat_map(|_| simulator.next_frame().samples(0).to_vec()).collect();
    let receive = |piece: usize, lost: std::ops::Range<usize>| {
        let (mut receiver, mut responses) = (Receiver::new(&config), Vec::new());
        samples[..lost.start]
            .chunks(piece)
            .for_each(|piece| receiver.push(piece, |response| responses.push(*response)));
        receiver.skip(lost.len() as u64);
        samples[lost.end..].chunks(piece).for_each(|piece| receiver.push(piece, |response| responses.push(*response)));
        responses
    };
    let mut whole = receive(1 << 20, 0..0);
    assert_eq!(whole.len(), 28);
    assert_eq!(receive(333, 0..0), whole);
    let inside = whole.remove(2).sample as usize + 100;
    assert_eq!(receive(1000, inside..inside + 7), whole);
}

#[cfg(feature = "soapy")]
#[test]
fn on_the_virtual_radio_a_gap_moves_no_later_delay() {
    let stations = "[{subchannel=0,code=5,delay_samples=21.3,cfo=0.1,snr_db=15}]";
    let cell = format!("{SMALL_LTE} --set prach.configuration_index=6");
    let folder = Folder::with_recording(&format!(
        "{cell} --set sim.channel=cable --set sim.stations={stations} --duration 0.02"
    ));
    let words = format!(
        "run {cell} --frequency 1G --duration 1 --format jsonl \
         --device driver=virtual,file=cell,faults=overflow@0.3:7001"
    );
    let outcome = folder.run_with_radio(&words).succeeded();
    let (responses, gap) = (outcome.records("response"), &outcome.records("gap")[0]);
    assert!(responses.iter().filter(|response| number(response, "sample") > number(gap, "sample")).count() > 20);
    assert!(
        responses
            .iter()
            .all(|response| response["code"] == 5 && (number(response, "delay_samples") - 21.3).abs() < 0.2)
    );
}
