//! A device's channel as a few taps around its peak, chosen one at a time by orthogonal least squares.
//!
//! Taps lie on the narrow band's samples, nearly two to a chip, so neighbours overlap. The overlap of two taps is
//! known from their distance alone, and the fit needs only the correlation at each.

use std::f64::consts::PI;

use num_complex::{Complex32, Complex64};

use super::plan::PerAntenna;
use crate::air::MAX_ANTENNAS;
use crate::lanes::{Factors, Lanes, PACKED, kernel};
use crate::prach::cell::DELAY_SPREAD_US;
use crate::prach::geometry::Geometry;

pub(in crate::prach) const MAX_TAPS: usize = 16;
/// Places for a tap: 3 µs on each side at 30 kHz.
const MAX_PLACES: usize = 49;
/// A tap that the chosen ones explain to within this share adds only rounding errors.
const LEAST_NOVELTY: f64 = 1e-4;
/// A path outside the device's own zone is taken as its own only if this much weaker than the peak. A stronger one
/// is a device on the next preamble.
const OUTSIDE_ZONE_SHARE: f64 = 0.05;

/// The correlation at each place, for each antenna.
pub(in crate::prach) type Correlations = [PerAntenna<Complex64>; MAX_PLACES];

pub(in crate::prach) struct TapFitter {
    /// The places on each side of the peak.
    pub reach: usize,
    antennas: usize,
    /// Between two taps, by their distance.
    overlaps: Vec<f64>,
    /// The symbol that was sent, with `reach` samples more on each side.
    sent: Vec<Complex32>,
}

/// The taps in the order of their choice, the peak first.
#[derive(Clone, Debug)]
pub(in crate::prach) struct Taps {
    pub count: usize,
    pub places: [usize; MAX_TAPS],
    /// What each added to the explained power, for each antenna.
    pub added: [PerAntenna<f64>; MAX_TAPS],
    /// What each added over the noise, summed over the antennas.
    pub significance: [f64; MAX_TAPS],
    /// For each tap, the overlap of every place with the part of it that earlier taps do not explain.
    bases: [[f64; MAX_PLACES]; MAX_TAPS],
}

impl TapFitter {
    pub fn new(geometry: &Geometry, antennas: usize) -> Self {
        let spread_samples = DELAY_SPREAD_US as f32 * geometry.chips_per_us * geometry.samples_per_chip();
        let reach = (spread_samples.ceil() as usize + 1).min(MAX_PLACES / 2);
        let (length, size) = (geometry.subcarriers as f64, geometry.symbol_samples as f64);
        let overlap = |distance: usize| match PI * distance as f64 / size {
            0.0 => 1.0,
            angle => (length * angle).sin() / (length * angle.sin()),
        };
        let sent = vec![Complex32::ZERO; geometry.symbol_samples + 2 * reach];
        Self { reach, antennas, overlaps: (0..=2 * reach).map(overlap).collect(), sent }
    }

    /// Copies one antenna's correlation around delay 0.
    pub fn gather(&self, profile: &[Complex32], antenna: usize, correlations: &mut Correlations) {
        for (place, at_place) in correlations[..=2 * self.reach].iter_mut().enumerate() {
            let value = profile[(place + profile.len() - self.reach) % profile.len()];
            at_place[antenna] = Complex64::new(value.re.into(), value.im.into());
        }
    }

    /// Keeps one symbol of what was sent, for [`Self::pass_through`].
    pub fn send(&mut self, symbol: &[Complex32]) {
        let (before, rest) = self.sent.split_at_mut(self.reach);
        let (within, after) = rest.split_at_mut(symbol.len());
        before.copy_from_slice(&symbol[symbol.len() - self.reach..]);
        within.copy_from_slice(symbol);
        after.copy_from_slice(&symbol[..self.reach]);
    }

    /// Fills `received` with that symbol as the taps deliver it.
    pub fn pass_through(&self, taps: &Taps, gains: &[Complex32; MAX_TAPS], received: &mut [Complex32]) {
        convolve(received, &self.sent, &taps.places[..taps.count], gains);
    }

    /// `energies` are those of all the `subcarriers`, and `own_zone` the places that lie in the device's zone.
    pub fn choose(
        &self,
        correlations: &Correlations,
        energies: &PerAntenna<f32>,
        subcarriers: usize,
        own_zone: std::ops::Range<f32>,
    ) -> Taps {
        let (places, antennas) = (2 * self.reach + 1, self.antennas);
        let (mut left, mut novelty, mut unexplained) = (*correlations, [1.0; MAX_PLACES], energies.map(f64::from));
        let mut taps = Taps {
            count: 0,
            places: [0; MAX_TAPS],
            added: [[0.0; MAX_ANTENNAS]; MAX_TAPS],
            significance: [0.0; MAX_TAPS],
            bases: [[0.0; MAX_PLACES]; MAX_TAPS],
        };
        // Noise reaches this at one of the places in about one fit of twenty.
        let needed = antennas as f64 + 3.0 * (antennas as f64).sqrt() + 2.0;
        while taps.count < MAX_TAPS {
            let weights: PerAntenna<f64> = std::array::from_fn(|antenna| {
                let noise = unexplained[antenna].max(f64::from(super::acquire::LEAST_NOISE * energies[antenna]));
                if noise > 0.0 { subcarriers as f64 / noise } else { 0.0 }
            });
            let weighed =
                |at: &PerAntenna<Complex64>| (0..antennas).map(|n| at[n].norm_sqr() * weights[n]).sum::<f64>();
            let most_outside = OUTSIDE_ZONE_SHARE * weighed(&correlations[self.reach]);
            let gains = (0..places).filter(|&place| novelty[place] > LEAST_NOVELTY);
            let gains = gains.map(|place| (place, weighed(&left[place]) / novelty[place]));
            let mut allowed = gains.filter(|&(place, gain)| own_zone.contains(&(place as f32)) || gain < most_outside);
            let next = match taps.count {
                0 => Some((self.reach, weighed(&left[self.reach]))),
                _ => allowed.by_ref().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 > needed),
            };
            let Some((chosen, significance)) = next else { break };

            let (scale, (earlier, new)) = (novelty[chosen].sqrt().recip(), taps.bases.split_at_mut(taps.count));
            let along = left[chosen].map(|value| value * scale);
            for place in 0..places {
                let explained: f64 = earlier.iter().map(|basis| basis[place] * basis[chosen]).sum();
                let overlap = (self.overlaps[place.abs_diff(chosen)] - explained) * scale;
                (new[0][place], novelty[place]) = (overlap, novelty[place] - overlap * overlap);
                (0..antennas).for_each(|antenna| left[place][antenna] -= along[antenna] * overlap);
            }
            let added = along.map(|value| value.norm_sqr());
            unexplained.iter_mut().zip(added).for_each(|(unexplained, added)| *unexplained -= added);
            (taps.places[taps.count], taps.added[taps.count]) = (chosen, added);
            taps.significance[taps.count] = significance;
            taps.count += 1;
        }
        taps
    }
}

impl Taps {
    /// The gains that best explain one antenna's correlations, and the power that they explain.
    pub fn solve(&self, correlations: &Correlations, antenna: usize) -> ([Complex32; MAX_TAPS], f32) {
        let (mut values, overlap) =
            ([Complex64::ZERO; MAX_TAPS], |tap: usize, other: usize| self.bases[tap][self.places[other]]);
        for tap in 0..self.count {
            let explained: Complex64 = (0..tap).map(|earlier| values[earlier] * overlap(earlier, tap)).sum();
            values[tap] = (correlations[self.places[tap]][antenna] - explained) / overlap(tap, tap);
        }
        let power: f64 = values.iter().map(Complex64::norm_sqr).sum();
        for tap in (0..self.count).rev() {
            let explained: Complex64 = (tap + 1..self.count).map(|later| values[later] * overlap(tap, later)).sum();
            values[tap] = (values[tap] - explained) / overlap(tap, tap);
        }
        (values.map(|value| Complex32::new(value.re as f32, value.im as f32)), power as f32)
    }
}

kernel! {
    /// out(n) = Σ gain·sent(n + D − place), where `sent` is D longer than `out`, whose length is a multiple of 32.
    fn convolve(out: &mut [Complex32], sent: &[Complex32], places: &[usize], gains: &[Complex32; MAX_TAPS]) {
        const VECTORS: usize = 8;
        let (longer, gains) = (sent.len() - out.len(), gains.map(|gain| Factors::of([gain; PACKED])));
        for (run, out) in out.as_chunks_mut::<PACKED>().0.as_chunks_mut::<VECTORS>().0.iter_mut().enumerate() {
            let mut sums = [Lanes::ZERO; VECTORS];
            for (place, gain) in places.iter().zip(&gains) {
                let values = sent[run * VECTORS * PACKED + longer - place..][..VECTORS * PACKED].as_chunks().0;
                for n in 0..VECTORS {
                    sums[n] += gain.times(Lanes::pack(values[n]));
                }
            }
            for n in 0..VECTORS {
                out[n] = sums[n].unpack();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::prach::format::NR_FORMATS;

    proptest! {
        #[test]
        fn each_tap_delays_the_symbol_round_its_circle(places in prop::collection::vec(0..=10usize, 1..=MAX_TAPS)) {
            let geometry = Geometry::of_format(&NR_FORMATS[4], 0.0);
            let (mut fitter, size) = (TapFitter::new(&geometry, 1), geometry.symbol_samples);
            let symbol = Vec::from_iter((0..size).map(|n| Complex32::cis((n * n) as f32)));
            let (gains, mut received) = (std::array::from_fn(|tap| Complex32::new(1.0, tap as f32)), symbol.clone());
            fitter.send(&symbol);
            convolve(&mut received, &fitter.sent, &places, &gains);
            for (n, received) in received.iter().enumerate() {
                let late = |place: usize| symbol[(n + size + fitter.reach - place) % size];
                let paths = places.iter().zip(gains).map(|(&place, gain)| gain * late(place));
                prop_assert!((received - paths.sum::<Complex32>()).norm() < 1e-3);
            }
        }
    }
}
