//! A real capture as the noise under simulated stations.

use num_complex::Complex32;

use super::{Scenario, Simulator};
use crate::waveform::{Cell, Demodulator, Slot};

/// The noise on one ranging subcarrier in `capture`: the median over the subcarriers, so that spurs do not
/// count, of the mean over its slots. None if it has no usable slot.
fn noise_dbfs(cell: &Cell, capture: &[Complex32]) -> Option<f64> {
    let (mut demodulator, mut slot) = (Demodulator::new(cell, 0), Slot::new(cell, 1));
    let (mut sums, mut blocks) = (vec![0f64; cell.subchannels() * cell.subcarriers()], 0);
    for samples in capture.chunks_exact(cell.slot_samples()) {
        if demodulator.demodulate(&mut samples.to_vec(), &mut slot).is_ok() {
            blocks += cell.blocks();
            for (n, sum) in sums.iter_mut().enumerate() {
                let power = |block| slot.value(n / cell.subcarriers(), n % cell.subcarriers(), block).norm_sqr();
                *sum += f64::from((0..cell.blocks()).map(power).sum::<f32>());
            }
        }
    }
    sums.sort_by(f64::total_cmp);
    Some(10.0 * (sums[sums.len() / 2] / blocks as f64).log10()).filter(|level| level.is_finite())
}

impl Scenario {
    /// The same stations on one antenna, with no noise of their own and their SNRs over that of `capture`.
    pub(super) fn over(&self, cell: &Cell, capture: &[Complex32]) -> Option<Self> {
        let (noise_dbfs, antenna_noise_db) = (noise_dbfs(cell, capture)?, vec![f64::NEG_INFINITY]);
        Some(Self { noise_dbfs, antennas: 1, antenna_noise_db, antenna_gains_db: Vec::new(), ..self.clone() })
    }
}

impl Simulator {
    /// A simulator of frames to add to a capture, whose noise is measured on `head`. None if `head` holds
    /// no slot that is finite and not silent.
    pub(crate) fn over(cell: &Cell, scenario: &Scenario, head: &[Complex32]) -> Option<Self> {
        Some(Self::of(cell, &scenario.over(cell, head)?))
    }
}
