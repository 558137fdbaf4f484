//! Properties of the container parsers: what is well formed reads exactly, and nothing panics or hangs.

mod containers;
mod messages;

use std::fs;
use std::path::Path;

use num_complex::Complex32;
use proptest::prelude::*;
use serde_json::json;

use super::*;

/// (stream index, I of the first channel as stored) for the first samples of a ci16 recording.
fn read(path: &Path, chunk_samples: usize) -> Result<Vec<(u64, i16)>, IqError> {
    let mut recording = Recording::open(path, &ReadOptions::default())?;
    let (mut buffer, mut found) = (recording.buffer(chunk_samples), Vec::new());
    while found.len() < 10_000 && !recording.has_ended() {
        gather(recording.read(&mut buffer)?, &buffer, &mut found);
    }
    Ok(found)
}

fn gather(start: u64, buffer: &SampleBuffer, found: &mut Vec<(u64, i16)>) {
    assert!(found.last().is_none_or(|&(last, _)| last < start), "the stream runs backwards");
    let mut samples = Vec::<Complex32>::new();
    buffer.append_to(0, &mut samples);
    found.extend((start..).zip(samples.iter().map(|sample| (sample.re * 32_768.0).round() as i16)));
}

/// A ramp, which looks like no other format.
fn ramp(values: std::ops::Range<i16>, channels: usize) -> Vec<u8> {
    values.flat_map(|value| [value.to_le_bytes(); 2].concat().repeat(channels)).collect()
}

/// Metadata, data and what they hold, for captures given as (header bytes, samples lost before, samples).
fn sigmf(captures: &[(usize, u64, i16)], channels: usize, trailing: usize) -> (Vec<u8>, Vec<u8>, Vec<(u64, i16)>) {
    let (mut listed, mut data, mut held, mut index) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for &(header, lost, samples) in captures {
        let first = held.len() as i16;
        index += lost;
        listed.push(json!({ "core:sample_start": first, "core:global_index": index, "core:header_bytes": header }));
        data.extend([vec![0xee; header], ramp(first..first + samples, channels)].concat());
        held.extend((index..).zip(first..first + samples));
        index += samples as u64;
    }
    data.extend(vec![0xee; trailing]);
    let global = json!({ "core:datatype": "ci16_le", "core:num_channels": channels, "core:trailing_bytes": trailing });
    (json!({ "global": global, "captures": listed }).to_string().into_bytes(), data, held)
}

fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &vec![0; body.len() % 2]].concat()
}

fn wav(before: &[usize], samples: i16, after: &[usize]) -> Vec<u8> {
    let others = |sizes: &[usize]| sizes.iter().flat_map(|&size| chunk(b"JUNK", &vec![7; size])).collect::<Vec<_>>();
    let format = chunk(b"fmt ", &[1, 0, 2, 0, 0x40, 0x1f, 0, 0, 0, 0x7d, 0, 0, 4, 0, 16, 0]);
    chunk(
        b"RIFF",
        &[b"WAVE".to_vec(), others(before), format, chunk(b"data", &ramp(0..samples, 1)), others(after)].concat(),
    )
}

fn archive(metadata: &[u8], data: &[u8]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, bytes) in [("a/a.sigmf-data", data), ("a/a.sigmf-meta", metadata)] {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, bytes).unwrap();
    }
    builder.into_inner().unwrap()
}

fn captures() -> impl Strategy<Value = Vec<(usize, u64, i16)>> {
    prop::collection::vec((0..9usize, prop_oneof![Just(0u64), 0..1u64 << 40], 0..200i16), 0..5)
        .prop_map(|first| [first, vec![(3, 0, 50)]].concat())
}

fn extreme() -> impl Strategy<Value = u64> {
    prop_oneof![0..300u64, (0..64u32, 0..3u64).prop_map(|(bits, less)| (u64::MAX >> bits).saturating_sub(less))]
}

proptest! {
    #![proptest_config(crate::iq::seeded(256))]

    #[test]
    fn every_sigmf_layout_reads_exactly_as_a_pair_and_as_an_archive(
        captures in captures(), channels in 1..=4usize, trailing in 0..9usize, chunk_samples in 1..300usize,
    ) {
        let (folder, (metadata, data, held)) = (tempfile::tempdir().unwrap(), sigmf(&captures, channels, trailing));
        let files = [("b.sigmf", &archive(&metadata, &data)), ("a.sigmf-data", &data), ("a.sigmf-meta", &metadata)];
        files.iter().try_for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes)).unwrap();
        for name in ["a", "b"] {
            prop_assert_eq!(&read(&folder.path().join(name), chunk_samples).unwrap(), &held);
        }
    }

    #[test]
    fn a_dataset_cut_anywhere_gives_the_samples_before_the_cut(captures in captures(), kept: prop::sample::Index) {
        let (folder, (metadata, data, held)) = (tempfile::tempdir().unwrap(), sigmf(&captures, 1, 0));
        let kept = kept.index(data.len());
        fs::write(folder.path().join("a.sigmf-meta"), metadata).unwrap();
        fs::write(folder.path().join("a.sigmf-data"), &data[..kept]).unwrap();
        let (mut left, mut whole) = (kept, 0);
        for (header, _, samples) in captures {
            left = left.saturating_sub(header);
            whole += (left / 4).min(samples as usize);
            left = left.saturating_sub(4 * samples as usize);
        }
        prop_assert_eq!(read(&folder.path().join("a"), 64).ok(), (whole > 0).then(|| held[..whole].to_vec()));
    }

    #[test]
    fn a_wav_gives_its_data_chunk_whatever_surrounds_it(
        before in prop::collection::vec(0..99usize, 0..4),
        samples in 1..400i16,
        after in prop::collection::vec(0..99usize, 0..4),
    ) {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, wav(&before, samples, &after)).unwrap();
        prop_assert!(read(file.path(), 64).unwrap().into_iter().eq((0..).zip(0..samples)));
    }

    #[test]
    fn extreme_numbers_in_metadata_are_read_in_order_or_refused(
        numbers in prop::collection::vec(extreme(), 14), is_slots_only: bool,
    ) {
        let capture = |n: &[u64]| json!({
            "core:sample_start": n[0], "core:global_index": n[1], "core:header_bytes": n[2],
            "rangerx:lost": [n[3], n[4]], "core:datetime": "2024-01-01T00:00:00Z",
        });
        let global = json!({
            "core:datatype": "ci16_le", "core:offset": numbers[10], "core:sample_rate": numbers[13],
            "core:trailing_bytes": numbers[11] % 2 * numbers[12], "rangerx:slots_only": is_slots_only,
        });
        let metadata = json!({ "global": global, "captures": [capture(&numbers), capture(&numbers[5..])] });
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("a.sigmf-meta"), metadata.to_string()).unwrap();
        fs::write(folder.path().join("a.sigmf-data"), ramp(1..400, 1)).unwrap();
        let found = read(&folder.path().join("a"), 64).unwrap_or_default();
        prop_assert!(found.iter().filter(|sample| sample.1 != 0).count() < 400);
    }
}

proptest! {
    #![proptest_config(crate::iq::seeded(3000))]

    #[test]
    fn a_damaged_file_is_read_within_its_size_or_refused(
        kind in 0..3usize,
        edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6),
        cut in prop::option::weighted(0.2, any::<prop::sample::Index>()),
    ) {
        let (metadata, data, _) = sigmf(&[(2, 0, 5), (0, 7, 5)], 1, 1);
        let mut bytes = [wav(&[3], 5, &[2]), archive(&metadata, &data), metadata][kind].clone();
        let length = bytes.len();
        edits.into_iter().for_each(|(place, byte)| bytes[place.index(length)] = byte);
        bytes.truncate(cut.map_or(length, |cut| cut.index(length)));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(["a.wav", "a.sigmf", "a.sigmf-meta"][kind]);
        fs::write(folder.path().join("a.sigmf-data"), data).unwrap();
        fs::write(&path, bytes).unwrap();
        prop_assert!(read(&path, 64).unwrap_or_default().len() <= length / 2);
    }
}
