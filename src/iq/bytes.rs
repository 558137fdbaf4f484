//! Small tools for binary headers and for filters.

use std::io::{self, Read};

/// The little-endian number in `bytes`.
pub(super) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The number in `bytes`, in either byte order.
pub(super) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    if is_big_endian { bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)) } else { little_endian(bytes) }
}

/// The rate for a sample interval. A whole number of hertz does not survive the two divisions, so it is restored.
pub(super) fn rate_of_interval(interval_s: f64) -> f64 {
    let rate_hz = interval_s.recip();
    if (rate_hz - rate_hz.round()).abs() < 1e-12 * rate_hz { rate_hz.round() } else { rate_hz }
}

/// A stream whose bytes `refill` appends a block at a time. It ends when `refill` appends none.
pub(super) struct Blocks<F> {
    refill: F,
    block: Vec<u8>,
    start: usize,
}

impl<F: FnMut(&mut Vec<u8>) -> io::Result<()>> Blocks<F> {
    pub fn new(refill: F) -> Self {
        Self { refill, block: Vec::new(), start: 0 }
    }
}

impl<F: FnMut(&mut Vec<u8>) -> io::Result<()>> Read for Blocks<F> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.start == self.block.len() {
            self.start = 0;
            self.block.clear();
            (self.refill)(&mut self.block)?;
        }
        let count = (&self.block[self.start..]).read(bytes)?;
        self.start += count;
        Ok(count)
    }
}
