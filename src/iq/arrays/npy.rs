//! NumPy's `.npy`, and `.npz`, which is a zip archive of them.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::choice::Variables;
use super::number::{Kind, Number};
use super::{Array, Part};
use crate::iq::bytes::little_endian;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;
use crate::iq::text::printable;
use crate::iq::{Description, ReadOptions};

/// NumPy itself refuses a longer header, since it is parsed as Python.
const MAX_HEADER_BYTES: u64 = 10_000;
/// The parser's time grows steeply with nesting. A pair of named fields needs five.
const MAX_BRACKETS: usize = 8;

/// Opens one `.npy` of an archive, as often as needed.
pub(in crate::iq) type Opener = Box<dyn Fn() -> Result<Input, Fault>>;

struct Header {
    shape: Vec<u64>,
    class: Number,
    is_paired: bool,
}

impl Header {
    /// Passes over it.
    fn read(input: &mut Input) -> Result<Self, Fault> {
        let start = input.peek(12)?;
        let length_end = if start.get(6) == Some(&1) { 10 } else { 12 };
        let length = start.get(8..length_end).map_or(0, little_endian);
        let bytes = input.peek(length_end + length.min(MAX_HEADER_BYTES) as usize)?;
        if length > MAX_HEADER_BYTES
            || bytes.iter().skip(12).filter(|byte| b"([{".contains(byte)).count() > MAX_BRACKETS
        {
            refuse!(Invalid, "its NumPy header describes no plain array; save the samples as complex64");
        }
        let damaged = |cause: std::io::Error| format!("its NumPy header is damaged: {}", printable(&cause.to_string()));
        let header = NpyHeader::from_reader(bytes).map_err(|cause| Fault::Invalid(damaged(cause)))?;
        input.skip(length_end as u64 + length)?;
        let dtype = header.dtype();
        let Some((class, is_paired)) = element(&dtype) else {
            refuse!(Invalid, "its NumPy type is {}; save the samples as complex64", printable(&dtype.descr()));
        };
        let mut shape: Vec<_> = header.shape().iter().copied().filter(|&length| length != 1).collect();
        if header.order() == Order::C {
            shape.reverse();
        }
        Ok(Self { shape, class, is_paired })
    }

    fn bytes(&self) -> u64 {
        let element_bytes = self.class.bytes as u64 * if self.is_paired { 2 } else { 1 };
        self.shape.iter().fold(element_bytes, |bytes, &length| bytes.saturating_mul(length))
    }

    fn array(self, name: String, open: impl FnOnce() -> Result<Input, Fault> + 'static) -> Array {
        let Self { shape, class, is_paired } = self;
        let part: Part = Box::new(move || Ok((open()?, class)));
        Array { name, shape, class, is_paired, parts: vec![part] }
    }
}

/// How a number is stored, and whether an element is two of them.
fn element(dtype: &DType) -> Option<(Number, bool)> {
    match dtype {
        DType::Plain(name) => {
            let (kind, bytes, is_paired) = match (name.type_char(), name.size_field()) {
                (TypeChar::Complex, bytes @ (8 | 16)) => (Kind::Float, bytes / 2, true),
                (TypeChar::Float, bytes @ (4 | 8)) => (Kind::Float, bytes, false),
                (TypeChar::Int, bytes @ (1 | 2 | 4 | 8)) => (Kind::Signed, bytes, false),
                (TypeChar::Uint, bytes @ (1 | 2 | 4 | 8)) => (Kind::Unsigned, bytes, false),
                _ => return None,
            };
            Some((
                Number { kind, bytes: bytes as usize, is_big_endian: name.endianness() == Endianness::Big },
                is_paired,
            ))
        }
        // NumPy has no complex integers, so radios' samples are kept as two fields.
        DType::Record(fields) => {
            let [first, second] = &fields[..] else { return None };
            let is_quadrature = |name: &str| ["q", "im", "imag"].contains(&name.to_lowercase().as_str());
            let is_in_order = is_quadrature(&second.name) || (first.name == "f0" && second.name == "f1");
            let (number, is_paired) = element(&first.dtype)?;
            (is_in_order && first.dtype == second.dtype && !is_paired).then_some((number, true))
        }
        DType::Array(..) => None,
    }
}

pub(in crate::iq) fn open(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let header = Header::read(&mut input)?;
    if let Some(excess @ 1..) = input.remaining().map(|present| present.saturating_sub(header.bytes())) {
        tracing::warn!("{excess} bytes follow the NumPy array and are not read; save all the samples as one array");
    }
    header.array(String::new(), move || Ok(input)).contents(Description::of("NumPy array", None), options)
}

pub(in crate::iq) fn open_npz(entries: Vec<(String, Opener)>, options: &ReadOptions) -> Result<Contents, Fault> {
    let mut variables = Variables::default();
    for (name, open) in entries {
        variables.count_one()?;
        let mut input = open()?;
        // Notes and settings are saved beside the samples.
        let Ok(header) = Header::read(&mut input) else { continue };
        if header.shape.is_empty() {
            let bytes = input.peek(header.class.bytes)?;
            variables.add_scalar(name, header.class.value(bytes));
        } else {
            let past_header = move || open().and_then(|mut input| Header::read(&mut input).map(|_| input));
            variables.add_array(header.array(name, past_header));
        }
    }
    variables.contents("NumPy archive", options)
}
