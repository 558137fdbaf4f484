//! Holds the bursts of a scan against a cell that heard none of them.

use super::findings::{centres_hz, is_mirrored};
use super::suggestion::{frame_start_s, sends_like};
use super::{Findings, ScannedBurst};
use crate::prach::PrachCell;
use crate::prach::rules::occasion_blocks;
use crate::words::counted;

/// A sentence for each key that the bursts contradict.
pub(crate) fn explain_mismatch(cell: &PrachCell, findings: &Findings) -> Vec<String> {
    let bursts = findings.main_group();
    let Some(first) = bursts.first() else { return Vec::new() };
    let found = format!("a scan finds {} of format {}", counted(bursts.len() as u64, "burst"), first.format);
    let mirrored: Vec<_> = bursts.iter().map(ScannedBurst::mirrored).collect();
    let fits_mirrored = position(cell, &mirrored).is_none() && roots(cell, &mirrored).is_none();
    let fits_as_it_is = position(cell, &bursts).is_none() && roots(cell, &bursts).is_none();
    let causes = if first.spacing_hz != cell.format.spacing_hz() || !sends_like(&cell.configuration, &bursts) {
        let key = if first.format == cell.format.name && first.shape.is_short() {
            "spacing_khz"
        } else {
            "configuration_index"
        };
        let (name, khz) = (cell.configuration.format_name(), cell.format.spacing_hz() / 1e3);
        vec![format!(
            "at {} kHz, and the cell has format {name} at {khz} kHz: check prach.{key}",
            first.spacing_hz / 1e3
        )]
    } else if !fits_as_it_is && (fits_mirrored || is_mirrored(&bursts)) {
        vec!["that fit the cell only in a mirror: add --swap-iq, or leave it out".to_owned()]
    } else {
        [position(cell, &bursts), roots(cell, &bursts), timing(cell, &bursts)].into_iter().flatten().collect()
    };
    if causes.is_empty() {
        return vec![format!(
            "{found} in the cell's occasions: check prach.zero_correlation_zone and prach.restricted_set"
        )];
    }
    causes.into_iter().map(|cause| format!("{found} {cause}")).collect()
}

fn position(cell: &PrachCell, bursts: &[ScannedBurst]) -> Option<String> {
    let (centre_hz, spacing_hz) = (centres_hz(bursts)[0], cell.format.spacing_hz());
    let distances = (0..cell.air.subchannels).map(|subchannel| centre_hz - cell.centre_hz(subchannel));
    let off_hz = distances.min_by(|a, b| a.abs().total_cmp(&b.abs()))?;
    if off_hz.abs() <= (cell.air.max_cfo + 0.1) * spacing_hz {
        return None;
    }
    let block_hz = 12.0 * cell.spec.carrier_spacing_hz();
    let blocks = ((centre_hz - cell.centre_hz(0)) / block_hz).round();
    let start = f64::from(cell.spec.frequency_start) + blocks;
    let last_start = cell.spec.resource_blocks - occasion_blocks(&cell.format, cell.spec.carrier_spacing_hz());
    let is_on_blocks = (centre_hz - cell.centre_hz(0) - blocks * block_hz).abs() < 0.05 * block_hz;
    let remedy = match blocks != 0.0 && is_on_blocks && (0.0..=f64::from(last_start)).contains(&start) {
        true => format!("set prach.frequency_start={start}"),
        false => format!("check prach.resource_blocks and prach.frequency_start, or add --shift {:.0}", -off_hz),
    };
    Some(format!("at {:+.4} MHz, {:+.1} kHz from the cell's occasion: {remedy}", centre_hz / 1e6, off_hz / 1e3))
}

fn roots(cell: &PrachCell, bursts: &[ScannedBurst]) -> Option<String> {
    let foreign = || bursts.iter().filter(|burst| cell.roots.iter().all(|known| known.root.number != burst.root));
    let lowest =
        bursts.iter().map(|burst| burst.logical_root).min().filter(|_| 2 * foreign().count() > bursts.len())?;
    Some(format!("on roots that the cell lacks: set prach.root_sequence_index={lowest}, or a little lower"))
}

fn timing(cell: &PrachCell, bursts: &[ScannedBurst]) -> Option<String> {
    let lead_s = cell.spec.uplink_lead_us * 1e-6;
    let in_uplink_time: Vec<_> =
        bursts.iter().map(|burst| ScannedBurst { time_s: burst.time_s + lead_s, ..*burst }).collect();
    match frame_start_s(&cell.configuration, cell.spec.standard, &in_uplink_time) {
        Some(0.0) => None,
        Some(start_s) => Some(format!(
            "outside the cell's occasions: check prach.configuration_index, or if the recording does not start with \
             a frame, begin {:.4}ms later with --start (delays are then only relative)",
            start_s * 1e3
        )),
        None => Some("at times that the cell's occasions cannot have: check prach.configuration_index".to_owned()),
    }
}
