//! A checked cell, and what follows from it.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;

use super::{PhaseSequence, WaveformSpec, rules};
use crate::air::{Air, FrameGrid, RuleError};

/// A valid ranging waveform. Get one from [`Config::cell`](crate::Config::cell); clones are cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    spec: Arc<WaveformSpec>,
    air: Arc<Air>,
}

impl Cell {
    pub(crate) fn new(spec: WaveformSpec) -> Result<Self, RuleError> {
        rules::check(&spec)?;
        Ok(Self::of_checked(spec))
    }

    fn of_checked(spec: WaveformSpec) -> Self {
        Self { air: Arc::new(describe(&spec)), spec: Arc::new(spec) }
    }

    pub(crate) fn air(&self) -> &Air {
        &self.air
    }

    pub(crate) fn spec(&self) -> &WaveformSpec {
        &self.spec
    }

    /// The same waveform with no samples between its slots.
    pub(crate) fn back_to_back(&self) -> Self {
        Self::of_checked(WaveformSpec { frame_samples: None, slot_offset_samples: 0, ..self.spec().clone() })
    }

    /// Samples a second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.spec.sample_rate_hz
    }

    /// N, the FFT's length.
    pub fn fft_size(&self) -> usize {
        self.spec.fft_size
    }

    /// M, the blocks in a ranging slot.
    pub fn blocks(&self) -> usize {
        self.spec.blocks
    }

    /// The length of a ranging slot, M·(N + prefix).
    pub fn slot_samples(&self) -> usize {
        self.spec.slot_samples()
    }

    /// From the start of one ranging slot to the start of the next.
    pub fn frame_samples(&self) -> u64 {
        self.air.grid.frame_samples()
    }

    /// R·(M − 1), the most stations that one slot can answer.
    pub fn stations_per_slot(&self) -> usize {
        self.subchannels() * self.codes()
    }

    /// R.
    pub(crate) fn subchannels(&self) -> usize {
        self.spec.subchannels
    }

    /// M − 1; the codes are numbered from 1.
    pub(crate) fn codes(&self) -> usize {
        self.spec.blocks - 1
    }

    /// Q.
    pub(crate) fn subbands(&self) -> usize {
        self.spec.subbands
    }

    /// Q·V, the subcarriers of one subchannel.
    pub(crate) fn subcarriers(&self) -> usize {
        self.spec.subbands * self.spec.subband_offsets.len()
    }

    /// N_T = N + prefix.
    pub(crate) fn block_samples(&self) -> usize {
        self.spec.fft_size + self.spec.prefix_samples
    }

    pub(crate) fn grid(&self) -> &FrameGrid {
        &self.air.grid
    }

    pub(crate) fn subcarrier_spacing_hz(&self) -> f64 {
        self.air.subcarrier_spacing_hz()
    }

    /// N/(2·M·N_T), in subcarrier spacings. Beyond it a station appears under the next code.
    pub(crate) fn max_cfo(&self) -> f64 {
        self.air.max_cfo
    }

    /// The prefix left over after the largest delay and the channel.
    pub(crate) fn spare_prefix_samples(&self) -> usize {
        self.spec.prefix_samples - self.spec.max_delay_samples - self.spec.channel_taps
    }

    /// Whether a measured delay is the cell's, with room for its error at either end.
    pub(crate) fn is_in_range(&self, delay_samples: f32) -> bool {
        let early_samples = self.spec.channel_taps.max(self.spec.data_prefix_samples / 2) as f32;
        (-early_samples..=(self.spec.max_delay_samples + self.spec.channel_taps) as f32).contains(&delay_samples)
    }

    /// A subchannel's subcarriers as (number, known phase): every subband's first, then every subband's
    /// second, and so on. All of the crate lists a subchannel's subcarriers in this order.
    pub(crate) fn pilots(&self, subchannel: usize) -> impl Iterator<Item = (i64, Complex32)> {
        let spec = &self.spec;
        let chirp = |n: usize, length: usize| PI * (n * n % (2 * length)) as f64 / length as f64;
        (0..self.subcarriers()).map(move |n| {
            let (position, subband) = (n / spec.subbands, n % spec.subbands);
            let width = spec.subband_offsets.len();
            let phase = match spec.phase_sequence {
                PhaseSequence::None => 0.0,
                PhaseSequence::Quadratic if width < 3 => chirp(subband, spec.subbands),
                PhaseSequence::Quadratic => chirp(subband, spec.subbands) + chirp(position, width),
            };
            (spec.subcarrier(subchannel, subband, spec.subband_offsets[position]), Complex32::cis(phase as f32))
        })
    }

    /// The FFT bin that holds a subcarrier.
    pub(crate) fn bin(&self, subcarrier: i64) -> usize {
        subcarrier.rem_euclid(self.spec.fft_size as i64) as usize
    }

    /// A subcarrier's distance from the carrier, in spacings, from −N/2 up to N/2.
    pub(crate) fn signed_subcarrier(&self, subcarrier: i64) -> i64 {
        let half = self.spec.fft_size as i64 / 2;
        self.bin(subcarrier + half) as i64 - half
    }

    /// The FFT bins left to data users.
    pub(crate) fn data_bins(&self) -> Vec<usize> {
        let in_band = |bin: usize| {
            let distance = self.signed_subcarrier(bin as i64).unsigned_abs() as usize;
            self.spec.used_subcarriers.is_none_or(|used| (1..=used / 2).contains(&distance))
        };
        let mut free: Vec<bool> = (0..self.spec.fft_size).map(in_band).collect();
        for (subcarrier, _) in (0..self.subchannels()).flat_map(|subchannel| self.pilots(subchannel)) {
            free[self.bin(subcarrier)] = false;
        }
        (0..free.len()).filter(|&bin| free[bin]).collect()
    }
}

fn describe(spec: &WaveformSpec) -> Air {
    let (start, slot_samples) = (spec.slot_offset_samples as i64, spec.slot_samples());
    let slot = start..start + slot_samples as i64;
    let edge_subcarriers = spec.used_subcarriers.map_or(spec.fft_size / 2, |used| used / 2 + 1);
    let subbands = (0..spec.subchannels).flat_map(|subchannel| (0..spec.subbands).map(move |q| (subchannel, q)));
    let subcarriers = subbands.flat_map(|(r, q)| spec.subband_offsets.iter().map(move |&v| spec.subcarrier(r, q, v)));
    // The paper's timing error event: the corrected station would still break the data prefix.
    let room_samples = (spec.data_prefix_samples as f64 - spec.channel_taps as f64).max(0.0) / 2.0;
    Air {
        sample_rate_hz: spec.sample_rate_hz,
        band_edge_hz: edge_subcarriers as f64 * (spec.sample_rate_hz / spec.fft_size as f64),
        grid: FrameGrid::new([slot], spec.frame_samples.unwrap_or(slot_samples as u64)),
        subchannels: spec.subchannels,
        codes: 1..spec.blocks,
        symbol_samples: spec.fft_size as f64,
        prefix_samples: spec.prefix_samples,
        subcarriers: subcarriers.collect(),
        max_delay_samples: spec.max_delay_samples as f64,
        channel_taps: spec.channel_taps,
        max_cfo: spec.fft_size as f64 / (2 * slot_samples) as f64,
        harmless_error_samples: -room_samples - 1.0..=room_samples,
    }
}
