//! The detector's figures, on fewer trials than the manual's. Each bound is one that a detector at its target
//! passes for 999 seeds in 1000.

use std::collections::HashMap;

use statrs::distribution::{Binomial, DiscreteCDF};

use crate::support::{Folder, SMALL_LTE, number, set};

fn study(name: &str, flags: &str) -> Vec<HashMap<String, String>> {
    let folder = Folder::new();
    folder.run(&format!("evaluate --config lte-10mhz --study {name} {flags}")).succeeded();
    let mut table = csv::Reader::from_path(folder.path().join(format!("evaluation/{name}.csv"))).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

#[track_caller]
fn assert_rate_at_most(row: &HashMap<String, String>, rate: &str, trials: &str, limit: f64) {
    let trials: u64 = row[trials].parse().unwrap();
    let count = (row[rate].parse().unwrap_or(0.0) * trials as f64).round() as u64;
    assert!(count == 0 || Binomial::new(limit, trials).unwrap().sf(count - 1) > 1e-3, "{rate}: {row:?}");
}

#[test]
fn the_tests_of_3gpp_are_met_with_2_db_to_spare() {
    let rows = study("conformance", "--detector robust --trials 200");
    assert_eq!(rows.len(), 12);
    for row in &rows {
        assert_rate_at_most(row, "p_missed_2_db_lower", "trials", 0.01);
        assert_rate_at_most(row, "p_false_alarm", "noise_occasions", 0.001);
    }
}

#[test]
fn what_a_plain_correlator_gets_wrong_is_found_and_timed_with_no_ghosts() {
    let rows = study("cases", "--trials 200");
    let row = |case: &str, detector: &str| {
        rows.iter().find(|row| row["case"] == case && row["detector"] == detector).expect(case)
    };
    for case in ["-8 dB beside a fading 20 dB", "up to 4 µs early, 10 dB", "±550 Hz, 0 dB", "±2.9 kHz, 15 dB"] {
        let (robust, plain) = (row(case, "robust"), row(case, "energy"));
        // The median of 200 is known to a tenth.
        assert!(robust["median_cfo_error_hz"].parse::<f64>().unwrap() < 25.0 * 1.3, "{robust:?}");
        assert!(
            plain["p_missed"].parse::<f64>().unwrap().max(plain["ghosts_per_occasion"].parse().unwrap()) > 0.3,
            "{plain:?}"
        );
    }
    for row in rows.iter().filter(|row| row["detector"] == "robust") {
        assert_rate_at_most(row, "p_missed", "sent", 0.01);
        assert_rate_at_most(row, "ghosts_per_occasion", "occasions", 0.01);
    }
    for case in ["up to 5 kHz, outside the range", "200 µs, outside the cell"] {
        assert_eq!(row(case, "robust")["p_flagged"], "1.0");
    }
}

#[test]
fn a_lone_device_is_measured_as_the_plain_correlator_has_it() {
    let scene = set("sim", "stations_per_subchannel=1 channel=cable snr_db=-5 max_cfo=0");
    let folder = Folder::with_recording(&format!("{SMALL_LTE} {scene} --duration 0.05"));
    let (plain, robust) = (folder.compare("--detector energy"), folder.compare(""));
    assert_eq!((plain.pairs.len(), robust.pairs.len()), (50, 50));
    for ((_, plain), (_, robust)) in plain.pairs.iter().zip(&robust.pairs) {
        assert!((number(plain, "delay_us") - number(robust, "delay_us")).abs() < 0.1, "{plain}, {robust}");
        // The correlator has only the nearest sample of its peak.
        assert!(
            (-0.1..1.5).contains(&(number(robust, "power_dbfs") - number(plain, "power_dbfs"))),
            "{plain}, {robust}"
        );
    }
}

fn two_on_one_preamble(second: &str) -> Vec<serde_json::Value> {
    let stations = format!(
        "[{{subchannel=0,code=9,delay_samples=4,cfo=0.1,snr_db=10}},{{subchannel=0,code=9,{second},snr_db=7}}]"
    );
    let responses = Folder::with_recording(&format!(
        "{SMALL_LTE} --set sim.channel=cable --set sim.stations={stations} --duration 0.02"
    ))
    .responses("cell");
    assert!(responses.len() == 20 && responses.iter().all(|response| response["code"] == 9), "{responses:?}");
    responses
}

#[test]
fn two_devices_on_one_preamble_are_flagged_and_an_echo_is_not() {
    for apart in ["delay_samples=30,cfo=0.1", "delay_samples=12,cfo=-0.3", "delay_samples=8,cfo=-0.4"] {
        assert!(
            two_on_one_preamble(apart)
                .iter()
                .all(|response| response["collision"] == true && response["status"] == "continue"),
            "{apart}"
        );
    }
    for response in two_on_one_preamble("delay_samples=13,cfo=0.1") {
        assert!(response["collision"] == false && (number(&response, "delay_samples") - 4.0).abs() < 0.5, "{response}");
    }
}

#[test]
fn the_delay_is_that_of_the_first_path_though_a_later_one_is_stronger() {
    let paths = "paths=[{delay_samples=0,gain_db=-10},{delay_samples=4.6,gain_db=0}]";
    let scene = set("sim", &format!("stations_per_subchannel=1 snr_db=5 {paths}"));
    let found = Folder::with_recording(&format!("{SMALL_LTE} {scene} --duration 0.05")).compare("");
    assert!(found.missed + found.ghosts == 0 && found.rms("delay_samples") < 0.7, "{}", found.rms("delay_samples"));
}
