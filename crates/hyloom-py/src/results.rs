//! Tables and documents.

use std::path::PathBuf;
use std::sync::Arc;

use hyloom::Cells;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::call::{call, diagnostics, pack, unpack};
use crate::model::Model;

pub type Notes<'py> = PyResult<(String, Vec<Bound<'py, PyAny>>)>;

#[pyclass(frozen, module = "hyloom._native")]
pub struct Table(pub Arc<hyloom::Table>);

impl From<hyloom::Table> for Table {
    fn from(table: hyloom::Table) -> Self {
        Self(Arc::new(table))
    }
}

#[pymethods]
impl Table {
    #[new]
    fn new(py: Python, pickled: Vec<u8>) -> PyResult<Self> {
        unpack(py, pickled).map(Self)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        Ok((pack(py, &self.0)?,))
    }

    fn names(&self) -> Vec<&str> {
        self.0.columns().iter().map(|column| column.name()).collect()
    }

    fn rows(&self) -> usize {
        self.0.rows()
    }

    /// A list of texts, or the bytes of an array of numbers.
    fn column<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyAny>> {
        match self.0.columns().get(index).map(|column| column.cells()) {
            Some(Cells::Texts(texts)) => texts.into_bound_py_any(py),
            Some(Cells::Numbers(numbers)) => {
                let fill = |bytes: &mut [u8]| {
                    let places = bytes.as_chunks_mut().0.iter_mut();
                    places.zip(numbers).for_each(|(place, number)| *place = number.to_ne_bytes());
                    Ok(())
                };
                Ok(PyBytes::new_with(py, size_of_val(&numbers[..]), fill)?.into_any())
            }
            _ => Err(PyIndexError::new_err(index)),
        }
    }

    fn seed(&self) -> Option<u64> {
        self.0.seed()
    }

    fn stats(&self) -> (u64, u64, u64, f64, Vec<&'static str>) {
        let stats = self.0.stats();
        (
            stats.events,
            stats.steps,
            stats.lp_solves,
            stats.cpu_seconds,
            stats.strategy.methods().collect(),
        )
    }

    fn notes<'py>(&self, py: Python<'py>) -> Notes<'py> {
        diagnostics(py, self.0.notes())
    }

    fn best(&self, py: Python) -> PyResult<Option<Model>> {
        let table = self.0.clone();
        Ok(call(py, move || Ok(table.best()))?.map(Model))
    }

    fn html(&self, py: Python) -> PyResult<String> {
        let table = self.0.clone();
        call(py, move || Ok(table.to_html(None)))
    }

    fn svg(&self, py: Python) -> PyResult<Option<String>> {
        let table = self.0.clone();
        call(py, move || Ok(table.to_svg()))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let table = self.0.clone();
        call(py, move || table.save(path))
    }
}

#[pyclass(frozen, module = "hyloom._native")]
pub struct Document(pub hyloom::Document);

#[pymethods]
impl Document {
    #[new]
    fn new(py: Python, pickled: Vec<u8>) -> PyResult<Self> {
        unpack(py, pickled).map(Self)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        Ok((pack(py, &self.0)?,))
    }

    fn text(&self) -> &str {
        self.0.text()
    }

    fn companions(&self) -> Vec<(&str, &str)> {
        self.0.companions().collect()
    }

    fn notes<'py>(&self, py: Python<'py>) -> Notes<'py> {
        diagnostics(py, self.0.notes())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let document = self.0.clone();
        call(py, move || document.save(path))
    }
}
