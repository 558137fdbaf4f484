//! The lock-free ring between the capture thread and the demodulator.
//!
//! Chunks are allocated once and go round: filled ones one way, spent ones back. A side with nothing to do
//! parks, and the other wakes it only when that is worth a context switch.

use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};

use super::Chunk;
use crate::iq::SampleBuffer;

/// How long a parked side sleeps before it looks again, for a stop request among other things.
const POLL: Duration = Duration::from_millis(50);

/// One end of the ring.
pub(super) struct RingEnd {
    incoming: Consumer<Chunk>,
    outgoing: Producer<Chunk>,
    own_thread: Arc<OnceLock<Thread>>,
    other_thread: Arc<OnceLock<Thread>>,
}

/// The capture thread's end, which starts with all `chunks`, and the demodulator's.
pub(super) fn ring(buffer: &SampleBuffer, chunks: usize) -> (RingEnd, RingEnd) {
    // One place more than there are chunks, for the spare that the capture thread keeps.
    let ((filled_in, filled_out), (mut spent_in, spent_out)) =
        (RingBuffer::new(chunks + 1), RingBuffer::new(chunks + 1));
    for _ in 0..chunks {
        spent_in.push(Chunk::new(buffer.clone())).expect("the ring has room for every chunk");
    }
    let (capture, demodulator) = (Arc::default(), Arc::default());
    (
        RingEnd {
            incoming: spent_out,
            outgoing: filled_in,
            own_thread: Arc::clone(&capture),
            other_thread: Arc::clone(&demodulator),
        },
        RingEnd { incoming: filled_out, outgoing: spent_in, own_thread: demodulator, other_thread: capture },
    )
}

impl RingEnd {
    pub fn take(&mut self) -> Option<Chunk> {
        self.incoming.pop().ok()
    }

    /// Passes a chunk on. The other side is woken if it is `urgent`, or half the ring is waiting for it.
    pub fn give(&mut self, chunk: Chunk, urgent: bool) {
        self.outgoing.push(chunk).expect("the ring has room for every chunk");
        if urgent || self.outgoing.slots() <= self.outgoing.buffer().capacity() / 2 {
            self.wake_other();
        }
    }

    /// Sleeps until woken, or for a short while.
    pub fn wait(&self) {
        // Until the other side knows this thread it cannot wake it, so the first call only looks again.
        if self.own_thread.get().is_none() {
            self.own_thread.get_or_init(thread::current);
        } else {
            thread::park_timeout(POLL);
        }
    }

    /// Whether the other end is gone and has left nothing to take.
    pub fn is_closed(&self) -> bool {
        self.incoming.is_abandoned() && self.incoming.is_empty()
    }

    fn wake_other(&self) {
        if let Some(thread) = self.other_thread.get() {
            thread.unpark();
        }
    }

    /// Drops this end, and lets the other side see that at once.
    pub fn close(self) {
        let other_thread = self.other_thread.get().cloned();
        drop(self);
        other_thread.inspect(Thread::unpark);
    }
}
