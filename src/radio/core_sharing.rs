//! Ties the driver's read thread, and the thread that takes its blocks, to one core.
//!
//! That core is awake when a block is ready, and has the samples in its cache. An idle one must be woken first,
//! which on a virtual machine can take milliseconds. The reader is tied too, or it would move whenever it woke to
//! find the other at work. Both need real-time priority, since neither can then avoid other programs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
pub(super) use rustix::thread::sched_getcpu as current_core;
use rustix::thread::{CpuSet, Pid, gettid, sched_getaffinity, sched_setaffinity};

/// A block older than this shows that the core has no time to spare.
const LATE: Duration = Duration::from_millis(20);
/// Two of these are well within what the ring of blocks holds.
const GUARD_INTERVAL: Duration = Duration::from_millis(50);

/// A thread, and the cores that it had.
struct Member {
    thread: Pid,
    allowed: CpuSet,
}

struct Shared {
    receiver: Member,
    reader: Member,
    /// The last that they were tied to.
    core: AtomicUsize,
    is_tied: AtomicBool,
    /// Whether a block came in time since the guard last looked.
    was_on_time: AtomicBool,
}

/// Dropping it gives the receiving thread all its cores back, which it needs before it starts a process.
pub(crate) struct CoreSharing {
    shared: Arc<Shared>,
    guard: Option<(Sender<()>, JoinHandle<()>)>,
}

pub(super) fn current_thread() -> i32 {
    gettid().as_raw_pid()
}

impl CoreSharing {
    /// For the calling thread. None if it has only one core anyway.
    pub fn start(read_thread: i32) -> Option<Self> {
        let receiver = Member::new(gettid()).filter(|receiver| receiver.allowed.count() > 1)?;
        let reader = Member::new(Pid::from_raw(read_thread)?)?;
        let (core, is_tied, was_on_time) = Default::default();
        let shared = Arc::new(Shared { receiver, reader, core, is_tied, was_on_time });
        let ((open, closed), guarded) = (bounded(0), Arc::clone(&shared));
        let guard = move || {
            while closed.recv_timeout(GUARD_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                guarded.untie_if_late();
            }
        };
        let thread = Builder::new().name("core-guard".to_owned()).spawn(guard).ok()?;
        Some(Self { shared, guard: Some((open, thread)) })
    }

    /// Takes note of a block that was read on `core`, `age` ago. It calls the system only to tie the threads.
    pub fn follow(&self, core: usize, age: Duration) {
        let shared = &self.shared;
        if age > LATE || core >= CpuSet::MAX_CPU || !shared.receiver.allowed.is_set(core) {
            return;
        }
        shared.was_on_time.store(true, Relaxed);
        if !shared.is_tied.swap(true, Relaxed) {
            shared.core.store(core, Relaxed);
            let mut cores = CpuSet::new();
            cores.set(core);
            shared.reader.confine_to(&cores);
            shared.receiver.confine_to(&cores);
        }
    }
}

impl Shared {
    /// A driver that spins leaves the receiving thread no time even to notice, so another has to.
    fn untie_if_late(&self) {
        if self.was_on_time.swap(false, Relaxed) {
            return;
        }
        if self.is_tied.load(Relaxed) {
            // The kernel does not move a waiting thread merely because it may.
            let mut other_cores = self.receiver.allowed;
            other_cores.unset(self.core.load(Relaxed));
            self.receiver.confine_to(&other_cores);
            self.reader.confine_to(&self.reader.allowed);
        }
        // All of them, since the reader may now move too; and every time, since a tie may have been under way.
        self.receiver.confine_to(&self.receiver.allowed);
        self.is_tied.store(false, Relaxed);
    }
}

impl Member {
    fn new(thread: Pid) -> Option<Self> {
        sched_getaffinity(Some(thread)).ok().map(|allowed| Self { thread, allowed })
    }

    /// A refusal costs only latency.
    fn confine_to(&self, cores: &CpuSet) {
        sched_setaffinity(Some(self.thread), cores).ok();
    }
}

impl Drop for CoreSharing {
    fn drop(&mut self) {
        if let Some((open, thread)) = self.guard.take() {
            drop(open);
            thread.join().ok();
        }
        self.shared.receiver.confine_to(&self.shared.receiver.allowed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cores(thread: i32) -> Vec<usize> {
        let cores = sched_getaffinity(Pid::from_raw(thread)).unwrap();
        (0..CpuSet::MAX_CPU).filter(|&core| cores.is_set(core)).collect()
    }

    #[test]
    fn timely_blocks_tie_both_threads_and_late_ones_part_them() {
        let ((thread_in, thread), (_alive, ended)) = (bounded(0), bounded::<()>(0));
        std::thread::spawn(move || (thread_in.send(current_thread()), ended.recv()));
        let (receiver, reader) = (current_thread(), thread.recv().unwrap());
        let all = cores(receiver);
        let Some(mut sharing) = CoreSharing::start(reader) else { return assert_eq!(all.len(), 1) };
        // The test takes the guard's turns itself.
        let (open, guard) = sharing.guard.take().unwrap();
        drop(open);
        guard.join().unwrap();
        for &core in &all[..2] {
            sharing.follow(core, Duration::ZERO);
            sharing.shared.untie_if_late();
            assert_eq!([cores(receiver), cores(reader)], [[core]; 2]);
            sharing.follow(core, 2 * LATE);
            sharing.follow(usize::MAX, Duration::ZERO);
            sharing.shared.untie_if_late();
            assert_eq!([cores(receiver), cores(reader)], [&all[..]; 2]);
        }
        sharing.follow(all[0], Duration::ZERO);
        drop(sharing);
        assert_eq!(cores(receiver), all);
    }
}
