//! The detectors on simulated slots. Every test is seeded.

use super::*;
use crate::sim::{Score, Trials};
use crate::{Config, Simulator};

/// Cells unlike the paper's, as changes to it.
pub(super) const CELLS: [&str; 11] = [
    "",
    "subband_offsets=[0] subbands=64 subchannels=2 max_delay_samples=40",
    "subband_offsets=[0,1,2]",
    "subband_offsets=[0,1,2,3] subchannels=4",
    "subband_offsets=[0,4]",
    "blocks=2",
    "blocks=5 subchannels=3",
    "blocks=8",
    "fft_size=512 prefix_samples=128 max_delay_samples=100 subchannels=4",
    "fft_size=2048 prefix_samples=512 max_delay_samples=408 subbands=32 subchannels=11 data_prefix_samples=128",
    "fft_size=1536 subbands=24 subband_offsets=[0,3]",
];

/// `cell` is one of [`CELLS`]; `settings` are whole keys, split at spaces.
pub(super) fn config(cell: &str, settings: &str) -> Config {
    let cell = cell.split_whitespace().map(|setting| format!("waveform.{setting}"));
    let settings: Vec<_> = cell.chain(settings.split_whitespace().map(str::to_owned)).collect();
    Config::for_test(&settings.iter().map(String::as_str).collect::<Vec<_>>())
}

pub(super) fn score(config: &Config, trials: u64) -> Score {
    let detectors = std::slice::from_ref(&config.detector);
    Trials { family: config.cell(), detectors, count: trials, progress: &|_| () }.run(&config.sim)[0]
}

/// Asserts that `count` events in `trials` do not refute a probability of at most `limit`: a right
/// detector fails this for one seed in a thousand.
#[track_caller]
pub(super) fn assert_rate_at_most(count: u64, trials: u64, limit: f64, what: &str) {
    use statrs::distribution::{Binomial, DiscreteCDF};
    assert!(trials > 0, "{what}: no trials");
    let chance = if count == 0 { 1.0 } else { Binomial::new(limit, trials).unwrap().sf(count - 1) };
    assert!(chance > 1e-3, "{what}: {count} in {trials} is over {limit}");
}

/// The first slot of a simulation.
fn first_slot(config: &Config) -> (Detector, Slot) {
    let (detector, mut slot) = (config.detector(1), Slot::new(config.cell(), 1));
    let mut samples = Simulator::new(config).next_frame().samples(0).to_vec();
    detector.demodulator().demodulate(&mut samples, &mut slot).unwrap();
    (detector, slot)
}

#[test]
fn the_vector_code_agrees_with_the_textbook() {
    let (mut stations, mut disagreements) = (0, 0);
    for (cell, seed) in CELLS.iter().flat_map(|cell| (0..4).map(move |seed| (cell, seed))) {
        for timing in ["rc", "ls"] {
            let config = config(cell, &format!("detector.kind=music detector.timing={timing} sim.seed={seed}"));
            let (mut detector, slot) = first_slot(&config);
            let mut found = detector.detect(&slot).iter();
            for subchannel in 0..config.cell().subchannels() {
                let analysis = textbook::analyse(config.cell(), &slot, subchannel);
                for expected in &analysis.stations {
                    let found = found.next().unwrap();
                    assert_eq!((found.subchannel, found.code), (subchannel, expected.code), "{cell}");
                    assert!((f64::from(found.cfo) - expected.cfo).abs() < 2e-4, "{cell}: {found:?}");
                    let snr_db = 10.0 * (expected.power / analysis.noise_power).max(1e-3).log10();
                    assert!((f64::from(found.snr_db) - snr_db).abs() < 0.05, "{cell}: {found:?}");
                    let delay =
                        if timing == "rc" { expected.delay_samples } else { expected.least_squares_delay_samples };
                    stations += 1;
                    disagreements += u64::from((f64::from(found.delay_samples) - delay).abs() > 1e-3);
                }
            }
            assert_eq!(found.next(), None, "{cell}");
        }
    }
    // Two windows can tie to within single precision.
    assert_rate_at_most(disagreements, stations, 0.002, "delays that differ");
}

#[test]
fn the_channel_estimate_is_the_channel() {
    let paths = "sim.paths=[{delay_samples=0,gain_db=0},{delay_samples=4,gain_db=0},\
        {delay_samples=8,gain_db=0},{delay_samples=11,gain_db=-6,phase_deg=90}]";
    let config = config("", &format!("detector.kind=music {paths} {}", station(3, 2, 77.0, 0.0)));
    let station = &textbook::analyse(config.cell(), &first_slot(&config).1, 3).stations[0];
    let taps = &station.channel[0];
    assert_eq!(station.delay_samples, 77.0);
    assert!((taps[11] / taps[0] - num_complex::Complex64::new(0.0, 0.501)).norm() < 0.01);
    assert!([1, 2, 3, 5, 6, 7, 9, 10].iter().all(|&tap| taps[tap].norm() < 0.01 * taps[0].norm()));
}

fn station(subchannel: usize, code: usize, delay_samples: f64, cfo: f64) -> String {
    format!(
        "sim.stations=[{{subchannel={subchannel},code={code},delay_samples={delay_samples:.2},cfo={cfo:.6},snr_db=40}}]"
    )
}

#[test]
fn every_cell_reaches_the_ends_of_its_delay_and_cfo_ranges() {
    for (cell_settings, kind, timing) in CELLS.iter().flat_map(|cell| {
        [("music", "rc"), ("music", "ls"), ("robust", "rc"), ("robust", "ls")]
            .map(|(kind, timing)| (cell, kind, timing))
    }) {
        let cell = config(cell_settings, "").cell().clone();
        let (last_subchannel, max_delay) = (cell.subchannels() - 1, cell.spec().max_delay_samples as f64);
        for (subchannel, code, delay, cfo_share) in [
            (0, 1, 0.0, -0.98),
            (last_subchannel, 1, max_delay, 0.98),
            (0, cell.codes(), max_delay, -0.98),
            (last_subchannel, cell.codes(), 0.0, 0.98),
        ] {
            // Paths all along the window leave the published estimators no tie.
            let paths = "sim.paths=[{delay_samples=0,gain_db=0},{delay_samples=4,gain_db=-3},\
                {delay_samples=8,gain_db=-3},{delay_samples=11,gain_db=-3}]";
            let cfo = cfo_share * cell.max_cfo();
            let sent = station(subchannel, code, delay, cfo);
            let config =
                config(cell_settings, &format!("detector.kind={kind} detector.timing={timing} {paths} {sent}"));
            let (mut detector, slot) = first_slot(&config);
            let case = format!("{kind} {timing} {cell_settings} {sent}");
            let found =
                detector.detect(&slot).iter().find(|found| (found.subchannel, found.code) == (subchannel, code));
            let found = found.expect(&case);
            assert!((f64::from(found.delay_samples) - delay).abs() < 0.3, "{case}: {found:?}");
            assert!((f64::from(found.cfo) - cfo).abs() < 1e-3, "{case}: {found:?}");
        }
    }
}

#[test]
fn music_is_far_ahead_of_energy_with_two_strong_stations() {
    let scenario = "sim.stations_per_subchannel=2 sim.active_subchannels=1 sim.snr_db=18";
    let [music, energy] =
        ["music", "energy"].map(|kind| score(&config("", &format!("detector.kind={kind} {scenario}")), 500));
    assert_rate_at_most(music.wrong_sets, music.trials, 0.01, "music's wrong sets");
    assert_rate_at_most(energy.trials - energy.wrong_sets, energy.trials, 0.7, "energy's right sets");
}

#[test]
fn energy_keeps_its_false_alarm_rate() {
    let score = score(&config("", "detector.kind=energy detector.false_alarm_rate=0.02 sim.load=0"), 8000);
    assert_rate_at_most(score.wrong_sets, score.trials, 0.02, "false alarms");
    assert_rate_at_most(score.trials - score.wrong_sets, score.trials, 0.985, "quiet trials");
}
