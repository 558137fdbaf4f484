//! Reads a recording: SigMF, a raw file or standard input.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::sigmf::{Capture, Metadata};
use super::{SampleBuffer, SampleFormat, decode_text, sibling};

#[derive(Debug, thiserror::Error)]
pub(crate) enum IqError {
    #[error("cannot read {name}: {cause}")]
    Unreadable { name: String, cause: io::Error },
    #[error("{name}: {cause}")]
    Invalid { name: String, cause: String },
    /// A flag would settle it.
    #[error("{name}: {cause}")]
    Ambiguous { name: String, cause: String },
}

/// An open recording.
pub(crate) struct Recording {
    pub name: String,
    pub format: SampleFormat,
    pub channels: usize,
    pub is_pipe: bool,
    pub sample_rate_hz: Option<f64>,
    /// The configuration that it was made with.
    pub config: Option<serde_json::Value>,
    input: Box<dyn Read + Send>,
    /// Those not yet reached, last first.
    captures: Vec<Capture>,
    file_sample: u64,
    stream_index: u64,
    /// The start of a sample whose other bytes have not come yet.
    partial: Vec<u8>,
}

impl Recording {
    /// Opens `path`, or standard input for `-`. `format` is for raw samples whose name does not tell it.
    pub fn open(path: &Path, format: Option<SampleFormat>) -> Result<Self, IqError> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".to_owned() } else { path.display().to_string() };
        let metadata_path = sibling(path, ".sigmf-meta");
        let extension = path.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
        if !is_stdin && (extension.starts_with("sigmf-") || (!path.exists() && metadata_path.exists())) {
            return Self::open_sigmf(&metadata_path);
        }
        let input: Box<dyn Read + Send> = if is_stdin { Box::new(io::stdin()) } else { Box::new(open_file(path)?) };
        let Some(format) = format.or_else(|| extension.parse().ok()) else {
            let cause = "the sample format is unknown; give --sample-format cf32_le or ci16_le".to_owned();
            return Err(IqError::Ambiguous { name, cause });
        };
        Ok(Self { is_pipe: is_stdin || !path.is_file(), ..Self::raw(name, format, input) })
    }

    fn raw(name: String, format: SampleFormat, input: Box<dyn Read + Send>) -> Self {
        let (captures, partial) = (Vec::new(), Vec::with_capacity(64));
        Self {
            name,
            format,
            channels: 1,
            is_pipe: false,
            sample_rate_hz: None,
            config: None,
            input,
            captures,
            file_sample: 0,
            stream_index: 0,
            partial,
        }
    }

    fn open_sigmf(path: &Path) -> Result<Self, IqError> {
        let name = path.display().to_string();
        let invalid = |cause: String| IqError::Invalid { name: name.clone(), cause };
        let bytes = fs::read(path).map_err(|cause| IqError::Unreadable { name: name.clone(), cause })?;
        let Metadata { global, mut captures, .. } = serde_json::from_str(&decode_text(&bytes).map_err(invalid)?)
            .map_err(|error| invalid(format!("not SigMF metadata: {error}")))?;
        let format = global.datatype.parse().map_err(invalid)?;
        let channels = global.channels.unwrap_or(1);
        if !(1..=4).contains(&channels) {
            return Err(invalid(format!("core:num_channels is {channels}; 1 to 4 can be combined")));
        }
        captures.reverse();
        let input = Box::new(open_file(&sibling(path, ".sigmf-data"))?);
        let raw = Self::raw(name, format, input);
        Ok(Self { channels, sample_rate_hz: global.sample_rate_hz, config: global.config, captures, ..raw })
    }

    /// Fills some of `buffer`, none at the end, and returns the stream index of its first sample.
    pub fn read(&mut self, buffer: &mut SampleBuffer) -> Result<u64, IqError> {
        while let Some(capture) = self.captures.pop_if(|capture| capture.sample_start <= self.file_sample) {
            let index = capture.global_index.unwrap_or(self.stream_index);
            if index < self.stream_index || index > i64::MAX as u64 {
                return Err(self.invalid(format!("core:global_index {index} runs backwards or is out of range")));
            }
            self.stream_index = index;
        }
        let until_capture = self.captures.last().map_or(u64::MAX, |capture| capture.sample_start - self.file_sample);
        let sample_bytes = self.format.sample_bytes() * self.channels;
        let wanted_bytes = until_capture.min(buffer.capacity() as u64) as usize * sample_bytes;
        let bytes = &mut buffer.bytes_mut()[..wanted_bytes];
        let mut filled = self.partial.len();
        bytes[..filled].copy_from_slice(&self.partial);
        while filled < sample_bytes {
            match self.input.read(&mut bytes[filled..]) {
                Ok(0) if self.file_sample == 0 => return Err(self.invalid("empty: it holds no samples".to_owned())),
                Ok(0) if filled > 0 => {
                    tracing::warn!("{} is truncated: it ends {filled} bytes into a sample", self.name);
                    break;
                }
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(IqError::Unreadable { name: self.name.clone(), cause }),
            }
        }
        let samples = filled / sample_bytes;
        self.partial.clear();
        self.partial.extend_from_slice(&bytes[samples * sample_bytes..filled]);
        buffer.set_len(samples);
        self.file_sample += samples as u64;
        self.stream_index += samples as u64;
        Ok(self.stream_index - samples as u64)
    }

    fn invalid(&self, cause: String) -> IqError {
        IqError::Invalid { name: self.name.clone(), cause }
    }
}

fn open_file(path: &Path) -> Result<File, IqError> {
    File::open(path).map_err(|cause| IqError::Unreadable { name: path.display().to_string(), cause })
}
