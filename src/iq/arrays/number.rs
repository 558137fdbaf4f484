//! How an array stores one number.

use std::io::Read;

use crate::iq::SampleFormat;
use crate::iq::bytes::{Blocks, unsigned};
use crate::iq::format::Component;
use crate::iq::input::Input;

const BLOCK_NUMBERS: u64 = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Number {
    pub kind: Kind,
    /// 1, 2, 4 or 8; at least 4 for a float.
    pub bytes: usize,
    pub is_big_endian: bool,
}

impl Number {
    /// For two of them as I and Q. There is none for 64-bit integers.
    pub fn format(self) -> Option<SampleFormat> {
        let component = match (self.kind, self.bytes) {
            (Kind::Float, 4) => Component::F32,
            (Kind::Float, _) => Component::F64,
            (Kind::Signed, 1) => Component::I8,
            (Kind::Signed, 2) => Component::I16,
            (Kind::Signed, 4) => Component::I32,
            (Kind::Unsigned, 1) => Component::U8,
            (Kind::Unsigned, 2) => Component::U16,
            (Kind::Unsigned, 4) => Component::U32,
            _ => return None,
        };
        Some(SampleFormat::ordered(component, self.is_big_endian))
    }

    pub fn value(self, bytes: &[u8]) -> f64 {
        let (bits, spare_bits) = (unsigned(bytes, self.is_big_endian), 64 - 8 * self.bytes);
        match (self.kind, self.bytes) {
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Signed, _) => ((bits << spare_bits) as i64 >> spare_bits) as f64,
            (Kind::Unsigned, _) => bits as f64,
        }
    }

    /// The numbers in `input` as the machine's `f32`.
    pub fn widen(self, input: Input) -> Input {
        input.filtered(move |mut input| {
            let mut held = Vec::new();
            Box::new(Blocks::new(move |out: &mut Vec<u8>| {
                held.clear();
                if input.by_ref().take(BLOCK_NUMBERS * self.bytes as u64).read_to_end(&mut held)? == 0 {
                    input.finish()?;
                }
                out.extend(held.chunks_exact(self.bytes).flat_map(|bytes| (self.value(bytes) as f32).to_ne_bytes()));
                Ok(())
            }))
        })
    }
}
