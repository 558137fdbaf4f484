//! `rangerx station`.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Instant;

use anyhow::bail;
use serde_json::{Value, json};

use super::args::{self, StepFormat};
use super::open::{Needs, at_cell_rate, open};
use crate::cli::{UsageError, say};
use crate::config::Layers;
use crate::pipeline::{Chunk, Counters, Flow, Source, Stop};
use crate::radio::transmitter::Transmitter;
use crate::{Complex32, Config, Correction, Feed, Response, Station, StationState, Verdict};

const ADVICE_AFTER_S: f64 = 5.0;
const NO_BEACON: &str = "check that the base station runs with --beacon, on the same frequency and cell, and the gains";
const NO_RESPONSE: &str = "if no response came, check --feed against the base station's --publish, and --tx-gain";

pub(super) fn run(args: &args::Station) -> anyhow::Result<()> {
    let config = configure(args)?;
    config.cell_for("`rangerx station`")?;
    let feed = args.feed.as_deref().map(Feed::open).transpose();
    let feed =
        feed.map_err(
            |error| if error.is_usage() { UsageError(error.to_string()).into() } else { anyhow::Error::new(error) },
        )?;
    let stop = Stop::on_signals()?;
    let needs = Needs { transmitter: true, whole_frames: true };
    let Some(mut radio) = open(&config, needs, args.duration, &stop)? else { return Ok(()) };
    // This thread also searches for the beacon, which is too much work to put ahead of everything else.
    radio.wants_priority = false;
    let mut terminal = Terminal {
        config: &config,
        station: Station::new(&config),
        feed,
        transmitter: radio.transmitter()?,
        counters: Arc::clone(&radio.counters),
        format: args.format,
        state: StationState::Searching,
    };
    let outcome = terminal.range(at_cell_rate(radio, &config, false)?.as_mut(), args.duration, &stop);
    let mut counts = terminal.station.counts();
    counts.malformed += terminal.feed.as_ref().map_or(0, Feed::malformed);
    counts.late_bursts = terminal.counters.late_bursts.get();
    say(counts);
    outcome?;
    match terminal.state {
        _ if stop.is_requested() => Ok(()),
        StationState::Joined => Ok(()),
        StationState::Ranging | StationState::Searching if args.open_loop && counts.bursts > 0 => Ok(()),
        StationState::Ranging => bail!("the station had not joined by the end of --duration; {NO_RESPONSE}"),
        StationState::Searching if counts.bursts > 0 => bail!("the beacon was lost before the station had joined"),
        StationState::Searching => bail!("no beacon was found; {NO_BEACON}"),
        StationState::Failed(failure) => Err(failure.into()),
    }
}

fn configure(args: &args::Station) -> anyhow::Result<Config> {
    let mut layers = Layers::new();
    if args.open_loop {
        layers.set("station", "power_step_db", 0.0);
        layers.set("station", "max_attempts", 1_000_000_000);
        layers.set("station", "min_backoff_frames", 1);
        layers.set("station", "max_backoff_frames", 1);
    }
    let mut layers = args.config.over(layers)?;
    args.radio.apply(&mut layers);
    // One file can serve both ends.
    layers.set("radio", "beacon", false);
    let config = layers.build()?;
    if config.radio.channels.len() > 1 {
        return Err(UsageError("a station listens on one channel; give one with --channel".to_owned()).into());
    }
    Ok(config)
}

/// A station joined to its radio and its feed.
struct Terminal<'a> {
    config: &'a Config,
    station: Station,
    feed: Option<Feed>,
    transmitter: Transmitter,
    counters: Arc<Counters>,
    format: StepFormat,
    /// As last written out.
    state: StationState,
}

impl Terminal<'_> {
    /// Runs until the station has joined or failed, or the stream ends.
    fn range(&mut self, source: &mut dyn Source, duration_s: Option<f64>, stop: &Stop) -> anyhow::Result<()> {
        let rate_hz = self.config.cell().sample_rate_hz();
        let mut chunk = Chunk::new(source.info().buffer);
        let mut samples = vec![Complex32::ZERO; chunk.samples.capacity()];
        let (mut late_bursts, mut advice_at_s) = (0, ADVICE_AFTER_S);
        while !stop.is_requested() && matches!(self.state, StationState::Searching | StationState::Ranging) {
            chunk.read_at = Instant::now();
            let flow = chunk.refill_from(source)?;
            let signal_s = chunk.end() as f64 / rate_hz;
            if flow == Flow::End || duration_s.is_some_and(|limit_s| signal_s >= limit_s) {
                break;
            }
            if chunk.samples.len() == 0 {
                continue;
            }
            let samples = &mut samples[..chunk.samples.len()];
            chunk.samples.convert(0, 0, samples);
            // Responses go first: those that came while this thread was kept from running are not stale.
            self.hear_responses()?;
            self.station.listen(chunk.start, samples);
            if std::mem::replace(&mut late_bursts, self.counters.late_bursts.get()) != late_bursts {
                self.station.report_late();
            }
            self.follow_state()?;
            let lead_s = chunk.read_at.elapsed().as_secs_f64() + self.config.radio.tx_lead_s;
            self.send_burst(chunk.end() + (lead_s * rate_hz) as u64)?;
            if self.state == StationState::Searching && signal_s > advice_at_s {
                advice_at_s = f64::INFINITY;
                tracing::warn!("no beacon is heard; {NO_BEACON}");
            }
        }
        Ok(())
    }

    fn send_burst(&mut self, earliest_start: u64) -> io::Result<()> {
        let Some(burst) = self.station.next_burst(earliest_start) else { return Ok(()) };
        self.transmitter.send(burst.start, burst.samples);
        let (slot, subchannel, code) = (burst.slot, burst.subchannel, burst.code);
        let (text, mut record) = describe("burst", burst.correction);
        (record["slot"], record["subchannel"], record["code"]) = (slot.into(), subchannel.into(), code.into());
        self.write(&format!("{text}; slot {slot}, subchannel {subchannel}, code {code}"), &record)
    }

    fn hear_responses(&mut self) -> io::Result<()> {
        while let Some(response) = self.feed.as_ref().and_then(Feed::try_next) {
            if let Verdict::Corrected | Verdict::Success | Verdict::Collision | Verdict::Abort =
                self.station.hear(&response)
            {
                let Response { delay_samples, cfo_hz, power_dbfs, status, collision, .. } = response;
                let text = format!(
                    "response  delay  {delay_samples:+8.2} samples, offset    {cfo_hz:+7.1} Hz, power {power_dbfs:5.1} dBFS; {}{}",
                    status.name(),
                    if collision { " (collision)" } else { "" }
                );
                let mut record = json!(response);
                record["type"] = "response".into();
                self.write(&text, &record)?;
            }
        }
        Ok(())
    }

    fn follow_state(&mut self) -> io::Result<()> {
        let before = std::mem::replace(&mut self.state, self.station.state());
        match (self.state, self.station.beacon()) {
            (state, _) if state == before => Ok(()),
            (StationState::Searching, _) => self.write("searching the beacon is lost", &json!({ "type": "searching" })),
            (StationState::Ranging, Some(lock)) => {
                let (hz, ppm, snr_db) = (lock.frequency_offset_hz, lock.clock_offset_ppm, lock.snr_db);
                let text = format!(
                    "beacon    frame {}, carrier {hz:+.0} Hz, clock {ppm:+.1} ppm, SNR {snr_db:.1} dB",
                    lock.frame
                );
                let record = json!({
                    "type": "beacon", "frame": lock.frame, "frequency_offset_hz": hz, "clock_offset_ppm": ppm, "snr_db": snr_db,
                });
                self.write(&text, &record)
            }
            (StationState::Joined, _) => {
                let (text, record) = describe("joined", self.station.correction());
                self.write(&text, &record)
            }
            _ => Ok(()),
        }
    }

    fn write(&self, text: &str, record: &Value) -> io::Result<()> {
        match self.format {
            StepFormat::Table => writeln!(io::stdout(), "{text}"),
            StepFormat::Jsonl => writeln!(io::stdout(), "{record}"),
            StepFormat::None => Ok(()),
        }
    }
}

/// A step that shows how the station sends, for people and for programs.
fn describe(step: &str, correction: Correction) -> (String, Value) {
    let Correction { timing_samples, frequency_hz, power_dbfs } = correction;
    (
        format!(
            "{step:10}timing {timing_samples:+8.2} samples, frequency {frequency_hz:+7.1} Hz, power {power_dbfs:5.1} dBFS"
        ),
        json!({ "type": step, "timing_samples": timing_samples, "frequency_hz": frequency_hz, "power_dbfs": power_dbfs }),
    )
}
