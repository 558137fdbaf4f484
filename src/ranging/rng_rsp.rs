//! A response as an IEEE 802.16e RNG-RSP message. `docs/output.md` has the layout.

use crc::{CRC_8_SMBUS, CRC_32_BZIP2, Crc};

use crate::ranging::waveform::Cell;
use crate::response::{Carriage, Message, Response, Status};

const HEADER_CHECK: Crc<u8> = Crc::<u8>::new(&CRC_8_SMBUS);
const MESSAGE_CHECK: Crc<u32> = Crc::<u32>::new(&CRC_32_BZIP2);
const HAS_CRC: u8 = 0x40;
const INITIAL_RANGING_CID: [u8; 2] = [0, 0];
const MANAGEMENT_TYPE: u8 = 5;
const MAX_SYMBOL: u64 = 1023;

/// Encodes the responses of one cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RngRsp {
    /// The ranging slot's place in the frame, in data symbols.
    symbol: u32,
}

impl RngRsp {
    const BYTES: usize = 36;

    pub fn new(cell: &Cell) -> Self {
        let symbol_samples = (cell.fft_size() + cell.spec().data_prefix_samples) as u64;
        Self { symbol: (cell.grid().slot_start(0) / symbol_samples).min(MAX_SYMBOL) as u32 }
    }
}

impl Message for RngRsp {
    fn carriage(&self) -> Carriage {
        Carriage::Gsmtap
    }

    /// The whole MAC PDU. Casts from floats saturate, and so do the fields.
    fn encode(&self, response: &Response, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend([0, HAS_CRC, Self::BYTES as u8]);
        out.extend(INITIAL_RANGING_CID);
        out.push(HEADER_CHECK.checksum(&out[start..]));
        out.extend([MANAGEMENT_TYPE, 0]);
        let mut field = |kind: u8, value: &[u8]| out.extend([kind, value.len() as u8].iter().chain(value));
        let status = match response.status {
            Status::Continue => 1,
            Status::Abort => 2,
            Status::Success => 3,
        };
        let (subchannel, code) = (response.subchannel.min(63) as u32, response.code.min(255) as u32);
        let attributes = self.symbol << 22 | subchannel << 16 | code << 8 | u32::from(response.slot as u8);
        field(1, &(response.timing_adjust_samples.round() as i32).to_be_bytes());
        field(2, &((response.power_adjust_db * 4.0).round() as i8).to_be_bytes());
        field(3, &(response.frequency_adjust_hz.round() as i32).to_be_bytes());
        field(4, &[status]);
        field(150, &attributes.to_be_bytes());
        out.extend(MESSAGE_CHECK.checksum(&out[start..]).to_be_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Config, Detection};

    fn encoded(timing_adjust_samples: f32, power_adjust_db: f32, frequency_adjust_hz: f32) -> String {
        let config = Config::for_test(&["waveform.slot_offset_samples=3300"]);
        let detection = Detection { subchannel: 6, code: 17, collision: true, ..Detection::default() };
        let response = config.responder().respond(256 + 42, &detection);
        let mut bytes = Vec::new();
        RngRsp::new(config.cell())
            .encode(&Response { timing_adjust_samples, power_adjust_db, frequency_adjust_hz, ..response }, &mut bytes);
        bytes.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    #[test]
    fn messages_equal_those_that_wireshark_accepts() {
        let late = "004024000073 0500 0104ffffffdb 0201f6 0304ffffff06 040101 960400c6112a b2482800";
        let early = "004024000073 0500 010400000025 02010a 0304000000fa 040101 960400c6112a e088a85c";
        assert_eq!(encoded(-37.4, -2.6, -249.6), late.replace(' ', ""));
        assert_eq!(encoded(36.6, 2.5, 250.0), early.replace(' ', ""));
    }

    #[test]
    fn values_too_large_for_their_fields_saturate() {
        assert!(encoded(1e12, 32.0, -1e12).contains("01047fffffff02017f030480000000"));
        assert!(encoded(-1e12, -50.0, 1e12).contains("01048000000002018003047fffffff"));
    }
}
