//! What the commands do differently for a PRACH cell.

mod evaluate;
mod inspect;
mod picture;

use std::path::Path;

pub(super) use evaluate::Study;
pub(super) use inspect::{Request, inspect};

use super::files::InputArgs;
use crate::Config;
use crate::prach::scan::explain_mismatch;

/// What may be wrong with a recording that gave no device, going by a scan of its start.
pub(super) fn hints(path: &Path, input: &InputArgs, config: &Config) -> Vec<String> {
    let (Some(cell), Ok(opened)) = (config.prach_cell(), input.reopen(path, config)) else { return Vec::new() };
    let needed = cell.air.grid.slot_samples() as u64;
    if let Some(length) = opened.length_samples().filter(|&length| length < needed) {
        return vec![format!(
            "an occasion with its guard time takes {needed} samples, and there are {length}; add zeros at the end"
        )];
    }
    super::scan::glance(path, input, config).map(|findings| explain_mismatch(cell, &findings)).unwrap_or_default()
}
