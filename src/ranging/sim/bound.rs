//! The Cramér-Rao bound on the CFO.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::ranging::waveform::Cell;
use crate::sim::SentStation;

/// The sum over one subchannel's `stations` of the least variance that an unbiased CFO estimate can have,
/// in squared subcarrier spacings, with their subcarrier values unknown and uncorrelated:
/// var φ_k ≥ 1 / (2·QV·SNR_k·d_kᴴ·P·d_k), where d_k is the derivative of steering vector k and P projects
/// away from all the steering vectors. Zero if the stations cannot be told apart.
pub(super) fn cfo_variance_bound(cell: &Cell, stations: &[SentStation]) -> f64 {
    let radians_per_cfo = TAU * cell.block_samples() as f64 / cell.fft_size() as f64;
    let steering = DMatrix::from_fn(cell.blocks(), stations.len(), |block, n| {
        let step = TAU * stations[n].code as f64 / cell.blocks() as f64 + radians_per_cfo * stations[n].cfo;
        Complex64::cis(step * block as f64)
    });
    let Some(inverse) = steering.ad_mul(&steering).try_inverse() else { return 0.0 };
    let derivatives = steering.map_with_location(|block, _, value| value * Complex64::new(0.0, block as f64));
    let projected = &derivatives - &steering * inverse * steering.ad_mul(&derivatives);
    let variance = |(n, station): (usize, &SentStation)| {
        let information = 2.0 * cell.subcarriers() as f64 * 10f64.powf(station.snr_db / 10.0);
        (information * projected.column(n).norm_squared() * radians_per_cfo.powi(2)).recip()
    };
    stations.iter().enumerate().map(variance).sum()
}
