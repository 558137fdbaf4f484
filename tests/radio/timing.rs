//! Long streams, PPS and the fixed delay.

use std::thread::sleep;
use std::time::Duration;

use crate::bench::{Bench, FRAME_SAMPLES, RATE_HZ, Running, SLOW_CELL, each, last_response, notices, number, slots_in};

const PPS: &str = "--frame-reference pps --clock-source external --time-source external";
/// With PPS the stream starts anywhere in the recording, so every slot is the same.
const ONE_STATION: &str = "--set sim.stations=[{subchannel=1,code=2,delay_samples=100,cfo=0.01,snr_db=30}]";

#[test]
fn stream_indices_pass_two_to_the_32_on_a_radio_that_has_run_for_months() {
    // The stream skips to 0.3 s before 2³², and the radio's clock starts at nine months.
    let (skipped, seconds) = ((1u64 << 32) - 512_000, 4195.0);
    each(&["uhd", "lime", "remote"], |like| {
        let bench = Bench::new();
        let device = format!("like={like},start_time=23328000.5,faults=skip@0.2:{skipped}/drop@4194.5:1");
        let outcome = bench.run(&device, &format!("--duration {seconds} --set radio.max_time_leap_s=1e4")).succeeded();
        bench.assert_true(&outcome, slots_in(seconds), 0.0);
        assert!(last_response(&outcome) > 2f64.powi(32), "{}", outcome.stderr);
    });
}

#[test]
fn with_pps_the_grid_survives_every_fault() {
    each(&["unplug@0.3:0.5", "jump@0.3:-777", "unlock@0.3:1"], |fault| {
        let bench = Bench::of(SLOW_CELL, ONE_STATION);
        let device = format!("start_time=5000000,ppm=15,faults={fault}");
        let mut running = Running::start(&mut bench.run_command(&device, &format!("--duration 60 {PPS}")));
        running.await_log("aligned to PPS again");
        sleep(Duration::from_secs(1));
        let outcome = running.end_with("INT").succeeded();
        assert_eq!(notices(&outcome), ["radio_lost", "radio_back", "timing_restored"]);
        assert!(last_response(&outcome) > number(&outcome.records("notice")[2], "sample") + RATE_HZ / 4.0);
        for response in outcome.records("response") {
            assert!((number(&response, "delay_samples") - 100.0).abs() < 0.45, "{response}");
        }
    });
}

#[test]
fn a_missing_reference_or_pulse_is_refused() {
    let cases = [
        ("reference=0", "--clock-source external", 1, "not locked to its reference"),
        ("like=lime", "--clock-source external", 2, "no clock source \"external\"; it has none"),
        ("", "--frame-reference pps", 2, "needs radio.time_source"),
    ];
    each(&cases, |(device, flags, status, message)| {
        Bench::new().run(device, &format!("--duration 1 {flags}")).assert_says(*status, message);
    });
}

#[test]
fn the_fixed_delay_is_taken_off_every_response() {
    each(&[20.6, -7.4], |fixed| {
        let bench = Bench::of(SLOW_CELL, "--set sim.delay_samples=[40,150]");
        let mut outcome = bench.run("", &format!("--duration 1 --fixed-delay {fixed}")).succeeded();
        bench.assert_true(&outcome, slots_in(1.0), -fixed);
        outcome = bench.run("", &format!("--duration 0.2 --fixed-delay {fixed}"));
        assert!(outcome.records("response").iter().all(|found| number(found, "sample") % FRAME_SAMPLES as f64 == 0.0));
    });
}

#[test]
fn calibration_finds_what_the_distance_does_not_explain() {
    // 5 km there and back is 34.16 samples of the station's 100, whatever was taken off already.
    let outcome =
        Bench::of(SLOW_CELL, ONE_STATION).run("", "--duration 1 --calibrate 5000 --fixed-delay 10.3").succeeded();
    let fixed: f64 = outcome.stderr.split_once("fixed_delay_samples = ").unwrap().1.trim().parse().unwrap();
    assert!((fixed - 65.84).abs() < 0.1, "{fixed}");
    Bench::new().run("", "--duration 1 --calibrate 5000").assert_says(1, "needs one still station");
}
