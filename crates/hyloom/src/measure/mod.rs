//! `measure`: the model's measures over an ensemble, for one setting or a sweep.

mod chosen;
mod point;
mod table;

pub(crate) use chosen::Chosen;
use hyloom_ir::keyword::{EACH, MEASURE, PRECISION, QUANTILES, WARMUP};
use hyloom_study::{Halt, Job, Keep, Setting, Study, Task};
use point::{FixedMeasures, Point};

use crate::limits::{OUTPUT_CELLS, OUTPUT_ROWS};
use crate::runs::{self, Ensemble, require};
use crate::table::number;
use crate::{
    Error, ErrorKind, Model, Result, RunOptions, Stats, Table, Vary, observe, sweep, vary,
};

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
    /// The measures to compute, if not all of the model's. Each is the name of one of those, a
    /// definition such as `peak = highest(x)`, or an expression that is its own name.
    pub measure: Vec<String>,
    /// Whether to give a row for each run, with a column for each measure, one for each varied name,
    /// and a last column `run` that counts from 1.
    pub each: bool,
    /// Shares from 0 to 1, each of which gives a further column such as `q0.05` after `high`.
    pub quantiles: Vec<f64>,
}

pub(crate) fn estimate(model: &Model, options: &MeasureOptions) -> Result<Table> {
    let texts = observe::items(&options.measure);
    let (shown, model) = match texts.len() {
        0 => (usize::MAX, model),
        given => (given, &Chosen { texts, keeps_others: false }.added_to(model, MEASURE)?),
    };
    let mut points = points(model, options, shown)?;
    let (mut study, seed) = (runs::study(model, &options.run)?, options.run.seed_or_draw());
    let halted = run_points(model, options, &mut study, &mut points, seed)?;
    let seed = points.iter().any(|point| point.summary.random).then_some(seed);
    let has_rows = |point: &&Point| point.summary.fault.is_none() && point.summary.runs > 0;
    let (reached, rest) = points.split_at(points.iter().take_while(has_rows).count());
    // Work that was cut short gets no warning for missing the precision.
    let precision = options.precision.filter(|_| halted.is_none());
    let rows = if options.each { table::each_run } else { table::means };
    let mut table = rows(model, reached, options);
    table.describe(model, &table::warnings(reached, precision, options.each));
    (table.seed, table.stats) = (seed, Stats::new(study.spent()));
    table.task = Some(points[0].task.clone());
    if let Some(halt) = halted {
        let runs = reached.iter().map(|point| point.summary.runs).sum();
        return Err(runs::cut_short(model, halt, runs, || table));
    }
    let failed = rest.first().and_then(|point| Some((point, point.summary.fault.clone()?)));
    let Some((point, fault)) = failed else { return Ok(table) };
    let mut problem = Ensemble { seed, runs: point.wanted }.problem(fault);
    problem.diagnostics.extend(sweep::failed_setting(&point.task.setting.values));
    Err(model.error(problem).with_partial(table))
}

/// Checks the options, and gives a task that keeps the measures.
pub(crate) fn task(model: &Model, options: &RunOptions, warmup: f64) -> Result<Task> {
    let (task, until) = (runs::task(model, options)?, runs::horizon(model, options)?);
    let wanted = format!("a time before the horizon, {}", number(until));
    require(warmup == 0.0 || (0.0..until).contains(&warmup), WARMUP, warmup, &wanted)?;
    Ok(Task { keep: Keep { measures: true, ..Keep::default() }, warmup, ..task })
}

/// Checks the options, and gives at least one point. Only the first `shown` measures get rows.
fn points(model: &Model, options: &MeasureOptions, shown: usize) -> Result<Vec<Point>> {
    if model.automaton().measures.is_empty() {
        let option = MEASURE.with_text("level = average(x)");
        let hint = format!("add a line such as `measure level = average(x)`, or pass {option}");
        return Err(Error::plain(ErrorKind::Model, "the model has no measure", &hint));
    }
    let mut task = task(model, &options.run, options.warmup)?;
    runs::check_quantiles(&options.quantiles, options.each)?;
    task.keep.samples = options.each || !options.quantiles.is_empty();
    if let Some(share) = options.precision {
        require(share > 0.0 && share < 1.0, PRECISION, share, "a share between 0 and 1")?;
    }
    vary::check(model, &options.vary)?;
    let settings = vary::combinations(&options.vary)?;
    let rows = settings.len() as f64 * model.automaton().measures.len() as f64;
    OUTPUT_ROWS.check(rows, "vary fewer values")?;
    let point = |values| {
        Point::new(
            Task { setting: Setting { values, ..Setting::default() }, ..task.clone() },
            shown,
        )
    };
    Ok(settings.into_iter().map(point).collect())
}

/// Adds runs in rounds, until each point before the first fault has all that it needs.
/// Gives the reason if the work was halted first.
fn run_points(
    model: &Model,
    options: &MeasureOptions,
    study: &mut Study,
    points: &mut [Point],
    seed: u64,
) -> Result<Option<Halt>> {
    let random = study.plan(&points[0].task).is_ok_and(|plan| plan.is_random());
    let runs = options.run.runs.unwrap_or(if random { DEFAULT_RUNS } else { 1 });
    points.iter_mut().for_each(|point| point.wanted = runs);
    let mut fixed = FixedMeasures::new(model, &options.vary);
    loop {
        check_samples(model, options, points)?;
        let added = add_runs(study, points, seed);
        points.iter_mut().for_each(|point| fixed.mark(point, study));
        match added {
            Ok(true) => study.stage("more runs"),
            ended => return Ok(ended.err()),
        }
        points.iter_mut().for_each(|point| point.wanted = point.runs_needed(options));
    }
}

/// Refuses to keep the values of more runs than fit in memory.
fn check_samples(model: &Model, options: &MeasureOptions, points: &[Point]) -> Result<()> {
    if !points[0].task.keep.samples {
        return Ok(());
    }
    let runs: f64 = points.iter().map(|point| point.wanted as f64).sum();
    let hint =
        format!("ask for fewer runs, or leave out {}", if options.each { EACH } else { QUANTILES });
    OUTPUT_ROWS.check(if options.each { runs } else { 0.0 }, &hint)?;
    OUTPUT_CELLS.check(runs * model.automaton().measures.len() as f64, &hint)
}

/// Gives the points before the first fault the runs that they lack. False if none lacks any.
fn add_runs(study: &mut Study, points: &mut [Point], seed: u64) -> Result<bool, Halt> {
    let sound = points.iter_mut().take_while(|point| point.summary.fault.is_none());
    let mut lacking: Vec<_> = sound.filter(|point| point.summary.runs < point.wanted).collect();
    let jobs: Vec<_> = lacking
        .iter()
        .map(|point| Job::new(point.task.clone(), seed, point.summary.runs..point.wanted))
        .collect();
    sweep::run(study, &jobs, &mut |job, block| {
        lacking[job].summary.merge(block);
        true
    })?;
    Ok(!jobs.is_empty())
}
