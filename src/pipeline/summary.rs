//! The closing summary.

use std::fmt;
use std::time::Duration;

use super::Counters;
use crate::response::SkipReason;
use crate::words::counted;

/// A run's totals, for people.
#[derive(Debug)]
pub(crate) struct Summary<'a> {
    pub counters: &'a Counters,
    pub sample_rate_hz: f64,
    pub elapsed: Duration,
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counters = self.counters;
        let (processed, lost, skipped) =
            (counters.processed_slots.get(), counters.lost_slots.get(), counters.all_skipped_slots());
        writeln!(out, "slots      {} ({processed} processed, {lost} lost, {skipped} skipped)", counters.slots())?;
        for (reason, count) in SkipReason::ALL.iter().zip(&counters.skipped_slots).filter(|(_, count)| count.get() > 0)
        {
            writeln!(out, "skipped    {}: {}", count.get(), reason.explanation())?;
        }
        write!(out, "responses  {} ({}", counters.responses.get(), counted(counters.collisions.get(), "collision"))?;
        for (count, flag) in [(&counters.out_of_range, "out of range"), (&counters.disturbed, "disturbed")] {
            if count.get() > 0 {
                write!(out, ", {} {flag}", count.get())?;
            }
        }
        writeln!(out, ")")?;
        write!(out, "losses     {} samples in {}", counters.lost_samples.get(), counted(counters.gaps.get(), "gap"))?;
        match counters.overrun_samples.get() {
            0 => writeln!(out)?,
            samples => writeln!(out, " ({samples} samples dropped because the receiver or an output was behind)")?,
        }
        let milliseconds = |share| counters.latency.quantile(share).map(|latency| latency.as_secs_f64() * 1e3);
        if let [Some(p50), Some(p99), Some(max)] = [0.5, 0.99, 1.0].map(milliseconds) {
            writeln!(out, "latency    p50 {p50:.3} ms, p99 {p99:.3} ms, max {max:.3} ms")?;
        }
        let (signal_s, elapsed_s) = (counters.samples.get() as f64 / self.sample_rate_hz, self.elapsed.as_secs_f64());
        write!(out, "speed      {:.1}x real time ({signal_s:.3} s of signal in {elapsed_s:.3} s)", signal_s / elapsed_s)
    }
}
