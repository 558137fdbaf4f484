//! One signal, saved in every form, gives the same stations.

use std::f64::consts::TAU;

use rangerx::Complex32;
use serde_json::json;

use crate::signal::*;

pub const DATATYPES: [&str; 14] = [
    "cf32_le", "cf32_be", "cf64_le", "cf64_be", "ci32_le", "ci32_be", "ci16_le", "ci16_be", "cu32_le", "cu32_be",
    "cu16_le", "cu16_be", "ci8", "cu8",
];

#[test]
fn every_sigmf_datatype() {
    let (folder, signal) = (Folder::new(), signal());
    for datatype in DATATYPES.into_iter().chain(["ci8_le", "cf32"]) {
        assert_stations(&folder.save_pair("a", &metadata(datatype), &encode(&signal, datatype)).replay("a"));
    }
}

#[test]
fn every_name_for_a_sigmf_recording() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    let mut named = metadata("ci16_le");
    folder.save_pair("run.1", &named, &data).save("B.SIGMF-META", named.to_string()).save("B.SIGMF-DATA", &data);
    named["global"]["core:dataset"] = "c.dat".into();
    folder.save("c.sigmf-meta", named.to_string()).save("c.dat", &data);
    for name in ["run.1", "run.1.sigmf-meta", "./run.1.sigmf-data", "B", "B.SIGMF-DATA", "c", "c.sigmf-meta", "c.dat"] {
        assert_stations(&folder.replay(name));
    }
}

#[test]
fn archives_with_one_recording_or_several() {
    let (folder, data, text) = (Folder::new(), encode(&signal(), "ci16_le"), metadata("ci16_le").to_string());
    let one = [
        ("d/e/a.sigmf-data", Some(&data[..])),
        ("d/e/._a.sigmf-meta", Some(b"x")),
        ("d/e/a.sigmf-meta", Some(text.as_bytes())),
    ];
    let mut zipped = gzip(&tar(&one));
    folder.save("one.sigmf", tar(&one)).save("one.sigmf.gz", &zipped);
    folder.save("two.sigmf", tar(&[&[("b.sigmf-meta", Some(&b"{}"[..]))], &one[..]].concat()));
    for words in ["one.sigmf", "one", "one.sigmf.gz", "two.sigmf --recording a", "two.sigmf --recording d/e/a"] {
        assert_stations(&folder.replay(words));
    }
    folder.replay("two.sigmf").assert_says(2, r#"["b", "d/e/a"]; choose one with --recording"#);
    folder.save("cut.sigmf", &tar(&one)[..9000]).replay("cut.sigmf").assert_says(1, "truncated");
    zipped[9000] ^= 1;
    folder.save("bad.sigmf.gz", zipped).replay("bad.sigmf.gz").assert_says(1, "damaged");
}

#[test]
fn raw_files_by_their_names() {
    let (folder, signal) = (Folder::new(), signal());
    let extensions = [
        ("cf32_le", "cf32 CF32 cfile fc32"),
        ("cf64_le", "cf64 fc64"),
        ("ci32_le", "cs32 sc32 c32"),
        ("ci16_le", "cs16 Sc16 c16 ci16_le"),
        ("ci8", "cs8 sc8 c8"),
        ("cu8", "cu8 UC8"),
    ];
    for (datatype, extensions) in extensions {
        for name in extensions.split(' ').map(|extension| format!("a.{extension}")) {
            let outcome = folder.save(&name, encode(&signal, datatype)).replay(&name);
            outcome.assert_says(0, "states no sample rate; assuming the cell's 3.072 Msps");
            assert_stations(&outcome);
        }
    }
    for (name, datatype) in
        [("gqrx_20240301_101500_915000000_3072000_fc.raw", "cf32_le"), ("g001_915M_3072k.cu8", "cu8")]
    {
        assert_stations(&folder.save(name, encode(&signal, datatype)).replay(name));
        assert_eq!(folder.inspect(name, "frequency"), "915 MHz");
    }
}

#[test]
fn names_that_say_nothing_are_never_guessed() {
    let (folder, data) = (Folder::new(), encode(&signal(), "cf32_le"));
    for name in ["usrp_samples.dat", "a.bin", "a.iq", "a.raw", "a", "b.wav", "c.sigmf-data"] {
        let refused = folder.save(name, &data).replay(name);
        refused.assert_says(2, "--sample-format");
        assert_eq!(refused.stdout, "");
        assert_stations(&folder.replay(&format!("{name} --sample-format cf32_le --sample-rate 3.072MHz")));
    }
}

#[test]
fn wav_and_rf64() {
    let (folder, signal) = (Folder::new(), signal());
    for (tag, bits, datatype) in
        [(1, 16, "ci16_le"), (1, 24, "ci24_le"), (1, 32, "ci32_le"), (3, 32, "cf32_le"), (3, 64, "cf64_le")]
    {
        let data = encode(&signal, datatype);
        assert_stations(&folder.save("a.WAV", wav(&[], &wav_format(tag, 2, bits), &data)).replay("a.WAV"));
        let extensible =
            [&wav_format(0xfffe, 2, bits)[..], &[22, 0, bits as u8, 0, 3, 0, 0, 0, tag as u8], &[0; 15]].concat();
        assert_stations(&folder.save("misnamed.cu8", wav(&[], &extensible, &data)).replay("misnamed.cu8"));
    }
    let data = encode(&signal, "ci16_le");
    let sizes = [[0, data.len() as u64, 0].map(u64::to_le_bytes).concat(), vec![0; 4]].concat();
    let auxi = [&[1; 32][..], &915_000_000u32.to_le_bytes(), &[0; 128]].concat();
    let others = [riff_chunk(b"ds64", &sizes), riff_chunk(b"auxi", &auxi)].concat();
    let header = wav_header(&others, &wav_format(1, 2, 16), u32::MAX);
    let outcome =
        folder.save("b.wav", [b"RF64", &header[4..], &data, &riff_chunk(b"LIST", &[9; 77])].concat()).replay("b.wav");
    assert_stations(&outcome);
    outcome.assert_says(0, "4 processed, 0 lost, 0 skipped");
    assert_eq!(folder.inspect("b.wav", "frequency"), "915 MHz");
}

#[test]
fn sdrangels_own_format() {
    let folder = Folder::new();
    let in_24_bits: Vec<_> = signal().iter().map(|sample| sample / 256.0).collect();
    for (bits, data) in [(16u32, encode(&signal(), "ci16_le")), (24, encode(&in_24_bits, "ci32_le"))] {
        let header = [&RATE_HZ.to_le_bytes()[..], &[0; 16], &bits.to_le_bytes(), &[0; 4]].concat();
        let mut checksum = flate2::Crc::new();
        checksum.update(&header);
        assert_stations(
            &folder.save("a.sdriq", [&header[..], &checksum.sum().to_le_bytes(), &data].concat()).replay("a.sdriq"),
        );
        folder.save("a.sdriq", [header, data].concat()).replay("a.sdriq").assert_says(2, "header is damaged");
    }
}

#[test]
fn several_channels() {
    let folder = Folder::new();
    let interleaved = |channels: usize, used: usize| {
        let spread = |sample: Complex32| {
            (0..channels).map(move |channel| if channel == used { sample } else { Complex32::ZERO })
        };
        encode(&signal().into_iter().flat_map(spread).collect::<Vec<_>>(), "ci16_le")
    };
    let mut eight = metadata("ci16_le");
    eight["global"]["core:num_channels"] = 8.into();
    folder.save_pair("a", &eight, &interleaved(8, 5)).replay("a").assert_says(2, "pick up to 4");
    assert_stations(&folder.replay("a --channel 5"));
    folder.replay("a --channel 8").assert_says(2, "from 0 to 7");
    assert_stations(&folder.save("b.sc16", interleaved(2, 1)).replay("b.sc16 --channels 2 --channel 1"));
    folder
        .save("c.wav", wav(&[], &wav_format(1, 4, 16), &interleaved(2, 0)))
        .replay("c.wav")
        .assert_says(2, "--channels 2");
    assert_stations(&folder.replay("c.wav --channels 2 --channel 0"));
}

#[test]
fn a_file_cut_inside_a_sample_replays_up_to_the_cut() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    let cut = &data[..4 * (3 * SLOT + 100) + 3];
    folder.save("a.cs16", cut).save_pair("b", &metadata("ci16_le"), cut);
    folder.save("c.wav", [&wav_header(&[], &wav_format(1, 2, 16), data.len() as u32), cut].concat());
    let piped = folder.shell("cat a.cs16 | $RANGERX replay - --sample-format ci16_le --format jsonl");
    for outcome in ["a.cs16", "b", "c.wav"].map(|name| folder.replay(name)).iter().chain([&piped]) {
        outcome.assert_says(0, "is truncated: it ends 3 bytes into a sample");
        assert_stations_in(outcome, &[0, 1, 2]);
    }
}

#[test]
fn pipes() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci8"));
    folder
        .save("a.cs8", data)
        .save("a.wav", wav(&riff_chunk(b"JUNK", &[0; 27]), &wav_format(1, 2, 16), &encode(&signal(), "ci16_le")));
    for line in [
        "dd if=a.cs8 bs=333 2>/dev/null | $RANGERX replay - --sample-format ci8",
        "cat a.cs8 | $RANGERX replay /dev/stdin --sample-format ci8",
        "cat a.wav | $RANGERX replay -",
        "$RANGERX replay - <a.wav --sample-format ci16_le",
    ] {
        assert_stations(&folder.shell(&format!("{line} --format jsonl")));
    }
    folder.shell("cat a.cs8 | $RANGERX replay -").assert_says(2, "--sample-format");
    folder.shell("true | $RANGERX replay - --sample-format cu8").assert_says(1, "empty");
}

#[test]
fn a_shifted_or_late_signal() {
    let folder = Folder::new();
    let turned = |(index, sample): (usize, Complex32)| {
        sample * Complex32::cis((TAU * (index as f64 * 250e3 / f64::from(RATE_HZ)).fract()) as f32)
    };
    let shifted: Vec<_> = signal().into_iter().enumerate().map(turned).collect();
    assert_stations(&folder.save("a.cs16", encode(&shifted, "ci16_le")).replay("a.cs16 --shift -250kHz"));
    let doubled: Vec<_> = shifted.iter().flat_map(|&sample| [sample; 2]).collect();
    let both = folder.save("c.cs16", encode(&doubled, "ci16_le")).replay("c.cs16 --channels 2 --shift -250k");
    let clear = both.records("response").into_iter().filter(|response| response["snr_db"].as_f64().unwrap() > 15.0);
    assert_eq!(clear.filter(|response| (response["cfo"].as_f64().unwrap() - 0.02).abs() < 0.005).count(), 12);
    folder.replay("a.cs16 --shift 2M").assert_says(2, "outside");
    folder.save("b.cf32", [vec![0xff; 8 * 3072], encode(&signal(), "cf32_le")].concat());
    for words in ["--start 3072", "--start 1ms", "--set waveform.slot_offset_samples=3072"] {
        assert_stations(&folder.replay(&format!("b.cf32 {words}")));
    }
    assert_stations(&folder.shell("cat b.cf32 | $RANGERX replay - --sample-format cf32 --start 3072 --format jsonl"));
    folder.replay("b.cf32 --start 1s").assert_says(2, "past the end");
}

#[test]
fn a_file_from_the_middle_of_a_stream_stays_on_its_grid() {
    let (folder, data) = (Folder::new(), encode(&signal()[100..], "ci16_le"));
    let first = 1000 * SLOT + 100;
    for (offset, capture) in [
        (0, json!({ "core:sample_start": 0, "core:global_index": first })),
        (0, json!({ "core:sample_start": 50, "core:global_index": first + 50 })),
        (first, json!({ "core:sample_start": 0 })),
        (first, json!({ "core:sample_start": first })),
    ] {
        let mut split = metadata("ci16_le");
        split["global"]["core:offset"] = offset.into();
        split["captures"][0] = capture;
        assert_stations_in(&folder.save_pair("a", &split, &data).replay("a"), &[1001, 1002, 1003]);
        assert_stations_in(&folder.replay("a --duration 0.004"), &[1001]);
        assert_stations_in(&folder.replay("a --start 5020"), &[0, 1, 2]);
    }
}
