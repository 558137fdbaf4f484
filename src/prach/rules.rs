//! The rules that a PRACH cell must keep, each refused under the key to change.

use super::format::Format;
use super::schedule::Configuration;
use super::sequence::{RootPreambles, preambles};
use super::spec::{Duplex, PrachSpec, RestrictedSet, Standard};
use crate::air::{RuleError, require, require_within};

const RATE: &str = "prach.sample_rate_hz";
const MAX_SAMPLE_RATE_HZ: f64 = 245.76e6;
/// What the sample rate needs beyond an occasion's width, for the edges of its filter.
const RATE_OVER_WIDTH: f64 = 1.08;

/// The row of the standard's table that the cell chooses.
pub(super) fn configuration(spec: &PrachSpec) -> Result<Configuration, RuleError> {
    check_carrier(spec)?;
    let index = spec.configuration_index;
    let found = Configuration::find(spec.standard, spec.duplex, index, spec.short_numerology());
    require(found.is_some(), "prach.configuration_index", || {
        let known = match (spec.standard, spec.duplex) {
            (Standard::Lte, _) => "LTE FDD has 0 to 63, except 30, 46 and 60 to 62",
            (Standard::Nr, Duplex::Fdd) => "NR FDD has 0 to 255",
            (Standard::Nr, Duplex::Tdd) => "NR TDD has 0 to 262",
        };
        format!("there is no index {index}; {known}")
    })?;
    Ok(found.expect("checked above"))
}

fn check_carrier(spec: &PrachSpec) -> Result<(), RuleError> {
    const CARRIER: &str = "prach.carrier_spacing_khz";
    const OCCASIONS: &str = "prach.frequency_occasions";
    for (key, khz) in [(CARRIER, spec.carrier_spacing_khz), ("prach.spacing_khz", spec.spacing_khz)] {
        require(matches!(khz, None | Some(15 | 30)), key, || {
            format!("must be 15 or 30, not {}; 60 kHz and FR2 are not supported", khz.unwrap_or_default())
        })?;
        require(spec.standard == Standard::Nr || khz != Some(30), key, || "is for NR only; leave it out".to_owned())?;
    }
    require([1, 2, 4, 8].contains(&spec.frequency_occasions), OCCASIONS, || {
        format!("must be 1, 2, 4 or 8, not {}", spec.frequency_occasions)
    })?;
    require_within("prach.uplink_lead_us", spec.uplink_lead_us, -500.0..=500.0)?;
    if spec.standard == Standard::Nr {
        require(spec.carrier_spacing_khz.is_some(), CARRIER, || "an NR cell needs it: 15 or 30".to_owned())?;
        return require_within("prach.resource_blocks", spec.resource_blocks, 1..=275);
    }
    require(spec.duplex == Duplex::Fdd, "prach.duplex", || "LTE TDD is not supported, only LTE FDD".to_owned())?;
    require(spec.frequency_occasions == 1, OCCASIONS, || "LTE FDD has one; leave it out".to_owned())?;
    require_within("prach.resource_blocks", spec.resource_blocks, 6..=110)
}

/// N_CS, and the preambles.
pub(super) fn sequences(spec: &PrachSpec, format: &Format) -> Result<(usize, Vec<RootPreambles>), RuleError> {
    const SET: &str = "prach.restricted_set";
    const ZONE: &str = "prach.zero_correlation_zone";
    let is_restricted = spec.restricted_set != RestrictedSet::None;
    require(spec.restricted_set != RestrictedSet::B, SET, || "set B is not supported, only \"none\" and \"a\"".into())?;
    require(!(is_restricted && format.is_short()), SET, || {
        format!("format {} has no restricted set; set it to \"none\"", format.name)
    })?;
    let zones = format.zones(is_restricted);
    require_within(ZONE, spec.zero_correlation_zone, 0..=zones.len() - 1)?;
    require(spec.root_sequence_index < format.length - 1, "prach.root_sequence_index", || {
        format!("must be from 0 to {} for format {}, not {}", format.length - 2, format.name, spec.root_sequence_index)
    })?;
    let zone = zones[spec.zero_correlation_zone];
    let roots = preambles(format.length, spec.root_sequence_index, zone, is_restricted);
    require(roots.is_some(), ZONE, || "leaves fewer than 64 preambles in the restricted set; lower it".to_owned())?;
    Ok((zone, roots.unwrap_or_default()))
}

/// The first subcarrier of each occasion in frequency, in the preamble's spacings from the carrier.
pub(super) fn first_subcarriers(spec: &PrachSpec, format: &Format) -> Result<Vec<i64>, RuleError> {
    let per_block = (12.0 * spec.carrier_spacing_hz() / format.spacing_hz()) as i64;
    let blocks = occasion_blocks(format, spec.carrier_spacing_hz());
    let guard = guard_subcarriers(spec.standard, format, spec.carrier_spacing_hz());
    let needed = blocks * spec.frequency_occasions;
    require(needed <= spec.resource_blocks, "prach.resource_blocks", || {
        format!("{} are too few for occasions that take {needed}", spec.resource_blocks)
    })?;
    require(spec.frequency_start <= spec.resource_blocks - needed, "prach.frequency_start", || {
        format!(
            "the occasions take {needed} of the {} resource blocks, so it can be at most {}",
            spec.resource_blocks,
            spec.resource_blocks - needed
        )
    })?;
    let lower_edge = -per_block * i64::from(spec.resource_blocks) / 2;
    let first = |n: u32| lower_edge + per_block * i64::from(spec.frequency_start + n * blocks) + guard;
    Ok((0..spec.frequency_occasions).map(first).collect())
}

/// The resource blocks that one occasion takes.
pub(super) fn occasion_blocks(format: &Format, carrier_spacing_hz: f64) -> u32 {
    (format.length as f64 * format.spacing_hz() / (12.0 * carrier_spacing_hz)).ceil() as u32
}

/// k̄ of TS 38.211 table 6.3.3.2-1: from the edge of the occasion's resource blocks to its first subcarrier. LTE's
/// includes its shift by half a subcarrier.
pub(super) fn guard_subcarriers(standard: Standard, format: &Format, carrier_spacing_hz: f64) -> i64 {
    match (standard, format.is_short(), (carrier_spacing_hz / format.spacing_hz()) as u32) {
        (Standard::Lte, ..) => 13,
        (_, true, _) => 2,
        (_, _, 12) => 7,
        (_, _, 24) => 1,
        (_, _, 3) => 12,
        _ => 10,
    }
}

pub(super) fn check_rate(spec: &PrachSpec, format: &Format, band_edge_hz: f64) -> Result<(), RuleError> {
    let rate_hz = spec.sample_rate_hz;
    let lowest_hz = (2.0 * band_edge_hz).max(RATE_OVER_WIDTH * format.length as f64 * format.spacing_hz());
    require_within(RATE, rate_hz, 1e6..=MAX_SAMPLE_RATE_HZ)?;
    require(rate_hz >= lowest_hz, RATE, || {
        format!(
            "{} Msps does not hold the occasions, which reach {:.3} MHz from the carrier; it needs {:.3} Msps",
            rate_hz / 1e6,
            band_edge_hz / 1e6,
            (lowest_hz / 1e3).ceil() / 1e3
        )
    })?;
    require(rate_hz % 1e3 == 0.0, RATE, || {
        "must be a whole number of kilohertz; a radio or a recording at any other rate is resampled to it".to_owned()
    })
}

/// In spacings.
pub(super) fn max_cfo(spec: &PrachSpec, format: &Format) -> Result<f64, RuleError> {
    let Some(hz) = spec.max_cfo_hz else {
        return Ok(match (format.is_short(), spec.restricted_set) {
            (true, _) => 0.1,
            (false, RestrictedSet::None) => 0.5,
            (false, _) => 1.1,
        });
    };
    // Past this the preamble meets its neighbours in frequency.
    let most_spacings = if format.is_short() { 2.0 } else { 8.0 };
    require_within("prach.max_cfo_hz", hz, 0.0..=most_spacings * format.spacing_hz())?;
    Ok(hz / format.spacing_hz())
}
