//! The recording being written: one, or a series of which each replays by itself.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rtrb::Consumer;

use super::{MAX_ANNOTATIONS, annotations};
use crate::air::{Air, FrameGrid};
use crate::iq::{Description, Encoding, Place, SigmfWriter};
use crate::pipeline::Series;
use crate::response::Response;

/// A little more than one takes.
const ANNOTATION_BYTES: u64 = 360;
/// Room for a capture, and for the responses that are still on their way when a recording is left.
const SLOTS_IN_FLIGHT: u64 = 3;

/// What a recording is called.
#[derive(Debug)]
pub(crate) enum Naming {
    /// In place of any that is there.
    Fixed(PathBuf),
    Series(Series),
}

/// The responses that are not yet in a recording.
pub(super) struct Heard {
    pub responses: Consumer<Response>,
    /// The stream index of the last slot that was published.
    pub until: Arc<AtomicU64>,
}

pub(super) struct Files {
    pub writer: SigmfWriter,
    /// In all the recordings.
    pub recordings: u64,
    pub annotations: u64,
    earlier_samples: u64,
    series: Option<Series>,
    /// The recording before, and the stream index at which it ended, until its responses have all come.
    unannotated: Option<(SigmfWriter, u64)>,
    heard: Heard,
    encoding: Encoding,
    air: Air,
    first_index: Option<u64>,
    /// The start of the next slot.
    next_cut: u64,
}

impl Files {
    pub fn create(
        naming: Naming,
        air: &Air,
        encoding: Encoding,
        description: Description,
        heard: Heard,
    ) -> io::Result<Self> {
        let (writer, series) = match naming {
            Naming::Fixed(path) => (SigmfWriter::create(&path, encoding, description)?, None),
            Naming::Series(mut series) => (create_next(&mut series, encoding, description)?, Some(series)),
        };
        Ok(Self {
            writer,
            recordings: 1,
            annotations: 0,
            earlier_samples: 0,
            series,
            unannotated: None,
            heard,
            encoding,
            air: air.clone(),
            first_index: None,
            next_cut: 0,
        })
    }

    /// In all the recordings.
    pub fn samples(&self) -> u64 {
        self.earlier_samples + self.writer.samples()
    }

    /// Gets ready for the samples from `index`, and returns how far they may go before this is called again.
    /// A series moves on only where a slot starts, or after a gap, so that no slot is split.
    pub fn prepare(&mut self, index: u64) -> io::Result<u64> {
        let Some(rotation) = self.series.as_ref().map(|series| series.rotation) else { return Ok(u64::MAX) };
        if index < self.next_cut {
            return Ok(self.next_cut);
        }
        if self.unannotated.as_ref().is_some_and(|(_, end)| self.heard.until.load(Ordering::Acquire) >= *end) {
            self.annotate_earlier()?;
        }
        let grid: &FrameGrid = &self.air.grid;
        self.next_cut = grid.slot_start(grid.slots_begun(index + 1));
        let most_samples = if self.writer.description.is_slots_only { grid.slot_samples() as u64 } else { u64::MAX };
        let coming_bytes = (self.next_cut - index).min(most_samples) * self.encoding.sample_bytes() as u64;
        let responses = self.heard.responses.slots();
        let annotations = responses as u64 + SLOTS_IN_FLIGHT * self.air.stations_per_slot() as u64;
        let bytes = self.writer.bytes() + coming_bytes + annotations * ANNOTATION_BYTES;
        let seconds = (index - *self.first_index.get_or_insert(index)) as f64 / self.air.sample_rate_hz;
        let is_full = self.writer.is_nearly_full() || (self.unannotated.is_none() && responses > MAX_ANNOTATIONS / 2);
        if self.writer.samples() > 0 && (is_full || rotation.is_due(bytes, seconds)) {
            self.move_on(index)?;
        }
        Ok(self.next_cut)
    }

    /// As [`SigmfWriter::write_encoded`].
    pub fn write(&mut self, place: &Place, parts: &[&[u8]]) -> io::Result<()> {
        if self.recordings > 1 && self.writer.samples() == 0 && self.writer.description.is_slots_only {
            // Replay would otherwise take all the earlier slots to be left out, and work through them as silence.
            return self.writer.write_encoded(&Place { lost: Some(0..place.stream_index), ..*place }, parts);
        }
        self.writer.write_encoded(place, parts)
    }

    fn move_on(&mut self, index: u64) -> io::Result<()> {
        self.annotate_earlier()?;
        let Some(series) = &mut self.series else { return Ok(()) };
        let next = create_next(series, self.encoding, self.writer.description.clone())?;
        (self.earlier_samples, self.first_index) = (self.samples(), Some(index));
        self.unannotated = Some((std::mem::replace(&mut self.writer, next), index));
        self.recordings += 1;
        Ok(())
    }

    fn annotate_earlier(&mut self) -> io::Result<()> {
        if let Some((writer, end)) = self.unannotated.take() {
            self.annotations += self.heard.annotate(&writer, &self.air.grid, end)?;
        }
        Ok(())
    }

    /// Adds the annotations that are left.
    pub fn complete(&mut self) -> io::Result<()> {
        let earlier = self.annotate_earlier();
        self.annotations += self.heard.annotate(&self.writer, &self.air.grid, u64::MAX)?;
        earlier
    }
}

impl Heard {
    /// Takes the responses before stream index `end`, and returns how many of them became annotations.
    fn annotate(&mut self, writer: &SigmfWriter, grid: &FrameGrid, end: u64) -> io::Result<u64> {
        let mut responses = std::iter::from_fn(|| {
            self.responses.peek().ok().filter(|response| response.sample < end)?;
            self.responses.pop().ok()
        });
        let outcome = writer.annotate(annotations::of(&mut responses, grid, writer));
        responses.for_each(drop);
        outcome.map(|count| count as u64)
    }
}

fn create_next(series: &mut Series, encoding: Encoding, description: Description) -> io::Result<SigmfWriter> {
    let mut writer = SigmfWriter::create(&series.next_path()?, encoding, description)?;
    writer.max_bytes = series.rotation.max_file_bytes.unwrap_or(u64::MAX);
    Ok(writer)
}
