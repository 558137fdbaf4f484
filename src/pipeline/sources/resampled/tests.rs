use std::collections::VecDeque;
use std::f64::consts::TAU;

use proptest::prelude::*;

use super::*;
use crate::Config;
use crate::pipeline::Pace;

const CELL_HZ: f64 = 11.2e6;

/// Two channels, the second with the first one's tone mirrored, as (samples lost, samples, is timed).
struct Tones {
    cycles_per_sample: f64,
    pieces: VecDeque<(u64, usize, bool)>,
}

fn tone(cycles_per_sample: f64, index: u64) -> Complex32 {
    Complex32::cis((TAU * (cycles_per_sample * index as f64).fract()) as f32)
}

impl Source for Tones {
    fn info(&self) -> StreamInfo {
        StreamInfo { buffer: SampleBuffer::of_f32(2, 3000), pace: Pace::Live }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        let Some((lost, length, is_timed)) = self.pieces.pop_front() else { return Ok(Flow::End) };
        (chunk.start, chunk.is_timed) = (chunk.start + lost, is_timed);
        chunk.notice = (lost > 0).then(|| Notice { sample: chunk.start, kind: "resumed", message: String::new() });
        for (pair, index) in chunk.samples.fill_floats(length)?.chunks_exact_mut(2).zip(chunk.start..) {
            pair.copy_from_slice(&[tone(self.cycles_per_sample, index), tone(-self.cycles_per_sample, index)]);
        }
        Ok(Flow::More)
    }
}

fn resampled(rate_hz: f64, tone_hz: f64, pieces: &[(u64, usize, bool)]) -> Vec<Chunk> {
    resampled_in(false, rate_hz, tone_hz, pieces)
}

fn resampled_in(is_slots_only: bool, rate_hz: f64, tone_hz: f64, pieces: &[(u64, usize, bool)]) -> Vec<Chunk> {
    let config = Config::load(&["cell-10mhz"], &[]).unwrap();
    let tones = Tones { cycles_per_sample: tone_hz / rate_hz, pieces: pieces.iter().copied().collect() };
    let mut source = resample(Extent::of(config.air(), is_slots_only), Box::new(tones), rate_hz, config.air()).unwrap();
    assert_eq!(source.info().pace, Pace::Live);
    let (mut chunk, mut chunks, mut flow) = (Chunk::new(source.info().buffer), Vec::new(), Flow::More);
    while flow == Flow::More {
        flow = chunk.refill_from(source.as_mut()).unwrap();
        chunks.push(chunk.clone());
    }
    chunks
}

/// (stream index, sample, is timed) for one channel.
fn samples(chunks: &[Chunk], channel: usize) -> Vec<(u64, Complex32, bool)> {
    let of_chunk = |chunk: &Chunk| {
        let mut values = vec![Complex32::ZERO; chunk.samples.len()];
        chunk.samples.convert(channel, 0, &mut values);
        (chunk.start..).zip(values).map(|(index, value)| (index, value, chunk.is_timed)).collect::<Vec<_>>()
    };
    chunks.iter().flat_map(of_chunk).collect()
}

fn rates() -> impl Strategy<Value = f64> {
    prop_oneof![prop::sample::select(vec![10e6, 12.5e6, 15.36e6, 20e6, 1e8 / 9.0, 61.44e6]), 9.4e6..1e8]
}

proptest! {
    #![proptest_config(crate::iq::seeded(48))]

    #[test]
    fn a_tone_in_the_band_keeps_its_level_and_its_time(
        rate_hz in rates(),
        tone_hz in -4.6e6..4.6e6,
        origin in prop_oneof![Just(0u64), 0u64..1 << 34],
        lengths in prop::collection::vec(0..3000usize, 0..6),
    ) {
        let mut pieces = vec![(origin, 3000, true); 1];
        pieces.extend(lengths.into_iter().chain([3000]).map(|length| (0, length, true)));
        let chunks = resampled(rate_hz, tone_hz, &pieces);
        for (channel, sign) in [(0, 1.0), (1, -1.0)] {
            let samples = samples(&chunks, channel);
            for &(index, value, _) in &samples[150..samples.len() - 150] {
                prop_assert!((value - tone(sign * tone_hz / CELL_HZ, index)).norm() < 5e-3, "{value} at {index}");
            }
        }
    }

    #[test]
    fn the_slots_are_the_same_when_nothing_else_is_converted_or_filtered(
        rate_hz in rates(),
        lengths in prop::collection::vec(prop_oneof![1..40usize, 1000..3000usize], 1..5),
    ) {
        let lengths = lengths.into_iter().chain([2999]).cycle();
        let mut left = (1e5 * rate_hz / CELL_HZ) as i64;
        let is_needed = |&length: &usize| {
            left -= length as i64;
            left > -3000
        };
        let pieces: Vec<_> = lengths.take_while(is_needed).map(|length| (0, length, true)).collect();
        let [whole, slots] = [false, true].map(|is_slots_only| {
            let samples = samples(&resampled_in(is_slots_only, rate_hz, 1e6, &pieces), 1);
            samples.into_iter().filter(|sample| (33_600..39_744).contains(&(sample.0 % 56_000))).collect::<Vec<_>>()
        });
        prop_assert!(whole.len() == 2 * 6144 && whole == slots);
    }

    #[test]
    fn what_would_alias_into_the_band_is_stopped(rate_hz in 14e6..1e8, share in 0.0..1.0) {
        let tone_hz = 6.6e6 + share * (rate_hz / 2.0 - 6.6e6);
        let samples = samples(&resampled(rate_hz, tone_hz, &[(0, 3000, true); 2]), 0);
        prop_assert!(samples[150..samples.len() - 150].iter().all(|sample| sample.1.norm() < 2e-3));
    }

    #[test]
    fn gaps_untimed_stretches_and_notices_keep_their_places(
        rate_hz in prop::sample::select(vec![10_000_000u64, 12_500_000, 20_000_000, 13_000_001]),
        pieces in prop::collection::vec(
            (prop_oneof![Just(0u64), 4..9000u64], prop_oneof![0..4usize, 0..3000usize], prop::bool::weighted(0.8)),
            1..12,
        ),
    ) {
        let moved = |index: u64| (index * CELL_HZ as u64).div_ceil(rate_hz);
        let (mut start, mut expected, mut notices) = (0, Vec::new(), Vec::new());
        for &(lost, length, is_timed) in &pieces {
            start += lost;
            notices.extend((lost > 0).then(|| moved(start)));
            expected.extend((moved(start)..moved(start + length as u64)).map(|index| (index, is_timed)));
            start += length as u64;
        }
        let chunks = resampled(rate_hz as f64, 1e6, &pieces);
        prop_assert!(samples(&chunks, 1).into_iter().map(|(index, _, is_timed)| (index, is_timed)).eq(expected));
        prop_assert!(chunks.iter().filter_map(|chunk| Some(chunk.notice.as_ref()?.sample)).eq(notices));
    }
}

/// A radio that is a few parts in 10⁹ off, and whose samples lie between their indices.
struct Late(Tones, f64);

impl Source for Late {
    fn info(&self) -> StreamInfo {
        self.0.info()
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        chunk.late_samples = self.1;
        self.0.read(chunk)
    }
}

#[test]
fn a_rate_that_is_barely_off_is_followed_from_the_first_sample_to_the_end_of_a_month() {
    // The tone is slow enough for its phase to be exact after a month.
    const TONE: f64 = 0.25;
    let config = Config::load(&["cell-10mhz"], &[]).unwrap();
    for (error, late_samples) in [(5e-9, 0.9), (-5e-9, -0.3), (9e-8, -0.9), (-9e-8, 0.4)] {
        for origin in [0, 86_400 * 11_200_000, 30 * 86_400 * 11_200_000] {
            let rate_hz = CELL_HZ * (1.0 + error);
            let tones = Late(Tones { cycles_per_sample: TONE, pieces: [(origin, 3000, true)].into() }, late_samples);
            let mut source = resample_exactly(Extent::Everything, Box::new(tones), rate_hz, config.air()).unwrap();
            let mut chunk = Chunk::new(source.info().buffer);
            chunk.refill_from(source.as_mut()).unwrap();
            assert!(origin > 0 || chunk.start == 0);
            for &(index, value, _) in &samples(&[chunk], 0)[100..2900] {
                let gained = index as f64 * (rate_hz - CELL_HZ) / CELL_HZ - late_samples;
                let expected = tone(TONE, index) * Complex32::cis((TAU * (TONE * gained).fract()) as f32);
                assert!((value - expected).norm() < 5e-3, "{error:e}: {value} at {index}");
            }
        }
    }
}

#[test]
fn a_gap_shorter_than_an_output_sample_still_shows() {
    let samples = samples(&resampled(112e6, 1e6, &[(0, 2001, true), (1, 2998, true)]), 0);
    let indices: Vec<u64> = samples.iter().map(|sample| sample.0).collect();
    assert_eq!(indices, (0..500).filter(|&index| index != 201).collect::<Vec<_>>());
    assert!((samples[350].1 - tone(1.0 / 11.2, 351)).norm() < 5e-3);
}

#[test]
fn a_rate_that_cannot_hold_the_cell_is_refused() {
    let config = Config::load(&["cell-10mhz"], &[]).unwrap();
    let refusal = |rate_hz| check_rate(rate_hz, config.air()).unwrap_err().to_string();
    assert_eq!(refusal(8e6), "8 Msps is too low for this cell, which needs 9.394 to 2867 Msps");
    assert!(refusal(1e12).contains("too high") && refusal(f64::NAN).contains("NaN"));
}
