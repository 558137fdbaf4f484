//! The demo of a PRACH cell: devices send preambles at random, and each response is held against the truth.

use std::io::{self, Write};

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::pipeline::Flow;
use crate::pipeline::sources::synthetic::Director;
use crate::response::{Event, Sink, Skipped};
use crate::sim::Score;
use crate::words::{counted, rounded};
use crate::{Config, Response, SentStation, Simulator};

const HEADER: &str = "                         delay, µs          CFO, Hz          SNR, dB
   slot sub preamble    sent measured    sent measured    sent measured  timing advance";

/// Lets the simulator draw its own devices, and tells the [`Examiner`].
pub(super) struct Devices(Sender<Vec<SentStation>>);

pub(super) struct Examiner<'a> {
    config: &'a Config,
    shows_table: bool,
    has_header: bool,
    truth: Receiver<Vec<SentStation>>,
    score: Score,
}

pub(super) fn cast(config: &Config, shows_table: bool) -> (Devices, Examiner<'_>) {
    let (truth_in, truth) = unbounded();
    (Devices(truth_in), Examiner { config, shows_table, has_header: false, truth, score: Score::default() })
}

impl Director for Devices {
    fn direct(&mut self, simulator: &mut Simulator) -> Option<Flow> {
        Some(self.0.send(simulator.next_frame().truth().to_vec()).map_or(Flow::End, |()| Flow::More))
    }
}

impl Examiner<'_> {
    /// The lines that follow the closing summary.
    pub fn summary(&self) -> String {
        let (Score { sent, missed, ghosts, found, .. }, air) = (self.score, self.config.air());
        let mut text =
            format!("score      {} of {sent} preambles in use found, {}", sent - missed, counted(ghosts, "ghost"));
        if found.stations > 0 {
            let delay_us = found.delay_rms_samples() / air.sample_rate_hz * 1e6;
            text += &format!("\nrms error  {delay_us:.2} µs, {:.1} Hz", found.cfo_rms() * air.subcarrier_spacing_hz());
        }
        text
    }

    fn row(&mut self, sent: &SentStation, responses: &[Response]) -> io::Result<()> {
        let (mut out, air) = (io::stdout().lock(), self.config.air());
        if !std::mem::replace(&mut self.has_header, true) {
            writeln!(out, "{HEADER}")?;
        }
        let found = responses.iter().find(|found| (found.subchannel, found.code) == (sent.subchannel, sent.code));
        write!(out, "{:7} {:3} {:8}", sent.slot, sent.subchannel, sent.code)?;
        for (sent, measured) in [
            (sent.delay_samples / air.sample_rate_hz * 1e6, found.map(|found| found.delay_us)),
            (sent.cfo * air.subcarrier_spacing_hz(), found.map(|found| found.cfo_hz)),
            (sent.snr_db, found.map(|found| found.snr_db)),
        ] {
            let measured = measured.map_or("-".to_owned(), |value| format!("{:.1}", rounded(value, 1)));
            write!(out, " {:7.1} {measured:>8}", rounded(sent, 1))?;
        }
        let Some(found) = found else { return writeln!(out, "  none") };
        let flags: String = found.flags().map(|flag| format!(" ({flag})")).collect();
        writeln!(out, "  {}{flags}", found.timing_advance.unwrap_or_default())
    }
}

impl Sink for Examiner<'_> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        let (Event::Slot { .. } | Event::Skipped(Skipped { .. })) = event else { return Ok(()) };
        let (truth, responses) = (self.truth.try_recv().unwrap_or_default(), event.responses());
        let detections: Vec<_> = responses.iter().map(Response::detection).collect();
        self.score.add_slot(self.config.family(), self.config.air().subchannels, &truth, &detections);
        if self.shows_table { truth.iter().try_for_each(|sent| self.row(sent, responses)) } else { Ok(()) }
    }
}
