use std::ops::Range;
use std::path::Path;

use num_complex::Complex32;
use proptest::prelude::*;

use super::*;
use crate::Config;
use crate::iq::{ReadOptions, Recording, SampleBuffer};
use crate::pipeline::{Chunk, Flow, Rotation, Series};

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
        pieces in prop::collection::vec(
            (prop_oneof![Just(0u64), 1..9000u64], 0..9000u64, prop::bool::weighted(0.8)),
            0..12,
        ),
        is_slots_only: bool,
        rotation in prop::option::of((prop::option::of(100_000..300_000u64), prop::option::of(0.0001..0.01))),
    ) {
        let config = Config::for_test(&["waveform.frame_samples=7000", "waveform.slot_offset_samples=333"]);
        let folder = tempfile::tempdir().unwrap();
        let (path, description) = (folder.path().join("out"), Description { is_slots_only, ..Description::default() });
        let naming = rotation.map_or(Naming::Fixed(path.clone()), |(max_file_bytes, max_file_s)| {
            let rotation = Rotation { max_file_bytes, max_file_s, max_total_bytes: None };
            Naming::Series(Series::new(&path, &[".sigmf-meta".as_ref(), ".sigmf-data".as_ref()], rotation))
        });
        let mut recorder = Recorder::start(naming, config.air(), &stream(Pace::Patient), description).unwrap();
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
        let mut paths: Vec<_> = std::fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        let mut found: Vec<(u64, bool)> = Vec::new();
        for pair in paths.chunks_exact(2) {
            let bytes: u64 = pair.iter().map(|path| path.metadata().unwrap().len()).sum();
            prop_assert!(bytes <= rotation.and_then(|(most, _)| most).unwrap_or(u64::MAX));
            let part = read_back(&pair[1]);
            let splits_slot = found.last().is_some_and(|last| last.0 + 1 == part[0].0) && part[0].0 % 7000 != 333;
            prop_assert!(!splits_slot);
            found.extend(part);
        }
        prop_assert!(found == expected);
    }
}

#[test]
fn a_stalled_disk_costs_a_radio_samples_and_never_time() {
    let folder = tempfile::tempdir().unwrap();
    let (path, stream) = (folder.path().join("out"), stream(Pace::Live));
    let heard = Heard { responses: RingBuffer::new(1).1, until: Arc::default() };
    let (naming, config, encoding) = (Naming::Fixed(path.clone()), Config::for_test(&[]), stream.buffer.encoding());
    let mut files = Files::create(naming, config.air(), encoding, Description::default(), heard).unwrap();
    // Two seconds are three chunks at this rate, and nothing drains them yet.
    let (mut feeder, drain) = queue::new(&stream, 13_500.0, Extent::Everything);
    (0..5).for_each(|chunk| feeder.see(&stamped(chunk * 9000..(chunk + 1) * 9000, true)).unwrap());
    assert_eq!(feeder.dropped_samples.get(), 18_000);
    drop(feeder);
    drain.run(&mut files, true).unwrap();
    assert!(read_back(&path).into_iter().map(|sample| sample.0).eq(0..27_000));
}
