//! Internal to Hyloom: `hyloom._native`, on which the Python package in `python/hyloom` stands.
//!
//! Signatures, docstrings and arrays are made in Python. This side takes keywords as a dictionary,
//! calls the Rust API without the interpreter's lock, and hands back bytes and text.

mod call;
mod executor;
mod keywords;
mod model;
mod options;
mod records;
mod results;
mod stepping;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;

    use hyloom::Example;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::executor::work;
    #[pymodule_export]
    use crate::model::Model;
    #[pymodule_export]
    use crate::results::{Document, Table};
    #[pymodule_export]
    use crate::stepping::Run;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command line, and returns its exit code.
    #[pyfunction]
    fn main(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
        crate::call::guarded(|| py.detach(|| hyloom::cli::run(arguments)))
    }

    /// The name and the description of each bundled example.
    #[pyfunction]
    fn examples() -> Vec<(&'static str, &'static str)> {
        Example::all().map(|example| (example.name(), example.description())).collect()
    }
}
