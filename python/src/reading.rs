//! [`rangerx::Reader`].

use std::ops::ControlFlow;
use std::path::PathBuf;

use numpy::{Complex32, IntoPyArray, PyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use rangerx::{ReadOptions, Reader};

use crate::calls::{detached, in_turns, refusal, take_turn};

/// More than one read gives.
const ROOM_SAMPLES: usize = 1 << 20;

/// A dictionary with all of these keys.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Flags {
    sample_format: Option<String>,
    sample_rate_hz: Option<f64>,
    full_scale: Option<f32>,
    swap_iq: bool,
    channels: Option<usize>,
    planar: bool,
    channel: Vec<usize>,
    header_bytes: Option<u64>,
    recording: Option<String>,
    variable: Vec<String>,
    ignore_extensions: bool,
}

impl Flags {
    fn into_options(self) -> PyResult<ReadOptions> {
        let mut options = ReadOptions::default();
        self.sample_format.iter().try_for_each(|name| options.set_sample_format(name)).map_err(refusal)?;
        options.sample_rate_hz = self.sample_rate_hz;
        options.full_scale = self.full_scale;
        options.swaps_iq = self.swap_iq;
        options.channels = self.channels;
        options.is_planar = self.planar;
        options.picked_channels = self.channel;
        options.header_bytes = self.header_bytes;
        options.recording = self.recording;
        options.variables = self.variable;
        options.ignores_extensions = self.ignore_extensions;
        Ok(options)
    }
}

pub type Row<'py> = Bound<'py, PyArray1<Complex32>>;
/// Each antenna's samples, the gaps as (position, lost samples), the rate, the carrier and the stored configuration.
type Recording<'py> = (Vec<Row<'py>>, Vec<(usize, u64)>, Option<f64>, Option<f64>, Option<String>);

/// Makes room for `samples` more in each antenna. A failure to allocate would otherwise end the interpreter.
pub fn reserve(antennas: &mut [Vec<Complex32>], samples: usize) -> PyResult<()> {
    let outcome = antennas.iter_mut().try_for_each(|held| held.try_reserve(samples));
    outcome.map_err(|_| PyMemoryError::new_err("the samples do not fit in memory"))
}

pub fn into_rows(py: Python<'_>, antennas: Vec<Vec<Complex32>>) -> Vec<Row<'_>> {
    let row = |mut samples: Vec<Complex32>| {
        samples.shrink_to_fit();
        samples.into_pyarray(py)
    };
    antennas.into_iter().map(row).collect()
}

#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf, flags: Flags) -> PyResult<Recording<'_>> {
    let options = flags.into_options()?;
    let mut reader = detached(py, || Reader::open(path, &options))?.map_err(refusal)?;
    let (mut antennas, mut gaps) = (vec![Vec::new(); reader.antennas()], Vec::new());
    let mut step = || {
        let position = antennas[0].len();
        match reserve(&mut antennas, ROOM_SAMPLES).and_then(|()| reader.read(&mut antennas).map_err(refusal)) {
            Ok(Some(lost_samples)) => {
                gaps.extend((lost_samples > 0).then_some((position, lost_samples)));
                ControlFlow::Continue(())
            }
            ended => ControlFlow::Break(ended),
        }
    };
    in_turns(py, || detached(py, || take_turn(&mut step)))??;
    Ok((into_rows(py, antennas), gaps, reader.sample_rate_hz(), reader.frequency_hz(), reader.stored_config()))
}
