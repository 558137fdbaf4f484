//! [`rangerx::Scanner`].

use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rangerx::ScannedBurst;

use crate::records::{BURST, Records};
use crate::samples::Samples;

#[pyclass(module = "rangerx._native")]
pub struct Scanner {
    /// The mutex is never locked. It makes the class `Sync`, as Python's must be.
    scanner: Mutex<rangerx::Scanner>,
    bursts: Records<ScannedBurst>,
}

#[pymethods]
impl Scanner {
    #[new]
    fn new(py: Python<'_>, sample_rate_hz: f64) -> PyResult<Self> {
        let built = py.detach(|| rangerx::Scanner::new(sample_rate_hz));
        let scanner = built.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Self { scanner: Mutex::new(scanner), bursts: Records::new(py, BURST.to_vec())? })
    }

    /// Takes the first antenna.
    fn push(&mut self, py: Python<'_>, samples: Samples<'_>) -> PyResult<()> {
        let scanner = self.scanner.get_mut().unwrap_or_else(PoisonError::into_inner);
        samples.for_each_block(py, |block| scanner.push(block[0], |burst| self.bursts.add(burst)))
    }

    fn skip(&mut self, py: Python<'_>, lost_samples: u64) {
        let scanner = self.scanner.get_mut().unwrap_or_else(PoisonError::into_inner);
        py.detach(|| scanner.skip(lost_samples, |burst| self.bursts.add(burst)));
    }

    /// Returns all the bursts.
    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.skip(py, 0);
        self.bursts.take(py)
    }
}
