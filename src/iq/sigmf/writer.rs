//! Writes a SigMF recording so that, whenever the writing stops, what is on disk replays.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::{SignedDuration, Timestamp};
use num_complex::Complex32;
use serde::Serialize;
use serde_json::{Value, json};

use super::{MAX_METADATA_BYTES, sibling};
use crate::iq::{Description, SampleFormat};

/// What follows the last capture until the annotations are added.
const OPEN_ENDING: &str = "\n],\n\"annotations\": []\n}\n";
/// The rest of the readable size is kept for annotations.
const MAX_CAPTURES_BYTES: u64 = MAX_METADATA_BYTES / 2;

/// How the samples of a new recording are stored.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoding {
    pub format: SampleFormat,
    pub full_scale: f32,
    pub channels: usize,
}

impl Encoding {
    /// Of all channels together.
    pub fn sample_bytes(&self) -> usize {
        self.format.sample_bytes() * self.channels
    }
}

/// Where the next samples lie in the stream.
#[derive(Clone, Debug, Default)]
pub(crate) struct Place {
    pub stream_index: u64,
    pub is_untimed: bool,
    /// In a recording of the slots only: what was lost, not left out, since the last samples.
    pub lost: Option<Range<u64>>,
}

/// An error of one of a recording's two files. It reads as its cause alone.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
struct FileError {
    path: PathBuf,
    cause: io::Error,
}

fn in_file(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |cause| io::Error::new(cause.kind(), FileError { path: path.to_owned(), cause })
}

/// A recording being written. The metadata is whole at every moment, and each capture is in it before its
/// samples are in the dataset.
pub(crate) struct SigmfWriter {
    /// Read for each capture, so the time of the stream's start can be set late.
    pub description: Description,
    pub clipped_samples: u64,
    /// For both files together. Annotations that would pass it are left out.
    pub max_bytes: u64,
    encoding: Encoding,
    metadata_path: PathBuf,
    data_path: PathBuf,
    metadata: File,
    /// Where [`OPEN_ENDING`] starts.
    captures_end: u64,
    data: File,
    data_bytes: u64,
    /// (stream index, index in the file) for each capture.
    captures: Vec<(u64, u64)>,
    /// The place that would continue the last capture.
    next: Option<(u64, bool)>,
    encoded: Vec<u8>,
}

impl SigmfWriter {
    /// Starts the recording that `path` names, in place of any that is there.
    pub fn create(path: &Path, encoding: Encoding, description: Description) -> io::Result<Self> {
        let mut global = json!({
            "core:datatype": encoding.format.to_string(),
            "core:version": "1.2.5",
            "core:sample_rate": description.sample_rate_hz,
            "core:num_channels": encoding.channels,
            "core:recorder": concat!("rangerx ", env!("CARGO_PKG_VERSION")),
            "core:hw": description.hardware,
            "core:extensions": [{ "name": "rangerx", "version": "1.0.0", "optional": true }],
            "rangerx:config": description.config,
            "rangerx:full_scale": encoding.full_scale,
            "rangerx:slots_only": description.is_slots_only.then_some(true),
        });
        drop_nulls(&mut global);
        let start = format!("{{\n\"global\": {global:#},\n\"captures\": [");
        let (metadata_path, data_path) = (sibling(path, ".sigmf-meta"), sibling(path, ".sigmf-data"));
        let mut metadata = File::create(&metadata_path).map_err(in_file(&metadata_path))?;
        let data = File::create(&data_path).map_err(in_file(&data_path))?;
        metadata.write_all(format!("{start}{OPEN_ENDING}").as_bytes()).map_err(in_file(&metadata_path))?;
        Ok(Self {
            description,
            clipped_samples: 0,
            max_bytes: u64::MAX,
            encoding,
            metadata_path,
            data_path,
            metadata,
            captures_end: start.len() as u64,
            data,
            data_bytes: 0,
            captures: Vec::new(),
            next: None,
            encoded: Vec::new(),
        })
    }

    /// The file that one of this type's errors is about.
    pub fn file_at_fault(error: &io::Error) -> Option<&Path> {
        Some(&error.get_ref()?.downcast_ref::<FileError>()?.path)
    }

    pub fn metadata_path(&self) -> &Path {
        &self.metadata_path
    }

    /// In both files, before the annotations.
    pub fn bytes(&self) -> u64 {
        self.data_bytes + self.captures_end + OPEN_ENDING.len() as u64
    }

    /// Whether its metadata will soon have no room for more captures.
    pub fn is_nearly_full(&self) -> bool {
        self.captures_end > MAX_CAPTURES_BYTES / 2
    }

    /// In each channel.
    pub fn samples(&self) -> u64 {
        self.data_bytes / self.sample_bytes()
    }

    /// Encodes and appends whole samples, their channels interleaved.
    pub fn write(&mut self, place: &Place, values: &[Complex32]) -> io::Result<()> {
        let mut bytes = std::mem::take(&mut self.encoded);
        bytes.clear();
        for &value in values {
            self.clipped_samples += u64::from(self.encoding.format.encode(value, &mut bytes));
        }
        let outcome = self.write_encoded(place, &[&bytes]);
        self.encoded = bytes;
        outcome
    }

    /// Appends whole samples. After an error the recording ends with the last whole sample that fitted.
    pub fn write_encoded(&mut self, place: &Place, parts: &[&[u8]]) -> io::Result<()> {
        let length = parts.iter().map(|part| part.len() as u64).sum::<u64>();
        if self.next != Some((place.stream_index, place.is_untimed)) {
            self.add_capture(place).map_err(in_file(&self.metadata_path))?;
        }
        if let Err(cause) = parts.iter().try_for_each(|part| self.data.write_all(part)) {
            let written = self.data.stream_position().unwrap_or(self.data_bytes);
            self.data_bytes = written - written % self.sample_bytes();
            // If this fails too, replay stops at the cut all the same.
            self.data.set_len(self.data_bytes).ok();
            return Err(in_file(&self.data_path)(cause));
        }
        self.data_bytes += length;
        self.next = Some((place.stream_index + length / self.sample_bytes(), place.is_untimed));
        Ok(())
    }

    fn add_capture(&mut self, place: &Place) -> io::Result<()> {
        if self.captures_end > MAX_CAPTURES_BYTES {
            return Err(io::Error::other("its metadata has no room for more captures; start another recording"));
        }
        let is_routine = self.description.is_slots_only && !self.captures.is_empty() && place.lost.is_none();
        let mut capture = json!({
            "core:sample_start": self.samples(),
            "core:global_index": place.stream_index,
            "core:frequency": self.description.frequency_hz,
            "core:datetime": self.time_at(place.stream_index).filter(|_| !is_routine).map(|time| format!("{time:.6}")),
            "rangerx:timed": place.is_untimed.then_some(false),
            "rangerx:lost": place.lost.as_ref().map(|lost| [lost.start, lost.end]),
        });
        drop_nulls(&mut capture);
        let entry = format!("{}\n{capture}", if self.captures.is_empty() { "" } else { "," });
        // Spaces claim the room first: a full disk then leaves valid JSON, and cannot stop the write that counts.
        self.metadata.write_all(" ".repeat(entry.len()).as_bytes())?;
        self.metadata.seek(SeekFrom::Start(self.captures_end))?;
        self.metadata.write_all(format!("{entry}{OPEN_ENDING}").as_bytes())?;
        self.captures_end += entry.len() as u64;
        self.captures.push((place.stream_index, self.samples()));
        Ok(())
    }

    fn time_at(&self, stream_index: u64) -> Option<Timestamp> {
        let elapsed = SignedDuration::try_from_secs_f64(stream_index as f64 / self.description.sample_rate_hz?).ok()?;
        self.description.started_at?.checked_add(elapsed).ok()
    }

    /// Where a stretch of the stream starts in the file, if all of it is there.
    pub fn locate(&self, indices: Range<u64>) -> Option<u64> {
        let later = self.captures.partition_point(|capture| capture.0 <= indices.start);
        let &(stream_index, first_sample) = self.captures[..later].last()?;
        let end = self.captures.get(later).map_or(self.samples(), |capture| capture.1);
        (indices.end - stream_index <= end - first_sample).then(|| first_sample + indices.start - stream_index)
    }

    /// Puts in as many `annotations` as leave the metadata readable, and returns how many. They must be in order.
    pub fn annotate(&self, annotations: impl Iterator<Item = impl Serialize>) -> io::Result<usize> {
        let draft_path = sibling(&self.metadata_path, &format!(".sigmf-meta.{}", std::process::id()));
        let draft = File::create_new(&draft_path).map_err(in_file(&self.metadata_path))?;
        self.write_annotated(BufWriter::new(draft), annotations)
            .and_then(|count| fs::rename(&draft_path, &self.metadata_path).map(|()| count))
            .inspect_err(|_| drop(fs::remove_file(&draft_path)))
            .map_err(in_file(&self.metadata_path))
    }

    fn write_annotated(
        &self,
        mut out: BufWriter<File>,
        annotations: impl Iterator<Item = impl Serialize>,
    ) -> io::Result<usize> {
        io::copy(&mut File::open(&self.metadata_path)?.take(self.captures_end), &mut out)?;
        write!(out, "\n],\n\"annotations\": [")?;
        let (mut length, mut count) = (self.captures_end + 2 * OPEN_ENDING.len() as u64, 0);
        for annotation in annotations {
            let entry = serde_json::to_string(&annotation)?;
            length += entry.len() as u64 + 2;
            if length > MAX_METADATA_BYTES.min(self.max_bytes.saturating_sub(self.data_bytes)) {
                break;
            }
            write!(out, "{}\n{entry}", if count == 0 { "" } else { "," })?;
            count += 1;
        }
        writeln!(out, "\n]\n}}")?;
        out.flush().map(|()| count)
    }

    fn sample_bytes(&self) -> u64 {
        self.encoding.sample_bytes() as u64
    }
}

fn drop_nulls(object: &mut Value) {
    if let Value::Object(fields) = object {
        fields.retain(|_, value| !value.is_null());
    }
}
