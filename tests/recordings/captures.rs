//! Other people's real captures. The expected levels were worked out with NumPy.

use crate::common::test_data;
use crate::signal::*;

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn each_real_capture_is_measured_rightly_or_refused_with_its_cause() {
    let folder = Folder::new();
    std::os::unix::fs::symlink(test_data("captures"), folder.path("captures")).unwrap();
    // With the samples, level and DC, and whether the rate can hold the reference cell.
    for (file, flags, samples, level_dbfs, dc_dbfs, is_fast_enough) in [
        (
            "lte/f2360_s19.2_bw20_0.08s_hackrf.bin",
            "--sample-format ci8 --sample-rate 19.2M",
            1_536_000,
            -17.83,
            -28.81,
            true,
        ),
        (
            "lte/f2564.9_s1.92_g0_0.8s_rtlsdr.bin",
            "--sample-format cu8 --sample-rate 1.92M",
            1_536_000,
            -4.70,
            -56.89,
            false,
        ),
        (
            "usrp-x300/n78.fo35028.fs4608M.data",
            "--sample-format cf32_le --sample-rate 46.08M",
            460_800,
            -30.18,
            -51.53,
            true,
        ),
        ("wifi/dot11n_6.5mbps.dat", "--sample-format ci16_le --sample-rate 20M", 169_040, -30.77, -96.71, true),
        ("nbiot/V16-beacon-NB-IoT-uplink.sigmf-data", "", 512_000, -40.49, -92.18, false),
        ("wav/test.wav", "", 44_100, -21.76, -66.12, false),
    ] {
        if !flags.is_empty() {
            folder.replay(&format!("captures/{file}")).assert_says(2, "give --sample-format");
        }
        let report = folder.run(&format!("inspect captures/{file} {flags}")).succeeded();
        let [length, level, dc] = ["length", "level", "DC"].map(|label| number_in(&line_of(&report, label)));
        assert!(length == f64::from(samples) && (level - level_dbfs).abs() < 0.06, "{}", report.stdout);
        assert!((dc - dc_dbfs).abs() < 0.06 && !report.stdout.contains("stations appear"), "{}", report.stdout);
        let (status, message) = if is_fast_enough { (0, "resampling from") } else { (2, "too low for this cell") };
        folder.replay(&format!("captures/{file} {flags}")).assert_says(status, message);
    }
    folder.replay("captures/sigmf-logo/sigmf_logo").assert_says(2, "2 real-valued channels");
}
