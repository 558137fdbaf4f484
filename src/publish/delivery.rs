//! What became of a network output's messages.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

/// Totals that any thread can read.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub url: String,
    messages: AtomicU64,
    dropped: AtomicU64,
}

impl Delivery {
    pub(super) fn new(url: impl fmt::Display) -> Self {
        Self { url: url.to_string(), messages: AtomicU64::new(0), dropped: AtomicU64::new(0) }
    }

    pub(super) fn count_message(&self) {
        self.messages.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn count_dropped(&self, messages: usize) {
        self.dropped.fetch_add(messages as u64, Ordering::Relaxed);
    }

    /// Dropped ones included.
    pub fn messages(&self) -> u64 {
        self.messages.load(Ordering::Relaxed)
    }

    /// Those with nobody to take them, and one for each subscriber that was too far behind.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Ordering::Relaxed)
    }
}

/// A line of the closing summary.
impl fmt::Display for Delivery {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "published  {} messages ({} dropped) on {}", self.messages(), self.dropped(), self.url)
    }
}
