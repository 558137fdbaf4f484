//! `--publish` with JSON.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::Path;

use crate::common::run_in;
use crate::support::{PATIENCE, Running, python, samples, summary_line};

const SUBSCRIBED: &str = "a subscription began";

fn zeromq_receiver(flags: &str) -> (Running, String) {
    let mut receiver = Running::receiver(&format!("--verbose --publish zmq+tcp://127.0.0.1:0 {flags}"));
    let address = receiver.stderr.after("publishing on zmq+tcp://");
    (receiver, address)
}

/// A subscriber to everything, of ZMTP 3.`minor_version`, that says no more.
fn subscribe_by_hand(address: &str, minor_version: u8) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    let greeting = [&b"\xff\0\0\0\0\0\0\0\x01\x7f\x03"[..], &[minor_version], b"NULL", &[0; 48]].concat();
    stream
        .write_all(&[&greeting[..], b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB", b"\0\x01\x01"].concat())
        .unwrap();
    stream
}

#[test]
fn a_dead_subscriber_is_dropped_and_idle_ones_are_kept() {
    let (mut receiver, address) = zeromq_receiver("--format jsonl");
    let mut idle = Running::start(python("examples/subscribe.py").arg(format!("tcp://{address}")));
    receiver.stderr.after(SUBSCRIBED);
    let [mut too_old_for_pings, mut dead] = [0, 1].map(|minor_version| subscribe_by_hand(&address, minor_version));
    receiver.stderr.after("is disconnected: it gave no sign of life");
    dead.read_to_end(&mut Vec::new()).unwrap();
    receiver.feed(&samples("--duration 0.005"));
    let outcome = receiver.finish().succeeded();
    assert_eq!(outcome.stderr.matches(SUBSCRIBED).count(), 3);
    assert_eq!(summary_line(&outcome, "published")[1], 0);
    idle.stdout.after("slot 0 ");
    let mut received = Vec::new();
    too_old_for_pings.read_to_end(&mut received).unwrap();
    let received = String::from_utf8_lossy(&received);
    assert!(received.contains("response") && !received.contains("PING"));
}

#[test]
fn a_subscriber_with_many_prefixes_gets_just_what_it_asked_for() {
    let (mut receiver, address) = zeromq_receiver("--format jsonl");
    let wanted = |slot| format!(r#"{{"type":"response","slot":{slot},"#);
    let prefixes = (0..40).map(|half| wanted(2 * half));
    let mut subscriber =
        Running::start(python("tests/outputs/subscriber.py").arg(format!("tcp://{address}")).args(prefixes));
    (0..32).for_each(|_| drop(receiver.stderr.after(SUBSCRIBED)));
    assert!(receiver.stderr.after("").contains("has over 32 prefixes"));
    receiver.feed(&samples("--duration 0.15"));
    let outcome = receiver.finish().succeeded();
    let expected: Vec<_> =
        outcome.stdout.lines().filter(|line| (0..40).any(|half| line.starts_with(&wanted(2 * half)))).collect();
    assert!(expected.last().unwrap().starts_with(&wanted(78)));
    expected.into_iter().for_each(|line| assert_eq!(subscriber.stdout.after(""), line));
}

#[test]
fn pyzmq_the_example_and_a_udp_socket_all_get_what_standard_output_gets() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let (mut receiver, address) =
        zeromq_receiver(&format!("--format jsonl --publish udp://{}", socket.local_addr().unwrap()));
    let [mut plain, mut example] = ["tests/outputs/subscriber.py", "examples/subscribe.py"].map(|script| {
        let subscriber = Running::start(python(script).arg(format!("tcp://{address}")));
        receiver.stderr.after(SUBSCRIBED);
        subscriber
    });
    // The silent slot makes a record that is no response.
    receiver.feed(&[vec![0; 4 * 5120], samples("--duration 0.005")].concat());
    let outcome = receiver.finish().succeeded();

    let responses = outcome.records("response");
    assert!(responses.len() > 10 && outcome.records("skipped").len() == 1);
    assert_eq!(summary_line(&outcome, "published"), [responses.len() as u64 + 1, 0]);
    for line in outcome.stdout.lines() {
        let mut datagram = [0; 1500];
        let length = socket.recv(&mut datagram).unwrap();
        assert_eq!(String::from_utf8_lossy(&datagram[..length]), format!("{line}\n"));
        assert_eq!(plain.stdout.after(""), line);
    }
    for response in responses {
        let place = format!("{} subchannel {} code {}: ", response["slot"], response["subchannel"], response["code"]);
        assert!(example.stdout.after("slot ").starts_with(&place));
    }
}

#[test]
fn a_subscriber_that_never_reads_stalls_nothing_and_its_drops_are_counted() {
    let (mut receiver, address) = zeromq_receiver("--format none --detector energy");
    let _stuck = subscribe_by_hand(&address, 0);
    receiver.stderr.after(SUBSCRIBED);
    let mut stranger = TcpStream::connect(&address).unwrap();
    stranger.write_all(&[b'x'; 100]).unwrap();
    // About 25 MB of responses: more than the queue and the kernel's buffers hold.
    let full_cell = samples("--duration 0.1 --set sim.load=1");
    (0..50).for_each(|_| receiver.feed(&full_cell));
    let outcome = receiver.finish().succeeded();
    assert_eq!(summary_line(&outcome, "slots"), [3000, 3000, 0, 0]);
    let [messages, dropped] = summary_line(&outcome, "published")[..] else { panic!("{}", outcome.stderr) };
    assert_eq!(messages, summary_line(&outcome, "responses")[0]);
    assert!(dropped > 8192 && dropped < messages, "{}", outcome.stderr);
    for words in [": a subscriber was too far behind", ": a subscriber had not taken them", "does not speak ZMTP"] {
        outcome.assert_says(0, words);
    }
}

#[test]
fn with_nobody_listening_the_messages_count_as_dropped() {
    // Connected elsewhere, it keeps its port from other tests and yet refuses the receiver's datagrams.
    let deaf = UdpSocket::bind("127.0.0.1:0").unwrap();
    deaf.connect(deaf.local_addr().unwrap()).unwrap();
    let cell = samples("--duration 0.01");
    for (url, cause) in [
        ("zmq+tcp://127.0.0.1:0".to_owned(), "nobody was subscribed"),
        (format!("udp://{}", deaf.local_addr().unwrap()), "nothing was listening"),
    ] {
        let mut receiver = Running::receiver(&format!("--publish {url}"));
        receiver.feed(&cell);
        let outcome = receiver.finish().succeeded();
        let (responses, published) = (summary_line(&outcome, "responses")[0], summary_line(&outcome, "published"));
        // A busy kernel may report several refusals as one.
        assert!(published[0] == responses && (responses / 2..=responses).contains(&published[1]), "{}", outcome.stderr);
        outcome.assert_says(0, &format!("dropped    {}: {cause}", published[1]));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_listens_or_sends_unless_asked() {
    let sockets = |flags: &str| {
        let mut receiver = Running::receiver(&format!("--format jsonl {flags}"));
        receiver.feed(&samples("--duration 0.02"));
        receiver.stdout.after("response");
        let files = std::fs::read_dir(format!("/proc/{}/fd", receiver.id())).unwrap();
        let targets = files.filter_map(|file| std::fs::read_link(file.ok()?.path()).ok());
        targets.filter(|target| target.to_string_lossy().starts_with("socket:")).count()
    };
    assert_eq!(sockets(""), 0);
    assert!(sockets("--http 0") > 0);
}

#[test]
fn a_bad_or_taken_address_is_refused_with_its_cause() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = listener.local_addr().unwrap();
    for (flags, status, message) in [
        (format!("--publish tcp://{taken}"), 2, "tcp:// is not known"),
        (format!("--publish udp://{taken} --publish udp://{taken}"), 2, "given twice"),
        (format!("--publish zmq+tcp://{taken}"), 1, "cannot listen on zmq+tcp://"),
        (format!("--http {taken}"), 1, "cannot listen on 127.0.0.1"),
        ("--http 70000".to_owned(), 2, "write a port"),
    ] {
        let outcome = run_in(Path::new("."), &format!("demo {flags}"));
        outcome.assert_says(status, message);
        assert_eq!(outcome.stdout, "");
    }
}
