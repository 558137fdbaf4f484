//! NumPy's samples as slices, a block at a time.

use std::ops::ControlFlow;

use numpy::ndarray::{ArrayView2, s};
use numpy::{Complex32, Complex64, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::calls::{in_turns, take_turn};

/// Few enough that a converted block stays in the cache.
const BLOCK_SAMPLES: usize = 1 << 14;

/// A row for each antenna.
#[derive(FromPyObject)]
pub enum Samples<'py> {
    Single(PyReadonlyArray2<'py, Complex32>),
    Double(PyReadonlyArray2<'py, Complex64>),
}

/// Takes a block, as a slice for each antenna.
pub trait Take: FnMut(&[&[Complex32]]) + Send {}
impl<T: FnMut(&[&[Complex32]]) + Send> Take for T {}

impl Samples<'_> {
    /// Rows of contiguous complex64 are passed as they lie. Others are converted.
    pub fn for_each_block(&self, py: Python<'_>, mut take: impl Take) -> PyResult<()> {
        match self {
            Self::Single(array) => {
                let view = array.as_array();
                match view.rows().into_iter().map(|row| row.to_slice()).collect::<Option<Vec<_>>>() {
                    Some(rows) => {
                        let mut block = rows.clone();
                        in_blocks(py, view.ncols(), |from, to| {
                            block.iter_mut().zip(&rows).for_each(|(part, row)| *part = &row[from..to]);
                            take(&block);
                        })
                    }
                    None => converted(py, view, |sample| sample, take),
                }
            }
            Self::Double(array) => {
                converted(py, array.as_array(), |sample| Complex32::new(sample.re as f32, sample.im as f32), take)
            }
        }
    }
}

fn converted<T: Copy + Sync>(
    py: Python<'_>,
    view: ArrayView2<'_, T>,
    convert: impl Fn(T) -> Complex32 + Sync,
    mut take: impl Take,
) -> PyResult<()> {
    let mut held = Vec::with_capacity(view.nrows() * BLOCK_SAMPLES.min(view.ncols()));
    in_blocks(py, view.ncols(), |from, to| {
        held.clear();
        view.slice(s![.., from..to]).iter().for_each(|&sample| held.push(convert(sample)));
        take(&held.chunks(to - from).collect::<Vec<_>>());
    })
}

fn in_blocks(py: Python<'_>, length: usize, mut take: impl FnMut(usize, usize) + Send) -> PyResult<()> {
    let mut starts = (0..length).step_by(BLOCK_SAMPLES);
    let mut step = || {
        let Some(from) = starts.next() else { return ControlFlow::Break(()) };
        take(from, length.min(from + BLOCK_SAMPLES));
        ControlFlow::Continue(())
    };
    in_turns(py, || Ok(py.detach(|| take_turn(&mut step))))
}
