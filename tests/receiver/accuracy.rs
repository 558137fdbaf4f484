//! Quick seeded versions of the figures in `docs/accuracy.md`. Each limit is refuted only by a count that a
//! detector within it would reach less than once in a thousand seeds.

use std::collections::HashMap;
use std::fs;

use statrs::distribution::{Binomial, DiscreteCDF};

use crate::common::{run_in, test_data};
use crate::figures::rows;

/// The rows of one study for `robust`, by case.
struct Study(HashMap<String, HashMap<String, String>>);

impl Study {
    fn run(name: &str, flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        run_in(folder.path(), &format!("evaluate --detector robust --out . {flags}")).succeeded();
        Self(
            rows(&folder.path().join(name).with_extension("csv"))
                .into_iter()
                .map(|row| (row["case"].clone(), row))
                .collect(),
        )
    }

    fn value(&self, case: &str, column: &str) -> f64 {
        self.0[case][column].parse().unwrap()
    }

    /// For a rate in `column` over the count in `among`. A `column` that starts with `1-` is its complement.
    #[track_caller]
    fn assert_at_most(&self, case: &str, column: &str, among: &str, limit: f64) {
        let rate =
            column.strip_prefix("1-").map_or_else(|| self.value(case, column), |column| 1.0 - self.value(case, column));
        let cases = self.value(case, among);
        let (count, law) = ((rate * cases).round() as u64, Binomial::new(limit, cases as u64).unwrap());
        assert!(cases > 0.0 && (count == 0 || law.sf(count - 1) > 1e-3), "{case}: {column} is {rate}, over {limit}");
    }

    fn assert_no_ghosts(&self, prefix: &str) {
        self.assert_at_most(&format!("{prefix}noise alone"), "p_wrong_set", "trials", 0.001);
        for case in ["40 dB, data users", "10 to 40 dB, data users", "DC and a spur, data users"] {
            self.assert_at_most(&format!("{prefix}{case}"), "ghosts_per_slot", "slots", 0.01);
            self.assert_at_most(&format!("{prefix}{case}"), "p_missed", "sent", 0.01);
        }
    }
}

#[test]
fn robust_meets_its_limits_on_the_reference_cell() {
    let study = Study::run("cases", "--study cases --trials 4000");
    study.assert_no_ghosts("");
    study.assert_at_most("2 stations, 0 dB", "p_wrong_set", "trials", 0.01);
    study.assert_at_most("3 stations, 0 dB", "p_wrong_set", "trials", 0.04);
    for snr_db in [6, 12, 18, 30] {
        study.assert_at_most(&format!("2 stations, {snr_db} dB"), "p_wrong_set", "trials", 0.001);
    }
    for case in ["one path, 20 dB", "one path, 20 dB, fractional", "one path, 20 dB, early"] {
        study.assert_at_most(case, "1-p_within_1_sample", "measured", 0.01);
    }
    study.assert_at_most("collisions, 10 dB", "1-p_collision_flagged", "collisions", 0.1);
    study.assert_at_most("collisions, 10 dB", "p_false_flag", "measured", 0.01);
    study.assert_at_most("spread pairs, 2 stations, 0 dB", "p_missed", "sent", 0.01);
    study.assert_at_most("spread pairs, 2 stations, 0 dB", "p_timing", "measured", 0.005);
    // Over some 4000 stations, an rms is good to 4% in the same sense.
    assert!(study.value("10 dB", "snr_rmse_db") < 0.96);
    assert!(
        study.value("2 stations, 0 dB", "cfo_rmse") < 0.01252 && study.value("3 stations, 0 dB", "cfo_rmse") < 0.01929
    );
    study.assert_at_most("2 stations, 0 dB", "p_timing", "measured", 0.2501);
    study.assert_at_most("2 stations, 6 dB", "p_timing", "measured", 0.029);
}

#[test]
fn every_shipped_cell_works_behind_a_front_end_and_has_low_peaks() {
    let study = Study::run("cells", "--study cells --trials 1600");
    for cell in ["cell-5mhz", "cell-10mhz", "cell-wide"] {
        study.assert_no_ghosts(&format!("{cell}: "));
        let case = format!("{cell}: Vehicular A, 6 dB, DC, band filter");
        study.assert_at_most(&case, "p_missed", "sent", 0.002);
        study.assert_at_most(&case, "1-p_within_1_us", "measured", 0.008);
        let shown = run_in(&std::env::temp_dir(), &format!("config {cell} --check")).succeeded().stdout;
        let peak_db: f64 =
            shown.split("peak to average").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
        assert!(peak_db <= 7.0, "{shown}");
    }
}

#[test]
fn two_antennas_find_more_than_one_does_with_two_decibels_more() {
    let missed = |flags| {
        Study::run("scenario", &format!("--study scenario --trials 4000 {flags}")).value("scenario", "p_missed")
    };
    // About 110 against 70 misses: three standard errors apart.
    let (one, two) = (missed("--set sim.snr_db=-3"), missed("--set sim.snr_db=-5 --set sim.antennas=2"));
    assert!(two < one, "{two} with two antennas, {one} with one");
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn real_captures_make_few_ghosts_and_hide_no_stations() {
    let folder = tempfile::tempdir().unwrap();
    let (nbiot, quiet) =
        (test_data("captures/nbiot/V16-beacon-NB-IoT-uplink.sigmf-data"), folder.path().join("noise.cs16"));
    fs::write(&quiet, &fs::read(&nbiot).unwrap()[4 * 142_000..4 * 226_000]).unwrap();
    for (path, format, is_noise) in [
        (nbiot, "ci16_le", false),
        (quiet, "ci16_le", true),
        (test_data("captures/lte/f2360_s19.2_bw20_0.08s_hackrf.bin"), "ci8", false),
        (test_data("captures/lte/f2564.9_s1.92_g0_0.8s_rtlsdr.bin"), "cu8", true),
        (test_data("captures/usrp-x300/n78.fo35028.fs4608M.data"), "cf32_le", false),
        (test_data("captures/wifi/dot11n_6.5mbps.dat"), "ci16_le", false),
    ] {
        let flags = format!("--over {} --sample-format {format} --set sim.snr_db=10 --trials 2400", path.display());
        let study = Study::run("scenario", &flags);
        assert!(study.value("the capture alone", "ghosts_per_slot") <= 0.05, "{}", path.display());
        assert!(!is_noise || study.value("stations over the capture", "p_missed") <= 0.01, "{}", path.display());
    }
}
