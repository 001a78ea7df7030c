//! A model, with a method for each command.

use std::path::PathBuf;

use hyloom::{
    AnalyzeOptions, ConvertOptions, DrawOptions, ExploreOptions, Format, MeasureOptions,
    OptimizeOptions, ReachOptions, SimulateOptions,
};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::call::{Call, call, diagnostics, pack, unpack, usage};
use crate::keywords::Keywords;
use crate::results::{Document, Notes, Table};

#[pyclass(frozen, module = "hyloom._native")]
pub struct Model(pub hyloom::Model);

impl Model {
    fn table(
        &self,
        py: Python,
        call: Call,
        work: impl FnOnce(&hyloom::Model) -> hyloom::Result<hyloom::Table> + Send + 'static,
    ) -> PyResult<Table> {
        let model = self.0.clone();
        call.run(py, move || work(&model).map(Table::from), Some)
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
    fn load(keywords: Keywords) -> PyResult<Self> {
        let (paths, settings) = (keywords.paths("paths")?, keywords.settings()?);
        call(keywords.py(), move || hyloom::Model::load_with(paths, &settings)).map(Self)
    }

    #[staticmethod]
    fn parse(keywords: Keywords) -> PyResult<Self> {
        let text: String = keywords.required("text", Keywords::get)?;
        let format = keywords.required("format", Keywords::parsed)?;
        call(keywords.py(), move || hyloom::Model::parse(&text, format)).map(Self)
    }

    fn with_settings(&self, keywords: Keywords) -> PyResult<Self> {
        let (model, settings) = (self.0.clone(), keywords.settings()?);
        if settings == hyloom::Settings::default() {
            return Ok(Self(model));
        }
        call(keywords.py(), move || model.with_settings(&settings)).map(Self)
    }

    fn name(&self) -> String {
        self.0.name()
    }

    fn notes<'py>(&self, py: Python<'py>) -> Notes<'py> {
        diagnostics(py, &self.0.notes())
    }

    fn check(&self, py: Python) -> PyResult<Table> {
        self.table(py, Call::default(), |model| Ok(model.check()))
    }

    fn partition(&self, py: Python) -> PyResult<Table> {
        self.table(py, Call::default(), hyloom::Model::partition)
    }

    fn speeds(&self, py: Python) -> PyResult<Table> {
        self.table(py, Call::default(), hyloom::Model::speeds)
    }

    fn simulate(&self, keywords: Keywords) -> PyResult<Table> {
        let (call, mut options) = (Call::default(), SimulateOptions::default());
        options.run = keywords.run(call.monitor())?;
        options.times = keywords.times()?;
        options.observe = keywords.texts("observe")?.unwrap_or_default();
        options.quantiles = keywords.numbers("quantiles")?.unwrap_or_default();
        keywords.fill("each", &mut options.each)?;
        let events: Option<PathBuf> = keywords.get("events")?;
        self.table(keywords.py(), call, move |model| match events {
            Some(path) => model.simulate_events(&options, path),
            None => model.simulate(&options),
        })
    }

    fn measure(&self, keywords: Keywords) -> PyResult<Table> {
        let (call, mut options) = (Call::default(), MeasureOptions::default());
        options.run = keywords.run(call.monitor())?;
        options.vary = keywords.vary()?;
        options.precision = keywords.get("precision")?;
        keywords.fill("warmup", &mut options.warmup)?;
        self.table(keywords.py(), call, move |model| model.measure(&options))
    }

    fn explore(&self, keywords: Keywords) -> PyResult<Table> {
        let (call, mut options) = (Call::default(), ExploreOptions::default());
        options.run = keywords.run(call.monitor())?;
        options.times = keywords.times()?;
        options.observe = keywords.texts("observe")?.unwrap_or_default();
        options.budget = keywords.seconds("budget")?;
        keywords.fill("tolerance", &mut options.tolerance)?;
        self.table(keywords.py(), call, move |model| model.explore(&options))
    }

    fn optimize(&self, keywords: Keywords) -> PyResult<Table> {
        let (call, mut options) = (Call::default(), OptimizeOptions::default());
        options.run = keywords.run(call.monitor())?;
        options.maximize = keywords.get("maximize")?;
        options.minimize = keywords.get("minimize")?;
        options.vary = keywords.vary()?;
        options.subject_to = keywords.texts("subject_to")?.unwrap_or_default();
        options.budget = keywords.seconds("budget")?;
        keywords.fill("warmup", &mut options.warmup)?;
        self.table(keywords.py(), call, move |model| model.optimize(&options))
    }

    fn analyze(&self, keywords: Keywords) -> PyResult<Table> {
        let (call, mut options) = (Call::default(), AnalyzeOptions::default());
        keywords.fill("states", &mut options.states)?;
        keywords.fill("priorities", &mut options.priorities)?;
        options.max_states = keywords.get("max_states")?;
        options.monitor = Some(call.monitor());
        self.table(keywords.py(), call, move |model| model.analyze(&options))
    }

    fn reach(&self, keywords: Keywords) -> PyResult<Table> {
        let (call, mut options) = (Call::default(), ReachOptions::default());
        let target: String = keywords.required("target", Keywords::get)?;
        options.max_states = keywords.get("max_states")?;
        options.monitor = Some(call.monitor());
        self.table(keywords.py(), call, move |model| model.reach(&target, &options))
    }

    fn convert(&self, keywords: Keywords) -> PyResult<Document> {
        let (model, mut options) = (self.0.clone(), ConvertOptions::default());
        let by_extension = keywords.get::<PathBuf>("output")?.and_then(Format::from_path);
        let unknown = || usage(keywords.py(), "name the format with to=, such as to=\"sbml\"");
        let to = keywords.parsed("to")?.or(by_extension).ok_or_else(unknown)?;
        options.until = keywords.get("until")?;
        keywords.fill("flatten", &mut options.flatten)?;
        keywords.fill("unfold", &mut options.unfold)?;
        call(keywords.py(), move || model.convert(to, &options)).map(Document)
    }

    fn draw(&self, keywords: Keywords) -> PyResult<Document> {
        let (model, mut options) = (self.0.clone(), DrawOptions::default());
        options.view = keywords.parsed("view")?;
        options.depth = keywords.get("depth")?;
        keywords.fill("dot", &mut options.dot)?;
        keywords.fill("flatten", &mut options.flatten)?;
        keywords.fill("unfold", &mut options.unfold)?;
        call(keywords.py(), move || model.draw(&options)).map(Document)
    }
}
