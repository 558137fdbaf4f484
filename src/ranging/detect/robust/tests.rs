//! What `robust` must survive from slot to slot, and on cells unlike the paper's. Every test is seeded.

use num_complex::Complex32;

use crate::ranging::detect::tests::{CELLS, assert_rate_at_most, config, score};
use crate::sim::Score;
use crate::{Config, Simulator, Slot};

/// Scores `slots` in a row on one detector, each first changed by `disturb`, which is given its number.
pub(super) fn score_stream(config: &Config, slots: u64, mut disturb: impl FnMut(u64, &mut [Complex32])) -> Score {
    let (cell, antennas) = (config.cell(), config.sim.antennas);
    let (mut simulator, mut detector, mut score) =
        (Simulator::new(config), config.detector(antennas), Score::default());
    let (mut demodulator, mut slot) = (detector.demodulator(), Slot::new(cell, antennas));
    for number in 0..slots {
        let frame = simulator.next_frame();
        let slots = frame.antennas.iter().flat_map(|samples| &samples[samples.len() - cell.slot_samples()..]);
        let mut samples: Vec<_> = slots.copied().collect();
        disturb(number, &mut samples);
        demodulator.demodulate(&mut samples, &mut slot).unwrap();
        score.add_slot(cell, cell.subchannels(), frame.truth(), detector.detect(&slot));
    }
    score
}

#[track_caller]
fn assert_sound(score: &Score, what: &str) {
    assert_rate_at_most(score.missed, score.sent, 0.002, &format!("{what}: missed"));
    assert_rate_at_most(score.ghosts, score.trials, 0.001, &format!("{what}: ghosts"));
    assert_rate_at_most(score.found.flagged, score.found.stations, 0.01, &format!("{what}: false flags"));
}

#[test]
fn every_cell_is_received_from_weak_to_strong() {
    for cell in CELLS {
        let score = score(&config(cell, "sim.snr_db=[10,35] sim.data_snr_db=20 sim.fractional_delays=true"), 1000);
        assert_sound(&score, cell);
        assert_rate_at_most(score.found.timing_errors, score.found.stations, 0.002, cell);
    }
}

#[test]
fn every_cell_keeps_the_false_alarm_rate_that_it_is_given() {
    for cell in CELLS {
        let score = score(&config(cell, "sim.load=0 detector.false_alarm_rate=0.02"), 3000);
        assert_rate_at_most(score.wrong_sets, score.trials, 0.02, cell);
        assert!(score.wrong_sets > 0, "{cell}: the limits are far too strict");
    }
}

#[test]
fn the_first_slot_of_a_full_cell_is_measured_right() {
    let mut total = Score::default();
    for seed in 0..40 {
        total.merge(&score_stream(&config("", &format!("sim.load=1 sim.snr_db=10 sim.seed={seed}")), 1, |_, _| ()));
    }
    assert_sound(&total, "first slots");
    assert!(total.found.snr_rms_db() < 1.0, "{total:?}");
}

#[test]
fn a_spur_that_the_floor_has_not_learnt_moves_no_station_out_of_range() {
    for (frequency_hz, level_db) in [(412_345, 40), (-700_400, 45), (99_700, 35), (1_022_000, 50)] {
        let (spur, mut total) =
            (format!("sim.spurs=[{{frequency_hz={frequency_hz},level_db={level_db}}}]"), Score::default());
        for seed in 0..40 {
            total.merge(&score_stream(&config("", &format!("{spur} sim.seed={seed}")), 1, |_, _| ()));
        }
        assert_rate_at_most(total.missed + total.found.out_of_range, total.sent, 0.01, &spur);
    }
}

#[test]
fn the_floor_follows_steps_of_gain_at_once() {
    // A fall of 15 dB leaves a full cell as strong as the old noise.
    for load in [0.3, 1.0] {
        let score = score_stream(&config("", &format!("sim.load={load} sim.snr_db=10")), 120, |slot, samples| {
            let gain_db = [0.0, -15.0, 30.0, 27.0, -40.0, -34.0][slot as usize / 10 % 6];
            samples.iter_mut().for_each(|sample| *sample *= 10f32.powf(gain_db / 20.0));
        });
        assert_sound(&score, "gain steps");
        assert!(score.found.snr_rms_db() < 1.0, "{score:?}");
    }
}

#[test]
fn a_station_that_never_changes_is_not_learnt_as_noise() {
    let station = "sim.stations=[{subchannel=0,code=1,delay_samples=30,cfo=0.01,snr_db=0}] sim.channel=cable";
    let score = score_stream(&config("", station), 600, |_, _| ());
    assert_sound(&score, "a steady station");
    assert!(score.found.snr_rms_db() < 1.0, "{score:?}");
}

#[test]
fn bursts_of_noise_make_no_stations() {
    for (load, burst_dbfs) in [(0.0, -40), (0.0, -10), (0.3, -35)] {
        let mut noise = Simulator::new(&config("", &format!("sim.load=0 sim.seed=7 sim.noise_dbfs={burst_dbfs}")));
        let score = score_stream(&config("", &format!("sim.load={load} sim.snr_db=25")), 300, |slot, samples| {
            let (start, length) = (slot as usize * 733 % 5120, slot as usize * 271 % 2500);
            let burst = noise.next_frame().samples(0)[..length].iter().filter(|_| slot % 3 == 0);
            samples[start..].iter_mut().zip(burst).for_each(|(sample, burst)| *sample += burst);
        });
        assert_rate_at_most(
            score.ghosts,
            score.slots,
            0.05,
            &format!("ghosts, load {load}, bursts at {burst_dbfs} dBFS"),
        );
        assert!(score.missed * 50 <= score.sent, "{score:?}");
    }
}

#[test]
fn signals_without_noise_are_received() {
    for settings in ["sim.load=0.3", "sim.load=1 sim.channel=cable sim.max_cfo=0", "sim.data_snr_db=40"] {
        let score = score(&config("", &format!("sim.antenna_noise_db=[-inf] sim.snr_db=40 {settings}")), 800);
        assert_sound(&score, settings);
    }
}

#[test]
fn aligned_stations_on_cables_are_told_apart() {
    // Where ranging ends: the stations of a subchannel then differ in nothing but their code and phase.
    let aligned = "sim.channel=cable sim.delay_samples=0 sim.max_cfo=0.02 sim.snr_db=25";
    // Three such stations in four blocks can be exactly mimicked by two, but not in the prefixes.
    for (stations, limit) in [(2, 0.001), (3, 0.003)] {
        let score = score(&config("", &format!("{aligned} sim.stations_per_subchannel={stations}")), 1500);
        assert_rate_at_most(score.wrong_sets, score.trials, limit, aligned);
        assert_rate_at_most(score.found.stations - score.found.within_a_sample, score.found.stations, 0.002, aligned);
    }
}

#[test]
fn a_neighbours_leak_is_not_taken_for_a_first_path() {
    for (cell, snr_db) in [("", "40"), ("", "50"), ("", "[20,45]"), ("subchannels=32", "30")] {
        let score =
            score(&config(cell, &format!("sim.channel=cable sim.fractional_delays=true sim.snr_db={snr_db}")), 2000);
        let wrong = score.found.stations - score.found.within_a_sample;
        assert_rate_at_most(
            wrong,
            score.found.stations,
            if cell.is_empty() { 0.005 } else { 0.02 },
            &format!("{cell} {snr_db}"),
        );
    }
}

#[test]
fn a_station_far_outside_the_cell_is_still_measured() {
    for (delay, most_rms) in [(-90, 0.01), (-40, 0.01), (280, 19.0), (330, 45.0)] {
        let settings = format!(
            "sim.channel=cable sim.snr_db=30 sim.delay_samples={delay} sim.active_subchannels=1 \
             sim.stations_per_subchannel=1"
        );
        let score = score_stream(&config("", &settings), 100, |_, _| ());
        assert_rate_at_most(score.missed + score.ghosts + score.found.flagged, score.sent, 0.02, &settings);
        // The blocks then interfere, which biases the period. An early station's edges show in the prefixes and
        // mend that. A late one is left with up to a third of its distance from the cell.
        assert!(score.found.delay_rms_samples() < most_rms, "{settings}: {score:?}");
        assert_eq!(score.found.out_of_range, score.found.stations, "{settings}");
    }
}

#[test]
fn antennas_are_combined_whatever_their_gains_and_noise() {
    for settings in [
        "sim.antennas=2 sim.antenna_gains_db=[0,30]",
        "sim.antennas=2 sim.antenna_noise_db=[0,30]",
        "sim.antennas=2 sim.antenna_gains_db=[-inf,0]",
        "sim.antennas=4 sim.antenna_gains_db=[0,-20,-inf,10]",
    ] {
        assert_sound(&score(&config("", &format!("sim.snr_db=10 {settings}")), 800), settings);
    }
}

#[test]
fn an_antenna_can_die_and_come_back() {
    let score = score_stream(&config("", "sim.antennas=2 sim.snr_db=10"), 90, |slot, samples| {
        if slot / 15 % 2 == 0 {
            samples[..5120].fill(Complex32::ZERO);
        }
    });
    assert_sound(&score, "a loose cable");
}

#[test]
fn the_image_of_a_strong_station_is_not_a_station() {
    let score = score(&config("", "sim.snr_db=40 sim.load=0.1 sim.iq_gain_error_db=0.5"), 2000);
    assert_rate_at_most(score.ghosts, score.slots, 0.05, "images");
    assert_rate_at_most(score.missed, score.sent, 0.002, "missed");
}
