//! What the bursts of a scan have in common.

use std::collections::BTreeSet;

use super::ScannedBurst;
use super::suggestion::{Suggestion, grid_error, zone_of};
use crate::words::counted;

/// The bursts that are kept for this. Later ones are only counted, so that memory stays flat.
const MAX_KEPT: usize = 2000;
/// The periods that a cell's occasions can have, in milliseconds.
const PERIODS_MS: [u32; 8] = [160, 80, 40, 20, 10, 5, 2, 1];
/// A device that gets no answer sends again, louder by one of these steps.
const RAMP_STEPS_DB: [f32; 3] = [2.0, 4.0, 6.0];
const RAMP_TOLERANCE_DB: f32 = 0.8;
const LISTED: usize = 12;

/// Gathers bursts.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub count: u64,
    pub kept: Vec<ScannedBurst>,
}

impl Findings {
    pub fn add(&mut self, burst: &ScannedBurst) {
        self.count += 1;
        self.kept.extend((self.kept.len() < MAX_KEPT).then_some(burst));
    }

    /// The bursts of the commonest kind, which are taken to be one cell's.
    pub(super) fn main_group(&self) -> Vec<ScannedBurst> {
        let kind = |burst: &ScannedBurst| (burst.shape.symbol_ticks, burst.shape.repetitions);
        let kinds: BTreeSet<_> = self.kept.iter().map(kind).collect();
        let of_kind = |wanted| self.kept.iter().filter(|burst| kind(burst) == wanted).copied().collect::<Vec<_>>();
        kinds.into_iter().map(of_kind).max_by_key(Vec::len).unwrap_or_default()
    }

    /// Labelled lines.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let (bursts, mut lines) = (self.main_group(), vec![("bursts", self.count.to_string())]);
        let Some(first) = bursts.first() else { return lines };
        if self.count > bursts.len() as u64 {
            lines[0].1 += &format!(
                "; the rest is about the {} of the commonest kind in the first {}",
                bursts.len(),
                self.kept.len()
            );
        }
        let formats: BTreeSet<_> = bursts.iter().map(|burst| burst.format).collect();
        let standard = match (first.standard, first.format) {
            ("both", _) => "LTE or NR",
            ("lte", "3") => "LTE; NR calls the same burst format 1",
            ("lte", _) => "LTE",
            _ => "NR",
        };
        lines.push(("format", format!("{} at {} kHz ({standard})", listed(formats), first.spacing_hz / 1e3)));
        let centres = centres_hz(&bursts).into_iter().map(|hz| format!("{:+.4}", hz / 1e6));
        lines.push(("centre", format!("{} MHz", listed(centres))));
        let roots: BTreeSet<_> = bursts.iter().map(|burst| (burst.logical_root, burst.root)).collect();
        lines.push(("roots", listed(roots.into_iter().map(|(logical, root)| format!("{root} (logical {logical})")))));
        lines.extend(period(&bursts).map(|text| ("period", text)));
        lines.extend(ramp(&bursts).map(|text| ("retries", text)));
        if is_mirrored(&bursts) {
            lines.push(("hint", "the spectrum seems to be mirrored: scan again with --swap-iq".to_owned()));
        }
        let doubtful = bursts.iter().filter(|burst| burst.truncated || burst.other_format.is_some()).count();
        if doubtful > 0 {
            let why = "cut short, or too weak to tell formats apart that differ only in their prefix";
            lines.push(("doubt", format!("{}: {why}", counted(doubtful as u64, "burst"))));
        }
        let unknown = "a device's delay, without frame timing. The cyclic shift is counted from where a burst \
                       begins, so an error of one chip in the start is one in the shift";
        lines.push(("unknown", unknown.to_owned()));
        lines
    }

    /// As much of a `[prach]` section as follows from the bursts.
    pub fn suggestion(&self, sample_rate_hz: f64) -> Option<String> {
        let bursts = self.main_group();
        (!bursts.is_empty() && !is_mirrored(&bursts)).then(|| Suggestion::of(&bursts, sample_rate_hz).to_string())
    }
}

fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    let more = if items.len() > LISTED { format!(" and {} more", items.len() - LISTED) } else { String::new() };
    items[..items.len().min(LISTED)].join(", ") + &more
}

/// The median centre of each occasion in frequency, from the lowest.
pub(super) fn centres_hz(bursts: &[ScannedBurst]) -> Vec<f64> {
    let mut centres: Vec<_> = bursts.iter().map(|burst| burst.centre_hz).collect();
    centres.sort_by(f64::total_cmp);
    centres.chunk_by(|a, b| b - a < 0.1 * bursts[0].bandwidth_hz()).map(|group| group[group.len() / 2]).collect()
}

/// The longest period in which all the bursts start at one place, give or take the delays of a cell.
fn period(bursts: &[ScannedBurst]) -> Option<String> {
    let (first, last) = (bursts.first()?, bursts.last()?);
    let slack_ms = (f64::from(first.shape.prefix_ticks) / 30_720.0).min(0.45) + 0.01;
    let off_ms = |burst: &ScannedBurst, period: f64| {
        ((burst.time_s - first.time_s) * 1e3 + slack_ms).rem_euclid(period) - slack_ms
    };
    if (last.time_s - first.time_s) * 1e3 < slack_ms {
        return None;
    }
    let fits = |&period: &u32| bursts.iter().all(|burst| off_ms(burst, period.into()) <= slack_ms);
    Some(match PERIODS_MS.into_iter().find(fits) {
        Some(period) => format!(
            "whole multiples of {period} ms apart, from {:.3} ms",
            (first.time_s * 1e3).rem_euclid(period.into())
        ),
        None => "the bursts start at several places in the 10 ms frame".to_owned(),
    })
}

/// The longest run of bursts that each are one ramping step louder than the last.
fn ramp(bursts: &[ScannedBurst]) -> Option<String> {
    let runs = RAMP_STEPS_DB.into_iter().flat_map(|step_db| {
        let is_retry = move |a: &ScannedBurst, b: &ScannedBurst| {
            b.time_s > a.end_s() && (b.power_dbfs - a.power_dbfs - step_db).abs() < RAMP_TOLERANCE_DB
        };
        bursts.chunk_by(is_retry).map(move |run| (run, step_db))
    });
    // Among many bursts of random power, a short run comes by chance.
    let least = if bursts.len() > 30 { 5 } else { 3 };
    let (run, step_db) = runs.max_by_key(|run| run.0.len()).filter(|run| run.0.len() >= least)?;
    Some(format!(
        "{} bursts from {:.3} s are each {step_db} dB louder than the last: a device that gets no answer",
        run.len(),
        run[0].time_s
    ))
}

/// A mirrored preamble is a valid one of the conjugate root. It shows in NR's subcarriers, which lie a little off the
/// middle of their resource blocks, and in cyclic shifts that no longer fall on the steps of any zone.
pub(super) fn is_mirrored(bursts: &[ScannedBurst]) -> bool {
    let mirrored: Vec<_> = bursts.iter().map(ScannedBurst::mirrored).collect();
    let is_on_grid = |bursts: &[ScannedBurst]| grid_error(&bursts[0], centres_hz(bursts)[0]).1.abs() < 0.4;
    let has_zone = |bursts: &[ScannedBurst]| zone_of(bursts).is_some_and(|zone| zone.is_certain);
    let by_grid = bursts[0].spacing_hz > 2e3 && !is_on_grid(bursts) && is_on_grid(&mirrored);
    !has_zone(bursts) && (by_grid || has_zone(&mirrored))
}
