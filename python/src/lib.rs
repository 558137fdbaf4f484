//! `rangerx._native`: the library's types for Python. The package around it checks arguments and shapes results.

mod calls;
mod reading;
mod receiving;
mod records;
mod samples;
mod scanning;
mod simulating;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// A checked configuration.
#[pyclass(frozen, module = "rangerx._native")]
struct Config(rangerx::Config);

#[pymethods]
impl Config {
    #[new]
    fn new(py: Python<'_>, stored: Option<&str>, profiles: Vec<String>, settings: Vec<String>) -> PyResult<Self> {
        let [profiles, settings] = [&profiles, &settings].map(|all| all.iter().map(String::as_str).collect::<Vec<_>>());
        let load = || rangerx::Config::load_over(stored, &profiles, &settings);
        calls::detached(py, load)?.map(Self).map_err(|error| PyValueError::new_err(error.to_string()))
    }

    #[getter]
    fn sample_rate_hz(&self) -> f64 {
        self.0.sample_rate_hz()
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        Config, calls::RangerxWarning, reading::read, receiving::Receiver, scanning::Scanner, simulating::simulate,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
