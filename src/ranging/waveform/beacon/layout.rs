//! Which subcarriers the beacon uses, and what it puts on them.

use crc::{CRC_16_IBM_3740, Crc};
use num_complex::Complex32;

use crate::ranging::waveform::Cell;

/// Fewer subcarriers could not carry the frame number.
const MIN_FFT_SIZE: usize = 256;
/// A 32-bit frame number, then its CRC, to which every second beacon adds the cell's signature.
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
    /// Tells the cell from others whose beacon is otherwise the same. Never 0, which is what the first release sends.
    pub signature: u16,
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
        let period_frames = length.div_ceil(cell.frame_samples());
        Self { fft_size, prefix_samples, period_frames, carriers, signature: signature(cell) }
    }

    pub fn block_samples(&self) -> usize {
        self.fft_size + self.prefix_samples
    }

    pub fn length(&self) -> usize {
        2 * self.block_samples()
    }

    /// The others let any listener find the frame number, whichever cell it expects.
    pub fn is_signed(&self, frame: u32) -> bool {
        u64::from(frame) / self.period_frames % 2 == 1
    }

    pub fn word(&self, frame: u32) -> u64 {
        plain_word(frame) ^ if self.is_signed(frame) { u64::from(self.signature) } else { 0 }
    }

    /// The frame number in a word whose CRC is good.
    pub fn frame_in(&self, received: u64) -> Option<u32> {
        let frame = (received >> 16) as u32;
        (received == plain_word(frame) || received == self.word(frame)).then_some(frame)
    }

    /// The signature in the word of a beacon that should have one, if its frame number came whole.
    pub fn signature_in(&self, received: u64, frame: u32) -> Option<u16> {
        u16::try_from(received ^ plain_word(frame)).ok().filter(|_| self.is_signed(frame))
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

fn plain_word(frame: u32) -> u64 {
    u64::from(frame) << 16 | u64::from(CHECK.checksum(&frame.to_be_bytes()))
}

/// The CRC of all that decides when and where a station sends. What only the receiver uses may differ.
fn signature(cell: &Cell) -> u16 {
    let spec = cell.spec();
    let sizes = [spec.fft_size, spec.prefix_samples, spec.blocks, spec.subchannels, spec.subbands, spec.spacing()];
    let places =
        [spec.first_subcarrier as u64, spec.phase_sequence as u64, cell.frame_samples(), spec.slot_offset_samples];
    let offsets = spec.subband_offsets.iter().map(|&offset| offset as u64);
    let mut digest = CHECK.digest();
    let values = sizes.into_iter().map(|size| size as u64).chain(places).chain(offsets);
    values.for_each(|value| digest.update(&value.to_be_bytes()));
    digest.finalize().max(1)
}
