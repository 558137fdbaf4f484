//! The preamble formats (TS 36.211 5.7.1, TS 38.211 6.3.3.1).

/// Both standards count time in ticks of this clock: LTE's Ts, and NR's κ·Tc.
pub(super) const TICKS_PER_SECOND: f64 = 30.72e6;
pub(super) const SUBFRAME_TICKS: u32 = 30_720;
/// The lengths of the Zadoff-Chu sequences.
pub(super) const LONG: usize = 839;
pub(super) const SHORT: usize = 139;

/// A preamble is a prefix and then one symbol, repeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Format {
    pub name: &'static str,
    /// L, the subcarriers, and also the chips of a symbol.
    pub length: usize,
    pub symbol_ticks: u32,
    pub repetitions: usize,
    pub prefix_ticks: u32,
    /// The whole occasion, with its guard time. For a short format, without the longer prefixes of the half subframe.
    pub occasion_ticks: u32,
}

const fn long(name: &'static str, symbol: u32, repetitions: usize, prefix: u32, half_subframes: u32) -> Format {
    let occasion_ticks = half_subframes * SUBFRAME_TICKS / 2;
    Format { name, length: LONG, symbol_ticks: symbol, repetitions, prefix_ticks: prefix, occasion_ticks }
}

/// At 15 kHz.
const fn short(name: &'static str, repetitions: usize, prefix_ticks: u32, data_symbols: u32) -> Format {
    let occasion_ticks = data_symbols * DATA_SYMBOL_TICKS;
    Format { name, length: SHORT, symbol_ticks: 2048, repetitions, prefix_ticks, occasion_ticks }
}

/// A data symbol at 15 kHz with its normal prefix.
pub(super) const DATA_SYMBOL_TICKS: u32 = 2048 + 144;
/// What the first symbol of each half subframe has in addition, at any spacing.
pub(super) const EXTRA_PREFIX_TICKS: u32 = 16;

pub(super) const LTE_FORMATS: [Format; 4] = [
    long("0", 24_576, 1, 3168, 2),
    long("1", 24_576, 1, 21_024, 4),
    long("2", 24_576, 2, 6240, 4),
    long("3", 24_576, 2, 21_024, 6),
];

pub(super) const NR_FORMATS: [Format; 13] = [
    long("0", 24_576, 1, 3168, 2),
    long("1", 24_576, 2, 21_024, 6),
    long("2", 24_576, 4, 4688, 7),
    long("3", 6144, 4, 3168, 2),
    short("A1", 2, 288, 2),
    short("A2", 4, 576, 4),
    short("A3", 6, 864, 6),
    short("B1", 2, 216, 2),
    short("B2", 4, 360, 4),
    short("B3", 6, 504, 6),
    short("B4", 12, 936, 12),
    short("C0", 1, 1240, 2),
    short("C2", 4, 2048, 6),
];

impl Format {
    pub(super) fn is_short(&self) -> bool {
        self.length == SHORT
    }

    /// A short format at 15·2^μ kHz; a long one as it is.
    pub(super) fn at_numerology(self, numerology: u32) -> Self {
        let scaled = |ticks: u32| if self.is_short() { ticks >> numerology } else { ticks };
        Self {
            symbol_ticks: scaled(self.symbol_ticks),
            prefix_ticks: scaled(self.prefix_ticks),
            occasion_ticks: scaled(self.occasion_ticks),
            ..self
        }
    }

    pub fn spacing_hz(&self) -> f64 {
        TICKS_PER_SECOND / f64::from(self.symbol_ticks)
    }

    pub(super) fn chips_per_us(&self) -> f64 {
        self.length as f64 * self.spacing_hz() * 1e-6
    }

    /// All the repetitions, without the prefix.
    pub(super) fn body_ticks(&self) -> u32 {
        self.symbol_ticks * self.repetitions as u32
    }

    /// N_CS for each `zero_correlation_zone`: the chips from one preamble of a root to the next, or 0 for one
    /// preamble a root.
    pub(super) fn zones(&self, is_restricted: bool) -> &'static [usize] {
        match (self.is_short(), self.symbol_ticks == 24_576, is_restricted) {
            (true, ..) => &[0, 2, 4, 6, 8, 10, 12, 13, 15, 17, 19, 23, 27, 34, 46, 69],
            (_, true, false) => &[0, 13, 15, 18, 22, 26, 32, 38, 46, 59, 76, 93, 119, 167, 279, 419],
            (_, true, true) => &[15, 18, 22, 26, 32, 38, 46, 55, 68, 82, 100, 128, 158, 202, 237],
            (_, false, false) => &[0, 13, 26, 33, 38, 41, 49, 55, 64, 76, 93, 119, 139, 209, 279, 419],
            (_, false, true) => &[36, 57, 72, 81, 89, 94, 103, 112, 121, 132, 137, 152, 173, 195, 216, 237],
        }
    }
}
