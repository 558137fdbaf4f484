//! What the commands do differently for a PRACH cell.

mod evaluate;
mod inspect;
mod picture;

use std::path::Path;

pub(super) use evaluate::Study;
pub(super) use inspect::{Request, inspect};

use super::files::InputArgs;
use crate::Config;

/// What may be wrong with a recording that gave no device.
pub(super) fn hints(path: &Path, input: &InputArgs, config: &Config) -> Vec<String> {
    let first = config.air().grid.slot(config.air().grid.slots_begun(0));
    let length = input.reopen(path, config).ok().and_then(|opened| opened.length_samples());
    let is_short = config.prach_cell().is_some() && length.is_some_and(|length| length < first.end - first.start);
    Vec::from_iter(
        is_short.then(|| format!("an occasion needs {} samples; pad the file with zeros", first.end - first.start)),
    )
}
