//! Samples as text, a row each: bladeRF's CSV, and what spreadsheets and scripts make of it.

use std::io::{self, BufRead, BufReader, Read};

use crate::iq::bytes::Blocks;
use crate::iq::contents::{Contents, Provenance};
use crate::iq::error::{Fault, refuse};
use crate::iq::format::Component;
use crate::iq::input::{Input, Stream};
use crate::iq::odd_start::is_printable;
use crate::iq::text::printable;
use crate::iq::{Description, ReadOptions, SampleFormat};

const MAX_LINE_BYTES: usize = 4096;
/// The layout is taken from this much of the start.
const SURVEYED_BYTES: usize = 1 << 16;
const BLOCK_BYTES: usize = 1 << 15;
const BLADERF_FULL_SCALE: f32 = 2048.0;
const I_NAMES: [&str; 6] = ["i", "re", "real", "inphase", "in-phase", "idata"];
const Q_NAMES: [&str; 6] = ["q", "im", "imag", "imaginary", "quadrature", "qdata"];

fn is_utf16(head: &[u8]) -> bool {
    head.starts_with(b"\xff\xfe") || head.starts_with(b"\xfe\xff")
}

/// Whether `head` is all text, and ends in rows of numbers.
pub(super) fn is_csv(head: &[u8]) -> bool {
    let bytes: Vec<u8> = head.iter().copied().filter(|&byte| byte != 0 || !is_utf16(head)).collect();
    let rows = lines(&bytes).filter(|line| SEPARATORS.iter().any(|&separator| is_numeric(line, separator)));
    bytes.iter().all(|&byte| is_printable(byte) || byte >= 0x80) && rows.take(4).count() == 4
}

/// In order of precedence: where semicolons or tabs separate, a comma is a decimal point.
const SEPARATORS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(|byte| b"\r\n".contains(byte))
}

fn trimmed(field: &[u8]) -> &[u8] {
    // The high bytes are those of a byte-order mark and of a non-breaking space.
    let is_kept = |byte: &u8| !b" \t\"'\xef\xbb\xbf\xff\xfe\xc2\xa0\x1a".contains(byte);
    let start = field.iter().position(is_kept).unwrap_or(field.len());
    &field[start..field.iter().rposition(is_kept).map_or(start, |last| last + 1)]
}

/// The fields of a line, less any empty ones at its end.
fn fields(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let end =
        line.iter().rposition(|&byte| byte != separator && !trimmed(&[byte]).is_empty()).map_or(0, |last| last + 1);
    let all = line[..end].split(move |&byte| byte == separator).map(trimmed);
    all.filter(move |field| end > 0 && (separator != b' ' || !field.is_empty()))
}

fn number(field: &[u8]) -> Option<f32> {
    let (sign, digits) = field.strip_prefix("\u{2212}".as_bytes()).map_or((1.0, field), |digits| (-1.0, digits));
    let mut copy = [0; 64];
    let copy = copy.get_mut(..digits.len())?;
    copy.iter_mut().zip(digits).for_each(|(copy, &byte)| *copy = if byte == b',' { b'.' } else { byte });
    Some(sign * str::from_utf8(copy).ok()?.parse::<f32>().ok()?)
}

fn is_numeric(line: &[u8], separator: u8) -> bool {
    let mut fields = fields(line, separator).peekable();
    fields.peek().is_some() && fields.all(|field| number(field).is_some())
}

/// What the start of a table shows.
#[derive(Clone)]
struct Table {
    separator: u8,
    /// The bytes ahead of the first row, and the lines that they make.
    title_bytes: usize,
    title_lines: u64,
    columns: usize,
    /// Which of them hold I and Q, for each channel in turn.
    picked: Vec<usize>,
    /// Whether every value must be one of bladeRF's 12-bit integers, since that is where the scale comes from.
    is_bladerf: bool,
}

impl Table {
    fn survey(head: &[u8], options: &ReadOptions) -> Result<Self, Fault> {
        let rows_with = |separator: u8| {
            lines(head).filter(|line| is_numeric(line, separator) && fields(line, separator).count() > 1).count()
        };
        let separator = SEPARATORS.into_iter().rev().max_by_key(|&separator| rows_with(separator)).unwrap_or(b',');
        let is_row = |line: &&[u8]| is_numeric(line, separator) && fields(line, separator).count() > 1;
        let Some(first) = lines(head).find(is_row) else {
            refuse!(Invalid, "it is text with one number a row; ranging needs two columns, I and Q");
        };
        let title = &head[..first.as_ptr().addr() - head.as_ptr().addr()];
        let columns = fields(first, separator).count();
        let heading = lines(title).filter(|line| fields(line, separator).next().is_some()).last().unwrap_or_default();
        // Taking a damaged first row for a heading would shift every delay by a sample.
        let cells: Vec<_> = fields(heading, separator).collect();
        let has_number = cells.iter().any(|cell| number(cell).is_some());
        let is_cut_short = has_number && !heading.iter().any(u8::is_ascii_alphabetic);
        if is_cut_short || (cells.len() == columns && (has_number || cells[0] == cells[1])) {
            refuse!(
                Invalid,
                "its first row, {:?}, is not {columns} numbers; mend it, or if it is a title, add a row that heads the \
                 columns I and Q",
                shown(heading)
            );
        }
        let picked = pick_columns(heading, separator, columns, options)?;
        let is_whole = |line: &[u8]| {
            let mut values = fields(line, separator).enumerate().filter(|field| picked.contains(&field.0));
            values.all(|field| number(field.1).is_some_and(|value| value.fract() == 0.0 || !value.is_finite()))
        };
        let is_scaled = options.format.is_some() || options.full_scale.is_some();
        let is_bladerf = !is_scaled && lines(head).filter(is_row).all(is_whole);
        let line_ends = |end: u8| title.iter().filter(|&&byte| byte == end).count() as u64;
        let title_lines = line_ends(b'\n').max(line_ends(b'\r'));
        Ok(Self { separator, title_bytes: title.len(), title_lines, columns, picked, is_bladerf })
    }

    /// Appends a row's values as floats. An empty row has none.
    fn convert(&self, line: &[u8], values: &mut Vec<f32>, out: &mut Vec<u8>) -> Result<(), String> {
        values.clear();
        for field in fields(line, self.separator) {
            values.push(number(field).ok_or_else(|| format!("{:?} is not a number", shown(field)))?);
        }
        if values.is_empty() {
            return Ok(());
        } else if values.len() != self.columns {
            return Err(format!("{:?} is not {} numbers, as the first row is", shown(line), self.columns));
        }
        for value in self.picked.iter().map(|&column| values[column]) {
            if self.is_bladerf && value.is_finite() && !(value.abs() <= BLADERF_FULL_SCALE && value.fract() == 0.0) {
                return Err(format!(
                    "{value} is not one of bladeRF's 12-bit integers; give the value that is 0 dBFS with --full-scale"
                ));
            }
            out.extend(value.to_ne_bytes());
        }
        Ok(())
    }

    fn floats(&self, input: Input) -> Stream {
        let (table, mut text, mut line, mut values) = (self.clone(), Lines::new(input), Vec::new(), Vec::new());
        text.number = self.title_lines;
        Box::new(Blocks::new(move |out: &mut Vec<u8>| {
            while out.len() < BLOCK_BYTES && text.next(&mut line)? {
                let outcome = table.convert(&line, &mut values, out);
                outcome.map_err(|cause| io::Error::other(format!("line {}: {cause}", text.number)))?;
            }
            Ok(())
        }))
    }
}

/// By their headings, or else all of them in pairs.
fn pick_columns(heading: &[u8], separator: u8, columns: usize, options: &ReadOptions) -> Result<Vec<usize>, Fault> {
    let word = |field: &[u8]| {
        let name = String::from_utf8_lossy(field).to_lowercase();
        let name = name.trim_start_matches(['#', '%', ' ']);
        name.split(|letter: char| !letter.is_alphabetic() && letter != '-').next().unwrap_or_default().to_owned()
    };
    let mut names: Vec<_> = fields(heading, separator).filter(|field| *field != b"#").map(word).collect();
    if names.len() != columns {
        names.clear();
    }
    let among = |known: [&str; 6]| (0..names.len()).filter(|&n| known.contains(&names[n].as_str())).collect::<Vec<_>>();
    let (in_phase, quadrature) = (among(I_NAMES), among(Q_NAMES));
    if !in_phase.is_empty() && in_phase.len() == quadrature.len() {
        return Ok(in_phase.into_iter().zip(quadrature).flat_map(<[usize; 2]>::from).collect());
    }
    let is_axis = |name: &String| ["", "t", "time", "index", "n", "frequency", "mag", "magnitude"].contains(&&**name);
    let is_pairs = matches!(columns, 2 | 4) || options.channels.is_some_and(|channels| 2 * channels == columns);
    if !is_pairs || names.first().is_some_and(is_axis) {
        refuse!(Invalid, "it is a table of {columns} columns; head the two that hold the samples I and Q");
    }
    Ok((0..columns).collect())
}

fn shown(bytes: &[u8]) -> String {
    printable(&String::from_utf8_lossy(&bytes[..bytes.len().min(60)]))
}

/// Lines with any of the three endings.
struct Lines {
    input: BufReader<Input>,
    /// Of the last one given, from 1.
    number: u64,
    follows_return: bool,
}

impl Lines {
    fn new(input: Input) -> Self {
        Self { input: BufReader::new(input), number: 0, follows_return: false }
    }

    /// Returns whether there was one.
    fn next(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        self.number += 1;
        while line.len() <= MAX_LINE_BYTES {
            let ahead = self.input.fill_buf()?;
            let start = usize::from(std::mem::take(&mut self.follows_return) && ahead.starts_with(b"\n"));
            let end = ahead[start..].iter().position(|byte| b"\r\n".contains(byte)).map(|place| start + place);
            line.extend_from_slice(&ahead[start..end.unwrap_or(ahead.len())]);
            self.follows_return = end.is_some_and(|end| ahead[end] == b'\r');
            let used = end.map_or(ahead.len(), |end| end + 1);
            self.input.consume(used);
            if end.is_some() || used == 0 {
                return Ok(end.is_some() || !line.is_empty());
            }
        }
        Err(io::Error::other(format!("line {} is longer than {MAX_LINE_BYTES} bytes", self.number)))
    }
}

/// Numbers are ASCII, so dropping the zero bytes of UTF-16 is all the decoding that they need.
fn narrowed(mut input: Input) -> Stream {
    Box::new(Blocks::new(move |out: &mut Vec<u8>| {
        while out.is_empty() && input.by_ref().take(BLOCK_BYTES as u64).read_to_end(out)? > 0 {
            out.retain(|&byte| byte != 0);
        }
        Ok(())
    }))
}

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
    if is_utf16(input.peek(2)?) {
        input = input.filtered(narrowed);
    }
    let head = input.peek(SURVEYED_BYTES)?;
    let whole_lines = head.iter().rposition(|byte| b"\r\n".contains(byte)).unwrap_or(head.len());
    let table = Table::survey(&head[..whole_lines], options)?;
    input.skip(table.title_bytes as u64)?;
    let (container, full_scale) =
        if table.is_bladerf { ("bladeRF CSV", Some(BLADERF_FULL_SCALE)) } else { ("table of text", None) };
    let channels = table.picked.len() / 2;
    let floats = input.filtered(move |input| table.floats(input));
    let contents =
        Contents::plain(floats, Some(SampleFormat::native(Component::F32)), Description::of(container, None));
    Ok(Contents { full_scale, channels, provenance: Provenance::Converted, ..contents })
}
