//! What a container says it holds, and where in its bytes each stretch of the stream lies.

use std::ops::Range;

use jiff::Timestamp;

use super::SampleFormat;
use super::input::Input;

/// The longest stretch between two slots, with room to spare. A longer hole is a gap, whatever the file says.
const MAX_LEFT_OUT_SAMPLES: u64 = 1 << 25;

/// What the user knows of a file. Each overrides what the file says.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub format: Option<SampleFormat>,
    pub sample_rate_hz: Option<f64>,
    pub full_scale: Option<f32>,
    /// How many the file interleaves.
    pub channels: Option<usize>,
    /// The channels to read, from 0; all when empty.
    pub picked_channels: Vec<usize>,
    /// Ahead of the samples in a raw file.
    pub header_bytes: Option<u64>,
    pub swaps_iq: bool,
    /// Which of an archive's recordings.
    pub recording: Option<String>,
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

/// Samples that follow each other in the file and in the stream, up to the next run.
#[derive(Clone, Debug, Default)]
pub(super) struct Run {
    /// Counted in the file.
    pub first_sample: u64,
    /// Between the previous run's samples and these.
    pub header_bytes: u64,
    pub stream_index: u64,
    pub is_untimed: bool,
    /// In a recording of the slots only: what was lost, not left out, since the previous run.
    pub lost: Option<Range<u64>>,
}

/// An opened container.
pub(super) struct Contents {
    /// At the first run's header.
    pub input: Input,
    pub description: Description,
    pub format: Option<SampleFormat>,
    pub full_scale: Option<f32>,
    pub channels: usize,
    pub runs: Vec<Run>,
}

impl Contents {
    /// One channel, from here to the end of `input`.
    pub fn plain(input: Input, format: Option<SampleFormat>, description: Description) -> Self {
        Self { input, description, format, full_scale: None, channels: 1, runs: vec![Run::default()] }
    }

    /// The stretches to read, and a warning if the bytes end too soon for them.
    pub fn segments(&self, sample_bytes: u64) -> (Vec<Segment>, Option<String>) {
        let end = self.input.remaining().map(|bytes| self.input.position() + bytes);
        let mut position = self.input.position().saturating_add(self.runs[0].first_sample.saturating_mul(sample_bytes));
        let mut segments: Vec<Segment> = Vec::new();
        for (number, run) in self.runs.iter().enumerate() {
            position = position.saturating_add(run.header_bytes);
            let room_bytes = end.unwrap_or(i64::MAX as u64).saturating_sub(position);
            let stated = self.runs.get(number + 1).map(|next| next.first_sample - run.first_sample);
            let samples = stated.unwrap_or(u64::MAX).min(room_bytes / sample_bytes);
            if samples > 0 {
                if self.description.is_slots_only {
                    let previous_end = segments.last().map_or(0, Segment::end);
                    segments.extend(left_out(previous_end..run.stream_index, run));
                }
                let is_timed = !run.is_untimed;
                segments.push(Segment { position: Some(position), start: run.stream_index, samples, is_timed });
            }
            position += samples * sample_bytes;
            let spare_bytes = room_bytes - samples * sample_bytes;
            if stated.is_some_and(|stated| samples < stated) {
                return (segments, Some(format!("it ends in capture {} of {}", number + 1, self.runs.len())));
            } else if stated.is_none() && end.is_some() && spare_bytes > 0 {
                return (segments, Some(format!("it ends {spare_bytes} bytes into a sample")));
            }
        }
        (segments, None)
    }
}

/// Zeros for the parts of the `hole` before `run` that were not lost, so that only real losses show as gaps.
fn left_out(hole: Range<u64>, run: &Run) -> impl Iterator<Item = Segment> {
    let lost = run.lost.clone().unwrap_or(hole.end..hole.end);
    let lost_start = lost.start.clamp(hole.start, hole.end);
    [hole.start..lost_start, lost.end.clamp(lost_start, hole.end)..hole.end]
        .into_iter()
        .map(|part| Segment { position: None, start: part.start, samples: part.end - part.start, is_timed: true })
        .filter(|segment| (1..=MAX_LEFT_OUT_SAMPLES).contains(&segment.samples))
}

/// A stretch of the stream with no gap in it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    /// Of its first byte in the input; none for samples that were left out.
    pub position: Option<u64>,
    /// The stream index of its first sample.
    pub start: u64,
    /// A pipe may end sooner.
    pub samples: u64,
    pub is_timed: bool,
}

impl Segment {
    pub fn end(&self) -> u64 {
        self.start + self.samples
    }

    /// Drops the first `samples`.
    pub fn advance(&mut self, samples: u64, sample_bytes: usize) {
        self.position = self.position.map(|position| position + samples * sample_bytes as u64);
        self.start += samples;
        self.samples -= samples;
    }
}
