//! Why a recording may have given no stations, or wrong ones.

mod reading;

use std::path::Path;

pub(super) use reading::{Reading, is_as_good};

use super::input::InputArgs;
use crate::Config;
use crate::iq::Levels;
use crate::pipeline::{Chunk, Flow};
use crate::ranging::survey::is_on_grid;

const CHECKED_FRAMES: u64 = 6;
const LEVEL_SAMPLES: usize = 1 << 18;

pub(super) fn usual_causes(config: &Config) -> String {
    let timing = if config.ranging_cell().is_some() { "waveform.slot_offset_samples" } else { "--start" };
    format!(
        "if stations were sending, check the cell (--config), --sample-rate, --sample-format, --swap-iq, --shift and \
         {timing}"
    )
}

/// What the levels say is wrong.
pub(super) fn from_levels(levels: &Levels) -> Option<String> {
    let hint = if levels.other_samples > levels.finite_samples / 100 || levels.peak > 1e12 {
        "many samples are NaN, infinite or huge: the --sample-format is probably wrong".to_owned()
    } else if levels.is_constant() {
        "the samples are all the same, without even noise: was the radio receiving?".to_owned()
    } else if levels.peak <= 1.01 && levels.power_dbfs() > -6.0 {
        "the samples fill the whole scale: the --sample-format is wrong, or the gain was far too high".to_owned()
    } else {
        return from_clipping(levels);
    };
    Some(hint)
}

pub(super) fn from_clipping(levels: &Levels) -> Option<String> {
    let share = levels.clipped_share();
    (share > 0.01).then(|| format!("{:.1}% of the samples are clipped: lower the gain", 100.0 * share))
}

/// Whether the first frames of a file bear out the frame grid that it was read on. Channels that are laid out
/// wrongly can do so too, so a layout that only the flags state is never taken as confirmed.
pub(super) fn confirms_grid(path: &Path, input: &InputArgs, config: &Config) -> bool {
    input.channels.is_none()
        && reading::excerpt(path, input, config, CHECKED_FRAMES)
            .is_some_and(|excerpt| is_on_grid(&excerpt, config.cell()))
}

/// The levels at the start of a file. The file has been read once, so it opens.
pub(super) fn first_levels(path: &Path, input: &InputArgs, config: &Config) -> anyhow::Result<Levels> {
    let mut recording = input.reopen(path, config)?.recording;
    let (mut chunk, mut levels) = (Chunk::new(recording.buffer(1 << 14)), Levels::default());
    while levels.finite_samples + levels.other_samples < LEVEL_SAMPLES as u64
        && chunk.refill_from(&mut recording)? == Flow::More
    {
        if !recording.was_left_out() {
            levels.add_from(&chunk.samples, 0);
        }
    }
    Ok(levels)
}

/// What those levels, and trying other readings of the start of a file, turn up.
pub(super) fn from_file(path: &Path, input: &InputArgs, config: &Config) -> anyhow::Result<Vec<String>> {
    let levels = first_levels(path, input, config)?;
    let reading = if levels.is_constant() { None } else { Reading::best_of_file(path, input, config) };
    Ok(from_levels(&levels).into_iter().chain(reading.and_then(|reading| reading.hint())).collect())
}
