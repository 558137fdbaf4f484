//! Which preamble, delay and carrier offset a peak stands for.
//!
//! Inside the FFT window an early device, a late one on the next preamble, and one that is whole subcarriers off
//! frequency look the same. They differ in where the burst begins and ends, and in which subcarriers lie at its
//! edges. Each reading gets the log-likelihood of that evidence, less a penalty for lying outside the cell.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::acquire::{Acquirer, Sighting};
use super::channel::TapFitter;
use super::plan::{Band, Peak, Plan};
use crate::air::MAX_ANTENNAS;
use crate::lanes::{Lanes, kernel};
use crate::prach::transforms::{Transform, repeat};
use crate::prach::vector::energy;

/// The share of a device's power that a steady channel with sharp edges is not trusted to explain.
const MISMATCH: f32 = 0.1;
/// The penalty for any reading far outside the cell. Noise overcomes it about once in 10⁵ devices.
const OUTSIDE: f32 = 9.0;
/// The penalty at the very end of a zone, and for each chip that a device is early, up to that much.
const ZONE_END: f32 = 3.0;
const EARLY_PER_CHIP: f32 = 1.0;
/// A device on time can be measured this early.
const ON_TIME_CHIPS: f32 = 0.5;
/// Up to here an early device is ordinary: timing taken from the downlink, or a cable's delay taken off.
const EARLY_US: f32 = 6.0;
/// A transmitter's ramp and the channel blur each edge of a burst by this much.
const EDGE_BLUR_US: f32 = 0.75;
/// A fade can hide the start or the end of a burst. A reading that explains that by moving the burst out of the
/// occasion pays this share of the evidence that the unseen part would have had.
const UNSEEN: f32 = 0.8;
/// For each spacing of offset, so that with no evidence the smaller one wins.
const PER_SPACING: f32 = 1.0;
/// Two readings inside the cell this close in score cannot be told apart.
const DOUBT: f32 = 2.0;
/// A root that sweeps the band at most this often in a symbol stays in one part of it all through a zone.
const SLOW_SWEEPS: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reading {
    /// With the whole spacings of the offset in it.
    pub peak: Peak,
    pub preamble: usize,
    /// Of the peak, which need not be the first path.
    pub delay_chips: f32,
    /// Whether it has the full penalty of lying outside the cell.
    pub is_outside: bool,
    pub is_off_frequency: bool,
    /// Whether another reading inside the cell is about as likely.
    pub is_doubtful: bool,
}

pub(super) struct Reader {
    transform: Transform,
    taps: TapFitter,
    /// As one antenna receives it, and that over the whole occasion.
    symbol: Vec<Complex32>,
    waveform: Vec<Complex32>,
    /// The log-likelihood ratio that the burst fills all the samples before each one.
    evidence: Vec<f32>,
}

impl Reader {
    pub fn new(plan: &Plan) -> Self {
        let (geometry, zeros) = (&plan.geometry, |length| vec![Complex32::ZERO; length]);
        Self {
            transform: Transform::new(geometry.symbol_samples),
            taps: TapFitter::new(geometry, plan.antennas),
            symbol: zeros(geometry.symbol_samples),
            waveform: zeros(geometry.samples),
            evidence: vec![0.0; geometry.samples + 1],
        }
    }

    pub fn read(&mut self, plan: &Plan, band: &Band<'_>, sighting: &Sighting, acquirer: &Acquirer) -> Reading {
        let (geometry, peak) = (&plan.geometry, sighting.peak);
        let (preambles, length) = (&plan.cell.roots[peak.root], geometry.subcarriers as f32);
        let most_in_time = self.gather_evidence(plan, band, sighting, acquirer);
        let window = geometry.window_start()..geometry.window_start() + geometry.body_samples();
        let per_unseen_sample = UNSEEN * self.evidence_for(window, 0).max(0.0) / geometry.body_samples() as f32;
        let burst_samples = band.bounds.prefix_samples + geometry.body_samples() as f32;
        let priors = Priors::new(plan, sighting);
        let blur = (EDGE_BLUR_US * geometry.chips_per_us * geometry.samples_per_chip()).round() as usize;

        // The edges' own evidence for the best reading, and the most that they have for any.
        let (mut best_edges, mut most_edges) = (0.0, 0f32);
        let (mut best, mut rival) = ((f32::NEG_INFINITY, Reading::default()), f32::NEG_INFINITY);
        // The best of those that are neither early nor outside the cell.
        let mut ordinary = best;
        for whole in std::iter::once(0).chain((1..=geometry.margin as i32).flat_map(|whole| [-whole, whole])) {
            let cfo = peak.cfo + whole as f32;
            let lag_chips = (peak.lag_chips - (whole * preambles.root.inverse as i32) as f32).rem_euclid(length);
            let (edges, cfo_penalty) = (edge_evidence(plan, sighting, &acquirer.responses, whole), priors.cfo(cfo));
            most_edges = most_edges.max(edges);
            if most_in_time + edges - cfo_penalty < best.0 - DOUBT {
                continue;
            }
            for (preamble, &shift) in (preambles.first..).zip(&preambles.cyclic_shifts) {
                let nearest = lag_chips + shift as f32 - if lag_chips + shift as f32 >= length { length } else { 0.0 };
                for delay_chips in [nearest - length, nearest, nearest + length] {
                    let (burst, delay_penalty) = (geometry.burst(band.bounds, delay_chips), priors.delay(delay_chips));
                    let unseen = per_unseen_sample * (burst_samples - burst.len() as f32 - blur as f32).max(0.0);
                    let in_time = self.evidence_for(burst, blur) - unseen;
                    let score = in_time + edges - delay_penalty - cfo_penalty - PER_SPACING * cfo.abs();
                    let is_outside = priors.is_far(delay_chips) || cfo_penalty >= OUTSIDE;
                    let (peak, is_off_frequency) = (Peak { lag_chips, cfo, ..peak }, cfo_penalty >= OUTSIDE / 2.0);
                    let reading =
                        Reading { peak, preamble, delay_chips, is_outside, is_off_frequency, is_doubtful: false };
                    if score > ordinary.0 && !is_outside && delay_chips > -ON_TIME_CHIPS {
                        ordinary = (score, reading);
                    }
                    if score > best.0 {
                        (rival, best_edges) = (if best.1.is_outside { rival } else { best.0 }, edges);
                        best = (score, reading);
                    } else if !is_outside {
                        rival = rival.max(score);
                    }
                }
            }
        }
        if preambles.root.sweeps() <= SLOW_SWEEPS && best.0 > ordinary.0 {
            let [claimed, usual] =
                [best, ordinary].map(|(_, reading)| geometry.burst(band.bounds, reading.delay_chips));
            let lead = best.0 - self.unmatched_absence(claimed, usual) - ordinary.0;
            if lead < 0.0 {
                return Reading { is_doubtful: -lead < DOUBT, ..ordinary.1 };
            }
        }
        // A preamble on other resource blocks correlates as far as it overlaps, and runs on past the band's edge.
        let is_off_frequency = best.1.is_off_frequency || most_edges - best_edges > 2.0 * OUTSIDE;
        Reading { is_doubtful: best.0 - rival < DOUBT, is_off_frequency, ..best.1 }
    }

    /// Returns the most that any stretch of the samples has.
    fn gather_evidence(&mut self, plan: &Plan, band: &Band<'_>, sighting: &Sighting, acquirer: &Acquirer) -> f32 {
        let (geometry, length) = (&plan.geometry, plan.geometry.subcarriers);
        // All the paths are needed: some roots sweep the band slowly, and are then locally as weak as the channel.
        let (mut correlations, mut energies) = ([[Complex64::ZERO; MAX_ANTENNAS]; _], [0.0; MAX_ANTENNAS]);
        for (antenna, response) in acquirer.responses.chunks_exact(geometry.bins()).enumerate() {
            energies[antenna] = energy(&response[geometry.band()]) * length as f32;
            self.taps.gather(self.transform.waveform(&response[geometry.band()]), antenna, &mut correlations);
        }
        let taps = self.taps.choose(&correlations, &energies, length, f32::MIN..f32::MAX);
        self.taps.send(self.transform.waveform(&acquirer.sent[geometry.band()]));
        self.evidence.fill(0.0);
        for (antenna, samples) in band.antennas(geometry).enumerate() {
            let (gains, power) = taps.solve(&correlations, antenna);
            let later_paths = power - sighting.gains[antenna].norm_sqr();
            let noise = (sighting.noise[antenna] - later_paths / length as f32).max(0.0);
            let variance = geometry.symbol_samples as f32 * (noise + MISMATCH * power / length as f32);
            if variance > 0.0 {
                self.taps.pass_through(&taps, &gains, &mut self.symbol);
                repeat(geometry, &self.symbol, sighting.peak.cfo, 0, &mut self.waveform);
                add_evidence(&mut self.evidence[1..], samples, &self.waveform, variance);
            }
        }
        let (mut sum, mut lowest, mut highest) = (0.0, 0.0, 0.0);
        for evidence in &mut self.evidence {
            sum += *evidence;
            *evidence = sum;
            (lowest, highest) = (if sum < lowest { sum } else { lowest }, if sum > highest { sum } else { highest });
        }
        highest - lowest
    }

    /// How much more evidence the `claimed` burst has from the signal's absence where only the `usual` one lies, than
    /// from its presence where only the claimed one does. On a slow sweep, a notch in the channel gives as much.
    fn unmatched_absence(&self, claimed: Range<usize>, usual: Range<usize>) -> f32 {
        let shared = claimed.start.max(usual.start)..claimed.end.min(usual.end);
        let beyond_shared = |burst: Range<usize>| self.evidence_for(burst, 0) - self.evidence_for(shared.clone(), 0);
        (-beyond_shared(usual) - beyond_shared(claimed).max(0.0)).max(0.0)
    }

    /// That the burst fills these samples, with each edge wherever within `blur` samples it fits best.
    fn evidence_for(&self, burst: Range<usize>, blur: usize) -> f32 {
        let near = |edge: usize| self.evidence[edge.saturating_sub(blur)..].iter().take(2 * blur + 1).copied();
        near(burst.end).fold(f32::NEG_INFINITY, f32::max) - near(burst.start).fold(f32::INFINITY, f32::min)
    }
}

kernel! {
    /// Where neither answer fits, something else is there, and the samples count for less. That is judged block by
    /// block: a weight for each sample would fold the neighbouring data into the band.
    fn add_evidence(evidence: &mut [f32], samples: &[Complex32], waveform: &[Complex32], variance: f32) {
        const BLOCK: usize = 16;
        let blocks = samples.chunks(BLOCK).zip(waveform.chunks(BLOCK));
        for (evidence, (samples, waveform)) in evidence.chunks_mut(BLOCK).zip(blocks) {
            let (mut ratios, mut misfits) = ([0.0; BLOCK], [0.0; BLOCK]);
            let pairs = samples.iter().zip(waveform);
            for ((ratio, misfit), (sample, sent)) in ratios.iter_mut().zip(&mut misfits).zip(pairs) {
                (*ratio, *misfit) = presence(*sample, *sent);
            }
            let halves = misfits.as_chunks().0;
            let weight = variance.max((Lanes(halves[0]) + Lanes(halves[1])).sum() / (1.5 * BLOCK as f32)).recip();
            evidence.iter_mut().zip(ratios).for_each(|(evidence, ratio)| *evidence += weight * ratio);
        }
    }
}

/// How much better `received` is explained with `expected` in it than without, and what the better answer leaves.
#[inline(always)]
fn presence(received: Complex32, expected: Complex32) -> (f32, f32) {
    let (if_absent, if_present) = (received.norm_sqr(), (received - expected).norm_sqr());
    (if_absent - if_present, if if_absent < if_present { if_absent } else { if_present })
}

/// The log-likelihood ratio that the band lies `whole` subcarriers higher than the peak has it.
fn edge_evidence(plan: &Plan, sighting: &Sighting, responses: &[Complex32], whole: i32) -> f32 {
    let geometry = &plan.geometry;
    let (margin, count, length) = (geometry.margin, whole.unsigned_abs() as usize, geometry.subcarriers);
    // The channel at an edge is that of the subcarriers just inside it, which every reading has.
    let inside = if length > 200 { 24 } else { 6 };
    let mut sum = 0.0;
    for (response, noise) in responses.chunks_exact(geometry.bins()).zip(sighting.noise).filter(|pair| pair.1 > 0.0) {
        let edge = |bins: Range<usize>, reference: usize| {
            let expected = response[reference..][..inside].iter().sum::<Complex32>() / inside as f32;
            let variance = noise / (length * geometry.repetitions) as f32 + MISMATCH * expected.norm_sqr();
            let ratios = response[bins].iter().map(|&received| presence(received, expected));
            ratios.map(|(ratio, misfit)| ratio / variance.max(0.5 * misfit)).sum::<f32>()
        };
        let (low, high, end) = (2 * margin, length - inside, margin + length);
        sum += match whole {
            0 => 0.0,
            1.. => edge(end..end + count, high) - edge(margin..margin + count, low),
            _ => edge(margin - count..margin, low) - edge(end - count..end, high),
        };
    }
    sum
}

/// The penalties of a delay and an offset.
struct Priors {
    radius_chips: f32,
    zone_chips: f32,
    early_chips: f32,
    max_cfo: f32,
    /// The standard error of the offset.
    cfo_error: f32,
}

impl Priors {
    fn new(plan: &Plan, sighting: &Sighting) -> Self {
        let (cell, geometry) = (&plan.cell, &plan.geometry);
        let cycle = (geometry.repetitions as f32).recip();
        Self {
            radius_chips: (cell.air.max_delay_samples / cell.samples_per_chip()) as f32,
            zone_chips: cell.zone_chips as f32,
            early_chips: (EARLY_US * geometry.chips_per_us).min(0.5 * cell.zone_chips as f32),
            max_cfo: cell.air.max_cfo as f32,
            cfo_error: cycle * ((6.0 / sighting.statistic).sqrt() / std::f32::consts::TAU).max(0.01),
        }
    }

    fn is_far(&self, delay_chips: f32) -> bool {
        !(-self.early_chips..self.zone_chips).contains(&delay_chips)
    }

    fn delay(&self, delay_chips: f32) -> f32 {
        if self.is_far(delay_chips) {
            OUTSIDE
        } else if delay_chips < -ON_TIME_CHIPS {
            (EARLY_PER_CHIP * (-delay_chips - ON_TIME_CHIPS)).min(ZONE_END)
        } else {
            ZONE_END * ((delay_chips - self.radius_chips) / (self.zone_chips - self.radius_chips)).max(0.0)
        }
    }

    fn cfo(&self, cfo: f32) -> f32 {
        (0.5 * ((cfo.abs() - self.max_cfo).max(0.0) / self.cfo_error).powi(2)).min(OUTSIDE)
    }
}
