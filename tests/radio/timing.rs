//! Long streams, PPS and the fixed delay.

use std::thread::sleep;
use std::time::Duration;

use rangerx::{Beacon, Complex32, Config};

use crate::bench::{
    Bench, FRAME_SAMPLES, ONE_STATION, PPS, RATE_HZ, Running, SLOW_10MHZ, SLOW_CELL, each, last_response, notices,
    number, sent_bursts, slots_in,
};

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

/// How far into `samples` a beacon of `cell-10mhz` starts, by the phase step between its subcarriers.
fn beacon_delay_samples(samples: &[Complex32]) -> f64 {
    let mut beacon = Beacon::new(Config::load(&["cell-10mhz"], &[]).unwrap().cell());
    let [heard, known] = [samples, beacon.samples(0).unwrap()].map(|samples| {
        let mut window = samples[256..][..1024].to_vec();
        rustfft::FftPlanner::new().plan_fft_forward(1024).process(&mut window);
        window
    });
    let gains: Vec<_> = heard.iter().zip(&known).map(|(heard, known)| heard * known.conj()).collect();
    let step: Complex32 = gains.windows(2).map(|pair| pair[0] * pair[1].conj()).sum();
    f64::from(step.arg()) * 1024.0 / std::f64::consts::TAU
}

#[test]
fn with_pps_a_rate_that_is_slightly_off_moves_neither_delays_nor_beacons_in_a_day() {
    const RATE_HZ: f64 = 1.12e6;
    // Four times the stream plays for a moment and skips six hours. Then the radio crashes and is opened again.
    let (played_s, skipped) = (0.5, 6 * 3600 * RATE_HZ as u64 + 777);
    let at_s = |leg: u32| played_s + f64::from(leg) * (played_s + skipped as f64 / RATE_HZ);
    let skips: String = (0..4).map(|leg| format!("skip@{}:{skipped}/", at_s(leg))).collect();
    let cases = [5e-9, -5e-9, 9e-8, -9e-8].map(|error| [(error, "0"), (error, "0,1")]);
    each(cases.as_flattened(), |(error, channels)| {
        let bench = Bench::of(SLOW_10MHZ, &format!("{ONE_STATION} --set sim.antennas=2"));
        let device = format!("rate_error={error},sent=sent,faults={skips}abort@{}", at_s(4));
        let flags = format!(
            "{PPS} --channel {channels} --beacon --frequency 1G --duration 90000 \
             --set radio.max_time_leap_s=1e5 --set radio.tx_lead_s=0.15"
        );
        let mut running = Running::start(&mut bench.run_command(&device, &flags));
        running.await_log("aligned to PPS again");
        sleep(Duration::from_secs(1));
        let outcome = running.end_with("INT").succeeded();
        assert_eq!(notices(&outcome), ["radio_lost", "radio_back", "timing_restored"]);
        assert!(last_response(&outcome) > number(&outcome.records("notice")[2], "sample"));

        let responses = outcome.records("response");
        let delays =
            responses.iter().map(|found| (number(found, "sample") / RATE_HZ, number(found, "delay_samples") - 100.0));
        let beacons = sent_bursts(&bench.folder().join("sent")).into_iter().map(|(start_s, samples)| {
            let start = start_s * RATE_HZ + beacon_delay_samples(&samples);
            (start_s, start - (start / 56_000.0).round() * 56_000.0)
        });
        for (name, errors) in [("delay", delays.collect::<Vec<_>>()), ("beacon", beacons.collect())] {
            let worst = errors.iter().map(|(_, error)| error.abs()).fold(0.0, f64::max);
            eprintln!("{error:e} on channels {channels}: {name} within {worst:.3} samples");
            assert!(worst < 0.25 && errors.iter().any(|&(seconds, _)| seconds > 64_800.0), "{name}: {errors:?}");
        }
    });
}

#[test]
fn a_shared_10_mhz_alone_keeps_delays_from_drifting() {
    let outcome = Bench::of(SLOW_10MHZ, "").run("rate_error=9e-8", "--clock-source external --duration 0.1");
    outcome.assert_says(0, "the radio's rate is off by +9.00e-8; resampling");
}

#[test]
fn frames_follow_a_pulse_that_moves_against_the_radios_time() {
    each(&["faults=jump@0.3:50", "pps_drift_ppm=3", "pps_drift_ppm=-3"], |device| {
        let bench = Bench::of(SLOW_CELL, ONE_STATION);
        let outcome = bench.run(device, &format!("--duration 3.5 {PPS}")).succeeded();
        let (notices, responses) = (outcome.records("notice"), outcome.records("response"));
        assert!(!notices.is_empty() && notices.iter().all(|notice| notice["kind"] == "timing_restored"), "{notices:?}");
        // Left alone, the delay would be 50 samples off, or 10.
        let last = responses.last().unwrap();
        assert!((number(last, "delay_samples") - 100.0).abs() < 6.0, "{last}");
    });
}

#[test]
fn a_missing_reference_or_pulse_is_refused() {
    let cases = [
        ("reference=0", "--clock-source external --set radio.lock_timeout_s=1.5", 1, "not locked to its reference"),
        ("like=lime", "--clock-source external", 2, "no clock source \"external\"; it has none"),
        ("", "--frame-reference pps", 2, "needs radio.time_source"),
        ("model=b210", "--frame-reference pps --time-source external", 2, "needs radio.clock_source too"),
        ("model=mini", "--clock-source external --time-source external", 2, "not both"),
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
