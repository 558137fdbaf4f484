//! The station's end of the feed.

use std::net::UdpSocket;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rangerx::{Beacon, Complex32, Config, Feed, Response, Station, Verdict};
use serde_json::{Value, json};

use crate::relay::Relay;
use crate::support::{Running, python, samples, until};

#[test]
fn the_feed_follows_a_base_station_through_a_restart() {
    let (cell, mut url) = (samples("--duration 0.005"), "zmq+tcp://127.0.0.1:0".to_owned());
    let mut feed = None;
    for _ in 0..2 {
        let mut receiver = Running::receiver(&format!("--verbose --format jsonl --publish {url}"));
        url = receiver.stderr.after("publishing on ");
        let feed = feed.get_or_insert_with(|| Feed::open(&url).unwrap());
        receiver.stderr.after("a subscription began");
        receiver.feed(&cell);
        let published = receiver.finish().succeeded().records("response");
        assert!(published.len() > 10);
        for response in published {
            assert_eq!(until("a response", || feed.try_next()), serde_json::from_value::<Response>(response).unwrap());
        }
        assert_eq!(feed.malformed(), 0);
    }
}

fn publisher(url: &str) -> (Running, String) {
    let mut receiver = Running::receiver(&format!("--verbose --publish {url}"));
    let url = receiver.stderr.after("publishing on ");
    (receiver, url)
}

#[track_caller]
fn assert_subscribes_within_two_seconds(receiver: &mut Running) {
    let started = Instant::now();
    receiver.stderr.after("a subscription began");
    eprintln!("subscribed after {:?}", started.elapsed());
    assert!(started.elapsed() < Duration::from_secs(2));
}

#[test]
fn a_feed_that_has_had_no_message_returns_at_once_after_a_long_outage() {
    let (mut first, url) = publisher("zmq+tcp://127.0.0.1:0");
    let _feed = Feed::open(&url).unwrap();
    first.stderr.after("a subscription began");
    drop(first);
    sleep(Duration::from_millis(5500));
    assert_subscribes_within_two_seconds(&mut publisher(&url).0);
}

#[test]
fn the_feed_finds_a_base_station_again_that_vanished_without_closing_the_connection() {
    let (mut first, url) = publisher("zmq+tcp://127.0.0.1:0");
    let relay = Relay::to(&url);
    let _feed = Feed::open(&relay.url).unwrap();
    first.stderr.after("a subscription began");
    for outage_ms in [0, 1500] {
        relay.lead_to(None);
        sleep(Duration::from_millis(outage_ms));
        let (mut next, url) = publisher("zmq+tcp://127.0.0.1:0");
        relay.lead_to(Some(&url));
        assert_subscribes_within_two_seconds(&mut next);
    }
}

#[test]
fn a_publisher_that_sends_heartbeats_is_kept() {
    let mut publisher = Running::start(&mut python("tests/outputs/publisher.py"));
    let feed = Feed::open(&format!("zmq+{}", publisher.stdout.after("bound to "))).unwrap();
    publisher.stdout.after("subscribed");
    let (_, mut response) = waiting_station();
    for slot in 0..10 {
        sleep(Duration::from_millis(60));
        response["slot"] = slot.into();
        publisher.feed(format!("{response}\n").as_bytes());
        assert_eq!(until("a response", || feed.try_next()).slot, slot);
    }
    assert!(publisher.finish().stdout.ends_with("changes of subscription since: 0\n"));
}

/// A station that has heard the beacon and sent a burst, and a response to that burst.
fn waiting_station() -> (Station, Value) {
    let config = Config::load(&[], &["station.seed=1"]).unwrap();
    let (mut station, mut beacon) = (Station::new(&config), Beacon::new(config.cell()));
    let (slot, subchannel, code) = (1000..1200)
        .find_map(|frame| {
            let mut downlink = beacon.samples(frame).unwrap().to_vec();
            downlink.resize(5120, Complex32::ZERO);
            station.listen(frame * 5120 - 777, &downlink);
            station.next_burst((frame + 3) * 5120).map(|burst| (burst.slot, burst.subchannel, burst.code))
        })
        .unwrap();
    let response = json!({
        "type": "response", "slot": slot, "sample": slot * 5120, "subchannel": subchannel, "code": code,
        "delay_samples": 50, "delay_us": 16.3, "distance_m": 2440, "cfo": 0.01, "cfo_hz": 30, "snr_db": 10,
        "power_dbfs": -55, "timing_adjust_samples": -50, "frequency_adjust_hz": -30, "power_adjust_db": 10,
        "status": "continue", "collision": false,
    });
    (station, response)
}

#[test]
fn a_narrow_station_that_locks_to_part_of_a_wide_cells_beacon_sends_nothing() {
    let [narrow, wide] = ["cell-5mhz", "cell-10mhz"].map(|profile| Config::load(&[profile], &[]).unwrap());
    let (mut beacon, mut planner) = (Beacon::new(wide.cell()), rustfft::FftPlanner::new());
    // On the same carrier, and where the subcarriers that it looks for lie 210 spacings lower.
    for tuned_bins in [0, 210 * 4] {
        let mut station = Station::new(&narrow);
        for frame in 0..60 {
            let mut spectrum = beacon.samples(frame).unwrap().to_vec();
            spectrum.resize(4096, Complex32::ZERO);
            planner.plan_fft_forward(4096).process(&mut spectrum);
            spectrum.rotate_right(tuned_bins);
            let mut heard: Vec<_> = spectrum[..1024].iter().chain(&spectrum[3072..]).map(|bin| bin / 4096.0).collect();
            planner.plan_fft_inverse(2048).process(&mut heard);
            heard.resize(28_000, Complex32::ZERO);
            station.listen(frame * 28_000, &heard);
            assert!(station.next_burst((frame + 3) * 28_000).is_none());
        }
        assert!(station.beacon().is_some_and(|lock| lock.sightings > 40), "{:?}", station.beacon());
    }
}

#[test]
fn malformed_stale_and_duplicate_datagrams_do_not_move_the_station() {
    let (feed, address) = until("a free port", || {
        let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        Some((Feed::open(&format!("udp://{address}")).ok()?, address))
    });
    let base = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (mut station, good) = waiting_station();
    let with = |key: &str, value: Value| {
        let mut changed = good.clone();
        changed[key] = value;
        changed.to_string().into_bytes()
    };
    let garbage = [
        Vec::new(),
        b"\xff\xfe".to_vec(),
        b"[\"response\"]".to_vec(),
        good.to_string().as_bytes()[..200].to_vec(),
        with("status", json!("fine")),
        with("slot", json!(-1)),
        with("timing_adjust_samples", Value::Null),
        with("power_adjust_db", json!("10")),
        with("padding", json!("x".repeat(10_000))),
    ];
    for datagram in garbage.iter().chain([&with("type", json!("gap"))]) {
        base.send_to(datagram, address).unwrap();
    }
    let slot = good["slot"].as_u64().unwrap();
    for (datagram, verdict, timing_samples) in [
        (with("slot", json!(slot - 256)), Verdict::ForOthers, 0.0),
        (with("timing_adjust_samples", json!(1e300)), Verdict::Malformed, 0.0),
        (with("slot", json!(slot)), Verdict::Corrected, -50.0),
        (with("slot", json!(slot)), Verdict::Duplicate, -50.0),
        (with("status", json!("abort")), Verdict::Duplicate, -50.0),
    ] {
        base.send_to(&datagram, address).unwrap();
        assert_eq!(station.hear(&until("a response", || feed.try_next())), verdict);
        assert_eq!(station.correction().timing_samples, timing_samples);
    }
    assert_eq!(feed.malformed(), garbage.len() as u64);
}

#[test]
fn a_feed_that_cannot_be_read_is_refused() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let taken = socket.local_addr().unwrap();
    assert!(Feed::open(&format!("gsmtap://{taken}")).unwrap_err().is_usage());
    assert!(!Feed::open(&format!("udp://{taken}")).unwrap_err().is_usage());
}
