//! Every kind of cell is received, and every impossible one refused.

use crate::support::{Folder, SMALL_LTE, number, set};

#[track_caller]
fn assert_received(cell: &str, duration_s: f64, tolerance_samples: f64) {
    let scene = set("sim", "stations_per_subchannel=1 channel=cable snr_db=10");
    let found = Folder::with_recording(&format!("{cell} {scene} --duration {duration_s}"))
        .compare("--set detector.false_alarm_rate=1e-6");
    assert!(
        !found.pairs.is_empty() && found.missed + found.ghosts == 0,
        "{cell}: {} missed, {} ghosts",
        found.missed,
        found.ghosts
    );
    assert!(found.errors("delay_samples").iter().all(|error| error.abs() < tolerance_samples), "{cell}");
    assert!(found.rms("cfo") < 0.01 && found.rms("snr_db") < 0.7, "{cell}");
}

#[test]
fn each_lte_format_is_received_with_and_without_the_restricted_set() {
    for index in [12, 25, 41, 57] {
        for keys in ["zero_correlation_zone=0", "zero_correlation_zone=9", "restricted_set=a root_sequence_index=384"] {
            assert_received(
                &format!("{SMALL_LTE} {}", set("prach", &format!("configuration_index={index} {keys}"))),
                0.01,
                0.2,
            );
        }
    }
}

#[test]
fn each_nr_format_is_received_at_each_spacing() {
    // Formats 0 to 3, A1, A1/B1, A2, A2/B2, A3, A3/B3, B1, B4, C0 and C2.
    for index in [16, 44, 58, 75, 99, 112, 129, 141, 159, 171, 189, 210, 228, 248] {
        for (carrier, spacing, blocks) in [(15, 15, 25), (30, 30, 12), (15, 30, 25), (30, 15, 12)] {
            let keys = format!(
                "duplex=fdd configuration_index={index} sample_rate_hz=5760000 resource_blocks={blocks} \
                 frequency_start=0 carrier_spacing_khz={carrier} spacing_khz={spacing} zero_correlation_zone=11"
            );
            if index > 86 || carrier == spacing {
                assert_received(&format!("--config nr-n78 {}", set("prach", &keys)), 0.01, 0.3);
            }
        }
    }
}

#[test]
fn any_rate_that_holds_the_occasions_serves() {
    // Neither is a whole number of samples a symbol.
    assert_received("--config nr-n78 --set prach.sample_rate_hz=25e6 --set prach.uplink_lead_us=13.02", 0.02, 0.5);
    assert_received(&format!("{SMALL_LTE} --set prach.sample_rate_hz=1201000"), 0.01, 0.2);
}

#[test]
fn eight_occasions_in_frequency_are_told_apart_on_four_antennas() {
    let cell =
        set("prach", "configuration_index=7 frequency_occasions=8 carrier_spacing_khz=15 sample_rate_hz=11520000");
    assert_received(&format!("--config nr-n78 {cell} --set sim.antennas=4"), 0.02, 0.6);
}

#[test]
fn an_occasion_that_begins_before_the_stream_keeps_its_number() {
    let scene = "--set sim.stations_per_subchannel=1 --set sim.channel=cable --duration 0.01";
    let responses =
        Folder::with_recording(&format!("{SMALL_LTE} --set prach.uplink_lead_us=12.5 {scene}")).responses("cell");
    assert_eq!(["slot", "sample", "subframe"].map(|key| number(&responses[0], key)), [1.0, 1920.0 - 24.0, 1.0]);
}

#[test]
fn what_is_left_out_or_impossible_is_refused_by_its_key() {
    let folder = Folder::new();
    for (profile, keys, message) in [
        ("lte-10mhz", "duplex=tdd", "prach.duplex: LTE TDD is not supported"),
        ("lte-10mhz", "restricted_set=b", "prach.restricted_set: set B is not supported"),
        ("lte-10mhz", "configuration_index=30", "prach.configuration_index: there is no index 30"),
        ("lte-10mhz", "configuration_index=64", "prach.configuration_index"),
        ("lte-10mhz", "root_sequence_index=838", "prach.root_sequence_index"),
        ("lte-10mhz", "restricted_set=a zero_correlation_zone=15", "prach.zero_correlation_zone"),
        ("lte-10mhz", "frequency_start=45", "prach.frequency_start: the occasions take 6 of the 50"),
        ("lte-10mhz", "frequency_occasions=2", "prach.frequency_occasions"),
        ("lte-10mhz", "carrier_spacing_khz=30", "prach.carrier_spacing_khz: is for NR only"),
        ("lte-10mhz", "sample_rate_hz=3840000", "prach.sample_rate_hz: 3.84 Msps does not hold the occasions"),
        ("lte-10mhz", "sample_rate_hz=nan", "prach.sample_rate_hz"),
        ("lte-10mhz", "max_cfo_hz=-1", "prach.max_cfo_hz"),
        ("lte-10mhz", "resource_blocks=0", "prach.resource_blocks"),
        ("lte-10mhz", "zone=1", "prach.zone: unknown key"),
        ("nr-n78", "carrier_spacing_khz=120", "FR2"),
        ("nr-n78", "spacing_khz=60", "prach.spacing_khz"),
        ("nr-n78", "restricted_set=a", "prach.restricted_set: format B4 has no restricted set"),
        ("nr-n78", "root_sequence_index=138", "prach.root_sequence_index: must be from 0 to 137"),
        ("nr-n78", "configuration_index=263", "prach.configuration_index"),
        ("nr-n78", "frequency_occasions=8", "prach.resource_blocks"),
        ("nr-n78", "frequency_occasions=3", "prach.frequency_occasions"),
    ] {
        folder.run(&format!("config {profile} {}", set("prach", keys))).assert_says(2, message);
    }
    for key in ["sim.clock_offset_ppm", "sim.clock_spread_ppm"] {
        folder.run(&format!("config lte-10mhz --set {key}=5")).assert_says(2, &format!("{key}: is not simulated"));
    }
    folder.run("config lte-10mhz --detector music").assert_says(2, "detector.kind");
    folder.run("config lte-10mhz --set waveform.blocks=8").assert_says(2, "waveform.blocks: [prach] takes the place");
}

#[test]
fn config_shows_the_radius_the_roots_and_the_occasions() {
    let shown = Folder::new().run("config lte-10mhz --check --set prach.root_sequence_index=0").succeeded().stdout;
    for line in ["cell radius        3.27 km", "roots              129, 710", "100 a second: subframe 1 of every frame"]
    {
        assert!(shown.contains(line), "{line}: {shown}");
    }
}

#[test]
fn a_profile_that_replaces_anothers_cell_says_so() {
    let folder = Folder::new();
    folder.run("config --config lte-10mhz --config usrp-b2xx --check").assert_says(0, "replaces that of lte-10mhz");
    let radio_first = folder.run("config --config usrp-b2xx --config lte-10mhz --check");
    assert!(radio_first.stderr.contains("replaces that of usrp-b2xx") && !radio_first.stderr.contains("WARN"));
    folder.run("config --config cell-5mhz --config usrp-b2xx --check").assert_says(0, "give cell-5mhz last");
    assert_eq!(folder.run("config --config cell-10mhz --config usrp-b2xx --check").succeeded().stderr, "");
}
