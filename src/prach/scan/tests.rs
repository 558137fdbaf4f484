//! Scans of simulated streams. The transmitters here are written from the standards' formulas, sample by sample.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rustfft::FftPlanner;

use super::{ScannedBurst, Scanner};
use crate::prach::format::{Format, LTE_FORMATS, NR_FORMATS, TICKS_PER_SECOND};
use crate::sim::Random;
use crate::sim::signals::{QPSK, add_at, gaussian, shift_frequency};

const RATE_HZ: f64 = 7.68e6;
const SUBFRAME: usize = 7680;

fn scan(samples: &[Complex32], rate_hz: f64, piece: usize) -> Vec<ScannedBurst> {
    let (mut scanner, mut bursts) = (Scanner::new(rate_hz).unwrap(), Vec::new());
    samples.chunks(piece).for_each(|piece| scanner.push(piece, |burst| bursts.push(*burst)));
    scanner.finish(|burst| bursts.push(*burst));
    bursts
}

fn noise(length: usize, random: &mut Random) -> Vec<Complex32> {
    (0..length).map(|_| gaussian(random)).collect()
}

fn zadoff_chu(root: usize, length: usize, n: usize) -> Complex32 {
    Complex32::cis((-PI * (root * n * (n + 1) % (2 * length)) as f64 / length as f64) as f32)
}

/// `prefix` samples and then `count` symbols of `size`, with `values` from subcarrier `first` on, each at `snr_db`
/// over noise of power 1.
fn symbols(
    values: &[Complex32],
    first: i64,
    size: usize,
    (prefix, count): (usize, usize),
    snr_db: f64,
) -> Vec<Complex32> {
    let (mut symbol, scale) = (vec![Complex32::ZERO; size], (10f64.powf(snr_db / 10.0) / size as f64).sqrt() as f32);
    values.iter().zip(first..).for_each(|(value, k)| symbol[k.rem_euclid(size as i64) as usize] = value * scale);
    FftPlanner::new().plan_fft_inverse(size).process(&mut symbol);
    symbol.iter().cycle().skip(size - prefix % size).take(prefix + count * size).copied().collect()
}

#[derive(Clone, Copy, Debug)]
struct Sent {
    start: usize,
    root: usize,
    shift: usize,
    centre_hz: f64,
}

/// A burst at a random place in each few milliseconds.
fn bursts_of(format: Format, count: usize, snr_db: f64, random: &mut Random) -> (Vec<Complex32>, Vec<Sent>) {
    let (length, samples_of) =
        (format.length, |ticks: u32| (f64::from(ticks) * RATE_HZ / TICKS_PER_SECOND).round() as usize);
    let room = samples_of(format.prefix_ticks + format.body_ticks()) + SUBFRAME;
    let (mut stream, fft) = (noise(count * room, random), FftPlanner::new().plan_fft_forward(length));
    let reach_hz = 0.47 * RATE_HZ - length as f64 * format.spacing_hz() / 2.0;
    let send = |n: usize| {
        let (root, shift) = (random.random_range(1..length), random.random_range(0..length));
        let sent = Sent {
            start: n * room + random.random_range(100..SUBFRAME - 100),
            root,
            shift,
            centre_hz: random.random_range(-reach_hz..reach_hz),
        };
        let mut values: Vec<_> =
            (0..length).map(|n| zadoff_chu(root, length, (n + shift) % length) / (length as f32).sqrt()).collect();
        fft.process(&mut values);
        let shape = (samples_of(format.prefix_ticks), format.repetitions);
        let mut burst = symbols(&values, -(length as i64 / 2), samples_of(format.symbol_ticks), shape, snr_db);
        shift_frequency(&mut burst, sent.centre_hz / RATE_HZ);
        add_at(&mut stream, sent.start as i64, &burst, Complex32::cis(random.random_range(0.0..6.0)));
        sent
    };
    let sent = (0..count).map(send).collect();
    (stream, sent)
}

/// How many of `count` bursts are found with their format, root, start and centre, and how many others are reported.
fn score(format: Format, count: usize, snr_db: f64) -> (usize, usize) {
    let (stream, sent) = bursts_of(format, count, snr_db, &mut Random::seed_from_u64(u64::from(format.prefix_ticks)));
    let found = scan(&stream, RATE_HZ, 50_000);
    let is_right = |sent: &Sent, found: &ScannedBurst| {
        (found.format, found.spacing_hz, found.root) == (format.name, format.spacing_hz(), sent.root)
            && (found.sample - sent.start as i64).abs() as f64 <= 4e-6 * RATE_HZ
            && (found.centre_hz - sent.centre_hz).abs() <= 0.1 * format.spacing_hz()
    };
    let right = sent.iter().filter(|sent| found.iter().any(|found| is_right(sent, found))).count();
    (right, found.len() - right)
}

/// Each burst that the standards tell apart, with the short ones at both spacings.
fn all_formats() -> Vec<Format> {
    let short = NR_FORMATS[4..].iter().flat_map(|format| [0, 1].map(|numerology| format.at_numerology(numerology)));
    LTE_FORMATS.into_iter().chain(NR_FORMATS[2..4].iter().copied()).chain(short).collect()
}

#[test]
fn every_format_is_found_at_10_db_wherever_it_lies() {
    let (mut sent, mut wrong) = (0, 0);
    for format in all_formats() {
        let count = if ["0", "A2", "B4", "C2"].contains(&format.name) { 40 } else { 8 };
        let (right, others) = score(format, count, 10.0);
        assert!(right + 2 >= count && right + others <= count, "{format:?}: {right} of {count}, and {others} others");
        (sent, wrong) = (sent + count, wrong + count - right);
    }
    // One in a hundred would give at most 10 of these 416 for 99 seeds in 100.
    assert!(sent == 416 && wrong <= 10, "{wrong} of {sent}");
}

#[test]
fn the_cyclic_shift_and_the_levels_are_those_sent() {
    for format in [LTE_FORMATS[0], NR_FORMATS[10].at_numerology(1)] {
        let (stream, sent) = bursts_of(format, 6, 20.0, &mut Random::seed_from_u64(2));
        let found = scan(&stream, RATE_HZ, 1 << 20);
        assert_eq!(found, scan(&stream, RATE_HZ, 777));
        assert_eq!(found.len(), sent.len());
        let power_dbfs = 20.0 + 10.0 * (format.length as f64 * format.spacing_hz() / RATE_HZ).log10() as f32;
        for (found, sent) in found.iter().zip(sent) {
            assert!((found.cyclic_shift + format.length + 1 - sent.shift) % format.length <= 2, "{found:?}, {sent:?}");
            assert!((found.snr_db - 20.0).abs() < 1.0 && (found.power_dbfs - power_dbfs).abs() < 0.3, "{found:?}");
        }
    }
}

#[test]
fn a_gap_keeps_later_bursts_in_place_and_nan_is_silence() {
    let (mut stream, sent) = bursts_of(LTE_FORMATS[0], 3, 10.0, &mut Random::seed_from_u64(3));
    stream[..50].fill(Complex32::new(f32::NAN, f32::INFINITY));
    let (mut scanner, mut starts) = (Scanner::new(RATE_HZ).unwrap(), Vec::new());
    let lost = sent[1].start - 50..sent[2].start - 50;
    scanner.push(&stream[..lost.start], |burst| starts.push(burst.sample));
    scanner.skip(lost.len() as u64, |burst| starts.push(burst.sample));
    scanner.push(&stream[lost.end..], |burst| starts.push(burst.sample));
    scanner.finish(|burst| starts.push(burst.sample));
    assert!(
        starts.len() == 2 && [0, 2].iter().zip(starts).all(|(&n, start)| (start - sent[n].start as i64).abs() < 16)
    );
}

#[test]
fn fading_devices_that_share_an_occasion_are_each_found_once_on_its_subcarriers() {
    let config = crate::Config::load(&["lte-10mhz"], &["sim.stations_per_subchannel=2", "sim.snr_db=18"]).unwrap();
    let (mut simulator, mut scanner) = (crate::Simulator::new(&config), Scanner::new(config.sample_rate_hz()).unwrap());
    let mut bursts = Vec::new();
    (0..50).for_each(|_| scanner.push(simulator.next_frame().samples(0), |burst| bursts.push(*burst)));
    scanner.finish(|burst| bursts.push(*burst));
    let astray = bursts.iter().filter(|burst| (burst.centre_hz + 3_240_000.0).abs() > 625.0).count();
    // At 1 in 100 each, more than 4 of 100 happen for one seed in 300.
    assert!((96..=100).contains(&bursts.len()) && astray <= 4, "{} bursts, {astray} astray", bursts.len());
}

/// A reference signal of TS 36.211 5.5.1.1: a root of the largest prime length that fits, repeated to fill.
fn reference_signal(subcarriers: usize, random: &mut Random) -> Vec<Complex32> {
    let prime = (2..subcarriers).rfind(|n| (2..*n).all(|divisor| n % divisor != 0)).unwrap();
    let root = (prime as f64 * f64::from(random.random_range(1..=30)) / 31.0 + 0.5) as usize;
    let shift = TAU * f64::from(random.random_range(0..12)) / 12.0;
    let turned = |n: usize| Complex64::cis(shift * n as f64);
    (0..subcarriers)
        .map(|n| zadoff_chu(root, prime, n % prime) * Complex32::new(turned(n).re as f32, turned(n).im as f32))
        .collect()
}

/// One subframe of LTE's uplink in 25 resource blocks: users of all widths and levels with their DM-RS, and sounding.
fn uplink_subframe(random: &mut Random) -> Vec<Complex32> {
    let (mut samples, mut planner) = (noise(SUBFRAME, random), FftPlanner::new());
    let start_of = |symbol: usize| symbol * 548 + symbol.div_ceil(7) * 4;
    let mut send = |values: &[Complex32], first: i64, symbol: usize, snr_db: f64| {
        let mut sent = symbols(values, first, 512, (start_of(symbol + 1) - start_of(symbol) - 512, 1), snr_db);
        shift_frequency(&mut sent, 0.5 / 512.0);
        add_at(&mut samples, start_of(symbol) as i64, &sent, Complex32::ONE);
    };
    let mut block = 0;
    while block < 23 {
        let blocks = [3, 4, 5, 6, 8, 9, 10, 12, 12, 12, 15, 16, 20, 24][random.random_range(0..14)].min(25 - block);
        let (subcarriers, snr_db) = (12 * blocks, random.random_range(-5.0..30.0));
        let reference = reference_signal(subcarriers, random);
        for symbol in (0..13).filter(|_| snr_db > 0.0) {
            let mut values: Vec<_> =
                (0..subcarriers).map(|_| QPSK[random.random_range(0..4)] / (subcarriers as f32).sqrt()).collect();
            planner.plan_fft_forward(subcarriers).process(&mut values);
            send(if symbol % 7 == 3 { &reference } else { &values }, 12 * block as i64 - 150, symbol, snr_db);
        }
        block += blocks;
    }
    let sounding = reference_signal(6 * [8, 12, 16, 20, 24, 24][random.random_range(0..6)], random);
    let comb: Vec<_> = sounding.into_iter().flat_map(|value| [value, Complex32::ZERO]).collect();
    send(&comb, random.random_range(-144..=-143), 13, random.random_range(5.0..30.0));
    samples
}

fn bursts_in_traffic(subframes: usize, seed: u64) -> Vec<ScannedBurst> {
    let (mut random, mut scanner, mut bursts) =
        (Random::seed_from_u64(seed), Scanner::new(RATE_HZ).unwrap(), Vec::new());
    (0..subframes).for_each(|_| scanner.push(&uplink_subframe(&mut random), |burst| bursts.push(*burst)));
    scanner.finish(|burst| bursts.push(*burst));
    bursts
}

#[test]
fn uplink_traffic_with_its_own_zadoff_chu_sequences_is_no_preamble() {
    assert_eq!(bursts_in_traffic(500, 4), []);
}

#[test]
fn a_reference_signal_is_no_preamble_even_where_the_data_beside_it_resembles_it() {
    // Data on 8 resource blocks is this much like the reference signal, over the rest of format C0, once in 10⁷.
    const LIKENESS: f32 = 0.55;
    let (mut random, fft) = (Random::seed_from_u64(6), FftPlanner::new().plan_fft_forward(96));
    let piece = |_| {
        let mut data = Vec::from_iter((0..96).map(|_| QPSK[random.random_range(0..4)] / 96f32.sqrt()));
        fft.process(&mut data);
        let [reference, data] =
            [reference_signal(96, &mut random), data].map(|values| symbols(&values, -48, 512, (310, 1), 28.0));
        let beside = || (0..137).chain(685..822);
        let by_chance = beside().map(|n| data[n] * reference[n].conj()).sum::<Complex32>()
            / beside().map(|n| reference[n].norm_sqr()).sum::<f32>();
        let mut samples = noise(SUBFRAME / 2, &mut random);
        for (n, sample) in samples[..822].iter_mut().enumerate() {
            let share = if (137..685).contains(&n) { 1.0 } else { LIKENESS };
            *sample += reference[n] * share + (data[n] - reference[n] * by_chance) * (1.0 - share * share).sqrt();
        }
        samples
    };
    assert_eq!(scan(&Vec::from_iter((0..300).flat_map(piece)), RATE_HZ, SUBFRAME), []);
}

#[test]
#[ignore = "takes minutes; see docs/scan.md"]
fn measure_two_minutes_of_traffic() {
    assert_eq!([4, 5].map(|seed| bursts_in_traffic(60_000, seed)), [[], []]);
}

#[test]
#[ignore = "takes minutes; see docs/scan.md"]
fn measure_the_sensitivity() {
    let mut poor = Vec::new();
    for format in all_formats() {
        let is_common = ["0", "A2", "B4", "C2"].contains(&format.name);
        let (name, spacing_hz, count) = (format.name, format.spacing_hz(), if is_common { 1000 } else { 200 });
        let lowest_db = (-8..=12).rev().take_while(|&snr_db| score(format, 100, snr_db.into()).0 >= 90).last();
        let (right, others) = score(format, count, 10.0);
        println!("{name} at {spacing_hz} Hz: {right} of {count} at 10 dB, {others} others; 90% from {lowest_db:?} dB");
        poor.extend((is_common && right * 100 < count * 99).then_some((name, spacing_hz)));
    }
    assert_eq!(poor, []);
}
