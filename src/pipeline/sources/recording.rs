//! A recording as a source.

use crate::iq::{Break, Recording};
use crate::pipeline::{Chunk, Flow, Pace, Source, StreamInfo};
use crate::response::Notice;

const CHUNK_SAMPLES: usize = 1 << 15;

impl Source for Recording {
    fn info(&self) -> StreamInfo {
        let pace = if self.is_pipe { Pace::Patient } else { Pace::OnDemand };
        StreamInfo { buffer: self.buffer(CHUNK_SAMPLES), pace }
    }

    fn read(&mut self, chunk: &mut Chunk) -> anyhow::Result<Flow> {
        chunk.start = Recording::read(self, &mut chunk.samples)?;
        chunk.is_timed = self.is_timed();
        chunk.notice = self.take_break().map(|found| notice(found, chunk.start));
        Ok(if self.has_ended() { Flow::End } else { Flow::More })
    }
}

/// In the words that a radio uses for the same.
fn notice(Break { cause, starts_new_grid }: Break, sample: u64) -> Notice {
    let (kind, outcome) = if starts_new_grid {
        ("new_grid", "Frames start afresh; later delays cannot be compared with earlier ones")
    } else {
        ("timing_lost", "Responses are withheld from here; if the peer starts again with a frame, use --zmq-new-grid")
    };
    let message = format!("the frame timing is lost: {cause}. {outcome}");
    tracing::warn!("{message}");
    Notice { sample, kind, message }
}
