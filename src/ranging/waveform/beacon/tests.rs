use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::{Config, Receiver, Simulator};

/// A link between two radios with clocks of their own.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    /// The listener's stream index for the sender's index 0.
    pub origin: f64,
    /// The sender's clock against the listener's.
    pub clock_ppm: f64,
    pub cycles_per_sample: f64,
    /// As (delay in samples, amplitude).
    pub paths: Vec<(f64, f32)>,
}

impl Link {
    pub fn arrival(&self, sent_at: f64) -> f64 {
        self.origin + sent_at / (1.0 + self.clock_ppm * 1e-6)
    }

    /// Adds `signal`, sent from the sender's index `sent_at`, to `out`, which begins at index `out_start`.
    pub fn carry(&self, signal: &[Complex32], sent_at: u64, out: &mut [Complex32], out_start: u64) {
        const HALF: i64 = 8;
        let tap =
            |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) * (PI * x / 18.0).cos().powi(2) } as f32;
        for &(delay, amplitude) in &self.paths {
            let first = self.arrival(sent_at as f64) + delay - out_start as f64;
            let reached = out.iter_mut().enumerate().take((first as i64 + signal.len() as i64 + HALF).max(0) as usize);
            for (index, sum) in reached.skip((first as i64 - HALF).max(0) as usize) {
                let place = (index as f64 - first) * (1.0 + self.clock_ppm * 1e-6);
                let near = (place as i64 - HALF).max(0)..(place as i64 + HALF + 1).min(signal.len() as i64);
                let value: Complex32 = near.map(|n| signal[n as usize] * tap(place - n as f64)).sum();
                let cycles = (self.cycles_per_sample * (out_start + index as u64) as f64).fract();
                *sum += value * Complex32::from_polar(amplitude, (TAU * cycles) as f32);
            }
        }
    }
}

pub(crate) fn noise(length: usize, power: f32, seed: u64) -> Vec<Complex32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut part = move || random.sample::<f32, _>(StandardNormal) * (power / 2.0).sqrt();
    (0..length).map(|_| Complex32::new(part(), part())).collect()
}

/// A stream that starts a third of a frame before `frames`, with the beacon `snr_db` over the noise.
fn stream(cell: &Cell, frames: std::ops::Range<u64>, link: &mut Link, snr_db: f32) -> Vec<Complex32> {
    stream_of(Beacon::new(cell), cell, frames, link, snr_db)
}

fn stream_of(
    mut beacon: Beacon,
    cell: &Cell,
    frames: std::ops::Range<u64>,
    link: &mut Link,
    snr_db: f32,
) -> Vec<Complex32> {
    link.origin += cell.frame_samples() as f64 / 3.0 - link.arrival((frames.start * cell.frame_samples()) as f64) + 0.3;
    let length = link.arrival((frames.end * cell.frame_samples()) as f64) as usize + beacon.layout.length();
    let occupied_share = beacon.layout.carriers.len() as f32 / beacon.layout.fft_size as f32;
    let mut samples = noise(length, RMS_AMPLITUDE.powi(2) / occupied_share / 10f32.powf(snr_db / 10.0), frames.start);
    for frame in frames {
        link.carry(beacon.samples(frame).unwrap_or_default(), frame * cell.frame_samples(), &mut samples, 0);
    }
    samples
}

fn link(cell: &Cell, clock_ppm: f64, carrier_hz: f64) -> Link {
    let cycles_per_sample = clock_ppm * 1e-6 * carrier_hz / cell.sample_rate_hz();
    Link { origin: 0.0, clock_ppm, cycles_per_sample, paths: vec![(0.0, 1.0)] }
}

fn track(cell: &Cell, samples: &[Complex32]) -> BeaconTracker {
    let mut tracker = BeaconTracker::new(cell);
    tracker.push(0, samples);
    tracker
}

/// Holds the lock against the truth, four frames ahead.
#[track_caller]
fn assert_locked(cell: &Cell, tracker: &BeaconTracker, link: &Link, within_samples: f64) -> BeaconLock {
    let lock = tracker.lock().expect("no lock");
    let error = lock.start_of(lock.frame + 4) - link.arrival(((lock.frame + 4) * cell.frame_samples()) as f64);
    assert!(error.abs() < within_samples, "{error} samples off: {lock:?}");
    let error_hz = lock.frequency_offset_hz - link.cycles_per_sample * cell.sample_rate_hz();
    assert!(error_hz.abs() < 0.01 * cell.subcarrier_spacing_hz(), "{error_hz} Hz off: {lock:?}");
    lock
}

#[test]
fn every_profile_locks_at_20_ppm_of_6_ghz_and_0_db() {
    for profile in ["reference", "cell-5mhz", "cell-10mhz", "cell-wide"] {
        for clock_ppm in [-20.0, 20.0] {
            let cell = Config::load(&[profile], &[]).unwrap().cell().clone();
            let mut link = link(&cell, clock_ppm, 6e9);
            let tracker = track(&cell, &stream(&cell, 70_000..70_012, &mut link, 0.0));
            let lock = assert_locked(&cell, &tracker, &link, 0.3);
            assert!(lock.frame == 70_011 && lock.sightings >= 10, "{profile}: {lock:?}");
            assert!(lock.may_be_own() && !lock.is_unsigned(), "{profile}: {lock:?}");
            assert!(lock.snr_db.abs() < 1.5 && (lock.power_dbfs + 14.0).abs() < 1.5, "{profile}: {lock:?}");
        }
    }
}

#[test]
fn odd_cells_lock_too() {
    let tiny = "fft_size=16 prefix_samples=1 subchannels=1 subbands=2 blocks=2 channel_taps=1 max_delay_samples=0";
    let full_comb = "fft_size=256 prefix_samples=256 subchannels=8 blocks=2 max_delay_samples=100";
    let odd_size = "fft_size=375 subbands=15 subchannels=2 prefix_samples=40 max_delay_samples=20";
    for keys in [tiny, full_comb, odd_size, "slot_offset_samples=20000", "frame_samples=6000 slot_offset_samples=5000"]
    {
        let settings: Vec<_> = keys.split(' ').map(|key| format!("waveform.{key} ")).collect();
        let mut settings: Vec<_> = settings.iter().map(String::as_str).collect();
        settings.push("waveform.data_prefix_samples=0");
        let cell = Config::for_test(&settings).cell().clone();
        let mut link = link(&cell, 20.0, 6e9);
        let frames = 10 * Layout::new(&cell).period_frames;
        let tracker = track(&cell, &stream(&cell, 5..5 + frames, &mut link, 10.0));
        let lock = assert_locked(&cell, &tracker, &link, 0.3);
        assert!(lock.sightings >= 8 && lock.may_be_own(), "{keys}");
    }
}

#[test]
fn the_signature_differs_with_all_that_moves_a_burst_and_with_nothing_else() {
    let cell_with = |key: &str| Config::load(&["cell-5mhz"], &[&format!("waveform.{key}")]).unwrap().cell().clone();
    let own = cell_with("blocks=4");
    for (key, is_other) in [
        ("subchannels=2", true),
        ("subbands=19", true),
        ("subband_spacing=18", true),
        ("subband_offsets=[0,1]", true),
        ("first_subcarrier=-207", true),
        ("phase_sequence=none", true),
        ("blocks=5", true),
        ("slot_offset_samples=14000", true),
        ("max_delay_samples=100", false),
        ("channel_taps=10", false),
        ("data_prefix_samples=32", false),
    ] {
        let heard = stream(&cell_with(key), 0..9, &mut link(&own, 0.0, 0.0), 0.0);
        let lock = track(&own, &heard).lock().unwrap();
        assert_eq!((lock.is_of_other_cell(), lock.may_be_own()), (is_other, !is_other), "{key}");
    }
}

#[test]
fn a_beacon_with_no_signature_is_followed_as_well_as_ever() {
    let cell = Config::load(&["cell-5mhz"], &[]).unwrap().cell().clone();
    let (mut beacon, mut link) = (Beacon::new(&cell), link(&cell, 20.0, 6e9));
    beacon.layout.signature = 0;
    let tracker = track(&cell, &stream_of(beacon, &cell, 1..11, &mut link, 20.0));
    let lock = assert_locked(&cell, &tracker, &link, 0.3);
    assert!(lock.is_unsigned() && lock.may_be_own() && lock.sightings == 10 && lock.snr_db > 18.0, "{lock:?}");
}

#[test]
fn a_beacon_that_drifts_out_of_sight_in_one_frame_still_locks() {
    let cell = Config::for_test(&["waveform.frame_samples=1_000_000"]).cell().clone();
    let mut link = link(&cell, 100.0, 1e9);
    let tracker = track(&cell, &stream(&cell, 0..5, &mut link, 10.0));
    assert!((assert_locked(&cell, &tracker, &link, 0.5).clock_offset_ppm - 100.0).abs() < 0.1);
}

#[test]
fn the_first_path_sets_the_time_despite_a_stronger_echo_dc_and_a_spur() {
    let cell = Config::load(&["cell-10mhz"], &[]).unwrap().cell().clone();
    let mut link = Link { paths: vec![(0.0, 0.5), (17.4, 0.85)], ..link(&cell, -7.0, 2.4e9) };
    let mut samples = stream(&cell, 0..10, &mut link, 10.0);
    for (index, sample) in samples.iter_mut().enumerate() {
        *sample += 2.0 + Complex32::from_polar(0.6, (index as f64 * 0.7 % TAU) as f32);
    }
    assert_locked(&cell, &track(&cell, &samples), &link, 0.5);
}

#[test]
fn noise_stations_silence_and_nan_give_no_lock() {
    let config = Config::for_test(&["sim.data_snr_db=20", "sim.snr_db=40", "sim.dc_db=30"]);
    let mut simulator = Simulator::new(&config);
    let uplink = (0..100).flat_map(|_| simulator.next_frame().samples(0).to_vec()).collect();
    let constant = |value| vec![Complex32::new(value, 0.0); 50_000];
    for samples in [uplink, noise(500_000, 1.0, 1), constant(0.0), constant(f32::NAN), constant(f32::INFINITY)] {
        assert_eq!(track(config.cell(), &samples).lock(), None);
    }
}

#[test]
fn a_restarted_base_station_is_found_again_even_on_the_same_grid() {
    let cell = Config::for_test(&[]).cell().clone();
    let (mut link, frames) = (link(&cell, 0.0, 0.0), 20 * cell.frame_samples());
    let mut tracker = track(&cell, &stream(&cell, 500..520, &mut link, 10.0)[..frames as usize]);
    let before = tracker.lock().unwrap();
    tracker.push(frames, stream(&cell, 0..20, &mut link, 10.0).as_slice());
    link.origin += frames as f64;
    let after = assert_locked(&cell, &tracker, &link, 0.3);
    assert_eq!((after.frame, after.acquisitions), (19, before.acquisitions + 1));
}

#[test]
fn a_base_station_that_hears_its_own_beacon_reports_no_station() {
    let config = Config::for_test(&["sim.load=0", "detector.kind=energy", "detector.false_alarm_rate=1e-6"]);
    let (mut simulator, mut beacon) = (Simulator::new(&config), Beacon::new(config.cell()));
    let mut receiver = Receiver::new(&config);
    for frame in 0..20 {
        let mut samples = simulator.next_frame().samples(0).to_vec();
        samples[30..].iter_mut().zip(beacon.samples(frame).unwrap()).for_each(|(sum, leak)| *sum += leak);
        receiver.push(&samples, |response| panic!("{response:?}"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(12))]

    #[test]
    fn pieces_and_gaps_do_not_move_the_lock(
        pieces in prop::collection::vec((prop_oneof![3 => Just(0usize), 1 => 1..9000usize], 0..9000usize), 0..10),
        first_sample in prop_oneof![Just(0u64), Just(1 << 45)],
    ) {
        let cell = Config::for_test(&[]).cell().clone();
        let mut link = link(&cell, 13.0, 3.5e9);
        let samples = stream(&cell, 9..59, &mut link, 15.0);
        let (mut tracker, mut position) = (BeaconTracker::new(&cell), 0);
        for (gap, length) in pieces {
            tracker.push(first_sample + (position + gap) as u64, &samples[position + gap..][..length]);
            position += gap + length;
        }
        tracker.push(first_sample + position as u64, &samples[position..]);
        link.origin += first_sample as f64;
        prop_assert_eq!(assert_locked(&cell, &tracker, &link, 0.3).acquisitions, 0);
    }
}
