//! Each command's options, from its keywords.

use std::path::PathBuf;

use hyloom::{
    AnalyzeOptions, ConvertOptions, DrawOptions, ExploreOptions, Format, MeasureOptions, Monitor,
    OptimizeOptions, ReachOptions, SimulateOptions,
};
use pyo3::prelude::*;

use crate::call::usage;
use crate::keywords::Keywords;

/// The options, and the file for the events.
pub fn simulate(
    keywords: &Keywords,
    monitor: Monitor,
) -> PyResult<(SimulateOptions, Option<PathBuf>)> {
    let mut options = SimulateOptions::default();
    options.run = keywords.run(monitor)?;
    options.times = keywords.times()?;
    options.observe = keywords.texts("observe")?.unwrap_or_default();
    options.quantiles = keywords.numbers("quantiles")?.unwrap_or_default();
    keywords.fill("each", &mut options.each)?;
    options.vary = keywords.vary()?;
    Ok((options, keywords.get("events")?))
}

pub fn measure(keywords: &Keywords, monitor: Monitor) -> PyResult<MeasureOptions> {
    let mut options = MeasureOptions::default();
    options.run = keywords.run(monitor)?;
    options.vary = keywords.vary()?;
    options.measure = keywords.texts("measure")?.unwrap_or_default();
    options.quantiles = keywords.numbers("quantiles")?.unwrap_or_default();
    keywords.fill("each", &mut options.each)?;
    options.precision = keywords.get("precision")?;
    keywords.fill("warmup", &mut options.warmup)?;
    Ok(options)
}

pub fn explore(keywords: &Keywords, monitor: Monitor) -> PyResult<ExploreOptions> {
    let mut options = ExploreOptions::default();
    options.run = keywords.run(monitor)?;
    options.times = keywords.times()?;
    options.observe = keywords.texts("observe")?.unwrap_or_default();
    options.budget = keywords.seconds("budget")?;
    keywords.fill("tolerance", &mut options.tolerance)?;
    Ok(options)
}

pub fn optimize(keywords: &Keywords, monitor: Monitor) -> PyResult<OptimizeOptions> {
    let mut options = OptimizeOptions::default();
    options.run = keywords.run(monitor)?;
    options.maximize = keywords.get("maximize")?;
    options.minimize = keywords.get("minimize")?;
    options.vary = keywords.vary()?;
    options.subject_to = keywords.texts("subject_to")?.unwrap_or_default();
    options.budget = keywords.seconds("budget")?;
    keywords.fill("warmup", &mut options.warmup)?;
    Ok(options)
}

pub fn analyze(keywords: &Keywords, monitor: Monitor) -> PyResult<AnalyzeOptions> {
    let mut options = AnalyzeOptions::default();
    keywords.fill("states", &mut options.states)?;
    keywords.fill("priorities", &mut options.priorities)?;
    options.max_states = keywords.get("max_states")?;
    options.monitor = Some(monitor);
    Ok(options)
}

/// The target, and the options.
pub fn reach(keywords: &Keywords, monitor: Monitor) -> PyResult<(String, ReachOptions)> {
    let mut options = ReachOptions::default();
    options.max_states = keywords.get("max_states")?;
    options.monitor = Some(monitor);
    Ok((keywords.required("target", Keywords::get)?, options))
}

/// The target format, and the options.
pub fn convert(keywords: &Keywords) -> PyResult<(Format, ConvertOptions)> {
    let by_extension = keywords.get::<PathBuf>("output")?.and_then(Format::from_path);
    let unknown = || usage(keywords.py(), "name the format with to=, such as to=\"sbml\"");
    let to = keywords.parsed("to")?.or(by_extension).ok_or_else(unknown)?;
    let mut options = ConvertOptions::default();
    options.until = keywords.get("until")?;
    keywords.fill("flatten", &mut options.flatten)?;
    keywords.fill("unfold", &mut options.unfold)?;
    Ok((to, options))
}

pub fn draw(keywords: &Keywords) -> PyResult<DrawOptions> {
    let mut options = DrawOptions::default();
    options.view = keywords.parsed("view")?;
    options.depth = keywords.get("depth")?;
    keywords.fill("dot", &mut options.dot)?;
    keywords.fill("flatten", &mut options.flatten)?;
    keywords.fill("unfold", &mut options.unfold)?;
    Ok(options)
}
