//! The `[waveform]` section as written, before it is checked.

use serde::{Deserialize, Serialize};

/// A cell's parameters. `docs/configuration.md` describes each key.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WaveformSpec {
    pub sample_rate_hz: f64,
    /// N.
    pub fft_size: usize,
    /// N_G.
    pub prefix_samples: usize,
    /// R.
    pub subchannels: usize,
    /// Q.
    pub subbands: usize,
    /// The V subcarriers of a subband, counted from its first.
    pub subband_offsets: Vec<usize>,
    /// M.
    pub blocks: usize,
    /// L.
    pub channel_taps: usize,
    /// θmax.
    pub max_delay_samples: usize,
    pub data_prefix_samples: usize,
    /// Subcarriers from one subband to the next; N/Q when absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subband_spacing: Option<usize>,
    /// Where the comb starts; negative below the carrier.
    #[serde(default)]
    pub first_subcarrier: i64,
    /// The width of the band, centred on DC, that the cell keeps to; the whole FFT when absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub used_subcarriers: Option<usize>,
    #[serde(default)]
    pub phase_sequence: PhaseSequence,
    /// From one ranging slot to the next; slots lie back to back when absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_samples: Option<u64>,
    #[serde(default)]
    pub slot_offset_samples: u64,
}

/// The known phases that a station puts on its subcarriers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PhaseSequence {
    /// All alike, as in the paper.
    #[default]
    None,
    /// π·q²/Q across the subbands, and π·ν²/V across a subband of three or more: a chirp, with low peaks.
    Quadratic,
}

impl WaveformSpec {
    pub fn spacing(&self) -> usize {
        self.subband_spacing.unwrap_or(self.fft_size / self.subbands)
    }

    pub fn slot_samples(&self) -> usize {
        self.blocks * (self.fft_size + self.prefix_samples)
    }

    /// i = first + q·spacing + ⌊r·spacing/R⌋ + offset, before it is wrapped into the FFT.
    pub fn subcarrier(&self, subchannel: usize, subband: usize, offset: usize) -> i64 {
        let spacing = self.spacing();
        self.first_subcarrier + (subband * spacing + subchannel * spacing / self.subchannels + offset) as i64
    }

    /// Delays this far apart look alike: N over the greatest common divisor of all subcarrier distances.
    pub fn ambiguity_samples(&self) -> f64 {
        fn gcd(a: usize, b: usize) -> usize {
            if b == 0 { a } else { gcd(b, a % b) }
        }
        let distances = self.subband_offsets.iter().map(|offset| offset - self.subband_offsets[0]);
        self.fft_size as f64 / distances.fold(self.spacing(), gcd) as f64
    }
}
