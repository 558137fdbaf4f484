//! `rangerx scan`.

mod annotations;
mod listing;
mod picture;
mod spectrogram;

use std::fs;
use std::io::{self, IsTerminal};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Context;
use num_complex::Complex32;

use super::config_args::ConfigArgs;
use super::files::{InputArgs, QuitOnSignal};
use super::outputs::Format;
use super::progress::StreamProgress;
use super::radio::TuningArgs;
use super::{UsageError, say, values};
use crate::iq::Description;
use crate::pipeline::sources::shifted::Shifted;
use crate::pipeline::{Chunk, Flow, Source, Stop, Tap};
use crate::prach::scan::{Findings, LOWEST_RATE_HZ};
use crate::{Config, ScannedBurst, Scanner};
use annotations::Annotator;
use listing::Listing;
use spectrogram::Spectrogram;

/// Find LTE and NR random access in a recording or on a radio, knowing only the sample rate
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  rangerx scan uplink.sigmf-meta --picture bursts.svg
  rangerx scan uplink.cf32 --sample-rate 23.04M --format jsonl
  rangerx scan --device driver=uhd --frequency 1747.5MHz --sample-rate 23.04M")]
pub(super) struct Args {
    /// Anything that `replay` reads
    file: Option<PathBuf>,
    /// How bursts are written to standard output
    #[arg(long, default_value = "table")]
    format: Format,
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    duration: Option<f64>,
    /// Draw a spectrogram with each burst boxed
    #[arg(long, value_name = "FILE.svg")]
    picture: Option<PathBuf>,
    /// Save the samples as OUT.sigmf-meta and OUT.sigmf-data, with the bursts as annotations
    #[arg(long, value_name = "OUT")]
    record: Option<PathBuf>,
    /// Add the bursts to the annotations of the SigMF recording that is scanned
    #[arg(long, requires = "file", conflicts_with_all = ["record", "start", "shift", "swap_iq"])]
    annotate: bool,
    /// Overwrite an existing picture or recording
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    tuning: TuningArgs,
    #[command(flatten)]
    config: ConfigArgs,
}

/// A stream at its own rate.
pub(super) struct Stream {
    source: Box<dyn Source>,
    name: String,
    rate_hz: f64,
    description: Description,
    /// The stream index of the first sample, and of the end where that is known.
    first_index: u64,
    end_index: Option<u64>,
    /// In the gaps so far.
    lost_samples: u64,
}

impl Stream {
    fn of_recording(opened: super::files::Opened) -> Self {
        let (recording, rate_hz, shift_hz) = (opened.recording, opened.rate_hz, opened.shift_hz);
        let (name, mut description) = (recording.name.clone(), recording.description.clone());
        description.frequency_hz = description.frequency_hz.map(|hz| hz - shift_hz);
        let (first_index, end_index, source) = (recording.first_index(), recording.end_index(), Box::new(recording));
        let source: Box<dyn Source> =
            if shift_hz == 0.0 { source } else { Box::new(Shifted::new(source, shift_hz / rate_hz)) };
        Self { source, name, rate_hz, description, first_index, end_index, lost_samples: 0 }
    }

    /// Scans the first channel of up to `duration_s`, and returns the stream indices that it went through.
    fn scan(
        &mut self,
        duration_s: Option<f64>,
        stop: &Stop,
        mut see: impl FnMut(&Chunk, &[Complex32]) -> anyhow::Result<()>,
        mut found: impl FnMut(&ScannedBurst) -> io::Result<()>,
    ) -> anyhow::Result<Range<u64>> {
        let mut scanner = Scanner::new(self.rate_hz).map_err(|error| UsageError(error.to_string()))?;
        let limit =
            duration_s.map_or(u64::MAX, |seconds| self.first_index.saturating_add((seconds * self.rate_hz) as u64));
        let (mut chunk, mut samples, mut bursts) = (Chunk::new(self.source.info().buffer), Vec::new(), Vec::new());
        let (mut position, mut outcome) = (0, Ok(Flow::More));
        while matches!(outcome, Ok(Flow::More)) && chunk.end() < limit && !stop.is_requested() {
            outcome = chunk.refill_from(self.source.as_mut());
            if outcome.is_err() || chunk.samples.len() == 0 || chunk.start >= limit {
                continue;
            }
            chunk.samples.set_len(chunk.samples.len().min((limit - chunk.start).try_into().unwrap_or(usize::MAX)));
            if chunk.start > position {
                scanner.skip(chunk.start - position, |burst| bursts.push(*burst));
                self.lost_samples += chunk.start - position.max(self.first_index).min(chunk.start);
            }
            samples.clear();
            chunk.samples.append_to(0, &mut samples);
            see(&chunk, &samples)?;
            scanner.push(&samples, |burst| bursts.push(*burst));
            position = chunk.end();
            bursts.drain(..).try_for_each(|burst| found(&burst))?;
        }
        scanner.finish(|burst| bursts.push(*burst));
        bursts.iter().try_for_each(found)?;
        outcome.map(|_| self.first_index..position.max(self.first_index))
    }
}

/// The bursts in the start of a recording that has been read once already.
pub(super) fn glance(path: &Path, input: &InputArgs, config: &Config) -> anyhow::Result<Findings> {
    const SAMPLES: f64 = 12e6;
    let (mut stream, mut findings) = (Stream::of_recording(input.reopen(path, config)?), Findings::default());
    let gather = |burst: &ScannedBurst| {
        findings.add(burst);
        Ok(())
    };
    stream.scan(Some(SAMPLES / stream.rate_hz), &Stop::default(), |_, _| Ok(()), gather)?;
    Ok(findings)
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    args.check_picture()?;
    let Some((mut stream, stop)) = args.open()? else { return Ok(()) };
    if stream.rate_hz < LOWEST_RATE_HZ {
        tracing::warn!(
            "{} Msps holds no preamble: the narrowest needs {} Msps",
            stream.rate_hz / 1e6,
            LOWEST_RATE_HZ / 1e6
        );
    }
    let mut annotator = match &args.record {
        Some(out) => Some(Annotator::recording(out, &stream, args.force)?),
        None => {
            args.file.as_ref().filter(|_| args.annotate).map(|file| Annotator::in_place(file, &stream)).transpose()?
        }
    };
    let mut spectrogram = args.picture.as_ref().map(|_| Spectrogram::new(stream.first_index));
    let asked_end = args.duration.map(|seconds| stream.first_index.saturating_add((seconds * stream.rate_hz) as u64));
    let shares_terminal = io::stdout().is_terminal() && args.format != Format::None;
    let end = stream.end_index.into_iter().chain(asked_end).min();
    let mut progress = end.map(|end| StreamProgress::new(stream.first_index..end));
    let bar = progress.as_ref().filter(|_| shares_terminal).map(StreamProgress::handle);

    let (mut listing, mut findings, mut annotated) = (Listing::new(args.format)?, Findings::default(), Vec::new());
    let (started, wants_annotations) = (Instant::now(), annotator.is_some());
    let see = |chunk: &Chunk, samples: &[Complex32]| {
        spectrogram.iter_mut().for_each(|spectrogram| spectrogram.add(chunk.start, samples));
        annotator.iter_mut().try_for_each(|annotator| annotator.see(chunk))?;
        progress.iter_mut().try_for_each(|progress| progress.see(chunk))
    };
    let found = |burst: &ScannedBurst| {
        findings.add(burst);
        annotated.extend((wants_annotations && annotated.len() < annotations::MAX_ANNOTATIONS).then_some(*burst));
        match &bar {
            Some(bar) => bar.suspend(|| listing.add(burst)),
            None => listing.add(burst),
        }
    };
    let scanned = stream.scan(args.duration, &stop, see, found)?;
    drop((bar, progress));

    let (signal_s, elapsed_s) =
        ((scanned.end - scanned.start) as f64 / stream.rate_hz, started.elapsed().as_secs_f64());
    findings.summary().iter().for_each(|(label, text)| say(format_args!("{label:11}{text}")));
    say(format_args!(
        "speed      {:.1}x real time ({signal_s:.3} s of signal in {elapsed_s:.3} s)",
        signal_s / elapsed_s
    ));
    if stream.lost_samples > 0 {
        let lost_s = stream.lost_samples as f64 / stream.rate_hz;
        say(format_args!("gaps       {lost_s:.3} s of the stream is missing, and was not scanned"));
    }
    if let Some((path, spectrogram)) = args.picture.as_ref().zip(spectrogram) {
        let svg = picture::to_svg(&stream.name, &spectrogram, stream.rate_hz, &findings.kept)?;
        fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
        say(format_args!("picture    {}", path.display()));
    }
    annotator.into_iter().try_for_each(|annotator| annotator.finish(&annotated, findings.count))?;
    findings.suggestion(stream.rate_hz).inspect(|section| say(format_args!("\n{section}")));
    Ok(())
}

impl Args {
    fn check_picture(&self) -> Result<(), UsageError> {
        match &self.picture {
            Some(path) if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg")) => {
                Err(UsageError("--picture writes SVG; end its name in .svg".to_owned()))
            }
            Some(path) if path.exists() && !self.force => {
                Err(UsageError(format!("{} exists; give --force to overwrite it", path.display())))
            }
            _ => Ok(()),
        }
    }

    /// None if a stop is requested while a radio opens.
    fn open(&self) -> anyhow::Result<Option<(Stream, Stop)>> {
        if let Some(file) = &self.file {
            let _quit_on_signal = QuitOnSignal::new()?;
            return Ok(Some((self.open_recording(file)?, Stop::on_signals()?)));
        }
        let stop = Stop::on_signals()?;
        Ok(self.tuning.open(&self.input, &self.config, &stop)?.map(|(source, description)| {
            let name = description.hardware.clone().unwrap_or_default();
            let rate_hz = description.sample_rate_hz.unwrap_or_default();
            (Stream { source, name, rate_hz, description, first_index: 0, end_index: None, lost_samples: 0 }, stop)
        }))
    }

    fn open_recording(&self, file: &Path) -> anyhow::Result<Stream> {
        let opened = self.input.open(file, &self.config)?;
        if opened.recording.description.sample_rate_hz.is_none() && self.config.profiles.is_empty() {
            return Err(UsageError("a scan needs the recording's true rate; give --sample-rate".to_owned()).into());
        }
        let outputs = self.record.iter().flat_map(|out| annotations::files_of(out)).chain(self.picture.clone());
        opened.check_distinct(&outputs.collect::<Vec<_>>())?;
        Ok(Stream::of_recording(opened))
    }
}
