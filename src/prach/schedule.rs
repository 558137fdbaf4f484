//! When the occasions come: the configuration index (TS 36.211 table 5.7.1-2, TS 38.211 6.3.3.2 and 5.3.2).

use super::format::{DATA_SYMBOL_TICKS, EXTRA_PREFIX_TICKS, Format, LTE_FORMATS, NR_FORMATS, SUBFRAME_TICKS};
use super::spec::{Duplex, Standard};

pub(super) const FRAME_TICKS: u32 = 10 * SUBFRAME_TICKS;
const SYMBOLS_PER_SLOT: u32 = 14;

/// One row of a configuration table.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Configuration {
    pub format: Format,
    /// That of a slot's last occasion, which is B in an A/B format.
    last_format: Format,
    /// The occasions lie in frame `frame` of every `period_frames`.
    pub period_frames: u32,
    pub frame: u32,
    pub subframes: Vec<u32>,
    first_symbol: u32,
    slots_per_subframe: u32,
    occasions_per_slot: u32,
}

/// One occasion in time. Ticks count from the start of its uplink frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Occasion {
    pub start_ticks: u32,
    pub prefix_ticks: u32,
    pub end_ticks: u32,
    /// s_id + 14·t_id in NR, and the subframe in LTE: its share of the RA-RNTI.
    pub time_id: u32,
}

impl Configuration {
    /// None if the standard has no such index.
    pub fn find(standard: Standard, duplex: Duplex, index: usize, numerology: u32) -> Option<Self> {
        match (standard, duplex) {
            (Standard::Lte, _) => Self::of_lte(index),
            (Standard::Nr, Duplex::Fdd) => Self::of_nr(include_str!("tables/nr-fdd.txt"), index, numerology),
            (Standard::Nr, Duplex::Tdd) => Self::of_nr(include_str!("tables/nr-tdd.txt"), index, numerology),
        }
    }

    fn of_lte(index: usize) -> Option<Self> {
        const SUBFRAMES: [&[u32]; 16] = [
            &[1],
            &[4],
            &[7],
            &[1],
            &[4],
            &[7],
            &[1, 6],
            &[2, 7],
            &[3, 8],
            &[1, 4, 7],
            &[2, 5, 8],
            &[3, 6, 9],
            &[0, 2, 4, 6, 8],
            &[1, 3, 5, 7, 9],
            &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9],
            &[9],
        ];
        let (format, subframes) = (*LTE_FORMATS.get(index / 16)?, SUBFRAMES[index % 16]);
        let would_overlap =
            subframes.windows(2).any(|pair| (pair[1] - pair[0]) * SUBFRAME_TICKS < format.occasion_ticks);
        (!would_overlap).then(|| Self {
            format,
            last_format: format,
            period_frames: if matches!(index % 16, 0..=2 | 15) { 2 } else { 1 },
            frame: 0,
            subframes: subframes.to_vec(),
            first_symbol: 0,
            slots_per_subframe: 1,
            occasions_per_slot: 1,
        })
    }

    fn of_nr(table: &str, index: usize, numerology: u32) -> Option<Self> {
        let columns: Vec<_> = table.lines().filter(|line| !line.starts_with('#')).nth(index)?.split(' ').collect();
        let format = |name| Some(NR_FORMATS.iter().find(|format| format.name == name)?.at_numerology(numerology));
        let (first, last) = columns[1].split_once('/').unwrap_or((columns[1], columns[1]));
        let number = |column: usize| columns[column].parse().ok();
        Some(Self {
            format: format(first)?,
            last_format: format(last)?,
            period_frames: number(2)?,
            frame: number(3)?,
            subframes: columns[4].split(',').filter_map(|subframe| subframe.parse().ok()).collect(),
            first_symbol: number(5)?,
            slots_per_subframe: number(6)?,
            occasions_per_slot: number(7)?,
        })
    }

    /// The same twice, unless it is an A/B format.
    pub fn formats(&self) -> [Format; 2] {
        [self.format, self.last_format]
    }

    /// "0", "B4" or "A1/B1".
    pub fn format_name(&self) -> String {
        let (first, last) = (self.format.name, self.last_format.name);
        if first == last { first.to_owned() } else { format!("{first}/{last}") }
    }

    /// Those of one period, in order.
    pub fn occasions(&self, standard: Standard) -> Vec<Occasion> {
        let numerology = u32::from(self.format.symbol_ticks == 1024);
        // At 30 kHz a subframe has two slots, and a single PRACH slot is the second.
        let slots = if numerology == 1 { 2 - self.slots_per_subframe..2 } else { 0..1 };
        let symbols = self.format.occasion_ticks / (DATA_SYMBOL_TICKS >> numerology);
        let mut occasions = Vec::new();
        for (subframe, slot) in self.subframes.iter().flat_map(|&subframe| slots.clone().map(move |n| (subframe, n))) {
            for n in 0..self.occasions_per_slot {
                let symbol = slot * SYMBOLS_PER_SLOT + self.first_symbol + n * symbols;
                let format = if n + 1 == self.occasions_per_slot { self.last_format } else { self.format };
                let start = symbol_start_ticks(symbol, numerology);
                let (prefix_ticks, end) = if format.is_short() {
                    let burst = start..start + format.prefix_ticks + format.body_ticks();
                    let covered = [0, SUBFRAME_TICKS / 2].iter().filter(|instant| burst.contains(instant)).count();
                    let prefix_ticks = format.prefix_ticks + covered as u32 * EXTRA_PREFIX_TICKS;
                    (prefix_ticks, symbol_start_ticks(symbol + symbols, numerology))
                } else {
                    (format.prefix_ticks, start + format.occasion_ticks)
                };
                let time_id = match standard {
                    Standard::Lte => subframe,
                    Standard::Nr => (subframe << numerology) * SYMBOLS_PER_SLOT + symbol,
                };
                let offset = subframe * SUBFRAME_TICKS;
                occasions.push(Occasion {
                    start_ticks: offset + start,
                    prefix_ticks,
                    end_ticks: offset + end,
                    time_id,
                });
            }
        }
        occasions
    }
}

/// Where a data symbol starts in its subframe.
fn symbol_start_ticks(symbol: u32, numerology: u32) -> u32 {
    symbol * (DATA_SYMBOL_TICKS >> numerology) + symbol.div_ceil(7 << numerology) * EXTRA_PREFIX_TICKS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_index_gives_occasions_that_hold_their_bursts_and_do_not_overlap() {
        let tables =
            [(Standard::Lte, Duplex::Fdd, 59), (Standard::Nr, Duplex::Fdd, 256), (Standard::Nr, Duplex::Tdd, 263)];
        for ((standard, duplex, count), numerology) in tables.into_iter().flat_map(|table| [(table, 0), (table, 1)]) {
            let all: Vec<_> = (0..300).filter_map(|n| Configuration::find(standard, duplex, n, numerology)).collect();
            assert_eq!(all.len(), count);
            for configuration in all {
                let occasions = configuration.occasions(standard);
                let next_period = occasions[0].start_ticks + configuration.period_frames * FRAME_TICKS;
                let next_starts = occasions.iter().skip(1).map(|next| next.start_ticks).chain([next_period]);
                for (occasion, next_start) in occasions.iter().zip(next_starts) {
                    let burst_end = occasion.start_ticks + occasion.prefix_ticks + configuration.format.body_ticks();
                    assert!(burst_end <= occasion.end_ticks && occasion.end_ticks <= next_start, "{configuration:?}");
                }
            }
        }
    }

    #[test]
    fn lte_leaves_out_the_indices_that_its_table_marks_not_available() {
        let absent: Vec<_> = (0..64).filter(|&index| Configuration::of_lte(index).is_none()).collect();
        assert_eq!(absent, [30, 46, 60, 61, 62]);
    }
}
