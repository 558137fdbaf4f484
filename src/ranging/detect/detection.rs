//! From the measurements of eight subchannels to detections.

use std::f32::consts::{LOG10_E, TAU};

use crate::air::Detection;
use crate::lanes::{LANES, Lanes, Mask};
use crate::ranging::waveform::Cell;

/// The measurements of one code in eight subchannels.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CodeLanes {
    pub present: Mask,
    pub collision: Mask,
    pub out_of_range: Mask,
    pub delay_samples: Lanes,
    /// Radians a block, the code's own turn included.
    pub phase_step: Lanes,
    /// As a ratio.
    pub snr: Lanes,
    /// On one subcarrier.
    pub power: Lanes,
}

/// Appends the stations of one group of subchannels. `codes` starts at code 1.
#[inline(always)]
pub(super) fn report<const CAP: usize>(
    cell: &Cell,
    group: usize,
    codes: &[CodeLanes; CAP],
    detections: &mut Vec<Detection>,
) {
    let cfo_per_radian = cell.fft_size() as f32 / (TAU * cell.block_samples() as f32);
    let occupied_share = cell.subcarriers() as f32 / cell.fft_size() as f32;
    let mut converted = [[Lanes::ZERO; 3]; CAP];
    for (index, code) in codes[..cell.codes()].iter().enumerate() {
        let code_step = TAU * (index + 1) as f32 / cell.blocks() as f32;
        let cfo = (code.phase_step - code_step) * cfo_per_radian;
        converted[index] = [cfo, decibels(code.snr), decibels(code.power * occupied_share)];
    }
    for (lane, subchannel) in (group * LANES..cell.subchannels()).take(LANES).enumerate() {
        for (index, code) in codes[..cell.codes()].iter().enumerate() {
            if code.present.lane(lane) {
                let [cfo, snr_db, power_dbfs] = &converted[index];
                detections.push(Detection {
                    subchannel,
                    code: index + 1,
                    delay_samples: code.delay_samples.0[lane],
                    cfo: cfo.0[lane],
                    snr_db: snr_db.0[lane],
                    power_dbfs: power_dbfs.0[lane],
                    collision: code.collision.lane(lane),
                    out_of_range: code.out_of_range.lane(lane),
                    ..Detection::default()
                });
            }
        }
    }
}

#[inline(always)]
fn decibels(ratio: Lanes) -> Lanes {
    ratio.max(f32::MIN_POSITIVE).ln() * (10.0 * LOG10_E)
}
