//! The library's results as the rows of a NumPy structured array.

use numpy::{IntoPyArray, PyArrayDescr};
use pyo3::prelude::*;
use rangerx::{Response, ScannedBurst, SentStation};

/// The longest word in any field.
const WORD_LETTERS: usize = 8;

/// A name, a NumPy type, and what appends the value in that type.
pub type Field<T> = (&'static str, &'static str, fn(&T, &mut Vec<u8>));

/// Each field is read from the member of its own name, unless another expression follows.
macro_rules! fields {
    ($record:ident => $($name:ident: $kind:tt $(= $value:expr)?),* $(,)?) => {
        &[$((stringify!($name), fields!(@type $kind), |$record, out| {
            fields!(@write $kind, out, fields!(@value $record.$name $(, $value)?))
        })),*]
    };
    (@value $own:expr) => { $own };
    (@value $own:expr, $other:expr) => { $other };
    (@type i64) => { "i8" };
    (@type f32) => { "f4" };
    (@type f64) => { "f8" };
    (@type bool) => { "?" };
    (@type word) => { "U8" };
    (@write bool, $out:ident, $value:expr) => { $out.push($value.into()) };
    (@write word, $out:ident, $value:expr) => { write_word($value, $out) };
    (@write $number:ty, $out:ident, $value:expr) => { $out.extend_from_slice(&($value as $number).to_ne_bytes()) };
}

fn write_word(word: &str, out: &mut Vec<u8>) {
    let mut letters = [[0; 4]; WORD_LETTERS];
    letters.iter_mut().zip(word.chars()).for_each(|(place, letter)| *place = u32::from(letter).to_ne_bytes());
    out.extend_from_slice(letters.as_flattened());
}

pub const RESPONSE: &[Field<Response>] = fields!(response =>
    slot: i64, sample: i64, subchannel: i64, code: i64,
    delay_samples: f32, delay_us: f32, distance_m: f32, cfo: f32, cfo_hz: f32, snr_db: f32, power_dbfs: f32,
    timing_adjust_samples: f32, frequency_adjust_hz: f32, power_adjust_db: f32,
    status: word = response.status.name(), collision: bool, out_of_range: bool, disturbed: bool,
);

/// What a PRACH cell's responses have besides.
pub const RANDOM_ACCESS: &[Field<Response>] = fields!(response =>
    frame: i64 = response.frame.unwrap_or_default(),
    subframe: i64 = response.subframe.unwrap_or_default(),
    ra_rnti: i64 = response.ra_rnti.unwrap_or_default(),
    timing_advance: i64 = response.timing_advance.unwrap_or_default(),
);

pub const TRUTH: &[Field<SentStation>] =
    fields!(sent => slot: i64, subchannel: i64, code: i64, delay_samples: f64, cfo: f64, snr_db: f64);

pub const BURST: &[Field<ScannedBurst>] = fields!(burst =>
    sample: i64, time_s: f64, format: word, spacing_hz: f64, root: i64, logical_root: i64, cyclic_shift: i64,
    centre_hz: f64, snr_db: f32, power_dbfs: f32, standard: word, duration_us: f64,
    other_format: word = burst.other_format.unwrap_or_default(), truncated: bool,
);

/// Rows that are packed as they come, so that NumPy can take their memory over.
pub struct Records<T> {
    fields: Vec<Field<T>>,
    bytes: Vec<u8>,
    dtype: Py<PyArrayDescr>,
}

impl<T> Records<T> {
    pub fn new(py: Python<'_>, fields: Vec<Field<T>>) -> PyResult<Self> {
        let dtype = PyArrayDescr::new(py, fields.iter().map(|field| (field.0, field.1)).collect::<Vec<_>>())?.unbind();
        Ok(Self { fields, bytes: Vec::new(), dtype })
    }

    pub fn add(&mut self, record: &T) {
        self.fields.iter().for_each(|field| field.2(record, &mut self.bytes));
    }

    /// The rows since the last call.
    pub fn take<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        std::mem::take(&mut self.bytes).into_pyarray(py).call_method1("view", (&self.dtype,))
    }
}
