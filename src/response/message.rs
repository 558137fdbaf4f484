//! A response as the message that a family's standard has for it.

use std::fmt::Debug;

use super::Response;

/// How a message gets to Wireshark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Carriage {
    /// As WiMAX in GSMTAP over UDP, live or in a capture file.
    Gsmtap,
    /// Only in a capture file, as a PDU exported to the dissector of this name.
    Dissector(&'static str),
}

/// Encodes the responses of one cell.
pub(crate) trait Message: Debug + Send + Sync {
    fn carriage(&self) -> Carriage;

    /// Appends the message.
    fn encode(&self, response: &Response, out: &mut Vec<u8>);
}
