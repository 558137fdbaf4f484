//! Holds the demo's responses against the truth, and passes them back to the stations.

use std::io::{self, Write};

use crossbeam_channel::{Receiver, Sender};

use crate::response::{Event, Sink, Skipped};
use crate::sim::Score;
use crate::station::{JoinScore, SentBurst};
use crate::{Cell, Response, SentStation};

const HEADER: &str = "                          delay, samples          CFO, Hz          SNR, dB
   slot station sub code    sent measured    sent measured    sent measured  response";

pub(super) struct Judge<'a> {
    cell: &'a Cell,
    shows_table: bool,
    has_header: bool,
    bursts: Receiver<Vec<SentBurst>>,
    responses: Sender<Vec<Response>>,
    score: Score,
}

impl<'a> Judge<'a> {
    pub fn new(
        cell: &'a Cell,
        shows_table: bool,
        bursts: Receiver<Vec<SentBurst>>,
        responses: Sender<Vec<Response>>,
    ) -> Self {
        Self { cell, shows_table, has_header: false, bursts, responses, score: Score::default() }
    }

    /// The lines that follow the closing summary.
    pub fn summary(&self, joins: &JoinScore) -> String {
        let Score { sent, missed, ghosts, collisions, collisions_flagged, found, .. } = self.score;
        let JoinScore { switched_on, gave_up, false_successes, .. } = joins;
        let mut text = format!("score      {} of {sent} codes in use found, {ghosts} ghosts, ", sent - missed);
        text += &format!("{collisions_flagged} of {collisions} collisions flagged");
        if found.stations > 0 {
            let cfo_rms_hz = found.cfo_rms() * self.cell.subcarrier_spacing_hz();
            text += &format!("\nrms error  {:.1} samples, {cfo_rms_hz:.1} Hz", found.delay_rms_samples());
        }
        text += &format!("\njoined     {} of {switched_on} stations ({gave_up} gave up, ", joins.joined());
        text += &format!("{false_successes} told success while out of tolerance)");
        if let [Some(median), Some(p99)] = [0.5, 0.99].map(|share| joins.frames_to_join(share)) {
            text += &format!("\njoin time  median {median} frames, p99 {p99} frames");
        }
        text
    }

    fn row(&mut self, slot: u64, burst: &SentBurst, responses: &[Response]) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if !std::mem::replace(&mut self.has_header, true) {
            writeln!(out, "{HEADER}")?;
        }
        let SentStation { subchannel, code, delay_samples, cfo, snr_db, .. } = burst.truth;
        let response = responses.iter().find(|response| (response.subchannel, response.code) == (subchannel, code));
        write!(out, "{slot:7} {:7} {subchannel:3} {code:4}", burst.station)?;
        for (sent, measured) in [
            (delay_samples, response.map(|response| response.delay_samples)),
            (cfo * self.cell.subcarrier_spacing_hz(), response.map(|response| response.cfo_hz)),
            (snr_db, response.map(|response| response.snr_db)),
        ] {
            write!(out, " {sent:7.1} {:>8}", measured.map_or("-".to_owned(), |value| format!("{value:.1}")))?;
        }
        let outcome = response.map(|response| response.flags().next().unwrap_or(response.status.name()));
        writeln!(out, "  {}", outcome.unwrap_or("none"))
    }
}

impl Sink for Judge<'_> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        let (Event::Slot { number: slot, .. } | Event::Skipped(Skipped { slot, .. })) = event else { return Ok(()) };
        let (bursts, responses) = (self.bursts.try_recv().unwrap_or_default(), event.responses());
        // The source ends first.
        self.responses.send(responses.to_vec()).ok();
        let truth: Vec<_> = bursts.iter().map(|burst| burst.truth).collect();
        let detections: Vec<_> = responses.iter().map(Response::detection).collect();
        self.score.add_slot(self.cell, self.cell.subchannels(), &truth, &detections);
        if self.shows_table { bursts.iter().try_for_each(|burst| self.row(slot, burst, responses)) } else { Ok(()) }
    }
}
