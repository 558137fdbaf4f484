//! A peak despread: the sums of the received samples over the sent ones, which are a tone at the carrier offset.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::plan::PerAntenna;
use crate::air::MAX_ANTENNAS;
use crate::prach::vector::{dot, energy, vertex};

/// So many follow an offset of one spacing.
pub(super) const BLOCKS_PER_SYMBOL: usize = 8;
const MAX_BLOCKS: usize = 12 * BLOCKS_PER_SYMBOL;
/// Offsets are tried this often in one cycle over the window.
const STEPS_PER_CYCLE: usize = 4;

pub(super) struct Blocks {
    /// The channel's gain in each.
    gains: PerAntenna<[Complex32; MAX_BLOCKS]>,
    /// What makes each antenna's power 1.
    weights: PerAntenna<f32>,
    antennas: usize,
    count: usize,
    /// The offset that the sent symbol had, in spacings.
    whole: f32,
}

impl Blocks {
    /// `symbol` is what was sent from the first received sample on, at the offset `whole`.
    pub fn new<'a>(antennas: impl Iterator<Item = &'a [Complex32]>, symbol: &[Complex32], whole: f32) -> Self {
        let (length, gains) = (symbol.len() / BLOCKS_PER_SYMBOL, [[Complex32::ZERO; MAX_BLOCKS]; MAX_ANTENNAS]);
        let mut blocks = Self { gains, weights: PerAntenna::default(), antennas: 0, count: 0, whole };
        for ((samples, gains), weight) in antennas.zip(&mut blocks.gains).zip(&mut blocks.weights) {
            let pairs = samples.chunks_exact(length).zip(symbol.chunks_exact(length).cycle());
            gains
                .iter_mut()
                .zip(pairs)
                .for_each(|(gain, (received, sent))| *gain = dot(received, sent) / length as f32);
            *weight = Some(samples.len() as f32 / energy(samples)).filter(|weight| weight.is_finite()).unwrap_or(0.0);
            (blocks.antennas, blocks.count) = (blocks.antennas + 1, samples.len() / length);
        }
        blocks
    }

    /// One antenna's gains with the offset `cfo` taken off.
    fn turned(&self, antenna: usize, cfo: f32) -> impl Iterator<Item = Complex32> + Clone {
        let step = Complex32::cis(-TAU * (cfo - self.whole) / BLOCKS_PER_SYMBOL as f32);
        let turns = std::iter::successors(Some(Complex32::ONE), move |turn| Some(turn * step));
        self.gains[antenna][..self.count].iter().zip(turns).map(|(gain, turn)| gain * turn)
    }

    fn height(&self, cfo: f32) -> f32 {
        let step = Complex32::cis(-TAU * (cfo - self.whole) / BLOCKS_PER_SYMBOL as f32);
        let tone = |gains: &[Complex32]| gains.iter().rfold(Complex32::ZERO, |sum, gain| sum * step + gain);
        let antennas = self.gains[..self.antennas].iter().zip(self.weights);
        antennas.map(|(gains, weight)| weight * tone(&gains[..self.count]).norm_sqr()).sum::<f32>().sqrt()
    }

    /// The tone's frequency, within three quarters of a spacing of `near`.
    pub fn best_cfo(&self, near: f32) -> f32 {
        let steps = (STEPS_PER_CYCLE * (self.count / BLOCKS_PER_SYMBOL)) as i32;
        let tried = (-3 * steps / 4..=3 * steps / 4).map(|n| near + n as f32 / steps as f32);
        let top = tried.map(|cfo| (cfo, self.height(cfo))).max_by(|a, b| a.1.total_cmp(&b.1));
        [1.0, 0.25].map(|share| share / steps as f32).into_iter().fold(top.map_or(near, |top| top.0), |cfo, step| {
            cfo + step * vertex(self.height(cfo - step), self.height(cfo), self.height(cfo + step))
        })
    }

    /// The largest share of the tone that comes from one quarter of the time.
    pub fn largest_part(&self, cfo: f32) -> f32 {
        let mut parts = [0.0; MAX_BLOCKS];
        for antenna in 0..self.antennas {
            let total = self.turned(antenna, cfo).sum::<Complex32>() * self.weights[antenna];
            parts.iter_mut().zip(self.turned(antenna, cfo)).for_each(|(part, gain)| *part += (gain * total.conj()).re);
        }
        let quarters = parts[..self.count].windows(self.count / 4).map(|quarter| quarter.iter().sum::<f32>());
        quarters.fold(0.0, f32::max) / parts.iter().sum::<f32>()
    }

    /// The variance of each antenna's gains about the tone.
    pub fn scatter(&self, cfo: f32) -> PerAntenna<f32> {
        std::array::from_fn(|antenna| {
            let mean = self.turned(antenna, cfo).sum::<Complex32>() / self.count as f32;
            self.turned(antenna, cfo).map(|gain| (gain - mean).norm_sqr()).sum::<f32>() / (self.count - 1) as f32
        })
    }

    /// The log-likelihood of an offset for a chirp with its prefix, given the `noise` on a subcarrier.
    ///
    /// Each block of a chirp lies on its own part of the band, so echoes `scatter` the gains and bend the tone. A
    /// block of the prefix lies on the same part as the one a symbol later, and those two agree on any channel.
    pub fn chirp_likelihood(&self, cfo: f32, noise: &PerAntenna<f32>, scatter: &PerAntenna<f32>) -> f32 {
        let on_antenna = |antenna: usize| {
            let (gains, noise) = (self.turned(antenna, cfo), noise[antenna] * BLOCKS_PER_SYMBOL as f32);
            // Noise alone can scatter so few gains twice as much as it does on average.
            let variance = noise.max(scatter[antenna] - noise);
            let as_tone = gains.clone().sum::<Complex32>().norm_sqr() / self.count as f32;
            let pairs = gains.clone().skip(BLOCKS_PER_SYMBOL).zip(gains);
            let as_pairs: f32 = pairs.map(|(later, earlier)| (later * earlier.conj()).re).sum();
            as_tone / variance + as_pairs * (noise.recip() - variance.recip())
        };
        (0..self.antennas).filter(|&antenna| noise[antenna] > 0.0).map(on_antenna).sum()
    }
}
