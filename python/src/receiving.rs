//! [`rangerx::Receiver`].

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rangerx::Response;

use crate::Config;
use crate::calls::{detached, refusal};
use crate::records::{RANDOM_ACCESS, RESPONSE, Records};
use crate::samples::Samples;

/// The program's limit too. It leaves room for any length of stream, and for resampling.
const MAX_STREAM_INDEX: u64 = 1 << 60;

type Points = Vec<(f64, f64)>;
/// Eigenvalues, MUSIC spectra, delay profiles and the envelope.
type Working = (Vec<f64>, Vec<(usize, Points)>, Vec<(usize, Points)>, Points);

#[pyclass(module = "rangerx._native")]
pub struct Receiver {
    receiver: rangerx::Receiver,
    responses: Records<Response>,
    /// The samples taken so far, lost ones included.
    #[pyo3(get)]
    position: u64,
}

#[pymethods]
impl Receiver {
    #[new]
    fn new(py: Python<'_>, config: &Config, antennas: usize, sample_rate_hz: f64) -> PyResult<Self> {
        let build = || rangerx::Receiver::for_stream(&config.0, antennas, sample_rate_hz);
        let further = if config.0.ranging_cell().is_some() { &[] } else { RANDOM_ACCESS };
        let responses = Records::new(py, [RESPONSE, further].concat())?;
        Ok(Self { receiver: detached(py, build)?.map_err(refusal)?, responses, position: 0 })
    }

    fn push(&mut self, py: Python<'_>, samples: Samples<'_>) -> PyResult<()> {
        samples.for_each_block(py, |block| {
            self.receiver.push_antennas(block, |response| self.responses.add(response));
            self.position += block[0].len() as u64;
        })
    }

    fn skip(&mut self, lost_samples: u64) -> PyResult<()> {
        self.position = Some(self.position.saturating_add(lost_samples))
            .filter(|&position| position <= MAX_STREAM_INDEX)
            .ok_or_else(|| PyValueError::new_err("the gap takes the stream index over the limit of 2^60"))?;
        self.receiver.skip(lost_samples);
        Ok(())
    }

    fn finish(&mut self, py: Python<'_>) {
        py.detach(|| self.receiver.finish(|response| self.responses.add(response)));
    }

    fn take_responses<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.responses.take(py)
    }

    #[getter]
    fn skipped_slots(&self) -> u64 {
        self.receiver.skipped_slots()
    }

    fn watch(&mut self, slot: u64, subchannel: usize) -> PyResult<()> {
        self.receiver.watch(slot, subchannel).map_err(refusal)
    }

    fn working(&self) -> PyResult<Option<Working>> {
        let found = self.receiver.working().transpose().map_err(|cause| PyValueError::new_err(cause.to_string()))?;
        Ok(found.cloned().map(|all| (all.eigenvalues, all.music_spectra, all.delay_profiles, all.envelope)))
    }
}
