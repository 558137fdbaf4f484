use std::ops::Range;

use num_complex::Complex32;
use proptest::prelude::*;

use super::*;
use crate::Config;
use crate::iq::{ReadOptions, Recording, SampleBuffer};
use crate::pipeline::{Chunk, Flow};

const CHUNK_SAMPLES: usize = 9000;

fn stamp(index: u64) -> Complex32 {
    Complex32::new(index as f32, 1.0)
}

fn stream(pace: Pace) -> StreamInfo {
    StreamInfo { buffer: SampleBuffer::of_f32(1, CHUNK_SAMPLES), pace }
}

fn stamped(indices: Range<u64>, is_timed: bool) -> Chunk {
    let mut chunk = Chunk { start: indices.start, is_timed, ..Chunk::new(stream(Pace::Live).buffer) };
    let values = chunk.samples.fill_floats((indices.end - indices.start) as usize).unwrap();
    values.iter_mut().zip(indices).for_each(|(value, index)| *value = stamp(index));
    chunk
}

/// (stream index, is timed) of each recorded sample, which must be the one that was there.
fn read_back(path: &Path) -> Vec<(u64, bool)> {
    let mut recording = Recording::open(path, &ReadOptions::default()).unwrap();
    let (mut chunk, mut found) = (Chunk::new(recording.buffer(4096)), Vec::new());
    while chunk.refill_from(&mut recording).unwrap() == Flow::More {
        if !recording.was_left_out() {
            let values: &[Complex32] = bytemuck::cast_slice(chunk.samples.bytes());
            assert!(values.iter().copied().eq((chunk.start..chunk.end()).map(stamp)));
            found.extend((chunk.start..chunk.end()).map(|index| (index, chunk.is_timed)));
        }
    }
    found
}

proptest! {
    #![proptest_config(crate::iq::seeded(32))]

    #[test]
    fn each_kept_sample_comes_back_at_its_stream_index(
        pieces in prop::collection::vec((prop_oneof![Just(0u64), 1..9000u64], 0..9000u64, prop::bool::weighted(0.8)), 0..12),
        is_slots_only: bool,
    ) {
        let config = Config::for_test(&["waveform.frame_samples=7000", "waveform.slot_offset_samples=333"]);
        let folder = tempfile::tempdir().unwrap();
        let (path, description) = (folder.path().join("out"), Description { is_slots_only, ..Description::default() });
        let mut recorder = Recorder::start(&path, config.air(), &stream(Pace::Patient), description).unwrap();
        let (mut tap, mut start, mut expected) = (recorder.tap(), 0, Vec::new());
        for (lost, length, is_timed) in pieces.into_iter().chain([(0, 7000, true)]) {
            let indices = start + lost..start + lost + length;
            tap.see(&stamped(indices.clone(), is_timed)).unwrap();
            start = indices.end;
            let is_kept = |index: &u64| !is_slots_only || (333..333 + 5120).contains(&(index % 7000));
            expected.extend(indices.filter(is_kept).map(|index| (index, is_timed)));
        }
        drop(tap);
        prop_assert_eq!(recorder.finish().unwrap().samples, expected.len() as u64);
        prop_assert!(read_back(&path) == expected);
    }
}

#[test]
fn a_stalled_disk_costs_a_radio_samples_and_never_time() {
    let folder = tempfile::tempdir().unwrap();
    let (path, stream) = (folder.path().join("out"), stream(Pace::Live));
    let mut writer = SigmfWriter::create(&path, stream.buffer.encoding(), Description::default()).unwrap();
    // Two seconds are three chunks at this rate, and nothing drains them yet.
    let (mut feeder, drain) = queue::new(&stream, 13_500.0, Extent::Everything);
    (0..5).for_each(|chunk| feeder.see(&stamped(chunk * 9000..(chunk + 1) * 9000, true)).unwrap());
    assert_eq!(feeder.dropped_samples.get(), 18_000);
    drop(feeder);
    drain.run(&mut writer, true).unwrap();
    assert!(read_back(&path).into_iter().map(|sample| sample.0).eq(0..27_000));
}
