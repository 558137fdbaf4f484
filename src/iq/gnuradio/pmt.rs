//! GNU Radio's serialised values, PMTs: a type byte, then big-endian fields. Nothing here allocates or recurses.

use super::clock::Stamp;
use crate::iq::bytes::unsigned;

const TRUE: u8 = 0;
const FALSE: u8 = 1;
const SYMBOL: u8 = 2;
const INT32: u8 = 3;
const DOUBLE: u8 = 4;
const COMPLEX: u8 = 5;
const NULL: u8 = 6;
const PAIR: u8 = 7;
const VECTOR: u8 = 8;
const DICT: u8 = 9;
const UNIFORM_VECTOR: u8 = 10;
const UINT64: u8 = 11;
const TUPLE: u8 = 12;
const INT64: u8 = 13;
/// For each type of a uniform vector, from 8-bit integers to complex doubles.
const ELEMENT_BYTES: [u64; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];

/// The bytes of one whole value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pmt<'a>(&'a [u8]);

impl<'a> Pmt<'a> {
    /// Takes a value off the front of `bytes`. No length is stored, so all that it holds has to be walked.
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (mut rest, mut pending) = (*bytes, 1u64);
        while pending > 0 {
            let mut field = |length: usize| rest.split_off(..length).map(|field| unsigned(field, true));
            let (own_bytes, members) = match field(1)? as u8 {
                TRUE | FALSE | NULL => (0, 0),
                SYMBOL => (field(2)?, 0),
                INT32 => (4, 0),
                DOUBLE | UINT64 | INT64 => (8, 0),
                COMPLEX => (16, 0),
                PAIR | DICT => (0, 2),
                VECTOR | TUPLE => (0, field(4)?),
                UNIFORM_VECTOR => {
                    let (element, count, padding) = (field(1)? & 0x7f, field(4)?, field(1)?);
                    (padding + count * ELEMENT_BYTES.get(element as usize)?, 0)
                }
                _ => return None,
            };
            rest.split_off(..usize::try_from(own_bytes).ok()?)?;
            pending = pending.saturating_add(members) - 1;
        }
        bytes.split_off(..bytes.len() - rest.len()).map(Self)
    }

    pub fn symbol(self) -> Option<&'a [u8]> {
        self.0.strip_prefix(&[SYMBOL]).map(|rest| &rest[2..])
    }

    pub fn is_true(self) -> bool {
        self.0 == [TRUE]
    }

    /// Any integer that is not negative.
    pub fn whole(self) -> Option<u64> {
        match self.0 {
            [UINT64, value @ ..] => Some(unsigned(value, true)),
            [INT32 | INT64, value @ ..] if value[0] < 0x80 => Some(unsigned(value, true)),
            _ => None,
        }
    }

    pub fn real(self) -> Option<f64> {
        match self.0 {
            [DOUBLE, value @ ..] => Some(f64::from_bits(unsigned(value, true))),
            _ => self.whole().map(|value| value as f64),
        }
    }

    /// A time as radios tag it: whole seconds and a fraction.
    pub fn stamp(self) -> Option<Stamp> {
        let mut parts = self.0.strip_prefix(&[TUPLE, 0, 0, 0, 2]).or(self.0.strip_prefix(&[PAIR]))?;
        let (seconds, fraction_s) = (Self::take(&mut parts)?.whole()?, Self::take(&mut parts)?.real()?);
        fraction_s.is_finite().then_some(Stamp { seconds, fraction_s })
    }

    /// A dictionary's value. It is a list of pairs, and before GNU Radio 3.9 was marked as nothing more.
    pub fn get(self, key: &str) -> Option<Self> {
        let mut rest = self.0;
        while let [DICT | PAIR, PAIR | DICT, entry @ ..] = rest {
            rest = entry;
            let (name, value) = (Self::take(&mut rest)?, Self::take(&mut rest)?);
            if name.symbol() == Some(key.as_bytes()) {
                return Some(value);
            }
        }
        None
    }
}
