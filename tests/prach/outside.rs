//! Signals made elsewhere: by MATLAB, by an independent model, and by real devices.

use std::fs;

use serde_json::Value;

use crate::common::{Comparison, test_data};
use crate::support::{Folder, number, set};

fn replay_with_its_cell(name: &str) -> Vec<Value> {
    let path = test_data("prach").join(name).display().to_string();
    Folder::new().responses(&format!("{path}.sigmf-meta --config {path}.toml"))
}

/// The rows of `expected.csv`: name, format, frame, subframe, sample, subchannel and code.
fn matlab_files() -> Vec<Vec<String>> {
    let text = fs::read_to_string(test_data("prach/matlab/expected.csv")).unwrap();
    let rows: Vec<_> = text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect();
    assert_eq!(rows.len(), 8);
    rows
}

#[track_caller]
fn assert_one(responses: &[Value], code: f64, delay_us: (f64, f64), cfo_hz: f64) {
    let [response] = responses else { panic!("{responses:?}") };
    assert_eq!((number(response, "code"), &response["collision"]), (code, &Value::Bool(false)), "{response}");
    assert!((number(response, "delay_us") - delay_us.0).abs() <= delay_us.1, "{response}");
    assert!((number(response, "cfo_hz") - cfo_hz).abs() <= 60.0, "{response}");
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn each_matlab_waveform_gives_its_preamble_in_its_occasion_and_no_other() {
    for row in matlab_files() {
        let responses = replay_with_its_cell(&format!("matlab/{}", row[0]));
        assert_one(&responses, row[6].parse().unwrap(), (0.0, 0.02), 0.0);
        let place = ["frame", "subframe", "sample", "subchannel"].map(|key| responses[0][key].to_string());
        assert_eq!(place, row[2..6], "{}", row[0]);
        assert!((number(&responses[0], "snr_db") - 20.0).abs() < 1.0, "{}", responses[0]);
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn the_models_recordings_give_every_device_and_no_other() {
    for name in ["lte-format-0", "lte-format-1", "lte-format-2", "lte-format-3", "lte-high-speed", "nr-b4"] {
        let responses = replay_with_its_cell(&format!("model/{name}"));
        let found = Comparison::with_file(&test_data(&format!("prach/model/{name}.truth.jsonl")), &responses);
        assert!(found.pairs.len() >= 8 && found.missed + found.ghosts == 0, "{name}: {found:?}");
        assert!(found.errors("delay_us").iter().all(|error| error.abs() <= 1.0), "{name}");
        assert!(found.errors("cfo_hz").iter().all(|error| error.abs() <= 60.0), "{name}");
        let is_flagged =
            |response: &Value| ["collision", "out_of_range", "disturbed"].iter().any(|flag| response[flag] == true);
        assert!(!responses.iter().any(is_flagged), "{name}");
    }
}

/// A real capture with so many samples of silence before it, and zeros after it up to `length`.
fn padded(folder: &Folder, name: &str, before: usize, length: usize) -> &'static str {
    let mut bytes = [vec![0; 8 * before], fs::read(test_data(name)).unwrap()].concat();
    bytes.resize(8 * length, 0);
    fs::write(folder.path().join("real.cf32"), bytes).unwrap();
    "real.cf32"
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn real_lte_devices_that_are_early_and_off_frequency_are_read_rightly() {
    let folder = Folder::new();
    let cell = format!(
        "--config lte-10mhz {}",
        set("prach", "configuration_index=14 root_sequence_index=0 zero_correlation_zone=12")
    );
    let file = padded(&folder, "prach/real-lte/offset_15.36Msps.cf32", 0, 15_360);
    let flags = format!("{file} --sample-rate 15.36M {cell} --set prach.frequency_start=22");
    assert_one(&folder.responses(&format!("{flags} --set prach.max_cfo_hz=3000")), 0.0, (-4.4, 1.0), -2112.0);
    // Outside the cell's range it is still not mistaken for another.
    let responses = folder.responses(&flags);
    assert_one(&responses, 0.0, (-4.4, 1.0), -2112.0);
    assert_eq!(responses[0]["out_of_range"], true);

    let file = padded(&folder, "prach/real-lte/early_30.72Msps.cf32", 0, 30_720);
    let wide = set("prach", "sample_rate_hz=30720000 resource_blocks=100 frequency_start=47");
    assert_one(&folder.responses(&format!("{file} --sample-rate 30.72M {cell} {wide}")), 20.0, (-0.9, 1.0), -50.0);
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn a_real_nr_device_is_found_on_downlink_timing() {
    let folder = Folder::new();
    let file = padded(&folder, "prach/real-nr/c2_23.04Msps.cf32", 9 * 23_040, 10 * 23_040);
    let cell = set("prach", "configuration_index=202 frequency_start=0 root_sequence_index=0 uplink_lead_us=13.02");
    let responses = folder.responses(&format!("{file} --sample-rate 23.04M --config nr-n78 {cell}"));
    // Its source gives no offset; it is a small share of the 30 kHz spacing.
    assert!(number(&responses[0], "cfo_hz").abs() < 300.0);
    assert_one(&responses, 54.0, (0.0, 0.5), number(&responses[0], "cfo_hz"));
    // Symbol 8 of slot 19.
    assert_eq!(responses[0]["ra_rnti"], 1 + 8 + 14 * 19);
}

/// Each capture with no random access in it, its format and its rate.
const CAPTURES: [(&str, &str, &str); 5] = [
    ("lte/f2360_s19.2_bw20_0.08s_hackrf.bin", "ci8", "19.2M"),
    ("lte/f2564.9_s1.92_g0_0.8s_rtlsdr.bin", "cu8", "1.92M"),
    ("usrp-x300/n78.fo35028.fs4608M.data", "cf32_le", "46.08M"),
    ("wifi/dot11n_6.5mbps.dat", "ci16_le", "20M"),
    ("nbiot/V16-beacon-NB-IoT-uplink.sigmf-data", "ci16_le", "640k"),
];

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn other_signals_give_hardly_a_ghost() {
    let cells = [
        (format!("{} --set prach.zero_correlation_zone=12", crate::support::SMALL_LTE), "1.92M"),
        ("--config lte-10mhz --set prach.configuration_index=14".to_owned(), "15.36M"),
        ("--config nr-n78 --set prach.configuration_index=168".to_owned(), "23.04M"),
    ];
    for ((name, format, _), (cell, rate)) in
        CAPTURES.iter().flat_map(|capture| cells.iter().map(move |cell| (capture, cell)))
    {
        let path = test_data("captures").join(name);
        let flags =
            format!("replay {} --sample-format {format} --sample-rate {rate} {cell} --format jsonl", path.display());
        let outcome = Folder::new().run(&flags).succeeded();
        let slots = outcome.stderr.lines().find_map(|line| line.strip_prefix("slots")?.split_whitespace().next());
        let slots: usize = slots.unwrap().parse().unwrap();
        assert!(slots > 0 && 100 * outcome.records("response").len() <= slots, "{name} at {rate}: {}", outcome.stdout);
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn a_scan_finds_nothing_in_other_signals() {
    for (name, format, rate) in CAPTURES {
        let flags = format!(
            "scan {} --sample-format {format} --sample-rate {rate}",
            test_data("captures").join(name).display()
        );
        assert_eq!(Folder::new().run(&flags).succeeded().stdout, "", "{name}");
    }
}

fn only_burst(flags: &str) -> Value {
    let bursts = Folder::new().run(&format!("scan {flags} --format jsonl")).succeeded().records("burst");
    assert_eq!(bursts.len(), 1, "{flags}: {bursts:?}");
    bursts[0].clone()
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn a_scan_finds_each_real_device_from_the_rate_alone() {
    // The LTE cell has seven preambles a root, so 0 is on logical root 0, and 20 on root 2.
    for (name, rate, format, root) in [
        ("real-lte/offset_15.36Msps", "15.36M", "0", 129),
        ("real-lte/early_30.72Msps", "30.72M", "0", 140),
        ("real-nr/c2_23.04Msps", "23.04M", "C2", 28),
        ("real-nr/format-0_23.04Msps", "23.04M", "0", 699),
    ] {
        let burst = only_burst(&format!("{}.cf32 --sample-rate {rate}", test_data("prach").join(name).display()));
        assert!(burst["format"] == format && burst["root"] == root, "{name}: {burst}");
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn a_scan_finds_each_matlab_waveform_with_its_root_and_shift() {
    const ZONES: [usize; 16] = [139, 2, 4, 6, 8, 10, 12, 13, 15, 17, 19, 23, 27, 34, 46, 69];
    for row in matlab_files() {
        let path = test_data("prach/matlab").join(&row[0]).display().to_string();
        let cell: toml::Table = fs::read_to_string(format!("{path}.toml")).unwrap().parse().unwrap();
        let key = |name: &str| cell["prach"][name].as_integer().unwrap() as usize;
        let (zone, code) = (ZONES[key("zero_correlation_zone")], row[6].parse::<usize>().unwrap());
        let burst = only_burst(&format!("{path}.sigmf-meta"));
        assert_eq!(burst["format"], row[1], "{burst}");
        assert_eq!(burst["logical_root"], key("root_sequence_index") + code / (139 / zone), "{burst}");
        assert_eq!(burst["cyclic_shift"], code % (139 / zone) * zone, "{burst}");
        assert!((number(&burst, "sample") - row[4].parse::<f64>().unwrap()).abs() <= 16.0, "{burst}");
    }
}
