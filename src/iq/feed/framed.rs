//! A stream with headers among its samples, which are met as it is read.

use super::{Feed, MAX_INDEX, Piece, ends_inside_a_sample, read_whole};
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;

/// What follows in a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::iq) enum Next {
    /// So many bytes of samples; `u64::MAX` for all that are left. They need not be whole samples.
    Bytes(u64),
    /// So many bytes never arrived.
    Lost(u128),
    /// A new sample starts here, even if the last is not whole.
    Boundary,
    /// How many samples are missing here cannot be known, for this reason.
    Broken(String),
    /// Nothing yet.
    Waiting,
    End,
}

/// How the stream is being read.
#[derive(Clone, Copy, Debug)]
pub(in crate::iq) struct Layout {
    /// Of all channels together.
    pub sample_bytes: usize,
    pub rate_hz: Option<f64>,
}

/// Knows a container's headers.
pub(in crate::iq) trait Framing: Send {
    /// Called at the start, and after the last of the [`Next::Bytes`]. It passes over any header in `input`.
    fn next(&mut self, input: &mut Input, layout: Layout) -> Result<Next, Fault>;

    /// Whether it can ever give [`Next::Lost`].
    fn has_gaps(&self) -> bool {
        true
    }
}

/// The end of a stream's time base.
#[derive(Clone, Debug)]
pub(crate) struct Break {
    pub cause: String,
    /// Whether the next sample starts a frame. If not, nothing from here on is timed.
    pub starts_new_grid: bool,
}

pub(in crate::iq) struct Framed {
    input: Input,
    framing: Box<dyn Framing>,
    layout: Layout,
    /// Of the current stretch.
    left_bytes: u64,
    /// The bytes of the stream so far, lost ones included.
    position: u128,
    /// The bytes before this place are passed over.
    wanted_from: u128,
    /// The sample that is counted as 0.
    origin: u64,
    partial: Vec<u8>,
    is_timed: bool,
    new_grid_frame_samples: Option<f64>,
    unreported_break: Option<Break>,
    is_cut: bool,
}

impl Framed {
    /// Reads up to the first samples.
    pub fn new(input: Input, framing: Box<dyn Framing>, layout: Layout, first_index: u64) -> Result<Self, Fault> {
        let position = u128::from(first_index) * layout.sample_bytes as u128;
        let mut framed = Self {
            input,
            framing,
            layout,
            left_bytes: 0,
            position,
            wanted_from: position,
            origin: 0,
            partial: Vec::with_capacity(layout.sample_bytes),
            is_timed: true,
            new_grid_frame_samples: None,
            unreported_break: None,
            is_cut: false,
        };
        while framed.left_bytes == 0 {
            if framed.advance()? == Next::End {
                refuse!(Invalid, "empty: it holds no samples");
            }
        }
        Ok(framed)
    }

    fn sample_bytes(&self) -> u128 {
        self.layout.sample_bytes as u128
    }

    /// The stream index of the next sample to be given.
    fn index(&self) -> u64 {
        ((self.position.max(self.wanted_from) / self.sample_bytes()) as u64).saturating_sub(self.origin)
    }

    fn advance(&mut self) -> Result<Next, Fault> {
        let next = self.framing.next(&mut self.input, self.layout)?;
        match &next {
            Next::Bytes(bytes) => self.left_bytes = *bytes,
            Next::Lost(bytes) => self.jump_to(self.position.saturating_add(*bytes))?,
            Next::Boundary => self.jump_to(self.position.next_multiple_of(self.sample_bytes()))?,
            Next::Broken(cause) => self.lose_timing(cause)?,
            Next::Waiting | Next::End => {}
        }
        Ok(next)
    }

    fn jump_to(&mut self, position: u128) -> Result<(), Fault> {
        if position / self.sample_bytes() > MAX_INDEX.into() {
            refuse!(Invalid, "a gap in it takes the stream index over the limit of 2^60");
        }
        self.partial.clear();
        self.position = position;
        self.wanted_from = self.wanted_from.max(position.next_multiple_of(self.sample_bytes()));
        Ok(())
    }

    fn lose_timing(&mut self, cause: &str) -> Result<(), Fault> {
        // At least one sample is left out, so that no slot spans the break.
        let earliest = self.index() + 1;
        let frame_start = |frame: f64| (((earliest as f64 / frame).ceil() * frame).round() as u64).max(earliest);
        let index = self.new_grid_frame_samples.map_or(earliest, frame_start);
        self.is_timed = self.new_grid_frame_samples.is_some();
        self.unreported_break = Some(Break { cause: cause.to_owned(), starts_new_grid: self.is_timed });
        self.jump_to((u128::from(index) + u128::from(self.origin)) * self.sample_bytes())
    }

    fn pass(&mut self, bytes: u64) {
        self.position += u128::from(bytes);
        if self.left_bytes != u64::MAX {
            self.left_bytes -= bytes;
        }
    }
}

impl Feed for Framed {
    fn fill(&mut self, bytes: &mut [u8]) -> Result<Option<Piece>, Fault> {
        loop {
            let mut piece = Piece { start: self.index(), samples: 0, is_timed: self.is_timed, is_left_out: false };
            if self.left_bytes == 0 {
                match self.advance()? {
                    Next::End => return Ok(self.input.finish().map(|()| None)?),
                    Next::Waiting => return Ok(Some(piece)),
                    _ => {}
                }
            } else if self.position < self.wanted_from {
                let unwanted = (self.wanted_from - self.position).min(self.left_bytes.into()) as u64;
                self.input.skip(unwanted)?;
                self.pass(unwanted);
                if unwanted == u64::MAX {
                    return Ok(None);
                }
            } else {
                let (input, most) = (&mut self.input, self.left_bytes);
                let (count, samples) = read_whole(input, &mut self.partial, bytes, most, self.layout.sample_bytes)?;
                self.pass(count as u64);
                piece.samples = samples;
                if samples > 0 {
                    return Ok(Some(piece));
                } else if count == 0 {
                    self.is_cut = self.left_bytes != u64::MAX;
                    return Ok(None);
                }
            }
        }
    }

    fn first_index(&self) -> u64 {
        self.index()
    }

    fn end_index(&self) -> Option<u64> {
        let end = (self.position + u128::from(self.input.remaining()?)) / self.sample_bytes();
        Some((end as u64).saturating_sub(self.origin).max(self.index()))
    }

    fn may_lengthen(&self) -> bool {
        self.framing.has_gaps()
    }

    fn start_at(&mut self, origin: u64) {
        self.origin = origin.min(2 * MAX_INDEX);
        self.wanted_from = self.wanted_from.max(u128::from(self.origin) * self.sample_bytes());
    }

    fn assume(&mut self, rate_hz: f64, new_grid_frame_samples: Option<f64>) {
        (self.layout.rate_hz, self.new_grid_frame_samples) = (Some(rate_hz), new_grid_frame_samples);
    }

    fn take_break(&mut self) -> Option<Break> {
        self.unreported_break.take()
    }

    fn truncation(&self) -> Option<String> {
        ends_inside_a_sample(self.partial.len() as u64)
            .or(self.is_cut.then(|| "it ends before its stated length".to_owned()))
    }
}
