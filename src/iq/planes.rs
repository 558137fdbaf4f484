//! Channels, or I and Q, that are stored one after another.

use std::io::{self, Read};

use super::bytes::Blocks;
use super::error::{Fault, refuse};
use super::input::Input;

/// Taken from each plane at a time.
const BLOCK_UNITS: usize = 4096;

/// The next `count` stretches of `bytes` each, to be read side by side. `readers` is how many will be open in all.
pub(super) fn split(mut input: Input, count: u64, bytes: u64, readers: u64) -> Result<Vec<Input>, Fault> {
    input.limit(bytes.saturating_mul(count));
    if input.lineage.has_large_window && readers > 2 {
        input.keep()?;
    }
    let mut planes = Vec::new();
    for _ in 1..count {
        let mut plane = input.bookmark()?.open()?;
        plane.limit(bytes);
        planes.push(plane);
        input.skip(bytes)?;
    }
    planes.push(input);
    Ok(planes)
}

/// `unit_bytes` from each plane in turn, until one of them ends.
pub(super) fn interleave(mut planes: Vec<Input>, unit_bytes: usize) -> Input {
    if planes.len() == 1 {
        return planes.remove(0);
    }
    let (lineage, row_bytes) = (planes[0].lineage.clone(), planes.len() * unit_bytes);
    let mut held = Vec::new();
    let refill = move |rows: &mut Vec<u8>| -> io::Result<()> {
        rows.resize(BLOCK_UNITS * row_bytes, 0);
        for (number, plane) in planes.iter_mut().enumerate() {
            held.clear();
            plane.take((BLOCK_UNITS * unit_bytes) as u64).read_to_end(&mut held)?;
            rows.truncate(held.len() / unit_bytes * row_bytes);
            for (row, unit) in rows.chunks_exact_mut(row_bytes).zip(held.chunks_exact(unit_bytes)) {
                row[number * unit_bytes..][..unit_bytes].copy_from_slice(unit);
            }
        }
        if rows.is_empty() { planes.iter_mut().try_for_each(Input::finish) } else { Ok(()) }
    };
    Input::derived(Blocks::new(refill), &lineage)
}

/// The rest of `input`, which holds `channels` equally long channels one after another, interleaved.
pub(super) fn interleave_channels(mut input: Input, channels: usize, sample_bytes: usize) -> Result<Input, Fault> {
    let (bytes, count) = (input.count_remaining()?, channels as u64);
    if bytes % (count * sample_bytes as u64) != 0 {
        refuse!(
            Ambiguous,
            "its {bytes} bytes do not make {channels} equally long channels, as --planar needs; check --channels, \
             --sample-format and --header-bytes"
        );
    }
    let mut rows = interleave(split(input, count, bytes / count, count)?, sample_bytes);
    rows.limit(bytes);
    Ok(rows)
}
