//! Bursts that are only another one over again.

use super::ScannedBurst;

/// Whether `other` is a known burst again, an echo of it, its mirror image or a spur.
pub(super) fn is_copy(known: &ScannedBurst, other: &ScannedBurst) -> bool {
    const IMAGE_DB: f32 = 15.0;
    let reach_hz = known.bandwidth_hz() / 17.0;
    let is_at = |burst: &ScannedBurst| burst.root == other.root && (burst.centre_hz - other.centre_hz).abs() < reach_hz;
    // The sequence's place in time does not depend on where the burst was thought to begin.
    let lag_s = |burst: &ScannedBurst| burst.end_s() - burst.cyclic_shift as f64 / burst.bandwidth_hz();
    // Nor on a subcarrier more or less at a faded edge, which moves it along the sequence.
    let (whole, root) = (((known.centre_hz - other.centre_hz) / known.spacing_hz).round(), known.sequence());
    let apart_symbols =
        (lag_s(known) - lag_s(other)) / known.symbol_s() + whole * root.inverse as f64 / root.length as f64;
    let is_same_path = (apart_symbols - apart_symbols.round()).abs() * known.symbol_s() < 5.5e-6;
    let is_image = is_at(&known.mirrored()) && other.power_dbfs < known.power_dbfs - IMAGE_DB;
    is_together(known, other) && (is_at(known) && is_same_path || is_image) || is_spur(known, other)
}

/// The spurs of an oscillator, in the device or in the radio, put faint copies of a burst anywhere in the band.
pub(super) fn is_spur(strong: &ScannedBurst, other: &ScannedBurst) -> bool {
    const SPUR_DB: f32 = 25.0;
    let is_kin = other.root == strong.root || other.root == strong.mirrored().root;
    is_together(strong, other) && is_kin && other.power_dbfs < strong.power_dbfs - SPUR_DB
}

fn is_together(one: &ScannedBurst, other: &ScannedBurst) -> bool {
    let overlap_s = one.end_s().min(other.end_s()) - one.time_s.max(other.time_s);
    one.spacing_hz == other.spacing_hz && overlap_s > 0.5e-6 * one.duration_us.min(other.duration_us)
}
