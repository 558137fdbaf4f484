use num_complex::Complex32;
use proptest::prelude::*;

use super::procedure::{Attempt, Procedure};
use super::*;
use crate::ranging::waveform::{Link, noise};
use crate::{Beacon, Config, Detection, Receiver, Response, Status};

fn procedure(settings: &[&str]) -> Procedure {
    let config = Config::load(&["cell-10mhz"], settings).unwrap();
    Procedure::new(config.cell(), &config.station)
}

/// Lets slots pass, from `slot`, up to the next burst.
fn next_attempt(procedure: &mut Procedure, slot: u64) -> Option<Attempt> {
    (slot..slot + 1000).find_map(|slot| {
        procedure.reach(slot);
        procedure.attempt(slot + 2)
    })
}

/// The base station's answer to a burst that came 100 samples late, 0.01 spacings high and 10 dB weak.
fn answer(attempt: &Attempt) -> Response {
    let Attempt { subchannel, code, .. } = *attempt;
    let found = Detection {
        subchannel,
        code,
        delay_samples: 100.0,
        cfo: 0.01,
        power_dbfs: -55.0,
        snr_db: 10.0,
        ..Detection::default()
    };
    Config::load(&["cell-10mhz"], &[]).unwrap().responder().respond(attempt.slot, &found)
}

#[test]
fn a_response_is_applied_once_and_only_to_its_own_burst() {
    let mut procedure = procedure(&[]);
    let attempt = next_attempt(&mut procedure, 0).unwrap();
    let own = answer(&attempt);
    for (response, verdict) in [
        (Response { slot: own.slot + 1, ..own }, Verdict::ForOthers),
        (Response { slot: own.slot + 256, status: Status::Success, ..own }, Verdict::ForOthers),
        (Response { code: own.code % 3 + 1, status: Status::Abort, ..own }, Verdict::ForOthers),
        (Response { subchannel: own.subchannel + 1, ..own }, Verdict::ForOthers),
        (Response { timing_adjust_samples: f32::NAN, ..own }, Verdict::Malformed),
        (Response { timing_adjust_samples: -1e6, ..own }, Verdict::Malformed),
        (Response { frequency_adjust_hz: 1e5, status: Status::Success, ..own }, Verdict::Malformed),
        (Response { power_adjust_db: f32::INFINITY, ..own }, Verdict::Malformed),
    ] {
        assert_eq!(procedure.hear(&response), verdict, "{response:?}");
        assert_eq!((procedure.correction(), procedure.awaited()), (attempt.correction, Some(attempt)));
    }
    let corrected = Correction { timing_samples: -100.0, frequency_hz: -109.375, power_dbfs: -35.0 };
    assert_eq!((procedure.hear(&own), procedure.correction()), (Verdict::Corrected, corrected));
    assert_eq!((procedure.hear(&own), procedure.correction()), (Verdict::Duplicate, corrected));
    assert_eq!((procedure.counts().malformed, procedure.counts().duplicates), (4, 1));
}

#[test]
fn silence_raises_the_power_and_the_answer_is_then_stale() {
    let mut procedure = procedure(&[]);
    let first = next_attempt(&mut procedure, 0).unwrap();
    let second = next_attempt(&mut procedure, first.slot).unwrap();
    assert!(second.slot > first.slot + 20);
    assert_eq!(second.correction, Correction { power_dbfs: -42.0, ..first.correction });
    assert_eq!(procedure.hear(&Response { status: Status::Success, ..answer(&first) }), Verdict::Stale);
    assert_eq!((procedure.correction(), procedure.state()), (second.correction, StationState::Ranging));
}

#[test]
fn corrections_that_lead_to_silence_or_a_collision_are_taken_back() {
    for collides in [false, true] {
        let mut procedure = procedure(&[]);
        let first = next_attempt(&mut procedure, 0).unwrap();
        procedure.hear(&answer(&first));
        let second = next_attempt(&mut procedure, first.slot).unwrap();
        if collides {
            procedure.hear(&Response { collision: true, ..answer(&second) });
        }
        let third = next_attempt(&mut procedure, second.slot).unwrap();
        assert_eq!([first, second, third].map(|attempt| attempt.slot % 2), [0, 1, 0]);
        assert_eq!(third.correction, first.correction);
    }
}

#[test]
fn a_faint_burst_corrects_only_the_power_and_a_small_later_error_is_halved() {
    let (mut procedure, mut slot) = (procedure(&[]), 0);
    for (snr_db, power_adjust_db, expected) in
        [(0.0, 15.0, (0.0, -30.0)), (15.0, 4.0, (-100.0, -26.0)), (20.0, -4.0, (-200.0, -28.0))]
    {
        let attempt = next_attempt(&mut procedure, slot).unwrap();
        procedure.hear(&Response { snr_db, power_adjust_db, ..answer(&attempt) });
        assert_eq!((procedure.correction().timing_samples, procedure.correction().power_dbfs), expected);
        slot = attempt.slot;
    }
}

#[test]
fn a_collision_moves_neither_timing_nor_frequency() {
    let mut procedure = procedure(&[]);
    let first = next_attempt(&mut procedure, 0).unwrap();
    assert_eq!(procedure.hear(&Response { collision: true, ..answer(&first) }), Verdict::Collision);
    let Correction { timing_samples, frequency_hz, .. } = procedure.correction();
    assert_eq!((timing_samples, frequency_hz, procedure.counts().collisions), (0.0, 0.0, 1));
}

#[test]
fn a_disturbed_response_changes_nothing_and_the_burst_is_sent_again() {
    let mut procedure = procedure(&[]);
    let first = next_attempt(&mut procedure, 0).unwrap();
    procedure.hear(&answer(&first));
    let mut attempt = next_attempt(&mut procedure, first.slot).unwrap();
    let corrected = attempt.correction;
    for (status, collision) in [(Status::Continue, false), (Status::Continue, true), (Status::Success, false)] {
        procedure.hear(&Response { disturbed: true, status, collision, ..answer(&attempt) });
        attempt = next_attempt(&mut procedure, attempt.slot).unwrap();
        assert_eq!(attempt.correction, corrected);
    }
    assert_eq!((procedure.counts().disturbed, procedure.counts().silences), (3, 0));
}

#[test]
fn only_a_station_found_out_of_range_corrects_by_more_than_the_cell() {
    for (out_of_range, expected_samples) in [(true, -702.0), (false, -2.0)] {
        let (mut procedure, mut slot) = (procedure(&[]), 0);
        for (timing_adjust_samples, out_of_range) in [(-700.0, out_of_range), (-2.0, false)] {
            let attempt = next_attempt(&mut procedure, slot).unwrap();
            procedure.hear(&Response { timing_adjust_samples, out_of_range, ..answer(&attempt) });
            slot = attempt.slot;
        }
        assert_eq!(procedure.correction().timing_samples, expected_samples);
    }
}

#[test]
fn a_late_burst_is_counted_and_takes_no_response() {
    let mut procedure = procedure(&[]);
    let first = next_attempt(&mut procedure, 0).unwrap();
    procedure.report_late();
    assert_eq!(procedure.hear(&answer(&first)), Verdict::ForOthers);
    assert_eq!(next_attempt(&mut procedure, first.slot).unwrap().correction, first.correction);
    assert!(procedure.counts().to_string().contains("0 unanswered, 1 late"));
}

#[test]
fn a_station_that_gives_up_says_why() {
    let reply = |status, power_adjust_db| {
        move |procedure: &mut Procedure, own| {
            procedure.hear(&Response { status, power_adjust_db, timing_adjust_samples: 0.0, ..own });
        }
    };
    type Base<'a> = &'a dyn Fn(&mut Procedure, Response);
    let cases: [(Base<'_>, Failure); 8] = [
        (&|procedure, own| _ = procedure.hear(&Response { disturbed: true, ..own }), Failure::Disturbed),
        (&|_, _| (), Failure::Unanswered),
        (&|procedure, _| procedure.report_late(), Failure::Late),
        (&reply(Status::Abort, 70.0), Failure::Aborted),
        (&reply(Status::Continue, 20.0), Failure::TooWeak),
        (&reply(Status::Continue, -20.0), Failure::TooStrong),
        (&reply(Status::Continue, 0.0), Failure::NotAligned),
        (
            &|procedure, own| {
                procedure.reach(own.slot + 50);
                procedure.hear(&own);
            },
            Failure::SlowFeed,
        ),
    ];
    for (base, failure) in cases {
        let (mut procedure, mut slot) = (procedure(&["station.max_attempts=20"]), 0);
        while let Some(attempt) = next_attempt(&mut procedure, slot) {
            assert!(attempt.correction.power_dbfs < -3.0);
            base(&mut procedure, answer(&attempt));
            slot = attempt.slot;
        }
        assert_eq!(procedure.state(), StationState::Failed(failure));
    }
}

proptest! {
    #[test]
    fn no_response_drives_a_station_out_of_range(adjustments in prop::collection::vec(any::<[f32; 3]>(), 1..8)) {
        let (mut procedure, mut slot) = (procedure(&[]), 0);
        for [timing_adjust_samples, frequency_adjust_hz, power_adjust_db] in adjustments {
            let attempt = next_attempt(&mut procedure, slot).unwrap();
            let plain = answer(&attempt);
            procedure.hear(&Response { timing_adjust_samples, frequency_adjust_hz, power_adjust_db, ..plain });
            let Correction { timing_samples, frequency_hz, power_dbfs } = procedure.correction();
            prop_assert!(timing_samples.abs() < 512.0 && frequency_hz.abs() < 1e5);
            prop_assert!((-90.0..0.0).contains(&power_dbfs));
            slot = attempt.slot;
        }
    }
}

/// The whole station against the whole receiver, in samples, on clocks 20 ppm apart.
#[test]
fn a_station_joins_over_a_link_and_is_then_truly_aligned() {
    for (profile, clock_ppm, one_way_samples) in [("cell-5mhz", 20.0, 70.3), ("reference", -20.0, 95.6)] {
        let config = Config::load(
            &[profile],
            &["station.seed=3", "station.follow_up_frames=8", "station.response_timeout_s=0.01"],
        )
        .unwrap();
        let (cell, frame_samples) = (config.cell(), config.cell().frame_samples());
        let cycles_per_sample = clock_ppm * 1e-6 * 5.8e9 / cell.sample_rate_hz();
        let clock = Link { origin: 1234.5, clock_ppm, cycles_per_sample, paths: Vec::new() };
        let downlink = Link { paths: vec![(one_way_samples, 0.05)], ..clock.clone() };
        let stretch = (1.0 + clock_ppm * 1e-6).recip();
        let uplink = Link {
            origin: -clock.origin / stretch,
            clock_ppm: (stretch - 1.0) * 1e6,
            cycles_per_sample: -cycles_per_sample * stretch,
            paths: vec![(one_way_samples, 0.3)],
        };
        let (mut station, mut beacon, mut receiver) =
            (Station::new(&config), Beacon::new(cell), Receiver::new(&config));
        let mut last: Option<(u64, u64, Vec<Complex32>)> = None;
        let mut responses = Vec::new();
        for frame in 0..400 {
            let start = frame * frame_samples;
            let [mut down, mut up] = [0, 1].map(|side| noise(frame_samples as usize, 1e-5, 2 * frame + side));
            downlink.carry(beacon.samples(frame).unwrap(), start, &mut down, start);
            station.listen(start, &down);
            last.iter().for_each(|(_, sent_at, samples)| uplink.carry(samples, *sent_at, &mut up, start));
            receiver.push(&up, |response| responses.push((station.hear(response), *response)));
            if station.state() == StationState::Joined {
                break;
            }
            let burst = station.next_burst(start + 3 * frame_samples);
            last = burst.map(|burst| (burst.slot, burst.start, burst.samples.to_vec())).or(last);
        }
        assert_eq!(station.state(), StationState::Joined, "{profile}: {}", station.counts());
        let (slot, sent_at, _) = last.unwrap();
        let true_delay = uplink.arrival(sent_at as f64) + one_way_samples - cell.grid().slot_start(slot) as f64;
        let first = responses.iter().find(|(verdict, _)| *verdict == Verdict::Corrected).unwrap().1;
        let Correction { frequency_hz, power_dbfs, .. } = station.correction();
        let true_offset_hz = station.beacon().unwrap().frequency_offset_hz + frequency_hz - clock_ppm * 5.8e3;
        assert!((f64::from(first.delay_samples) - 2.0 * one_way_samples).abs() < 16.0, "{profile}: {first:?}");
        assert!(true_delay.abs() < 8.0, "{profile}: {true_delay}");
        assert!(true_offset_hz.abs() < 0.02 * cell.subcarrier_spacing_hz(), "{profile}: {true_offset_hz}");
        assert!((power_dbfs + 20.0 * 0.3f64.log10() + 45.0).abs() < 3.0, "{profile}: {power_dbfs}");
    }
}
