//! Keeps the thread that takes a radio's blocks on the core of the thread that reads them.
//!
//! That core is awake and has the samples in its cache. An idle one must be woken first, which on a virtual
//! machine can take milliseconds.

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

struct Shared {
    thread: Pid,
    allowed: CpuSet,
    /// The last that the thread was tied to.
    core: AtomicUsize,
    is_tied: AtomicBool,
    /// Whether a block came in time since the guard last looked.
    was_on_time: AtomicBool,
}

/// Dropping it gives the thread all its cores back, which it needs before it starts a process.
pub(crate) struct CoreSharing {
    shared: Arc<Shared>,
    guard: Option<(Sender<()>, JoinHandle<()>)>,
}

impl CoreSharing {
    /// For the calling thread. None if it has only one core anyway.
    pub fn start() -> Option<Self> {
        let allowed = sched_getaffinity(None).ok().filter(|allowed| allowed.count() > 1)?;
        let (core, is_tied, was_on_time) = Default::default();
        let shared = Arc::new(Shared { thread: gettid(), allowed, core, is_tied, was_on_time });
        let ((open, closed), guarded) = (bounded(0), Arc::clone(&shared));
        let guard = move || {
            while closed.recv_timeout(GUARD_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                guarded.rescue_if_starved();
            }
        };
        let thread = Builder::new().name("core-guard".to_owned()).spawn(guard).ok()?;
        Some(Self { shared, guard: Some((open, thread)) })
    }

    /// Takes note of a block that was read on `core`, `age` ago. It calls the system only if the core has changed.
    pub fn follow(&self, core: usize, age: Duration) {
        let shared = &self.shared;
        if age > LATE || core >= CpuSet::MAX_CPU || !shared.allowed.is_set(core) {
            return;
        }
        shared.was_on_time.store(true, Relaxed);
        let (last_core, was_tied) = (shared.core.swap(core, Relaxed), shared.is_tied.swap(true, Relaxed));
        if core != last_core || !was_tied {
            let mut cores = CpuSet::new();
            cores.set(core);
            shared.confine_to(&cores);
        }
    }
}

impl Shared {
    /// A driver that spins at real-time priority leaves the thread no time even to notice, so another has to.
    /// The core is ruled out, since the kernel does not move a waiting thread merely because it may.
    fn rescue_if_starved(&self) {
        if !self.was_on_time.swap(false, Relaxed) {
            let mut cores = self.allowed;
            cores.unset(self.core.load(Relaxed));
            self.confine_to(&cores);
            self.is_tied.store(false, Relaxed);
        }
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
        self.shared.confine_to(&self.shared.allowed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cores() -> Vec<usize> {
        let cores = sched_getaffinity(None).unwrap();
        (0..CpuSet::MAX_CPU).filter(|&core| cores.is_set(core)).collect()
    }

    #[test]
    fn the_thread_follows_timely_blocks_leaves_a_starved_core_and_gets_its_cores_back() {
        let all = cores();
        let Some(mut sharing) = CoreSharing::start() else { return assert_eq!(all.len(), 1) };
        // The test takes the guard's turns itself.
        let (open, guard) = sharing.guard.take().unwrap();
        drop(open);
        guard.join().unwrap();
        for &core in &all[..2] {
            sharing.follow(core, Duration::ZERO);
            sharing.shared.rescue_if_starved();
            assert_eq!(cores(), [core]);
        }
        sharing.follow(all[0], 2 * LATE);
        sharing.follow(usize::MAX, Duration::ZERO);
        assert_eq!(cores(), [all[1]]);
        sharing.shared.rescue_if_starved();
        assert_eq!(cores(), [&all[..1], &all[2..]].concat());
        sharing.follow(all[1], Duration::ZERO);
        assert_eq!(cores(), [all[1]]);
        drop(sharing);
        assert_eq!(cores(), all);
    }
}
