//! The ways in which other programs have been reported to misread a file, a test each.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};

use rangerx::Complex32;
use serde_json::{Value, json};

use crate::signal::*;

/// Three captures with headers and a trailer, and slot 1 lost between the first two.
fn captures_with_headers() -> (Value, Vec<u8>) {
    let (data, mut metadata) = (encode(&signal(), "ci16_le"), metadata("ci16_le"));
    metadata["global"]["core:trailing_bytes"] = (4 * SLOT + 1).into();
    metadata["captures"] = json!([
        { "core:sample_start": 0, "core:header_bytes": 5 },
        { "core:sample_start": 6000, "core:header_bytes": 70, "core:global_index": 6777 },
        { "core:sample_start": 12_000, "core:header_bytes": 3 },
    ]);
    let part = |from: usize, to: usize| &data[4 * from..4 * to];
    (
        metadata,
        [&[1; 5], part(0, 6000), &[2; 70], part(6777, 12_777), &[3; 3], part(12_777, 4 * SLOT), part(0, SLOT), &[4]]
            .concat(),
    )
}

#[test]
fn header_bytes_add_up_across_captures() {
    let (metadata, data) = captures_with_headers();
    let outcome = Folder::new().save_pair("a", &metadata, &data).replay("a");
    assert_stations_in(&outcome, &[0, 2, 3]);
    let gaps = outcome.records("gap");
    assert!(gaps.len() == 1 && gaps[0]["sample"] == 6000 && gaps[0]["lost_samples"] == 777, "{gaps:?}");
}

#[test]
fn complex64_labelled_cf64_is_caught() {
    let folder = Folder::new();
    folder.save_pair("a", &metadata("cf64_le"), &encode(&signal(), "cf32_le"));
    folder
        .replay("a")
        .assert_says(2, "labelled cf64_le, but its samples look like cf32_le; give --sample-format cf32_le");
    assert_stations(&folder.replay("a --sample-format cf32_le"));
}

#[test]
fn capture_boundaries_hold_inside_an_archive() {
    let (metadata, data) = captures_with_headers();
    let archive = tar(&[("a/a.sigmf-meta", Some(metadata.to_string().as_bytes())), ("a/a.sigmf-data", Some(&data))]);
    assert_stations_in(&Folder::new().save("a.sigmf", archive).replay("a.sigmf"), &[0, 2, 3]);
}

#[test]
fn ci32_with_extensions_as_an_object_opens() {
    let mut metadata = metadata("ci32_le");
    metadata["global"]["core:extensions"] = json!({ "sdrangel": "optional" });
    metadata.as_object_mut().unwrap().remove("annotations");
    assert_stations(&Folder::new().save_pair("a", &metadata, &encode(&signal(), "ci32_le")).replay("a"));
}

#[test]
fn signed_bytes_named_iq_wait_for_their_format() {
    let folder = Folder::new();
    folder.save("a.iq", encode(&signal(), "ci8")).replay("a.iq").assert_says(2, "look like ci8");
    assert_stations(&folder.replay("a.iq --sample-format ci8"));
}

#[test]
fn signed_and_unsigned_bytes_are_not_confused() {
    let folder = Folder::new();
    for (name, datatype) in [("a.cu8", "ci8"), ("a.cs8", "cu8")] {
        folder.save(name, encode(&signal(), datatype)).replay(name).assert_says(2, &format!("look like {datatype}"));
        assert_stations(&folder.replay(&format!("{name} --sample-format {datatype}")));
    }
    folder.replay("a.cu8 --sample-format cu8").assert_says(0, "as asked, though");
}

#[test]
fn unsigned_bytes_leave_no_dc() {
    // Centred on 128 it would be −45 dBFS.
    let dc = Folder::new().save("a.cu8", encode(&signal(), "cu8")).inspect("a.cu8", "DC");
    assert!(number_in(&dc) < -65.0, "{dc}");
}

#[test]
fn bladerf_samples_are_not_24_db_low() {
    let folder = Folder::new();
    let data = encode(&signal().iter().map(|sample| sample / 16.0).collect::<Vec<_>>(), "ci16_le");
    folder.save("a.bin", &data).save("a.sc16q11", &data).save_pair("b", &metadata("ci16_le"), &data);
    for words in ["a.sc16q11", "a.bin --sample-format SC16Q11", "b --full-scale 2048"] {
        assert_stations(&folder.replay(words));
    }
}

#[test]
fn a_wav_past_4_gib_is_read_to_its_end() {
    let (folder, data, hole_bytes) = (Folder::new(), encode(&signal(), "ci16_le"), 5u64 << 30);
    let header = wav_header(&[], &wav_format(1, 2, 16), (hole_bytes + data.len() as u64) as u32);
    let mut file = File::create(folder.path("a.wav")).unwrap();
    file.write_all(&header).unwrap();
    file.seek(SeekFrom::Current(hole_bytes as i64)).unwrap();
    file.write_all(&[data, riff_chunk(b"LIST", &[1; 40])].concat()).unwrap();
    let outcome = folder.replay(&format!("a.wav --start {}", hole_bytes / 4));
    assert_stations(&outcome);
    outcome.assert_says(0, "outgrew its header");
    outcome.assert_says(0, "4 processed, 0 lost, 0 skipped");
}

#[test]
fn a_wav_that_claims_no_length_is_read() {
    for stated in [0, 4000, u32::MAX] {
        let file = [wav_header(&[], &wav_format(1, 2, 16), stated), encode(&signal(), "ci16_le")].concat();
        let outcome = Folder::new().save("a.wav", file).replay("a.wav");
        assert_stations(&outcome);
        outcome.assert_says(0, "reading the 81920 that it holds");
    }
}

#[test]
fn an_8_bit_wav_keeps_its_speed_and_its_sense() {
    let folder = Folder::new();
    let data: Vec<u8> = encode(&signal(), "ci8").iter().map(|byte| byte ^ 0x80).collect();
    assert_stations(&folder.save("a.wav", wav(&[], &wav_format(1, 2, 8), &data)).replay("a.wav"));
    assert_eq!(folder.inspect("a.wav", "length"), "20480 samples, 0.006667 s");
    folder.save("mono.wav", wav(&[], &wav_format(1, 1, 8), &data)).replay("mono.wav").assert_says(2, "one channel");
    assert_stations(&folder.replay("mono.wav --sample-format cu8 --sample-rate 3072k"));
    let mut contradicting = wav_format(1, 2, 8);
    contradicting[14] = 16;
    folder.save("b.wav", wav(&[], &contradicting, &data)).replay("b.wav").assert_says(2, "contradicts itself");
}

#[test]
fn a_junk_chunk_is_passed_over() {
    let file = wav(&riff_chunk(b"JUNK", &[0x55; 29]), &wav_format(1, 2, 16), &encode(&signal(), "ci16_le"));
    assert_stations(&Folder::new().save("a.wav", file).replay("a.wav"));
}

#[test]
fn a_wrong_rate_in_a_name_is_shown_and_can_be_overridden() {
    let (folder, name) = (Folder::new(), "gqrx_20160801_120000_915000000_6144000_fc.raw");
    let misled = folder.save(name, encode(&signal(), "cf32_le")).replay(name);
    misled.assert_says(0, "is at 6.144 Msps (--sample-rate overrides that)");
    assert_stations(&folder.replay(&format!("{name} --sample-rate 3.072M")));
}

#[test]
fn an_inverted_spectrum_is_named_and_mended() {
    let folder = Folder::new();
    folder.save("a.cs16", encode(&signal().iter().map(Complex32::conj).collect::<Vec<_>>(), "ci16_le"));
    folder.replay("a.cs16").assert_says(0, "12 stations appear in the first 4 slots with --swap-iq\n");
    assert_stations(&folder.replay("a.cs16 --swap-iq"));
}

#[test]
fn nan_filler_costs_only_its_slot() {
    let (folder, mut signal) = (Folder::new(), signal());
    signal[SLOT + 1000..SLOT + 3000].fill(Complex32::new(f32::NAN, f32::NAN));
    folder.save("a.cf32", encode(&signal, "cf32_le"));
    for words in ["a.cf32", "a.cf32 --shift 0.001", "a.cf32 --sample-rate 3072001"] {
        let outcome = folder.replay(words);
        outcome.assert_says(0, "1: NaN");
        assert!(outcome.records("response").iter().map(|response| &response["slot"]).eq(&[0, 0, 0, 2, 2, 2, 3, 3, 3]));
    }
    assert_stations_in(&folder.replay("a.cf32"), &[0, 2, 3]);
}
