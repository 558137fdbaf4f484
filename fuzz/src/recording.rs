//! Opens and reads any bytes as a recording. The first byte picks the file's name and the flags.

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

use std::fs;

use iq::{ReadOptions, Recording};

const NAMES: [&str; 4] = ["a.sigmf-meta", "a.wav", "a.sigmf", "a.sdriq"];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, content)) = bytes.split_first() else { return };
    // The script runs this in a scratch folder.
    let path = std::path::Path::new(NAMES[usize::from(choice % 4)]);
    // Some file systems flush a file that is truncated and rewritten, which is far slower than a new one.
    fs::remove_file(path).ok();
    fs::write(path, content).unwrap();
    let options = ReadOptions {
        format: (choice & 4 != 0).then(|| "cu16_be".parse().unwrap()),
        picked_channels: if choice & 8 != 0 { vec![1] } else { Vec::new() },
        ..ReadOptions::default()
    };
    let Ok(mut recording) = Recording::open(path, &options) else { return };
    if choice & 16 != 0 {
        recording.start_at(recording.first_index() + 3);
    }
    let (mut buffer, mut position) = (recording.buffer(50), 0);
    for _ in 0..64 {
        let Ok(start) = recording.read(&mut buffer) else { return };
        assert!(start >= position, "the stream runs backwards");
        position = start + buffer.len() as u64;
    }
});
