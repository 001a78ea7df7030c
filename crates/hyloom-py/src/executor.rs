//! Both ends of a cluster: `hyloom._dispatch.Dispatch` as an executor, and what its workers call.

use std::io;
use std::sync::LazyLock;
use std::time::Duration;

use hyloom::{Executor, Worker};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::call::call;

pub struct Dispatch(pub Py<PyAny>);

impl Dispatch {
    fn with<T>(&self, act: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> io::Result<T> {
        let acted =
            Python::try_attach(|py| act(self.0.bind(py)).map_err(|error| error.to_string()));
        acted.unwrap_or_else(|| Err("Python is shutting down".into())).map_err(io::Error::other)
    }
}

impl Executor for Dispatch {
    fn workers(&self) -> usize {
        // What is wrong with the executor shows in the next call.
        self.with(|dispatch| dispatch.call_method0("workers")?.extract()).unwrap_or(1)
    }

    fn submit(&self, ticket: u64, parcel: Vec<u8>) -> io::Result<()> {
        self.with(|dispatch| {
            dispatch
                .call_method1("submit", (ticket, PyBytes::new(dispatch.py(), &parcel)))
                .map(drop)
        })
    }

    fn receive(&self, patience: Duration) -> io::Result<Option<(u64, Vec<u8>)>> {
        self.with(|dispatch| dispatch.call_method1("receive", (patience.as_secs_f64(),))?.extract())
    }

    fn cancel(&self, ticket: u64) {
        self.with(|dispatch| dispatch.call_method1("cancel", (ticket,)).map(drop)).ok();
    }
}

/// Works one parcel.
#[pyfunction]
pub fn work(py: Python, parcel: Vec<u8>) -> PyResult<Vec<u8>> {
    static WORKER: LazyLock<Worker> = LazyLock::new(Worker::default);
    call(py, move || WORKER.work(&parcel))
}
