//! Refusing a setting under the key to change.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// The most receive channels combined.
pub(crate) const MAX_ANTENNAS: usize = 4;

/// A setting that breaks a rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {rule}")]
pub(crate) struct RuleError {
    key: &'static str,
    rule: String,
}

/// Refuses `key`, for the reason that `rule` gives, unless `holds`.
pub(crate) fn require(holds: bool, key: &'static str, rule: impl FnOnce() -> String) -> Result<(), RuleError> {
    if holds { Ok(()) } else { Err(RuleError { key, rule: rule() }) }
}

/// Refuses a `value` of `key` outside `range`, NaN included.
pub(crate) fn require_within<T: PartialOrd + Display>(
    key: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), RuleError> {
    require(range.contains(&value), key, || format!("must be from {} to {}, not {value}", range.start(), range.end()))
}
