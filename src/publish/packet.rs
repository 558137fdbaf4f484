//! A response as a packet of a capture file.

use super::gsmtap;
use crate::response::{Carriage, GSMTAP_PORT, Message, Response};

const LINK_TYPE_RAW_IP: u32 = 101;
const LINK_TYPE_EXPORTED_PDU: u32 = 252;
const DISSECTOR_NAME_TAG: u16 = 12;
const IP_HEADER_BYTES: usize = 20;
const UDP_HEADER_BYTES: usize = 8;

/// The capture file's link type for these messages.
pub(super) fn link_type(message: &dyn Message) -> u32 {
    match message.carriage() {
        Carriage::Gsmtap => LINK_TYPE_RAW_IP,
        Carriage::Dissector(_) => LINK_TYPE_EXPORTED_PDU,
    }
}

/// Replaces `packet`.
pub(super) fn encode(message: &dyn Message, response: &Response, packet: &mut Vec<u8>) {
    packet.clear();
    match message.carriage() {
        Carriage::Gsmtap => {
            packet.resize(IP_HEADER_BYTES + UDP_HEADER_BYTES, 0);
            gsmtap::encode(message, response, packet);
            fill_ip_and_udp_headers(packet);
        }
        Carriage::Dissector(name) => {
            let padded_bytes = name.len().next_multiple_of(4);
            packet.extend([DISSECTOR_NAME_TAG, padded_bytes as u16].into_iter().flat_map(u16::to_be_bytes));
            packet.extend(name.bytes());
            // The padding, and four zeros that end the tags.
            packet.resize(4 + padded_bytes + 4, 0);
            message.encode(response, packet);
        }
    }
}

/// From and to 127.0.0.1, with no UDP checksum.
fn fill_ip_and_udp_headers(packet: &mut [u8]) {
    const TIME_TO_LIVE_AND_UDP: u16 = 64 << 8 | 17;
    let mut ip = [0x4500, packet.len() as u16, 0, 0, TIME_TO_LIVE_AND_UDP, 0, 0x7f00, 1, 0x7f00, 1];
    let sum: u32 = ip.iter().copied().map(u32::from).sum();
    ip[5] = !(sum + (sum >> 16)) as u16;
    let udp = [GSMTAP_PORT, GSMTAP_PORT, (packet.len() - IP_HEADER_BYTES) as u16, 0];
    packet.iter_mut().zip(ip.into_iter().chain(udp).flat_map(u16::to_be_bytes)).for_each(|(place, byte)| *place = byte);
}
