//! Bursts as SigMF annotations: in a new recording, or added to the one that is scanned.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde_json::{Value, json};

use super::Stream;
use crate::ScannedBurst;
use crate::cli::{UsageError, say};
use crate::iq::{Description, Place, SigmfWriter, decode_text, sibling};
use crate::pipeline::Chunk;
use crate::words::counted;

/// They take 30 MB of metadata.
pub(super) const MAX_ANNOTATIONS: usize = 100_000;
/// It marks a scan's annotations, so that another scan replaces them.
const GENERATOR: &str = "rangerx scan";

pub(super) fn files_of(out: &Path) -> [PathBuf; 2] {
    [".sigmf-meta", ".sigmf-data"].map(|ending| sibling(out, ending))
}

pub(super) struct Annotator {
    target: Target,
    path: PathBuf,
    rate_hz: f64,
    frequency_hz: f64,
}

enum Target {
    Recording(Box<SigmfWriter>),
    InPlace(Value),
}

impl Annotator {
    pub fn recording(out: &Path, stream: &Stream, may_overwrite: bool) -> anyhow::Result<Self> {
        if let Some(path) = files_of(out).iter().find(|path| path.exists() && !may_overwrite) {
            return Err(UsageError(format!("{} exists; give --force to overwrite it", path.display())).into());
        }
        let description =
            Description { sample_rate_hz: Some(stream.rate_hz), is_slots_only: false, ..stream.description.clone() };
        let writer = SigmfWriter::create(out, stream.source.info().buffer.encoding(), description)
            .with_context(|| format!("cannot write {}", out.display()))?;
        Ok(Self::new(Target::Recording(Box::new(writer)), out, stream))
    }

    pub fn in_place(file: &Path, stream: &Stream) -> anyhow::Result<Self> {
        let text = fs::read(sibling(file, ".sigmf-meta")).ok().and_then(|bytes| decode_text(&bytes).ok());
        let metadata = text.and_then(|text| serde_json::from_str::<Value>(&text).ok());
        let metadata =
            metadata.filter(|metadata| metadata["global"].is_object() && stream.description.container == "SigMF");
        let refusal = "--annotate needs a .sigmf-meta beside its samples; for any other input use --record OUT";
        Ok(Self::new(Target::InPlace(metadata.ok_or_else(|| UsageError(refusal.to_owned()))?), file, stream))
    }

    fn new(target: Target, name: &Path, stream: &Stream) -> Self {
        let frequency_hz = stream.description.frequency_hz.unwrap_or(0.0);
        Self { target, path: sibling(name, ".sigmf-meta"), rate_hz: stream.rate_hz, frequency_hz }
    }

    pub fn see(&mut self, chunk: &Chunk) -> anyhow::Result<()> {
        let Target::Recording(writer) = &mut self.target else { return Ok(()) };
        let place = Place { stream_index: chunk.start, is_untimed: !chunk.is_timed, lost: None };
        writer
            .write_encoded(&place, &[chunk.samples.bytes()])
            .with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// `found` counts all the bursts, of which `bursts` are the first.
    pub fn finish(self, bursts: &[ScannedBurst], found: u64) -> anyhow::Result<()> {
        let annotations = bursts.iter().filter_map(|burst| self.annotation(burst));
        let written = match &self.target {
            Target::Recording(writer) => writer.annotate(annotations),
            Target::InPlace(metadata) => self.rewrite(metadata.clone(), annotations.collect()),
        };
        let written = written.with_context(|| format!("cannot write {}", self.path.display()))? as u64;
        let left_out = if written < found { format!(" of the {found} bursts") } else { String::new() };
        say(format_args!("wrote      {} ({}{left_out})", self.path.display(), counted(written, "annotation")));
        Ok(())
    }

    fn annotation(&self, burst: &ScannedBurst) -> Option<Value> {
        let count = (burst.duration_us * 1e-6 * self.rate_hz).round() as i64;
        let (start, end) = (burst.sample.max(0) as u64, (burst.sample + count).max(0) as u64);
        // The middle is in the recording even when an end is cut off.
        let middle = start.midpoint(end);
        let in_file = match &self.target {
            Target::Recording(writer) => writer.locate(middle..middle + 1)?,
            Target::InPlace(metadata) => locate(metadata, middle)?,
        };
        let Range { start, end } = in_file.saturating_sub(middle - start)..in_file + (end - middle);
        let (centre_hz, half_hz) = (self.frequency_hz + burst.centre_hz, burst.bandwidth_hz() / 2.0);
        Some(json!({
            "core:sample_start": start,
            "core:sample_count": end - start,
            "core:freq_lower_edge": centre_hz - half_hz,
            "core:freq_upper_edge": centre_hz + half_hz,
            "core:label": format!("PRACH {} u={}", burst.format, burst.root),
            "core:comment": format!(
                "logical root {}, cyclic shift {}, SNR {:.1} dB",
                burst.logical_root, burst.cyclic_shift, burst.snr_db
            ),
            "core:generator": GENERATOR,
        }))
    }

    /// The old file stays whole until the new one is.
    fn rewrite(&self, mut metadata: Value, new: Vec<Value>) -> std::io::Result<usize> {
        let (count, mut all) = (new.len(), metadata["annotations"].as_array().cloned().unwrap_or_default());
        all.retain(|annotation| annotation["core:generator"] != GENERATOR);
        all.extend(new);
        all.sort_by_key(|annotation| whole_number(&annotation["core:sample_start"]));
        metadata["annotations"] = all.into();
        let path = fs::canonicalize(&self.path)?;
        let draft = path.with_extension("sigmf-meta.new");
        fs::write(&draft, serde_json::to_string_pretty(&metadata)? + "\n")?;
        fs::set_permissions(&draft, fs::metadata(&path)?.permissions())?;
        fs::rename(draft, path).map(|()| count)
    }
}

/// The place in the dataset of a stream index.
fn locate(metadata: &Value, stream_index: u64) -> Option<u64> {
    let offset = whole_number(&metadata["global"]["core:offset"]).unwrap_or(0);
    let captures = metadata["captures"].as_array().map_or(&[][..], Vec::as_slice);
    let mut places = captures.iter().filter_map(|capture| {
        Some((whole_number(&capture["core:global_index"])?, whole_number(&capture["core:sample_start"])?))
    });
    let first = captures.first().and_then(|capture| whole_number(&capture["core:sample_start"])).unwrap_or(0);
    let (index, sample) =
        places.rfind(|place| place.0 <= stream_index).unwrap_or((offset, if first >= offset { offset } else { 0 }));
    sample.checked_add(stream_index.checked_sub(index)?)
}

fn whole_number(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| Some(value.as_f64().or_else(|| value.as_str()?.parse().ok())? as u64))
}
