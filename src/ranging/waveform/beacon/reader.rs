//! Measures a beacon whose place and frequency are roughly known.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::layout::{Layout, WORD_BITS};
use super::{Transform, mean, strongest};

/// Noise alone reaches ln(points) + this, over the profile's mean, in one beacon of e¹⁰.
const PEAK_MARGIN: f32 = 10.0;
/// An earlier path counts from this share of the strongest one's power, which is above its sidelobes.
const FIRST_PATH_SHARE: f32 = 0.125;
/// Paths under this many times the profile's mean are left out of the channel estimate.
const PATH_OVER_MEAN: f32 = 4.0;
/// Subcarriers are cut down to this many times their mean magnitude, so that a spur cannot outweigh the rest.
const SPUR_LIMIT: f32 = 3.0;

/// Where a beacon lies in a buffer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    /// Of its first sample, by the first path.
    pub start: f64,
    pub offset_spacings: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub place: Place,
    pub frame: u32,
    pub signature: Option<u16>,
    /// On one subcarrier.
    pub snr: f32,
    pub power: f32,
}

pub(super) struct Reader {
    layout: Layout,
    channel_taps: usize,
    forward: Transform,
    to_profile: Transform,
    from_profile: Transform,
    block: Vec<Complex32>,
    /// For each block, each carrier over its known value.
    gains: [Vec<Complex32>; 2],
    /// The channel against delay, two points to a sample.
    profile: Vec<Complex32>,
}

impl Reader {
    pub fn new(layout: &Layout, channel_taps: usize) -> Self {
        let (size, gains) = (layout.fft_size, vec![Complex32::ZERO; layout.carriers.len()]);
        Self {
            layout: layout.clone(),
            channel_taps,
            forward: Transform::forward(size),
            to_profile: Transform::inverse(2 * size),
            from_profile: Transform::forward(2 * size),
            block: vec![Complex32::ZERO; size],
            gains: [gains.clone(), gains],
            profile: vec![Complex32::ZERO; 2 * size],
        }
    }

    /// Reads the beacon whose first block the search found around `samples[window..]`.
    pub fn acquire(&mut self, samples: &[Complex32], window: usize, offset_spacings: f64) -> Option<Reading> {
        let near = Place { start: (window - self.window_offset()) as f64, offset_spacings };
        let (found, _) = self.locate(samples, near)?;
        // The profile is cyclic, so the block may as well lie a whole FFT to the other side of the window.
        let other_start = found - (self.layout.fft_size as f64).copysign(found - near.start);
        let guesses = [found, other_start].into_iter().flat_map(|start| {
            (-2..=2).map(move |step| Place { start, offset_spacings: offset_spacings + f64::from(step) / 4.0 })
        });
        let strengths = guesses.filter_map(|guess| Some((guess, self.locate(samples, guess)?.1)));
        let (best, _) = strengths.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let rough = self.read(samples, best, None)?;
        self.read(samples, rough.place, Some(rough.frame))
    }

    /// Reads a beacon within half a prefix and a quarter of a spacing of `near`. One that is plainly there but
    /// too weak to decode is taken to be of the `expected` frame.
    pub fn read(&mut self, samples: &[Complex32], near: Place, expected: Option<u32>) -> Option<Reading> {
        let (start, _) = self.locate(samples, near)?;
        self.demodulate(samples, near, 1)?;
        let received = self.decide_word();
        let frame = self.layout.frame_in(received).or(expected)?;
        let signature = self.layout.signature_in(received, frame);
        let word = if signature.is_some() { received } else { self.layout.word(frame) };
        let (mut turn, mut energy) = (Complex32::ZERO, 0.0);
        for (carrier, (first, second)) in self.layout.carriers.iter().zip(self.gains[0].iter().zip(&self.gains[1])) {
            turn += second * first.conj() * carrier.sign(word);
            energy += (first.norm_sqr() + second.norm_sqr()) / 2.0;
        }
        let spacings_per_radian = self.layout.fft_size as f64 / (TAU * self.layout.block_samples() as f64);
        let offset_spacings = near.offset_spacings + f64::from(turn.arg()) * spacings_per_radian;
        let power = turn.norm();
        let snr = power / (energy - power).max(power * 1e-6);
        let reading = Reading { place: Place { start, offset_spacings }, frame, signature, snr, power };
        (snr.is_finite() && start.is_finite()).then_some(reading)
    }

    /// From a block's start to its FFT window: half-way into the prefix, to allow an error either way.
    fn window_offset(&self) -> usize {
        self.layout.prefix_samples / 2
    }

    /// The beacon's start by its first block, modulo the FFT size, and its strongest path's power.
    fn locate(&mut self, samples: &[Complex32], near: Place) -> Option<(f64, f32)> {
        self.demodulate(samples, near, 0)?;
        let points = self.profile.len();
        self.profile.fill(Complex32::ZERO);
        for (carrier, gain) in self.layout.carriers.iter().zip(&self.gains[0]) {
            self.profile[carrier.number.rem_euclid(points as i64) as usize] = *gain;
        }
        self.to_profile.apply(&mut self.profile);
        let (peak, peak_power) = strongest(&self.profile);
        let threshold = self.mean_profile_power() * ((points as f32).ln() + PEAK_MARGIN);
        (peak_power > threshold).then(|| {
            let delay = self.first_path(peak, threshold.max(peak_power * FIRST_PATH_SHARE));
            let size = self.layout.fft_size as f64;
            let expected_delay = (self.layout.prefix_samples - self.window_offset()) as f64;
            let error = (delay - expected_delay + size / 2.0).rem_euclid(size) - size / 2.0;
            (near.start.round() + error, peak_power)
        })
    }

    fn mean_profile_power(&self) -> f32 {
        self.gains[0].iter().map(Complex32::norm_sqr).sum()
    }

    /// The delay in samples of the earliest path over `least_power`, up to a channel's length before `peak`.
    fn first_path(&self, peak: usize, least_power: f32) -> f64 {
        let points = self.profile.len() as i64;
        let around =
            |point: i64| [-1, 0, 1].map(|step| self.profile[(point + step).rem_euclid(points) as usize].norm());
        let is_path = |&point: &i64| {
            let [before, at, after] = around(point);
            at * at >= least_power && at >= before && at >= after
        };
        let peak = peak as i64;
        let point = (peak - 2 * (self.channel_taps as i64 - 1)..peak).find(is_path).unwrap_or(peak);
        let [before, at, after] = around(point);
        let vertex = (after - before) / (2.0 * (2.0 * at - before - after)).max(f32::MIN_POSITIVE);
        (point as f64 + f64::from(vertex)) / 2.0
    }

    /// Fills one block's `gains`, scaled so that their energy is the beacon's power.
    fn demodulate(&mut self, samples: &[Complex32], near: Place, block: usize) -> Option<()> {
        let size = self.layout.fft_size;
        let elapsed = block * self.layout.block_samples();
        let from = usize::try_from(near.start.round() as i64 + (self.window_offset() + elapsed) as i64).ok()?;
        let window = samples.get(from..from + size)?;
        let radians_per_sample = -TAU * near.offset_spacings / size as f64;
        let (dc, step) = (mean(window), Complex64::cis(radians_per_sample));
        let mut phasor = Complex64::cis(radians_per_sample * elapsed as f64) / size as f64;
        for (value, sample) in self.block.iter_mut().zip(window) {
            *value = (sample - dc) * Complex32::new(phasor.re as f32, phasor.im as f32);
            phasor *= step;
        }
        self.forward.apply(&mut self.block);
        let gains = &mut self.gains[block];
        for (gain, carrier) in gains.iter_mut().zip(&self.layout.carriers) {
            *gain = self.block[carrier.bin] * carrier.symbols[block].conj();
        }
        let limit = SPUR_LIMIT * gains.iter().map(|gain| gain.norm_sqr().sqrt()).sum::<f32>() / gains.len() as f32;
        gains.iter_mut().filter(|gain| gain.norm_sqr() > limit * limit).for_each(|gain| *gain *= limit / gain.norm());
        Some(())
    }

    /// Holds the second block against the first one's paths, which are far less noisy than its subcarriers.
    fn decide_word(&mut self) -> u64 {
        let least_power = self.mean_profile_power() * PATH_OVER_MEAN;
        self.profile.iter_mut().filter(|path| path.norm_sqr() < least_power).for_each(|path| *path = Complex32::ZERO);
        self.from_profile.apply(&mut self.profile);
        let (mut pilots, mut bits) = (Complex32::ZERO, [Complex32::ZERO; WORD_BITS]);
        for (carrier, gain) in self.layout.carriers.iter().zip(&self.gains[1]) {
            let channel = self.profile[carrier.number.rem_euclid(self.profile.len() as i64) as usize];
            *carrier.bit.map_or(&mut pilots, |bit| &mut bits[bit]) += gain * channel.conj();
        }
        bits.iter().rev().fold(0, |word, bit| word << 1 | u64::from((bit * pilots.conj()).re < 0.0))
    }
}
