//! A run that Python drives. Its calls are short, so they stay on the caller's thread.

use hyloom::{EventKind, Monitor, StartOptions};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::call::{call, diagnostics, exception, guarded, pack, unpack};
use crate::keywords::Keywords;
use crate::results::Notes;

#[pyclass(module = "hyloom._native")]
pub struct Run(hyloom::Run);

impl Run {
    pub fn start(model: hyloom::Model, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let mut options = StartOptions::default();
        Keywords::read_all(keywords, |given| {
            (options.seed, options.until) = (given.get("seed")?, given.get("until")?);
            (options.rtol, options.atol) = (given.get("rtol")?, given.get("atol")?);
            given.fill("measures", &mut options.measures)
        })?;
        call(keywords.py(), move || model.start(&options)).map(Self::watching_signals)
    }

    /// The monitor leaves a signal's exception pending, for [`Run::work`] to raise.
    fn watching_signals(mut run: hyloom::Run) -> Self {
        let check = |py: Python| py.check_signals().map_err(|signal| signal.restore(py)).is_ok();
        run.set_monitor(Some(Monitor::new(move |_| Python::attach(check))));
        Self(run)
    }

    /// Does work without the interpreter's lock.
    fn work<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut hyloom::Run) -> hyloom::Result<T> + Send,
    ) -> PyResult<T> {
        let outcome = guarded(|| py.detach(|| work(&mut self.0)))?;
        outcome.map_err(|error| PyErr::take(py).unwrap_or_else(|| exception(py, &error)))
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(py: Python, pickled: Vec<u8>) -> PyResult<Self> {
        unpack(py, pickled).map(Self::watching_signals)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        Ok((pack(py, &self.0)?,))
    }

    fn time(&self) -> f64 {
        self.0.time()
    }

    fn seed(&self) -> u64 {
        self.0.seed()
    }

    fn note_count(&self) -> usize {
        self.0.notes().iter().count()
    }

    fn notes<'py>(&self, py: Python<'py>) -> Notes<'py> {
        diagnostics(py, &self.0.notes())
    }

    fn value(&mut self, py: Python, text: &str) -> PyResult<f64> {
        self.work(py, |run| run.value(text))
    }

    fn advance(&mut self, py: Python, to: f64) -> PyResult<()> {
        self.work(py, |run| run.advance(to))
    }

    fn advance_until(&mut self, py: Python, condition: &str, to: Option<f64>) -> PyResult<bool> {
        self.work(py, |run| run.advance_until(condition, to))
    }

    fn step(&mut self, py: Python) -> PyResult<Option<(f64, &'static str, String)>> {
        Ok(self.work(py, hyloom::Run::step)?.map(|event| {
            let kind = match event.kind {
                EventKind::Jump => "jump",
                EventKind::Empty => "empty",
                EventKind::Full => "full",
                _ => "speeds",
            };
            (event.time, kind, event.name)
        }))
    }

    fn copy(&mut self, py: Python, seed: Option<u64>) -> PyResult<Self> {
        self.work(py, |run| run.copy(seed)).map(Self)
    }

    fn set(&mut self, py: Python, values: Vec<(String, f64)>) -> PyResult<()> {
        self.work(py, |run| run.set(values))
    }
}
