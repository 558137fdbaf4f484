//! Stations and faults outside the model, on `cell-10mhz`. Every test is seeded, and each limit is refuted only by a
//! count that a detector within it would reach once in a thousand seeds.

use crate::air::Disturbance;
use crate::ranging::detect::robust::tests::score_stream;
use crate::ranging::detect::tests::{assert_rate_at_most, score};
use crate::sim::Score;
use crate::{Config, Simulator, Slot};

fn config(settings: &str) -> Config {
    let cell = "sim.channel=vehicular-a sim.snr_db=[10,25] sim.fractional_delays=true \
                waveform.frame_samples=6144 waveform.slot_offset_samples=0";
    Config::load(&["cell-10mhz"], &cell.split_whitespace().chain(settings.split_whitespace()).collect::<Vec<_>>())
        .unwrap()
}

fn score_slots(settings: &str, slots: u64) -> Score {
    let config = config(settings);
    score(&config, slots * config.sim.active_subchannels.unwrap_or(4) as u64)
}

#[test]
fn stations_out_of_range_mislead_no_one() {
    for settings in
        ["sim.delay_samples=[506,518]", "sim.delay_samples=[420,1024]", "sim.max_cfo=0.25 sim.delay_samples=[0,6]"]
    {
        for data in ["", "sim.data_snr_db=20"] {
            let score = score_slots(&format!("sim.load=0.1 {settings} {data}"), 60);
            assert_rate_at_most(score.false_successes, score.slots, 0.001, &format!("{settings} {data}: success"));
            assert_rate_at_most(score.misleading, score.slots, 0.02, &format!("{settings} {data}: misleading"));
        }
    }
}

#[test]
fn a_station_out_of_range_gets_its_true_code_delay_and_cfo() {
    for (code, delay_samples, cfo) in
        [(2, 512.3, 0.0), (1, 700.0, 0.02), (3, -150.0, -0.03), (2, 3.0, 0.1667), (1, 200.0, -0.21), (3, 90.0, 0.24)]
    {
        let station = format!(
            "sim.stations=[{{subchannel=1,code={code},delay_samples={delay_samples:?},cfo={cfo:?},snr_db=18}}]"
        );
        // With a guard time, or the same station's last burst would run on into this one.
        let frame = "waveform.frame_samples=7400 waveform.slot_offset_samples=1256";
        let score =
            score_stream(&config(&format!("{station} {frame} sim.channel=cable sim.data_snr_db=15")), 20, |_, _| ());
        let found = score.found;
        assert_rate_at_most(score.sent - found.within_a_microsecond, score.sent, 0.02, &station);
        assert!(found.out_of_range == found.stations && found.cfo_rms() < 0.01, "{station}: {score:?}");
        assert_rate_at_most(found.disturbed + found.flagged, found.stations, 0.02, &station);
    }
}

#[test]
fn a_spoiled_slot_is_flagged_and_its_cause_is_named() {
    for (settings, cause) in [
        ("sim.data_snr_db=20 sim.data_delay_samples=680", Disturbance::Interference),
        ("sim.data_snr_db=20 sim.data_delay_samples=-130", Disturbance::Interference),
        ("sim.data_snr_db=8 sim.data_delay_samples=680", Disturbance::Interference),
        ("sim.gain_step={gain_db=1.5}", Disturbance::GainStep),
        ("sim.snr_db=[10,45] sim.overdrive_db=5", Disturbance::Clipping),
        ("sim.snr_db=[10,45] sim.overdrive_db=3 sim.soft_clipping=true", Disturbance::Clipping),
        ("sim.snr_db=[10,35] sim.swap_iq=true", Disturbance::Mirrored),
        ("sim.lose_q=true", Disturbance::OneSided),
    ] {
        let score = score_slots(settings, 100);
        assert_rate_at_most(score.misleading, score.slots, 0.05, settings);
        assert_rate_at_most(score.found.flagged, score.sent, 0.03, &format!("{settings}: collisions"));
        assert!(notices(&config(settings), 12).contains(&cause), "{settings}");
    }
    assert_eq!(notices(&config(""), 40), []);
}

fn notices(config: &Config, slots: usize) -> Vec<Disturbance> {
    let (mut simulator, mut detector) = (Simulator::new(config), config.detector(1));
    let (mut demodulator, mut slot) = (detector.demodulator(), Slot::new(config.cell(), 1));
    let notice = |_| {
        demodulator.demodulate(&mut simulator.next_frame().samples(0).to_vec(), &mut slot).unwrap();
        detector.detect(&slot);
        detector.notice
    };
    (0..slots).filter_map(notice).collect()
}

#[test]
fn impulses_clocks_and_tails_are_removed() {
    for settings in [
        "sim.bursts=[{samples=[4,40],level_db=[25,40]}]",
        "sim.bursts=[{samples=[4,40],level_db=[25,40]}] sim.antennas=2",
        "sim.bursts=[{rate=0.2,samples=[4,40],level_db=[25,40]}] sim.data_snr_db=20",
        "sim.snr_db=[20,35] sim.clock_spread_ppm=20",
        "sim.bursts=[{start_samples=0,samples=[400,500],level_db=[25,40]}]",
    ] {
        let score = score_slots(settings, 200);
        assert_rate_at_most(score.ghosts, score.slots, 0.01, &format!("{settings}: ghosts"));
        assert_rate_at_most(score.missed, score.sent, 0.005, &format!("{settings}: missed"));
        assert_rate_at_most(score.found.any_flag, score.found.stations, 0.01, &format!("{settings}: flagged"));
    }
}

#[test]
fn a_full_bench_of_aligned_stations_is_found() {
    let score = score_slots("sim.load=1 sim.snr_db=25 sim.channel=cable sim.delay_samples=0 sim.max_cfo=0.002", 120);
    assert_rate_at_most(score.missed, score.sent, 0.001, "missed");
    assert_rate_at_most(score.found.any_flag, score.found.stations, 0.01, "flagged");
}

#[test]
fn a_spur_or_dc_far_over_everything_else_is_no_fault_of_the_wiring() {
    for settings in
        ["sim.spurs=[{frequency_hz=412345,level_db=70}]", "sim.spurs=[{frequency_hz=-2e6,level_db=60}]", "sim.dc_db=90"]
    {
        assert_eq!(notices(&config(settings), 40), [], "{settings}");
    }
}

#[test]
fn a_clean_cell_carries_few_flags() {
    for settings in ["", "sim.channel=cable", "sim.snr_db=[0,35] sim.data_snr_db=20", "sim.load=0.1 sim.max_cfo=0.08"] {
        let score = score_slots(settings, 300);
        assert_rate_at_most(score.found.any_flag, score.found.stations, 0.01, settings);
    }
}
