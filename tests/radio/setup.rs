//! Setting the radio up, and what is said when it cannot be.

use crate::bench::{Bench, Running, SLOW_10MHZ, SLOW_CELL, command, each, last_response, sent_bursts, slots_in};
use crate::common::Outcome;

#[test]
fn what_the_radio_cannot_do_gives_one_clear_message() {
    let bench = Bench::new();
    for (flags, status, message) in [
        ("--device driver=uhd", 1, "sudo apt install soapysdr-module-uhd"),
        ("--config limesdr", 1, "sudo apt install soapysdr-module-lms7"),
        ("--device uhd", 2, "write KEY=VALUE pairs"),
        ("", 2, "name the radio"),
        ("--device driver=virtual --antenna RX9", 2, "no receive antenna \"RX9\"; it has TX/RX, RX2"),
        ("--device driver=virtual --gain 77", 2, "77 dB is out of range; the radio has 0 to 76 dB"),
        ("--device driver=virtual,like=lime --gain -13dB", 2, "the radio has -12 to 61 dB"),
        ("--device driver=virtual --frequency 2.4M", 2, "it covers 70 to 6000 MHz"),
        ("--device driver=virtual --channel 0,1", 2, "no receive channel 1; it has 1"),
        ("--device driver=virtual --channel 0,0", 2, "different channel numbers"),
        ("--device driver=virtual,like=plain --dc-correction on", 2, "cannot switch its DC correction"),
        ("--device driver=virtual,like=plain --beacon --frequency 1G", 2, "no transmit channel"),
        ("--device driver=virtual --beacon", 2, "give the carrier with --frequency"),
        ("--device driver=virtual --beacon --frequency 1G --tx-gain 90dB", 2, "transmit gain of 90 dB is out of range"),
        ("--device driver=virtual,like=lime,rates=1e6/2e6", 2, "on offer are 1, 2 Msps"),
        ("--device driver=virtual --set radio.antenna=\"a\\u0000\"", 2, "NUL"),
    ] {
        let outcome = bench.output(&format!("run --duration 1 {flags}"));
        outcome.assert_says(status, message);
        assert_eq!(outcome.stderr.lines().count(), 1, "{}", outcome.stderr);
    }
}

#[test]
fn a_radio_in_use_is_called_busy() {
    let bench = Bench::new();
    let mut first = Running::start(&mut bench.run_command("", "--duration 60"));
    first.await_log("channel 0 at");
    let second = bench.run("", "--duration 1");
    second.assert_says(1, "busy; close the other program");
    assert_eq!(second.stderr.lines().count(), 1, "{}", second.stderr);
    first.end_with("INT").succeeded();
}

#[test]
fn a_coerced_rate_is_refused_with_the_rates_on_offer() {
    let outcome = Bench::new().output(
        "run --config cell-10mhz --device driver=virtual,rates=10e6/11111111.1/12.5e6 --sample-rate 11.2M --duration 1",
    );
    outcome.assert_says(2, "(it chose 11.111111 Msps); the nearest rates on offer are 10, 11.111111, 12.5 Msps");
    // The driver's own warning comes through the log.
    outcome.assert_says(2, "WARN driver: The hardware does not support");
}

#[test]
fn settings_are_read_back_and_reported() {
    let flags = "-v --duration 0.1 --frequency 2.45GHz --lo-offset -3M --gain 20.4dB --bandwidth 100k \
                 --dc-correction off --stream-args spp=500 --cpu-core 4000";
    each(&[("uhd", "TX/RX", 32_768), ("lime", "LNAW", 32_767)], |(like, antenna, full_scale)| {
        let outcome = Bench::new().run(&format!("like={like}"), &format!("{flags} --antenna {antenna}"));
        for expected in [
            &format!("at 2450 MHz, 1.024 Msps, antenna \"{antenna}\", gain 20 dB"),
            &format!("CS16 with full scale {full_scale}"),
            "the oscillator is -3 MHz from the carrier",
            "bandwidth is 0.2 MHz, not the 0.1 asked for",
            "spp=500",
            "cannot pin the read thread to core 4000",
        ] {
            outcome.assert_says(0, expected);
        }
        assert!(outcome.stderr.contains("not transmitting") && !outcome.stderr.contains("transmitting at"));
    });
}

#[test]
fn every_radio_profile_runs() {
    let bench = Bench::new();
    for (profile, like) in [
        ("usrp-b2xx", "uhd"),
        ("usrp-n2xx", "uhd,rates=12.5e6"),
        ("usrp-x3xx", "uhd,rates=12.5e6"),
        ("limesdr", "lime"),
        ("limesdr-mini", "lime"),
    ] {
        let words = format!("run --config {profile} --device driver=virtual,like={like} --duration 0.05");
        bench.output(&words).assert_says(0, "slots      10 (");
    }
}

#[test]
fn two_and_four_channels_are_combined_though_one_is_dead() {
    each(&[("uhd", "0,1"), ("lime", "1,0"), ("uhd", "0,1,2,3"), ("plain", "0,2,3")], |(like, channels)| {
        let bench = Bench::of(SLOW_CELL, "--set sim.antennas=4 --set sim.antenna_gains_db=[-200,0,-3,2]");
        let faults = if *like == "plain" { "" } else { "overflow@0.3:7001" };
        let outcome = bench.run(&format!("like={like},faults={faults}"), &format!("--duration 1 --channel {channels}"));
        outcome.assert_says(0, "channel 0 is dead");
        bench.assert_true(&outcome, slots_in(1.0), 0.0);
        assert!(last_response(&outcome) > 400_000.0);
    });
}

#[test]
fn devices_lists_what_a_radio_offers_or_what_to_install() {
    let bench = Bench::new();
    let listed = bench.output("devices").succeeded().stdout;
    for expected in ["--device 'driver=virtual'", "TX/RX, RX2", "0.1 to 61.44 Msps", "0 to 76 dB", "external"] {
        assert!(listed.contains(expected), "{expected} is not in: {listed}");
    }
    let none = command(bench.folder(), "devices").env_remove("SOAPY_SDR_PLUGIN_PATH").output().unwrap();
    let advice = Outcome::from(none).succeeded().stdout;
    assert!(advice.contains("no radio found") && advice.contains("apt install soapysdr-module-lms7"), "{advice}");
}

#[test]
fn settings_that_cannot_be_meant_get_a_warning() {
    let cases = [
        ("", "--bandwidth 500k", "the bandwidth is 0.5 MHz, and the cell needs 0.92"),
        ("", "--bandwidth 1.2M --frequency 1G --lo-offset 300k", "and the cell and the LO offset need 1.52"),
        ("model=b210", "--bandwidth 30M --frequency 1G --lo-offset 9M --channel 0,1", "the master clock is 17.92 MHz"),
        ("", "--tx-gain 10", "--tx-gain has no effect"),
        ("", "--tx-antenna TX/RX", "--tx-antenna has no effect"),
        ("", "--bandwidth 1M --tx-gain 10 --frequency 1G --beacon", ""),
    ];
    each(&cases, |(device, flags, warning)| {
        let outcome = Bench::of(SLOW_10MHZ, "").run(device, &format!("--duration 0.05 {flags}"));
        outcome.assert_says(0, warning);
        assert_eq!(outcome.stderr.contains("are lost") || outcome.stderr.contains("no effect"), !warning.is_empty());
    });
}

#[test]
fn a_mirrored_radio_gets_a_hint_and_swap_iq_cures_it() {
    let cases = [(SLOW_10MHZ, "uhd", "", 10), (SLOW_10MHZ, "plain", "--channel 0,1", 10), (SLOW_CELL, "lime", "", 100)];
    each(&cases, |(cell, like, flags, slots)| {
        let bench = Bench::of(cell, "--set sim.antennas=2");
        bench.output("replay cell --swap-iq --record mirrored --format none").succeeded();
        for (file, flag, hint) in [("mirrored", "", "with --swap-iq"), ("cell", "--swap-iq", "with no --swap-iq")] {
            let words = format!("--duration 60 {flags} {flag}");
            let mut running = Running::start(&mut bench.run_command(&format!("like={like},file={file}"), &words));
            running.await_log("the spectrum seems to be mirrored");
            let outcome = running.end_with("INT").succeeded();
            assert!(outcome.stderr.lines().any(|line| line.starts_with("hint") && line.ends_with(hint)));
        }
        let cured = bench.run(&format!("like={like},file=mirrored"), &format!("--duration 0.5 --swap-iq {flags}"));
        bench.assert_true(&cured, *slots, 0.0);
        assert!(!cured.stderr.contains("mirrored"));
    });
}

#[test]
fn a_mirrored_prach_cell_gets_the_hint_too_and_a_quiet_radio_the_usual_causes() {
    let cell = "extends = 'lte-10mhz'
        prach = { sample_rate_hz = 3_840_000, resource_blocks = 15, frequency_start = 1 }
        sim.snr_db = 20";
    let bench = Bench::of(cell, "");
    bench.output("replay cell --swap-iq --record mirrored --format none").succeeded();
    let mut running = Running::start(&mut bench.run_command("file=mirrored", "--duration 20"));
    assert!(running.await_log("the spectrum seems to be mirrored").ends_with("with --swap-iq"));
    let quiet = Bench::new().output("run --config cell.toml --device driver=virtual --duration 0.1");
    quiet.assert_says(0, "hint       no station found");
}

#[test]
fn swap_iq_mirrors_what_is_sent_too() {
    let [plain, swapped] = ["", "--swap-iq"].map(|flag| {
        let bench = Bench::of(SLOW_10MHZ, "");
        bench.run("sent=sent", &format!("--duration 0.6 --beacon --frequency 1G --set radio.tx_lead_s=0.15 {flag}"));
        sent_bursts(&bench.folder().join("sent")).swap_remove(0).1
    });
    assert!(
        plain.iter().zip(&swapped).take(1536).all(|(plain, swapped)| (plain.re, plain.im) == (swapped.im, swapped.re))
    );
}
