//! A model, with a method for each command.

use hyloom::Monitor;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::call::{Call, call, diagnostics, pack, unpack};
use crate::keywords::Keywords;
use crate::options;
use crate::records::{Object, ToPython};
use crate::results::{Document, Notes, Table};
use crate::stepping::Run;

/// A typed result, and its notes as a text to warn with.
type Noted<'py> = PyResult<(Bound<'py, PyAny>, String)>;
/// Reads a command's options, which get this monitor.
type Read<Options> = fn(&Keywords, Monitor) -> PyResult<Options>;
/// A command of the library.
type Work<Options, T> = fn(&hyloom::Model, &Options) -> hyloom::Result<T>;

#[pyclass(frozen, module = "hyloom._native")]
pub struct Model(pub hyloom::Model);

impl Model {
    /// Does work that takes no monitor.
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&hyloom::Model) -> hyloom::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let model = self.0.clone();
        call(py, move || work(&model))
    }

    /// Does work that Ctrl-C stops through its monitor. For `so_far`, see [`Call::run`].
    fn watched<Options: Send + 'static, T: Send + 'static>(
        &self,
        keywords: &Bound<PyDict>,
        read: Read<Options>,
        work: Work<Options, T>,
        so_far: fn(T) -> Option<Table>,
    ) -> PyResult<T> {
        let (call, model) = (Call::default(), self.0.clone());
        let options = Keywords::read_all(keywords, |given| read(given, call.monitor()))?;
        call.run(keywords.py(), move || work(&model, &options), so_far)
    }

    fn table<Options: Send + 'static>(
        &self,
        keywords: &Bound<PyDict>,
        read: Read<Options>,
        work: Work<Options, hyloom::Table>,
    ) -> PyResult<Table> {
        self.watched(keywords, read, work, |table| Some(table.into())).map(Table::from)
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python, pickled: Vec<u8>) -> PyResult<Self> {
        unpack(py, pickled).map(Self)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        Ok((pack(py, &self.0)?,))
    }

    #[staticmethod]
    fn load(keywords: &Bound<PyDict>) -> PyResult<Self> {
        let (paths, settings) =
            Keywords::read_all(keywords, |given| Ok((given.paths("paths")?, given.settings()?)))?;
        call(keywords.py(), move || hyloom::Model::load_with(paths, &settings)).map(Self)
    }

    #[staticmethod]
    fn parse(keywords: &Bound<PyDict>) -> PyResult<Self> {
        let (text, format): (String, _) = Keywords::read_all(keywords, |given| {
            Ok((
                given.required("text", Keywords::get)?,
                given.required("format", Keywords::parsed)?,
            ))
        })?;
        call(keywords.py(), move || hyloom::Model::parse(&text, format)).map(Self)
    }

    fn with_settings(&self, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let settings = Keywords::read_all(keywords, Keywords::settings)?;
        if settings == hyloom::Settings::default() {
            return Ok(Self(self.0.clone()));
        }
        self.ask(keywords.py(), move |model| model.with_settings(&settings)).map(Self)
    }

    fn name(&self) -> String {
        self.0.name()
    }

    fn notes<'py>(&self, py: Python<'py>) -> Notes<'py> {
        diagnostics(py, &self.0.notes())
    }

    fn constants<'py>(&self, py: Python<'py>) -> Object<'py> {
        self.0.constants().to_python(py)
    }

    fn variables<'py>(&self, py: Python<'py>) -> Object<'py> {
        self.0.variables().to_python(py)
    }

    fn transitions<'py>(&self, py: Python<'py>) -> Object<'py> {
        self.0.transitions().to_python(py)
    }

    fn measures<'py>(&self, py: Python<'py>) -> Object<'py> {
        // Printing an expression recurses, so it needs the large stack of a call.
        self.ask(py, |model| Ok(model.measures()))?.to_python(py)
    }

    fn check(&self, py: Python) -> PyResult<Table> {
        self.ask(py, |model| Ok(model.check())).map(Table::from)
    }

    fn partition(&self, py: Python) -> PyResult<Table> {
        self.ask(py, hyloom::Model::partition).map(Table::from)
    }

    fn regimes<'py>(&self, py: Python<'py>) -> Object<'py> {
        self.ask(py, hyloom::Model::regimes)?.to_python(py)
    }

    fn speeds(&self, py: Python) -> PyResult<Table> {
        self.ask(py, hyloom::Model::speeds).map(Table::from)
    }

    fn initial_speeds<'py>(&self, py: Python<'py>) -> Noted<'py> {
        let found = self.ask(py, hyloom::Model::initial_speeds)?;
        Ok((found.to_python(py)?, found.notes.to_string()))
    }

    fn simulate(&self, keywords: &Bound<PyDict>) -> PyResult<Table> {
        self.table(keywords, options::simulate, |model, (options, events)| match events {
            Some(path) => model.simulate_events(options, path),
            None => model.simulate(options),
        })
    }

    fn start(&self, keywords: &Bound<PyDict>) -> PyResult<Run> {
        Run::start(self.0.clone(), keywords)
    }

    fn measure(&self, keywords: &Bound<PyDict>) -> PyResult<Table> {
        self.table(keywords, options::measure, hyloom::Model::measure)
    }

    fn explore(&self, keywords: &Bound<PyDict>) -> PyResult<Table> {
        self.table(keywords, options::explore, hyloom::Model::explore)
    }

    fn optimize(&self, keywords: &Bound<PyDict>) -> PyResult<Table> {
        self.table(keywords, options::optimize, hyloom::Model::optimize)
    }

    fn analyze(&self, keywords: &Bound<PyDict>) -> PyResult<Table> {
        self.table(keywords, options::analyze, hyloom::Model::analyze)
    }

    fn analysis<'py>(&self, keywords: &Bound<'py, PyDict>) -> Noted<'py> {
        let found = self.watched(keywords, options::analyze, hyloom::Model::analysis, |_| None)?;
        Ok((found.to_python(keywords.py())?, found.notes.to_string()))
    }

    fn reach(&self, keywords: &Bound<PyDict>) -> PyResult<Table> {
        self.table(keywords, options::reach, |model, (target, options)| {
            model.reach(target, options)
        })
    }

    fn reachability<'py>(&self, keywords: &Bound<'py, PyDict>) -> Object<'py> {
        let work: Work<(String, _), _> =
            |model, (target, options)| model.reachability(target, options);
        self.watched(keywords, options::reach, work, |_| None)?.to_python(keywords.py())
    }

    fn convert(&self, keywords: &Bound<PyDict>) -> PyResult<Document> {
        let (to, options) = Keywords::read_all(keywords, options::convert)?;
        self.ask(keywords.py(), move |model| model.convert(to, &options)).map(Document)
    }

    fn draw(&self, keywords: &Bound<PyDict>) -> PyResult<Document> {
        let options = Keywords::read_all(keywords, options::draw)?;
        self.ask(keywords.py(), move |model| model.draw(&options)).map(Document)
    }

    /// The SVG that a notebook shows for it.
    fn drawing(&self, py: Python) -> PyResult<String> {
        self.ask(py, |model| Ok(model.draw(&Default::default())?.text().into()))
    }
}
