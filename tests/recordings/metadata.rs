//! Metadata and configuration as editors save them, and past the limits.

use std::fs::{self, File};

use serde_json::{Value, json};

use crate::common::Outcome;
use crate::signal::*;

fn replay_with(change: impl FnOnce(&mut Value), flags: &str) -> Outcome {
    let mut metadata = metadata("ci16_le");
    change(&mut metadata);
    Folder::new().save_pair("a", &metadata, &encode(&signal(), "ci16_le")).replay(&format!("a {flags}"))
}

fn as_editors_save(text: &str) -> [Vec<u8>; 4] {
    let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect();
    [
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ]
}

#[test]
fn a_byte_order_mark_crlf_and_utf16_change_nothing() {
    let folder = Folder::new();
    folder.save("a.sigmf-data", [vec![0; 4 * 77], encode(&signal(), "ci16_le")].concat());
    let texts = as_editors_save(&format!("{:#}", metadata("ci16_le")));
    for (text, config) in texts.iter().zip(as_editors_save("# 25 µs\n[waveform]\nslot_offset_samples = 77\n")) {
        assert_stations(&folder.save("a.sigmf-meta", text).save("a.toml", config).replay("a --config a.toml"));
    }
    folder.save("a.sigmf-meta", &texts[2][2..]).replay("a").assert_says(1, "save it as UTF-8");
}

#[test]
fn numbers_may_be_in_quotes_or_have_a_decimal_point() {
    let quoted = |metadata: &mut Value| {
        metadata["global"]["core:sample_rate"] = "3.072e6".into();
        metadata["global"]["core:num_channels"] = 1.0.into();
        metadata["captures"] = json!([{ "core:sample_start": "0", "core:global_index": "10240" }]);
    };
    assert_stations_in(&replay_with(quoted, ""), &[2, 3, 4, 5]);
    replay_with(|metadata| metadata["global"]["core:sample_rate"] = "3,072".into(), "")
        .assert_says(1, "core:sample_rate");
}

#[test]
fn what_may_be_missing_is() {
    let without_rate = replay_with(|metadata| *metadata = json!({ "global": { "core:datatype": "ci16_le" } }), "");
    assert_stations(&without_rate);
    without_rate.assert_says(0, "states no sample rate");
    assert_stations(&replay_with(|metadata| metadata["captures"] = json!([]), ""));
}

#[test]
fn impossible_metadata_is_refused_by_its_key() {
    let two = |second: Value| json!([{ "core:sample_start": 10 }, second]);
    for (section, key, value, status, message) in [
        ("global", "core:datatype", json!("rf32_le"), 1, "real-valued"),
        ("global", "core:datatype", json!("cf16_le"), 1, "unknown sample format"),
        ("global", "core:datatype", Value::Null, 2, "--sample-format"),
        ("global", "core:sample_rate", json!(0), 2, "--sample-rate"),
        ("global", "core:sample_rate", json!(1e300), 2, "too high"),
        ("global", "core:num_channels", json!(0), 1, "0 channels"),
        ("global", "core:num_channels", json!(1u64 << 62), 1, "1 to 64"),
        ("global", "core:trailing_bytes", json!(1 << 30), 1, "empty"),
        ("global", "core:extensions", json!([{ "name": "x", "optional": false }]), 2, "--ignore-extensions"),
        ("global", "rangerx:config", json!({ "waveform": { "fft_size": 1 << 30 } }), 2, "waveform.fft_size"),
        ("global", "rangerx:config", json!({ "waveform": { "frame_samples": 1u64 << 50 } }), 2, "frame_samples"),
        ("", "captures", two(json!({ "core:sample_start": 5 })), 1, "runs backwards"),
        ("", "captures", two(json!({ "core:sample_start": 20, "core:global_index": 19 })), 1, "runs backwards"),
        ("", "captures", two(json!({ "core:sample_start": -1 })), 1, "captures[1].core:sample_start"),
    ] {
        let change = |all: &mut Value| (if section.is_empty() { all } else { &mut all[section] })[key] = value;
        replay_with(change, "").assert_says(status, message);
    }
}

#[test]
fn a_pause_or_a_retuning_between_captures_is_pointed_out() {
    let captures = json!([
        { "core:sample_start": 0, "core:datetime": "2024-01-01T00:00:00Z", "core:frequency": 9e8 },
        { "core:sample_start": SLOT, "core:datetime": "2024-01-01T00:00:07Z", "core:frequency": 8e8 },
    ]);
    let outcome = replay_with(|metadata| metadata["captures"] = captures, "");
    outcome.assert_says(0, "the time jumps at captures[1]");
    outcome.assert_says(0, "retuned at captures[1]");
}

#[test]
fn no_path_leads_outside_the_recordings_folder() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16_le"));
    fs::create_dir(folder.save("outside.cs16", &data).path("in")).unwrap();
    std::os::unix::fs::symlink("../outside.cs16", folder.path("in/link.cs16")).unwrap();
    let (absolute, mut metadata) = (folder.path("outside.cs16"), metadata("ci16_le"));
    let plain = metadata.to_string();
    for dataset in ["../outside.cs16", "..\\outside.cs16", "..", absolute.to_str().unwrap(), "link.cs16"] {
        metadata["global"]["core:dataset"] = dataset.into();
        folder
            .save("in/a.sigmf-meta", metadata.to_string())
            .replay("in/a")
            .assert_says(1, "outside the recording's folder");
    }
    for (stem, content, message) in
        [("../a", Some(&data[..]), "leads outside"), ("/a", Some(&data), "leads outside"), ("a", None, "a link")]
    {
        let archive =
            tar(&[(&format!("{stem}.sigmf-meta"), Some(plain.as_bytes())), (&format!("{stem}.sigmf-data"), content)]);
        folder.save("in/b.sigmf", archive).replay("in/b.sigmf").assert_says(1, message);
    }
}

#[test]
fn metadata_past_the_limits_is_refused() {
    let folder = Folder::new();
    File::create(folder.path("huge.sigmf-meta")).unwrap().set_len(1 << 36).unwrap();
    folder.replay("huge").assert_says(1, "limit of 128 MiB");
    let deep = format!(r#"{{"global": {{"core:datatype": "ci8"}}, "annotations": {}"#, "[".repeat(1_000_000));
    folder.save("deep.sigmf-meta", deep).replay("deep").assert_says(1, "limit of 64 levels");
    assert_stations(&replay_with(|metadata| metadata["global"]["core:description"] = "\\\"[".repeat(99).into(), ""));
    let mut bare = metadata("ci8");
    folder.save("bare.sigmf-meta", bare.to_string()).replay("bare").assert_says(1, "are missing");
    bare["global"]["core:metadata_only"] = true.into();
    folder.save("bare.sigmf-meta", bare.to_string()).replay("bare").assert_says(1, "core:metadata_only");
}
