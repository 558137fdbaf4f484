//! Whether a source is more than one station.
//!
//! Two stations on one code differ in CFO, in delay or in both. That leaves power in three places that one
//! station leaves to noise: between the subcarriers of a pair, in the gap of the delay profile, and along the
//! derivative of the steering vector. Each is held against what noise, leakage and a lone station's own
//! imperfections can put there.

use std::f32::consts::TAU;

use super::evidence::{Evidence, Strength};
use super::limits::Limits;
use super::tuning::{
    CROSSTALK_LEFT, DISTORTION, GAP_SIDELOBES, LOST_SUBCARRIER_MARGIN, UNCOVERED_SCATTER, WEAK_COLLISION,
};
use crate::air::DetectorSettings;
use crate::lanes::{Lanes, Mask};
use crate::ranging::waveform::Cell;

/// What a lone station may leave, as shares of its power.
#[derive(Clone, Debug)]
pub(super) struct Tolerances {
    /// Between the pairs, for a CFO of one radian a block: what is left of its crosstalk.
    spill: f32,
    /// Between the pairs, from paths that lie between taps.
    off_grid: f32,
    /// The squared spread of its phase step, from Doppler.
    doppler: f32,
    max_delay_samples: f32,
    /// Over which the FFT window fades in and out.
    overlap_samples: f32,
    period_samples: f32,
    fft_size: f32,
}

/// The squares of how far the tests' powers have gone from the noise towards their limits.
/// A sum over 1 is a collision.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Suspicion {
    pub of_delays: Lanes,
    pub of_cfos: Lanes,
}

/// One source's surroundings, in units of the noise.
pub(super) struct Surroundings {
    /// This slot's noise, or 1 if that is more.
    pub noise: Lanes,
    /// Leakage through its filter.
    pub leak: Lanes,
    /// Its phase step less its code's.
    pub offset_radians: Lanes,
    /// The power along its derivative, the leakage in that, and its own power there for a spread of one radian.
    pub along_derivative: [Lanes; 3],
}

impl Tolerances {
    pub fn new(cell: &Cell, settings: &DetectorSettings) -> Self {
        let spec = cell.spec();
        let radians_per_cfo = TAU * cell.block_samples() as f32 / cell.fft_size() as f32;
        let offsets = &spec.subband_offsets;
        let nearest = offsets.windows(2).map(|pair| pair[1] - pair[0]).min().unwrap_or(1) as f32;
        let radians_per_period = TAU * (offsets[offsets.len() - 1] - offsets[0]) as f32 / spec.spacing() as f32;
        Self {
            spill: CROSSTALK_LEFT / (nearest * radians_per_cfo).powi(2),
            off_grid: radians_per_period.powi(2) / (4 * spec.subbands) as f32,
            doppler: (settings.max_doppler as f32 * radians_per_cfo).powi(2) / 2.0,
            max_delay_samples: spec.max_delay_samples as f32,
            overlap_samples: (cell.spare_prefix_samples() as f32).max(1e-3),
            period_samples: cell.fft_size() as f32 / spec.spacing() as f32,
            fft_size: cell.fft_size() as f32,
        }
    }

    /// Whether a delay is so far outside the cell that no part of the prefix could have covered it.
    #[inline(always)]
    pub fn is_beyond_prefix(&self, delay_samples: Lanes) -> Mask {
        (delay_samples - delay_samples.clamp(0.0, self.max_delay_samples))
            .abs()
            .gt(self.overlap_samples + self.period_samples)
    }

    /// The samples of each FFT window that a station at this delay fills with another block, by their weight.
    #[inline(always)]
    pub fn uncovered_samples(&self, delay_samples: Lanes) -> Lanes {
        let outside = (delay_samples - delay_samples.clamp(0.0, self.max_delay_samples)).abs();
        let faded = outside.min(self.overlap_samples);
        outside - faded + faded * (faded / self.overlap_samples).squared() * 0.5
    }

    #[inline(always)]
    pub fn suspicion(&self, limits: &Limits, evidence: &Evidence, around: &Surroundings) -> Suspicion {
        let Evidence { arrival, strength: Strength { signal, lost_share, .. }, uncovered_samples, .. } = *evidence;
        let scattered = signal * (uncovered_samples * (UNCOVERED_SCATTER / self.fft_size) + DISTORTION);
        let unavoidable = scattered + signal * lost_share * LOST_SUBCARRIER_MARGIN;
        let between_pairs = signal * (around.offset_radians.squared() * self.spill + self.off_grid);
        let excess = |power: Lanes, noise: Lanes, limit: f32, explained: Lanes| {
            ((power - noise - explained) / (noise * (limit - 1.0))).max(0.0).squared()
        };
        let of_pairs =
            excess(arrival.incoherent, around.noise, limits.pair_mismatch, around.leak + unavoidable + between_pairs);
        let of_gap =
            excess(arrival.gap, around.noise + around.leak, limits.gap_power, unavoidable + signal * GAP_SIDELOBES);
        let [power, leak, own] = around.along_derivative;
        let of_cfos = excess(power, around.noise, limits.cfo_spread, leak + own * self.doppler + scattered);
        let weight = signal / (signal * WEAK_COLLISION.0 + WEAK_COLLISION.1);
        Suspicion { of_delays: (of_pairs + of_gap) * weight, of_cfos: of_cfos * weight }
    }
}
