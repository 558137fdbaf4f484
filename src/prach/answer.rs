//! A response as a MAC random access response (TS 36.321 and TS 38.321, 6.1.5 and 6.2), framed for Wireshark.

use super::PrachCell;
use super::spec::{Duplex, Standard};
use crate::response::{Carriage, Message, Response};

/// The fields of Wireshark's framing for LTE and NR MAC.
const DOWNLINK: u8 = 1;
const RNTI_TYPE_RA: u8 = 2;
const RNTI_TAG: u8 = 2;
const FRAME_AND_SUBFRAME_TAG: u8 = 4;
const PAYLOAD_TAG: u8 = 1;
/// The last subheader, and one that holds a preamble's number.
const RAPID_SUBHEADER: u8 = 0x40;

/// Encodes the responses of one cell. The uplink grant and the temporary C-RNTI are a scheduler's, and stay zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RandomAccessResponse {
    standard: Standard,
    duplex: Duplex,
}

impl RandomAccessResponse {
    pub fn new(cell: &PrachCell) -> Self {
        Self { standard: cell.spec.standard, duplex: cell.spec.duplex }
    }
}

impl Message for RandomAccessResponse {
    fn carriage(&self) -> Carriage {
        Carriage::Dissector(match self.standard {
            Standard::Lte => "mac_lte_udp",
            Standard::Nr => "mac_nr_udp",
        })
    }

    fn encode(&self, response: &Response, out: &mut Vec<u8>) {
        // After a reserved bit, LTE's timing advance has 11 bits and NR's 12.
        let (signature, advance_shift, bytes_after_advance) = match self.standard {
            Standard::Lte => ("mac-lte", 4, 4),
            Standard::Nr => ("mac-nr", 3, 5),
        };
        let time = ((response.frame.unwrap_or(0) % 1024) as u16) << 4 | u16::from(response.subframe.unwrap_or(0));
        out.extend(signature.bytes());
        out.extend([if self.duplex == Duplex::Fdd { 1 } else { 2 }, DOWNLINK, RNTI_TYPE_RA, RNTI_TAG]);
        out.extend(response.ra_rnti.unwrap_or(0).to_be_bytes());
        out.push(FRAME_AND_SUBFRAME_TAG);
        out.extend(time.to_be_bytes());
        out.extend([PAYLOAD_TAG, RAPID_SUBHEADER | response.code as u8]);
        out.extend((response.timing_advance.unwrap_or(0) << advance_shift).to_be_bytes());
        out.resize(out.len() + bytes_after_advance, 0);
    }
}
