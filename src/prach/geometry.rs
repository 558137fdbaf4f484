//! The narrow band in which one occasion is worked on.
//!
//! Whatever the stream's rate, an occasion is moved to 0 Hz and resampled to a fixed number of samples a symbol.
//! Times are then in those samples or in chips (a symbol has L), and frequencies in subcarrier spacings.

use std::ops::Range;

use super::PrachCell;
use super::format::Format;

/// The sizes that all steps share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry {
    /// L.
    pub subcarriers: usize,
    /// The subcarriers kept on each side of those L: the most whole spacings by which a device is looked for.
    pub margin: usize,
    /// K, about 1.8·L, which leaves the filter a wide edge.
    pub symbol_samples: usize,
    pub repetitions: usize,
    /// Where the first symbol of a burst with no delay starts.
    pub origin: usize,
    /// The length of an occasion's buffer.
    pub samples: usize,
    pub chips_per_us: f32,
}

/// What differs from one occasion to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Bounds {
    pub prefix_samples: f32,
    /// The part of the buffer that lies in the occasion. The rest is zero.
    pub valid: Range<usize>,
}

impl Geometry {
    pub fn of(cell: &PrachCell) -> Self {
        let mut geometry = Self::of_format(&cell.format, cell.air.max_cfo);
        let ratio = geometry.symbol_samples as f64 / cell.air.symbol_samples;
        let most = |samples: &dyn Fn(&super::cell::Timing) -> f64| {
            (cell.occasions.iter().map(samples).fold(0.0, f64::max) * ratio).ceil() as usize
        };
        geometry.origin = most(&|timing| timing.prefix_samples);
        let after_origin = most(&|timing| timing.slot_samples as f64 - timing.prefix_samples);
        geometry.samples = geometry.origin + after_origin.max(geometry.body_samples());
        geometry
    }

    /// For the symbols alone.
    pub fn of_format(format: &Format, max_cfo: f64) -> Self {
        // An SDR with a free-running crystal is a few kilohertz off, and such a device should be seen for what it is.
        let (symbol_samples, beyond_range) = if format.is_short() { (256, 0) } else { (1536, 4) };
        Self {
            subcarriers: format.length,
            margin: (max_cfo.ceil() as usize).max(1) + beyond_range,
            symbol_samples,
            repetitions: format.repetitions,
            origin: 0,
            samples: symbol_samples * format.repetitions,
            chips_per_us: format.chips_per_us() as f32,
        }
    }

    /// The subcarriers with their margins.
    pub fn bins(&self) -> usize {
        self.subcarriers + 2 * self.margin
    }

    /// Where the L subcarriers lie among those.
    pub fn band(&self) -> Range<usize> {
        self.margin..self.margin + self.subcarriers
    }

    pub fn body_samples(&self) -> usize {
        self.symbol_samples * self.repetitions
    }

    pub fn samples_per_chip(&self) -> f32 {
        self.symbol_samples as f32 / self.subcarriers as f32
    }

    /// The samples that a burst with this delay fills.
    pub fn burst(&self, bounds: &Bounds, delay_chips: f32) -> Range<usize> {
        let first_symbol = self.origin as f32 + delay_chips * self.samples_per_chip();
        let inside = |place: f32| ((place + 0.5) as usize).clamp(bounds.valid.start, bounds.valid.end);
        inside(first_symbol - bounds.prefix_samples)..inside(first_symbol + self.body_samples() as f32)
    }

    /// Where to start the FFT window: just before the symbols, so that the filter's ringing at the end of a
    /// burst with no delay stays outside.
    pub fn window_start(&self) -> usize {
        self.origin.saturating_sub(3)
    }

    /// The window nearest to that one which a burst with this delay fills.
    pub fn window_start_for(&self, bounds: &Bounds, delay_chips: f32) -> usize {
        let latest = self.window_start() as f32 + delay_chips * self.samples_per_chip();
        let start = (self.window_start() as f32).max(latest - 0.8 * bounds.prefix_samples).min(latest);
        (start as usize).min(self.samples - self.body_samples())
    }

    /// A distance in chips, brought within half a symbol of 0.
    pub fn wrapped(&self, chips: f32) -> f32 {
        let length = self.subcarriers as f32;
        chips - length * (chips / length).round()
    }
}
