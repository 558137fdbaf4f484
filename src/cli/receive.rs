//! What every receiving command does once it has a source.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};

use super::outputs::{Fanout, OutputArgs, Outputs, Role};
use super::{say, values};
use crate::Config;
use crate::monitor::Monitor;
use crate::pipeline::{Counters, Pipeline, Source, Stop, Summary, Tap, Threading};
use crate::response::Sink;

/// Later than this after SIGTERM, there is no time to let an open page see that the run has ended.
const LAST_MOMENT_FOR_PAGE: Duration = Duration::from_millis(600);

#[derive(Clone, Debug, clap::Args)]
pub(super) struct ReceiveArgs {
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, help_heading = "Output")]
    pub duration: Option<f64>,
    #[command(flatten)]
    pub outputs: OutputArgs,
}

/// A run of the pipeline, with whatever a command adds to the outputs that the flags ask for.
pub(super) struct Reception<'a> {
    config: &'a Config,
    args: &'a ReceiveArgs,
    /// The cell and where its samples come from, in words.
    heading: String,
    /// Set by Ctrl-C and SIGTERM.
    pub stop: Stop,
    pub counters: Arc<Counters>,
    pub taps: Vec<Box<dyn Tap + 'a>>,
    pub sinks: Vec<&'a mut dyn Sink>,
    pub threading: Threading,
}

impl<'a> Reception<'a> {
    pub fn new(config: &'a Config, args: &'a ReceiveArgs, source: &str) -> anyhow::Result<Self> {
        args.outputs.check()?;
        Ok(Self {
            config,
            args,
            heading: format!("{} from {source}", config.waveform.in_words()),
            stop: Stop::on_signals()?,
            counters: Arc::default(),
            taps: Vec::new(),
            sinks: Vec::new(),
            threading: Threading::PerStage,
        })
    }

    /// Receives to the end, and prints the closing summary, after a fault too.
    pub fn run(mut self, source: Box<dyn Source>) -> anyhow::Result<()> {
        let (air, flags) = (self.config.air(), &self.args.outputs);
        let sample_rate_hz = air.sample_rate_hz;
        let Outputs { sinks: mut outputs, deliveries } = flags.open_feeds(self.config)?;
        let start_monitor = |address| {
            Monitor::start(address, &self.heading, air, Arc::clone(&self.counters), deliveries.clone()).with_context(
                || format!("cannot listen on {address} (--http needs an address of this host and a free port)"),
            )
        };
        let monitor = flags.http.map(start_monitor).transpose()?;
        if let Some(monitor) = &monitor {
            self.taps.push(monitor.tap(source.info().buffer.channels()));
            outputs.push((Role::Named, monitor.sink()));
        }
        outputs.extend(flags.open_files(self.config)?);
        tracing::info!("receiving {}", self.heading);
        let mut sinks: Vec<(Role, &mut dyn Sink)> = Vec::new();
        sinks.extend(outputs.iter_mut().map(|(role, sink)| (*role, sink.as_mut() as &mut dyn Sink)));
        sinks.extend(self.sinks.into_iter().map(|sink| (Role::Command, sink as &mut dyn Sink)));
        let mut fanout = Fanout::new(sinks, self.taps.iter().any(|tap| tap.is_output()), self.stop.clone());
        let pipeline = Pipeline {
            family: self.config.family(),
            detector: &self.config.detector,
            responder: self.config.responder(),
            limit_samples: self.args.duration.map(|seconds| (seconds * sample_rate_hz).round() as u64),
            stop: self.stop,
            counters: Arc::clone(&self.counters),
            threading: self.threading,
        };
        let started = Instant::now();
        let outcome = pipeline.run(source, self.taps, vec![&mut fanout]);
        // As text: a broken pipe as the error's source would pass for a closed standard output.
        let outcome = outcome.and(fanout.failure.map_or(Ok(()), |failure| Err(anyhow!(failure))));
        let elapsed = started.elapsed();
        // Closing a feed settles its count of drops.
        drop(outputs);
        if outcome.is_ok() || self.counters.samples.get() > 0 {
            say(Summary { counters: &self.counters, sample_rate_hz, elapsed });
            deliveries.iter().for_each(say);
        }
        let has_time = Stop::time_since_termination().is_none_or(|time| time < LAST_MOMENT_FOR_PAGE);
        monitor.filter(|_| has_time).into_iter().for_each(Monitor::finish);
        outcome
    }
}
