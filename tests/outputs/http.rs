//! `--http`.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use crate::common::rangerx;
use crate::support::{PATIENCE, Running, damaged_recording, python, samples, summary_line, until};

fn address_of(receiver: &mut Running) -> String {
    receiver.stderr.after("status page at http://").trim_end_matches('/').to_owned()
}

/// The status and the body; none if the connection failed.
fn ask(address: &str, method_and_path: &str) -> Option<(u16, String)> {
    let (mut stream, mut answer) = (TcpStream::connect(address).ok()?, String::new());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(format!("{method_and_path} HTTP/1.1\r\nHost: {address}\r\n\r\n").as_bytes()).ok()?;
    stream.read_to_string(&mut answer).ok()?;
    Some((answer.get(9..12)?.parse().ok()?, answer.split_once("\r\n\r\n")?.1.to_owned()))
}

/// The sum over a metric's labels.
fn metric(text: &str, name: &str) -> u64 {
    let samples = text.lines().filter(|line| line.split([' ', '{']).next() == Some(&format!("rangerx_{name}")));
    samples.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).reduce(|a, b| a + b).expect(name)
}

#[test]
fn promtool_accepts_the_metrics_and_they_equal_the_closing_summary() {
    let folder = damaged_recording("--duration 0.5 --set sim.noise_dbfs=-10");
    // The last state is served for only a moment, which a starved test can miss.
    let (text, outcome) = until("the last state", || {
        let flags = "replay cell --realtime --format none --http 0 --publish zmq+tcp://127.0.0.1:0";
        let mut receiver = Running::start(rangerx().current_dir(&folder).args(flags.split(' ')));
        let address = address_of(&mut receiver);
        let last = until("the end", || match ask(&address, "GET /metrics") {
            Some((_, text)) => (metric(&text, "running") == 0).then_some(Some(text)),
            None => Some(None),
        });
        Some((last?, receiver.finish().succeeded()))
    });

    let mut promtool = Running::start(Command::new("promtool").args(["check", "metrics"]));
    promtool.feed(text.as_bytes());
    promtool.finish().succeeded();
    for (line, names) in [
        ("slots", &["slots", "processed_slots", "lost_slots", "skipped_slots"][..]),
        ("responses", &["responses", "collisions", "out_of_range", "disturbed"]),
        ("losses", &["lost_samples", "gaps"]),
        ("published", &["published_messages", "dropped_messages"]),
    ] {
        let values: Vec<_> = names.iter().map(|name| metric(&text, &format!("{name}_total"))).collect();
        assert_eq!(values, summary_line(&outcome, line), "{line}");
        // A disturbed response is never a collision, and nearly all of these are disturbed.
        assert!(names.iter().zip(&values).all(|(&name, &value)| value > 0 || name == "collisions"), "{values:?}");
    }
    assert_eq!(metric(&text, "latency_seconds_count"), metric(&text, "processed_slots_total"));
    assert!(metric(&text, "clipped_samples_total") > 0);
}

#[test]
fn health_follows_the_stream_and_the_server_is_read_only() {
    let (cell, mut receiver) = (samples("--duration 0.02"), Running::receiver("--format none --http 0"));
    let address = address_of(&mut receiver);
    assert!(address.starts_with("127.0.0.1:"));
    assert_eq!(ask(&address, "GET /healthz").unwrap().0, 503);
    until("health", || {
        receiver.feed(&cell);
        ask(&address, "GET /healthz").filter(|answer| answer.0 == 200)
    });
    until("a stall", || ask(&address, "GET /healthz").filter(|answer| *answer == (503, "stalled\n".to_owned())));
    assert_eq!(ask(&address, "POST /metrics").unwrap().0, 405);
    assert_eq!(ask(&address, "GET /missing").unwrap().0, 404);
    receiver.finish().succeeded();
}

#[test]
fn idle_clients_make_way_and_hold_up_nothing() {
    let mut receiver = Running::receiver("--format none --http 0");
    let address = address_of(&mut receiver);
    let idle = |_| {
        let mut stream = TcpStream::connect(&address).unwrap();
        stream.write_all(b"GET / HTTP/1.1\r\n").unwrap();
        stream
    };
    let clients: Vec<_> = (0..200).map(idle).collect();
    assert_eq!(ask(&address, "GET /").unwrap().0, 200);
    let is_open = |stream: &&TcpStream| {
        stream.set_nonblocking(true).unwrap();
        stream.peek(&mut [0]).is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock)
    };
    // A few may have been closed without the news having arrived.
    assert!(clients.iter().filter(is_open).count() < 100);
    receiver.feed(&samples("--duration 0.1"));
    assert_eq!(summary_line(&receiver.finish().succeeded(), "slots"), [60, 60, 0, 0]);
}

#[test]
fn the_page_fills_with_the_demos_stations_and_shows_when_it_stops() {
    let mut demo = Running::start(rangerx().args("demo --duration 600 --format none --http 0".split(' ')));
    let url = format!("http://{}/", address_of(&mut demo));
    Running::start(python("tests/outputs/browser.py").args([url, demo.id().to_string()])).finish().succeeded();
    demo.finish().succeeded();
}
