//! Settles how samples are stored, from what the user says, what the file says, and what its first bytes show.

use super::contents::{Contents, Provenance};
use super::error::{Fault, refuse};
use super::format::Component;
use super::input::Input;
use super::likeness::{self, JUDGED_BYTES};
use super::{ReadOptions, SampleFormat, odd_start};

/// The most channels that a file may interleave, and the most that are read from it.
pub(super) const MAX_STORED_CHANNELS: usize = 64;
const MAX_READ_CHANNELS: usize = 4;
/// How far into a file that starts with silence the first samples are looked for.
const MAX_SILENCE_BYTES: usize = 1 << 20;
/// A whole number of samples in every format.
const STEP_BYTES: usize = 48;

/// The format, and the stored value that reads as 1. Leaves the input at the first sample.
pub(super) fn settle_format(contents: &mut Contents, options: &ReadOptions) -> Result<(SampleFormat, f32), Fault> {
    if let (Provenance::Converted, Some(format)) = (contents.provenance, contents.format) {
        let scales = [options.full_scale, options.format.map(SampleFormat::full_scale), contents.full_scale];
        return Ok((format, scales.into_iter().flatten().next().unwrap_or(1.0)));
    }
    contents.input.skip(std::mem::take(&mut contents.runs[0].header_bytes))?;
    let (head, judged) = first_bytes(&mut contents.input)?;
    let format = options.format.or(contents.format);
    let may_have_header = contents.provenance == Provenance::Bare
        && format
            .or_else(|| likeness::looks_like(&head[head.len() / 32 * 16..]))
            .is_some_and(|format| odd_start::is_unlike_the_rest(head, format));
    let header_advice = "its first bytes are plainly not signal, and a header that is read as samples shifts every \
        delay; if it has one, give its exact length with --header-bytes";
    let Some(format) = format else {
        let hint = if may_have_header {
            Some(format!(". Also, {header_advice}"))
        } else {
            likeness::looks_like(judged).map(|likely| format!(". Its first bytes look like {likely}"))
        };
        refuse!(
            Ambiguous,
            "nothing in it or its name tells the sample format; give --sample-format (GNU Radio writes cf32_le, \
             UHD ci16_le, HackRF ci8, RTL-SDR cu8, bladeRF sc16q11){}",
            hint.unwrap_or_default()
        );
    };
    if may_have_header {
        tracing::warn!("{header_advice}");
    }
    check_label(format, judged, options)?;
    let full_scale = options.full_scale.or(contents.full_scale.filter(|_| contents.format == Some(format)));
    if full_scale.is_none() && format == SampleFormat::of(Component::I32) && likeness::fits_24_bits(judged) {
        tracing::warn!(
            "its first samples use at most 24 of their 32 bits; if the converter had no more, powers are too low \
             without its --full-scale, such as 8388608"
        );
    }
    Ok((format, full_scale.unwrap_or(format.full_scale())))
}

/// The start of the samples, and as much from where they are first not zero.
fn first_bytes(input: &mut Input) -> Result<(&[u8], &[u8]), Fault> {
    // A pipe is not kept waiting for more than is needed.
    let reach = match input.peek(STEP_BYTES)?.iter().all(|&byte| byte == 0) {
        _ if input.lineage.is_pipe() => JUDGED_BYTES,
        true => MAX_SILENCE_BYTES,
        false => 4 * JUDGED_BYTES,
    };
    let bytes = input.peek(reach)?;
    let signal = &bytes[bytes.iter().position(|&byte| byte != 0).unwrap_or(0) / STEP_BYTES * STEP_BYTES..];
    Ok((&bytes[..bytes.len().min(4 * JUDGED_BYTES)], &signal[..signal.len().min(JUDGED_BYTES)]))
}

/// A file's own label must be borne out by its first samples. The user's word stands.
fn check_label(format: SampleFormat, judged: &[u8], options: &ReadOptions) -> Result<(), Fault> {
    match likeness::mistaken_for(format, judged) {
        Some(likely) if options.format.is_none() => refuse!(
            Ambiguous,
            "it is labelled {format}, but its samples look like {likely}; give --sample-format {likely}, or \
             --sample-format {format} to insist"
        ),
        Some(likely) => tracing::warn!("reading {format} as asked, though the samples look like {likely}"),
        None => {}
    }
    Ok(())
}

pub(super) fn pick_channels(stored: usize, picked: &[usize]) -> Result<Vec<usize>, Fault> {
    if !(1..=MAX_STORED_CHANNELS).contains(&stored) {
        refuse!(Invalid, "it has {stored} channels; 1 to {MAX_STORED_CHANNELS} can be read");
    }
    let picked = if picked.is_empty() { (0..stored).collect() } else { picked.to_vec() };
    if picked.len() > MAX_READ_CHANNELS {
        refuse!(Ambiguous, "it has {stored} channels; pick up to {MAX_READ_CHANNELS}, as in --channel 0,1");
    }
    if picked.iter().enumerate().any(|(n, channel)| *channel >= stored || picked[..n].contains(channel)) {
        refuse!(Ambiguous, "--channel takes numbers from 0 to {}, each once", stored - 1);
    }
    Ok(picked)
}
