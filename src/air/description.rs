//! A cell as those outside its family see it.

use std::ops::{Range, RangeInclusive};

use super::FrameGrid;

const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;

/// All that sources, the recorder, the radio, the outputs, the page and the simulator's shared parts know of a cell.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Air {
    pub sample_rate_hz: f64,
    /// From the carrier to the edge of the band that must be received.
    pub band_edge_hz: f64,
    pub grid: FrameGrid,
    /// The places in frequency that a slot has for stations.
    pub subchannels: usize,
    /// The numbers of each subchannel's codes.
    pub codes: Range<usize>,
    /// One period of the subcarrier spacing. It need not be whole.
    pub symbol_samples: f64,
    /// From the start of a slot to its first symbol.
    pub prefix_samples: usize,
    /// The subcarriers that stations send on, in spacings from the carrier.
    pub subcarriers: Vec<i64>,
    /// The round trip to the edge of the cell.
    pub max_delay_samples: f64,
    /// The longest channel that the cell allows for.
    pub channel_taps: usize,
    /// In subcarrier spacings.
    pub max_cfo: f64,
    /// The errors of a delay estimate (estimate − truth, rounded) that do a station no harm.
    pub harmless_error_samples: RangeInclusive<f64>,
}

impl Air {
    pub fn subcarrier_spacing_hz(&self) -> f64 {
        self.sample_rate_hz / self.symbol_samples
    }

    /// A symbol and its prefix.
    pub fn block_samples(&self) -> usize {
        self.prefix_samples + self.symbol_samples as usize
    }

    /// The most stations that one slot can answer.
    pub fn stations_per_slot(&self) -> usize {
        self.subchannels * self.codes.len()
    }

    /// The mean time from one slot to the next.
    pub fn slot_interval_s(&self) -> f64 {
        self.grid.frame_samples() as f64 / self.grid.slots_per_frame() as f64 / self.sample_rate_hz
    }

    /// The one-way distance for a round-trip delay.
    pub fn distance_m(&self, delay_samples: f64) -> f64 {
        delay_samples / self.sample_rate_hz * SPEED_OF_LIGHT_M_PER_S / 2.0
    }

    /// Whether a station that corrects by a delay estimate this far off (estimate − truth) is still out of time.
    pub fn is_timing_error(&self, error_samples: f64) -> bool {
        !self.harmless_error_samples.contains(&error_samples.round())
    }
}
