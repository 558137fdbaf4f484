use proptest::prelude::*;

use super::*;

#[test]
fn every_profile_loads_and_survives_being_written_out() {
    let folder = tempfile::tempdir().unwrap();
    for profile in PROFILES {
        let text = Config::load(&[profile.name], &[]).unwrap().to_toml().unwrap();
        let path = folder.path().join("saved.toml");
        std::fs::write(&path, &text).unwrap();
        assert_eq!(Config::load(&[path.to_str().unwrap()], &[]).unwrap().to_toml().unwrap(), text);
    }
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
        ("waveform.blocks=\"4\"", "without quotes"),
        ("waveform.blocks=4.0", "without a decimal point"),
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
