use proptest::prelude::*;

use super::*;

/// Every key with its value.
fn keys(profiles: &[&str], settings: &[&str]) -> toml::Table {
    toml::Table::try_from(Config::load(profiles, settings).unwrap().sections()).unwrap()
}

#[test]
fn what_is_printed_of_a_profile_does_what_the_profile_does_among_any_others() {
    let folder = tempfile::tempdir().unwrap();
    let (saved, own) = (folder.path().join("saved.toml"), folder.path().join("own.toml"));
    let (saved, own) = (saved.to_str().unwrap(), own.to_str().unwrap());
    std::fs::write(own, "detector.kind = 'energy'\nradio.gain_db = 7\nsim.load = 0.5").unwrap();
    let names = || PROFILES.iter().map(|profile| profile.name).chain([own]);
    for name in names() {
        let mut layers = Layers::new();
        layers.add_profile(name).unwrap();
        let text = layers.to_toml().unwrap();
        assert!(text.contains("\n# frequency_hz = \"none\"\n"), "{text}");
        std::fs::write(saved, text).unwrap();
        for other in names() {
            assert_eq!(keys(&[other, saved], &[]), keys(&[other, name], &[]), "{name} after {other}");
            assert_eq!(keys(&[saved, other], &[]), keys(&[name, other], &[]), "{name} before {other}");
        }
    }
}

#[test]
fn values_are_taken_as_people_type_them_in_settings_and_in_files() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("typed.toml");
    for (typed, meant) in [
        ("radio.frequency_hz=2.45GHz", "radio.frequency_hz=2450000000"),
        ("radio.gain_db=30 dB", "radio.gain_db=30"),
        ("sim.load=1/4", "sim.load=0.25"),
        ("sim.load=25%", "sim.load=0.25"),
        ("response.target_power_dbfs=\u{2212}40\u{a0}dBFS", "response.target_power_dbfs=-40"),
        ("waveform.blocks=8.0", "waveform.blocks=8"),
        ("waveform.blocks\u{a0}=\u{a0}\"8\"", "waveform.blocks=8"),
        ("Detector.Kind=MUSIC", "detector.kind=music"),
        ("detector.kind=\u{201c}music\u{201d}", "detector.kind=music"),
        ("radio.dc_correction=Off", "radio.dc_correction=false"),
        ("radio.channels=0,1", "radio.channels=[0,1]"),
        ("radio.channels=1", "radio.channels=[1]"),
        ("radio.tx_lead_s=20ms", "radio.tx_lead_s=0.02"),
        ("sim.snr_db=[\u{2212}5dB, 30dB]", "sim.snr_db=[-5,30]"),
        ("station.seed=none", "station.max_attempts=64"),
        ("waveform.used_subcarriers=all", "waveform.blocks=4"),
        ("radio.antenna=TX/RX", "radio.antenna='TX/RX'"),
    ] {
        std::fs::write(&path, format!("{typed} # a remark\n")).unwrap();
        assert_eq!(keys(&[], &[typed]), keys(&[], &[meant]), "{typed}");
        assert_eq!(keys(&[path.to_str().unwrap()], &[]), keys(&[], &[meant]), "{typed}, in a file");
    }
    assert_eq!(
        keys(&["NR-N78"], &["prach.uplink_lead_us=13.02µs"]),
        keys(&["nr-n78"], &["prach.uplink_lead_us=13.02"])
    );
}

#[test]
fn a_setting_that_cannot_be_meant_is_named_and_no_profile_has_one() {
    for setting in ["response.target_power_dbfs=45", "radio.frequency_hz=2450", "response.cfo_tolerance=0.4"] {
        let oddities = Config::for_test(&[setting]).oddities();
        assert!(oddities.len() == 1 && oddities[0].starts_with(&setting.replace('=', " = ")), "{oddities:?}");
    }
    assert!(PROFILES.iter().all(|profile| Config::load(&[profile.name], &[]).unwrap().oddities().is_empty()));
}

#[test]
fn a_later_cell_replaces_an_earlier_one_whole() {
    assert_eq!(Config::load(&["cell-10mhz", "reference"], &[]).unwrap().cell(), Config::for_test(&[]).cell());
}

#[test]
fn refusals_name_the_key_and_the_rule() {
    for (setting, expected) in [
        ("waveform.fft_sise=512", "waveform.fft_sise: unknown key"),
        ("wavform.blocks=4", "unknown key `wavform`"),
        ("waveform.blocks=1", "waveform.blocks: must be from 2 to 16"),
        ("waveform.blocks=four", "write a number"),
        ("waveform.blocks=4.5", "write a whole number"),
        ("radio.gain_db=30Hz", "radio.gain_db: invalid type"),
        ("sim.snr_db=1,5", "sim.snr_db: expected a number"),
        ("waveform.blocks=-4", "waveform.blocks: invalid value"),
        ("waveform.subbands=12", "waveform.subbands: 12 does not divide"),
        ("waveform.channel_taps=17", "waveform.channel_taps: 17 is more than the 16"),
        ("waveform.max_delay_samples=245", "waveform.prefix_samples: 256 is under"),
        ("waveform.subband_offsets=[0]", "known only modulo 16"),
        ("waveform.subband_offsets=[0,8]", "subchannels 0 and 1 overlap"),
        ("waveform.subband_offsets=[0,12]", "known only modulo 256"),
        ("waveform.subband_offsets=[1,1]", "must rise"),
        ("waveform.used_subcarriers=840", "outside the ±420"),
        ("waveform.subband_spacing=52", "across the band edge"),
        ("waveform.frame_samples=5119", "waveform.frame_samples: must be from 5120"),
        ("waveform.sample_rate_hz=nan", "waveform.sample_rate_hz: must be from"),
        ("detector.kind=magic", "detector.kind: unknown variant `magic`"),
        ("blocks", "write section.key=VALUE"),
    ] {
        let settings = ["waveform.prefix_samples=512", "waveform.max_delay_samples=300", setting];
        let settings = if expected.contains("modulo 256") { &settings[..] } else { &settings[2..] };
        let message = Config::load(&[], settings).unwrap_err().to_string();
        assert!(message.contains(expected), "{setting}: {message}");
    }
    let on_dc = Config::load(&["cell-10mhz"], &["waveform.first_subcarrier=-416"]).unwrap_err();
    assert!(on_dc.to_string().contains("on DC"));
}

#[test]
fn a_file_that_is_empty_or_extends_itself_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("loop.toml");
    for (text, expected) in [("extends = 'loop.toml'", "circle"), ("# nothing\n[waveform]", "sets no key")] {
        std::fs::write(&path, text).unwrap();
        assert!(Config::load(&[path.to_str().unwrap()], &[]).unwrap_err().to_string().contains(expected));
    }
}

proptest! {
    #[test]
    fn any_value_of_any_key_is_taken_or_refused_by_name(
        key in prop::sample::select(vec![
            "fft_size", "prefix_samples", "subchannels", "subbands", "blocks", "channel_taps", "max_delay_samples",
            "subband_spacing", "first_subcarrier", "used_subcarriers", "frame_samples", "slot_offset_samples",
            "subband_offsets",
        ]),
        value in prop_oneof![
            (-2i64..70).prop_map(|n| n.to_string()),
            any::<i64>().prop_map(|n| n.to_string()),
            prop::collection::vec(prop_oneof![0i64..70, 0..i64::MAX], 0..4).prop_map(|list| format!("{list:?}")),
            ".{0,12}",
        ],
    ) {
        match Config::load(&[], &[&format!("waveform.{key}={value}")]) {
            Ok(config) => prop_assert!(config.cell().data_bins().len() < config.cell().fft_size()),
            Err(error) => prop_assert!(error.to_string().starts_with("waveform."), "{error}"),
        }
    }
}
