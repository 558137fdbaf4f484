//! `rangerx demo`.

mod devices;
mod judge;
mod stage;

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, PoisonError};

use crossbeam_channel::unbounded;

use super::config_args::ConfigArgs;
use super::outputs::Format;
use super::receive::{ReceiveArgs, Reception};
use super::{say, values};
use crate::config::Layers;
use crate::iq::SampleFormat;
use crate::pipeline::sources::{paced::Paced, synthetic::Synthetic};
use crate::station::Crowd;
use crate::{Config, Simulator};
use judge::Judge;
use stage::Stage;

const DEFAULT_STATIONS: usize = 16;
const PRACH_DURATION_S: f64 = 1.0;

/// Watch simulated stations collide, retry and join a cell, in real time, scored against the truth
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx demo
  rangerx demo --http 8080
  rangerx demo --config lte-10mhz
  rangerx demo --config cell-10mhz --stations 100 --format none")]
pub(super) struct Args {
    /// The stations switched on together; another group follows once they are done [default: 16, with
    /// a short backoff so that they collide]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..=1000))]
    stations: Option<u16>,
    /// The cell's sample rate, in place of the configured one
    #[arg(long, value_name = "HZ", value_parser = values::hertz)]
    sample_rate: Option<f64>,
    /// Round the samples as a radio with this format would, by its SigMF name
    #[arg(long, value_name = "FORMAT")]
    sample_format: Option<SampleFormat>,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    receive: ReceiveArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut layers = Layers::new();
    layers.set("sim", "snr_db", vec![0, 30]);
    layers.set("sim", "fractional_delays", true);
    if args.stations.is_none() {
        // So few stations would seldom meet with the usual backoff.
        layers.set("station", "min_backoff_frames", 2);
    }
    let mut layers = args.config.over(layers)?;
    args.sample_rate.iter().for_each(|&hz| layers.set(layers.cell_section(), "sample_rate_hz", hz));
    if let Some(format) = args.sample_format.filter(|format| !format.is_float()) {
        layers.set("sim", "adc_bits", (4 * format.sample_bytes() as i64).min(24));
    }
    let config = layers.build()?;
    let listed_stations = Some(config.sim.stations.len()).filter(|&count| count > 0);
    let group_size = args.stations.map(usize::from).or(listed_stations).unwrap_or(DEFAULT_STATIONS);

    // The demo's own table, with the truth in it, takes the place of the usual one.
    let mut receive = args.receive.clone();
    receive.outputs.check()?;
    let shows_table = receive.outputs.format == Format::Table;
    if shows_table {
        receive.outputs.format = Format::None;
    }
    // Someone who asks for the page at a terminal wants time to look at it, and its address to stay on the screen.
    let is_watched = receive.outputs.http.is_some() && (io::stdout().is_terminal() || io::stderr().is_terminal());
    let shows_table = shows_table && !(is_watched && receive.duration.is_none());
    if is_watched && receive.duration.is_none() {
        say("The cell runs until Ctrl-C. Open the status page to watch it.");
        receive.duration = Some(f64::INFINITY);
    }

    if config.prach_cell().is_some() {
        return show_devices(args, &config, receive, shows_table);
    }

    let crowd = Arc::new(Mutex::new(Crowd::new(&config)));
    let ((bursts_in, bursts), (responses_in, responses)) = (unbounded(), unbounded());
    let stage = Stage::new(config.cell(), Arc::clone(&crowd), group_size, receive.duration, bursts_in, responses);
    let mut judge = Judge::new(config.cell(), shows_table, bursts, responses_in);
    let mut reception = Reception::new(&config, &receive, "simulated stations")?;
    reception.sinks.push(&mut judge);
    reception
        .run(Box::new(Paced::new(Synthetic::new(Simulator::new(&config), stage), config.cell().sample_rate_hz())))?;
    say(judge.summary(&crowd.lock().unwrap_or_else(PoisonError::into_inner).score));
    Ok(())
}

fn show_devices(args: &Args, config: &Config, mut receive: ReceiveArgs, shows_table: bool) -> anyhow::Result<()> {
    if args.stations.is_some() {
        config.cell_for("--stations (use --set sim.stations_per_subchannel=COUNT)")?;
    }
    receive.duration = receive.duration.or(Some(PRACH_DURATION_S));
    let (devices, mut examiner) = devices::cast(config, shows_table);
    let mut reception = Reception::new(config, &receive, "simulated devices")?;
    reception.sinks.push(&mut examiner);
    reception.run(Box::new(Paced::new(Synthetic::new(Simulator::new(config), devices), config.sample_rate_hz())))?;
    say(examiner.summary());
    Ok(())
}
