//! SigMF metadata as programs and people really write it.

use std::io::Read;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::bounded::{Bounded, Gather, gathered};
use super::captures::{self, Capture};
use super::dataset;
use super::lenient::lenient;
use super::pair::is_bare_name;
use crate::iq::containers::{Container, HEAD_BYTES};
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::format::Component;
use crate::iq::input::Input;
use crate::iq::text::printable;
use crate::iq::{Description, ReadOptions, SampleFormat, compression, decode_text};

pub(in crate::iq) const MAX_METADATA_BYTES: u64 = 128 << 20;
const MAX_NESTING: usize = 64;

/// The fields that bear on reading. Annotations do not, and are passed over.
#[derive(Debug, Deserialize)]
#[serde(expecting = "an object with `global` and `captures`")]
pub(in crate::iq) struct Metadata {
    global: Global,
    #[serde(default, deserialize_with = "gathered")]
    captures: Vec<Capture>,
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
    hardware: Bounded,
    #[serde(rename = "core:extensions", deserialize_with = "gathered")]
    required_extension: RequiredExtension,
    #[serde(rename = "core:recorder")]
    recorder: Bounded,
    #[serde(rename = "sdrangel:rx_bits")]
    sdrangel_bits: Bounded,
    #[serde(rename = "rangerx:config")]
    config: Option<Bounded>,
    #[serde(rename = "rangerx:full_scale", deserialize_with = "lenient")]
    full_scale: Option<f32>,
    #[serde(rename = "rangerx:slots_only", deserialize_with = "lenient")]
    is_slots_only: Option<bool>,
}

/// The name of the first extension, other than ours, that is declared not optional.
#[derive(Debug, Default)]
struct RequiredExtension(Option<String>);

impl Gather for RequiredExtension {
    type Element = Bounded;
    const IS_STRICT: bool = false;

    fn add(&mut self, Bounded(entry): Bounded) -> Result<(), String> {
        let is_required = entry["optional"] == false || entry["optional"] == "false";
        if self.0.is_none() && is_required && entry["name"] != "rangerx" {
            self.0 = Some(printable(&entry["name"].to_string()));
        }
        Ok(())
    }
}

impl Global {
    /// The format, and the number of complex channels.
    fn layout(&self, options: &ReadOptions) -> Result<(Option<SampleFormat>, usize), Fault> {
        let channels = self.channels.unwrap_or(1);
        let Some(datatype) = self.datatype.as_deref() else {
            options.format.ok_or_else(|| Fault::Ambiguous("core:datatype is missing; give --sample-format".into()))?;
            return Ok((None, channels));
        };
        let is_wav = self.dataset.as_ref().is_some_and(|name| name.to_ascii_lowercase().ends_with(".wav"));
        match (datatype.parse(), SampleFormat::of_real_pair(datatype).filter(|_| channels.is_multiple_of(2))) {
            (Ok(format), _) => Ok((Some(format), channels)),
            // The two channels of a WAV are I and Q when it is read alone, too.
            (_, Some(format)) if options.format.is_some() || (is_wav && channels == 2) => {
                Ok((Some(format), channels / 2))
            }
            (_, Some(format)) => refuse!(
                Ambiguous,
                "it has {channels} real-valued channels, and ranging needs complex (IQ) samples; if each two are I \
                 and Q, give --sample-format {format}"
            ),
            (Err(cause), None) if options.format.is_none() => refuse!(Invalid, "core:datatype: {}", printable(&cause)),
            (Err(_), None) => Ok((None, channels)),
        }
    }

    /// SDRangel keeps 24 bits in the low end of 32.
    fn sdrangel_full_scale(&self, format: Option<SampleFormat>) -> Option<f32> {
        let is_sdrangel = self.recorder.0.as_str().is_some_and(|name| name.to_lowercase().starts_with("sdrangel"));
        let bits = lenient::<_, u32>(&self.sdrangel_bits.0).ok().flatten();
        let has_24_bits = bits.map_or(is_sdrangel, |bits| bits == 24);
        (has_24_bits && format?.component == Component::I32).then_some(8_388_608.0)
    }
}

/// All of `input`, whose `length` may be known, unless it is over the limit.
pub(in crate::iq) fn read_metadata_bytes(input: impl Read, length: Option<u64>) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::with_capacity(length.unwrap_or(0).min(MAX_METADATA_BYTES) as usize);
    let fits = |length: u64| length <= MAX_METADATA_BYTES;
    if !length.is_none_or(fits) || !fits(input.take(MAX_METADATA_BYTES + 1).read_to_end(&mut bytes)? as u64) {
        refuse!(Invalid, "its metadata is over the limit of {} MiB; remove the annotations", MAX_METADATA_BYTES >> 20);
    }
    Ok(bytes)
}

/// `what` is for messages.
pub(super) fn parse_json<T: DeserializeOwned>(bytes: Vec<u8>, what: &str) -> Result<T, Fault> {
    let text = decode_text(&bytes).map_err(|cause| Fault::Invalid(format!("its metadata is {cause}")))?;
    drop(bytes);
    if text.trim().is_empty() {
        refuse!(Invalid, "its metadata is empty");
    } else if is_nested_too_deep(&text) {
        refuse!(Invalid, "its metadata is nested over the limit of {MAX_NESTING} levels");
    }
    let mut json = serde_json::Deserializer::from_str(&text);
    let parsed = serde_path_to_error::deserialize(&mut json).map_err(|error| error.to_string());
    parsed
        .and_then(|parsed| json.end().map(|()| parsed).map_err(|error| error.to_string()))
        .map_err(|cause| Fault::Invalid(format!("not valid {what}: {}", printable(&cause))))
}

impl Metadata {
    pub fn parse(bytes: Vec<u8>) -> Result<Self, Fault> {
        parse_json(bytes, "SigMF metadata")
    }

    /// The name of the file of samples, if it is not the usual one.
    pub fn dataset(&self) -> Result<Option<&str>, Fault> {
        match self.global.dataset.as_deref().filter(|name| !name.is_empty()) {
            Some(name) if !is_bare_name(name) => {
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
        let (global, captures) = (self.global, self.captures);
        if let Some(name) = global.required_extension.0.as_ref().filter(|_| !options.ignores_extensions) {
            refuse!(
                Ambiguous,
                "it requires the SigMF extension {name}, which may change what the samples mean; give \
                 --ignore-extensions to read it anyway"
            );
        }
        let (format, channels) = global.layout(options)?;
        let full_scale = global.full_scale.or(global.sdrangel_full_scale(format));
        if global.full_scale.is_some_and(|value| !(value.is_normal() && value > 0.0)) {
            refuse!(Invalid, "rangerx:full_scale must be a positive number");
        }
        if options.header_bytes != Some(0) {
            input = compression::unpack(input)?;
        }
        // A WAV says itself where its samples end, and would seem damaged without what follows them.
        let is_wav = captures.len() <= 1 && Container::of(input.peek(HEAD_BYTES)?) == Some(Container::Wav);
        if let Some(trailing @ 1..) = global.trailing_bytes.filter(|_| !is_wav && !input.lineage.is_pipe()) {
            let present = input.count_remaining()?;
            input.limit(present.saturating_sub(trailing));
        }
        let mut runs = captures::runs(&captures, global.offset.unwrap_or(0))?;
        let sample_rate_hz = options.sample_rate_hz.or(global.sample_rate_hz);
        captures::warn_of_breaks(&captures, global.sample_rate_hz);
        let description = Description {
            container,
            sample_rate_hz,
            rate_is_from_name: false,
            frequency_hz: captures.first().and_then(|first| first.frequency_hz),
            started_at: captures.first().and_then(|first| first.time_of_origin(runs[0].stream_index, sample_rate_hz)),
            hardware: global.hardware.0.as_str().map(printable),
            config: global.config.map(|stored| stored.0),
            is_slots_only: global.is_slots_only == Some(true),
        };
        // Samples ahead of the first capture lead up to it.
        let leading = runs[0].first_sample.min(runs[0].stream_index);
        runs[0].first_sample -= leading;
        runs[0].stream_index -= leading;
        dataset::unwrap(Contents { full_scale, channels, runs, ..Contents::plain(input, format, description) }, options)
    }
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
