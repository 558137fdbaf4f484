//! Headers, compression and files beside the samples. No header is read as signal.

use serde_json::json;

use crate::signal::*;

fn blue(code: &[u8; 2], is_big_endian: bool, data: &[u8]) -> Vec<u8> {
    let mut header = vec![0; 1024];
    let mut put = |place: usize, bytes: &[u8], is_number: bool| {
        header[place..][..bytes.len()].copy_from_slice(bytes);
        if is_number && is_big_endian {
            header[place..][..bytes.len()].reverse();
        }
    };
    put(0, if is_big_endian { b"BLUEIEEEIEEE" } else { b"BLUEEEEIEEEI" }, false);
    put(32, &1024f64.to_le_bytes(), true);
    put(40, &(data.len() as f64).to_le_bytes(), true);
    put(48, &1000u32.to_le_bytes(), true);
    put(52, code, false);
    put(264, &f64::from(RATE_HZ).recip().to_le_bytes(), true);
    [&header, data, &[b'k'; 600]].concat()
}

fn ziq(is_compressed: bool, bits: u8, data: &[u8]) -> Vec<u8> {
    let sizes = [RATE_HZ.into(), 7].map(u64::to_le_bytes).concat();
    [b"ZIQ_", &[is_compressed.into(), bits][..], &sizes, b"{\"a\":1}", data].concat()
}

fn wv(kind: &str, data: &[u8]) -> Vec<u8> {
    let tags = format!("{{TYPE: {kind},0}}\n{{CLOCK: 3.072e6}}{{EMPTYTAG-6:#}}{{:# }}{{WAVEFORM-{}: #", data.len() + 1);
    [tags.as_bytes(), data, b"}{MARKER LIST 1: 0:1;5:0}"].concat()
}

fn stereo(data: &[u8]) -> Vec<u8> {
    wav(&[], &wav_format(1, 2, 16), data)
}

#[test]
fn containers_are_read_under_any_name_from_a_pipe_and_compressed() {
    let (folder, signal) = (Folder::new(), signal());
    let shorts = encode(&signal, "ci16_le");
    folder.save("floats", encode(&signal, "cf32_le")).shell("split -n 3 floats part && zstd -q part*").succeeded();
    let frames = ["aa", "ab", "ac"].map(|part| std::fs::read(folder.path(&format!("part{part}.zst"))).unwrap());
    for file in [
        blue(b"CI", false, &shorts),
        blue(b"CF", true, &encode(&signal, "cf32_be")),
        ziq(false, 16, &shorts),
        ziq(true, 32, &frames.concat()),
        wv("SMU-WV", &shorts),
        stereo(&shorts),
        tar(&[("roof/a.wav", Some(&stereo(&shorts)))]),
    ] {
        let outcome = folder.save("a.cu8", file).replay("a.cu8");
        assert!(!outcome.stderr.contains("WARN"), "{}", outcome.stderr);
        assert_read_quietly(&outcome);
        assert_read_quietly(&folder.shell("gzip <a.cu8 | $RANGERX replay - --format jsonl"));
    }
}

#[test]
fn compressed_samples_keep_what_their_name_and_their_metadata_say() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    folder.save("a_3072ksps.cs16", &data).save_pair("b", &metadata("ci16_le"), &data);
    let pack = "gzip -k a_* && xz -k a_*16 && pzstd -q a_*16 && zstd -q --rm b.sigmf-data && gzip b.sigmf-meta";
    folder.shell(pack).succeeded();
    for name in ["a_3072ksps.cs16.gz", "a_3072ksps.cs16.xz", "a_3072ksps.cs16.zst", "b", "b.sigmf-data.zst"] {
        assert_read_quietly(&folder.replay(name));
        assert!(!folder.inspect(name, "rate").contains("assumed"));
    }
    let headed = gzip(&[&[0xaa; 13], &data[..]].concat());
    assert_read_quietly(&folder.save("c.cs16.gz", headed).replay("c.cs16.gz --header-bytes 13"));
    for ending in ["gz", "zst"] {
        let mut packed = std::fs::read(folder.path(&format!("a_3072ksps.cs16.{ending}"))).unwrap();
        let cut = folder.save("cut.cs16", &packed[..packed.len() - 2]).replay("cut.cs16");
        cut.assert_says(0, "is truncated");
        assert_stations(&cut);
        let place = packed.len() - if ending == "gz" { 6 } else { 2 };
        packed[place] ^= 1;
        folder.save("bad.cs16", packed).replay("bad.cs16").assert_says(1, "data is damaged");
    }
    folder.save("deep.cs16", gzip(&gzip(&gzip(&gzip(&data))))).replay("deep.cs16").assert_says(1, "3 times");
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    let headed = |header: &[u8]| [header, &data].concat();
    let mut detached = blue(b"CI", false, &[]);
    detached[12] = 1;
    for (file, status, message) in [
        (headed(b"\x89HDF\r\n\x1a\n"), 1, "HDF5"),
        (headed(b"MATLAB 7.3 MAT-file"), 1, "save -v7"),
        (headed(b"ZIQ2"), 1, "ZIQ2"),
        (headed(b"BZh91AY&SY"), 1, "bzcat"),
        (headed(b"fLaC"), 1, "sox"),
        (headed(b"<?xml version=\"1.0\"?><xhdr rate=\"3072000\"/>"), 2, "starts with XML"),
        (headed(b"Recorder: roof\nRate: 3072000\nEND\n"), 2, "starts with text"),
        (metadata("ci16_le").to_string().into(), 1, "SigMF metadata under another name"),
        (blue(b"SI", false, &data), 1, "\"SI\""),
        (detached, 2, "name its .det file"),
        (wv("SMU-MWV", &data), 1, "SMU-MWV"),
        (ziq(false, 12, &data), 1, "12 bits"),
        (tar(&[("a.xml", Some(b"<a/>")), ("a.complex.1ch.int16", Some(&data))]), 1, "iq-tar"),
    ] {
        let refused = folder.save("a.cs16", file).replay("a.cs16 --sample-format ci16_le");
        refused.assert_says(status, message);
        assert_eq!(refused.stdout, "");
    }
    folder.save("a.cs16", headed(b"Recorder: roof\nRate: 3072000\nEND\n"));
    assert_read_quietly(&folder.replay("a.cs16 --header-bytes 33"));
    folder.save("b.cs16", stereo(&data)).replay("b.cs16 --header-bytes 40").assert_says(0, "it is a WAV file, which");
}

#[test]
fn an_unknown_header_gets_a_warning_and_no_hint_that_ignores_it() {
    let folder = Folder::new();
    let numbers = [3_072_000u32, 915_000_000, 1_700_000_000, 2].map(u32::to_le_bytes).concat();
    let padded = [&[1, 0, 0, 0, 16][..], &[0; 251]].concat();
    for datatype in ["cf32_le", "ci16_le", "ci8"] {
        for header in [&numbers, &padded, &b"IQRECORD".to_vec()] {
            println!("{datatype} {header:?}");
            let (name, file) = (format!("a.{datatype}"), [header.clone(), encode(&signal(), datatype)].concat());
            folder.save(&name, &file).replay(&name).assert_says(0, "plainly not signal");
            assert_read_quietly(&folder.replay(&format!("{name} --header-bytes {}", header.len())));
            let unnamed = folder.save("a.dat", file).replay("a.dat");
            unnamed.assert_says(2, "--header-bytes");
            assert!(!unnamed.stderr.contains("look like"));
        }
    }
}

#[test]
fn joined_wavs_are_one_stream() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    let (first, second) = data.split_at(4 * (SLOT + 77));
    let unsized_part = |stated: u32| [&wav_header(&[], &wav_format(1, 2, 16), stated), first].concat();
    let with_notes = [stereo(first), riff_chunk(b"LIST", &[9; 31])].concat();
    for head in [stereo(first), with_notes, unsized_part(0), unsized_part(u32::MAX)] {
        folder.save("a.wav", [head, stereo(second), riff_chunk(b"id3 ", &[7; 50])].concat());
        for outcome in [folder.replay("a.wav"), folder.shell("cat a.wav | $RANGERX replay - --format jsonl")] {
            assert_stations(&outcome);
            outcome.assert_says(0, "4 processed, 0 lost, 0 skipped");
        }
    }
    let other = wav(&[], &wav_format(3, 2, 32), second);
    folder.save("b.wav", [stereo(first), other].concat()).replay("b.wav").assert_says(1, "another rate or format");
}

#[test]
fn a_dataset_that_is_a_container_keeps_its_header_out_of_the_signal() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    let long_header = wav(&riff_chunk(b"JUNK", &[0; 28]), &wav_format(1, 2, 16), &data);
    for dataset in [long_header.clone(), blue(b"CI", false, &data), gzip(&data)] {
        assert_read_quietly(&folder.save_pair("a", &metadata("ci16_le"), &dataset).replay("a"));
    }
    folder.save_pair("b", &metadata("cf32_le"), &stereo(&data)).replay("b").assert_says(2, "a WAV file of ci16_le");
    let mut converted = metadata("ri16_le");
    converted["global"]["core:num_channels"] = 2.into();
    folder.save_pair("c", &converted, &data).replay("c").assert_says(2, "give --sample-format ci16_le");
    assert_read_quietly(&folder.replay("c --sample-format ci16_le"));
    converted["global"]["core:dataset"] = "d.wav".into();
    converted["captures"][0]["core:header_bytes"] = 44.into();
    assert_read_quietly(&folder.save("d.sigmf-meta", converted.to_string()).save("d.wav", long_header).replay("d.wav"));
}

#[test]
fn scales_and_labels_are_checked() {
    let folder = Folder::new();
    let narrow = encode(&signal().iter().map(|sample| sample / 256.0).collect::<Vec<_>>(), "ci32_le");
    for (key, value) in [("sdrangel:rx_bits", json!(24)), ("core:recorder", json!("SDRangel"))] {
        let mut angel = metadata("ci32_le");
        angel["global"][key] = value;
        assert_read_quietly(&folder.save_pair("a", &angel, &narrow).replay("a"));
    }
    folder.save("b.cs32", &narrow).replay("b.cs32").assert_says(0, "--full-scale, such as 8388608");
    let floats = encode(&signal(), "cf32_le");
    folder.save("c.wav", wav(&[], &wav_format(1, 2, 32), &floats)).replay("c.wav").assert_says(2, "like cf32_le");
    assert_stations(&folder.replay("c.wav --sample-format cf32_le"));
    folder.save("d.cs32", [vec![0; 8 * SLOT], floats].concat()).replay("d.cs32").assert_says(2, "like cf32_le");
    folder.save("e.cfile", encode(&signal(), "ci16_le")).replay("e.cfile").assert_says(2, "like ci16_le");
}

#[test]
fn a_collection_gives_its_recording() {
    let folder = Folder::new();
    let listing = |streams| json!({ "collection": { "core:streams": streams } }).to_string();
    folder.save_pair("a", &metadata("ci16_le"), &encode(&signal(), "ci16_le"));
    assert_read_quietly(&folder.save("one.sigmf-collection", listing(json!([["a", "0"]]))).replay("one"));
    folder.save("two.json", listing(json!([{ "name": "a" }, { "name": "../b" }])));
    folder.replay("two.json").assert_says(2, "choose one with --recording");
    assert_read_quietly(&folder.replay("two.json --recording a"));
    folder.replay("two.json --recording ../b").assert_says(1, "not in its folder");
}

#[test]
fn a_portapack_capture_takes_its_rate_from_the_text_beside_it() {
    let folder = Folder::new();
    folder.save("A.C16", encode(&signal(), "ci16_le"));
    folder.save("A.TXT", "\u{feff}center_frequency=915000000\r\nSample_Rate = 3072000 \r\n");
    assert_eq!([folder.inspect("A.C16", "rate"), folder.inspect("A.C16", "frequency")], ["3.072 Msps", "915 MHz"]);
    folder.replay("A.TXT").assert_says(1, "name the .C16");
    folder.save("A.TXT", "sample_rate=3,072,000\n").replay("A.C16").assert_says(2, "sample_rate=3,072,000");
    assert_read_quietly(&folder.replay("A.C16 --sample-rate 3.072M"));
}
