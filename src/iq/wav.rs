//! WAV and RF64, with I on the left and Q on the right.

use std::ops::Range;

use super::contents::Contents;
use super::error::{Fault, refuse};
use super::format::Component;
use super::input::{Input, little_endian};
use super::{Description, ReadOptions, SampleFormat};

const MAX_CHUNKS: usize = 1024;
/// As much of a chunk as holds every field that is read.
const CHUNK_FIELD_BYTES: usize = 40;
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;
/// Where 32-bit sizes wrap.
const WRAP: u64 = 1 << 32;

pub(super) fn is_wav(head: &[u8]) -> bool {
    head.len() >= 12 && matches!(&head[..4], b"RIFF" | b"RF64" | b"BW64" | b"RIFX") && &head[8..12] == b"WAVE"
}

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let container = match input.peek(4)? {
        b"RIFF" => "WAV",
        b"RIFX" => refuse!(Invalid, "it is a big-endian WAV (RIFX); convert it with: sox IN -L OUT.wav"),
        _ => "RF64",
    };
    input.skip(12)?;
    let (mut format_chunk, mut long_size, mut frequency_hz) = (None, None, None);
    for _ in 0..MAX_CHUNKS {
        let chunk = input.peek(8 + CHUNK_FIELD_BYTES)?.to_vec();
        let Some((header, rest)) = chunk.split_at_checked(8) else {
            refuse!(Invalid, "the WAV ends before its data chunk: it is truncated or damaged");
        };
        let size = little_endian(&header[4..]);
        let body = &rest[..size.min(rest.len() as u64) as usize];
        input.skip(8)?;
        match &header[..4] {
            b"fmt " => format_chunk = Some(body.to_vec()),
            b"ds64" => long_size = body.get(8..16).map(little_endian),
            // Some programs keep XML under this name.
            b"auxi" if !body.iter().take(3).any(|&byte| byte == b'<') => {
                frequency_hz = body.get(32..36).map(|bytes| little_endian(bytes) as f64).filter(|&hz| hz > 0.0);
            }
            b"data" => {
                let Some(format_chunk) = format_chunk else {
                    refuse!(Invalid, "the WAV has no fmt chunk before its data")
                };
                let (format, sample_rate_hz) = read_format(&format_chunk, options)?;
                keep_to_data(&mut input, long_size.filter(|_| size == WRAP - 1).unwrap_or(size));
                let description = Description { container, sample_rate_hz, frequency_hz, ..Description::default() };
                return Ok(Contents::plain(input, Some(format), description));
            }
            _ => {}
        }
        input.skip(size + size % 2)?;
    }
    refuse!(Invalid, "the WAV has over {MAX_CHUNKS} chunks before its data: it is damaged")
}

/// The sample format and the rate.
fn read_format(chunk: &[u8], options: &ReadOptions) -> Result<(SampleFormat, Option<f64>), Fault> {
    let field = |range: Range<usize>| {
        chunk.get(range).map(little_endian).ok_or_else(|| Fault::Invalid("the WAV's fmt chunk is too short".to_owned()))
    };
    let (channels, rate, block_bytes, bits) = (field(2..4)?, field(4..8)?, field(12..14)?, field(14..16)?);
    let tag = if field(0..2)? == EXTENSIBLE { field(24..26)? } else { field(0..2)? };
    let component = match (tag, bits.div_ceil(8)) {
        (PCM, 1) => Component::Pcm8,
        (PCM, 2) => Component::I16,
        (PCM, 3) => Component::I24,
        (PCM, 4) => Component::I32,
        (FLOAT, 4) => Component::F32,
        (FLOAT, 8) => Component::F64,
        _ => refuse!(Invalid, "the WAV is neither PCM nor floating point (format {tag:#x}, {bits} bits)"),
    };
    let format = SampleFormat::of(component);
    match channels {
        1 if options.format.is_none() || options.sample_rate_hz.is_none() => refuse!(
            Ambiguous,
            "the WAV has one channel, and ranging needs I and Q; if they alternate in it, give \
             --sample-format {format} and --sample-rate"
        ),
        1 | 2 => {}
        _ if channels == 0 || channels % 2 == 1 => refuse!(Invalid, "the WAV has {channels} channels; I and Q need 2"),
        _ if options.channels != Some(channels as usize / 2) => refuse!(
            Ambiguous,
            "the WAV has {channels} channels; if they are pairs of I and Q, give --channels {}",
            channels / 2
        ),
        _ => {}
    }
    if block_bytes != channels * bits.div_ceil(8) && options.format.is_none() {
        refuse!(
            Ambiguous,
            "the WAV contradicts itself: {channels} channels of {bits} bits in blocks of {block_bytes} bytes; \
             give --sample-format"
        );
    }
    Ok((format, (rate > 0).then_some(rate as f64)))
}

/// Ends `input` where the samples do. The `stated` size is zero after an interrupted recording and wraps past
/// 4 GiB, so it counts only if other chunks fill the rest of the file. A pipe is read to its end.
fn keep_to_data(input: &mut Input, stated: u64) {
    let Some(present) = input.remaining() else { return };
    let (start, end) = (input.position(), input.position() + present);
    let unwrapped = present.checked_sub(stated).map(|excess| stated + excess / WRAP * WRAP);
    let size = unwrapped.filter(|&size| are_chunks(input, start + size + size % 2..end)).unwrap_or(present);
    if size != stated {
        let cause = if size < stated { "is truncated" } else { "was not closed, or outgrew its header" };
        tracing::warn!("the WAV {cause}: it states {stated} bytes of samples; reading the {size} that it holds");
    }
    input.limit(size);
}

/// Whether these bytes are chunks and nothing else.
fn are_chunks(input: &mut Input, mut bytes: Range<u64>) -> bool {
    for _ in 0..MAX_CHUNKS {
        if bytes.is_empty() {
            return bytes.start <= bytes.end + 1;
        }
        let is_named =
            |header: &[u8; 8]| header[..4].iter().all(|&byte| byte.is_ascii_alphanumeric() || b" _".contains(&byte));
        let Some(header) = input.peek_at(bytes.start).filter(is_named) else { return false };
        bytes.start += 8 + little_endian(&header[4..]).next_multiple_of(2);
    }
    false
}
