//! RNG-RSP in GSMTAP, over UDP.

use std::io;

use super::Datagrams;
use crate::response::{Event, Response, RngRsp, Sink};

/// Version 2, four words long, type WiMAX; then no timeslot, channel, level or SNR.
const HEADER_START: [u8; 8] = [2, 4, 7, 0, 0, 0, 0, 0];
/// Sub-type MAC PDU; then no antenna or sub-slot.
const HEADER_END: [u8; 4] = [0x13, 0, 0, 0];
pub(super) const PACKET_BYTES: usize = 16 + RngRsp::BYTES;

/// Appends the UDP payload for a response.
pub(super) fn encode(message: RngRsp, response: &Response, out: &mut Vec<u8>) {
    out.extend(HEADER_START);
    out.extend((response.slot as u32).to_be_bytes());
    out.extend(HEADER_END);
    message.encode(response, out);
}

/// Sends a datagram for each response.
pub(crate) struct GsmtapSink {
    datagrams: Datagrams,
    message: RngRsp,
    packet: Vec<u8>,
}

impl GsmtapSink {
    pub fn new(datagrams: Datagrams, message: RngRsp) -> Self {
        Self { datagrams, message, packet: Vec::with_capacity(PACKET_BYTES) }
    }
}

impl Sink for GsmtapSink {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        for response in event.responses() {
            self.packet.clear();
            encode(self.message, response, &mut self.packet);
            self.datagrams.send(&self.packet);
        }
        Ok(())
    }
}
