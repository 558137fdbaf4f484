//! Finds which root a stretch of the narrow band holds, without correlating with them all.

use num_complex::Complex32;

use super::products::product_distances;
use crate::prach::format::Format;
use crate::prach::geometry::Geometry;
use crate::prach::sequence::Root;
use crate::prach::transforms::{Transform, Window, root_bins};
use crate::prach::vector::{energy, vertex};

/// The roots that the product of subcarriers suggests, of which the best is taken.
const ROOTS_TRIED: usize = 4;
/// A root's correlation peak over the mean, which noise passes once in 10⁶ looks.
const ROOT_THRESHOLD: f32 = 24.0;

/// A root in the narrow band.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub root: Root,
    pub lag_chips: f32,
    pub cfo: f32,
    /// On one subcarrier of one symbol.
    pub noise: f32,
}

pub(super) struct RootFinder {
    symbol: Format,
    geometry: Geometry,
    transform: Transform,
    /// For the tone that gives the root away.
    tone_transform: Transform,
}

impl RootFinder {
    pub fn new(symbol: Format, geometry: Geometry) -> Self {
        let tone_transform = Transform::new(2 * symbol.length.next_power_of_two());
        Self { symbol, geometry, transform: Transform::new(geometry.symbol_samples), tone_transform }
    }

    /// The strongest root in a window, over a few offsets.
    pub fn find(&mut self, samples: &[Complex32], window: Window) -> Option<Sighting> {
        let offsets = [0.0, 0.5].map(|cfo| self.best_root(samples, Window { cfo, ..window }));
        let (height, sighting) = offsets.into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0))?;
        (height > ROOT_THRESHOLD).then_some(sighting)
    }

    /// With its correlation peak over the mean.
    fn best_root(&mut self, samples: &[Complex32], window: Window) -> Option<(f32, Sighting)> {
        let (geometry, length) = (self.geometry, self.symbol.length);
        let mut bins = vec![Complex32::ZERO; geometry.bins()];
        self.transform.demodulate(&geometry, samples, window, &mut bins);
        // Strong neighbours in the margins must not drown the preamble.
        let mut powers: Vec<_> = bins[geometry.band()].iter().map(Complex32::norm_sqr).collect();
        let ceiling = 3.0 * *powers.select_nth_unstable_by(length / 2, f32::total_cmp).1;
        let scale = Some(ceiling.sqrt().recip()).filter(|scale| scale.is_finite())?;
        bins.iter_mut().for_each(|bin| *bin *= scale * (ceiling / bin.norm_sqr()).sqrt().min(1.0));

        let mut tones: Vec<_> = (1..length).map(|inverse| (inverse, 0.0)).collect();
        for distance in product_distances(&self.symbol) {
            let tone = self.tone_transform.profile(&bins[..bins.len() - distance], &bins[distance..]);
            let (bins_per_step, mut steps) = (tone.len() as f32 / length as f32, 0);
            for (_, height) in &mut tones {
                steps += distance;
                steps -= if steps < length { 0 } else { length };
                *height += tone[(steps as f32 * bins_per_step + 0.5) as usize].norm_sqr();
            }
        }
        tones.select_nth_unstable_by(ROOTS_TRIED, |a, b| b.1.total_cmp(&a.1));

        let mean = energy(&bins) / length as f32;
        let mut tried = |&(inverse, _): &(usize, f32)| {
            let root = Root::of_inverse(inverse, length);
            let profile = self.transform.profile(&bins, &root_bins(&geometry, root));
            let (place, top) =
                profile.iter().map(Complex32::norm_sqr).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let beside = |step: usize| profile[(place + step) % profile.len()].norm();
            let lag_samples = place as f32 + vertex(beside(profile.len() - 1), top.sqrt(), beside(1));
            let noise = (mean * window.repetitions as f32) / (scale * scale);
            Some((
                top / mean,
                Sighting { root, lag_chips: lag_samples / geometry.samples_per_chip(), cfo: window.cfo, noise },
            ))
        };
        tones[..ROOTS_TRIED].iter().filter_map(&mut tried).max_by(|a, b| a.0.total_cmp(&b.0))
    }
}
