//! `--publish` with JSON.

use std::io::Write;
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
    let mut stuck = TcpStream::connect(&address).unwrap();
    let greeting = [&b"\xff\0\0\0\0\0\0\0\x01\x7f\x03\0NULL"[..], &[0; 48]].concat();
    stuck
        .write_all(&[&greeting[..], b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB", b"\0\x01\x01"].concat())
        .unwrap();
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
}

#[test]
fn with_nobody_listening_the_messages_count_as_dropped() {
    // Connected elsewhere, it keeps its port from other tests and yet refuses the receiver's datagrams.
    let deaf = UdpSocket::bind("127.0.0.1:0").unwrap();
    deaf.connect(deaf.local_addr().unwrap()).unwrap();
    let cell = samples("--duration 0.01");
    for url in ["zmq+tcp://127.0.0.1:0".to_owned(), format!("udp://{}", deaf.local_addr().unwrap())] {
        let mut receiver = Running::receiver(&format!("--publish {url}"));
        receiver.feed(&cell);
        let outcome = receiver.finish().succeeded();
        let (responses, published) = (summary_line(&outcome, "responses")[0], summary_line(&outcome, "published"));
        // A busy kernel may report several refusals as one.
        assert!(published[0] == responses && (responses / 2..=responses).contains(&published[1]), "{}", outcome.stderr);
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
