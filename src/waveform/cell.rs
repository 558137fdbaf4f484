//! A checked cell, and what follows from it.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;

use super::{FrameGrid, PhaseSequence, RuleError, WaveformSpec, rules};

const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;

/// A valid ranging waveform. Get one from [`Config::cell`](crate::Config::cell); clones are cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    spec: Arc<WaveformSpec>,
}

impl Cell {
    pub(crate) fn new(spec: WaveformSpec) -> Result<Self, RuleError> {
        rules::check(&spec)?;
        Ok(Self { spec: Arc::new(spec) })
    }

    pub(crate) fn spec(&self) -> &WaveformSpec {
        &self.spec
    }

    /// The same waveform with no samples between its slots.
    pub(crate) fn back_to_back(&self) -> Self {
        Self { spec: Arc::new(WaveformSpec { frame_samples: None, slot_offset_samples: 0, ..self.spec().clone() }) }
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
        self.spec.frame_samples.unwrap_or(self.slot_samples() as u64)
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

    pub(crate) fn grid(&self) -> FrameGrid {
        FrameGrid::new(self.spec.slot_offset_samples, self.frame_samples(), self.slot_samples() as u64)
    }

    pub(crate) fn subcarrier_spacing_hz(&self) -> f64 {
        self.spec.sample_rate_hz / self.spec.fft_size as f64
    }

    /// N/(2·M·N_T), in subcarrier spacings. Beyond it a station appears under the next code.
    pub(crate) fn max_cfo(&self) -> f64 {
        self.spec.fft_size as f64 / (2 * self.slot_samples()) as f64
    }

    /// The one-way distance for a round-trip delay.
    pub(crate) fn distance_m(&self, delay_samples: f64) -> f64 {
        delay_samples / self.spec.sample_rate_hz * SPEED_OF_LIGHT_M_PER_S / 2.0
    }

    /// The prefix left over after the largest delay and the channel.
    pub(crate) fn spare_prefix_samples(&self) -> usize {
        self.spec.prefix_samples - self.spec.max_delay_samples - self.spec.channel_taps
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

    /// Whether a station that corrects by a delay estimate this far off (estimate − truth) would still
    /// break the data prefix: the paper's timing error event.
    pub(crate) fn is_timing_error(&self, error_samples: f64) -> bool {
        let room = (self.spec.data_prefix_samples as f64 - self.spec.channel_taps as f64).max(0.0) / 2.0;
        !(-room - 1.0..=room).contains(&error_samples.round())
    }
}
