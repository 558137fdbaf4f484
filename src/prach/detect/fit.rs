//! Fits a device's channel and carrier offset, and takes its burst out of the samples.

use std::f32::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};

use super::channel::{Correlations, TapFitter, Taps};
use super::plan::{Band, Peak, PerAntenna, Plan};
use super::reading::Reading;
use super::remains::{CURVES, blank_edges, jitter_share, weigh_by_curve};
use crate::air::MAX_ANTENNAS;
use crate::prach::geometry::Geometry;
use crate::prach::transforms::{Transform, Window, delayed, repeat};
use crate::prach::vector::{add_scaled, dot, energy, vertex};

/// Delay and offset pull on each other, most of all for the roots next to 1, so they are fitted in turns.
const MAX_TURNS: usize = 8;
/// The burst's phase is followed in this many blocks.
const PHASE_BLOCKS: usize = 16;
/// A device this far over the noise in the correlation leaves its fading behind unless that is fitted too.
const FADING_MATTERS: f32 = 150.0;
/// A tap is an earlier path if it is this significant beyond the antennas' count, this far ahead, and not too weak.
const PATH_SIGNIFICANCE: f64 = 9.0;
const PATH_CHIPS: f32 = 0.8;
const PATH_SHARE: f64 = 0.01;

/// A device as measured.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Device {
    pub reading: Reading,
    pub subchannel: usize,
    /// Of the first path.
    pub delay_chips: f32,
    /// Of all paths, on each antenna.
    pub powers: PerAntenna<f32>,
    /// The share of that power which lies in a steady change of the channel over the burst.
    pub fading_share: f32,
    /// The share in the last curve that was fitted to that change, which bounds what is left of it.
    pub last_curve_share: f32,
    /// What is left of it one subcarrier away, as a share of its power. Phase noise leaves 1/k² of that k away.
    pub jitter_share: f32,
    /// The standard error of the offset, in spacings.
    pub cfo_error: f32,
}

pub(super) struct Fitter {
    transform: Transform,
    taps: TapFitter,
    sent: Vec<Complex32>,
    bins: Vec<Complex32>,
    symbol: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

/// What one turn of the fit gives.
struct Turn {
    taps: Taps,
    powers: PerAntenna<f32>,
    noise: PerAntenna<f32>,
    lag_step_chips: f32,
    cfo_step: f32,
}

impl Fitter {
    pub fn new(plan: &Plan) -> Self {
        let (geometry, zeros) = (&plan.geometry, |length| vec![Complex32::ZERO; length]);
        Self {
            transform: Transform::new(geometry.symbol_samples),
            taps: TapFitter::new(geometry, plan.antennas),
            sent: zeros(geometry.bins()),
            bins: zeros(geometry.subcarriers),
            symbol: zeros(geometry.symbol_samples),
            scratch: zeros(geometry.samples),
        }
    }

    /// Subtracts the device from `band`, and leaves in `burst` what was subtracted on each antenna.
    pub fn cancel(
        &mut self,
        plan: &Plan,
        band: &mut Band<'_>,
        mut reading: Reading,
        burst: &mut [Complex32],
    ) -> Device {
        let geometry = &plan.geometry;
        let mut turns = 1;
        let (turn, snr) = loop {
            let turn = self.turn(plan, band, &reading, burst);
            let antennas = turn.powers.iter().zip(turn.noise).filter(|pair| pair.1 > 0.0);
            let snr = antennas.map(|(power, noise)| power / noise).sum::<f32>().max(1.0);
            reading.peak.cfo += turn.cfo_step;
            // What is left of an offset that is wrong by its standard error is as strong as the noise in one tap.
            if turn.cfo_step.abs() < cfo_error(geometry, snr) || turns == MAX_TURNS {
                reading.delay_chips += turn.lag_step_chips;
                break (turn, snr);
            }
            reading.peak.lag_chips += turn.lag_step_chips;
            reading.delay_chips += turn.lag_step_chips;
            turns += 1;
        };
        add_scaled(band.samples, burst, -Complex32::ONE);
        let power = turn.powers.iter().sum::<f32>();
        let is_strong = snr > FADING_MATTERS;
        let mut shares = [0.0; CURVES];
        let mut last_curve_share = 0.0;
        // A curve that noise alone would have given ends the series.
        let noise_share = 3.0 * (turn.taps.count * plan.antennas + 1) as f32 / snr;
        for (curve, share) in shares.iter_mut().enumerate().take_while(|_| is_strong) {
            *share = self.cancel_fading(plan, band, &reading, &turn.taps, curve, burst) / power;
            last_curve_share = *share;
            if *share < noise_share {
                break;
            }
        }
        let jitter_share = if is_strong { jitter_share(geometry, band, &reading, burst, snr) } else { 0.0 };
        if snr > (geometry.subcarriers * geometry.repetitions * plan.antennas) as f32 {
            blank_edges(geometry, band, &reading, &turn.taps, self.taps.reach, burst);
        }
        reading.peak.power = power / plan.antennas as f32;
        Device {
            reading,
            subchannel: 0,
            delay_chips: reading.delay_chips - self.lead_of_first_path(plan, &reading, &turn.taps),
            powers: turn.powers,
            fading_share: shares[0],
            last_curve_share,
            jitter_share,
            cfo_error: cfo_error(geometry, snr),
        }
    }

    /// Fits the taps at the reading's delay and offset, makes the burst, and says how far those two are off.
    fn turn(&mut self, plan: &Plan, band: &Band<'_>, reading: &Reading, burst: &mut [Complex32]) -> Turn {
        let (geometry, Peak { root, lag_chips, cfo, .. }) = (&plan.geometry, reading.peak);
        delayed(geometry, &plan.roots[root], lag_chips, &mut self.sent);
        self.taps.send(self.transform.waveform(&self.sent[geometry.band()]));
        let (mut correlations, mut energies) = ([[Complex64::ZERO; MAX_ANTENNAS]; _], [0.0; MAX_ANTENNAS]);
        for (antenna, samples) in band.antennas(geometry).enumerate() {
            self.transform.demodulate(geometry, samples, window(geometry, band, reading), &mut self.bins);
            energies[antenna] = energy(&self.bins);
            self.taps.gather(
                self.transform.profile(&self.bins, &self.sent[geometry.band()]),
                antenna,
                &mut correlations,
            );
        }
        let place = |delay: f32| self.taps.reach as f32 + (delay - reading.delay_chips) * geometry.samples_per_chip();
        let zone_start = reading.delay_chips.min(0.0) - 1.0;
        let zone = match reading.is_outside {
            true => f32::NEG_INFINITY..f32::INFINITY,
            false => place(zone_start)..place((plan.cell.zone_chips as f32 - 0.4).max(reading.delay_chips + 1.0)),
        };
        let taps = self.taps.choose(&correlations, &energies, geometry.subcarriers, zone);

        let span = geometry.burst(band.bounds, reading.delay_chips);
        let (mut powers, mut noise, mut slope) = ([0.0; MAX_ANTENNAS], [0.0; MAX_ANTENNAS], PhaseSlope::default());
        for (antenna, (samples, burst)) in band.antennas(geometry).zip(burst.chunks_mut(geometry.samples)).enumerate() {
            let (gains, power) = taps.solve(&correlations, antenna);
            self.taps.pass_through(&taps, &gains, &mut self.symbol);
            burst[..span.start].fill(Complex32::ZERO);
            burst[span.end..].fill(Complex32::ZERO);
            repeat(geometry, &self.symbol, cfo, span.start, &mut burst[span.clone()]);
            let unexplained = (energies[antenna] - power).max(super::acquire::LEAST_NOISE * energies[antenna]);
            (powers[antenna], noise[antenna]) = (power, unexplained / (geometry.subcarriers - taps.count) as f32);
            slope.add(&samples[span.clone()], &burst[span.clone()], noise[antenna]);
        }
        let height = |place: usize| {
            let antennas = correlations[place].iter().zip(noise).filter(|pair| pair.1 > 0.0);
            antennas.map(|(value, noise)| value.norm_sqr() as f32 / noise).sum::<f32>().sqrt()
        };
        let reach = self.taps.reach;
        let lag_step_chips = vertex(height(reach - 1), height(reach), height(reach + 1)) / geometry.samples_per_chip();
        let most = 0.25 / geometry.repetitions as f32;
        let cfo_step = (slope.radians_per_sample() * geometry.symbol_samples as f32 / TAU).clamp(-most, most);
        Turn { taps, powers, noise, lag_step_chips, cfo_step }
    }

    /// Lets each tap change along one curve over the burst, subtracts that too, and returns its power.
    fn cancel_fading(
        &mut self,
        plan: &Plan,
        band: &mut Band<'_>,
        reading: &Reading,
        taps: &Taps,
        curve: usize,
        burst: &mut [Complex32],
    ) -> f32 {
        let (geometry, mut total) = (&plan.geometry, 0.0);
        let (window, span) = (window(geometry, band, reading), geometry.burst(band.bounds, reading.delay_chips));
        let mut correlations: Correlations = [[Complex64::ZERO; MAX_ANTENNAS]; _];
        let antennas = band.samples.chunks_mut(geometry.samples).zip(burst.chunks_mut(geometry.samples));
        for (antenna, (samples, burst)) in antennas.enumerate() {
            self.scratch.copy_from_slice(samples);
            weigh_by_curve(geometry, window, curve, 0..geometry.samples, &mut self.scratch);
            self.transform.demodulate(geometry, &self.scratch, window, &mut self.bins);
            self.taps.gather(
                self.transform.profile(&self.bins, &self.sent[geometry.band()]),
                antenna,
                &mut correlations,
            );
            let (gains, power) = taps.solve(&correlations, antenna);
            self.taps.pass_through(taps, &gains, &mut self.symbol);
            repeat(geometry, &self.symbol, window.cfo, span.start, &mut self.scratch[span.clone()]);
            weigh_by_curve(geometry, window, curve, span.clone(), &mut self.scratch);
            // On a slow sweep the taps can gather the change at one end, where the curve would overshoot it manyfold.
            let (left, change) = (&mut samples[span.clone()], &self.scratch[span.clone()]);
            let share = (dot(left, change).re / energy(change).max(f32::MIN_POSITIVE)).clamp(0.0, 1.0);
            add_scaled(left, change, (-share).into());
            add_scaled(&mut burst[span.clone()], change, share.into());
            total += share * power;
        }
        total
    }

    /// How many chips ahead of the peak the first path lies.
    fn lead_of_first_path(&self, plan: &Plan, reading: &Reading, taps: &Taps) -> f32 {
        let power = |tap: usize| taps.added[tap].iter().sum::<f64>();
        let lead_of =
            |tap: usize| (self.taps.reach as f32 - taps.places[tap] as f32) / plan.geometry.samples_per_chip();
        let is_path = |&tap: &usize| {
            let lead = lead_of(tap);
            // A filter's slope, or paths too close to tell apart, leave as much as the peak's own sidelobes.
            let least_share = PATH_SHARE.max(f64::from((PI * lead).powi(-2)));
            let is_in_zone = reading.delay_chips - lead > reading.delay_chips.min(0.0) - 1.0;
            lead > PATH_CHIPS
                && is_in_zone
                && taps.significance[tap] > PATH_SIGNIFICANCE + plan.antennas as f64
                && power(tap) > least_share * power(0)
        };
        (1..taps.count).filter(is_path).map(lead_of).fold(0.0, f32::max)
    }
}

fn window(geometry: &Geometry, band: &Band<'_>, reading: &Reading) -> Window {
    let start = geometry.window_start_for(band.bounds, reading.delay_chips);
    Window { start, repetitions: geometry.repetitions, cfo: reading.peak.cfo }
}

/// The Cramér-Rao bound for a tone with this energy over the noise, in spacings.
fn cfo_error(geometry: &Geometry, snr: f32) -> f32 {
    (6.0 / snr).sqrt() / (TAU * geometry.repetitions as f32)
}

/// The least-squares slope of the phase between what was received and its model, over all antennas.
#[derive(Default)]
struct PhaseSlope {
    numerator: f32,
    denominator: f32,
}

impl PhaseSlope {
    fn add(&mut self, received: &[Complex32], model: &[Complex32], noise: f32) {
        let length = received.len() / PHASE_BLOCKS;
        if length == 0 || noise <= 0.0 {
            return;
        }
        let block = |n: usize| dot(&received[n * length..][..length], &model[n * length..][..length]) / noise;
        let blocks: [Complex32; PHASE_BLOCKS] = std::array::from_fn(block);
        let whole: Complex32 = blocks.iter().sum();
        let along = whole.conj() / whole.norm().max(f32::MIN_POSITIVE);
        for (n, block) in blocks.iter().enumerate() {
            let time = (n as f32 - 0.5 * (PHASE_BLOCKS - 1) as f32) * length as f32;
            self.numerator += time * (block * along).im;
            self.denominator += time * time * whole.norm() / PHASE_BLOCKS as f32;
        }
    }

    fn radians_per_sample(&self) -> f32 {
        if self.denominator > 0.0 { self.numerator / self.denominator } else { 0.0 }
    }
}
