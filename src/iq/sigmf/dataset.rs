//! A dataset that is not bare samples: it is compressed, or is itself a WAV or another container.

use crate::iq::containers::{Container, HEAD_BYTES};
use crate::iq::contents::{Contents, Provenance};
use crate::iq::error::{Fault, refuse};
use crate::iq::{ReadOptions, SampleFormat};

/// The recording that the metadata describes as `stated`, with any header of the dataset's own honoured.
pub(super) fn unwrap(mut stated: Contents, options: &ReadOptions) -> Result<Contents, Fault> {
    if let Some(header_bytes) = options.header_bytes {
        stated.runs[0].header_bytes = header_bytes;
        return Ok(stated);
    }
    let has_header = stated.runs[0].header_bytes > 0;
    let container = match Container::of(stated.input.peek(HEAD_BYTES)?) {
        Some(Container::Wav) if stated.runs.len() == 1 => Container::Wav,
        _ if has_header => return Ok(stated),
        None => {
            let provenance = if stated.description.config.is_some() { Provenance::Placed } else { Provenance::Bare };
            return Ok(Contents { provenance, ..stated });
        }
        Some(Container::Tar | Container::Zip) => refuse!(Invalid, "its dataset is an archive; unpack it"),
        Some(container) => container,
    };
    let form = container.readable_name().unwrap_or("not bare samples");
    let within = |fault: Fault| match fault {
        Fault::Invalid(cause) => Fault::Invalid(format!("its dataset: {cause}")),
        Fault::Ambiguous(cause) => Fault::Ambiguous(format!("its dataset: {cause}")),
        other => other,
    };
    let Contents { input, mut description, format, full_scale, channels, mut runs, .. } = stated;
    // The metadata answers what a WAV leaves open.
    let informed = ReadOptions {
        format: options.format.or(format),
        sample_rate_hz: description.sample_rate_hz,
        channels: options.channels.or(Some(channels)),
        ..options.clone()
    };
    let own = container.open(input, if container == Container::Wav { &informed } else { options }).map_err(within)?;
    let name = |format: Option<SampleFormat>| format.map(|format| format.to_string()).unwrap_or_default();
    let is_same_format = format.is_none() || name(format) == name(own.format);
    if !is_same_format && own.provenance != Provenance::Converted && options.format.is_none() {
        refuse!(
            Ambiguous,
            "its metadata says {}, and its dataset is {form} of {}; give --sample-format",
            name(format),
            name(own.format)
        );
    } else if runs.len() > 1 && own.framing.is_some() {
        refuse!(Invalid, "it has several captures, and its dataset is {form}; give core:header_bytes for each");
    }
    match (description.sample_rate_hz, own.description.sample_rate_hz) {
        (Some(hz), Some(own_hz)) if (hz - own_hz).abs() >= 1.0 && options.sample_rate_hz.is_none() => {
            tracing::warn!("its metadata says {hz} Hz, and its dataset, {form}, says {own_hz} Hz; using the first");
        }
        (stated_hz, own_hz) => description.sample_rate_hz = stated_hz.or(own_hz),
    }
    runs[0].header_bytes = 0;
    let channels = if own.channels > 1 { own.channels } else { channels };
    Ok(Contents { description, full_scale: full_scale.or(own.full_scale), channels, runs, ..own })
}
