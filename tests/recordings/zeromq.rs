//! Samples over ZeroMQ, from peers on the loopback interface.

use std::fs;
use std::process::Child;
use std::time::{Duration, Instant};

use crate::common::{Outcome, rangerx};
use crate::gnuradio::{double, symbol, time_of};
use crate::signal::*;

const PATIENCE: Duration = Duration::from_secs(60);
const KINDS: [(zmq::SocketType, &str); 3] = [(zmq::XPUB, "sub"), (zmq::PUSH, "pull"), (zmq::REP, "req")];

fn socket(kind: zmq::SocketType) -> zmq::Socket {
    let socket = zmq::Context::new().socket(kind).unwrap();
    let patience_ms = PATIENCE.as_millis() as i32;
    socket.set_rcvtimeo(patience_ms).and(socket.set_sndtimeo(patience_ms)).and(socket.set_linger(patience_ms)).unwrap();
    socket
}

/// A sink, which sends as GNU Radio's do. XPUB is a PUB that shows when it has a subscriber.
struct Sink {
    socket: zmq::Socket,
    address: String,
    is_subscribed: bool,
}

impl Sink {
    fn at(kind: zmq::SocketType, address: &str) -> Self {
        let socket = socket(kind);
        socket.bind(address).unwrap();
        Self { address: socket.get_last_endpoint().unwrap().unwrap(), socket, is_subscribed: kind != zmq::XPUB }
    }

    fn new(kind: zmq::SocketType) -> Self {
        Self::at(kind, "tcp://127.0.0.1:*")
    }

    fn send(&mut self, frames: &[&[u8]]) {
        if !std::mem::replace(&mut self.is_subscribed, true) || self.socket.get_socket_type() == Ok(zmq::REP) {
            self.socket.recv_bytes(0).unwrap();
        }
        self.socket.send_multipart(frames, 0).unwrap();
    }
}

/// A replay of as many slots, which is ended if the test fails first.
struct Replay(Child, Folder);

impl Replay {
    fn start(address: &str, slots: usize, flags: &str) -> Self {
        let (folder, seconds) = (Folder::new(), (slots * SLOT) as f64 / f64::from(RATE_HZ));
        let words = format!("replay zmq+{address} --sample-format cf32_le --format jsonl --duration {seconds} {flags}");
        let [stdout, stderr] = ["out", "err"].map(|name| fs::File::create(folder.path(name)).unwrap());
        Self(rangerx().args(words.split_whitespace()).stdout(stdout).stderr(stderr).spawn().unwrap(), folder)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.1.path(name)).unwrap()
    }

    fn wait_until(&mut self, mut is_done: impl FnMut(&mut Self) -> bool) {
        let started = Instant::now();
        while !is_done(self) {
            assert!(started.elapsed() < PATIENCE, "{}", self.text("err"));
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    fn outcome(mut self) -> Outcome {
        self.wait_until(|replay| replay.0.try_wait().unwrap().is_some());
        Outcome { status: self.0.wait().unwrap().code(), stdout: self.text("out"), stderr: self.text("err") }
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

/// A message with a header, whose tags are (index, key, value).
fn tagged(index: usize, tags: &[(usize, &str, Vec<u8>)], samples: &[u8]) -> Vec<u8> {
    let word = |value: usize| (value as u64).to_le_bytes().to_vec();
    let tag =
        |(place, key, value): &(usize, &str, Vec<u8>)| [word(*place), symbol(key), value.clone(), vec![1]].concat();
    [vec![0xf0, 0x5f, 1], word(index), word(tags.len()), tags.iter().flat_map(tag).collect(), samples.to_vec()].concat()
}

#[test]
fn each_socket_gives_the_stations_with_and_without_tags() {
    let data = encode(&signal(), "cf32_le");
    for ((kind, name), has_tags) in KINDS.into_iter().flat_map(|kind| [(kind, false), (kind, true)]) {
        let mut sink = Sink::new(kind);
        let replay = Replay::start(&sink.address, SLOTS, &format!("--zmq-socket {name}"));
        sink.send(&[b""]);
        for (number, samples) in data.chunks(8 * 777).enumerate() {
            let taps = [&[10, 8, 0, 0, 0, 2, 1, 0][..], &[0x3f; 8]].concat();
            let tags = [(777 * number, "taps", taps), (777 * number, "rx_rate", double(RATE_HZ.into()))];
            sink.send(&[&if has_tags { tagged(777 * number, &tags, samples) } else { samples.to_vec() }]);
        }
        let outcome = replay.outcome();
        assert_read_quietly(&outcome);
        assert_eq!(outcome.stderr.contains("states no sample rate"), !has_tags);
    }
}

#[test]
fn losses_that_the_tags_show_are_gaps() {
    let (data, mut sink) = (encode(&signal(), "cf32_le").repeat(2), Sink::new(zmq::XPUB));
    let part = |first: usize, end: usize| &data[8 * first..8 * end];
    let replay = Replay::start(&sink.address, 5, "--zmq-socket sub --sample-rate 3.072M --zmq-key rx");
    // The subscription comes late, a message is dropped, and then the radio overflows inside a message.
    sink.send(&[b"rx", &tagged(SLOT, &[(SLOT, "rx_time", time_of(SLOT))], part(SLOT, 11_000))]);
    sink.send(&[b"rx2", &tagged(0, &[], part(0, 9))]);
    let around_overflow = [part(11_500, 21_000), part(21_033, 6 * SLOT)].concat();
    sink.send(&[b"rx", &tagged(11_500, &[(21_000, "rx_time", time_of(21_033))], &[]), &around_overflow]);
    let outcome = replay.outcome();
    assert_stations_in(&outcome, &[1, 3, 5]);
    assert_gaps(&outcome, &[(0, SLOT), (11_000, 500), (21_000, 33)]);
}

#[test]
fn a_reconnect_loses_the_timing_and_says_so() {
    let data = encode(&signal(), "cf32_le");
    for (kind, name) in KINDS {
        for (flag, notice, slots) in [("", "timing_lost", &[0][..]), ("--zmq-new-grid", "new_grid", &[0, 2, 3])] {
            let mut sink = Sink::new(kind);
            let address = sink.address.clone();
            let mut replay = Replay::start(&address, SLOTS, &format!("--zmq-socket {name} {flag}"));
            sink.send(&[&data[..8 * (SLOT + 100)]]);
            replay.wait_until(|replay| !replay.text("out").is_empty());
            drop(sink);
            let mut sink = Sink::at(kind, &address);
            sink.send(&[&data]);
            let outcome = replay.outcome();
            assert_stations_in(&outcome, slots);
            outcome.assert_says(0, "the frame timing is lost: the ZeroMQ peer went away and came back");
            assert!(outcome.records("notice").iter().map(|found| &found["kind"]).eq([notice]), "{}", outcome.stdout);
        }
    }
}

#[test]
fn the_relay_keeps_two_srsran_peers_in_lockstep() {
    let folder = Folder::new();
    folder.save("a.cf32", encode(&signal(), "cf32_le"));
    let mut peers = python("srsran_peers.py");
    peers.arg(folder.path("a.cf32")).arg(rangerx().get_program());
    peers.args("replay --sample-format cf32_le --format jsonl --duration 0.0066667".split(' '));
    assert_read_quietly(&peers.output().unwrap().into());
}

#[test]
fn the_relay_pushes_every_frame_on_unchanged() {
    let (data, mut sink, folder) = (encode(&signal(), "cf32_le"), Sink::new(zmq::PUSH), Folder::new());
    let relay = format!("ipc://{}", folder.path("relay").display());
    let replay = Replay::start(&sink.address, SLOTS, &format!("--zmq-socket pull --zmq-relay {relay}"));
    let header = tagged(0, &[], &[]);
    let frames = [&header, &data[..999], &data[999..]];
    sink.send(&frames);
    let client = socket(zmq::PULL);
    client.connect(&relay).unwrap();
    assert_eq!(client.recv_multipart(0).unwrap(), frames);
    assert_read_quietly(&replay.outcome());
}

#[test]
fn mistakes_are_named() {
    let (data, folder) = (encode(&signal(), "cf32_le"), Folder::new());
    let wrong = Sink::new(zmq::REP);
    let address = &wrong.address;
    Replay::start(address, 1, "--zmq-socket sub").outcome().assert_says(1, "does not answer as the PUB socket");
    for (words, status, message) in [
        (format!("zmq+{address}"), 2, "give --zmq-socket"),
        (format!("{address} --zmq-socket req"), 2, "give --sample-format"),
        (format!("zmq+{address} --zmq-socket req --zmq-relay {address}"), 2, "another port"),
        (format!("zmq+ipc://a --zmq-socket req --zmq-relay {address}"), 1, "cannot listen on"),
        ("zmq+tcp://*:2001 --zmq-socket req".to_owned(), 2, "name its host"),
        ("zmq+tcp://127.0.0.1 --zmq-socket req".to_owned(), 2, "write it as in"),
        ("a.cf32 --zmq-socket req".to_owned(), 2, "not a file"),
    ] {
        folder.replay(&words).assert_says(status, message);
    }
    let after = |messages: &[[&[u8]; 2]], flags: &str| {
        let mut sink = Sink::new(zmq::XPUB);
        let replay = Replay::start(&sink.address, SLOTS, &format!("--zmq-socket sub {flags}"));
        messages.iter().for_each(|frames| sink.send(frames));
        replay.outcome()
    };
    after(&[[b"a", &data[..80]], [b"b", &data[..80]]], "").assert_says(1, "choose with --zmq-key");
    after(&[[b"a", &tagged(0, &[(0, "x", vec![99])], &data)]], "").assert_says(1, "header of tags is damaged");
    let vectors = [tagged(0, &[], &data[..8 * 1024]), tagged(1, &[], &data[8 * 1024..])];
    let vectors = [[&b"a"[..], &vectors[0]], [b"a", &vectors[1]]];
    after(&vectors, "").assert_says(1, "--zmq-item-bytes");
    assert_read_quietly(&after(&vectors, "--zmq-item-bytes 8192"));
}

#[test]
fn ctrl_c_ends_a_stream_that_has_gone_quiet() {
    let mut sink = Sink::new(zmq::PUSH);
    let mut replay = Replay::start(&sink.address, 100, "--zmq-socket pull");
    sink.send(&[&encode(&signal(), "cf32_le")]);
    replay.wait_until(|replay| replay.text("out").matches("\"response\"").count() == 12);
    replay.1.shell(&format!("kill -INT {}", replay.0.id())).succeeded();
    assert_read_quietly(&replay.outcome());
}
