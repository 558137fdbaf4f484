//! Which subcarriers the beacon uses, and what it puts on them.

use crc::{CRC_16_IBM_3740, Crc};
use num_complex::Complex32;

use crate::ranging::waveform::Cell;

/// Fewer subcarriers could not carry the frame number.
const MIN_FFT_SIZE: usize = 256;
/// A 32-bit frame number, then its CRC.
pub(super) const WORD_BITS: usize = 48;
const CHECK: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);

#[derive(Clone, Copy, Debug)]
pub(super) struct Carrier {
    /// From the carrier frequency, in spacings.
    pub number: i64,
    pub bin: usize,
    /// The known value in each block.
    pub symbols: [Complex32; 2],
    /// The bit of the word that inverts its value in the second block; none on a pilot.
    pub bit: Option<usize>,
}

impl Carrier {
    pub fn sign(&self, word: u64) -> f32 {
        if self.bit.is_some_and(|bit| word >> bit & 1 == 1) { -1.0 } else { 1.0 }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub fft_size: usize,
    pub prefix_samples: usize,
    /// From one beacon to the next.
    pub period_frames: u64,
    /// From the lowest up.
    pub carriers: Vec<Carrier>,
}

impl Layout {
    pub fn new(cell: &Cell) -> Self {
        let fft_size = cell.fft_size().max(MIN_FFT_SIZE);
        let prefix_samples = cell.spec().prefix_samples.max(fft_size / 8);
        let length = 2 * (fft_size + prefix_samples) as u64;
        let mut symbols = pseudo_random_qpsk();
        let carrier = |(index, number): (usize, i64)| Carrier {
            number,
            bin: number.rem_euclid(fft_size as i64) as usize,
            symbols: [symbols(), symbols()],
            bit: (index % 3 != 0).then(|| (index - index / 3 - 1) % WORD_BITS),
        };
        let carriers = subcarriers(cell, fft_size, length).into_iter().enumerate().map(carrier).collect();
        Self { fft_size, prefix_samples, period_frames: length.div_ceil(cell.frame_samples()), carriers }
    }

    pub fn block_samples(&self) -> usize {
        self.fft_size + self.prefix_samples
    }

    pub fn length(&self) -> usize {
        2 * self.block_samples()
    }
}

/// The cell's band without DC. A beacon that overlaps a ranging slot in time also keeps off the ranging
/// subcarriers, if that leaves enough neighbours for the search, which compares them.
fn subcarriers(cell: &Cell, fft_size: usize, length: u64) -> Vec<i64> {
    let used = cell.spec().used_subcarriers.map_or(fft_size * 4 / 5, |used| used * fft_size / cell.fft_size());
    let edge = used.max(MIN_FFT_SIZE * 3 / 4) as i64 / 2;
    let band: Vec<i64> = (-edge..=edge).filter(|&number| number != 0).collect();
    let slot_start = cell.spec().slot_offset_samples % cell.frame_samples();
    let overlaps = slot_start < length || slot_start + cell.slot_samples() as u64 > cell.frame_samples();
    if !overlaps || fft_size != cell.fft_size() {
        return band;
    }
    let data_bins = cell.data_bins();
    let free: Vec<i64> =
        band.iter().copied().filter(|&number| data_bins.binary_search(&cell.bin(number)).is_ok()).collect();
    let neighbours = free.windows(2).filter(|pair| pair[1] == pair[0] + 1).count();
    if neighbours >= (band.len() / 3).max(MIN_FFT_SIZE / 2) { free } else { band }
}

/// Quarter turns, two bits each, from the sequence x²³ + x¹⁸ + 1.
fn pseudo_random_qpsk() -> impl FnMut() -> Complex32 {
    let mut register = 0x2F_6A4Du32;
    let mut next_bit = move || {
        register = register << 1 | (register >> 22 ^ register >> 17) & 1;
        register & 1
    };
    move || Complex32::I.powu(2 * next_bit() + next_bit())
}

pub(super) fn word(frame: u32) -> u64 {
    u64::from(frame) << 16 | u64::from(CHECK.checksum(&frame.to_be_bytes()))
}

/// The frame number in a word whose CRC is good.
pub(super) fn frame_in(received: u64) -> Option<u32> {
    let frame = (received >> 16) as u32;
    (word(frame) == received).then_some(frame)
}
