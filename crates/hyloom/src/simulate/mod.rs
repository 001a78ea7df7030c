//! `simulate`: the path of one run or of an ensemble, for one setting or a sweep.

mod rows;
mod tasks;

use std::io::Write;
use std::sync::Arc;

use hyloom_ir::keyword::OBSERVE;
use hyloom_ir::{Diagnostic, Span, Variation};
use hyloom_sim::Plan;
use hyloom_study::{Fault, Job, Keep, Study, Summary, Task};
use rows::Rows;
pub(crate) use tasks::observed_columns;

use crate::runs::{self, Ensemble};
use crate::table::{Csv, Figure, SweepFigure};
use crate::{Model, Result, RunOptions, Stats, Table, Times, Vary, limits, sweep};

/// The options of [`Model::simulate`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The horizon, the ensemble and the tolerances. There is one run by default.
    pub run: RunOptions,
    /// When the rows are.
    pub times: Times,
    /// The columns after `time`, as names, patterns such as `x[*]` or expressions, one or several
    /// to an item as in `"A, max(B, C)"`. If empty, the model's variables and observables.
    pub observe: Vec<String>,
    /// Whether to give every run's own rows, with a last column `run` that counts from 1.
    pub each: bool,
    /// Shares from 0 to 1, each of which gives further columns such as `A.q0.05`.
    pub quantiles: Vec<f64>,
    /// Lists of values. Each combination gets a block of rows, and each name a column after the
    /// observed ones. All blocks share their seeds.
    pub vary: Vec<Vary>,
}

pub(crate) fn to_table(model: &Model, options: &SimulateOptions) -> Result<Table> {
    let (simulation, mut study) = Simulation::new(model, options)?;
    let summaries = simulation.run(&mut study)?;
    simulation.finish(&summaries, Stats::new(study.spent()))
}

pub(crate) fn to_csv(
    model: &Model,
    options: &SimulateOptions,
    csv: &mut dyn Write,
) -> Result<Table> {
    let (simulation, mut study) = Simulation::new(model, options)?;
    if options.each {
        return simulation.stream(&mut study, csv);
    }
    let mut summaries = simulation.run(&mut study)?;
    // Paths may be most of the memory in use, so they are written without a copy in the table.
    let is_paths = simulation.runs == 1 && summaries.iter().all(|summary| summary.fault.is_none());
    let taken = summaries.iter_mut().filter(|_| is_paths);
    let paths: Vec<_> = taken.map(|summary| std::mem::take(&mut summary.paths)).collect();
    let table = simulation.finish(&summaries, Stats::new(study.spent()))?;
    table.write_csv(&mut *csv)?;
    let mut writer = Csv::new(csv);
    for (setting, path) in paths.iter().enumerate() {
        simulation.rows(setting).write_paths(path, 0, &mut writer)?;
    }
    writer.finish()?;
    Ok(table.without_rows())
}

/// Checked options, and what turns their runs into a table.
pub(crate) struct Simulation<'a> {
    model: &'a Model,
    options: &'a SimulateOptions,
    /// One for each setting.
    tasks: Vec<Arc<Task>>,
    /// That of the first setting.
    pub plan: Arc<Plan>,
    /// The headings of the observed columns.
    pub names: Vec<String>,
    pub seed: u64,
    runs: u64,
}

impl<'a> Simulation<'a> {
    pub fn new(model: &'a Model, options: &'a SimulateOptions) -> Result<(Self, Study<'a>)> {
        let (runs, seed) = (options.run.runs.unwrap_or(1), options.run.seed_or_draw());
        let (tasks, names) = tasks::tasks(model, options, runs)?;
        let study = runs::study(model, &options.run)?;
        let plan = study.plan(&tasks[0]).map_err(|errors| model.error(errors))?;
        Ok((Self { model, options, tasks, plan, names, seed, runs }, study))
    }

    /// Gives a summary for each setting, up to the first with a fault.
    fn run(&self, study: &mut Study) -> Result<Vec<Summary>> {
        self.check_size()?;
        let mut summaries = Vec::new();
        let outcome = sweep::run(study, &self.jobs(), &mut |setting, block| {
            summary_of(&mut summaries, setting).merge(block);
            true
        });
        let Err(halt) = outcome else { return Ok(summaries) };
        summaries.retain(|summary| summary.runs > 0);
        let runs = summaries.iter().map(|summary| summary.runs).sum();
        let rows = || self.table(&summaries, Stats::new(study.spent()));
        Err(runs::cut_short(self.model, halt, runs, rows))
    }

    /// Writes each run's rows as it ends, and gives a table without them.
    fn stream(&self, study: &mut Study, output: &mut dyn Write) -> Result<Table> {
        self.rows(0).paths(&[], 0).write_csv(&mut *output)?;
        let (mut summaries, mut written) = (Vec::new(), Ok(()));
        let mut csv = Csv::new(output);
        let outcome = sweep::run(study, &self.jobs(), &mut |setting, mut block| {
            let mut cells = std::mem::take(&mut block.paths);
            if let Some(Fault::Run(failed)) = &mut block.fault {
                cells.append(&mut failed.path);
            }
            let summary = summary_of(&mut summaries, setting);
            written = self.rows(setting).write_paths(&cells, summary.runs, &mut csv);
            summary.merge(block);
            written.is_ok()
        });
        written?;
        csv.finish()?;
        outcome.map_err(|halt| self.model.error(halt))?;
        self.finish(&summaries, Stats::new(study.spent()))
    }

    /// Refuses what would not fit in memory.
    fn check_size(&self) -> Result<()> {
        /// A mean and a deviation take three sums, in the block at work and in the total.
        const SUMS: u64 = 6;
        let Keep { paths, cells, .. } = self.tasks[0].keep;
        let held = u64::from(paths) * self.runs + u64::from(cells) * SUMS;
        let copies = held as f64 + self.options.quantiles.len() as f64;
        let rows: usize = self.tasks.iter().map(|task| task.times.len()).sum();
        let hint = &format!("ask for fewer rows or runs, or pick some columns with {OBSERVE}");
        limits::OUTPUT_CELLS.check(copies * (rows * self.names.len()) as f64, hint)
    }

    fn jobs(&self) -> Vec<Job> {
        self.tasks.iter().map(|task| Job::new(task.clone(), self.seed, 0..self.runs)).collect()
    }

    fn rows(&self, setting: usize) -> Rows<'_> {
        Rows { task: &self.tasks[setting], names: &self.names, options: self.options }
    }

    /// The table, or the error of the last setting's fault with the rows up to it.
    pub fn finish(&self, summaries: &[Summary], stats: Stats) -> Result<Table> {
        let (table, last) = (self.table(summaries, stats), summaries.len() - 1);
        let Some(fault) = summaries[last].fault.clone() else { return Ok(table) };
        let mut problem = Ensemble { seed: table.seed, runs: self.runs }.problem(fault);
        problem.diagnostics.extend(sweep::failed_setting(&self.tasks[last].setting.values));
        Err(self.model.error(problem).with_partial(table))
    }

    fn table(&self, summaries: &[Summary], stats: Stats) -> Table {
        let mut table = self.blocks(summaries);
        table.describe(self.model, self.options.times.warning().as_slice());
        let mut warnings = sweep::Warnings::default();
        for (task, summary) in self.tasks.iter().zip(summaries) {
            warnings.add_from_runs(&task.setting.values, summary, summaries.iter());
        }
        table.describe(self.model, &warnings.into_vec());
        if self.names.is_empty() {
            let warning = Diagnostic::warning(Span::default(), tasks::NO_COLUMN);
            table.describe(self.model, &[warning.with_hint(tasks::no_column_hint())]);
            table.figure = Figure::None;
        }
        let is_random = self.plan.is_random() || summaries.iter().any(|summary| summary.random);
        (table.seed, table.stats) = (is_random.then_some(self.seed), stats);
        table.task = Some(self.tasks[0].clone());
        table
    }

    /// The rows of each setting in turn, with the figure that plots them.
    fn blocks(&self, summaries: &[Summary]) -> Table {
        let stepwise = self.stepwise();
        if self.options.vary.is_empty() {
            return self.rows(0).of(&summaries[0], &stepwise);
        }
        // The columns of an ensemble have no place for the path of a run that failed.
        let is_ensemble = self.tasks[0].keep.cells;
        let shown = summaries.iter().filter(|summary| !is_ensemble || summary.fault.is_none());
        let mut table = self.rows(0).empty();
        let mut figure = SweepFigure::new(self.options.vary.len(), self.options.each);
        for (setting, summary) in shown.enumerate() {
            let block = self.rows(setting).of(summary, &stepwise);
            figure.add(&block);
            table.append(block);
        }
        table.figure = Figure::Sweep(figure);
        table
    }

    /// Whether each column only changes in jumps.
    fn stepwise(&self) -> Vec<bool> {
        let variation = |column| self.plan.model().variation(column);
        let columns = self.plan.request().columns.iter();
        columns.map(|column| variation(column) <= Variation::Stepwise).collect()
    }
}

/// The summary of a setting whose blocks are now coming in. They come in the order of the settings.
fn summary_of(summaries: &mut Vec<Summary>, setting: usize) -> &mut Summary {
    summaries.resize_with(setting + 1, Summary::default);
    &mut summaries[setting]
}
