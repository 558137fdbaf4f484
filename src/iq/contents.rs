//! What a container says it holds, and what the user says.

use jiff::Timestamp;

use super::SampleFormat;
use super::feed::{Framing, Run};
use super::input::Input;

/// What the user knows of a file. Each overrides what the file says.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    pub(crate) format: Option<SampleFormat>,
    /// The rate that it is read as having.
    pub sample_rate_hz: Option<f64>,
    /// The stored value that is 0 dBFS.
    pub full_scale: Option<f32>,
    /// How many channels the file interleaves.
    pub channels: Option<usize>,
    /// Whether they lie one after another instead.
    pub is_planar: bool,
    /// The channels to read, from 0; all when empty.
    pub picked_channels: Vec<usize>,
    /// Ahead of the samples in a raw file.
    pub header_bytes: Option<u64>,
    /// Whether to mirror the spectrum.
    pub swaps_iq: bool,
    /// Which of an archive's or a collection's recordings.
    pub recording: Option<String>,
    /// Which of a file's arrays, or which two as I and Q.
    pub variables: Vec<String>,
    /// Whether to read SigMF that requires an unknown extension.
    pub ignores_extensions: bool,
}

/// What a recording says of itself, beyond how its samples are stored.
#[derive(Clone, Debug, Default)]
pub(crate) struct Description {
    pub container: &'static str,
    pub sample_rate_hz: Option<f64>,
    /// Names are less reliable than headers.
    pub rate_is_from_name: bool,
    pub frequency_hz: Option<f64>,
    /// The time of stream index 0.
    pub started_at: Option<Timestamp>,
    pub hardware: Option<String>,
    /// The configuration that it was made with.
    pub config: Option<serde_json::Value>,
    /// Whether the samples between the ranging slots were left out on purpose.
    pub is_slots_only: bool,
}

impl Description {
    pub(super) fn of(container: &'static str, sample_rate_hz: Option<f64>) -> Self {
        Self { container, sample_rate_hz, ..Self::default() }
    }
}

/// How far the bytes of the samples can be trusted to be what they are said to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Provenance {
    /// Nothing says where they start, so an unknown header may lie ahead of them.
    Bare,
    /// A header placed them.
    Placed,
    /// They were made here from another form, so `--sample-format` can only give their full scale.
    Converted,
}

/// An opened container.
pub(super) struct Contents {
    /// At the first run's header.
    pub input: Input,
    pub description: Description,
    pub format: Option<SampleFormat>,
    pub full_scale: Option<f32>,
    pub channels: usize,
    pub provenance: Provenance,
    pub runs: Vec<Run>,
    /// For a container with further headers among its samples. It has one run.
    pub framing: Option<Box<dyn Framing>>,
}

impl Contents {
    /// One channel, from here to the end of `input`.
    pub fn plain(input: Input, format: Option<SampleFormat>, description: Description) -> Self {
        let (provenance, runs) = (Provenance::Placed, vec![Run::default()]);
        Self { input, description, format, full_scale: None, channels: 1, provenance, runs, framing: None }
    }

    /// Ends the samples after the `bytes` that a header states.
    pub fn ending_after(mut self, bytes: u64) -> Self {
        if let Some(present) = self.input.remaining().filter(|&present| present < bytes) {
            let container = self.description.container;
            tracing::warn!("the {container} is truncated: it states {bytes} bytes of samples, and holds {present}");
        }
        self.input.limit(bytes);
        self
    }
}
