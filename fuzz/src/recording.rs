//! Opens and reads any bytes as a recording. The first byte picks the file's name, and the second the flags.

#![no_main]

#[allow(dead_code, unused_imports)]
#[path = "../../src/iq/mod.rs"]
mod iq;

/// All that `iq` uses of the crate's own `lanes`.
mod lanes {
    macro_rules! kernel {
        ($function:item) => {
            $function
        };
    }
    pub(crate) use kernel;
}

use std::{fs, io};

use iq::{Arrival, Link, ReadOptions, Recording};

/// (the file that holds the bytes, the file to open). The script puts samples beside those that describe some.
const NAMES: [(&str, &str); 7] = [
    ("a.sigmf-meta", "a.sigmf-meta"),
    ("b.cs16", "b.cs16"),
    ("b.sigmf", "b.sigmf"),
    ("b.sdriq", "b.sdriq"),
    ("c.dat.hdr", "c.dat"),
    ("d.TXT", "d.C16"),
    ("e.sigmf-data", "e.sigmf-meta"),
];
/// Ends each ZeroMQ message. An empty message stands for a reconnect.
const MESSAGE_END: u8 = b'|';

struct Messages(std::vec::IntoIter<Vec<u8>>);

impl Link for Messages {
    fn receive(&mut self, message: &mut Vec<u8>) -> io::Result<Arrival> {
        *message = self.0.next().ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(if message.is_empty() { Arrival::AfterReconnecting } else { Arrival::Message })
    }
}

fn open(name: usize, content: &[u8], options: &ReadOptions) -> Option<Recording> {
    let Some((written, opened)) = NAMES.get(name) else {
        let messages: Vec<_> = content.split(|&byte| byte == MESSAGE_END).map(<[u8]>::to_vec).collect();
        let options = ReadOptions { format: "ci16".parse().ok(), ..options.clone() };
        return Recording::of_messages("", Box::new(Messages(messages.into_iter())), None, &options).ok();
    };
    // The script runs this in a scratch folder. Some file systems flush a file that is truncated and rewritten, which
    // is far slower than a new one.
    fs::remove_file(written).ok();
    fs::write(written, content).unwrap();
    Recording::open(opened.as_ref(), options).ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [name, flags, content @ ..] = bytes else { return };
    let has = |bit: u8| flags >> bit & 1 == 1;
    let options = ReadOptions {
        format: has(0).then(|| "cu16_be".parse().unwrap()),
        picked_channels: if has(1) { vec![1] } else { Vec::new() },
        channels: has(2).then_some(2),
        is_planar: has(3),
        variables: if has(4) { vec!["I".to_owned(), "Q".to_owned()] } else { Vec::new() },
        sample_rate_hz: has(5).then_some(1e6),
        ..ReadOptions::default()
    };
    let Some(mut recording) = open(usize::from(*name) % (NAMES.len() + 1), content, &options) else { return };
    recording.assume(1e6, has(6).then_some(99.5));
    recording.end_index();
    if has(7) {
        recording.start_at(recording.first_index() + 3);
    }
    let (mut buffer, mut position) = (recording.buffer(50), 0);
    for _ in 0..64 {
        let Ok(start) = recording.read(&mut buffer) else { return };
        assert!(start >= position, "the stream runs backwards");
        position = start + buffer.len() as u64;
    }
});
