//! `rangerx evaluate`.

use std::collections::HashMap;
use std::path::Path;

use crate::common::{run_in, test_data};

pub fn rows(path: &Path) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

#[test]
fn the_three_figures_are_drawn() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), "evaluate --trials 16 --out figures").succeeded();
    assert_eq!(
        rows(&folder.path().join("figures/curves.csv")).iter().filter(|row| row["detector"] == "energy").count(),
        28
    );
    for figure in ["wrong-set", "cfo-rmse", "timing-errors"] {
        let drawing = std::fs::read_to_string(folder.path().join(format!("figures/{figure}.svg"))).unwrap();
        assert!(drawing.contains("music") && drawing.contains("<polyline"), "{figure}");
    }
}

/// Each probability must lie within four standard errors of the difference, and so must the CFO's mean square
/// error: 25%, and up to 6 dB three estimates at the wrong end of the range besides. All 112 comparisons then hold 99
/// times in 100.
#[test]
#[ignore = "needs RANGERX_TEST_DATA"]
fn music_agrees_with_the_independent_curves() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), "evaluate --trials 1000 --detector music --set sim.active_subchannels=1 --out .").succeeded();
    let (ours, theirs) = (rows(&folder.path().join("curves.csv")), rows(&test_data("reference/baseline-curves.csv")));
    assert_eq!(ours.len(), theirs.len());
    for (ours, theirs) in ours.iter().zip(&theirs) {
        let both = |column: &str| [ours, theirs].map(|row| row[column].parse::<f64>().unwrap());
        assert!(["stations", "max_cfo", "snr_db"].map(both).iter().all(|[a, b]| a == b), "{ours:?}");
        let stations_per_trial = both("stations")[0] * (1.0 - both("p_wrong_set")[1]);
        for (column, cases) in
            [("p_wrong_set", 1.0), ("p_timing_ls", stations_per_trial), ("p_timing_rc", stations_per_trial)]
        {
            let ([a, b], [n, m]) = (both(column), both("trials").map(|trials| trials * cases));
            let pooled = (a * n + b * m + 1.0) / (n + m);
            assert!((a - b).abs() < 4.0 * (pooled * (1.0 - pooled) * (1.0 / n + 1.0 / m)).sqrt(), "{column}: {ours:?}");
        }
        let [a, b] = both("cfo_rmse");
        let outliers = if both("snr_db")[0] <= 6.0 { 3.0 * 0.15 * 0.15 / (1000.0 * stations_per_trial) } else { 0.0 };
        assert!((a * a - b * b).abs() < 0.25 * b * b + outliers, "{ours:?}");
    }
}
