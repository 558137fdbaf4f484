//! From SigMF's captures to places in the stream.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Deserializer};

use super::bounded::{Bounded, Gather};
use super::lenient::lenient;
use crate::iq::error::{Fault, refuse};
use crate::iq::feed::{MAX_INDEX, Run};

/// More than a recording made here can have.
const MAX_CAPTURES: usize = 1_250_000;
/// Time stamps are taken by the host, so smaller disagreements with the sample count say nothing.
const CLOCK_SLACK_S: f64 = 0.01;

#[derive(Debug, Default, Deserialize)]
#[serde(default, expecting = "an object")]
pub(super) struct Capture {
    #[serde(rename = "core:sample_start", deserialize_with = "lenient")]
    sample_start: Option<u64>,
    #[serde(rename = "core:global_index", deserialize_with = "lenient")]
    global_index: Option<u64>,
    #[serde(rename = "core:header_bytes", deserialize_with = "lenient")]
    header_bytes: Option<u64>,
    /// These two are only reported, so an odd value is no reason to refuse the file.
    #[serde(rename = "core:frequency", deserialize_with = "frequency")]
    pub frequency_hz: Option<f64>,
    #[serde(rename = "core:datetime", deserialize_with = "time")]
    time: Option<Timestamp>,
    #[serde(rename = "rangerx:timed", deserialize_with = "lenient")]
    is_timed: Option<bool>,
    #[serde(rename = "rangerx:lost")]
    lost: Option<[u64; 2]>,
}

fn frequency<'de, D: Deserializer<'de>>(input: D) -> Result<Option<f64>, D::Error> {
    Ok(lenient(Bounded::deserialize(input)?.0).ok().flatten())
}

fn time<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Timestamp>, D::Error> {
    Ok(Bounded::deserialize(input)?.0.as_str().and_then(|text| text.parse().ok()))
}

impl Gather for Vec<Capture> {
    type Element = Capture;
    const IS_STRICT: bool = true;

    fn add(&mut self, capture: Capture) -> Result<(), String> {
        self.push(capture);
        if self.len() > MAX_CAPTURES { Err(format!("there are over the limit of {MAX_CAPTURES}")) } else { Ok(()) }
    }
}

impl Capture {
    /// The time of stream index 0, if this capture starts at `stream_index`.
    pub fn time_of_origin(&self, stream_index: u64, sample_rate_hz: Option<f64>) -> Option<Timestamp> {
        let seconds = if stream_index == 0 { 0.0 } else { stream_index as f64 / sample_rate_hz? };
        self.time?.checked_sub(SignedDuration::try_from_secs_f64(seconds).ok()?).ok()
    }
}

/// One run a capture, and at least one. `offset` is `core:offset`, the index of the file's first sample.
pub(super) fn runs(captures: &[Capture], offset: u64) -> Result<Vec<Run>, Fault> {
    let whole_file = [Capture::default()];
    let captures = if captures.is_empty() { &whole_file } else { captures };
    // Writers disagree on whether `sample_start` includes the offset. The first capture shows which this one did.
    let base = if captures[0].sample_start.unwrap_or(0) >= offset { offset } else { 0 };
    let mut runs: Vec<Run> = Vec::with_capacity(captures.len());
    for (number, capture) in captures.iter().enumerate() {
        let earliest = runs.last().map_or(0, |previous| previous.first_sample);
        let stated = capture.sample_start.or((number == 0).then_some(base));
        let Some(first_sample) = stated.and_then(|start| start.checked_sub(base)).filter(|&first| first >= earliest)
        else {
            refuse!(
                Invalid,
                "captures[{number}]: core:sample_start is missing or runs backwards; sort the captures by it"
            );
        };
        let unbroken =
            runs.last().map_or(offset, |previous| previous.stream_index).saturating_add(first_sample - earliest);
        let stream_index = capture.global_index.unwrap_or(unbroken);
        if stream_index.max(first_sample) > MAX_INDEX {
            refuse!(Invalid, "captures[{number}]: core:global_index or core:sample_start is over the limit of 2^60");
        } else if number > 0 && stream_index < unbroken {
            refuse!(Invalid, "captures[{number}]: core:global_index {stream_index} runs backwards, from {unbroken}");
        }
        runs.push(Run {
            first_sample,
            header_bytes: capture.header_bytes.unwrap_or(0),
            stream_index,
            is_untimed: capture.is_timed == Some(false),
            lost: capture.lost.map(|[start, end]| start..end),
        });
    }
    Ok(runs)
}

/// Warns of the first capture that is retuned, and the first that follows a pause of unknown length.
pub(super) fn warn_of_breaks(captures: &[Capture], sample_rate_hz: Option<f64>) {
    let first_where = |test: &dyn Fn(&Capture, &Capture) -> Option<bool>| {
        captures.windows(2).position(|pair| test(&pair[0], &pair[1]) == Some(true)).map(|number| number + 1)
    };
    if let Some(number) = first_where(&|before, after| Some(before.frequency_hz? != after.frequency_hz?)) {
        tracing::warn!("the recording is retuned at captures[{number}]; all of it is read as one cell");
    }
    let is_paused = |before: &Capture, after: &Capture| {
        let counted_s = (after.sample_start? - before.sample_start.unwrap_or(0)) as f64 / sample_rate_hz?;
        let stamped_s = after.time?.duration_since(before.time?).as_secs_f64();
        Some(after.global_index.is_none() && (stamped_s - counted_s).abs() > CLOCK_SLACK_S)
    };
    if let Some(number) = first_where(&is_paused) {
        tracing::warn!(
            "the time jumps at captures[{number}], which has no core:global_index to say how many samples are \
             missing; from there the slots may not lie where they are looked for"
        );
    }
}
