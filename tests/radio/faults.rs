//! After each fault, on each kind of driver, responses are true or withheld, and every slot is accounted for.

use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::bench::{Bench, RATE_HZ, Running, SLOW_CELL, each, last_response, notices, number, slots_in};
use crate::common::Outcome;

const STAMPED: [&str; 3] = ["uhd", "lime", "remote"];

#[track_caller]
fn run_true(device: &str, flags: &str, seconds: f64) -> Outcome {
    let bench = Bench::new();
    let outcome = bench.run(device, &format!("--duration {seconds} {flags}")).succeeded();
    bench.assert_true(&outcome, slots_in(seconds), 0.0);
    outcome
}

#[track_caller]
fn assert_goes_on_after(outcome: &Outcome, seconds: f64) {
    assert!(last_response(outcome) > seconds * RATE_HZ, "{}", outcome.stderr);
    assert!(outcome.records("skipped").is_empty(), "{}", outcome.stderr);
}

#[track_caller]
fn assert_withheld_after(outcome: &Outcome, seconds: f64, kinds: &[&str]) {
    assert_eq!(notices(outcome), kinds, "{}", outcome.stderr);
    assert!((0.0..(seconds + 0.02) * RATE_HZ).contains(&last_response(outcome)), "{}", outcome.stderr);
    assert_eq!(outcome.records("skipped").last().expect("the stream goes on")["reason"], "timing_unknown");
}

/// The slow cell with room between its slots, in frames of 25 ms.
fn spaced_bench() -> Bench {
    let spaced = format!("{SLOW_CELL}\nwaveform.frame_samples = 25_600\nwaveform.slot_offset_samples = 19_001");
    Bench::of(&spaced, "")
}

/// The sizes of the gaps; none if the machine was so busy that it made gaps of its own.
fn scripted_gaps(outcome: &Outcome) -> Option<Vec<f64>> {
    let gaps = outcome.records("gap").iter().map(|gap| number(gap, "lost_samples")).collect();
    (!outcome.stderr.contains("was behind")).then_some(gaps)
}

#[test]
fn a_clean_stream_loses_nothing() {
    // SoapyRemote's stale stamps would show here, if any read were short.
    each(&["uhd", "lime", "remote", "plain"], |&like| {
        let outcome = run_true(&format!("like={like}"), "", 1.0);
        assert_goes_on_after(&outcome, 0.2);
        assert!(scripted_gaps(&outcome).is_none_or(|gaps| gaps.is_empty()));
        assert_eq!(notices(&outcome), Vec::from_iter((like == "plain").then_some("no_timestamps")));
    });
}

#[test]
fn losses_are_counted_from_timestamps_whether_reported_or_not() {
    // One sample, as a B210 has been seen to slip; and 16 packets, which an N2xx's sequence number misses.
    let faults = "overflow@0.2:7001/drop@0.4:1/corrupt@0.6:4080/drop@0.8:32640";
    each(&STAMPED, |&like| {
        let outcome = run_true(&format!("like={like},faults={faults}"), "", 1.5);
        assert_goes_on_after(&outcome, 0.9);
        let Some(gaps) = scripted_gaps(&outcome) else { return };
        // Where a gap can hide inside a read, that read is dropped too.
        let read =
            [("uhd", 0.0), ("lime", 8160.0), ("remote", 2040.0)].iter().find(|(name, _)| *name == like).unwrap().1;
        assert_eq!(gaps, [7001.0, 1.0, 4080.0, 32_640.0].map(|lost| lost + read));
        outcome.assert_says(0, if like == "lime" { "0 overflows reported" } else { "1 overflow reported" });
    });
}

#[test]
fn slots_with_room_between_them_arrive_whole_across_gaps() {
    // Only the reads that touch a slot are copied; here slots begin and end inside reads.
    each(&STAMPED, |like| {
        let bench = spaced_bench();
        let outcome = bench.run(&format!("like={like},faults=overflow@0.2:7001/drop@0.5:30001"), "--duration 1.51");
        bench.assert_true(&outcome, 60, 0.0);
        assert!(last_response(&outcome) > 0.6 * RATE_HZ);
    });
}

#[test]
fn a_limes_shortened_reads_still_show_a_slip_of_one_sample() {
    // Frames are 25 ms, so these fall about a packet apart in the frame, all through the slot and past its end.
    let slips: Vec<_> = (0..12).map(|n| format!("drop@{:.3}:1", 0.115 + 0.076 * f64::from(n))).collect();
    let bench = spaced_bench();
    let outcome = bench.run(&format!("like=lime,faults={}", slips.join("/")), "--duration 1.51");
    bench.assert_true(&outcome, 60, 0.0);
    assert!(scripted_gaps(&outcome).is_none_or(|gaps| gaps.len() == slips.len()), "{}", outcome.stderr);
}

#[test]
fn a_gap_inside_the_very_first_read_keeps_the_reference() {
    assert_goes_on_after(&run_true("like=lime,faults=drop@0.001:12240", "", 1.0), 0.1);
}

#[test]
fn one_bad_timestamp_costs_a_read_or_two() {
    each(&STAMPED, |like| {
        let outcome = run_true(&format!("like={like},faults=glitch@0.2:777/glitch@0.4:-90000"), "", 1.2);
        assert_goes_on_after(&outcome, 0.5);
    });
}

#[test]
fn time_that_runs_backwards_or_leaps_ends_the_responses() {
    each(&[("uhd", -1), ("lime", -5000), ("remote", -300_000), ("uhd", 30_000_001)], |(like, samples)| {
        assert_withheld_after(
            &run_true(&format!("like={like},faults=jump@0.3:{samples}"), "", 1.5),
            0.3,
            &["timing_lost"],
        );
    });
}

#[test]
fn without_timestamps_any_sign_of_loss_ends_the_responses() {
    each(&["overflow@0.3:7001", "corrupt@0.3:100", "stall@0.3:0.7", "timeouts@0.3"], |fault| {
        let outcome = run_true(&format!("like=plain,faults={fault}"), "", 3.5);
        assert_withheld_after(&outcome, 0.3, &["no_timestamps", "timing_lost"]);
    });
}

#[test]
fn lost_timing_can_start_a_new_grid_or_end_the_run() {
    let (bench, device) = (Bench::new(), "like=plain,faults=overflow@0.3:7001");
    let outcome = bench.run(device, "--duration 1 --on-lost-timing new-grid").succeeded();
    assert_eq!(notices(&outcome), ["no_timestamps", "new_grid"]);
    assert_goes_on_after(&outcome, 0.4);
    Bench::new().run(device, "--duration 5 --on-lost-timing exit").assert_says(1, "the frame timing is lost");
}

#[test]
fn a_restarted_stream_keeps_the_grid_if_the_radio_keeps_its_time() {
    each(&["timeouts@0.3", "overflow@0.3:9000/timeouts@0.3", "time-error@0.3", "stall@0.3:0.3"], |faults| {
        assert_goes_on_after(&run_true(&format!("like=uhd,faults={faults}"), "", 3.5), 1.5);
    });
}

#[test]
fn a_restarted_lime_loses_its_time() {
    each(&["timeouts@0.3", "time-error@0.3"], |fault| {
        assert_withheld_after(&run_true(&format!("like=lime,faults={fault}"), "", 3.5), 0.3, &["timing_lost"]);
    });
}

#[test]
fn a_radio_that_dies_hangs_crashes_or_is_unplugged_is_opened_again() {
    let cases = [
        ("uhd", "dead@0.3", "no usable samples"),
        ("remote", "hang@0.3", "did not return"),
        ("uhd", "corrupt@0.3:10/abort@0.3", "the driver crashed"),
        ("uhd", "unplug@0.3:1", "no device"),
        ("lime", "unplug@0.3:2", "no usable samples"),
    ];
    each(&cases, |(like, faults, cause)| {
        let bench = Bench::new();
        let device = format!("like={like},faults={faults}");
        let mut running = Running::start(&mut bench.run_command(&device, "--duration 60"));
        running.await_log("the frame timing is lost");
        sleep(Duration::from_secs(1));
        let outcome = running.end_with("INT");
        outcome.assert_says(0, cause);
        assert_withheld_after(&outcome, 0.3, &["radio_lost", "radio_back", "timing_lost"]);
        // Each slot up to the last that was published is accounted for, and the outage counts as lost.
        let last = outcome.records("skipped").last().unwrap()["slot"].as_u64().unwrap();
        let later_gaps = outcome.records("gap").into_iter().filter(|gap| number(gap, "sample") >= (last * 5120) as f64);
        bench.assert_true(
            &outcome,
            last + 1 + later_gaps.map(|gap| number(&gap, "lost_slots") as u64).sum::<u64>(),
            0.0,
        );
        assert!(outcome.records("gap").iter().any(|gap| number(gap, "lost_samples") > 0.25 * RATE_HZ));
    });
}

#[test]
fn a_radio_that_stays_away_fails_the_run_at_its_end() {
    let bench = Bench::new();
    let outcome = bench.run("faults=unplug@0.3:600", "--duration 2");
    outcome.assert_says(1, "did not come back");
    bench.assert_true(&outcome, slots_in(2.0), 0.0);
}

#[test]
fn a_rate_that_only_the_timestamps_give_away_is_refused() {
    each(&[("512000", "show 0.512"), ("2048000", "show 2.048")], |(true_rate, message)| {
        let outcome = Bench::new().run(&format!("true_rate={true_rate}"), "--duration 5");
        outcome.assert_says(1, message);
        assert!(outcome.records("response").is_empty());
    });
}

#[test]
fn a_stuck_driver_holds_up_neither_shutdown_nor_the_next_run() {
    let cases = [("hang@0.2", "INT"), ("slow-close@0:600", "TERM"), ("hang@0.2", "KILL")];
    each(&cases, |&(fault, signal)| {
        let bench = Bench::new();
        let flags = "--set radio.stall_timeout_s=600 --duration 60";
        let mut running = Running::start(&mut bench.run_command(&format!("like=plain,faults={fault}"), flags));
        running.await_log("no timestamps");
        sleep(Duration::from_millis(500));
        let asked_at = Instant::now();
        let outcome = running.end_with(signal);
        assert!(signal == "KILL" || asked_at.elapsed() < Duration::from_secs(2), "{:?}", asked_at.elapsed());
        assert_eq!(outcome.status, (signal != "KILL").then_some(0));
        bench.run("", "--duration 0.1").succeeded();
    });
}

#[test]
fn clipping_and_a_dead_input_are_each_announced_once() {
    let loud = Bench::of(SLOW_CELL, "--set sim.noise_dbfs=-10");
    assert_eq!(notices(&loud.run("", "--duration 1").succeeded()), ["clipping"]);
    assert_eq!(notices(&loud.run("like=plain", "--duration 1").succeeded()), ["no_timestamps", "clipping"]);
    let outcome = Bench::new().run("faults=mute@0.2:60", "--duration 1").succeeded();
    assert_eq!(notices(&outcome), ["dead_input"]);
    assert_eq!(outcome.records("skipped").last().unwrap()["reason"], "silent");
}
