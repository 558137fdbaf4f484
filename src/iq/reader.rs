//! Reads the samples of a recording, in whatever container, with their places in the stream.

use std::path::Path;

use num_complex::Complex32;

use super::contents::Contents;
use super::error::{Fault, refuse};
use super::feed::{Break, Feed, Framed, Layout, Listed, Piece};
use super::gnuradio::{self, Link};
use super::input::Lineage;
use super::settle::{pick_channels, settle_format};
use super::{Description, IqError, ReadOptions, SampleBuffer, SampleFormat, Storage, open, planes};

/// An open recording, or a live stream of samples.
pub(crate) struct Recording {
    pub name: String,
    pub description: Description,
    pub format: SampleFormat,
    /// The stored value that reads as 1.
    pub full_scale: f32,
    /// How many the file interleaves.
    pub stored_channels: usize,
    /// Whether the samples come in their own time.
    pub is_pipe: bool,
    picked_channels: Vec<usize>,
    swaps_iq: bool,
    lineage: Lineage,
    can_reopen: bool,
    feed: Box<dyn Feed>,
    /// What the last read gave, and the stream index after it.
    last: Option<Piece>,
    stream_index: u64,
    starts_late: bool,
    has_ended: bool,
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

    /// Waits for the first samples that `link` brings. `item_bytes` is what its tag headers count, if not samples.
    pub fn of_messages(
        name: &str,
        link: Box<dyn Link>,
        item_bytes: Option<u64>,
        options: &ReadOptions,
    ) -> Result<Self, IqError> {
        gnuradio::open_messages(link, item_bytes, options)
            .and_then(|contents| Self::of(name, contents, options))
            .map_err(|fault| IqError { name: name.to_owned(), fault })
    }

    fn of(name: &str, mut contents: Contents, options: &ReadOptions) -> Result<Self, Fault> {
        let (format, full_scale) = settle_format(&mut contents, options)?;
        let stored_channels = options.channels.unwrap_or(contents.channels);
        let picked_channels = pick_channels(stored_channels, &options.picked_channels)?;
        let Contents { mut input, mut description, runs, framing, .. } = contents;
        description.rate_is_from_name &= options.sample_rate_hz.is_none();
        description.sample_rate_hz = options.sample_rate_hz.or(description.sample_rate_hz);
        if let Some(hz) = description.sample_rate_hz.filter(|hz| !(hz.is_normal() && *hz > 0.0)) {
            refuse!(Ambiguous, "a sample rate of {hz} Hz is impossible; give the real one with --sample-rate");
        }
        if options.is_planar {
            if stored_channels == 1 {
                refuse!(Ambiguous, "--planar needs the number of channels, as in --channels 2");
            } else if framing.is_some() || runs.len() > 1 {
                refuse!(Ambiguous, "it says itself how its samples are laid out; leave out --planar");
            }
            input = planes::interleave_channels(input, stored_channels, format.sample_bytes())?;
        }
        let (lineage, sample_bytes) = (input.lineage.clone(), format.sample_bytes() * stored_channels);
        let feed: Box<dyn Feed> = if let Some(framing) = framing {
            let layout = Layout { sample_bytes, rate_hz: description.sample_rate_hz };
            Box::new(Framed::new(input, framing, layout, runs[0].stream_index)?)
        } else {
            let (listed, truncation) = Listed::new(input, &runs, sample_bytes, description.is_slots_only);
            if listed.is_empty() {
                refuse!(Invalid, "empty: it holds no samples");
            }
            truncation.inspect(|cause| tracing::warn!("{name} is truncated: {cause}"));
            Box::new(listed)
        };
        Ok(Self {
            name: name.to_owned(),
            description,
            format,
            full_scale,
            stored_channels,
            is_pipe: lineage.is_pipe(),
            picked_channels,
            swaps_iq: options.swaps_iq,
            can_reopen: lineage.is_cheap_to_repeat(),
            lineage,
            feed,
            last: None,
            stream_index: 0,
            starts_late: false,
            has_ended: false,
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
        self.feed.first_index()
    }

    /// Whether it can be opened again at little cost.
    pub fn can_reopen(&self) -> bool {
        self.can_reopen
    }

    /// Whether the samples come from this file, under whatever name.
    pub fn is_read_from(&self, path: &Path) -> bool {
        self.lineage.is_file(path)
    }

    /// Before the first read: the stream index after the last sample. It is unknown for a pipe, and approximate where
    /// headers lie among the samples.
    pub fn end_index(&self) -> Option<u64> {
        self.feed.end_index()
    }

    /// Whether gaps that are not known yet may take the stream past [`Self::end_index`].
    pub fn may_lengthen(&self) -> bool {
        self.feed.may_lengthen()
    }

    /// Whether the last read's place in the frame grid was known when it was recorded.
    pub fn is_timed(&self) -> bool {
        self.last.is_none_or(|piece| piece.is_timed)
    }

    /// Whether the last read gave zeros in place of samples that were left out between two slots.
    pub fn was_left_out(&self) -> bool {
        self.last.is_some_and(|piece| piece.is_left_out)
    }

    /// Whether the last read was empty because nothing more will come. Only a live stream is empty otherwise.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// A break in the time base just ahead of the last read.
    pub fn take_break(&mut self) -> Option<Break> {
        self.feed.take_break()
    }

    /// Before the first read: drops what comes before stream index `origin`, and counts from there.
    pub fn start_at(&mut self, origin: u64) {
        self.starts_late = origin > self.first_index();
        self.feed.start_at(origin);
    }

    /// Before the first read: the rate by which time stamps count samples. With `new_grid_frame_samples`, frames of
    /// that length start afresh after a break; without, nothing after one is timed.
    pub fn assume(&mut self, rate_hz: f64, new_grid_frame_samples: Option<f64>) {
        self.feed.assume(rate_hz, new_grid_frame_samples);
    }

    /// Fills some of `buffer`, none at the end, and returns the stream index of its first sample.
    pub fn read(&mut self, buffer: &mut SampleBuffer) -> Result<u64, IqError> {
        buffer.set_len(0);
        self.fill(buffer).map_err(|fault| IqError { name: self.name.clone(), fault })
    }

    fn fill(&mut self, buffer: &mut SampleBuffer) -> Result<u64, Fault> {
        if self.has_ended {
            return Ok(self.stream_index);
        }
        let is_in_place = self.is_read_in_place();
        if !is_in_place {
            self.staged.resize(buffer.capacity() * self.sample_bytes(), 0);
        }
        let Some(piece) = self.feed.fill(if is_in_place { buffer.bytes_mut() } else { &mut self.staged })? else {
            return self.end();
        };
        (self.last, self.stream_index) = (Some(piece), piece.start + piece.samples as u64);
        if piece.is_left_out {
            buffer.fill_with_zeros(piece.samples);
            return Ok(piece.start);
        }
        buffer.set_len(piece.samples);
        if let (false, Storage::F32(values)) = (is_in_place, &mut buffer.storage) {
            self.decode(&mut values[..piece.samples * self.picked_channels.len()]);
        }
        if self.swaps_iq {
            buffer.swap_iq();
        }
        Ok(piece.start)
    }

    fn end(&mut self) -> Result<u64, Fault> {
        self.has_ended = true;
        match self.last {
            None if self.starts_late => refuse!(Invalid, "--start is past its end"),
            None => refuse!(Invalid, "empty: it holds no samples"),
            Some(_) => self.feed.truncation().inspect(|cause| tracing::warn!("{} is truncated: {cause}", self.name)),
        };
        Ok(self.stream_index)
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
}
