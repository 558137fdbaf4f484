//! SatDump's ZIQ: a header and a note, then samples, which zstd may have compressed.

use crate::iq::bytes::little_endian;
use crate::iq::compression::Compression;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::format::Component;
use crate::iq::input::Input;
use crate::iq::{Description, SampleFormat};

const HEADER_BYTES: usize = 22;

pub(super) fn open(mut input: Input) -> Result<Contents, Fault> {
    let Ok(header) = <[u8; HEADER_BYTES]>::try_from(input.peek(HEADER_BYTES)?) else {
        refuse!(Invalid, "the ZIQ file ends inside its header");
    };
    let component = match header[5] {
        8 => Component::I8,
        16 => Component::I16,
        32 => Component::F32,
        bits => refuse!(Invalid, "its ZIQ header gives {bits} bits a value; only 8, 16 and 32 are known"),
    };
    let (is_compressed, rate_hz) = (header[4] != 0, little_endian(&header[6..14]));
    input.skip(little_endian(&header[14..]).saturating_add(HEADER_BYTES as u64))?;
    if is_compressed {
        input = Compression::Zstd.unpack(input)?;
    }
    let description = Description::of("SatDump ZIQ", (rate_hz > 0).then_some(rate_hz as f64));
    Ok(Contents::plain(input, Some(SampleFormat::of(component)), description))
}
