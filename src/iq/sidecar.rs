//! The `.TXT` that a PortaPack writes beside each capture.

use std::io::Read;
use std::path::Path;

use super::error::{Fault, refuse};
use super::input::Input;
use super::text::printable;
use super::{Description, ReadOptions, decode_text};

/// A longer file is somebody's notes.
const MAX_BYTES: u64 = 1 << 16;

/// Adds what the text file beside `path` says, if there is one and it states a rate.
pub(super) fn describe(path: &Path, description: &mut Description, options: &ReadOptions) -> Result<(), Fault> {
    let Some(sidecar) = ["TXT", "txt"].iter().map(|ending| path.with_extension(ending)).find(|name| name.is_file())
    else {
        return Ok(());
    };
    let mut bytes = Vec::new();
    Input::open(&sidecar)?.take(MAX_BYTES).read_to_end(&mut bytes)?;
    let text = decode_text(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).replace('\0', ""));
    let Some(rate) = value_of(&text, "sample_rate") else { return Ok(()) };
    description.sample_rate_hz = match rate.parse() {
        Ok(hz) => Some(hz),
        Err(_) if options.sample_rate_hz.is_some() => None,
        Err(_) => refuse!(
            Ambiguous,
            "{} has sample_rate={}, which is not a plain number of hertz; mend it, or give --sample-rate",
            sidecar.display(),
            printable(rate)
        ),
    };
    description.rate_is_from_name = false;
    description.container = "raw samples, described by a PortaPack .TXT";
    description.frequency_hz = value_of(&text, "center_frequency").and_then(|hz| hz.parse().ok());
    Ok(())
}

pub(super) fn value_of<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let mut pairs = text.split(['\n', '\r']).filter_map(|line| line.split_once('='));
    pairs.find(|pair| pair.0.trim().eq_ignore_ascii_case(key)).map(|pair| pair.1.trim().trim_matches('"'))
}
