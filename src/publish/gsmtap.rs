//! RNG-RSP in GSMTAP, over UDP.

use std::io;
use std::sync::Arc;

use super::Datagrams;
use crate::response::{Event, Message, Response, Sink};

/// Version 2, four words long, type WiMAX; then no timeslot, channel, level or SNR.
const HEADER_START: [u8; 8] = [2, 4, 7, 0, 0, 0, 0, 0];
/// Sub-type MAC PDU; then no antenna or sub-slot.
const HEADER_END: [u8; 4] = [0x13, 0, 0, 0];

/// Appends the UDP payload for a response.
pub(super) fn encode(message: &dyn Message, response: &Response, out: &mut Vec<u8>) {
    out.extend(HEADER_START);
    out.extend((response.slot as u32).to_be_bytes());
    out.extend(HEADER_END);
    message.encode(response, out);
}

/// Sends a datagram for each response.
pub(crate) struct GsmtapSink {
    datagrams: Datagrams,
    message: Arc<dyn Message>,
    packet: Vec<u8>,
}

impl GsmtapSink {
    pub fn new(datagrams: Datagrams, message: Arc<dyn Message>) -> Self {
        Self { datagrams, message, packet: Vec::new() }
    }
}

impl Sink for GsmtapSink {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        for response in event.responses() {
            self.packet.clear();
            encode(self.message.as_ref(), response, &mut self.packet);
            self.datagrams.send(&self.packet);
        }
        Ok(())
    }
}
