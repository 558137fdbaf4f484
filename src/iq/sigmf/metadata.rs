//! SigMF metadata as programs and people really write it.

use std::io::Read;

use serde::Deserialize;
use serde_json::Value;

use super::captures::{self, Capture};
use super::lenient::lenient;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;
use crate::iq::{Description, ReadOptions, SampleFormat, decode_text};

pub(in crate::iq) const MAX_METADATA_BYTES: u64 = 128 << 20;
const MAX_NESTING: usize = 64;

/// The fields that bear on reading. Annotations do not, and are passed over.
#[derive(Debug, Deserialize)]
#[serde(expecting = "an object with `global` and `captures`")]
pub(in crate::iq) struct Metadata {
    global: Global,
    captures: Option<Vec<Capture>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, expecting = "an object")]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Option<String>,
    #[serde(rename = "core:sample_rate", deserialize_with = "lenient")]
    sample_rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels", deserialize_with = "lenient")]
    channels: Option<usize>,
    #[serde(rename = "core:offset", deserialize_with = "lenient")]
    offset: Option<u64>,
    #[serde(rename = "core:trailing_bytes", deserialize_with = "lenient")]
    trailing_bytes: Option<u64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:metadata_only", deserialize_with = "lenient")]
    is_metadata_only: Option<bool>,
    #[serde(rename = "core:hw")]
    hardware: Value,
    #[serde(rename = "core:extensions")]
    extensions: Value,
    #[serde(rename = "rangerx:config")]
    config: Option<Value>,
    #[serde(rename = "rangerx:full_scale", deserialize_with = "lenient")]
    full_scale: Option<f32>,
    #[serde(rename = "rangerx:slots_only", deserialize_with = "lenient")]
    is_slots_only: Option<bool>,
}

/// All of `input`, whose `length` may be known, unless it is over the limit.
pub(in crate::iq) fn read_metadata_bytes(input: impl Read, length: Option<u64>) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    let fits = |length: u64| length <= MAX_METADATA_BYTES;
    if !length.is_none_or(fits) || !fits(input.take(MAX_METADATA_BYTES + 1).read_to_end(&mut bytes)? as u64) {
        refuse!(Invalid, "its metadata is over the limit of {} MiB; remove the annotations", MAX_METADATA_BYTES >> 20);
    }
    Ok(bytes)
}

impl Metadata {
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let text = decode_text(bytes).map_err(|cause| Fault::Invalid(format!("its metadata is {cause}")))?;
        if text.trim().is_empty() {
            refuse!(Invalid, "its metadata is empty");
        } else if is_nested_too_deep(&text) {
            refuse!(Invalid, "its metadata is nested over the limit of {MAX_NESTING} levels");
        }
        let mut json = serde_json::Deserializer::from_str(&text);
        let metadata = serde_path_to_error::deserialize(&mut json).map_err(|error| error.to_string());
        metadata
            .and_then(|metadata| json.end().map(|()| metadata).map_err(|error| error.to_string()))
            .map_err(|cause| Fault::Invalid(format!("not valid SigMF metadata: {}", printable(&cause))))
    }

    /// The name of the file of samples, if it is not the usual one.
    pub fn dataset(&self) -> Result<Option<&str>, Fault> {
        match self.global.dataset.as_deref().filter(|name| !name.is_empty()) {
            Some(name) if name.contains(['/', '\\']) || name == ".." || (cfg!(windows) && name.contains(':')) => {
                refuse!(
                    Invalid,
                    "core:dataset {name:?} must be a bare file name: it cannot lead outside the recording's folder"
                )
            }
            name => Ok(name),
        }
    }

    pub fn missing_data(&self, name: &str) -> Fault {
        Fault::Invalid(if self.global.is_metadata_only == Some(true) {
            "it is marked core:metadata_only: it comes without samples".to_owned()
        } else {
            format!("its samples, {name:?}, are missing")
        })
    }

    /// The recording whose dataset is `input`.
    pub fn contents(self, mut input: Input, container: &'static str, options: &ReadOptions) -> Result<Contents, Fault> {
        let (global, captures) = (self.global, self.captures.unwrap_or_default());
        if let Some(name) = required_extension(&global.extensions).filter(|_| !options.ignores_extensions) {
            refuse!(
                Ambiguous,
                "it requires the SigMF extension {name}, which may change what the samples mean; give \
                 --ignore-extensions to read it anyway"
            );
        }
        let format = match global.datatype.as_deref().map(str::parse::<SampleFormat>) {
            Some(Err(cause)) if options.format.is_none() => refuse!(Invalid, "core:datatype: {cause}"),
            None if options.format.is_none() => refuse!(Ambiguous, "core:datatype is missing; give --sample-format"),
            stated => stated.and_then(Result::ok),
        };
        if global.full_scale.is_some_and(|value| !(value.is_normal() && value > 0.0)) {
            refuse!(Invalid, "rangerx:full_scale must be a positive number");
        }
        if let (Some(present), Some(trailing)) = (input.remaining(), global.trailing_bytes) {
            input.limit(present.saturating_sub(trailing));
        }
        let mut runs = captures::runs(&captures, global.offset.unwrap_or(0))?;
        let sample_rate_hz = options.sample_rate_hz.or(global.sample_rate_hz);
        captures::warn_of_breaks(&captures, global.sample_rate_hz);
        let description = Description {
            container,
            sample_rate_hz,
            rate_is_from_name: false,
            frequency_hz: captures.first().and_then(Capture::frequency_hz),
            started_at: captures.first().and_then(|first| first.time_of_origin(runs[0].stream_index, sample_rate_hz)),
            hardware: global.hardware.as_str().map(printable),
            config: global.config,
            is_slots_only: global.is_slots_only == Some(true),
        };
        // Samples ahead of the first capture lead up to it.
        let leading = runs[0].first_sample.min(runs[0].stream_index);
        runs[0].first_sample -= leading;
        runs[0].stream_index -= leading;
        Ok(Contents {
            input,
            description,
            format,
            full_scale: global.full_scale,
            channels: global.channels.unwrap_or(1),
            runs,
        })
    }
}

/// The start of `text`, with nothing in it that a terminal would act on.
fn printable(text: &str) -> String {
    text.chars().take(300).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

/// The first extension, other than ours, that is declared not optional.
fn required_extension(extensions: &Value) -> Option<&Value> {
    let is_required = |entry: &&Value| entry["optional"] == false || entry["optional"] == "false";
    extensions.as_array()?.iter().filter(is_required).map(|entry| &entry["name"]).find(|name| *name != "rangerx")
}

fn is_nested_too_deep(text: &str) -> bool {
    let (mut depth, mut is_in_string, mut bytes) = (0usize, false, text.bytes());
    while let Some(byte) = bytes.next().filter(|_| depth <= MAX_NESTING) {
        match (byte, is_in_string) {
            (b'"', _) => is_in_string = !is_in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    depth > MAX_NESTING
}
