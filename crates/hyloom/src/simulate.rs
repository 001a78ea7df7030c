//! `simulate`: the path of one run, or of an ensemble.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use hyloom_ir::keyword::{EACH, OBSERVE, QUANTILES, RUNS};
use hyloom_ir::{Diagnostic, Span, Variation};
use hyloom_sim::Plan;
use hyloom_study::{Fault, Halted, Job, Keep, Study, Summary, Task, quantiles};

use crate::runs::{self, Ensemble, require};
use crate::table::{Csv, Figure, number};
use crate::{Column, Error, Model, Result, RunOptions, Stats, Table, Times, limits, observe};

const NO_COLUMN: &str = "the model has nothing to show";

/// The options of [`Model::simulate`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The horizon, the ensemble and the tolerances. There is one run by default.
    pub run: RunOptions,
    /// When the rows are.
    pub times: Times,
    /// The columns after `time`, as names or expressions, one or several to an item as in
    /// `"A, max(B, C)"`. If empty, the model's variables and observables.
    pub observe: Vec<String>,
    /// Whether to give every run's own rows, with a last column `run` that counts from 1.
    pub each: bool,
    /// Shares from 0 to 1, each of which gives further columns such as `A.q0.05`.
    pub quantiles: Vec<f64>,
}

pub(crate) fn to_table(model: &Model, options: &SimulateOptions) -> Result<Table> {
    let (simulation, mut study) = Simulation::new(model, options)?;
    let summary = simulation.run(&mut study)?;
    simulation.finish(summary, Stats::new(study.spent()))
}

pub(crate) fn to_csv(
    model: &Model,
    options: &SimulateOptions,
    csv: &mut dyn Write,
) -> Result<Table> {
    let (simulation, mut study) = Simulation::new(model, options)?;
    if !options.each {
        let mut summary = simulation.run(&mut study)?;
        let single = simulation.runs == 1 && summary.fault.is_none();
        let path = if single { std::mem::take(&mut summary.paths) } else { Vec::new() };
        let table = simulation.finish(summary, Stats::new(study.spent()))?;
        table.write_csv(&mut *csv)?;
        simulation.write_paths(&path, 0, csv)?;
        return Ok(table.without_rows());
    }
    simulation.paths(&[], 0).write_csv(&mut *csv)?;
    let (mut summary, mut written) = (Summary::default(), Ok(()));
    let streamed = study.stream(&[simulation.job()], &mut |_, mut block| {
        let mut cells = std::mem::take(&mut block.paths);
        if let Some(Fault::Run(failed)) = &mut block.fault {
            cells.append(&mut failed.path);
        }
        written = simulation.write_paths(&cells, summary.runs, csv);
        summary.merge(block);
        written.is_ok()
    });
    written?;
    streamed.map_err(|halt| model.error(halt))?;
    simulation.finish(summary, Stats::new(study.spent()))
}

/// Checked options, and what turns their runs into a table.
pub(crate) struct Simulation<'a> {
    model: &'a Model,
    options: &'a SimulateOptions,
    task: Arc<Task>,
    pub plan: Arc<Plan>,
    pub names: Vec<String>,
    pub seed: u64,
    runs: u64,
}

impl<'a> Simulation<'a> {
    pub fn new(model: &'a Model, options: &'a SimulateOptions) -> Result<(Self, Study<'a>)> {
        let mut run = options.run.clone();
        run.until = run.until.or(model.automaton().horizon()).or(options.times.last());
        let runs = run.runs.unwrap_or(1);
        check_quantiles(options, runs)?;
        let (observed, names) = columns(model, options)?;
        let cells = runs > 1 && !options.each;
        let paths = !cells || !options.quantiles.is_empty();
        let base = runs::task(model, &run)?;
        let task = Arc::new(Task {
            keep: Keep { cells, paths, ..Keep::default() },
            times: options.times.up_to(runs::horizon(model, &run)?)?,
            columns: (!observed.is_empty()).then_some(observed),
            ..base
        });
        let hint = &format!("ask for fewer rows, or pick some columns with {OBSERVE}");
        limits::OUTPUT_CELLS.check(task.times.len() as f64 * names.len() as f64, hint)?;
        if options.each {
            let rows = task.times.len() as f64 * runs as f64;
            limits::OUTPUT_ROWS
                .check(rows, &format!("ask for fewer rows or runs, or leave out {EACH}"))?;
        }
        let study = runs::study(model, &options.run)?;
        let plan = study.plan(&task).map_err(|errors| model.error(errors))?;
        Ok((Self { model, options, task, plan, names, seed: run.seed_or_draw(), runs }, study))
    }

    fn run(&self, study: &mut Study) -> Result<Summary> {
        self.check_size()?;
        study.run_one(self.job()).map_err(|Halted { reason, mut partial }| {
            let summary = Summary { fault: None, ..partial.remove(0) };
            let rows = || self.table(&summary, Stats::new(study.spent()));
            runs::cut_short(self.model, reason, summary.runs, rows)
        })
    }

    /// Refuses what would not fit in memory.
    fn check_size(&self) -> Result<()> {
        /// A mean and a deviation take three sums, in the block at work and in the total.
        const SUMS: u64 = 6;
        let Keep { paths, cells, .. } = self.task.keep;
        let held = u64::from(paths) * self.runs + u64::from(cells) * SUMS;
        let copies = held as f64 + self.options.quantiles.len() as f64;
        let hint = &format!("ask for fewer rows or runs, or pick some columns with {OBSERVE}");
        limits::OUTPUT_CELLS.check(copies * (self.task.times.len() * self.names.len()) as f64, hint)
    }

    /// The cells in a row of a path.
    fn width(&self) -> usize {
        self.plan.request().columns.len()
    }

    fn job(&self) -> Job {
        Job::new(self.task.clone(), self.seed, 0..self.runs)
    }

    pub fn finish(&self, summary: Summary, stats: Stats) -> Result<Table> {
        let table = self.table(&summary, stats);
        let Some(fault) = summary.fault else { return Ok(table) };
        let problem = Ensemble { seed: table.seed, runs: self.runs }.problem(fault);
        Err(self.model.error(problem).with_partial(table))
    }

    fn table(&self, summary: &Summary, stats: Stats) -> Table {
        let seed = self.plan.is_random().then_some(self.seed);
        let mut table = match &summary.fault {
            Some(Fault::Run(failed)) => {
                let mut table = self.paths(if self.options.each { &summary.paths } else { &[] }, 0);
                table.append(self.paths(&failed.path, failed.index));
                table
            }
            None if self.task.keep.cells => self.moments(summary),
            _ => self.paths(&summary.paths, 0),
        };
        table.describe(self.model, self.options.times.warning().as_slice());
        table.describe(self.model, &summary.warnings);
        if self.names.is_empty() {
            let warning = Diagnostic::warning(Span::default(), NO_COLUMN);
            table.describe(self.model, &[warning.with_hint(no_column_hint())]);
            table.figure = Figure::None;
        }
        (table.seed, table.stats, table.task) = (seed, stats, Some(self.task.clone()));
        table
    }

    /// The rows of some runs, of which the first has the index `first`.
    fn paths(&self, cells: &[f64], first: u64) -> Table {
        let (times, width) = (&self.task.times, self.width());
        let rows = cells.len() / width;
        let time = Column::numbers("time", times.iter().copied().cycle().take(rows));
        let values = self.names.iter().enumerate();
        let values = values
            .map(|(at, name)| Column::numbers(name, cells.iter().skip(at).step_by(width).copied()));
        let runs = (0..rows).map(|row| (first + 1 + (row / times.len()) as u64) as f64);
        let run = self.options.each.then(|| Column::numbers("run", runs));
        let mut table = Table::new([time].into_iter().chain(values).chain(run));
        table.figure = Figure::Paths { stepwise: self.stepwise(), rows: times.len() };
        table
    }

    /// Writes the rows of [`Simulation::paths`] without building a table.
    fn write_paths(&self, cells: &[f64], first: u64, output: &mut dyn Write) -> io::Result<()> {
        let (times, mut csv) = (&self.task.times, Csv::new(output));
        for (row, values) in cells.chunks(self.width()).enumerate() {
            let values = &values[..self.names.len()];
            let run = self.options.each.then_some((first + 1 + (row / times.len()) as u64) as f64);
            let mut numbers = [&times[row % times.len()]].into_iter().chain(values).chain(&run);
            numbers.try_for_each(|&number| csv.number(number))?;
            csv.end_row()?;
        }
        csv.finish()
    }

    /// Whether each column only changes in jumps.
    fn stepwise(&self) -> Vec<bool> {
        let variation = |column| self.plan.model().variation(column);
        let columns = self.plan.request().columns.iter();
        columns.map(|column| variation(column) <= Variation::Stepwise).collect()
    }

    fn moments(&self, summary: &Summary) -> Table {
        let (times, width, shares) = (&self.task.times, self.names.len(), &self.options.quantiles);
        let mut columns = vec![Column::numbers("time", times.iter().copied())];
        for (at, name) in self.names.iter().enumerate() {
            let cells = || (0..times.len()).map(|row| row * width + at);
            let estimates: Vec<_> = cells().map(|cell| summary.cells.estimate(cell)).collect();
            columns.push(Column::numbers(
                format!("{name}.mean"),
                estimates.iter().map(|estimate| estimate.mean),
            ));
            columns.push(Column::numbers(
                format!("{name}.sd"),
                estimates.iter().map(|estimate| estimate.sd),
            ));
            let over_runs = |cell| summary.paths.iter().skip(cell).step_by(times.len() * width);
            let found: Vec<_> =
                cells().map(|cell| quantiles(over_runs(cell).copied(), shares)).collect();
            for (which, share) in shares.iter().enumerate() {
                let name = format!("{name}.q{}", number(*share));
                columns.push(Column::numbers(name, found.iter().map(|row| row[which])));
            }
        }
        let mut table = Table::new(columns);
        table.figure = Figure::Ensemble { runs: summary.runs, quantiles: shares.clone() };
        table
    }
}

fn check_quantiles(options: &SimulateOptions, runs: u64) -> Result<()> {
    for (at, &share) in options.quantiles.iter().enumerate() {
        require((0.0..=1.0).contains(&share), QUANTILES, share, "shares from 0 to 1")?;
        if options.quantiles[..at].contains(&share) {
            return Err(Error::usage(format!("{QUANTILES} lists {} twice", number(share)), ""));
        }
    }
    match options.quantiles.is_empty() {
        false if options.each => {
            Err(Error::usage(format!("{EACH} and {QUANTILES} exclude each other"), ""))
        }
        false if runs == 1 => Err(Error::usage(
            format!("{QUANTILES} needs several runs"),
            &format!("add {}", RUNS.with(1000)),
        )),
        _ => Ok(()),
    }
}

fn no_column_hint() -> String {
    format!("declare a variable or an observable, or name something with {OBSERVE}")
}

/// What the task should observe, if not the default, and the headings.
fn columns(model: &Model, options: &SimulateOptions) -> Result<(Vec<String>, Vec<String>)> {
    let (observed, automaton) = (observe::items(&options.observe), model.automaton());
    let is_blank = automaton.constants.is_empty()
        && automaton.variables.is_empty()
        && automaton.definitions.is_empty()
        && automaton.transitions.is_empty()
        && automaton.measures.is_empty();
    // A model without columns still runs, for the sake of its events. The task then observes a
    // constant, which is not shown, so that the rows that a run reached can be counted.
    if observed.is_empty() && automaton.columns().next().is_none() && !is_blank {
        return Ok((vec!["0".into()], Vec::new()));
    }
    column_names(model, &observed).map(|names| (observed, names))
}

/// The headings of what is observed: at least one.
pub(crate) fn column_names(model: &Model, observe: &[String]) -> Result<Vec<String>> {
    if observe.is_empty() {
        let names: Vec<_> = model.automaton().columns().map(|(name, _)| name.into()).collect();
        let nothing = || Error::plain(crate::ErrorKind::Model, NO_COLUMN, &no_column_hint());
        return if names.is_empty() { Err(nothing()) } else { Ok(names) };
    }
    observe::expressions(model, OBSERVE, observe)?;
    let mut seen = HashSet::new();
    let headings = observe.iter().map(|text| observe::heading(text));
    if let Some(twice) = headings.clone().find(|name| !seen.insert(*name)) {
        return Err(Error::usage(format!("{OBSERVE} lists `{twice}` twice"), ""));
    }
    Ok(headings.map(String::from).collect())
}
