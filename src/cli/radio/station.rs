//! `rangerx station`.

mod advice;
mod steps;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;

use self::advice::{Adviser, NO_BEACON};
use self::steps::Steps;
use super::args;
use super::open::{Needs, at_cell_rate, open};
use crate::cli::{UsageError, say};
use crate::config::Layers;
use crate::pipeline::{Chunk, Counters, Flow, Source, Stop, Transmitter};
use crate::{Complex32, Config, Feed, Station, StationState, Verdict};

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
        transmitter: radio.transmitter(config.air())?,
        counters: Arc::clone(&radio.counters),
        steps: Steps::new(args.format)?,
        adviser: Adviser::new(args.feed.as_deref().unwrap_or_default()),
        state: StationState::Searching,
    };
    let outcome = terminal.range(at_cell_rate(radio, &config, false)?.as_mut(), args.duration, &stop);
    let mut counts = terminal.station.counts();
    counts.malformed += terminal.feed.as_ref().map_or(0, Feed::malformed);
    counts.late_bursts = terminal.counters.late_bursts.get();
    say(counts);
    outcome?;
    let has_heard_beacon = terminal.station.beacon().is_some();
    match (terminal.state, terminal.adviser.obstacle()) {
        _ if stop.is_requested() => Ok(()),
        (StationState::Joined, _) => Ok(()),
        (StationState::Failed(failure), _) => Err(failure.into()),
        _ if args.open_loop && counts.bursts > 0 => Ok(()),
        (_, Some(obstacle)) if has_heard_beacon => {
            bail!("the station had not joined by the end of --duration: {obstacle}")
        }
        (StationState::Ranging, _) => bail!("the station had not joined by the end of --duration; {NO_RESPONSE}"),
        (StationState::Searching, _) if counts.bursts > 0 => bail!("the beacon was lost before the station had joined"),
        (StationState::Searching, _) => bail!("no beacon was found; {NO_BEACON}"),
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
    steps: Steps,
    adviser: Adviser<'a>,
    /// As last written out.
    state: StationState,
}

impl Terminal<'_> {
    /// Runs until the station has joined or failed, or the stream ends.
    fn range(&mut self, source: &mut dyn Source, duration_s: Option<f64>, stop: &Stop) -> anyhow::Result<()> {
        let rate_hz = self.config.cell().sample_rate_hz();
        let mut chunk = Chunk::new(source.info().buffer);
        let mut samples = vec![Complex32::ZERO; chunk.samples.capacity()];
        let mut late_bursts = 0;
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
            let feed_known_up = self.feed.as_ref().map_or(Some(Duration::ZERO), Feed::last_known_up);
            self.station.report_feed(feed_known_up);
            self.station.listen(chunk.start, samples);
            if std::mem::replace(&mut late_bursts, self.counters.late_bursts.get()) != late_bursts {
                self.station.report_late();
            }
            self.follow_state()?;
            let lead_s = chunk.read_at.elapsed().as_secs_f64() + self.config.radio.tx_lead_s;
            self.send_burst(chunk.end() + (lead_s * rate_hz) as u64)?;
            self.adviser.follow(&self.station, feed_known_up.is_some(), signal_s);
        }
        Ok(())
    }

    fn send_burst(&mut self, earliest_start: u64) -> io::Result<()> {
        if !self.station.beacon().is_some_and(|lock| self.transmitter.is_unbroken_since(lock.frame_start)) {
            return Ok(());
        }
        let Some(burst) = self.station.next_burst(earliest_start) else { return Ok(()) };
        self.transmitter.send(burst.start, burst.samples);
        self.steps.burst(&burst)
    }

    fn hear_responses(&mut self) -> io::Result<()> {
        while let Some(response) = self.feed.as_ref().and_then(Feed::try_next) {
            self.adviser.has_had_response = true;
            if let Verdict::Corrected | Verdict::Success | Verdict::Collision | Verdict::Abort =
                self.station.hear(&response)
            {
                self.steps.response(&response)?;
            }
        }
        Ok(())
    }

    fn follow_state(&mut self) -> io::Result<()> {
        let before = std::mem::replace(&mut self.state, self.station.state());
        match (self.state, self.station.beacon()) {
            (state, _) if state == before => Ok(()),
            (StationState::Searching, _) => self.steps.searching(),
            (StationState::Ranging, Some(lock)) => self.steps.beacon(&lock),
            (StationState::Joined, _) => self.steps.joined(self.station.correction()),
            _ => Ok(()),
        }
    }
}
