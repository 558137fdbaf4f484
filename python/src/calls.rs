//! How the library is called: without the GIL, open to Ctrl-C, and with its warnings and errors made Python's.

use std::ffi::CString;
use std::fmt::{Debug, Write};
use std::io;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use rangerx::InputError;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// How soon Ctrl-C is noticed. Taking the GIL back from a busy thread costs 5 ms each time.
const TURN: Duration = Duration::from_millis(100);
/// Points a warning at the line that called the package's function.
const CALLERS_LEVEL: i32 = 2;

pyo3::create_exception!(rangerx, RangerxWarning, PyUserWarning, "What the program would print as a warning.");

#[derive(Clone, Default)]
struct Warnings(Arc<Mutex<Vec<String>>>);

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if *event.metadata().level() <= Level::WARN {
            let mut text = String::new();
            event.record(&mut |_: &Field, value: &dyn Debug| write!(text, "{value:?}").unwrap_or_default());
            self.0.lock().unwrap_or_else(PoisonError::into_inner).push(text);
        }
    }
}

/// For a call that may warn.
pub fn detached<T: Send>(py: Python<'_>, call: impl FnOnce() -> T + Send) -> PyResult<T> {
    let warnings = Warnings::default();
    let outcome =
        py.detach(|| tracing::subscriber::with_default(tracing_subscriber::registry().with(warnings.clone()), call));
    let texts = std::mem::take(&mut *warnings.0.lock().unwrap_or_else(PoisonError::into_inner));
    for text in texts {
        let text = CString::new(text.replace('\0', " ")).unwrap_or_default();
        PyErr::warn(py, &py.get_type::<RangerxWarning>(), &text, CALLERS_LEVEL)?;
    }
    Ok(outcome)
}

/// Repeats `step` until it breaks off, or for one turn.
pub fn take_turn<T>(step: &mut impl FnMut() -> ControlFlow<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        match step() {
            ControlFlow::Break(outcome) => return Some(outcome),
            ControlFlow::Continue(()) if started.elapsed() > TURN => return None,
            ControlFlow::Continue(()) => {}
        }
    }
}

/// Repeats `turn` until it gives something, and lets Python handle its signals in between.
pub fn in_turns<T>(py: Python<'_>, mut turn: impl FnMut() -> PyResult<Option<T>>) -> PyResult<T> {
    loop {
        match turn()? {
            Some(outcome) => return Ok(outcome),
            None => py.check_signals()?,
        }
    }
}

pub fn refusal(error: InputError) -> PyErr {
    match error.io_kind() {
        Some(kind) => io::Error::new(kind, error.to_string()).into(),
        None => PyValueError::new_err(error.to_string()),
    }
}
