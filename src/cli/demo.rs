//! `rangerx demo`.

use std::io::{self, Write};

use crossbeam_channel::{Receiver, unbounded};

use super::config_args::ConfigArgs;
use super::outputs::Format;
use super::receive::{ReceiveArgs, Reception};
use super::say;
use crate::config::Layers;
use crate::pipeline::Flow;
use crate::pipeline::sources::{paced::Paced, synthetic::Synthetic};
use crate::response::{Event, Sink};
use crate::sim::Score;
use crate::{Cell, Detection, Response, SentStation, Simulator};

const DEFAULT_DURATION_S: f64 = 3.0;

/// Receive a simulated cell in real time, and score the result against the truth
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  rangerx demo\n  rangerx demo --config cell-10mhz --set sim.snr_db=6")]
pub(super) struct Args {
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    receive: ReceiveArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut layers = Layers::new();
    layers.set("sim", "load", 0.001);
    let config = args.config.over(layers)?.build()?;
    let mut receive = args.receive.clone();
    receive.duration.get_or_insert(DEFAULT_DURATION_S);
    let shows_table = receive.outputs.format == Format::Table;
    if shows_table {
        receive.outputs.format = Format::None;
        writeln!(
            io::stdout(),
            "   slot  sub code   delay sent measured   CFO Hz sent measured   SNR dB sent measured"
        )?;
    }
    let (truth_in, truth) = unbounded();
    let source = Synthetic::new(Simulator::new(&config), move |simulator: &mut Simulator| {
        truth_in.send(simulator.next_frame().truth().to_vec()).map_or(Flow::End, |()| Flow::More)
    });
    let mut judge = Judge { cell: config.cell(), truth, shows_table, score: Score::default() };
    let mut reception = Reception::new(&config, &receive)?;
    reception.sinks.push(&mut judge);
    reception.run(Box::new(Paced::new(source, config.cell().sample_rate_hz())))?;
    let Score { sent, missed, ghosts, found, .. } = judge.score;
    say(format_args!(
        "score      {} of {sent} stations found, {ghosts} ghosts; rms error {:.1} samples, {:.1} Hz",
        sent - missed,
        found.delay_rms_samples(),
        found.cfo_rms() * config.cell().subcarrier_spacing_hz(),
    ));
    Ok(())
}

/// Holds each slot's responses against its truth.
struct Judge<'a> {
    cell: &'a Cell,
    truth: Receiver<Vec<SentStation>>,
    shows_table: bool,
    score: Score,
}

impl Sink for Judge<'_> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        let truth = self.truth.try_recv().unwrap_or_default();
        let Event::Slot { number, responses } = event else { return Ok(()) };
        let detections: Vec<_> = responses.iter().map(Response::detection).collect();
        self.score.add_slot(self.cell, self.cell.subchannels(), &truth, &detections);
        let spacing_hz = self.cell.subcarrier_spacing_hz();
        for sent in truth.iter().filter(|_| self.shows_table) {
            let SentStation { subchannel, code, delay_samples, cfo, snr_db, .. } = *sent;
            let found = detections.iter().find(|found| (found.subchannel, found.code) == (subchannel, code));
            let measured = |value: fn(&Detection) -> f32, scale: f64| {
                found.map_or("missed".to_owned(), |found| format!("{:.1}", f64::from(value(found)) * scale))
            };
            writeln!(
                io::stdout(),
                "{number:7} {subchannel:4} {code:4} {delay_samples:12.1} {:>8} {:13.1} {:>8} {snr_db:13.1} {:>8}",
                measured(|found| found.delay_samples, 1.0),
                cfo * spacing_hz,
                measured(|found| found.cfo, spacing_hz),
                measured(|found| found.snr_db, 1.0),
            )?;
        }
        Ok(())
    }
}
