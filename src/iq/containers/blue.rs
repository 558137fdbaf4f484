//! MIDAS BLUE: a 512-byte header that says where the samples lie. Keywords may follow them.

use std::ops::Range;

use crate::iq::bytes::{rate_of_interval, unsigned};
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::format::Component;
use crate::iq::input::Input;
use crate::iq::{Description, SampleFormat};

const HEADER_BYTES: usize = 512;
const BIG_ENDIAN: &[u8] = b"IEEE";
const LITTLE_ENDIAN: &[u8] = b"EEEI";
/// The codes for the unit of the axis: none, and seconds.
const TIME_UNITS: [u64; 2] = [0, 1];

pub(super) fn is_blue(head: &[u8]) -> bool {
    head.starts_with(b"BLUE") && head.get(4..7).is_some_and(|order| order.iter().all(u8::is_ascii_uppercase))
}

pub(super) fn open(mut input: Input) -> Result<Contents, Fault> {
    let Ok(header) = <[u8; HEADER_BYTES]>::try_from(input.peek(HEADER_BYTES)?) else {
        refuse!(Invalid, "the MIDAS BLUE file ends inside its header");
    };
    if [&header[4..8], &header[8..12]].iter().any(|order| ![BIG_ENDIAN, LITTLE_ENDIAN].contains(order)) {
        refuse!(Invalid, "the MIDAS BLUE file's numbers are neither IEEE nor EEEI; convert it with X-Midas");
    }
    let whole = |range: Range<usize>| unsigned(&header[range], &header[4..8] == BIG_ENDIAN);
    let real = |start: usize| f64::from_bits(whole(start..start + 8));
    let (kind, code) = (whole(48..52), String::from_utf8_lossy(&header[52..54]));
    let component = match &*code {
        "CB" => Component::I8,
        "CI" => Component::I16,
        "CL" => Component::I32,
        "CF" => Component::F32,
        "CD" => Component::F64,
        _ => refuse!(Invalid, "the MIDAS BLUE file has format {code:?}; ranging needs complex CB, CI, CL, CF or CD"),
    };
    let format = SampleFormat::ordered(component, &header[8..12] == BIG_ENDIAN);
    if kind / 1000 != 1 || !TIME_UNITS.contains(&whole(272..276)) {
        refuse!(Invalid, "the MIDAS BLUE file (type {kind}) is not one series in time; save it as type 1000");
    }
    let (start, bytes, interval_s) = (real(32), real(40), real(264));
    let rate_hz = (interval_s > 0.0).then(|| rate_of_interval(interval_s));
    if whole(12..16) != 0 {
        refuse!(
            Ambiguous,
            "it is a detached MIDAS BLUE header; name its .det file, with --header-bytes {start} --sample-format \
             {format}{}",
            rate_hz.map(|hz| format!(" --sample-rate {hz}")).unwrap_or_default()
        );
    } else if !(start >= HEADER_BYTES as f64 && bytes >= 0.0 && start.fract() == 0.0) {
        refuse!(Invalid, "the MIDAS BLUE header is damaged: it puts {bytes:e} bytes of samples at byte {start:e}");
    }
    input.skip(start as u64)?;
    Ok(Contents::plain(input, Some(format), Description::of("MIDAS BLUE file", rate_hz)).ending_after(bytes as u64))
}
