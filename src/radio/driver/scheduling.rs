//! Real-time priority and core pinning, for the calling thread.

use thread_priority::{RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy};

use crate::radio::link::Order;

/// Under the kernel's interrupt threads, at 50, which bring the samples in.
const PRIORITY: u8 = 40;

/// Returns whether it was granted.
pub(crate) fn ask_for_realtime_priority() -> bool {
    ask_for(PRIORITY)
}

/// For a thread on the read thread's core, which must give way to it.
pub(crate) fn ask_for_priority_under_reader() -> bool {
    ask_for(PRIORITY - 1)
}

/// For a thread that works on bursts. They are made well ahead of their time, so it gives way to a response.
pub(crate) fn ask_for_transmit_priority() -> bool {
    ask_for(PRIORITY - 2)
}

fn ask_for(priority: u8) -> bool {
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::RoundRobin);
    priority.try_into().map(ThreadPriority::Crossplatform).is_ok_and(|priority| {
        thread_priority::set_thread_priority_and_policy(thread_priority::thread_native_id(), priority, policy).is_ok()
    })
}

/// Refusals are reported only at the first opening.
pub(super) fn raise_priority(order: &Order) {
    if order.settings.realtime_priority && !ask_for_realtime_priority() && order.resume.is_none() {
        tracing::warn!(
            "real-time priority was refused, so a busy host may lose samples; \
             allow an rtprio of {PRIORITY} in /etc/security/limits.conf, or set radio.realtime_priority=false"
        );
    }
}

pub(super) fn pin(order: &Order) {
    let Some(id) = order.settings.cpu_core else { return };
    let allowed = core_affinity::get_core_ids().unwrap_or_default();
    let is_pinned = allowed.iter().find(|core| core.id == id).is_some_and(|&core| core_affinity::set_for_current(core));
    if !is_pinned && order.resume.is_none() {
        let cores: Vec<_> = allowed.iter().map(|core| core.id).collect();
        tracing::warn!("cannot pin the read thread to core {id}; this process may use {cores:?}");
    }
}
