//! What happens in a stream, in order, and the trait for those who hear of it.

use std::io;

use serde::Serialize;

use super::Response;
use crate::air::UnusableSlot;

/// Samples that never reached the demodulator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Gap {
    /// The stream index of the first.
    pub sample: u64,
    pub lost_samples: u64,
    pub lost_slots: u64,
}

/// A slot that arrived and gave no responses, because they could not be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Skipped {
    pub slot: u64,
    pub sample: u64,
    pub reason: SkipReason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SkipReason {
    NotFinite,
    Silent,
    /// The stream ended inside it.
    Truncated,
    /// The source no longer knows where the frame grid lies.
    TimingUnknown,
}

impl SkipReason {
    pub const ALL: [Self; 4] = [Self::NotFinite, Self::Silent, Self::Truncated, Self::TimingUnknown];

    /// Completes "slots skipped: …".
    pub fn explanation(self) -> &'static str {
        match self {
            Self::NotFinite => "NaN, infinite or huge samples (is the sample format right?)",
            Self::Silent => "silent, without even noise (is the input connected?)",
            Self::Truncated => "truncated by the end of the input",
            Self::TimingUnknown => "the frame timing was unknown",
        }
    }
}

impl From<UnusableSlot> for SkipReason {
    fn from(cause: UnusableSlot) -> Self {
        match cause {
            UnusableSlot::NotFinite => Self::NotFinite,
            UnusableSlot::Silent => Self::Silent,
        }
    }
}

/// Something that a source or the detector has to say about the stream, such as that its time base changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Notice {
    /// The stream index from which it holds.
    pub sample: u64,
    /// A fixed word for programs.
    pub kind: &'static str,
    pub message: String,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event<'a> {
    /// A slot that went through the detector; `responses` may be empty.
    Slot {
        number: u64,
        responses: &'a [Response],
    },
    Gap(Gap),
    Skipped(Skipped),
    Notice(&'a Notice),
}

impl<'a> Event<'a> {
    /// None, unless it is a slot.
    pub fn responses(self) -> &'a [Response] {
        if let Self::Slot { responses, .. } = self { responses } else { &[] }
    }
}

/// An output. An error stops the receiver; a broken pipe stops it quietly.
pub(crate) trait Sink: Send {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()>;

    /// Called after each batch of events, and at the end.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
