//! The File Meta Sink's files: segments of samples, each with a header ahead of it or in a `.hdr` file beside.

use std::path::{Path, PathBuf};

use super::clock::{Clock, Stamp};
use super::pmt::Pmt;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::feed::{Framing, Layout, Next};
use crate::iq::format::Component;
use crate::iq::input::Input;
use crate::iq::{Description, ReadOptions, SampleFormat, compression};

/// The part that every header has is 149 bytes long.
const FIXED_BYTES: usize = 256;
/// The tags that follow it are passed over unread if they are longer than this.
const MAX_EXTRA_BYTES: u64 = 1 << 16;
const KEYS: [&str; 8] = ["strt", "bytes", "rx_time", "rx_rate", "cplx", "type", "size", "version"];

pub(in crate::iq) fn is_header(head: &[u8]) -> bool {
    let [7 | 9, 7, 2, 0, length, rest @ ..] = head else { return false };
    KEYS.iter().any(|key| key.len() == usize::from(*length) && rest.starts_with(key.as_bytes()))
}

/// What must stay the same from one segment to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Items {
    kind: u64,
    is_complex: bool,
    bytes: u64,
}

#[derive(Clone, Copy)]
struct Header {
    items: Items,
    rate_hz: f64,
    stamp: Stamp,
    frequency_hz: Option<f64>,
    /// Of its segment. It is filled in when the segment is closed.
    bytes: u64,
}

impl Header {
    /// Passes over the next header. There is none at the end.
    fn read(input: &mut Input) -> Result<Option<Self>, Fault> {
        let position = input.position();
        let head = input.peek(FIXED_BYTES)?;
        if head.is_empty() {
            return Ok(None);
        }
        let Some((mut header, own_bytes, all_bytes)) = Self::parse(head) else {
            if head.len() < FIXED_BYTES && position > 0 && (is_header(head) || head.len() < 12) {
                tracing::warn!("it is truncated: it ends inside a GNU Radio header");
                return Ok(None);
            }
            refuse!(Invalid, "the GNU Radio header at byte {position} is damaged or missing");
        };
        let mut extra = input.peek(all_bytes.min(MAX_EXTRA_BYTES) as usize)?.get(own_bytes..).unwrap_or_default();
        header.frequency_hz = Pmt::take(&mut extra).and_then(|tags| tags.get("rx_freq")?.real());
        input.skip(all_bytes)?;
        Ok(Some(header))
    }

    /// With the length of its fixed part, and its whole length.
    fn parse(head: &[u8]) -> Option<(Self, usize, u64)> {
        let mut rest = head;
        let fields = Pmt::take(&mut rest)?;
        let (whole, own_bytes) = (|key| fields.get(key)?.whole(), head.len() - rest.len());
        let item_bytes = whole("size").filter(|&bytes| bytes > 0)?;
        let header = Self {
            items: Items { kind: whole("type")?, is_complex: fields.get("cplx")?.is_true(), bytes: item_bytes },
            rate_hz: fields.get("rx_rate")?.real()?,
            stamp: fields.get("rx_time")?.stamp()?,
            frequency_hz: None,
            bytes: whole("bytes")?,
        };
        Some((header, own_bytes, whole("strt").filter(|&bytes| bytes >= own_bytes as u64)?))
    }

    /// The format, and the samples of one channel in an item.
    fn format(&self, options: &ReadOptions) -> Result<(SampleFormat, f64), Fault> {
        let Items { kind, is_complex, bytes } = self.items;
        let format = SampleFormat::of(match kind {
            0 => Component::I8,
            1 => Component::I16,
            2 => Component::I32,
            5 => Component::F32,
            6 => Component::F64,
            _ => {
                refuse!(Invalid, "its GNU Radio header has type {kind}; save byte, short, int, float or complex items")
            }
        });
        let values = 2.0 * bytes as f64 / format.sample_bytes() as f64;
        // Radios give 8 and 16-bit samples as vectors of two, which the sink calls real.
        let is_pair = values == 2.0;
        if !is_pair && !is_complex && options.format.is_none() {
            refuse!(
                Ambiguous,
                "its GNU Radio header calls the samples real-valued, and ranging needs I and Q; if those alternate \
                 in it, give --sample-format {format} and --sample-rate"
            );
        } else if values > 2.0 && options.channels.is_none() {
            refuse!(
                Ambiguous,
                "its GNU Radio items are vectors of {0} samples; give --channels {0} if each is another antenna's, \
                 or --channels 1 and --sample-rate if they follow each other",
                values / 2.0
            );
        }
        Ok((format, values / 2.0 / options.channels.unwrap_or(1) as f64))
    }
}

pub(in crate::iq) fn open_attached(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let first = first_header(&mut input)?;
    let ahead = input.peek(FIXED_BYTES)?;
    if first.bytes > 0 && (ahead.is_empty() || is_header(ahead)) {
        refuse!(Invalid, "it holds only GNU Radio's detached headers; name it NAME.hdr, beside the samples in NAME");
    }
    contents(first, None, input, options)
}

pub(in crate::iq) fn open_detached(mut headers: Input, input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    contents(first_header(&mut headers)?, Some(headers), input, options)
}

/// The recording whose detached `headers` are in the file at `path`.
pub(in crate::iq) fn open_beside(headers: Input, path: &Path, options: &ReadOptions) -> Result<Contents, Fault> {
    let samples = path.with_extension("");
    let Some(found) = compression::existing(&samples) else {
        refuse!(Invalid, "it holds GNU Radio's detached headers, and their samples, {samples:?}, are missing");
    };
    open_detached(headers, compression::unpack(Input::open(&found)?)?, options)
}

/// The detached headers of the samples at `path`, if there are any.
pub(in crate::iq) fn find_headers(path: &Path) -> Result<Option<Input>, Fault> {
    let mut name = path.as_os_str().to_owned();
    name.push(".hdr");
    let Some(found) = compression::existing(&PathBuf::from(name)).filter(|found| found.is_file()) else {
        return Ok(None);
    };
    let mut headers = compression::unpack(Input::open(&found)?)?;
    Ok(is_header(headers.peek(FIXED_BYTES)?).then_some(headers))
}

fn first_header(input: &mut Input) -> Result<Header, Fault> {
    Header::read(input)?.ok_or_else(|| Fault::Invalid("it ends inside its first GNU Radio header".to_owned()))
}

fn contents(first: Header, headers: Option<Input>, input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let (format, samples_per_item) = first.format(options)?;
    if samples_per_item != 1.0 && options.sample_rate_hz.is_none() {
        refuse!(
            Ambiguous,
            "its GNU Radio header gives a rate of {} Hz, which may count items or samples; give --sample-rate",
            first.rate_hz
        );
    }
    let description = Description {
        frequency_hz: first.frequency_hz,
        started_at: first.stamp.date(),
        ..Description::of("GNU Radio File Meta Sink", Some(first.rate_hz))
    };
    let mut clock = Clock::default();
    clock.lost_before(first.stamp, 0, None);
    let segments = Segments {
        headers,
        current: first,
        is_given: false,
        items: 0,
        clock,
        asked_items_per_s: options.sample_rate_hz.map(|hz| hz / samples_per_item),
        last_pace: 1.0,
        is_retuned: false,
    };
    Ok(Contents { framing: Some(Box::new(segments)), ..Contents::plain(input, Some(format), description) })
}

struct Segments {
    /// None if they are among the samples.
    headers: Option<Input>,
    current: Header,
    /// Whether the current segment's samples have been handed on.
    is_given: bool,
    /// In the segments before the current one.
    items: u64,
    clock: Clock,
    /// By `--sample-rate`.
    asked_items_per_s: Option<f64>,
    /// How many times faster than its samples `rx_time` ran over the last segment.
    last_pace: f64,
    is_retuned: bool,
}

impl Framing for Segments {
    fn next(&mut self, input: &mut Input, _: Layout) -> Result<Next, Fault> {
        if !std::mem::replace(&mut self.is_given, true) {
            return Ok(Next::Bytes(self.current.bytes));
        }
        let is_open = self.headers.is_none() && self.current.bytes == 0 && !is_header(input.peek(FIXED_BYTES)?);
        let header = if is_open { None } else { Header::read(self.headers.as_mut().unwrap_or(input))? };
        match header {
            Some(header) => {
                let lost_bytes = u128::from(self.lost_before(&header)?) * u128::from(header.items.bytes);
                (self.current, self.is_given) = (header, false);
                Ok(if lost_bytes > 0 { Next::Lost(lost_bytes) } else { Next::Bytes(0) })
            }
            None if (is_open || self.headers.is_some()) && !input.peek(1)?.is_empty() => {
                tracing::warn!("the flowgraph did not close its last segment; reading the samples to the end");
                Ok(Next::Bytes(u64::MAX))
            }
            None => Ok(Next::End),
        }
    }
}

impl Segments {
    /// The items missing between the current segment and the `next`.
    fn lost_before(&mut self, next: &Header) -> Result<u64, Fault> {
        let current = self.current;
        let items = current.bytes / current.items.bytes;
        self.items = self.items.saturating_add(items);
        let is_same_rate = (next.rate_hz / current.rate_hz - 1.0).abs() < 1e-6 || self.asked_items_per_s.is_some();
        if next.items != current.items || !is_same_rate {
            refuse!(
                Invalid,
                "its rate or type changes after {} items, from {} Hz to {} Hz; split it there, or give --sample-rate \
                 if only the header changed",
                self.items,
                current.rate_hz,
                next.rate_hz
            );
        }
        let is_retuned = current.frequency_hz.zip(next.frequency_hz).is_some_and(|(from, to)| from != to);
        if is_retuned && !std::mem::replace(&mut self.is_retuned, true) {
            tracing::warn!("the recording is retuned after {} items; all of it is read as one cell", self.items);
        }
        // The sink itself repeats the time when another tag starts a segment, and adds the length of the last one
        // when that is full. Neither is the radio's word, and after the first the second runs late.
        let elapsed_s = next.stamp.seconds_since(current.stamp);
        let is_counted = |items_per_s: f64| (elapsed_s * items_per_s - items as f64).abs() < 0.5;
        if elapsed_s == 0.0 || is_counted(current.rate_hz) || self.asked_items_per_s.is_some_and(is_counted) {
            self.last_pace = 1.0;
            return Ok(0);
        }
        let pace = elapsed_s * current.rate_hz / items as f64;
        if (pace / std::mem::replace(&mut self.last_pace, pace) - 1.0).abs() < 1e-9 && items > 0 && pace > 0.0 {
            tracing::warn!(
                "rx_time keeps running at {pace:.3} times the pace of rx_rate; if the sink has a relative rate, its \
                 header leaves that out, and the samples need --sample-rate {:.0}",
                current.rate_hz / pace
            );
            self.last_pace = 1.0;
        }
        Ok(self.clock.lost_before(next.stamp, self.items, Some(self.asked_items_per_s.unwrap_or(current.rate_hz))))
    }
}
