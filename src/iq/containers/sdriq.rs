//! SDRangel's `.sdriq`: a 32-byte header with a checksum, then samples.

use crate::iq::bytes::little_endian;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::format::Component;
use crate::iq::input::Input;
use crate::iq::{Description, SampleFormat};

const HEADER_BYTES: usize = 32;

/// Whether `head` starts with a header whose checksum holds.
pub(super) fn is_sdriq(head: &[u8]) -> bool {
    let checksum = |bytes| u64::from(crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(bytes));
    head.get(..HEADER_BYTES).is_some_and(|header| checksum(&header[..28]) == little_endian(&header[28..]))
}

pub(super) fn open(mut input: Input) -> Result<Contents, Fault> {
    let header = input.peek(HEADER_BYTES)?;
    if !is_sdriq(header) {
        refuse!(
            Ambiguous,
            "its .sdriq header is damaged, or of the old 24-byte kind; give --header-bytes, --sample-format and \
             --sample-rate"
        );
    }
    let (component, full_scale) = match little_endian(&header[20..24]) {
        16 => (Component::I16, None),
        24 => (Component::I32, Some(8_388_608.0)),
        bits => refuse!(Invalid, "its .sdriq header gives {bits} bits a value; only 16 and 24 are known"),
    };
    let description = Description {
        container: "SDRangel .sdriq",
        sample_rate_hz: Some(little_endian(&header[..4]) as f64),
        frequency_hz: Some(little_endian(&header[4..12]) as f64),
        ..Description::default()
    };
    input.skip(HEADER_BYTES as u64)?;
    Ok(Contents { full_scale, ..Contents::plain(input, Some(SampleFormat::of(component)), description) })
}
