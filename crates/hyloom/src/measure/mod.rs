//! `measure`: the model's measures over an ensemble, for one setting or a sweep.

mod point;
mod table;

use hyloom_ir::keyword::{PRECISION, WARMUP};
use hyloom_ir::{Diagnostic, Span};
use hyloom_study::{Halt, Job, Keep, Setting, Study, Task};
use point::{FixedMeasures, Point};

use crate::limits::OUTPUT_ROWS;
use crate::runs::{self, Ensemble, require};
use crate::table::number;
use crate::{Error, ErrorKind, Model, Result, RunOptions, Stats, Table, Vary, sweep, vary};

/// The runs of a random model, unless the user says otherwise.
const DEFAULT_RUNS: u64 = 100;

/// The options of [`Model::measure`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MeasureOptions {
    /// The horizon, the ensemble and the tolerances. A random model gets 100 runs by default.
    pub run: RunOptions,
    /// Lists of values, each combination of which gets a block of rows. All share their seeds.
    pub vary: Vec<Vary>,
    /// Adds runs until each interval's half-width is at most this share of its mean.
    pub precision: Option<f64>,
    /// The time that is left out of every measure, at the start.
    pub warmup: f64,
}

pub(crate) fn estimate(model: &Model, options: &MeasureOptions) -> Result<Table> {
    let mut points = points(model, options)?;
    let (mut study, seed) = (runs::study(model, &options.run)?, options.run.seed_or_draw());
    let halted = run_points(model, options, &mut study, &mut points, seed).err();
    let seed = points.iter().any(|point| point.summary.random).then_some(seed);
    let has_rows = |point: &&Point| point.summary.fault.is_none() && point.summary.runs > 0;
    let (reached, rest) = points.split_at(points.iter().take_while(has_rows).count());
    // Work that was cut short gets no warning for missing the precision.
    let precision = options.precision.filter(|_| halted.is_none());
    let mut table = table::means(model, reached, options);
    table.describe(model, &table::warnings(reached, precision));
    (table.seed, table.stats) = (seed, Stats::new(study.spent()));
    table.task = Some(points[0].task.clone());
    if let Some(halt) = halted {
        let runs = reached.iter().map(|point| point.summary.runs).sum();
        return Err(runs::cut_short(model, halt, runs, || table));
    }
    let failed = rest.first().and_then(|point| Some((point, point.summary.fault.clone()?)));
    let Some((point, fault)) = failed else { return Ok(table) };
    let mut problem = Ensemble { seed, runs: point.wanted }.problem(fault);
    if !options.vary.is_empty() {
        let text = format!("this was with {}", sweep::as_option(&point.task.setting.values));
        problem.diagnostics.push(Diagnostic::note(Span::default(), text));
    }
    Err(model.error(problem).with_partial(table))
}

/// Checks the options, and gives a task that keeps the measures.
pub(crate) fn task(model: &Model, options: &RunOptions, warmup: f64) -> Result<Task> {
    if model.automaton().measures.is_empty() {
        let hint = "add a line such as `measure level = average(x)`";
        return Err(Error::plain(ErrorKind::Model, "the model has no measure", hint));
    }
    let (task, until) = (runs::task(model, options)?, runs::horizon(model, options)?);
    let wanted = format!("a time before the horizon, {}", number(until));
    require(warmup == 0.0 || (0.0..until).contains(&warmup), WARMUP, warmup, &wanted)?;
    Ok(Task { keep: Keep { measures: true, ..Keep::default() }, warmup, ..task })
}

/// Checks the options, and gives at least one point.
fn points(model: &Model, options: &MeasureOptions) -> Result<Vec<Point>> {
    let task = task(model, &options.run, options.warmup)?;
    if let Some(share) = options.precision {
        require(share > 0.0 && share < 1.0, PRECISION, share, "a share between 0 and 1")?;
    }
    vary::check(model, &options.vary)?;
    let settings = vary::combinations(&options.vary)?;
    let rows = settings.len() as f64 * model.automaton().measures.len() as f64;
    OUTPUT_ROWS.check(rows, "vary fewer values")?;
    let point = |values| {
        Point::new(Task { setting: Setting { values, ..Setting::default() }, ..task.clone() })
    };
    Ok(settings.into_iter().map(point).collect())
}

/// Adds runs in rounds, until each point before the first fault has all that it needs.
fn run_points(
    model: &Model,
    options: &MeasureOptions,
    study: &mut Study,
    points: &mut [Point],
    seed: u64,
) -> Result<(), Halt> {
    let random = study.plan(&points[0].task).is_ok_and(|plan| plan.is_random());
    let runs = options.run.runs.unwrap_or(if random { DEFAULT_RUNS } else { 1 });
    points.iter_mut().for_each(|point| point.wanted = runs);
    let mut fixed = FixedMeasures::new(model, &options.vary);
    loop {
        let added = add_runs(study, points, seed);
        points.iter_mut().for_each(|point| fixed.mark(point, study));
        if !added? {
            return Ok(());
        }
        study.stage("more runs");
        points.iter_mut().for_each(|point| point.wanted = point.runs_needed(options));
    }
}

/// Gives the points before the first fault the runs that they lack. False if none lacks any.
fn add_runs(study: &mut Study, points: &mut [Point], seed: u64) -> Result<bool, Halt> {
    let sound = points.iter_mut().take_while(|point| point.summary.fault.is_none());
    let mut lacking: Vec<_> = sound.filter(|point| point.summary.runs < point.wanted).collect();
    let jobs: Vec<_> = lacking
        .iter()
        .map(|point| Job::new(point.task.clone(), seed, point.summary.runs..point.wanted))
        .collect();
    let mut failed = false;
    let outcome = study.stream(&jobs, &mut |job, block| {
        failed = block.fault.is_some();
        lacking[job].summary.merge(block);
        !failed
    });
    match outcome {
        Err(halt) if !failed => Err(halt),
        _ => Ok(!jobs.is_empty()),
    }
}
