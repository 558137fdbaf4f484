//! The publisher: hands each batch's events to the outputs, and counts them.

use std::io;
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender};

use super::Counters;
use super::batch::{Batch, Entry};
use crate::response::{Event, Sink};

pub(super) fn run(
    input: Receiver<Batch>,
    free: Sender<Batch>,
    sinks: &mut [&mut dyn Sink],
    counters: &Counters,
) -> io::Result<()> {
    for mut batch in input {
        for entry in &batch.entries {
            let event = match entry {
                Entry::Slot { number, responses, .. } => {
                    Event::Slot { number: *number, responses: &batch.responses[responses.clone()] }
                }
                Entry::Gap(gap) => Event::Gap(*gap),
                Entry::Skipped(skipped) => Event::Skipped(*skipped),
                Entry::Notice(notice) => Event::Notice(notice),
            };
            counters.count(event);
            sinks.iter_mut().try_for_each(|sink| sink.publish(event))?;
        }
        sinks.iter_mut().try_for_each(|sink| sink.flush())?;
        let published_at = Instant::now();
        for entry in &batch.entries {
            if let Entry::Slot { read_at, .. } = entry {
                counters.latency.record(published_at - *read_at);
            }
        }
        batch.clear();
        // The demodulator may have finished already.
        free.send(batch).ok();
    }
    sinks.iter_mut().try_for_each(|sink| sink.flush())
}
