//! What became of a network output's messages.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::words::counted;

/// Why a message was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Loss {
    NoSubscriber,
    SlowSubscriber,
    SubscriberLeft,
    Refused,
    Unsendable,
}

impl Loss {
    const ALL: [Self; 5] =
        [Self::NoSubscriber, Self::SlowSubscriber, Self::SubscriberLeft, Self::Refused, Self::Unsendable];

    fn explanation(self) -> &'static str {
        match self {
            Self::NoSubscriber => "nobody was subscribed",
            Self::SlowSubscriber => "a subscriber was too far behind",
            Self::SubscriberLeft => "a subscriber had not taken them when its connection ended",
            Self::Refused => "nothing was listening at that address",
            Self::Unsendable => "the network was unreachable or busy",
        }
    }
}

/// Totals that any thread can read.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub url: String,
    messages: AtomicU64,
    /// In the order of [`Loss::ALL`].
    dropped: [AtomicU64; Loss::ALL.len()],
}

impl Delivery {
    pub(super) fn new(url: impl fmt::Display) -> Self {
        Self { url: url.to_string(), messages: AtomicU64::new(0), dropped: Default::default() }
    }

    pub(super) fn count_message(&self) {
        self.messages.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn count_dropped(&self, messages: usize, cause: Loss) {
        self.dropped[cause as usize].fetch_add(messages as u64, Ordering::Relaxed);
    }

    /// Dropped ones included.
    pub fn messages(&self) -> u64 {
        self.messages.load(Ordering::Relaxed)
    }

    /// Those with nobody to take them, and one for each subscriber that was too far behind.
    pub fn dropped(&self) -> u64 {
        self.drops().map(|(count, _)| count).sum()
    }

    /// The count and the explanation for each cause that has dropped any.
    pub fn drops(&self) -> impl Iterator<Item = (u64, &'static str)> {
        let counts = self.dropped.iter().map(|count| count.load(Ordering::Relaxed));
        counts.zip(Loss::ALL.map(Loss::explanation)).filter(|&(count, _)| count > 0)
    }
}

/// Lines of the closing summary.
impl fmt::Display for Delivery {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "published  {} ({} dropped) on {}", counted(self.messages(), "message"), self.dropped(), self.url)?;
        self.drops().try_for_each(|(count, explanation)| write!(out, "\ndropped    {count}: {explanation}"))
    }
}
