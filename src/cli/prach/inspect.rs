//! `rangerx inspect` on a PRACH cell.

use std::fs;
use std::path::Path;

use anyhow::Context;
use num_complex::Complex32;

use super::picture::Picture;
use crate::cli::UsageError;
use crate::pipeline::{Excerpt, Source};
use crate::words::{counted, rounded};
use crate::{Config, Response};

const SEARCHED_FRAMES: u64 = 16;

/// What to list and draw.
pub(in crate::cli) struct Request<'a> {
    pub slot: Option<u64>,
    pub subchannel: Option<usize>,
    pub picture: Option<&'a Path>,
    /// The recording's.
    pub name: &'a str,
}

/// Reports the devices in the first frames, and returns how many there are.
pub(in crate::cli) fn inspect(
    source: Box<dyn Source>,
    config: &Config,
    request: &Request<'_>,
    report: &mut dyn FnMut(&'static str, String),
) -> anyhow::Result<usize> {
    let (cell, grid) = (config.prach_cell().context("not a PRACH cell")?, &config.air().grid);
    let mut excerpt = Excerpt::of(source, config.air(), SEARCHED_FRAMES)?;
    let (mut demodulator, mut detector) = config.family().stages(&config.detector, excerpt.channels());
    let (mut bands, responder) = (demodulator.new_slot(), config.responder());
    let mut receive = |number: u64, samples: &[Complex32]| -> anyhow::Result<Vec<Response>> {
        demodulator
            .demodulate(number, &mut samples.to_vec(), bands.as_mut())
            .with_context(|| format!("slot {number}"))?;
        Ok(detector.detect(bands.as_mut()).iter().map(|found| responder.respond(number, found)).collect())
    };
    let numbers = grid.slots_begun(excerpt.span.start)..grid.slots_ended(excerpt.span.end);
    let counts: Vec<_> = numbers
        .filter_map(|number| Some((number, receive(number, &cut(&excerpt, config, number)?).ok()?.len())))
        .collect();
    let devices: usize = counts.iter().map(|count| count.1).sum();
    let occasions = counted(counts.len() as u64, "occasion");
    report("occasions", format!("{} in the first {occasions}", counted(devices as u64, "device")));
    if request.slot.is_none() && request.picture.is_none() {
        return Ok(devices);
    }

    let number = request.slot.or(counts.iter().rev().max_by_key(|count| count.1).map(|count| count.0)).unwrap_or(0);
    excerpt.extend(grid.slot(number))?;
    let samples = cut(&excerpt, config, number).ok_or_else(|| {
        UsageError(format!("slot {number} is not in the recording, or a gap touches it; choose another with --slot"))
    })?;
    let mut responses = receive(number, &samples)?;
    report(
        "slot",
        format!("{number}, from sample {}: {}", grid.slot_start(number), counted(responses.len() as u64, "device")),
    );
    for response in &responses {
        let Response { subchannel, code, .. } = response;
        let (delay_us, cfo_hz, snr_db) =
            (rounded(response.delay_us, 2), rounded(response.cfo_hz, 0), rounded(response.snr_db, 1));
        let flags: String = response.flags().map(|flag| format!(", {flag}")).collect();
        report(
            "",
            format!(
                "subchannel {subchannel} preamble {code:2}: {delay_us:6.2} µs, {cfo_hz:+5.0} Hz, {snr_db:4.1} dB{flags}"
            ),
        );
    }
    let Some(path) = request.picture else { return Ok(devices) };
    let groups = responses.chunk_by(|a, b| a.subchannel == b.subchannel);
    let busiest = groups.rev().max_by_key(|group| group.len()).map_or(0, |group| group[0].subchannel);
    let subchannel = request.subchannel.unwrap_or(busiest);
    responses.retain(|response| response.subchannel == subchannel);
    let picture = Picture {
        cell,
        subchannel,
        samples: &samples[..grid.slot_samples()],
        working: cell.working(number, subchannel, &samples)?,
        responses,
    };
    let svg = picture.to_svg(&format!("{}: slot {number}, subchannel {subchannel}", request.name))?;
    fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
    report("picture", format!("{}, of subchannel {subchannel}", path.display()));
    Ok(devices)
}

/// A slot as the cutter would give it.
fn cut(excerpt: &Excerpt, config: &Config, number: u64) -> Option<Vec<Complex32>> {
    let (grid, slot) = (&config.air().grid, config.air().grid.slot(number));
    let length = (slot.end - slot.start) as usize;
    let padded = |samples: &[Complex32]| [samples, &vec![Complex32::ZERO; grid.slot_samples() - length]].concat();
    let samples = excerpt.cut(slot.start, length).filter(|_| number >= grid.slots_begun(0))?;
    Some(samples.chunks_exact(length).flat_map(padded).collect())
}
