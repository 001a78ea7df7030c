//! Calls into Rust that release the interpreter, stop on Ctrl-C and raise the package's exceptions.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use hyloom::{Diagnostics, ErrorKind, Monitor, Severity};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::results::Table;

/// Room for the deepest nesting that a model may have, which a Python thread may lack.
const STACK_BYTES: usize = 64 << 20;
const POLL: Duration = Duration::from_millis(50);
/// How long work has to stop after Ctrl-C, before it is left to end by itself.
const GRACE: Duration = Duration::from_secs(2);

/// Calls a function of `hyloom._errors`.
fn errors<'py>(
    py: Python<'py>,
    name: &str,
    arguments: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("hyloom._errors")?.call_method1(name, arguments)
}

fn raised(exception: PyResult<Bound<PyAny>>) -> PyErr {
    exception.map_or_else(|error| error, PyErr::from_value)
}

/// The text of some diagnostics, and a list of them as `hyloom.Diagnostic`.
pub fn diagnostics<'py>(
    py: Python<'py>,
    all: &Diagnostics,
) -> PyResult<(String, Vec<Bound<'py, PyAny>>)> {
    let items = all.iter().map(|item| {
        let severity = match item.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
            _ => "note",
        };
        let place = item.location.as_ref();
        let (file, line, column) = (
            place.map(|place| &place.file),
            place.map(|place| place.line),
            place.map(|place| place.column),
        );
        errors(py, "Diagnostic", (severity, &item.message, file, line, column, &item.hint))
    });
    Ok((all.to_string(), items.collect::<PyResult<_>>()?))
}

pub fn exception(py: Python, error: &hyloom::Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Model => "ModelError",
        ErrorKind::Usage => "UsageError",
        ErrorKind::Run => "RunError",
        ErrorKind::Output => "OutputError",
        _ => "Error",
    };
    let partial = error.partial().cloned().map(Table::from);
    let listed = diagnostics(py, error.diagnostics());
    raised(listed.and_then(|(text, items)| errors(py, "make", (class, text, items, partial))))
}

/// A `UsageError` that only Python can have.
pub fn usage(py: Python, text: impl Into<String>) -> PyErr {
    raised(errors(py, "UsageError", (text.into(),)))
}

/// The exception for a fault of ours.
pub fn bug(py: Python, what: impl Display) -> PyErr {
    raised(errors(py, "Error", (format!("a bug in Hyloom: {what}"),)))
}

/// Turns a panic into an ordinary exception.
pub fn guarded<T>(work: impl FnOnce() -> T) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let known = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(|text| &**text));
        Python::attach(|py| bug(py, known.unwrap_or("it panicked")))
    })
}

/// Does work on a thread of its own, while this one watches for Ctrl-C.
pub fn call<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> hyloom::Result<T> + Send + 'static,
) -> PyResult<T> {
    Call::default().run(py, work, |_| None)
}

/// One call, and the means to stop it.
#[derive(Default)]
pub struct Call {
    stopped: Arc<AtomicBool>,
}

impl Call {
    pub fn monitor(&self) -> Monitor {
        let stopped = self.stopped.clone();
        Monitor::new(move |_| !stopped.load(Relaxed))
    }

    /// After Ctrl-C, what `so_far` makes of a result becomes the exception's attribute `partial`,
    /// as do the rows of work that was stopped.
    pub fn run<T: Send + 'static>(
        self,
        py: Python,
        work: impl FnOnce() -> hyloom::Result<T> + Send + 'static,
        so_far: fn(T) -> Option<Table>,
    ) -> PyResult<T> {
        let (sender, receiver) = mpsc::channel();
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.spawn(move || sender.send(guarded(work)).ok())?;
        let receiver = Mutex::new(receiver);
        let wait = |patience| {
            py.detach(|| {
                receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(patience).ok()
            })
        };
        loop {
            if let Some(outcome) = wait(POLL) {
                return outcome?.map_err(|error| exception(py, &error));
            }
            if let Err(signal) = py.check_signals() {
                self.stopped.store(true, Relaxed);
                let partial = wait(GRACE).and_then(|outcome| match outcome.ok()? {
                    Ok(result) => so_far(result),
                    Err(error) => error.partial().cloned().map(Table::from),
                });
                errors(py, "attach", (signal.value(py), partial))?;
                return Err(signal);
            }
        }
    }
}

/// A value as the bytes of its pickle.
pub fn pack<'py>(
    py: Python<'py>,
    value: &(impl Serialize + Sync),
) -> PyResult<Bound<'py, PyBytes>> {
    let bytes = py.detach(|| rmp_serde::to_vec_named(value)).map_err(std::io::Error::other)?;
    Ok(PyBytes::new(py, &bytes))
}

pub fn unpack<T: DeserializeOwned + Send + 'static>(py: Python, bytes: Vec<u8>) -> PyResult<T> {
    call(py, move || Ok(rmp_serde::from_slice(&bytes)))?.map_err(|error| {
        let text = format!("cannot unpickle what may be another version's: {error}");
        raised(errors(py, "Error", (text,)))
    })
}
