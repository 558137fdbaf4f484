//! What GNU Radio writes: the File Meta Sink's files, and the messages of its ZeroMQ sinks.

mod clock;
mod file;
mod messages;
mod pmt;

pub(super) use file::{find_headers, is_header, open_attached, open_beside, open_detached};
pub(super) use messages::open as open_messages;
pub(crate) use messages::{Arrival, Link};
