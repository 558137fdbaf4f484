//! A response as a MAC random access response (TS 36.321 and TS 38.321, 6.1.5 and 6.2), framed for Wireshark.

use std::io::Write;

use super::PrachCell;
use super::spec::Standard;
use crate::response::{Carriage, Message, Response};

/// The last subheader, and one that holds a preamble's number.
const RAPID_SUBHEADER: u8 = 0x40;

/// Encodes the responses of one cell. The uplink grant and the temporary C-RNTI are a scheduler's, and stay zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RandomAccessResponse(Standard);

impl RandomAccessResponse {
    pub fn new(cell: &PrachCell) -> Self {
        Self(cell.spec.standard)
    }
}

impl Message for RandomAccessResponse {
    /// The usual UDP framing of both must be enabled by hand. Wireshark 4.0 has one other way into its NR MAC
    /// dissector that need not be: a log line in the format of a Catapult DCT2000 tester.
    fn carriage(&self) -> Carriage {
        Carriage::Dissector(match self.0 {
            Standard::Lte => "mac-lte-framed",
            Standard::Nr => "dct2000",
        })
    }

    fn encode(&self, response: &Response, out: &mut Vec<u8>) {
        let (frame, subframe) = ((response.frame.unwrap_or(0) % 1024) as u16, response.subframe.unwrap_or(0));
        let (ra_rnti, advance) = (response.ra_rnti.unwrap_or(0), response.timing_advance.unwrap_or(0));
        let subheader = RAPID_SUBHEADER | response.code as u8;
        // After a reserved bit, LTE's timing advance has 11 bits of 48, and NR's 12 of 56.
        match self.0 {
            Standard::Lte => {
                const FDD_DOWNLINK_RA_RNTI: [u8; 3] = [1, 1, 2];
                const TAGS: [u8; 3] = [2, 4, 1];
                let ([rnti_tag, time_tag, payload_tag], time) = (TAGS, frame << 4 | u16::from(subframe));
                out.extend(FDD_DOWNLINK_RA_RNTI.into_iter().chain([rnti_tag]).chain(ra_rnti.to_be_bytes()));
                out.extend([time_tag].into_iter().chain(time.to_be_bytes()).chain([payload_tag, subheader]));
                out.extend((advance << 4).to_be_bytes().into_iter().chain([0; 4]));
            }
            Standard::Nr => {
                // The context, its port, a time and the protocol; then no variant, header, direction or encapsulation.
                out.extend(b"rangerx\0\0\x30.0000\0comment\0\0\0\0\0");
                let pdu = u64::from(subheader) << 56 | u64::from(advance) << 43;
                // Direction 1 is the downlink, and type 3 the RA-RNTI. Writing to a vector cannot fail.
                write!(out, "L1_App: NRMAC PDU: direction=1 rntiType=3 rnti={ra_rnti} ueid=0 ").ok();
                write!(out, "SN={subframe}  SFN={frame} length=8 ${pdu:016x}").ok();
            }
        }
    }
}
