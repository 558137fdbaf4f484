//! What the base station tells each station, and the stream of events that outputs receive.

mod address;
mod correction;
mod event;
mod message;
mod settings;

pub(crate) use address::{FeedUrl, GSMTAP_PORT, Transport};
pub(crate) use correction::Responder;
pub use correction::{Response, Status};
pub(crate) use event::{Event, Gap, Notice, Sink, SkipReason, Skipped};
pub(crate) use message::{Carriage, Message};
pub(crate) use settings::ResponseSettings;
