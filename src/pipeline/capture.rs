//! The capture stage: reads the source, up to the limit or a stop.

use std::sync::Arc;

use super::ring::RingEnd;
use super::{Chunk, Counters, Flow, Pace, Source, Stop};
use crate::air::FrameGrid;

pub(super) struct Capture {
    pub grid: FrameGrid,
    /// The stream index at which to end.
    pub limit_samples: u64,
    pub stop: Stop,
    pub counters: Arc<Counters>,
}

impl Capture {
    /// Fills `chunk` with what follows stream index `position`, and returns whether that is the last.
    pub fn read(&self, source: &mut dyn Source, chunk: &mut Chunk, position: u64) -> anyhow::Result<bool> {
        chunk.empty_at(position);
        if self.stop.is_requested() {
            return Ok(true);
        }
        let flow = chunk.fill_from(source)?;
        self.cut_at_limit(chunk);
        Ok(flow == Flow::End || chunk.end() == self.limit_samples)
    }

    /// Reads into the ring, to the end.
    pub fn fill(&self, source: &mut dyn Source, ring: &mut RingEnd) -> anyhow::Result<()> {
        let info = source.info();
        let mut chunk = Chunk::new(info.buffer);
        let (mut position, mut delivered) = (0, 0);
        // A notice on a dropped chunk rides on the next one that gets through.
        let mut held_notice = None;
        loop {
            let is_last = self.read(source, &mut chunk, position)?;
            position = chunk.end();
            chunk.notice = chunk.notice.or(held_notice.take());
            if position > delivered || chunk.notice.is_some() {
                match next_free_chunk(ring, is_last || info.pace != Pace::Live) {
                    Some(free) => {
                        let ends_a_slot = self.grid.slots_ended(position) > self.grid.slots_ended(delivered);
                        let urgent = (ends_a_slot && info.pace != Pace::OnDemand) || chunk.notice.is_some();
                        ring.give(std::mem::replace(&mut chunk, free), urgent);
                        delivered = position;
                    }
                    None if ring.is_closed() => return Ok(()),
                    None => {
                        self.counters.overrun_samples.add(chunk.samples.len() as u64);
                        held_notice = chunk.notice.take();
                    }
                }
            }
            if is_last {
                return Ok(());
            }
        }
    }

    fn cut_at_limit(&self, chunk: &mut Chunk) {
        if chunk.end() > self.limit_samples {
            chunk.start = chunk.start.min(self.limit_samples);
            chunk.samples.set_len((self.limit_samples - chunk.start) as usize);
        }
    }
}

fn next_free_chunk(ring: &mut RingEnd, may_wait: bool) -> Option<Chunk> {
    loop {
        match ring.take() {
            None if may_wait && !ring.is_closed() => ring.wait(),
            chunk => return chunk,
        }
    }
}
