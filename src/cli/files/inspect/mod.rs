//! `rangerx inspect`.

mod measured;
mod picture;
mod report;

use std::fs;
use std::path::PathBuf;

use anyhow::Context;

use super::hints::{self, Reading};
use super::input::{InputArgs, Opened, QuitOnSignal, condition};
use super::record::{check_absent, unwritable};
use crate::cli::UsageError;
use crate::cli::config_args::ConfigArgs;
use crate::cli::prach::{self, Request};
use crate::pipeline::{Excerpt, Extent, Stop};
use crate::ranging::survey::{Finding, find_beacon, find_slots, is_on_grid, stations_at};
use crate::{Config, Detection, Slot, textbook};
use measured::Measured;
use picture::Picture;
use report::Report;

const SEARCHED_FRAMES: u64 = 48;

/// Describe a recording, find its ranging slots, and draw one
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx inspect cell.sigmf-meta
  rangerx inspect cell --slot 3 --subchannel 1 --picture slot.svg")]
pub(crate) struct Args {
    /// A recording in any form that is read, - for standard input, or zmq+tcp://HOST:PORT
    file: PathBuf,
    /// Draw a slot's spectrum, eigenvalues, MUSIC spectra and delay profile
    #[arg(long, value_name = "FILE.svg")]
    picture: Option<PathBuf>,
    /// The slot to list and draw [default: the busiest near the start]
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(u64).range(..1 << 36))]
    slot: Option<u64>,
    /// The subchannel to draw [default: the busiest]
    #[arg(long, value_name = "NUMBER", requires = "picture")]
    subchannel: Option<usize>,
    /// Overwrite an existing picture
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    config: ConfigArgs,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let quit_on_signal = QuitOnSignal::new()?;
    let opened = args.input.open(&args.file, &args.config)?;
    args.check(&opened)?;
    let knows_grid = args.input.trusts_stored_cell(&opened, &args.config);
    let Opened { recording, config, rate_hz, shift_hz, .. } = opened;
    let mut report = Report::default();
    report.describe(&recording, rate_hz);
    let (name, can_reopen) = (recording.name.clone(), recording.can_reopen());
    let measured = Measured::new(recording, Stop::on_signals()?);
    drop(quit_on_signal);

    let mut ranging = Report::default();
    let (mut has_stations, mut reading, mut shown) = (false, None, Ok(()));
    match condition(Box::new(measured.clone()), &name, rate_hz, shift_hz, config.air(), Extent::Everything) {
        Ok(source) if config.ranging_cell().is_none() => {
            let request =
                Request { slot: args.slot, subchannel: args.subchannel, picture: args.picture.as_deref(), name: &name };
            match prach::inspect(source, &config, &request, &mut |label, text| ranging.add(label, text)) {
                Ok(devices) => has_stations = devices > 0,
                Err(refusal) => shown = Err(refusal),
            }
        }
        Ok(source) => {
            let mut excerpt = Excerpt::of(source, config.air(), SEARCHED_FRAMES)?;
            let mut advice = Report::default();
            let finding = place_slots(&excerpt, &config, knows_grid, &mut ranging, &mut advice);
            has_stations = finding.count() > 0;
            let is_moved = finding.offset_samples != config.cell().spec().slot_offset_samples;
            let is_confirmed = knows_grid || (args.input.channels.is_none() && is_on_grid(&excerpt, config.cell()));
            if !has_stations || is_moved || !is_confirmed {
                reading = match can_reopen {
                    true => Reading::best_of_file(&args.file, &args.input, &config),
                    false => Reading::best_of(&mut excerpt, &args.input, &config),
                };
                // A search finds a few ghosts on a mirrored spectrum or in the wrong cell, so its offset is no advice.
                reading = reading.filter(|reading| !reading.sample_flags.is_empty());
            }
            if reading.is_none() {
                ranging.append(advice);
            }
            if args.picture.is_some() || args.slot.is_some() {
                shown = args.show_slot(&mut excerpt, &config, &finding, &name, &mut ranging);
            }
        }
        Err(refusal) if args.picture.is_some() || args.slot.is_some() => shown = Err(refusal),
        Err(refusal) => {
            ranging.add("slots", refusal.to_string().replacen(&name, "not looked for", 1));
            let is_searchable = can_reopen && config.ranging_cell().is_some();
            reading = is_searchable.then(|| Reading::best_of_file(&args.file, &args.input, &config)).flatten();
        }
    }
    let totals = measured.finish()?;
    report.measure(&totals, rate_hz);
    report.append(ranging);
    let reading = reading.and_then(|reading| reading.hint());
    hints::from_levels(&totals.levels[0]).into_iter().chain(reading.clone()).for_each(|hint| report.add("hint", hint));
    if !has_stations && reading.is_none() && can_reopen {
        prach::hints(&args.file, &args.input, &config).into_iter().for_each(|hint| report.add("hint", hint));
    }
    report.print()?;
    shown
}

/// The frame grid by the best evidence there is: the beacon, the recording's own word, or a search. What a
/// search suggests goes into `advice`.
fn place_slots(
    excerpt: &Excerpt,
    config: &Config,
    knows_grid: bool,
    report: &mut Report,
    advice: &mut Report,
) -> Finding {
    let (cell, detector) = (config.cell(), || config.detector(excerpt.channels()));
    let configured = stations_at(excerpt, cell, detector(), cell.spec().slot_offset_samples);
    report.add("slots", format!("at offset {}: {}", configured.offset_samples, report::stations(&configured)));
    if let Some(lock) = find_beacon(excerpt, cell) {
        let frame = cell.frame_samples();
        let first_frame = lock.frames_at(excerpt.span.start as f64).ceil() as i64 as u64;
        let offset = (lock.start_of(first_frame).round() as u64 + cell.spec().slot_offset_samples) % frame;
        let (snr_db, offset_hz) = (lock.snr_db, lock.frequency_offset_hz);
        report.add(
            "beacon",
            format!(
                "{snr_db:.0} dB, {offset_hz:+.0} Hz, puts the slots at offset {offset}; replay --beacon follows it"
            ),
        );
        return stations_at(excerpt, cell, detector(), offset);
    }
    match (!knows_grid || configured.count() == 0).then(|| find_slots(excerpt, cell, detector)) {
        Some(Some(searched)) if !hints::is_as_good(&configured, &searched, config) => {
            let offset = searched.offset_samples;
            advice.add("likely", format!("at offset {offset}: {}", report::stations(&searched)));
            advice.add("", format!("replay with --set waveform.slot_offset_samples={offset}"));
            advice.add("", "delays are then only relative: nothing in the file shows when the frame began");
            return searched;
        }
        Some(Some(_)) => {
            advice.add("", "that offset fits; delays are only relative unless the file began with a frame")
        }
        Some(None) => advice.add("", "no other offset shows ranging in these frames; --start looks further on"),
        None => {}
    }
    configured
}

impl Args {
    fn check(&self, opened: &Opened) -> anyhow::Result<()> {
        let subchannels = opened.config.air().subchannels;
        if self.subchannel.is_some_and(|subchannel| subchannel >= subchannels) {
            return Err(UsageError(format!("--subchannel: this cell's are 0 to {}", subchannels - 1)).into());
        }
        let Some(path) = &self.picture else { return Ok(()) };
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
            return Err(UsageError("--picture writes SVG; end its name in .svg".to_owned()).into());
        }
        check_absent(path, self.force)
    }

    /// Lists one slot's stations, and draws it if asked.
    fn show_slot(
        &self,
        excerpt: &mut Excerpt,
        config: &Config,
        finding: &Finding,
        name: &str,
        report: &mut Report,
    ) -> anyhow::Result<()> {
        let (cell, offset) = (config.cell(), finding.offset_samples);
        let busiest = finding.slots.iter().rev().max_by_key(|slot| slot.1.len());
        let number = self.slot.or(busiest.map(|slot| (slot.0 - offset) / cell.frame_samples())).unwrap_or(0);
        let start = offset + number * cell.frame_samples();
        excerpt.extend(start..start + cell.slot_samples() as u64)?;
        let samples = excerpt.cut(start, cell.slot_samples()).ok_or_else(|| {
            UsageError(format!(
                "slot {number} is not in the recording, or a gap touches it; choose another with --slot"
            ))
        })?;
        let (mut detector, mut slot) = (config.detector(excerpt.channels()), Slot::new(cell, excerpt.channels()));
        detector.demodulator().demodulate(&mut samples.clone(), &mut slot).with_context(|| format!("slot {number}"))?;
        let known = finding.slots.iter().find(|slot| slot.0 == start);
        let stations = known.map_or_else(|| detector.detect(&slot).to_vec(), |slot| slot.1.clone());
        report.list_slot(number, start, &stations, cell);
        let Some(path) = &self.picture else { return Ok(()) };
        let subchannel = self.subchannel.unwrap_or_else(|| busiest_subchannel(&stations));
        let picture = Picture {
            title: format!("{name}: slot {number}, subchannel {subchannel}"),
            cell,
            subchannel,
            samples: &samples[..cell.slot_samples()],
            analysis: textbook::analyse(cell, &slot, subchannel),
            stations: stations.into_iter().filter(|station| station.subchannel == subchannel).collect(),
        };
        fs::write(path, picture.to_svg()?).with_context(|| unwritable(path))?;
        report.add("picture", format!("{}, of subchannel {subchannel}", path.display()));
        Ok(())
    }
}

fn busiest_subchannel(stations: &[Detection]) -> usize {
    let groups = stations.chunk_by(|a, b| a.subchannel == b.subchannel);
    groups.rev().max_by_key(|group| group.len()).map_or(0, |group| group[0].subchannel)
}
