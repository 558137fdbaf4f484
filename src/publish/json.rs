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
        let (responses, other) = match event {
            Event::Slot { responses, .. } => (responses, None),
            Event::Gap(gap) => (&[][..], Some(Self::Gap(gap))),
            Event::Skipped(skipped) => (&[][..], Some(Self::Skipped(skipped))),
            Event::Notice(notice) => (&[][..], Some(Self::Notice(notice))),
        };
        responses.iter().map(Self::Response).chain(other)
    }
}

/// Writes one object a line.
pub(crate) struct JsonLinesSink<W>(pub W);

impl<W: Write> Sink for JsonLinesSink<W> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        Record::all_of(event).try_for_each(|record| {
            serde_json::to_writer(&mut self.0, &record)?;
            self.0.write_all(b"\n")
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
