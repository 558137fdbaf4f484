//! A base station and a station, as two processes on virtual radios joined by a channel.

use std::net::UdpSocket;
use std::path::Path;

use serde_json::Value;

use crate::bench::{Running, command, number};
use crate::common::{Outcome, json_lines};

const RATE_HZ: f64 = 5.6e6;
const FRAME_SAMPLES: f64 = 28_000.0;
const SLOT_OFFSET_SAMPLES: f64 = 16_800.0;
const CARRIER_HZ: f64 = 2.45e9;
const ONE_WAY_US: f64 = 11.3;
const ROUND_TRIP_SAMPLES: f64 = 2.0 * ONE_WAY_US * 1e-6 * RATE_HZ;
/// The long lead and timeout are for a busy machine.
const BOTH_ENDS: &str = "--config cell-5mhz --frequency 2.45GHz --format jsonl --duration 60 \
                         --set radio.tx_lead_s=0.15 --set station.response_timeout_s=1 \
                         --set station.follow_up_frames=32";

fn radio(extra: &str) -> String {
    format!("--device driver=virtual,air=air,buffer=2,delay_us={ONE_WAY_US},loss_db=12,noise_dbfs=-65,{extra}")
}

fn start_base(folder: &Path, device: &str, flags: &str) -> Running {
    let device = radio(&format!("truth=arrived.jsonl,truth_lag=512,{device}"));
    Running::start(&mut command(folder, &format!("run --beacon {BOTH_ENDS} {device} {flags}")))
}

fn run_station(folder: &Path, device: &str, flags: &str) -> Outcome {
    command(folder, &format!("station {BOTH_ENDS} {} {flags}", radio(device))).output().unwrap().into()
}

fn join_over_zeromq(folder: &Path, base_device: &str, station_device: &str) -> (Outcome, Outcome) {
    let mut base = start_base(folder, base_device, "--publish zmq+tcp://127.0.0.1:0");
    let feed = base.await_log("publishing on ");
    let station = run_station(folder, station_device, &format!("--feed {feed}"));
    (base.end_with("INT").succeeded(), station.succeeded())
}

/// Holds what both ends said against what the channel did. `ppm` is the station's clock against the base's.
fn assert_aligned(folder: &Path, base: &Outcome, station: &Outcome, ppm: f64) {
    let responses = station.records("response");
    let (first, last) = (&responses[0], &responses[responses.len() - 1]);
    assert!(base.records("response").iter().any(|sent| sent["slot"] == last["slot"] && sent["status"] == "success"));

    // A fast station sees the beacon low; its first burst is late by the round trip, and weak by the loss.
    let near = |record: &Value, key, truth: f64, tolerance| {
        assert!((number(record, key) - truth).abs() < tolerance, "{key} is not {truth} in {record}");
    };
    near(&station.records("beacon")[0], "frequency_offset_hz", -ppm * 1e-6 * CARRIER_HZ, 100.0);
    near(first, "delay_samples", ROUND_TRIP_SAMPLES, 2.0);
    near(first, "timing_adjust_samples", -ROUND_TRIP_SAMPLES, 2.0);
    assert!(number(first, "power_adjust_db") > 0.0);
    near(&station.records("joined")[0], "timing_samples", -ROUND_TRIP_SAMPLES, 2.0);

    // The burst that was told `success`, as the base station's radio really got it.
    let arrived = json_lines(&std::fs::read_to_string(folder.join("arrived.jsonl")).unwrap());
    let due_sample = number(last, "slot") * FRAME_SAMPLES + SLOT_OFFSET_SAMPLES;
    let burst = arrived.last().unwrap();
    eprintln!("due at {due_sample}, arrived {burst}");
    near(burst, "arrival_s", due_sample / RATE_HZ, 8.0 / RATE_HZ);
    near(burst, "carrier_offset_hz", ppm * 1e-6 * CARRIER_HZ, 1.0);
    near(burst, "frequency_error_hz", 0.0, 0.02 * RATE_HZ / 512.0);
    near(burst, "power_dbfs", -45.0, 3.0);
}

#[test]
fn a_station_ten_ppm_fast_joins_over_zeromq() {
    let folder = tempfile::tempdir().unwrap();
    let (base, station) = join_over_zeromq(folder.path(), "start_time=9000000", "ppm=10");
    assert_aligned(folder.path(), &base, &station, 10.0);
}

#[test]
fn a_lime_ten_ppm_slow_joins_over_udp() {
    let folder = tempfile::tempdir().unwrap();
    let feed = format!("udp://{}", UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let base = start_base(folder.path(), "like=lime", &format!("--publish {feed}"));
    let station = run_station(folder.path(), "like=lime,ppm=-10", &format!("--feed {feed}")).succeeded();
    assert_aligned(folder.path(), &base.end_with("INT").succeeded(), &station, -10.0);
}

#[test]
fn after_its_radio_crashes_the_base_offers_a_new_grid_to_join() {
    let folder = tempfile::tempdir().unwrap();
    let mut base = start_base(folder.path(), "state=state,faults=abort@0.2", "--publish zmq+tcp://127.0.0.1:0");
    let feed = base.await_log("publishing on ");
    base.await_log("Frames start afresh");
    let station = run_station(folder.path(), "ppm=10", &format!("--feed {feed}")).succeeded();
    base.end_with("INT").succeeded();
    assert!((number(&station.records("joined")[0], "timing_samples") + ROUND_TRIP_SAMPLES).abs() < 2.0);
}

#[test]
fn late_bursts_are_counted_at_both_ends_and_the_station_still_joins() {
    let folder = tempfile::tempdir().unwrap();
    // With no backoff, a retry often goes into the very slot that was just missed.
    let retrying = "ppm=10,faults=late@0:2 --set station.min_backoff_frames=1";
    let (base, station) = join_over_zeromq(folder.path(), "faults=late@0:5", retrying);
    assert_aligned(folder.path(), &base, &station, 10.0);
    for (outcome, scripted) in [(base, 5), (station, 2)] {
        outcome.assert_says(0, "a burst missed its time");
        let before_count = outcome.stderr.split_once(" late)").unwrap().0;
        let late: u64 = before_count.rsplit([' ', '(']).next().unwrap().parse().unwrap();
        assert!(late >= scripted, "{}", outcome.stderr);
    }
}

#[test]
fn an_open_loop_station_calibrates_the_base() {
    let folder = tempfile::tempdir().unwrap();
    let words = format!("station --open-loop {BOTH_ENDS} {} --set station.response_timeout_s=0.01", radio("ppm=10"));
    let mut station = Running::start(&mut command(folder.path(), &words));
    station.await_log("transmitting");
    let flags = BOTH_ENDS.replace("--duration 60", "--duration 6 --fixed-delay 40 --calibrate 0");
    let base = Outcome::from(command(folder.path(), &format!("run --beacon {flags} {}", radio(""))).output().unwrap());
    station.end_with("INT").succeeded();
    let log = base.succeeded().stderr;
    let fixed: f64 = log.split_once("fixed_delay_samples = ").unwrap().1.trim().parse().unwrap();
    assert!((fixed - ROUND_TRIP_SAMPLES).abs() < 1.0, "{log}");
}

#[test]
fn a_station_that_hears_no_beacon_sends_nothing_and_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let words = "station --config cell-5mhz --device driver=virtual --frequency 1G --open-loop --duration 0.3";
    let outcome = Outcome::from(command(folder.path(), words).output().unwrap());
    outcome.assert_says(1, "no beacon was found");
    outcome.assert_says(1, "bursts     0 (");
}
