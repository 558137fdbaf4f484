//! Samples in messages, as GNU Radio's ZeroMQ sinks and srsRAN send them: bare, or behind a header of tags.

use std::collections::VecDeque;
use std::io;

use super::clock::{Clock, Stamp};
use super::pmt::Pmt;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::feed::{Framing, Layout, Next};
use crate::iq::input::Input;
use crate::iq::{Description, ReadOptions};

/// The magic number and the version, in the byte order of every machine that GNU Radio runs on.
const TAG_SIGNATURE: [u8; 3] = [0xf0, 0x5f, 1];
/// After so many messages in a row that each show the same share lost, the headers must be counting something else.
const MAX_EQUAL_LOSSES: u32 = 8;

/// What a wait for a message brought.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    Message,
    /// The first message from a peer that had gone, and has come back.
    AfterReconnecting,
    Nothing,
}

/// Where messages come from.
pub(crate) trait Link: Send {
    /// Waits a tenth of a second or so for the next message, and appends its data to `message`.
    fn receive(&mut self, message: &mut Vec<u8>) -> io::Result<Arrival>;
}

enum Step {
    Next(Next),
    /// The `rx_time` of the next item, which has this index.
    Stamp(Stamp, u64),
}

struct Messages {
    link: Box<dyn Link>,
    message: Vec<u8>,
    steps: VecDeque<Step>,
    stamps: Vec<(u64, Stamp)>,
    item_bytes: u64,
    /// Whether this connection's messages have headers; unknown before its first.
    is_tagged: Option<bool>,
    /// The index and the length in bytes of the last message that had samples.
    last: Option<(u64, u64)>,
    /// Whether the headers' indices are the stream's, as they are until the first break.
    counts_from_zero: bool,
    equal_losses: u32,
    clock: Clock,
    /// What the first tags said.
    description: Description,
}

/// Waits for the first samples.
pub(in crate::iq) fn open(
    link: Box<dyn Link>,
    item_bytes: Option<u64>,
    options: &ReadOptions,
) -> Result<Contents, Fault> {
    let Some(format) = options.format else {
        refuse!(Ambiguous, "messages do not state their format; give --sample-format (GNU Radio and srsRAN: cf32_le)");
    };
    let sample_bytes = format.sample_bytes() * options.channels.unwrap_or(1);
    let mut messages = Messages {
        link,
        message: Vec::new(),
        steps: VecDeque::new(),
        stamps: Vec::new(),
        item_bytes: item_bytes.unwrap_or(sample_bytes as u64),
        is_tagged: None,
        last: None,
        counts_from_zero: true,
        equal_losses: 0,
        clock: Clock::default(),
        description: Description::of("ZeroMQ", None),
    };
    let mut input = Input::stream(io::empty());
    while messages.steps.is_empty() {
        messages.receive(&mut input)?;
    }
    let description = messages.description.clone();
    Ok(Contents { framing: Some(Box::new(messages)), ..Contents::plain(input, Some(format), description) })
}

impl Framing for Messages {
    fn next(&mut self, input: &mut Input, layout: Layout) -> Result<Next, Fault> {
        if self.steps.is_empty() {
            self.receive(input)?;
        }
        Ok(match self.steps.pop_front() {
            None => Next::Waiting,
            Some(Step::Next(next)) => next,
            Some(Step::Stamp(stamp, index)) => {
                let items_per_s = layout.rate_hz.map(|hz| hz * layout.sample_bytes as f64 / self.item_bytes as f64);
                match self.clock.lost_before(stamp, index, items_per_s) {
                    0 => Next::Bytes(0),
                    items => Next::Lost(u128::from(items) * u128::from(self.item_bytes)),
                }
            }
        })
    }
}

impl Messages {
    /// Puts the next message's samples into `input`, and the steps through them into the queue.
    fn receive(&mut self, input: &mut Input) -> Result<(), Fault> {
        let mut message = std::mem::take(&mut self.message);
        message.clear();
        if self.link.receive(&mut message)? == Arrival::AfterReconnecting {
            self.is_tagged = None;
            self.restart("the ZeroMQ peer went away and came back");
        }
        let outcome = if message.is_empty() { Ok(()) } else { self.take(&message, input) };
        self.message = message;
        outcome
    }

    fn restart(&mut self, cause: &str) {
        if self.last.take().is_some() {
            self.steps.push_back(Step::Next(Next::Broken(cause.to_owned())));
            (self.counts_from_zero, self.clock) = (false, Clock::default());
        }
    }

    fn take(&mut self, mut message: &[u8], input: &mut Input) -> Result<(), Fault> {
        let looks_tagged = message.starts_with(&TAG_SIGNATURE);
        self.stamps.clear();
        let index = if *self.is_tagged.get_or_insert(looks_tagged) {
            let Some(index) = self.take_header(&mut message) else {
                refuse!(Invalid, "a message's header of tags is damaged or missing");
            };
            index
        } else {
            self.last.map_or(0, |(index, bytes)| index + bytes / self.item_bytes)
        };
        if message.is_empty() {
            return Ok(());
        }
        let bytes = message.len() as u64;
        if self.is_tagged == Some(true) {
            self.place(index, bytes)?;
        }
        self.last = Some((index, bytes));
        input.append(message);
        self.stamps.sort_unstable_by_key(|stamp| stamp.0);
        let mut given = 0;
        for &(stamped, stamp) in &self.stamps {
            let place = stamped.checked_sub(index).map(|items| items.saturating_mul(self.item_bytes));
            if let Some(place) = place.filter(|&place| place < bytes) {
                self.steps.extend([Step::Next(Next::Bytes(place - given)), Step::Stamp(stamp, stamped)]);
                given = place;
            }
        }
        self.steps.push_back(Step::Next(Next::Bytes(bytes - given)));
        Ok(())
    }

    /// Takes the header off `message`, and returns the index of the first item.
    fn take_header(&mut self, message: &mut &[u8]) -> Option<u64> {
        let word = |message: &mut &[u8]| Some(u64::from_le_bytes(message.split_off(..8)?.try_into().ok()?));
        *message = message.strip_prefix(&TAG_SIGNATURE)?;
        let (index, tags) = (word(message)?, word(message)?);
        for _ in 0..tags {
            let (place, key, value, _source) =
                (word(message)?, Pmt::take(message)?, Pmt::take(message)?, Pmt::take(message)?);
            match key.symbol() {
                Some(b"rx_time") => self.stamps.extend(value.stamp().map(|stamp| (place, stamp))),
                Some(b"rx_rate") => self.description.sample_rate_hz = value.real(),
                Some(b"rx_freq") => self.description.frequency_hz = value.real(),
                _ => {}
            }
        }
        Some(index)
    }

    /// Queues the loss, if any, ahead of a message of `bytes` whose header gives `index`.
    fn place(&mut self, index: u64, bytes: u64) -> Result<(), Fault> {
        let item_bytes = self.item_bytes;
        let miscounted = |cause: String| {
            Fault::Ambiguous(format!(
                "{cause}; check --sample-format and --channels, or give the size of the flowgraph's items with \
                 --zmq-item-bytes"
            ))
        };
        if !bytes.is_multiple_of(item_bytes) {
            return Err(miscounted(format!("a message has {bytes} bytes of samples, not items of {item_bytes}")));
        }
        let lost_items = match self.last {
            None if self.counts_from_zero => index,
            None => 0,
            Some((last_index, _)) if index <= last_index => {
                self.restart("the sample count in the ZeroMQ messages started again");
                0
            }
            Some((last_index, last_bytes)) => {
                let (counted, held) = (index - last_index, last_bytes / item_bytes);
                self.equal_losses = if counted == 2 * held { self.equal_losses + 1 } else { 0 };
                if counted < held || self.equal_losses == MAX_EQUAL_LOSSES {
                    return Err(miscounted(format!("its headers count {counted} items in {last_bytes} bytes")));
                }
                counted - held
            }
        };
        if lost_items > 0 {
            self.steps.push_back(Step::Next(Next::Lost(u128::from(lost_items) * u128::from(item_bytes))));
        }
        Ok(())
    }
}
