//! The habits of particular radios and drivers, each read from the driver's source.

use crate::bench::{
    Bench, ONE_STATION, PPS, SLOW_10MHZ, SLOW_CELL, command, each, notices, number, sent_bursts, slots_in,
};
use crate::common::Outcome;

/// The long lead is for a busy machine.
const BEACON: &str = "--beacon --frequency 2.45GHz --set radio.tx_lead_s=0.15";

#[track_caller]
fn assert_hears_the_one_station(outcome: &Outcome) {
    let responses = outcome.records("response");
    assert!(responses.len() >= 5, "{}", outcome.stderr);
    assert!(responses.iter().all(|found| (number(found, "delay_samples") - 100.0).abs() < 0.45), "{responses:?}");
}

/// The beacon is made at −14 dBFS.
#[track_caller]
fn assert_sent_clean_beacons(bench: &Bench) {
    let bursts = sent_bursts(&bench.folder().join("sent"));
    assert!(!bursts.is_empty());
    for (_, samples) in bursts {
        let power = samples.iter().map(|sample| sample.norm_sqr()).sum::<f32>() / samples.len() as f32;
        assert!((10.0 * power.log10() + 14.0).abs() < 0.5, "{power}");
    }
}

#[test]
fn a_b210_keeps_its_frames_and_its_bandwidth_when_two_channels_change_its_master_clock() {
    each(&[("0", "35.84"), ("0,1", "17.92")], |(channels, master_clock)| {
        let flags = format!("-v --duration 0.5 --channel {channels} --bandwidth 1M {PPS}");
        let outcome = Bench::of(SLOW_10MHZ, ONE_STATION).run("model=b210,start_time=77.7", &flags);
        assert_hears_the_one_station(&outcome);
        outcome.assert_says(0, "hardware: filter 1 MHz");
        outcome.assert_says(0, &format!("master clock {master_clock} MHz"));
    });
}

#[test]
fn a_b210_sends_the_beacon_once_while_it_receives_on_two_channels() {
    each(&[0, 1], |tx_channel| {
        let bench = Bench::of(SLOW_10MHZ, ONE_STATION);
        let flags = format!("--duration 1 --channel 0,1 {BEACON} --set radio.tx_channel={tx_channel}");
        assert_hears_the_one_station(&bench.run("model=b210,sent=sent", &flags).succeeded());
        assert_sent_clean_beacons(&bench);
    });
}

#[test]
fn a_b205mini_takes_its_frames_and_its_clock_from_the_pulse() {
    each(&[PPS, "--frame-reference pps --time-source external"], |flags| {
        let outcome = Bench::of(SLOW_CELL, ONE_STATION).run("model=mini,ppm=15", &format!("--duration 0.5 {flags}"));
        outcome.assert_says(0, "locks its clock to the PPS");
        assert_hears_the_one_station(&outcome);
    });
}

#[test]
fn a_reference_that_takes_its_time_to_lock_is_waited_for() {
    let outcome = Bench::new().run("lock_time=3.5", "--duration 0.1 --clock-source gpsdo");
    outcome.assert_says(0, "waiting up to 30s (radio.lock_timeout_s)");
}

#[test]
fn the_lime_profiles_work_under_either_driver_with_the_right_ports_and_oscillators() {
    let cases = [
        ("lime", "limesdr", "", "ports LNAW and BAND2, one oscillator"),
        ("lime", "limesdr-mini", "", "ports LNAH and BAND1, one oscillator"),
        ("lime", "limesdr-mini", "--lo-offset 2M", "ports LNAH and BAND1, two oscillators"),
        ("limesuiteng", "limesdr", "", "ports LNAW and Band2, one oscillator"),
        ("limesuiteng", "limesdr-mini", "--lo-offset -2M", "ports LNAH and Band1, two oscillators"),
        ("limesuiteng", "limesdr-mini", "--frequency 915M", "ports LNAW and Band2, one oscillator"),
    ];
    each(&cases, |(driver, profile, flags, hardware)| {
        let (bench, model) =
            (Bench::of(SLOW_10MHZ, ONE_STATION), if profile.ends_with("mini") { "mini" } else { "any" });
        let beacon =
            if flags.contains("--frequency") { BEACON.replace("--frequency 2.45GHz", "") } else { BEACON.into() };
        let words = format!(
            "run -v --config {profile} --config cell.toml --format jsonl --duration 1 {beacon} {flags} \
             --device driver=lime,model={model},file=cell,buffer=60,sent=sent"
        );
        let outcome =
            Outcome::from(command(bench.folder(), &words).env("VIRTUAL_RADIO_DRIVER", driver).output().unwrap());
        outcome.assert_says(0, hardware);
        assert_hears_the_one_station(&outcome);
        assert_sent_clean_beacons(&bench);
    });
}

#[test]
fn limesuiteng_sends_a_beacon_and_not_noise() {
    let bench = Bench::of(SLOW_10MHZ, "");
    bench.run("like=limesuiteng,sent=sent", &format!("--duration 1 {BEACON}")).succeeded();
    assert_sent_clean_beacons(&bench);
}

#[test]
fn an_rtl_sdr_that_counts_bytes_as_ticks_still_sizes_its_gaps() {
    let outcome = Bench::new().run("like=rtlsdr,faults=overflow@0.4:7001", "--duration 1");
    outcome.assert_says(0, "halving them");
    // The read before a loss is dropped with it.
    let lost: Vec<_> = outcome.records("gap").iter().map(|gap| number(gap, "lost_samples")).collect();
    assert!(lost == [7001.0] || lost == [7001.0 + 4096.0], "{lost:?}");
    assert!(notices(&outcome).is_empty());
}

#[test]
fn timestamps_that_contradict_the_rate_are_refused_with_the_way_round_them() {
    let bench = Bench::new();
    bench.run("true_rate=1.5e6", "--duration 1").assert_says(1, "--set radio.use_timestamps=false");
}

#[test]
fn a_pluto_that_reads_its_rate_back_a_hertz_low_is_taken_at_the_rate_asked() {
    each(&["", "--sample-rate 1.024M"], |flags| {
        let bench = Bench::new();
        let outcome = bench.run("like=plutosdr", &format!("--duration 0.3 {flags}")).succeeded();
        bench.assert_true(&outcome, slots_in(0.3), 0.0);
    });
}
