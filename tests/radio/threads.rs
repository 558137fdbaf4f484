//! One thread or one for each stage: which is chosen, and that neither makes the radio wait.

use std::io::{BufRead, BufReader, Read};
use std::process::{Output, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::bench::{Bench, Running, each, notices, number, send_signal, slots_in};
use crate::common::Outcome;

const PER_STAGE: &str = "--set radio.thread_per_stage=true";

#[test]
fn one_thread_receives_unless_there_is_a_reason_for_more() {
    let cases = [
        ("", "", "on one thread"),
        ("", "--record live", "on one thread"),
        ("", "--config cell-10mhz", "on one thread"),
        ("", "--config cell-10mhz --record live", "too many samples"),
        ("", PER_STAGE, "thread_per_stage is set"),
        ("", "--beacon --frequency 2.45GHz", "on one thread"),
        ("rates=1250000", "", "on one thread"),
        ("rates=5120000", "", "too many samples"),
        ("", "--set waveform.sample_rate_hz=4.5e6", "frame too short"),
    ];
    each(&cases, |(device, flags, choice)| {
        Bench::new().run(device, &format!("-v --duration 0.05 {flags}")).assert_says(0, choice);
    });
}

/// Asserts that the receiver owns up to every lost sample, and to no more.
#[track_caller]
fn assert_losses_are_overruns(outcome: &Outcome) {
    let lost: f64 = outcome.records("gap").iter().map(|gap| number(gap, "lost_samples")).sum();
    outcome.assert_says(0, &format!("({lost} samples dropped because"));
}

#[test]
fn a_stalled_output_costs_counted_slots_and_never_the_frame_timing() {
    // Without timestamps, a read thread that waited for longer than the radio's buffer would lose the timing.
    each(&["", PER_STAGE], |flags| {
        let bench = Bench::new();
        let mut command = bench.run_command("like=plain,buffer=1.5", &format!("--duration 60 {flags}"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut stdout, mut text) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        stdout.fill_buf().unwrap();
        sleep(Duration::from_secs(4));
        let has_resumed = |text: &str| text.split_once(r#""gap""#).is_some_and(|(_, rest)| rest.contains("response"));
        while !has_resumed(&text) {
            assert!(stdout.read_line(&mut text).unwrap() > 0, "no response came after a gap");
        }
        send_signal(&child, "INT");
        stdout.read_to_string(&mut text).unwrap();
        let outcome = Outcome::from(Output { stdout: text.into(), ..child.wait_with_output().unwrap() });
        let slots = outcome.stderr.split_once("\nslots").and_then(|(_, rest)| rest.split_whitespace().next());
        bench.assert_true(&outcome, slots.unwrap().parse().unwrap(), 0.0);
        assert_eq!(notices(&outcome), ["no_timestamps"]);
        assert_losses_are_overruns(&outcome);
        assert_eq!(outcome.stderr.contains("radio.thread_per_stage"), flags.is_empty());
    });
}

#[test]
fn samples_that_are_dropped_after_the_end_are_not_counted() {
    let bench = Bench::new();
    let mut child =
        bench.run_command("", "--duration 1.5").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    stdout.fill_buf().unwrap();
    sleep(Duration::from_secs(3));
    let stdout = std::io::read_to_string(stdout).unwrap().into();
    let outcome = Outcome::from(Output { stdout, ..child.wait_with_output().unwrap() });
    bench.assert_true(&outcome, slots_in(1.5), 0.0);
    assert_losses_are_overruns(&outcome);
}

#[test]
fn a_driver_that_spins_on_the_receivers_core_is_still_caught() {
    let bench = Bench::new();
    let flags = "--set radio.stall_timeout_s=0.25 --duration 60";
    let mut running = Running::start(&mut bench.run_command("faults=spin@0.3", flags));
    running.await_log("did not return");
    running.await_log("the radio is back");
    assert_eq!(running.end_with("INT").status, Some(0));
}

#[test]
fn the_beacon_goes_on_while_an_output_holds_up_the_receiver() {
    let bench = Bench::new();
    let mut command = bench.run_command("", "--duration 3 --beacon --frequency 1G --set radio.tx_lead_s=0.15");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    stdout.fill_buf().unwrap();
    sleep(Duration::from_secs(3));
    let stdout = std::io::read_to_string(stdout).unwrap().into();
    let outcome = Outcome::from(Output { stdout, ..child.wait_with_output().unwrap() });
    assert_losses_are_overruns(&outcome);
    let counts =
        outcome.stderr.split_once("\nbeacons").unwrap().1.split([' ', '(']).filter_map(|word| word.parse().ok());
    let [sent, late] = counts.take(2).collect::<Vec<u64>>()[..] else { panic!("{}", outcome.stderr) };
    // The pipe is full after half a second.
    assert!(sent - late > slots_in(2.0), "{}", outcome.stderr);
}
