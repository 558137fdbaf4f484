//! In place of `core_sharing.rs`, where a thread cannot be tied to a core.

use std::time::Duration;

pub(super) fn current_core() -> usize {
    0
}

pub(super) fn current_thread() -> i32 {
    0
}

pub(crate) enum CoreSharing {}

impl CoreSharing {
    pub fn start(_read_thread: i32) -> Option<Self> {
        None
    }

    pub fn follow(&self, _core: usize, _age: Duration) {
        match *self {}
    }
}
