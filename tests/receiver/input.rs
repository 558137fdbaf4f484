//! Good and bad input, end to end.

use std::fs;

use crate::common::{Comparison, Outcome, run_in};

#[test]
fn a_synthesised_recording_replays_with_no_flags_in_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let run = |words: &str| run_in(folder.path(), words).succeeded();
    run("synth cell --config cell-10mhz --duration 0.05");
    let responses = run("replay cell --format jsonl").records("response");
    let found = Comparison::with_file(&folder.path().join("cell.truth.jsonl"), &responses);
    assert!(found.pairs.len() > 20 && found.missed == 0 && found.ghosts <= 1, "{found:?}");
    assert!(found.rms("delay_samples") < 3.0 && found.rms("cfo") < 0.005 && found.rms("snr_db") < 1.0);
    for format in ["table", "csv"] {
        assert_eq!(run(&format!("replay cell --format {format}")).stdout.lines().count(), responses.len() + 1);
    }
    let quiet = run("replay cell --format none");
    assert_eq!(quiet.stdout, "");
    quiet.assert_says(0, "10 processed, 0 lost, 0 skipped");
}

fn replay_values(values: &[f32], detector: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in.cf32"), bytemuck::cast_slice(values)).unwrap();
    run_in(folder.path(), &format!("replay in.cf32 --format jsonl --detector {detector}"))
}

#[test]
fn input_without_a_signal_is_refused_or_skipped_and_never_answered() {
    const SLOT_VALUES: usize = 2 * 5120;
    for detector in ["robust", "music", "energy"] {
        replay_values(&[], detector).assert_says(1, "empty");
        for (value, reason) in
            [(0.0, "silent"), (f32::NAN, "not_finite"), (f32::INFINITY, "not_finite"), (3e38, "not_finite")]
        {
            let outcome = replay_values(&[value; 2 * SLOT_VALUES + 501], detector);
            outcome.assert_says(0, "0 processed, 0 lost, 3 skipped");
            let reasons: Vec<_> = outcome.records("skipped").iter().map(|record| record["reason"].clone()).collect();
            assert_eq!(reasons, [reason, reason, "truncated"]);
            assert_eq!(outcome.records("response").len(), 0);
        }
    }
}

#[test]
fn one_bad_sample_costs_only_its_slot() {
    let config = rangerx::Config::load(&[], &["sim.load=1"]).unwrap();
    let mut simulator = rangerx::Simulator::new(&config);
    let mut samples: Vec<_> = (0..3).flat_map(|_| simulator.next_frame().samples(0).to_vec()).collect();
    samples[5120 + 3].im = f32::NAN;
    let responses = replay_values(bytemuck::cast_slice(&samples), "music").records("response");
    assert_eq!([0, 1, 2].map(|slot| responses.iter().filter(|response| response["slot"] == slot).count()), [24, 0, 24]);
}

#[test]
fn config_lists_shows_and_refuses() {
    let run = |words: &str| run_in(&std::env::temp_dir(), words);
    assert!(run("config").succeeded().stdout.contains("cell-wide"));
    let shown = run("config reference --check").succeeded().stdout;
    assert!(["9.95 km", "±300.0 Hz", "5120 samples", "24 ("].iter().all(|fact| shown.contains(fact)), "{shown}");
    run("config --set waveform.blocks=1").assert_says(2, "waveform.blocks: must be from 2 to 16");
    run("demo --config nowhere").assert_says(2, "not a built-in profile");
}
