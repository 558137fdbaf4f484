//! Every stage in turn on one thread, for a radio, which has a ring of its own, or for a file on one core.
//!
//! A slot that comes alone costs less to finish than to hand on: each further thread has to be woken, and finds
//! its caches cold.

use std::io;
use std::thread::{self, Builder};

use super::batch::Batch;
use super::capture::Capture;
use super::demodulate::{Demodulation, Outbox};
use super::detect::Responding;
use super::publish::Publication;
use super::stages::{Stages, join};
use super::{Chunk, Source};
use crate::air::Air;

/// The stages after the demodulator. Once an output has failed it discards.
struct LaterStages<'a> {
    batch: Batch,
    responding: Responding<'a>,
    publication: Publication<'a>,
    published: io::Result<()>,
}

impl Outbox for LaterStages<'_> {
    fn batch(&mut self) -> Option<&mut Batch> {
        self.published.is_ok().then_some(&mut self.batch)
    }

    fn send(&mut self) {
        if !self.batch.entries.is_empty() {
            self.responding.add_responses(&mut self.batch);
            self.published = self.publication.publish(&self.batch);
            self.batch.clear();
        }
    }
}

/// The inner result is the publisher's. The thread is a new one, since the source may change how it is scheduled.
pub(super) fn run(mut source: Box<dyn Source>, stages: Stages<'_>, air: &Air) -> anyhow::Result<io::Result<()>> {
    let Stages { capture, mut demodulation, responding, publication } = stages;
    let batch = Batch::new(air, demodulation.demodulator.as_ref());
    let mut later = LaterStages { batch, responding, publication, published: Ok(()) };
    let run = move || {
        let received = receive(source.as_mut(), &capture, &mut demodulation, &mut later);
        demodulation.finish(&capture.stop, &mut later);
        let published = later.published.and_then(|()| later.publication.flush());
        received.map(|()| published)
    };
    thread::scope(|scope| join(Builder::new().name("receiver".to_owned()).spawn_scoped(scope, run)?)?)
}

fn receive(
    source: &mut dyn Source,
    capture: &Capture,
    demodulation: &mut Demodulation<'_>,
    later: &mut LaterStages<'_>,
) -> anyhow::Result<()> {
    let mut chunk = Chunk::new(source.info().buffer);
    loop {
        let position = chunk.end();
        let is_last = capture.read(source, &mut chunk, position)?;
        if chunk.end() > position || chunk.notice.is_some() {
            demodulation.take(&mut chunk, later)?;
            later.send();
        }
        if is_last || later.published.is_err() {
            return Ok(());
        }
    }
}
