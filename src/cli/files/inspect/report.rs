//! What `inspect` prints.

use std::io::{self, Write};

use super::measured::Totals;
use crate::iq::{Levels, Recording};
use crate::ranging::survey::Finding;
use crate::words::counted;
use crate::{Cell, Detection};

/// Labelled lines.
#[derive(Default)]
pub(super) struct Report(Vec<(&'static str, String)>);

impl Report {
    pub fn add(&mut self, label: &'static str, text: impl Into<String>) {
        self.0.push((label, text.into()));
    }

    pub fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn print(&self) -> io::Result<()> {
        let mut out = io::stdout().lock();
        self.0.iter().try_for_each(|(label, text)| writeln!(out, "{label:11}{text}"))
    }

    /// What the file says of itself.
    pub fn describe(&mut self, recording: &Recording, rate_hz: f64) {
        let Recording { name, description, format, full_scale, stored_channels, .. } = recording;
        self.add("file", format!("{name} ({})", description.container));
        self.add(
            "format",
            format!("{format}, full scale {full_scale}, {}", counted(*stored_channels as u64, "channel")),
        );
        let origin = match description.sample_rate_hz {
            None => " (assumed: the file states none)",
            Some(_) if description.rate_is_from_name => " (from its name)",
            Some(_) => "",
        };
        self.add("rate", format!("{} Msps{origin}", rate_hz / 1e6));
        let facts = [
            ("frequency", description.frequency_hz.map(|hz| format!("{} MHz", hz / 1e6))),
            ("time", description.started_at.map(|time| time.to_string())),
            ("hardware", description.hardware.clone()),
            ("cell", description.config.as_ref().map(|_| "stored in the recording".to_owned())),
            ("content", description.is_slots_only.then(|| "the ranging slots only".to_owned())),
        ];
        self.0.extend(facts.into_iter().filter_map(|(label, text)| Some((label, text?))));
    }

    /// What its samples came to.
    pub fn measure(&mut self, totals: &Totals, rate_hz: f64) {
        let cut_short = if totals.was_interrupted { ", read until the interruption" } else { "" };
        self.add("length", format!("{} samples, {:.6} s{cut_short}", totals.samples, totals.samples as f64 / rate_hz));
        let mut for_each_channel = |label, text: fn(&Levels) -> String| {
            self.add(label, totals.levels.iter().map(text).collect::<Vec<_>>().join(" | "));
        };
        for_each_channel("level", |levels| {
            format!("{:.1} dBFS, peak {:.1} dBFS", levels.power_dbfs(), levels.peak_dbfs())
        });
        for_each_channel("DC", |levels| format!("{:.1} dBFS", levels.dc_dbfs()));
        for_each_channel("clipping", |levels| match levels.clipped_share() {
            0.0 => "none".to_owned(),
            share => format!("{:.4}% of the samples", 100.0 * share),
        });
        if totals.levels.iter().any(|levels| levels.other_samples > 0) {
            for_each_channel("not finite", |levels| counted(levels.other_samples, "sample"));
        }
        let places: Vec<_> =
            totals.first_gaps.iter().map(|gap| format!("{} at {}", gap.end - gap.start, gap.start)).collect();
        let more = if totals.gaps > places.len() as u64 { ", ..." } else { "" };
        match totals.gaps {
            0 => self.add("gaps", "none marked"),
            gaps => {
                self.add("gaps", format!("{gaps}, {} samples lost: {}{more}", totals.lost_samples, places.join(", ")))
            }
        }
        if totals.untimed_samples > 0 {
            self.add("untimed", format!("{} samples came while the frame timing was unknown", totals.untimed_samples));
        }
    }

    pub fn list_slot(&mut self, number: u64, start: u64, stations: &[Detection], cell: &Cell) {
        self.add("slot", format!("{number}, from sample {start}: {}", counted(stations.len() as u64, "station")));
        for Detection { subchannel, code, delay_samples, cfo, snr_db, collision, .. } in stations {
            let (cfo_hz, flag) =
                (f64::from(*cfo) * cell.subcarrier_spacing_hz(), if *collision { ", collision" } else { "" });
            let values = format!("{delay_samples:6.1} samples, {cfo_hz:+5.0} Hz, {snr_db:4.1} dB");
            self.add("", format!("subchannel {subchannel} code {code}: {values}{flag}"));
        }
    }
}

pub(super) fn stations(finding: &Finding) -> String {
    format!(
        "{} in the first {}",
        counted(finding.count() as u64, "station"),
        counted(finding.slots.len() as u64, "slot")
    )
}
