//! What the base station tells each station, and the stream of events that outputs receive.

mod address;
mod correction;
mod event;
mod settings;

pub(crate) use address::{FeedUrl, Transport};
pub(crate) use correction::Responder;
pub use correction::{Response, Status};
pub(crate) use event::{Event, Gap, Notice, Sink, SkipReason, Skipped};
pub(crate) use settings::ResponseSettings;
