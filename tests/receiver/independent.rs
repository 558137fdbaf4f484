//! Recordings made by an independent model of the paper.

use std::path::Path;

use crate::common::{Comparison, Outcome, run_in, test_data};

fn replay(name: &str, detector: &str) -> (Outcome, Comparison) {
    let outcome =
        run_in(&test_data("recordings"), &format!("replay {name} --format jsonl --detector {detector}")).succeeded();
    let truth = test_data("recordings").join(Path::new(name).with_extension("truth.jsonl"));
    let comparison = Comparison::with_file(&truth, &outcome.records("response"));
    (outcome, comparison)
}

/// (name, stations, ghosts, delay rms, CFO rms) for that model's own receiver.
const PUBLISHED: [(&str, usize, usize, f64, f64); 3] =
    [("busy-cell", 446, 0, 2.28, 0.0017), ("near-far-dc", 498, 130, 4.31, 0.0075), ("cable", 480, 0, 6.18, 0.0008)];

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn music_gives_the_independent_receivers_figures() {
    for (name, stations, ghosts, delay_rms, cfo_rms) in PUBLISHED {
        let (_, found) = replay(name, "music");
        let figures = (found.missed, found.ghosts, found.rms("delay_samples"), found.rms("cfo"));
        println!("{name}: {figures:?}");
        assert_eq!(found.pairs.len(), stations, "{name}: {figures:?}");
        assert!(found.ghosts.abs_diff(ghosts) <= 3, "{name}: {figures:?}");
        assert!((figures.2 / delay_rms - 1.0).abs() < 0.1 && figures.3 < 1.1 * cfo_rms, "{name}: {figures:?}");
        // In near-far-dc, one code of slot 28 has two exact nulls in its range. Rounding picks between them,
        // and the wrong one alone adds 0.005 in quadrature.
        let tie = if name == "near-far-dc" { 0.005 } else { 0.0 };
        assert!(figures.3.hypot(tie) > 0.9 * cfo_rms, "{name}: {figures:?}");
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn robust_finds_every_station_and_no_other() {
    // Wrong periods make up the delay rms on the fading channels, and one more would break these limits.
    for ((name, _, _, _, cfo_rms), most_delay_rms) in PUBLISHED.into_iter().zip([2.95, 2.05, 0.01]) {
        let (_, found) = replay(name, "robust");
        let figures = (found.missed, found.ghosts, found.rms("delay_samples"), found.rms("cfo"));
        println!("{name}: {figures:?}");
        assert!(found.missed == 0 && found.ghosts <= 1, "{name}: {figures:?}");
        assert!(figures.2 < most_delay_rms && figures.3 < 1.1 * cfo_rms, "{name}: {figures:?}");
    }
}

#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn a_gap_is_reported_and_later_delays_stay_right() {
    let (outcome, mut found) = replay("gap", "music");
    let gaps = outcome.records("gap");
    assert_eq!(
        (gaps.len(), gaps[0]["sample"].as_u64(), gaps[0]["lost_samples"].as_u64()),
        (1, Some(103_400), Some(7001))
    );
    assert!(outcome.records("response").iter().all(|response| response["slot"] != 20 && response["slot"] != 21));
    assert_eq!(found.missed, 0);
    found.pairs.retain(|(sent, _)| sent["slot"].as_u64() > Some(21));
    let errors = found.errors("delay_samples");
    assert!(errors.len() > 200 && errors.iter().filter(|error| error.abs() < 0.5).count() * 10 > errors.len() * 9);
}
