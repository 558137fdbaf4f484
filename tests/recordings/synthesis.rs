//! `synth` over a capture and with the beacon, and `replay --beacon`.

use std::fs;

use crate::common::{Comparison, json_lines};
use crate::signal::*;

const CABLE: &str = "--set sim.snr_db=20 --set sim.paths=[{delay_samples=0,gain_db=0,phase_deg=0}]";

#[test]
fn stations_are_added_over_a_capture_at_their_snr() {
    let folder = Folder::new();
    let noise = simulate(&[], &["sim.load=0", "sim.noise_dbfs=-25", "sim.dc_db=20"], 40);
    folder.save("roof.bin", encode(&noise, "cu8"));
    folder.run("synth a --over roof.bin").assert_says(2, "--sample-format");
    for (rate, slots) in [("3.072M", "40 processed"), ("6.144M", "20 processed")] {
        folder
            .run(&format!("synth a --force --over roof.bin --sample-format cu8 --sample-rate {rate} {CABLE}"))
            .succeeded();
        let outcome = folder.replay("a");
        outcome.assert_says(0, slots);
        let found = Comparison::with_file(&folder.path("a.truth.jsonl"), &outcome.records("response"));
        assert!(found.pairs.len() > 100 && found.missed <= 1 && found.ghosts <= 2, "{} {}", found.missed, found.ghosts);
        assert!(found.rms("snr_db") < 1.5, "{}", found.rms("snr_db"));
    }
    folder.save("zero.cs8", [0; 4 * SLOT]).run("synth b --over zero.cs8").assert_says(1, "no noise");
    folder.run("synth b --swap-iq").assert_says(2, "need --over");
}

#[test]
fn the_beacon_places_a_recording_that_starts_anywhere_on_a_drifting_clock() {
    let back_to_back = "cell-5mhz --set waveform.frame_samples=3072 --set waveform.slot_offset_samples=0";
    // With the start, and how many slots lie before it or are cut by it. The reference cell has no guard band, so
    // resampling cannot stand in for a clock offset there.
    for (cell, rate_hz, clock_offset, start, missed_slots) in [
        ("cell-5mhz", 8e6, -20e-6, 51_234, 1),
        ("cell-5mhz", 5.6e6, 20e-6, 18_000, 1),
        (back_to_back, 5.6e6, -20e-6, 4000, 2),
        ("reference", 3.072e6, 0.0, 7777, 2),
    ] {
        let folder = Folder::new();
        folder
            .run(&format!("synth a --config {cell} --beacon --sample-rate {rate_hz} --duration 0.25 {CABLE}"))
            .succeeded();
        let mut truth = json_lines(&fs::read_to_string(folder.path("a.truth.jsonl")).unwrap());
        let last_slot = truth.last().unwrap()["slot"].as_u64().unwrap() - missed_slots;
        truth.retain(|station| station["slot"].as_u64().unwrap() >= missed_slots);
        truth
            .iter_mut()
            .for_each(|station| station["slot"] = (station["slot"].as_u64().unwrap() - missed_slots).into());
        // A clock 20 ppm off moves the last slot by 28 samples, and the carrier is several spacings off.
        let flags = format!("--beacon --start {start} --sample-rate {} --shift 21k", rate_hz * (1.0 + clock_offset));
        let outcome = folder.replay(&format!("a {flags}")).succeeded();
        assert!(outcome.stdout.contains(&format!("base station's frame {missed_slots}")), "{}", outcome.stdout);
        let mut responses = outcome.records("response");
        // The drift within one slot is not undone, and leaks into other codes some 20 dB down.
        responses.retain(|response| response["snr_db"].as_f64().unwrap() > 5.0);
        for records in [&mut truth, &mut responses] {
            records.retain(|record| record["slot"] != last_slot);
        }
        let found = Comparison::of(&truth, &responses);
        assert!(
            found.pairs.len() > 80 && found.missed == 0 && found.ghosts == 0,
            "{cell}: {} {}",
            found.missed,
            found.ghosts
        );
        assert!(
            found.rms("delay_samples") < 0.6 && found.rms("cfo") < 0.01,
            "{cell}: {:?}",
            found.errors("delay_samples")
        );
        assert!(folder.inspect(&format!("a --start {start}"), "beacon").contains("replay --beacon"));
    }
}

#[test]
fn a_recording_without_the_beacon_says_so() {
    Folder::new()
        .save("a.cs16", encode(&signal(), "ci16_le"))
        .replay("a.cs16 --beacon")
        .assert_says(1, "no beacon found");
}
