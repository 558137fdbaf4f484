//! Why a recording may have given no stations, or wrong ones.

use std::path::Path;

use super::input::InputArgs;
use crate::Config;
use crate::config::{Layers, PROFILES};
use crate::iq::Levels;
use crate::pipeline::{Chunk, Excerpt, Extent, Flow};
use crate::ranging::survey::{Finding, find_beacon, find_slots, is_on_grid, stations_at};

/// Few, so that a replay of a quiet cell does not wait for its hints.
const SEARCHED_FRAMES: u64 = 16;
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

/// Whether the first frames of a file bear out the frame grid that it was read on.
pub(super) fn confirms_grid(path: &Path, input: &InputArgs, config: &Config) -> bool {
    excerpt(path, input, config, CHECKED_FRAMES).is_some_and(|excerpt| is_on_grid(&excerpt, config.cell()))
}

fn excerpt(path: &Path, input: &InputArgs, config: &Config, frames: u64) -> Option<Excerpt> {
    Excerpt::of(input.reopen(path, config).ok()?.into_source(Extent::Everything).ok()?, config.air(), frames).ok()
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
    let reading = if levels.is_constant() { None } else { better_reading(path, input, config) };
    Ok(from_levels(&levels).into_iter().chain(reading).collect())
}

/// The flags under which the most is found, among mirroring, the built-in cells and the frame grid.
pub(super) fn better_reading(path: &Path, input: &InputArgs, config: &Config) -> Option<String> {
    let other_cells = PROFILES.iter().filter_map(|profile| {
        let mut layers = Layers::new();
        let other = layers.add_profile(profile.name).and_then(|()| layers.build()).ok()?;
        let is_cell = profile.text.contains("[waveform]");
        (is_cell && other.cell() != config.cell()).then(|| (other, Some(format!("--config {}", profile.name))))
    });
    let cells = [(config.clone(), None)].into_iter().chain(other_cells);
    let trials =
        cells.flat_map(|cell| [(cell.clone(), false), (cell, true)]).filter_map(|((config, cell_flag), mirrors)| {
            let input = InputArgs {
                swap_iq: input.swap_iq != mirrors,
                shift: input.shift.map(|hz| if mirrors { -hz } else { hz }),
                ..input.clone()
            };
            let (finding, grid_flag) = best_grid(path, &input, &config)?;
            let mirror_flag = mirrors.then(|| if input.swap_iq { "--swap-iq" } else { "no --swap-iq" }.to_owned());
            let shift_flag = input.shift.filter(|_| mirrors).map(|hz| format!("--shift {hz}"));
            let flags: Vec<_> = [cell_flag, mirror_flag, shift_flag, grid_flag].into_iter().flatten().collect();
            // A narrow cell can see part of a wider one, so each station counts by the subcarriers that it explains.
            let explained = finding.strength() * config.cell().subcarriers() as f64;
            Some((explained / finding.slots.len() as f64, finding, flags))
        });
    let (_, finding, flags) = trials.reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    let (stations, slots) = (finding.count(), finding.slots.len());
    let caveat =
        if flags.iter().any(|flag| flag.starts_with("--set")) { " (delays are then only relative)" } else { "" };
    (!flags.is_empty())
        .then(|| format!("{stations} stations appear in the first {slots} slots with {}{caveat}", flags.join(" ")))
}

/// The stations in one reading, and the flag that puts the frame grid on them.
fn best_grid(path: &Path, input: &InputArgs, config: &Config) -> Option<(Finding, Option<String>)> {
    let cell = config.cell();
    let excerpt = excerpt(path, input, config, SEARCHED_FRAMES)?;
    let detector = || config.detector(excerpt.channels());
    let searched = find_slots(&excerpt, cell, detector)?;
    let configured = stations_at(&excerpt, cell, detector(), cell.spec().slot_offset_samples);
    Some(if is_as_good(&configured, &searched, config) {
        (configured, None)
    } else if find_beacon(&excerpt, cell).is_some() {
        (searched, Some("--beacon".to_owned()))
    } else {
        let flag = format!("--set waveform.slot_offset_samples={}", searched.offset_samples);
        (searched, Some(flag))
    })
}

/// Whether the configured grid serves as well as the one that the search found.
pub(super) fn is_as_good(configured: &Finding, searched: &Finding, config: &Config) -> bool {
    let frame = config.cell().frame_samples();
    let apart = (configured.offset_samples % frame).abs_diff(searched.offset_samples);
    apart.min(frame - apart) <= config.cell().spec().max_delay_samples as u64 / 2 + 8
        && configured.count() * 10 >= searched.count() * 9
}
