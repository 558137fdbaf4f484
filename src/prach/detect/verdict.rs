//! From all that was subtracted in a slot to the responses: what is left of a stronger device is dropped, echoes are
//! joined to their device, and two devices on one preamble are flagged.

use std::f32::consts::TAU;

use super::fit::Device;
use super::plan::{PerAntenna, Plan};
use crate::air::Detection;

/// Nothing this far under the strongest device of a band is looked for: 50 dB.
pub(super) const RANGE: f32 = 1e-5;
/// What subtracting a real device leaves beside it, as a share of its power: one chip from its peak, and at the
/// place to which one subcarrier of offset moves that. Both fall with the square of the distance.
const BESIDE_PEAK: f32 = 0.02;
const AT_ALIAS: f32 = 3e-4;
/// Fading leaves at most this much of the last curve that was fitted to it, or of the first one's square.
const UNFITTED_FADING: f32 = 0.5;
/// Phase noise is random, and reaches this many times the level that was measured.
const JITTER_PEAKS: f32 = 80.0;
const ALIASES: i32 = 60;
/// A mirror image is at least this far under its device: 15 dB. A radio's IQ imbalance gives 25 to 50.
const IMAGE: f32 = 0.03;
/// Peaks on one preamble within this time and this offset are one device's echoes.
const ECHO_US: f32 = 5.5;
const ECHO_HZ: f32 = 200.0;
/// An echo this weak is not taken as the first path, and may be twice as late.
const FIRST_PATH_SHARE: f32 = 0.01;
/// A peak whose frequency is spread wider than this, rms, is two devices and not one that moves.
const COLLISION_SPREAD_HZ: f32 = 200.0;
/// A first path this far outside the zone, or the prefix, is out of range.
const RANGE_MARGIN_US: f32 = 1.04;

pub(super) fn report(plan: &Plan, devices: &mut [Device], noise: &[PerAntenna<f32>], detections: &mut Vec<Detection>) {
    let power = |device: &Device| device.reading.peak.power;
    devices.sort_unstable_by(|a, b| power(b).total_cmp(&power(a)));
    detections.clear();
    let mut kept = 0;
    for index in 0..devices.len() {
        let device = devices[index];
        if devices[..kept].iter().any(|strong| is_leftover(plan, &device, strong) || is_image(plan, &device, strong)) {
            continue;
        }
        let place = |device: &Device| (device.subchannel, device.reading.preamble);
        let earlier = devices[..kept].iter().find(|strong| place(strong) == place(&device));
        match earlier.zip(detections.iter_mut().find(|found| (found.subchannel, found.code) == place(&device))) {
            Some((strong, found)) => join(plan, strong, &device, found),
            None => detections.push(detection(plan, &device, &noise[device.subchannel])),
        }
        devices[kept] = device;
        kept += 1;
    }
    detections.sort_unstable_by_key(|found| (found.subchannel, found.code));
}

fn detection(plan: &Plan, device: &Device, noise: &PerAntenna<f32>) -> Detection {
    let Plan { cell, geometry, antennas, .. } = plan;
    let (reading, samples_per_chip) = (&device.reading, cell.samples_per_chip() as f32);
    let live = || device.powers.iter().zip(noise).take(*antennas).filter(|pair| *pair.1 > 0.0);
    let snr =
        live().map(|(power, noise)| power / noise).sum::<f32>() / (live().count().max(1) * geometry.subcarriers) as f32;
    let margin_chips = RANGE_MARGIN_US * geometry.chips_per_us;
    let last_chip = (cell.zone_chips as f32).min(cell.air.prefix_samples as f32 / samples_per_chip + margin_chips);
    // A steady change of the channel with this share of its power is a spread of frequencies this wide.
    let window_s = geometry.repetitions as f32 / cell.format.spacing_hz() as f32;
    let spread_hz = (12.0 * device.fading_share).sqrt() / (TAU * window_s);
    let spread_error_hz = device.cfo_error * cell.format.spacing_hz() as f32;
    Detection {
        subchannel: device.subchannel,
        code: reading.preamble,
        delay_samples: device.delay_chips * samples_per_chip,
        cfo: reading.peak.cfo,
        snr_db: 10.0 * snr.clamp(1e-9, 1e9).log10(),
        power_dbfs: 10.0 * reading.peak.power.max(f32::MIN_POSITIVE).log10(),
        collision: spread_hz > COLLISION_SPREAD_HZ.max(10.0 * spread_error_hz),
        out_of_range: reading.is_off_frequency || !(-margin_chips..last_chip).contains(&device.delay_chips),
        disturbed: reading.is_doubtful,
        ..Detection::default()
    }
}

/// Adds a weaker peak on the same preamble to the response of the strongest.
fn join(plan: &Plan, strong: &Device, weak: &Device, found: &mut Detection) {
    let (peak, other) = (strong.reading.peak, weak.reading.peak);
    let is_faint = other.power < FIRST_PATH_SHARE * peak.power;
    let reach_us = if is_faint { 2.0 * ECHO_US } else { ECHO_US };
    let is_near =
        (weak.reading.delay_chips - strong.reading.delay_chips).abs() <= reach_us * plan.geometry.chips_per_us;
    let same_cfo = ECHO_HZ / plan.cell.format.spacing_hz() as f32 + 4.0 * weak.cfo_error;
    if !is_near || (peak.cfo - other.cfo).abs() > same_cfo {
        found.collision = true;
        return;
    }
    let more_db = 10.0 * (other.power / 10f32.powf(found.power_dbfs / 10.0)).ln_1p() / std::f32::consts::LN_10;
    (found.power_dbfs, found.snr_db) = (found.power_dbfs + more_db, found.snr_db + more_db);
    if !is_faint {
        found.delay_samples = found.delay_samples.min(weak.delay_chips * plan.cell.samples_per_chip() as f32);
    }
}

/// The lag at which a device's peak lies when its offset is taken as `whole` spacings less than it is.
fn lag_at(plan: &Plan, device: &Device, whole: i32) -> f32 {
    let peak = &device.reading.peak;
    peak.lag_chips + (whole * plan.cell.roots[peak.root].root.inverse as i32 % plan.geometry.subcarriers as i32) as f32
}

/// Whether `weak` could be what a real transmitter's ripple, phase noise and fading leave of `strong`.
pub(super) fn is_leftover(plan: &Plan, weak: &Device, strong: &Device) -> bool {
    let (peak, other) = (strong.reading.peak, weak.reading.peak);
    let apart = (other.cfo - peak.cfo).round() as i32;
    let spread_chips = crate::prach::cell::DELAY_SPREAD_US as f32 * plan.geometry.chips_per_us;
    // Over several repetitions, slow changes stay within a fraction of a subcarrier.
    let unfitted = UNFITTED_FADING * strong.last_curve_share.max(strong.fading_share.powi(2));
    let slow = (AT_ALIAS + unfitted) / plan.geometry.repetitions.pow(2) as f32;
    let at_first_alias = slow + JITTER_PEAKS * strong.jitter_share / plan.geometry.repetitions as f32;
    let limit = |alias: i32| {
        let chips = plan.geometry.wrapped(lag_at(plan, weak, apart - alias) - peak.lag_chips).abs();
        match alias {
            0 => BESIDE_PEAK / (chips / spread_chips * 3.0).max(1.0).powi(2),
            _ => at_first_alias / (alias * alias) as f32 / (chips / spread_chips).max(1.0).powi(4),
        }
    };
    (weak.subchannel, other.root) == (strong.subchannel, peak.root)
        && (-ALIASES..=ALIASES).any(|alias| other.power < limit(alias) * peak.power)
}

/// Whether `weak` is the mirror image of `strong`. Roots come in conjugate pairs, so where the occasions lie on both
/// sides of the carrier an image is itself one of the cell's preambles.
fn is_image(plan: &Plan, weak: &Device, strong: &Device) -> bool {
    let (cell, peak, other) = (&plan.cell, strong.reading.peak, weak.reading.peak);
    let (root, offsets) = (cell.roots[peak.root].root, peak.cfo + other.cfo);
    // Mirrored, the first subcarrier of one lies this far from the last of the other.
    let firsts = cell.first_subcarriers[strong.subchannel] + cell.first_subcarriers[weak.subchannel];
    let whole = firsts + offsets.round() as i64;
    let expected_chips = peak.lag_chips + (whole * root.inverse as i64).rem_euclid(root.length as i64) as f32;
    cell.roots[other.root].root == root.conjugate()
        && other.power < IMAGE * peak.power
        && (firsts + root.length as i64 - 1).abs() < root.length as i64
        && plan.geometry.wrapped(other.lag_chips - expected_chips).abs() < ECHO_US * plan.geometry.chips_per_us
}
