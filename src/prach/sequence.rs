//! The 64 preambles of a cell: cyclic shifts of Zadoff-Chu roots (TS 38.211 6.3.3.1, as in TS 36.211 5.7.2).

use std::f64::consts::TAU;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::format::{LONG, SHORT};

pub(super) const PREAMBLES: usize = 64;

/// u for each even logical index of the long sequences.
static LONG_ROOTS: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let numbers = include_str!("tables/long-roots.txt").lines().skip(1).flat_map(str::split_whitespace);
    numbers.filter_map(|number| number.parse().ok()).collect()
});

/// exp(j2π·n/L) for the short and the long length.
static UNIT_ROOTS: LazyLock<[Vec<Complex32>; 2]> = LazyLock::new(|| {
    [SHORT, LONG].map(|length| (0..length).map(|n| Complex32::cis((TAU * n as f64 / length as f64) as f32)).collect())
});

/// The Zadoff-Chu sequence x(n) = exp(−jπ·u·n·(n + 1)/L).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Root {
    /// u.
    pub number: usize,
    /// L.
    pub length: usize,
    /// u⁻¹ modulo L. A carrier offset of one subcarrier looks like a delay of this many chips.
    pub inverse: usize,
}

impl Root {
    pub fn new(number: usize, length: usize) -> Self {
        // By Fermat's little theorem, since the length is prime.
        let step = |power: usize, bit: u32| power * power * number.pow(((length - 2) >> bit) as u32 & 1) % length;
        let inverse = (0..=length.ilog2()).rev().fold(1, step);
        Self { number, length, inverse }
    }

    pub fn of_inverse(inverse: usize, length: usize) -> Self {
        Self { number: Self::new(inverse, length).inverse, length, inverse }
    }

    pub fn of_logical(index: usize, length: usize) -> Self {
        Self::new(number_of_logical(index, length), length)
    }

    pub fn logical_index(self) -> usize {
        (0..self.length - 1).find(|&index| number_of_logical(index, self.length) == self.number).unwrap_or(0)
    }

    /// How often its frequency runs through the band in one symbol.
    pub fn sweeps(self) -> usize {
        self.number.min(self.length - self.number)
    }

    /// The root that a mirrored spectrum turns this one into.
    pub fn conjugate(self) -> Self {
        Self { number: self.length - self.number, inverse: self.length - self.inverse, ..self }
    }

    /// The sequence's DFT at subcarrier k, which may lie beyond its ends, with magnitude 1 and up to one phase for
    /// all: exp(j2π·(u⁻¹·k² + k)/2L), with the halving done modulo L.
    pub fn subcarrier(self, k: i64) -> Complex32 {
        UNIT_ROOTS[usize::from(self.length == LONG)][self.steps(k)]
    }

    /// [`Self::subcarrier`] from `first` on. The exponent is quadratic, so its second difference is constant.
    pub fn subcarriers(self, first: i64) -> impl Iterator<Item = Complex32> {
        let (units, length) = (&UNIT_ROOTS[usize::from(self.length == LONG)], self.length);
        let add = move |a: usize, b: usize| if a + b < length { a + b } else { a + b - length };
        let start = (self.steps(first), (self.steps(first + 1) + length - self.steps(first)) % length);
        std::iter::successors(Some(start), move |&(steps, rise)| Some((add(steps, rise), add(rise, self.inverse))))
            .map(move |(steps, _)| units[steps])
    }

    fn steps(self, k: i64) -> usize {
        let length = self.length as i64;
        ((self.inverse as i64 * k + 1) * k * ((length + 1) / 2)).rem_euclid(length) as usize
    }

    /// C_v for each of this root's preambles, with `zone` chips for each.
    fn cyclic_shifts(self, zone: usize, is_restricted: bool) -> Vec<usize> {
        if !is_restricted {
            return (0..self.length.checked_div(zone).unwrap_or(1)).map(|v| v * zone).collect();
        }
        // Set A keeps free the two places to which an offset of one subcarrier moves each preamble.
        let (length, alias) = (self.length, self.inverse.min(self.length - self.inverse));
        let (per_group, group_chips, groups, left_over);
        if zone <= alias && 3 * alias < length {
            per_group = alias / zone;
            group_chips = 2 * alias + per_group * zone;
            groups = length / group_chips;
            left_over = (length - groups * group_chips).saturating_sub(2 * alias) / zone;
        } else if length <= 3 * alias && 2 * alias + zone <= length {
            per_group = (length - 2 * alias) / zone;
            group_chips = length - 2 * alias + per_group * zone;
            groups = alias / group_chips;
            left_over = ((alias - groups * group_chips) / zone).min(per_group);
        } else {
            return Vec::new();
        }
        (0..per_group * groups + left_over).map(|v| v / per_group * group_chips + v % per_group * zone).collect()
    }
}

fn number_of_logical(index: usize, length: usize) -> usize {
    let even = if length == LONG { LONG_ROOTS[index / 2] } else { index / 2 + 1 };
    if index.is_multiple_of(2) { even } else { length - even }
}

/// The preambles that a cell takes from one root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct RootPreambles {
    pub root: Root,
    /// The number of the first.
    pub first: usize,
    pub cyclic_shifts: Vec<usize>,
}

/// The 64 preambles, from the root with this logical index on. None if all the roots together have too few.
pub(super) fn preambles(length: usize, logical: usize, zone: usize, is_restricted: bool) -> Option<Vec<RootPreambles>> {
    let (mut roots, mut count) = (Vec::new(), 0);
    for root in (logical..logical + length - 1).map(|index| Root::of_logical(index % (length - 1), length)) {
        let mut cyclic_shifts = root.cyclic_shifts(zone, is_restricted);
        cyclic_shifts.truncate(PREAMBLES - count);
        let first = count;
        count += cyclic_shifts.len();
        roots.extend((count > first).then_some(RootPreambles { root, first, cyclic_shifts }));
        if count == PREAMBLES {
            return Some(roots);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use num_complex::Complex64;
    use proptest::prelude::*;

    use super::*;
    use crate::prach::format::LTE_FORMATS;

    #[test]
    fn the_closed_form_is_the_dft_of_the_standards_sequence() {
        for (number, length) in [(1, SHORT), (28, SHORT), (138, SHORT), (129, LONG), (699, LONG)] {
            let chip = |n: usize| Complex64::cis(-PI * (number * n * (n + 1)) as f64 / length as f64);
            let dft = |k: usize| -> Complex64 {
                (0..length).map(|n| chip(n) * Complex64::cis(-TAU * (n * k) as f64 / length as f64)).sum()
            };
            for k in [1, 2, 77, length - 1] {
                let (expected, found) = (dft(k) / dft(0), Root::new(number, length).subcarrier(k as i64));
                assert!((expected - Complex64::new(found.re.into(), found.im.into())).norm() < 1e-5, "{number}, {k}");
            }
        }
    }

    proptest! {
        #[test]
        fn a_run_of_subcarriers_is_each_of_them(number in 1..SHORT, is_long: bool, first in -999..999i64) {
            let root = if is_long { Root::new(6 * number, LONG) } else { Root::new(number, SHORT) };
            prop_assert_eq!(root.number * root.inverse % root.length, 1);
            prop_assert_eq!(Root::of_inverse(root.inverse, root.length), root);
            prop_assert!(root.subcarriers(first).zip(first..first + 999).all(|(value, k)| value == root.subcarrier(k)));
        }

        #[test]
        fn in_set_a_no_preamble_meets_another_one_subcarrier_off(logical in 0..LONG - 1, zone in 0..15usize) {
            let (root, zone) = (Root::of_logical(logical, LONG), LTE_FORMATS[0].zones(true)[zone]);
            let mut is_taken = [false; LONG];
            for shift in root.cyclic_shifts(zone, true) {
                let aliases = [0, root.inverse, LONG - root.inverse];
                for chip in aliases.iter().flat_map(|alias| shift + alias..shift + alias + zone) {
                    prop_assert!(!std::mem::replace(&mut is_taken[chip % LONG], true));
                }
            }
        }
    }
}
