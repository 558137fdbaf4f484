//! The counters in Prometheus's text format.

use std::fmt::{self, Display, Formatter};

use super::view::{Health, View};
use crate::response::SkipReason;

pub(super) struct Metrics<'a>(pub &'a View);

impl Display for Metrics<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let View { counters, deliveries, .. } = self.0;
        // First, so that a page that says the receiver has stopped holds the final figures.
        let is_running = self.0.health() != Health::Stopped;
        family(out, "running", "1 until the receiver stops.", [(String::new(), u8::from(is_running))])?;
        for (name, help, value) in [
            ("slots_total", "Ranging slots: processed, lost or skipped.", counters.slots()),
            ("processed_slots_total", "Slots that went through the detector.", counters.processed_slots.get()),
            ("lost_slots_total", "Slots touched by a loss of samples.", counters.lost_slots.get()),
            ("responses_total", "Ranging responses.", counters.responses.get()),
            ("collisions_total", "Responses flagged as collisions.", counters.collisions.get()),
            ("out_of_range_total", "Responses to stations outside the cell's range.", counters.out_of_range.get()),
            ("disturbed_total", "Responses flagged as disturbed.", counters.disturbed.get()),
            ("samples_total", "Samples received, in each channel.", counters.samples.get()),
            ("lost_samples_total", "Samples lost.", counters.lost_samples.get()),
            ("overrun_samples_total", "Samples lost because a stage was behind.", counters.overrun_samples.get()),
            ("gaps_total", "Runs of lost samples.", counters.gaps.get()),
            ("radio_overflows_total", "Overflows that the radio's driver reported.", counters.radio_overflows.get()),
            ("radio_restarts_total", "Times that the radio was reopened.", counters.radio_restarts.get()),
            ("beacons_total", "Beacons handed to the radio.", counters.sent_bursts.get()),
            ("late_beacons_total", "Beacons that missed their time.", counters.late_bursts.get()),
        ] {
            family(out, name, help, [(String::new(), value)])?;
        }
        let skipped = SkipReason::ALL.iter().zip(&counters.skipped_slots);
        let skipped = skipped.map(|(reason, slots)| (label("reason", reason), slots.get()));
        family(out, "skipped_slots_total", "Slots that arrived and could not be trusted.", skipped)?;

        let feeds = || deliveries.iter().map(|feed| (label("url", &feed.url), feed));
        let (messages, dropped) = ("Messages for a --publish output.", "Messages that a subscriber did not get.");
        family(out, "published_messages_total", messages, feeds().map(|(url, feed)| (url, feed.messages())))?;
        family(out, "dropped_messages_total", dropped, feeds().map(|(url, feed)| (url, feed.dropped())))?;

        let levels = self.0.signal().levels;
        let antennas = || levels.iter().enumerate().map(|(index, level)| (label("antenna", index.to_string()), level));
        let (mean, clipped) = ("Mean power in the latest slots.", "Samples in slots with I or Q at full scale.");
        family(out, "level_dbfs", mean, antennas().map(|(antenna, level)| (antenna, level.mean_dbfs)))?;
        family(
            out,
            "clipped_samples_total",
            clipped,
            antennas().map(|(antenna, level)| (antenna, level.clipped_samples)),
        )?;
        self.latency(out)
    }
}

impl Metrics<'_> {
    fn latency(&self, out: &mut Formatter<'_>) -> fmt::Result {
        const NAME: &str = "rangerx_latency_seconds";
        let latency = &self.0.counters.latency;
        writeln!(out, "# HELP {NAME} From reading a slot's last sample to having published its responses.")?;
        writeln!(out, "# TYPE {NAME} histogram")?;
        for (bound, count) in latency.cumulative_by_octave() {
            writeln!(out, "{NAME}_bucket{{le=\"{:.6}\"}} {count}", bound.as_secs_f64())?;
        }
        let count = latency.count();
        writeln!(out, "{NAME}_bucket{{le=\"+Inf\"}} {count}")?;
        writeln!(out, "{NAME}_sum {}\n{NAME}_count {count}", latency.sum().as_secs_f64())
    }
}

/// A counter if its name ends in `_total`, or else a gauge.
fn family(
    out: &mut Formatter<'_>,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (String, impl Display)>,
) -> fmt::Result {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    writeln!(out, "# HELP rangerx_{name} {help}\n# TYPE rangerx_{name} {kind}")?;
    samples.into_iter().try_for_each(|(labels, value)| writeln!(out, "rangerx_{name}{labels} {value}"))
}

/// JSON quotes a string as Prometheus does.
fn label(name: &str, value: impl serde::Serialize) -> String {
    format!("{{{name}={}}}", serde_json::json!(value))
}
