//! MAT-files of versions 5 to 7: a header of 128 bytes, then a tagged element for each variable, which may be
//! compressed. Only the heads of the variables are read until one is chosen, so a file of any size is streamed.

use super::choice::Variables;
use super::number::{Kind, Number};
use super::{Array, Part};
use crate::iq::ReadOptions;
use crate::iq::bytes::unsigned;
use crate::iq::compression::Compression;
use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;
use crate::iq::text::printable;

const HEADER_BYTES: usize = 128;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const CELL_CLASS: u64 = 1;
const STRUCT_CLASS: u64 = 2;
const COMPLEX_FLAG: u64 = 0x800;
const LOGICAL_FLAG: u64 = 0x200;
/// For a name, a shape or the names of a structure's fields.
const MAX_LABEL_BYTES: u64 = 1 << 18;
const MAX_AXES: usize = 32;
const MAX_NESTING: usize = 4;
const MAX_SEARCHED_CELLS: u64 = 32;

/// (the code as a class, the code as a stored type, kind, bytes).
const NUMBERS: [(u64, u64, Kind, usize); 10] = [
    (6, 9, Kind::Float, 8),
    (7, 7, Kind::Float, 4),
    (8, 1, Kind::Signed, 1),
    (9, 2, Kind::Unsigned, 1),
    (10, 3, Kind::Signed, 2),
    (11, 4, Kind::Unsigned, 2),
    (12, 5, Kind::Signed, 4),
    (13, 6, Kind::Unsigned, 4),
    (14, 12, Kind::Signed, 8),
    (15, 13, Kind::Unsigned, 8),
];

pub(in crate::iq) fn is_mat(head: &[u8]) -> bool {
    matches!(head.get(124..HEADER_BYTES), Some(b"\0\x01IM" | b"\x01\0MI")) && head[..4].iter().all(u8::is_ascii_graphic)
}

pub(in crate::iq) fn open(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    let order = Order { is_big_endian: input.peek(HEADER_BYTES)?.ends_with(b"MI") };
    input.skip(HEADER_BYTES as u64)?;
    let mut variables = Variables::default();
    while !input.peek(1)?.is_empty() {
        variables.count_one()?;
        let tag = order.tag(&mut input)?;
        let mut element = input.section(tag.bytes)?;
        if tag.code == COMPRESSED {
            element = Compression::Zlib.unpack(element)?;
            if order.tag(&mut element)?.code != MATRIX {
                continue;
            }
        } else {
            input.skip(tag.padding)?;
            if tag.code != MATRIX {
                continue;
            }
        }
        order.list(&mut element, "", 0, &mut variables)?;
    }
    drop(input);
    variables.contents("MAT-file", options)
}

struct Tag {
    code: u64,
    bytes: u64,
    padding: u64,
}

fn damaged() -> Fault {
    Fault::Invalid("the MAT-file is damaged or truncated".to_owned())
}

/// The file's byte order, and so the way to read its elements.
#[derive(Clone, Copy)]
struct Order {
    is_big_endian: bool,
}

impl Order {
    fn word(self, input: &mut Input) -> Result<u64, Fault> {
        let word = unsigned(input.peek(4)?.get(..4).ok_or_else(damaged)?, self.is_big_endian);
        input.skip(4)?;
        Ok(word)
    }

    /// Up to four bytes share one word with their type and length.
    fn tag(self, input: &mut Input) -> Result<Tag, Fault> {
        let first = self.word(input)?;
        match first >> 16 {
            0 => self.word(input).map(|bytes| Tag { code: first, bytes, padding: bytes.next_multiple_of(8) - bytes }),
            bytes @ ..=4 => Ok(Tag { code: first & 0xffff, bytes, padding: 4 - bytes }),
            _ => Err(damaged()),
        }
    }

    fn label(self, input: &mut Input) -> Result<Vec<u8>, Fault> {
        let tag = self.tag(input)?;
        let bytes = input.peek(tag.bytes.min(MAX_LABEL_BYTES) as usize)?.to_vec();
        input.skip(tag.bytes.min(MAX_LABEL_BYTES) + tag.padding)?;
        if bytes.len() as u64 == tag.bytes { Ok(bytes) } else { Err(damaged()) }
    }

    fn words(self, input: &mut Input) -> Result<Vec<u64>, Fault> {
        let bytes = self.label(input)?;
        Ok(bytes.chunks_exact(4).take(MAX_AXES).map(|word| unsigned(word, self.is_big_endian)).collect())
    }

    fn number(self, found: Option<&(u64, u64, Kind, usize)>) -> Option<Number> {
        found.map(|&(_, _, kind, bytes)| Number { kind, bytes, is_big_endian: self.is_big_endian })
    }

    /// Passes over the tag of `count` numbers, and says how they are stored.
    fn numbers(self, input: &mut Input, count: u64) -> Result<(Number, Tag), Fault> {
        let tag = self.tag(input)?;
        let stored = self.number(NUMBERS.iter().find(|number| number.1 == tag.code));
        Ok((
            stored.filter(|stored| count.checked_mul(stored.bytes as u64) == Some(tag.bytes)).ok_or_else(damaged)?,
            tag,
        ))
    }

    /// Adds the matrix whose tag has just been passed. One that lies in another has no name but its `path`.
    fn list(self, input: &mut Input, path: &str, depth: usize, variables: &mut Variables) -> Result<(), Fault> {
        let flags = *self.words(input)?.first().ok_or_else(damaged)?;
        let class = self.number(NUMBERS.iter().find(|number| number.0 == flags & 0xff));
        let is_group = matches!(flags & 0xff, CELL_CLASS | STRUCT_CLASS) && depth < MAX_NESTING;
        if (class.is_none() && !is_group) || flags & LOGICAL_FLAG != 0 {
            return Ok(());
        }
        let shape: Vec<_> = self.words(input)?.into_iter().filter(|&length| length != 1).collect();
        let name = format!("{path}{}", text(&self.label(input)?));
        let count = shape.iter().fold(1u64, |count, &length| count.saturating_mul(length));
        let Some(class) = class else {
            return self.list_members(input, &name, flags & 0xff, count, depth, variables);
        };
        if count == 1 {
            let (stored, tag) = self.numbers(input, 1)?;
            variables.add_scalar(name, stored.value(input.peek(tag.bytes as usize)?));
        } else if count > 1 && !name.is_empty() {
            let start = input.bookmark()?;
            let part = |earlier_parts: usize| -> Part {
                let start = start.clone();
                Box::new(move || {
                    let mut input = start.open()?;
                    for _ in 0..earlier_parts {
                        let (_, tag) = self.numbers(&mut input, count)?;
                        input.skip(tag.bytes + tag.padding)?;
                    }
                    self.numbers(&mut input, count).map(|(stored, _)| (input, stored))
                })
            };
            let parts = (0..if flags & COMPLEX_FLAG == 0 { 1 } else { 2 }).map(part).collect();
            variables.add_array(Array { name, shape, class, is_paired: false, parts });
        }
        Ok(())
    }

    /// Adds what a cell array or an array of structures holds, named as MATLAB would index it.
    fn list_members(
        self,
        input: &mut Input,
        name: &str,
        class: u64,
        count: u64,
        depth: usize,
        variables: &mut Variables,
    ) -> Result<(), Fault> {
        let mut fields = vec![String::new()];
        if class == STRUCT_CLASS {
            let width = *self.words(input)?.first().ok_or_else(damaged)?;
            fields =
                self.label(input)?.chunks(width.max(1) as usize).map(|field| format!(".{}", text(field))).collect();
        }
        // A long list is a log or a table, and is not searched for samples.
        if count > MAX_SEARCHED_CELLS {
            return Ok(());
        }
        for (number, field) in (1..=count).flat_map(|number| fields.iter().map(move |field| (number, field))) {
            variables.count_one()?;
            let tag = self.tag(input)?;
            if tag.code != MATRIX {
                refuse!(Invalid, "the MAT-file's variable {name:?} is damaged");
            }
            let end = input.position() + tag.bytes;
            let path = match (class, count) {
                (CELL_CLASS, _) => format!("{name}{{{number}}}"),
                (_, 1) => format!("{name}{field}"),
                _ => format!("{name}({number}){field}"),
            };
            if tag.bytes > 0 {
                self.list(input, &path, depth + 1, variables)?;
            }
            input.skip(end.checked_sub(input.position()).ok_or_else(damaged)?)?;
        }
        Ok(())
    }
}

fn text(bytes: &[u8]) -> String {
    printable(&String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()))
}
