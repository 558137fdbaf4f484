//! Reads the samples of a recording, in whatever container, with their places in the stream.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::Path;

use num_complex::Complex32;

use super::contents::{Contents, Segment};
use super::error::{Fault, refuse};
use super::input::Input;
use super::{Description, IqError, ReadOptions, SampleBuffer, SampleFormat, Storage, likeness, open};

/// The most channels that a file may interleave, and the most that are read from it.
const MAX_STORED_CHANNELS: usize = 64;
const MAX_READ_CHANNELS: usize = 4;

/// An open recording.
pub(crate) struct Recording {
    pub name: String,
    pub description: Description,
    pub format: SampleFormat,
    /// The stored value that reads as 1.
    pub full_scale: f32,
    /// How many the file interleaves.
    pub stored_channels: usize,
    pub is_pipe: bool,
    picked_channels: Vec<usize>,
    swaps_iq: bool,
    input: Input,
    /// What is still to be read.
    segments: VecDeque<Segment>,
    /// The stretch that the last read came from, and the stream index after that read.
    current: Option<Segment>,
    stream_index: u64,
    /// The start of a sample whose other bytes have not come yet.
    partial: Vec<u8>,
    /// For samples that cannot be read straight into the caller's buffer.
    staged: Vec<u8>,
}

impl Recording {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, IqError> {
        let name = if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() };
        open::open(path, options)
            .and_then(|contents| Self::of(&name, contents, options))
            .map_err(|fault| IqError { name, fault })
    }

    fn of(name: &str, mut contents: Contents, options: &ReadOptions) -> Result<Self, Fault> {
        let format = settle_format(&mut contents, options)?;
        let stored_channels = options.channels.unwrap_or(contents.channels);
        let picked_channels = pick_channels(stored_channels, &options.picked_channels)?;
        let (segments, truncation) = contents.segments((format.sample_bytes() * stored_channels) as u64);
        if segments.is_empty() {
            refuse!(Invalid, "empty: it holds no samples");
        }
        truncation.inspect(|cause| tracing::warn!("{name} is truncated: {cause}"));
        let Contents { input, mut description, .. } = contents;
        description.rate_is_from_name &= options.sample_rate_hz.is_none();
        description.sample_rate_hz = options.sample_rate_hz.or(description.sample_rate_hz);
        if let Some(hz) = description.sample_rate_hz.filter(|hz| !(hz.is_normal() && *hz > 0.0)) {
            refuse!(Ambiguous, "a sample rate of {hz} Hz is impossible; give the real one with --sample-rate");
        }
        let stated_full_scale = contents.full_scale.filter(|_| contents.format == Some(format));
        Ok(Self {
            name: name.to_owned(),
            description,
            format,
            full_scale: options.full_scale.or(stated_full_scale).unwrap_or(format.full_scale()),
            stored_channels,
            is_pipe: input.remaining().is_none(),
            picked_channels,
            swaps_iq: options.swaps_iq,
            input,
            segments: segments.into(),
            current: None,
            stream_index: 0,
            partial: Vec::with_capacity(format.sample_bytes() * stored_channels),
            staged: Vec::new(),
        })
    }

    /// An empty buffer for [`Self::read`].
    pub fn buffer(&self, capacity: usize) -> SampleBuffer {
        if self.is_read_in_place() && !self.format.is_float() {
            SampleBuffer::of_i16(self.stored_channels, capacity, self.full_scale)
        } else {
            SampleBuffer::of_f32(self.picked_channels.len(), capacity)
        }
    }

    /// Before the first read: the stream index of the first sample.
    pub fn first_index(&self) -> u64 {
        self.segments.front().map_or(0, |segment| segment.start)
    }

    /// Whether it can be opened again at little cost.
    pub fn can_reopen(&self) -> bool {
        self.input.is_plain_file()
    }

    /// Whether the samples come from this file, under whatever name.
    pub fn is_read_from(&self, path: &Path) -> bool {
        self.input.is_file(path)
    }

    /// The stream index after the last sample; unknown for a pipe.
    pub fn end_index(&self) -> Option<u64> {
        (!self.is_pipe).then(|| self.segments.back().map_or(self.stream_index, Segment::end))
    }

    /// Whether the last read's place in the frame grid was known when it was recorded.
    pub fn is_timed(&self) -> bool {
        self.current.is_none_or(|segment| segment.is_timed)
    }

    /// Whether the last read gave zeros in place of samples that were left out between two slots.
    pub fn was_left_out(&self) -> bool {
        self.current.is_some_and(|segment| segment.position.is_none())
    }

    /// Before the first read: drops what comes before stream index `origin`, and counts from there.
    pub fn start_at(&mut self, origin: u64) {
        let sample_bytes = self.sample_bytes();
        self.segments.retain(|segment| segment.end() > origin);
        for segment in &mut self.segments {
            segment.advance(origin.saturating_sub(segment.start), sample_bytes);
            segment.start -= origin;
        }
    }

    /// Fills some of `buffer`, none at the end, and returns the stream index of its first sample.
    pub fn read(&mut self, buffer: &mut SampleBuffer) -> Result<u64, IqError> {
        buffer.set_len(0);
        let Some(segment) = self.segments.front().copied() else { return Ok(self.stream_index) };
        let wanted = segment.samples.min(buffer.capacity() as u64) as usize;
        match segment.position {
            Some(position) => self.read_at(position, wanted, buffer).map_err(|cause| self.error(cause.into()))?,
            None => buffer.fill_with_zeros(wanted),
        }
        if buffer.len() == 0 {
            return self.end_early();
        }
        let sample_bytes = self.sample_bytes();
        self.segments[0].advance(buffer.len() as u64, sample_bytes);
        if self.segments[0].samples == 0 {
            self.segments.pop_front();
        }
        (self.current, self.stream_index) = (Some(segment), segment.start + buffer.len() as u64);
        Ok(segment.start)
    }

    /// A pipe has ended, or a file has shrunk.
    fn end_early(&mut self) -> Result<u64, IqError> {
        self.segments.clear();
        if self.current.is_none() {
            return Err(self.error(Fault::Invalid("empty: it holds no samples".to_owned())));
        } else if !self.partial.is_empty() {
            tracing::warn!("{} is truncated: it ends {} bytes into a sample", self.name, self.partial.len());
        } else if !self.is_pipe {
            tracing::warn!("{} is truncated: it ends before its stated length", self.name);
        }
        Ok(self.stream_index)
    }

    fn read_at(&mut self, position: u64, wanted: usize, buffer: &mut SampleBuffer) -> io::Result<()> {
        self.input.skip(position.saturating_sub(self.input.position()))?;
        let (sample_bytes, is_in_place) = (self.sample_bytes(), self.is_read_in_place());
        if !is_in_place {
            self.staged.resize(buffer.capacity() * sample_bytes, 0);
        }
        let bytes = if is_in_place { buffer.bytes_mut() } else { &mut self.staged };
        let samples =
            read_whole(&mut self.input, &mut self.partial, &mut bytes[..wanted * sample_bytes], sample_bytes)?;
        buffer.set_len(samples);
        if let (false, Storage::F32(values)) = (is_in_place, &mut buffer.storage) {
            self.decode(&mut values[..samples * self.picked_channels.len()]);
        }
        if self.swaps_iq {
            buffer.swap_iq();
        }
        Ok(())
    }

    fn decode(&self, out: &mut [Complex32]) {
        let (scale, width) = (self.full_scale.recip(), self.format.sample_bytes());
        if self.reads_every_channel() {
            return self.format.decode(&self.staged, scale, bytemuck::cast_slice_mut(out));
        }
        for (out, stored) in out.chunks_mut(self.picked_channels.len()).zip(self.staged.chunks(self.sample_bytes())) {
            for (out, channel) in out.chunks_mut(1).zip(&self.picked_channels) {
                self.format.decode(&stored[channel * width..], scale, bytemuck::cast_slice_mut(out));
            }
        }
    }

    fn reads_every_channel(&self) -> bool {
        self.picked_channels.iter().copied().eq(0..self.stored_channels)
    }

    /// The cheap way: the file's bytes are the buffer's, and only the samples in slots are ever converted.
    fn is_read_in_place(&self) -> bool {
        self.format.is_native() && self.reads_every_channel() && (!self.format.is_float() || self.full_scale == 1.0)
    }

    /// Of all stored channels together.
    fn sample_bytes(&self) -> usize {
        self.format.sample_bytes() * self.stored_channels
    }

    fn error(&self, fault: Fault) -> IqError {
        IqError { name: self.name.clone(), fault }
    }
}

/// Reads at least one whole sample unless the input ends, and returns how many. The rest waits in `partial`.
fn read_whole(input: &mut Input, partial: &mut Vec<u8>, bytes: &mut [u8], sample_bytes: usize) -> io::Result<usize> {
    let mut filled = partial.len();
    bytes[..filled].copy_from_slice(partial);
    while filled < sample_bytes {
        match input.read(&mut bytes[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    partial.clear();
    partial.extend_from_slice(&bytes[filled - filled % sample_bytes..filled]);
    Ok(filled / sample_bytes)
}

/// The user's format, or else the file's if its first samples bear it out.
fn settle_format(contents: &mut Contents, options: &ReadOptions) -> Result<SampleFormat, Fault> {
    contents.input.skip(std::mem::take(&mut contents.runs[0].header_bytes))?;
    let head = contents.input.peek(likeness::JUDGED_BYTES)?;
    let Some(format) = options.format.or(contents.format) else {
        let hint = likeness::looks_like(head).map(|likely| format!(". Its first bytes look like {likely}"));
        refuse!(
            Ambiguous,
            "nothing in it or its name tells the sample format; give --sample-format (GNU Radio writes cf32_le, \
             UHD ci16_le, HackRF ci8, RTL-SDR cu8, bladeRF sc16q11){}",
            hint.unwrap_or_default()
        );
    };
    match likeness::mistaken_for(format, head) {
        Some(likely) if options.format.is_none() => refuse!(
            Ambiguous,
            "it is labelled {format}, but its samples look like {likely}; give --sample-format {likely}, or \
             --sample-format {format} to insist"
        ),
        Some(likely) => tracing::warn!("reading {format} as asked, though the samples look like {likely}"),
        None => {}
    }
    Ok(format)
}

fn pick_channels(stored: usize, picked: &[usize]) -> Result<Vec<usize>, Fault> {
    if !(1..=MAX_STORED_CHANNELS).contains(&stored) {
        refuse!(Invalid, "it has {stored} channels; 1 to {MAX_STORED_CHANNELS} can be read");
    }
    let picked = if picked.is_empty() { (0..stored).collect() } else { picked.to_vec() };
    if picked.len() > MAX_READ_CHANNELS {
        refuse!(Ambiguous, "it has {stored} channels; pick up to {MAX_READ_CHANNELS}, as in --channel 0,1");
    }
    if picked.iter().enumerate().any(|(n, channel)| *channel >= stored || picked[..n].contains(channel)) {
        refuse!(Ambiguous, "--channel takes numbers from 0 to {}, each once", stored - 1);
    }
    Ok(picked)
}
