//! `rangerx run` and `rangerx record`.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::ensure;

use super::calibrate::Calibration;
use super::mirror::MirrorTrial;
use super::open::{Needs, at_cell_rate, open};
use super::{args, beacon, threading};
use crate::Config;
use crate::cli::receive::Reception;
use crate::cli::{UsageError, say};
use crate::config::Layers;
use crate::iq::Description;
use crate::pipeline::{Counters, Stop, Threading};
use crate::radio::link::Opened;
use crate::response::Sink;
use crate::words::counted;

const CALIBRATION_S: f64 = 10.0;
const NO_STATION: &str = "no station found; if stations were sending, check the cell (--config), --frequency, --gain, \
                          --swap-iq, and that they share this radio's frames (--beacon or --frame-reference)";

pub(super) fn run(args: &args::Reception, record: Option<&Path>, calibrate_at_m: Option<f64>) -> anyhow::Result<()> {
    let mut layers = args.config.over(Layers::new())?;
    args.radio.apply(&mut layers);
    if args.beacon {
        layers.set("radio", "beacon", true);
    }
    let mut config = layers.build()?;
    let mut receive = args.receive.clone();
    receive.duration = receive.duration.or(calibrate_at_m.map(|_| CALIBRATION_S));
    // Opening a radio can take a minute, so mistakes in the other flags are looked for first.
    receive.outputs.check()?;
    let mut recording = args.recording.clone();
    recording.rotation = args.rotation.rotation(record.is_some() || receive.outputs.pcap.is_some())?.map(Box::new);
    receive.outputs.rotation = recording.rotation.clone();
    match record {
        Some(out) => recording.check(out)?,
        None if recording.slots_only => return Err(UsageError("--slots-only needs --record".to_owned()).into()),
        None => {}
    }
    for flag in args.radio.transmitter_flags().filter(|_| !config.radio.beacon) {
        tracing::warn!("{flag} has no effect, since nothing is transmitted without --beacon");
    }

    let stop = Stop::on_signals()?;
    let needs = Needs { transmitter: config.radio.beacon, whole_frames: record.is_some() };
    let Some(mut radio) = open(&config, needs, receive.duration, &stop)? else { return Ok(()) };
    config.response.delay_bias_samples += radio.opened.remaining_delay_samples;
    if config.radio.beacon {
        beacon::start(&config, &mut radio)?;
    }
    let threading = threading::choose(&config, &radio.opened, record.is_some());
    radio.shares_core = threading == Threading::Single;
    let (counters, ended_away) = (Arc::clone(&radio.counters), Arc::clone(&radio.ended_away));
    let origin = in_words(&config, &radio.opened);
    let description = Description {
        frequency_hz: Some(radio.opened.frequency_hz),
        hardware: Some(radio.opened.hardware.clone()),
        ..Description::default()
    };
    let source = at_cell_rate(radio, &config, record.is_none())?;
    let mut recorder = record.map(|out| recording.start(out, &config, &source.info(), description)).transpose()?;
    let mut calibration = calibrate_at_m.map(Calibration::new);

    let mut reception = Reception::new(&config, &receive, &origin)?;
    (reception.stop, reception.counters, reception.threading) = (stop, Arc::clone(&counters), threading);
    if let Some(recorder) = &mut recorder {
        reception.taps.push(recorder.tap());
        reception.sinks.push(recorder);
    }
    reception.sinks.extend(calibration.as_mut().map(|calibration| calibration as &mut dyn Sink));
    let (mirror_trial, tap) = MirrorTrial::start(&config, source.info().buffer.channels())?;
    reception.taps.push(tap);
    let outcome = reception.run(source);
    summarise(&counters, config.radio.beacon, threading);
    let is_quiet = counters.responses.get() == 0 && counters.processed_slots.get() > 0;
    let hint = mirror_trial.hint().or(is_quiet.then(|| NO_STATION.to_owned()));
    hint.into_iter().for_each(|hint| say(format_args!("hint       {hint}")));
    match recorder {
        Some(recorder) => recorder.finish(outcome)?,
        None => outcome?,
    }
    ensure!(!ended_away.load(Ordering::Relaxed), "the radio did not come back before the end");
    calibration.map_or(Ok(()), |calibration| calibration.report(&config))
}

/// The radio and its tuning, for the log and the status page.
fn in_words(config: &Config, opened: &Opened) -> String {
    let gain = config.radio.gain_db.map_or("its own gain".to_owned(), |db| format!("gain {db} dB"));
    let transmitter = if config.radio.beacon { "transmitting a beacon" } else { "not transmitting" };
    format!("the radio {} at {} MHz, {gain}, {transmitter}", opened.hardware, opened.frequency_hz.round() / 1e6)
}

fn summarise(counters: &Counters, has_beacon: bool, threading: Threading) {
    if counters.samples.get() == 0 {
        return;
    }
    let overflows = counted(counters.radio_overflows.get(), "overflow");
    say(format_args!("radio      {overflows} reported, {}", counted(counters.radio_restarts.get(), "reopening")));
    if has_beacon {
        say(format_args!("beacons    {} ({} late)", counters.sent_bursts.get(), counters.late_bursts.get()));
    }
    if threading == Threading::Single && counters.overrun_samples.get() > 0 {
        say("hint       unless an output was slow, use more cores with --set radio.thread_per_stage=true");
    }
}
