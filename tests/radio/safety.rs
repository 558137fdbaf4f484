//! When a station must not transmit, and how it finds its base station again.

use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use crate::bench::{Running, command, each, number, sent_bursts};
use crate::common::{Outcome, json_lines};
use crate::relay::Relay;

/// The cells and the carrier at a tenth of their frequencies, so that several radios can run at once.
const SLOW_5MHZ: &str = "--config cell-5mhz --set waveform.sample_rate_hz=560e3";
const SLOW_10MHZ: &str = "--config cell-10mhz --set waveform.sample_rate_hz=1120e3";
/// The long lead is for a busy machine.
const BOTH_ENDS: &str = "--format jsonl --set radio.tx_lead_s=0.15 --set station.min_backoff_frames=1";
const RADIO: &str = "--device driver=virtual,air=air,buffer=5,noise_dbfs=-65";

/// Returns once it is on the air, with the URL of its feed.
fn start_base(folder: &Path, device: &str, flags: &str) -> (Running, String) {
    let words =
        format!("run --beacon --duration 90 --publish zmq+tcp://127.0.0.1:0 {BOTH_ENDS} {RADIO},{device} {flags}");
    let mut base = Running::start(&mut command(folder, &words));
    let feed = base.await_log("publishing on ");
    (base, feed)
}

/// Asserts that a station puts nothing on the air, and gives `reason` both at once and at the end.
#[track_caller]
fn assert_silent(folder: &Path, flags: &str, reason: &str) {
    let sent = tempfile::NamedTempFile::new().unwrap();
    let words = format!("station --duration 3 {BOTH_ENDS} {RADIO},sent={} {flags}", sent.path().display());
    let outcome = Outcome::from(command(folder, &words).output().unwrap());
    assert!(sent_bursts(sent.path()).is_empty() && outcome.records("burst").is_empty(), "{}", outcome.stderr);
    outcome.assert_says(1, &format!("sending nothing: {reason}"));
    outcome.assert_says(1, &format!("by the end of --duration: {reason}"));
}

#[test]
fn a_station_sends_nothing_to_another_cell_or_on_another_carrier() {
    const OTHER_CELL: &str = "the beacon is that of another cell";
    let [narrow, wide] = [SLOW_5MHZ, SLOW_10MHZ].map(|cell| {
        let folder = tempfile::tempdir().unwrap();
        let (base, feed) = start_base(folder.path(), "", &format!("{cell} --frequency 245M"));
        (base, feed, folder)
    });
    // The narrow beacon is much like the lower half of the wide one, 230 kHz from its middle.
    let cases = [
        (false, SLOW_10MHZ, "--frequency 245M", OTHER_CELL),
        (false, SLOW_10MHZ, "--frequency 245229688", OTHER_CELL),
        (false, SLOW_5MHZ, "--frequency 245M --set waveform.subchannels=2", OTHER_CELL),
        (false, SLOW_5MHZ, "--frequency 245M --set waveform.slot_offset_samples=14000", OTHER_CELL),
        (true, SLOW_10MHZ, "--frequency 245.1M --open-loop", "the beacon is -100.0 kHz from this station's carrier"),
        (true, SLOW_10MHZ, "--frequency 244.99M", "the beacon is +10.0 kHz from this station's carrier"),
    ];
    let places = [&narrow, &wide].map(|(_, feed, folder)| (feed.as_str(), folder.path()));
    each(&cases, |&(is_wide, cell, flags, reason)| {
        let (feed, folder) = places[usize::from(is_wide)];
        let feed = if flags.contains("--open-loop") { String::new() } else { format!("--feed {feed}") };
        assert_silent(folder, &format!("{cell} {flags} {feed}"), reason);
    });
}

#[test]
fn a_station_whose_radio_was_reopened_sends_nothing_until_it_hears_the_beacon_again() {
    let folder = tempfile::tempdir().unwrap();
    let cell = format!("{SLOW_5MHZ} --frequency 245M");
    let _base = start_base(folder.path(), "truth=arrived", &cell);
    let device = format!("{RADIO},state=state,faults=abort@1/abort@1.01");
    let words = format!("station --open-loop --duration 5 {BOTH_ENDS} {device} {cell}");
    Outcome::from(command(folder.path(), &words).output().unwrap()).assert_says(0, "the radio is back");
    let arrived = json_lines(&std::fs::read_to_string(folder.path().join("arrived")).unwrap());
    // The slot is 30 ms into each frame of 50.
    let is_in_slot = |burst| (number(burst, "arrival_s") % 0.05 - 0.03).abs() < 1e-5;
    assert!(!arrived.is_empty() && arrived.iter().all(is_in_slot), "{arrived:?}");
}

#[test]
fn a_station_sends_nothing_while_its_feed_is_down_and_names_the_address() {
    let folder = tempfile::tempdir().unwrap();
    let cell = format!("{SLOW_5MHZ} --frequency 245M");
    let _base = start_base(folder.path(), "", &cell);
    // One port listens and never speaks. The other is a client's, so it refuses connections and nobody can take it.
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let closed = TcpStream::connect(mute.local_addr().unwrap()).unwrap();
    each(&[mute.local_addr().unwrap(), closed.local_addr().unwrap()], |address| {
        let reason = format!("the feed zmq+tcp://{address} is not connected");
        assert_silent(folder.path(), &format!("{cell} --feed zmq+tcp://{address}"), &reason);
    });
}

#[test]
fn a_udp_feed_that_brings_nothing_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let cell = format!("{SLOW_5MHZ} --frequency 245M");
    let _base = start_base(folder.path(), "", &cell);
    let feed = format!("udp://{}", UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let words = format!("station --duration 20 {BOTH_ENDS} {RADIO} {cell} --feed {feed}");
    let mut station = Running::start(&mut command(folder.path(), &words));
    assert!(station.await_log("no response has come on ").starts_with(&feed));
}

#[test]
fn a_feed_that_fails_without_a_word_never_raises_the_power() {
    let folder = tempfile::tempdir().unwrap();
    let cell = format!("{SLOW_5MHZ} --frequency 245M --set station.follow_up_frames=1");
    // The base station hears the first burst at the right level, and is never satisfied with its frequency.
    let (_base, feed) = start_base(folder.path(), "", &format!("{cell} --set response.cfo_tolerance=1e-9"));
    let relay = Relay::to(&feed);
    let words = format!("station --duration 6 {BOTH_ENDS} {RADIO} {cell} --feed {}", relay.url);
    let mut station = Running::start(&mut command(folder.path(), &words));
    station.await_log("transmitting");
    sleep(Duration::from_secs(2));
    relay.lead_to(None);
    sleep(Duration::from_secs(2));
    relay.lead_to(Some(&feed));
    let outcome = station.finish();
    let powers: Vec<_> = outcome.records("burst").iter().map(|burst| number(burst, "power_dbfs")).collect();
    assert!(powers.len() > 2 && powers.iter().all(|power| (power + 45.0).abs() < 1.5), "{powers:?}");
    outcome.assert_says(1, " 0 unanswered");
    outcome.assert_says(1, &format!("the feed {} is not connected", relay.url));
    outcome.assert_says(1, &format!("the feed {} is connected", relay.url));
}

#[test]
fn a_station_that_is_not_heard_still_raises_its_power_until_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let cell = format!("{SLOW_5MHZ} --frequency 245M --set station.follow_up_frames=1");
    let (_base, feed) = start_base(folder.path(), "loss_db=12", &cell);
    let ramp = "--set station.initial_power_dbfs=-90 --set station.power_step_db=20";
    let words = format!("station --duration 60 {BOTH_ENDS} {RADIO} {cell} {ramp} --feed {feed}");
    let bursts = Outcome::from(command(folder.path(), &words).output().unwrap()).succeeded().records("burst");
    assert!(bursts.iter().any(|burst| burst["power_dbfs"] == -70.0), "{bursts:?}");
}

#[test]
fn a_station_joins_within_two_seconds_of_its_base_stations_return() {
    const FRAMES_IN_TWO_SECONDS: f64 = 400.0;
    let cell =
        "--config cell-5mhz --frequency 2.45GHz --set station.follow_up_frames=32 --set station.response_timeout_s=1";
    for (signal, is_closed) in [("TERM", true), ("KILL", true), ("KILL", false)] {
        let folder = tempfile::tempdir().unwrap();
        let (first_base, feed) = start_base(folder.path(), "", &format!("{cell} --set response.cfo_tolerance=1e-9"));
        let relay = Relay::to(&feed);
        let words = format!("station --duration 15 {BOTH_ENDS} {RADIO},ppm=10 {cell} --feed {}", relay.url);
        let mut station = Running::start(&mut command(folder.path(), &words));
        station.await_log("transmitting");
        sleep(Duration::from_millis(700));
        if !is_closed {
            relay.lead_to(None);
        }
        first_base.end_with(signal);
        let (_second_base, feed) = start_base(folder.path(), "", cell);
        relay.lead_to(Some(&feed));
        let outcome = station.finish().succeeded();
        // The new base station numbers its frames from its start.
        let frame = number(outcome.records("response").last().unwrap(), "slot");
        eprintln!("after {signal}, connection closed: {is_closed}, joined in frame {frame}");
        assert!(frame < FRAMES_IN_TWO_SECONDS, "{}", outcome.stdout);
    }
}
