//! Every threshold of `robust`, worked out from the cell and the false-alarm rate.

use std::f64::consts::TAU;

use super::tuning::{COLLISION_RATE, FLOOR_SLOTS, HEADROOM, PATH_RATE, SCREENING_RATE, SHAPE_RATE};
use crate::air::thresholds::{mean_power_threshold, power_ratio_threshold};
use crate::ranging::waveform::{Cell, MAX_BLOCKS};

/// Thresholds on mean powers, in units of the noise, for one number of live antennas.
#[derive(Clone, Debug)]
pub(super) struct Limits {
    /// n, the snapshots of one subchannel.
    pub snapshots: f32,
    /// Under this at every phase step, a subchannel is idle.
    pub idle: f32,
    /// Under this, a source is dropped from the fit.
    pub screen: f32,
    /// For a station's pair-coherent power over the tracked floor.
    pub over_floor: f32,
    /// The same over this slot's own noise, by how many of the M dimensions the fit leaves.
    pub over_local: [f32; MAX_BLOCKS],
    /// The same over what is incoherent between the pairs, alone.
    pub over_incoherent: f32,
    /// What is incoherent between the pairs, over the residual, when the fit has soaked up noise.
    pub soaked: f32,
    /// The largest share of a station's power in one subband.
    pub subband_share: f32,
    /// The least power on one position in the subband, as a share of the mean.
    pub position_share: f32,
    /// The strongest block's power over the weakest's, for steady noise.
    pub block_ratio: f32,
    pub path: f32,
    pub pair_mismatch: f32,
    pub gap_power: f32,
    pub cfo_spread: f32,
}

impl Limits {
    pub fn new(cell: &Cell, false_alarm_rate: f64, antennas: usize) -> Self {
        let (subbands, blocks) = (cell.subbands() as f64, cell.blocks() as f64);
        let snapshots = (antennas * cell.subcarriers()) as f64;
        let coherent = antennas as f64 * subbands;
        let (incoherent, per_tap) = (snapshots - coherent, snapshots / subbands);
        let rate_per_code = false_alarm_rate / cell.codes() as f64;
        let rate_per_look = rate_per_code / (HEADROOM * looks(cell, rate_per_code));
        let floor_terms = FLOOR_SLOTS * snapshots;
        let over_floor = |terms, rate| power_ratio_threshold(terms, floor_terms, rate);
        let gap_terms = super::first_path::independent_gap_taps(cell) * per_tap;
        // With one position there is no pair, and the test over the local noise is the blunter by far.
        let local_rate = rate_per_code.max(if incoherent == 0.0 { SCREENING_RATE } else { 0.0 });
        Self {
            snapshots: snapshots as f32,
            idle: mean_power_threshold(snapshots, rate_per_code.max(SCREENING_RATE / 10.0)),
            screen: mean_power_threshold(snapshots, rate_per_code.max(SCREENING_RATE)),
            over_floor: over_floor(coherent, rate_per_look),
            over_local: std::array::from_fn(|left| {
                power_ratio_threshold(coherent, left.max(1) as f64 * snapshots + incoherent, local_rate)
            }),
            over_incoherent: if incoherent > 0.0 {
                power_ratio_threshold(coherent, incoherent, rate_per_look)
            } else {
                0.0
            },
            soaked: over_floor(incoherent.max(1.0), SHAPE_RATE / 10.0),
            // Fisher's test: the largest of Q exponential powers holds over g of their sum with chance Q·(1 − g)^(Q −
            // 1).
            subband_share: (1.0 - (SHAPE_RATE / subbands).powf((subbands - 1.0).recip())) as f32,
            position_share: power_ratio_threshold(coherent, coherent, SHAPE_RATE).recip(),
            block_ratio: power_ratio_threshold(snapshots, snapshots, SCREENING_RATE / (blocks * (blocks - 1.0))),
            path: mean_power_threshold(per_tap, PATH_RATE),
            pair_mismatch: over_floor(incoherent.max(1.0), COLLISION_RATE),
            gap_power: over_floor(gap_terms.max(1.0), COLLISION_RATE),
            cfo_spread: over_floor(snapshots, COLLISION_RATE),
        }
    }
}

/// How many independent tries the searches over CFO and delay amount to, by Rice's formula for the rate at
/// which a smooth random curve crosses a high level.
fn looks(cell: &Cell, rate: f64) -> f64 {
    let spec = cell.spec();
    let level = (-2.0 * rate.ln()).sqrt();
    let along = |range_radians: f64, places: &[f64]| {
        let mean = places.iter().sum::<f64>() / places.len() as f64;
        let variance = places.iter().map(|place| (place - mean).powi(2)).sum::<f64>() / places.len() as f64;
        1.0 + range_radians * (2.0 * variance / TAU).sqrt() * level
    };
    let blocks: Vec<_> = (0..spec.blocks).map(|block| block as f64).collect();
    let offsets: Vec<_> = spec.subband_offsets.iter().map(|&offset| offset as f64).collect();
    along(TAU / spec.blocks as f64, &blocks)
        * along(TAU * spec.max_delay_samples as f64 / spec.fft_size as f64, &offsets)
}
