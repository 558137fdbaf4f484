//! The publisher stage: hands each batch's events to the outputs, and counts them.

use std::io;
use std::time::Instant;

use super::Counters;
use super::batch::{Batch, Entry};
use crate::response::{Event, Sink};

pub(super) struct Publication<'a> {
    pub sinks: Vec<&'a mut dyn Sink>,
    pub counters: &'a Counters,
}

impl Publication<'_> {
    pub fn publish(&mut self, batch: &Batch) -> io::Result<()> {
        for entry in &batch.entries {
            let event = match entry {
                Entry::Slot { number, responses, notice, .. } => {
                    notice.iter().try_for_each(|notice| self.send(Event::Notice(notice)))?;
                    Event::Slot { number: *number, responses: &batch.responses[responses.clone()] }
                }
                Entry::Gap(gap) => Event::Gap(*gap),
                Entry::Skipped(skipped) => Event::Skipped(*skipped),
                Entry::Notice(notice) => Event::Notice(notice),
            };
            self.send(event)?;
        }
        self.flush()?;
        let published_at = Instant::now();
        for entry in &batch.entries {
            if let Entry::Slot { read_at, .. } = entry {
                self.counters.latency.record(published_at - *read_at);
            }
        }
        Ok(())
    }

    fn send(&mut self, event: Event<'_>) -> io::Result<()> {
        self.counters.count(event);
        self.sinks.iter_mut().try_for_each(|sink| sink.publish(event))
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.sinks.iter_mut().try_for_each(|sink| sink.flush())
    }
}
