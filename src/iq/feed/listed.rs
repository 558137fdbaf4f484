//! A recording whose stretches are all known before the first is read.

use std::collections::VecDeque;
use std::ops::Range;

use super::{Feed, Piece, ends_inside_a_sample, read_whole};
use crate::iq::error::Fault;
use crate::iq::input::Input;

/// The longest stretch between two slots, with room to spare. A longer hole is a gap, whatever the file says.
const MAX_LEFT_OUT_SAMPLES: u64 = 1 << 25;

/// Samples that follow each other in the file and in the stream, up to the next run.
#[derive(Clone, Debug, Default)]
pub(in crate::iq) struct Run {
    /// Counted in the file.
    pub first_sample: u64,
    /// Between the previous run's samples and these.
    pub header_bytes: u64,
    pub stream_index: u64,
    pub is_untimed: bool,
    /// In a recording of the slots only: what was lost, not left out, since the previous run.
    pub lost: Option<Range<u64>>,
}

/// A stretch of the stream with no gap in it.
#[derive(Clone, Copy, Debug)]
struct Segment {
    /// Of its first byte in the input; none for samples that were left out.
    position: Option<u64>,
    /// The stream index of its first sample.
    start: u64,
    /// A pipe may end sooner.
    samples: u64,
    is_timed: bool,
}

impl Segment {
    fn end(&self) -> u64 {
        self.start + self.samples
    }

    /// Drops the first `samples`.
    fn advance(&mut self, samples: u64, sample_bytes: usize) {
        self.position = self.position.map(|position| position + samples * sample_bytes as u64);
        self.start += samples;
        self.samples -= samples;
    }
}

pub(in crate::iq) struct Listed {
    input: Input,
    sample_bytes: usize,
    /// What is still to be read.
    segments: VecDeque<Segment>,
    /// The start of a sample whose other bytes have not come yet.
    partial: Vec<u8>,
    truncation: Option<String>,
}

impl Listed {
    /// `input` is at the first run's header. Also returns a warning if the bytes end too soon for the runs.
    pub fn new(input: Input, runs: &[Run], sample_bytes: usize, is_slots_only: bool) -> (Self, Option<String>) {
        let (segments, truncation) = segments(&input, runs, sample_bytes as u64, is_slots_only);
        let partial = Vec::with_capacity(sample_bytes);
        (Self { input, sample_bytes, segments: segments.into(), partial, truncation: None }, truncation)
    }

    pub fn is_empty(&self) -> bool {
        self.segments.is_empty()
    }
}

impl Feed for Listed {
    fn fill(&mut self, bytes: &mut [u8]) -> Result<Option<Piece>, Fault> {
        let Some(segment) = self.segments.front_mut() else {
            self.input.finish()?;
            return Ok(None);
        };
        let Segment { position, start, is_timed, .. } = *segment;
        let mut samples = segment.samples.min((bytes.len() / self.sample_bytes) as u64) as usize;
        if let Some(position) = position {
            self.input.skip(position.saturating_sub(self.input.position()))?;
            let room = &mut bytes[..samples * self.sample_bytes];
            (_, samples) = read_whole(&mut self.input, &mut self.partial, room, u64::MAX, self.sample_bytes)?;
        }
        if samples == 0 {
            // A pipe has ended, or a file has shrunk.
            let is_short = self.input.remaining().is_some() || self.segments.len() > 1;
            self.truncation = ends_inside_a_sample(self.partial.len() as u64)
                .or(is_short.then(|| "it ends before its stated length".to_owned()));
            self.segments.clear();
            return Ok(None);
        }
        segment.advance(samples as u64, self.sample_bytes);
        if segment.samples == 0 {
            self.segments.pop_front();
        }
        Ok(Some(Piece { start, samples, is_timed, is_left_out: position.is_none() }))
    }

    fn first_index(&self) -> u64 {
        self.segments.front().map_or(0, |segment| segment.start)
    }

    fn end_index(&self) -> Option<u64> {
        self.input.remaining().map(|_| self.segments.back().map_or(0, Segment::end))
    }

    fn start_at(&mut self, origin: u64) {
        self.segments.retain(|segment| segment.end() > origin);
        for segment in &mut self.segments {
            segment.advance(origin.saturating_sub(segment.start), self.sample_bytes);
            segment.start -= origin;
        }
    }

    fn truncation(&self) -> Option<String> {
        self.truncation.clone()
    }
}

fn segments(input: &Input, runs: &[Run], sample_bytes: u64, is_slots_only: bool) -> (Vec<Segment>, Option<String>) {
    let end = input.remaining().map(|bytes| input.position().saturating_add(bytes));
    let mut position = input.position().saturating_add(runs[0].first_sample.saturating_mul(sample_bytes));
    let mut segments: Vec<Segment> = Vec::new();
    for (number, run) in runs.iter().enumerate() {
        position = position.saturating_add(run.header_bytes);
        let room_bytes = end.unwrap_or(u64::MAX).min(i64::MAX as u64).saturating_sub(position);
        let stated = runs.get(number + 1).map(|next| next.first_sample - run.first_sample);
        let samples = stated.unwrap_or(u64::MAX).min(room_bytes / sample_bytes);
        if samples > 0 {
            if is_slots_only {
                let previous_end = segments.last().map_or(0, Segment::end);
                segments.extend(left_out(previous_end..run.stream_index, run));
            }
            let is_timed = !run.is_untimed;
            segments.push(Segment { position: Some(position), start: run.stream_index, samples, is_timed });
        }
        position += samples * sample_bytes;
        if stated.is_some_and(|stated| samples < stated) {
            return (segments, Some(format!("it ends in capture {} of {}", number + 1, runs.len())));
        } else if stated.is_none() && end.is_some() {
            return (segments, ends_inside_a_sample(room_bytes - samples * sample_bytes));
        }
    }
    (segments, None)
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
