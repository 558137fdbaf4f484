//! [`rangerx::Simulator`].

use std::ops::ControlFlow;

use pyo3::prelude::*;
use rangerx::Simulator;

use crate::Config;
use crate::calls::{in_turns, take_turn};
use crate::reading::{Row, into_rows, reserve};
use crate::records::{Records, TRUTH};

/// Each antenna's samples up to the end of the last slot, and the truth.
#[pyfunction]
pub fn simulate<'py>(py: Python<'py>, config: &Config, slots: u64) -> PyResult<(Vec<Row<'py>>, Bound<'py, PyAny>)> {
    let (mut simulator, mut truth) = (Simulator::new(&config.0), Records::new(py, TRUTH.to_vec())?);
    let (mut antennas, mut numbers) = (Vec::new(), 0..slots);
    let mut step = || {
        if numbers.next().is_none() {
            return ControlFlow::Break(Ok(()));
        }
        let frame = simulator.next_frame();
        antennas.resize(frame.antennas(), Vec::new());
        if let Err(full) = reserve(&mut antennas, frame.samples(0).len()) {
            return ControlFlow::Break(Err(full));
        }
        antennas.iter_mut().enumerate().for_each(|(antenna, held)| held.extend_from_slice(frame.samples(antenna)));
        frame.truth().iter().for_each(|station| truth.add(station));
        ControlFlow::Continue(())
    };
    in_turns(py, || Ok(py.detach(|| take_turn(&mut step))))??;
    Ok((into_rows(py, antennas), truth.take(py)?))
}
