//! JSON Lines.

use std::io::{self, Write};

use serde::Serialize;

use crate::response::{Event, Gap, Notice, Response, Sink, Skipped};

/// One JSON object.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Record<'a> {
    Response(&'a Response),
    Gap(Gap),
    Skipped(Skipped),
    Notice(&'a Notice),
}

impl<'a> Record<'a> {
    /// The objects for an event: one for each response of a slot, or else one.
    pub fn all_of(event: Event<'a>) -> impl Iterator<Item = Self> {
        let other = match event {
            Event::Slot { .. } => None,
            Event::Gap(gap) => Some(Self::Gap(gap)),
            Event::Skipped(skipped) => Some(Self::Skipped(skipped)),
            Event::Notice(notice) => Some(Self::Notice(notice)),
        };
        event.responses().iter().map(Self::Response).chain(other)
    }

    pub fn write_line(&self, out: &mut impl Write) -> io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        out.write_all(b"\n")
    }
}

/// Writes one object a line.
pub(crate) struct JsonLinesSink<W>(pub W);

impl<W: Write + Send> Sink for JsonLinesSink<W> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        Record::all_of(event).try_for_each(|record| record.write_line(&mut self.0))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
