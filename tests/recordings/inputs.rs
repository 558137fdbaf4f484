//! One scene, as other programs save it, from the test data.

use serde_json::Value;

use crate::common::{Outcome, run_in, test_data};
use crate::signal::Folder;

fn replay(words: &str) -> Outcome {
    run_in(&test_data("inputs"), &format!("replay --config cell-5mhz --format jsonl {words}"))
}

#[track_caller]
fn assert_same_stations(outcome: Outcome, expected: &[Value], name: &str) {
    let found = outcome.succeeded().records("response");
    assert_eq!((found.len(), expected.len()), (4, 4), "{name}");
    for (found, expected) in found.iter().zip(expected) {
        for (key, slack) in [("subchannel", 0.0), ("code", 0.0), ("delay_samples", 0.1), ("power_dbfs", 0.5)] {
            let error = found[key].as_f64().unwrap() - expected[key].as_f64().unwrap();
            assert!(error.abs() <= slack, "{name}: {key} is off by {error}");
        }
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn every_form_gives_the_same_stations() {
    let clean = replay("clean").records("response");
    let forms = "grmeta.sc16,grmeta.cfile,iq.mat,blue.tmp,plain8.ziq,rs.wv,renamed,angel,ncd,ncd.wav,blade.csv,\
        pair.sigmf-collection,name-f2.450000e+09-s6.000000e+06-t20240101120000.cfile,BBD_0001.C16,swell.sigmf.xz,\
        float-as-pcm.wav --sample-format cf32_le,stereo --sample-format ci16_le";
    for words in forms.split(',') {
        assert_same_stations(replay(words), &clean, words);
    }
    let parts = test_data("inputs").join("part").display().to_string();
    let joined = format!("cat '{parts}'[12].wav | $RANGERX replay - --config cell-5mhz --format jsonl");
    assert_same_stations(Folder::new().shell(&joined), &clean, "joined");
    replay("float-as-pcm.wav").assert_says(2, "look like cf32_le; give --sample-format cf32_le");
    replay("stereo").assert_says(2, "are I and Q, give --sample-format ci16_le");
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn planar_channels_are_hinted_at_and_read() {
    replay("planar.cs16 --channels 2").assert_says(0, "4 stations appear in the first 1 slot with --planar\n");
    let first_antenna = replay("planar.cs16").records("response");
    assert_same_stations(replay("planar.cs16 --channels 2 --planar --channel 0"), &first_antenna, "planar");
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn what_the_first_release_stored_is_read_without_a_warning() {
    for name in ["synthetic", "slots-only"] {
        let outcome = run_in(&test_data("released/cfabbbc"), &format!("replay {name} --format jsonl")).succeeded();
        assert!(!outcome.records("response").is_empty() && !outcome.stderr.contains("WARN"), "{}", outcome.stderr);
    }
}
