//! Other ways to read a recording, and the one under which the most is found.

use std::path::Path;

use crate::cli::files::input::InputArgs;
use crate::config::{Layers, PROFILES};
use crate::pipeline::{Excerpt, Extent};
use crate::ranging::survey::{Finding, find_beacon, find_slots, stations_at};
use crate::words::counted;
use crate::{Config, Detection};

/// Few, so that a replay of a quiet cell does not wait for its hints.
const SEARCHED_FRAMES: u64 = 16;
/// Two antennas see a station's carrier offset alike to within this many subcarrier spacings.
const SAME_CFO: f32 = 0.01;

/// What is found with some flags changed.
pub(in crate::cli::files) struct Reading {
    /// Those that change what the samples are taken to be: the cell, the channels and the spectrum's sense.
    pub sample_flags: Vec<String>,
    grid: Grid,
    finding: Finding,
    /// A narrow cell can see part of a wider one, so each station counts by the subcarriers that it explains.
    merit: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Grid {
    Configured,
    Beacon,
    Searched,
}

impl Reading {
    /// Among the layouts of the channels, the built-in cells, both senses of the spectrum and every frame grid.
    pub fn best_of_file(path: &Path, input: &InputArgs, config: &Config) -> Option<Self> {
        let with = |input: &InputArgs, config: &Config, flag: Option<String>| {
            let mut reading = Self::best_of(&mut excerpt(path, input, config, SEARCHED_FRAMES)?, input, config)?;
            reading.sample_flags.splice(0..0, flag);
            Some(reading)
        };
        let relaid = other_layouts(input).into_iter().find_map(|(other, flag)| {
            let reading = with(&other, config, Some(flag))?;
            (other.channels.is_none() || reading.is_on_two_antennas(path, &other, config)).then_some(reading)
        });
        let own_cell = with(input, config, None).into_iter().chain(relaid).reduce(Self::better);
        let other_cells = PROFILES.iter().filter(|profile| profile.text.contains("[waveform]")).filter_map(|profile| {
            let mut layers = Layers::new();
            let other = layers.add_profile(profile.name).and_then(|()| layers.build()).ok()?;
            // Where the file states no rate, another cell's is assumed with it, and the hint must say so.
            let is_assumed = input.reopen(path, &other).ok()?.recording.description.sample_rate_hz.is_none();
            let rate_hz = other.air().sample_rate_hz;
            let flag = match is_assumed && rate_hz != config.air().sample_rate_hz {
                true => format!("--config {} --sample-rate {}M", profile.name, rate_hz / 1e6),
                false => format!("--config {}", profile.name),
            };
            (other.ranging_cell()? != config.cell()).then(|| with(input, &other, Some(flag)))?
        });
        own_cell.into_iter().chain(other_cells).reduce(Self::better)
    }

    /// Among both senses of the spectrum and every frame grid.
    pub fn best_of(excerpt: &mut Excerpt, input: &InputArgs, config: &Config) -> Option<Self> {
        let straight = Self::of(excerpt, config, Vec::new());
        let sense = if input.swap_iq { "no --swap-iq" } else { "--swap-iq" }.to_owned();
        let flags = [sense].into_iter().chain(input.shift.map(|hz| format!("--shift {}", -hz))).collect();
        excerpt.mirror();
        let mirrored = Self::of(excerpt, config, flags);
        excerpt.mirror();
        straight.into_iter().chain(mirrored).reduce(Self::better)
    }

    fn of(excerpt: &Excerpt, config: &Config, sample_flags: Vec<String>) -> Option<Self> {
        let (cell, detector) = (config.cell(), || config.detector(excerpt.channels()));
        let searched = find_slots(excerpt, cell, detector)?;
        let configured = stations_at(excerpt, cell, detector(), cell.spec().slot_offset_samples);
        let (finding, grid) = if is_as_good(&configured, &searched, config) {
            (configured, Grid::Configured)
        } else if find_beacon(excerpt, cell).is_some() {
            (searched, Grid::Beacon)
        } else {
            (searched, Grid::Searched)
        };
        let merit = finding.strength() * cell.subcarriers() as f64 / finding.slots.len() as f64;
        Some(Self { sample_flags, grid, finding, merit })
    }

    fn better(self, other: Self) -> Self {
        if other.merit > self.merit { other } else { self }
    }

    /// Whether the first two channels hold the same stations. Two halves of one antenna's recording do not.
    fn is_on_two_antennas(&self, path: &Path, input: &InputArgs, config: &Config) -> bool {
        let on = |channel: usize| {
            let input = InputArgs { channel: vec![channel], ..input.clone() };
            let mut excerpt = excerpt(path, &input, config, SEARCHED_FRAMES)?;
            if self.sample_flags.len() > 1 {
                excerpt.mirror();
            }
            Some(stations_at(&excerpt, config.cell(), config.detector(1), self.finding.offset_samples))
        };
        let (Some(first), Some(second)) = (on(0), on(1)) else { return false };
        let is_same = |a: &Detection, b: &Detection| {
            (a.subchannel, a.code) == (b.subchannel, b.code) && (a.cfo - b.cfo).abs() < SAME_CFO
        };
        let slots = first.slots.iter().zip(&second.slots);
        let shared = slots.flat_map(|(a, b)| a.1.iter().filter(|a| b.1.iter().any(|b| is_same(a, b)))).count();
        3 * shared >= 2 * self.finding.count()
    }

    /// None if no flag needs to change.
    pub fn hint(&self) -> Option<String> {
        let (grid_flag, caveat) = match self.grid {
            Grid::Configured => (None, ""),
            Grid::Beacon => (Some("--beacon".to_owned()), ""),
            Grid::Searched => (
                Some(format!("--set waveform.slot_offset_samples={}", self.finding.offset_samples)),
                " (delays are then only relative)",
            ),
        };
        let flags: Vec<_> = self.sample_flags.iter().cloned().chain(grid_flag).collect();
        let (stations, slots) = (self.finding.count(), counted(self.finding.slots.len() as u64, "slot"));
        (!flags.is_empty())
            .then(|| format!("{stations} stations appear in the first {slots} with {}{caveat}", flags.join(" ")))
    }
}

/// Each with its flags, the likeliest first.
fn other_layouts(input: &InputArgs) -> Vec<(InputArgs, String)> {
    let laid = |channels: Option<u8>, planar: bool, flag: &str| {
        (InputArgs { channels, planar, ..input.clone() }, flag.to_owned())
    };
    let Some(count @ 2..) = input.channels else { return vec![laid(Some(2), false, "--channels 2")] };
    let mut layouts = vec![laid(Some(count), !input.planar, if input.planar { "no --planar" } else { "--planar" })];
    for other in (2..=4).filter(|&other| other != count) {
        layouts.push(laid(Some(other), true, &format!("--channels {other} --planar")));
        layouts.push(laid(Some(other), false, &format!("--channels {other}{}", without_planar(input))));
    }
    layouts.push(laid(None, false, &format!("no --channels{}", without_planar(input))));
    layouts
}

fn without_planar(input: &InputArgs) -> &'static str {
    if input.planar { " and no --planar" } else { "" }
}

pub(super) fn excerpt(path: &Path, input: &InputArgs, config: &Config, frames: u64) -> Option<Excerpt> {
    Excerpt::of(input.reopen(path, config).ok()?.into_source(Extent::Everything).ok()?, config.air(), frames).ok()
}

/// Whether the configured grid serves as well as the one that the search found.
pub(in crate::cli::files) fn is_as_good(configured: &Finding, searched: &Finding, config: &Config) -> bool {
    let frame = config.cell().frame_samples();
    let apart = (configured.offset_samples % frame).abs_diff(searched.offset_samples);
    apart.min(frame - apart) <= config.cell().spec().max_delay_samples as u64 / 2 + 8
        && configured.count() * 10 >= searched.count() * 9
}
