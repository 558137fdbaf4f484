//! The noise in a real capture.

use num_complex::Complex32;

use crate::ranging::waveform::{Cell, Demodulator, Slot};

/// The noise on one ranging subcarrier in `capture`: the median over the subcarriers, so that spurs do not
/// count, of the mean over its slots. None if it has no usable slot.
pub(super) fn noise_dbfs(cell: &Cell, capture: &[Complex32]) -> Option<f64> {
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
