//! From the codes that `music` or `energy` found to each station's delay and power.

use super::basis::Blocks;
use super::covariance::Observation;
use super::delay_profile::DelayProfile;
use super::detection::{CodeLanes, report};
use super::music::Candidates;
use super::separation::Separation;
use super::timing::Timing;
use crate::air::{Detection, TimingKind};
use crate::lanes::{Lanes, Mask, kernel};
use crate::ranging::waveform::Cell;

/// The lowest SNR reported: taking off the noise can leave a negative power.
pub(super) const LEAST_SNR: f32 = 1e-3;

/// The plan and scratch for [`measure`].
#[derive(Debug)]
pub(super) struct Meter {
    cell: Cell,
    kind: TimingKind,
    profile: DelayProfile,
    timing: Timing,
}

impl Meter {
    pub fn new(cell: &Cell, kind: TimingKind, antennas: usize) -> Self {
        let profile = DelayProfile::new(cell, antennas);
        Self { cell: cell.clone(), kind, timing: Timing::new(cell, &profile), profile }
    }
}

kernel! {
    /// Separates the active candidates, times each, and appends them to `detections`.
    /// The power is the mean of |Ŝ_k|² less σ²·[(CᴴC)⁻¹]_kk, which is unbiased.
    pub(super) fn measure<const CAP: usize>(
        meter: &mut Meter,
        group: usize,
        observation: &Observation<CAP>,
        candidates: &Candidates<CAP>,
        noise_power: Lanes,
        detections: &mut Vec<Detection>,
    ) {
        let blocks = Blocks::<CAP>::new(&meter.cell);
        let separation = Separation::of(blocks, candidates);
        let mut codes = [CodeLanes::default(); CAP];
        for code in (0..blocks.codes()).filter(|&code| candidates.active[code].any()) {
            separation.separate(code, Lanes::ONE, &observation.snapshots, &mut meter.profile.separated);
            meter.profile.update();
            let output = separation.output_power(code, &observation.covariance);
            let snr = (output / noise_power - separation.noise_gains[code]).max(LEAST_SNR);
            codes[code] = CodeLanes {
                present: candidates.active[code],
                collision: Mask::NONE,
                out_of_range: Mask::NONE,
                delay_samples: meter.timing.estimate(meter.kind, &meter.profile),
                phase_step: candidates.phase_steps[code],
                snr,
                power: snr * noise_power * (separation.output_power(code, &observation.received) / output),
            };
        }
        report(&meter.cell, group, &codes, detections);
    }
}
