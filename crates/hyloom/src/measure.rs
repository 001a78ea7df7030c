//! `measure`: the model's measures over an ensemble, for one setting or a sweep.

use std::collections::HashSet;
use std::sync::Arc;

use hyloom_ir::{Diagnostic, Span};
use hyloom_study::{Estimate, Halt, Job, Keep, Setting, Study, Summary, Task, is_fixed};

use crate::limits::{OUTPUT_ROWS, PRECISION_RUNS};
use crate::runs::{Ensemble, require};
use crate::table::{Figure, number, significant};
use crate::{Column, Error, ErrorKind, Model, Result, RunOptions, Stats, Table, Vary, vary};

/// The runs of a random model, unless the user says otherwise.
const DEFAULT_RUNS: u64 = 100;
/// Under `--precision`, a measure that has not varied gets up to these runs to show a rare event, or
/// this much work, which is about nanoseconds.
const RARE_RUNS: u64 = 100_000;
const RARE_WORK: f64 = 2e9;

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

/// One setting, and its runs so far.
struct Point {
    task: Arc<Task>,
    summary: Summary,
    /// The runs that it should have.
    wanted: u64,
    /// The measures that chance cannot touch.
    fixed: HashSet<String>,
}

impl Model {
    /// Estimates the model's measures. The columns are `measure,mean,sd,low,high`, the last two a
    /// 95% interval of the mean, and then one for each varied name.
    ///
    /// If a run fails or the monitor stops the work, [`Error::partial`] has the rows so far.
    pub fn measure(&self, options: &MeasureOptions) -> Result<Table> {
        let mut points = self.points(options)?;
        let (mut study, seed) = (self.study(&options.run)?, options.run.seed_or_draw());
        let random = study.plan(&points[0].task).is_ok_and(|plan| plan.is_random());
        let runs = options.run.runs.unwrap_or(if random { DEFAULT_RUNS } else { 1 });
        points.iter_mut().for_each(|point| point.wanted = runs);
        let halted = loop {
            let added = add_runs(&mut study, &mut points, seed);
            points.iter_mut().for_each(|point| point.find_fixed(&study));
            match added {
                Ok(true) => study.stage("more runs"),
                ended => break ended.err(),
            }
            points.iter_mut().for_each(|point| point.wanted = point.runs_needed(options));
        };
        let seed = points.iter().any(|point| point.summary.random).then_some(seed);
        let is_sound = |point: &&Point| point.summary.fault.is_none() && point.summary.runs > 0;
        let reached = points.iter().take_while(is_sound).count();
        // Runs that were cut short have not missed the precision.
        let precision = options.precision.filter(|_| halted.is_none());
        let asked = MeasureOptions { precision, ..options.clone() };
        let mut table = self.measure_table(&points[..reached], &asked);
        (table.seed, table.stats) = (seed, Stats::new(study.spent()));
        table.task = Some(points[0].task.clone());
        if let Some(halt) = halted {
            let runs = points[..reached].iter().map(|point| point.summary.runs).sum();
            return Err(self.cut_short(halt, runs, || table));
        }
        let Some((point, fault)) =
            points.get(reached).and_then(|it| Some((it, it.summary.fault.clone()?)))
        else {
            return Ok(table);
        };
        let mut problem = Ensemble { seed, runs: point.wanted }.problem(fault);
        if !options.vary.is_empty() {
            let text = format!("this was with {}", point.flags());
            problem.diagnostics.push(Diagnostic::note(Span::default(), text));
        }
        Err(self.error(problem).with_partial(table))
    }

    /// Checks the options, and gives at least one point.
    fn points(&self, options: &MeasureOptions) -> Result<Vec<Point>> {
        let task = self.measure_task(&options.run, options.warmup)?;
        if let Some(share) = options.precision {
            require(share > 0.0 && share < 1.0, "--precision", share, "a share between 0 and 1")?;
        }
        self.check_varied(&options.vary)?;
        let settings = vary::combinations(&options.vary)?;
        let rows = settings.len() as f64 * self.automaton().measures.len() as f64;
        OUTPUT_ROWS.check(rows, "vary fewer values")?;
        let point = |values| {
            let setting = Setting { values, ..Setting::default() };
            let task = Arc::new(Task { setting, ..task.clone() });
            Point { task, summary: Summary::default(), wanted: 0, fixed: HashSet::new() }
        };
        Ok(settings.into_iter().map(point).collect())
    }

    /// Checks the options, and gives a task that keeps the measures.
    pub(crate) fn measure_task(&self, options: &RunOptions, warmup: f64) -> Result<Task> {
        if self.automaton().measures.is_empty() {
            let hint = "add a line such as `measure level = average(x)`";
            return Err(Error::plain(ErrorKind::Model, "the model has no measure", hint));
        }
        let (task, until) = (self.task(options)?, self.horizon(options)?);
        let wanted = format!("a time before the horizon, {}", number(until));
        require(warmup == 0.0 || (0.0..until).contains(&warmup), "--warmup", warmup, &wanted)?;
        Ok(Task { keep: Keep { measures: true, ..Keep::default() }, warmup, ..task })
    }

    fn measure_table(&self, points: &[Point], options: &MeasureOptions) -> Table {
        let (mut rows, mut notes, mut told) = (Vec::new(), Summary::default(), HashSet::new());
        for point in points {
            let is_general = |note| points.iter().all(|it| it.summary.warnings.contains(note));
            let warnings = point.summary.warnings.iter();
            for note in warnings.filter(|&note| told.insert((&note.message, note.span.start))) {
                let place = if is_general(note) { String::new() } else { point.place() };
                notes
                    .warn(&[Diagnostic { message: note.message.clone() + &place, ..note.clone() }]);
            }
            for (name, estimate) in point.summary.measure_names.iter().zip(point.estimates()) {
                notes.warn(point.caveat(name, &estimate, options).as_slice());
                let exact = !point.summary.random && !estimate.mean.is_nan();
                let (low, high) =
                    if exact { (estimate.mean, estimate.mean) } else { estimate.interval() };
                let sd = if exact { 0.0 } else { estimate.sd };
                rows.push((name, [estimate.mean, sd, low, high], &point.task.setting.values));
            }
        }
        let mut columns = vec![Column::texts("measure", rows.iter().map(|row| row.0))];
        for (at, name) in ["mean", "sd", "low", "high"].into_iter().enumerate() {
            columns.push(Column::numbers(name, rows.iter().map(|row| row.1[at])));
        }
        for (at, vary) in options.vary.iter().enumerate() {
            columns.push(Column::numbers(&vary.name, rows.iter().map(|row| row.2[at].1)));
        }
        let mut table = Table::new(columns);
        let runs = points.iter().map(|point| point.summary.runs);
        table.figure =
            Figure::Measures { runs: (runs.clone().min().unwrap_or(0), runs.max().unwrap_or(0)) };
        table.describe(self, &notes.warnings);
        table
    }
}

impl Point {
    fn estimates(&self) -> impl Iterator<Item = Estimate> {
        (0..self.summary.measures.len()).map(|at| self.summary.measures.estimate(at))
    }

    /// Those that were the same in every run, and are not known to be so in all.
    fn unvaried(&self) -> impl Iterator<Item = &String> {
        let measures = self.summary.measure_names.iter().zip(self.estimates());
        measures.filter(|it| it.1.sd == 0.0 && !self.fixed.contains(it.0)).map(|it| it.0)
    }

    fn find_fixed(&mut self, study: &Study) {
        if self.summary.random
            && self.unvaried().next().is_some()
            && let Ok(model) = study.model(&self.task.setting)
        {
            let fixed = self.unvaried().filter(|name| is_fixed(&model, &self.task, name));
            let fixed: Vec<_> = fixed.cloned().collect();
            self.fixed.extend(fixed);
        }
    }

    /// Its values, as the flags that repeat them.
    fn flags(&self) -> String {
        let flag = |(name, value): &(String, f64)| format!("--set {name}={}", number(*value));
        self.task.setting.values.iter().map(flag).collect::<Vec<_>>().join(" ")
    }

    /// What a message about it alone ends in.
    fn place(&self) -> String {
        let flags = self.flags();
        if flags.is_empty() { flags } else { format!(" (with {flags})") }
    }

    fn runs_needed(&self, options: &MeasureOptions) -> u64 {
        let runs = self.summary.runs;
        if !self.summary.random || self.summary.fault.is_some() {
            return self.wanted;
        } else if runs < DEFAULT_RUNS && (options.run.runs.is_none() || options.precision.is_some())
        {
            // Fewer runs than this say too little of a deviation to stop on.
            return DEFAULT_RUNS;
        }
        let Some(share) = options.precision else { return runs };
        let needed = self.estimates().filter_map(|it| runs_for(&it, share)).fold(0.0, f64::max);
        if needed <= runs as f64 {
            let affordable = RARE_WORK * runs as f64 / self.summary.counts.work as f64;
            let more = (10 * runs).min(RARE_RUNS).min(affordable as u64);
            return if more >= 2 * runs && self.unvaried().next().is_some() { more } else { runs };
        }
        // A little more than seems needed saves a round, and a rough early guess is not followed far.
        ((1.05 * needed) as u64).min(10 * runs).min(PRECISION_RUNS.most).max(runs)
    }

    /// What a reader of one measure's row should know.
    fn caveat(
        &self,
        name: &str,
        estimate: &Estimate,
        options: &MeasureOptions,
    ) -> Option<Diagnostic> {
        let Estimate { count, unbounded, mean, .. } = *estimate;
        let short = |share: f64| estimate.half_width(0.95) > share * mean.abs();
        let cause = match mean.is_nan() {
            true => self.task.nan_hint(),
            false => "`first` is infinite if its condition never holds, and a divisor may be 0",
        };
        let (message, hint) = if mean.is_nan() && !self.summary.random {
            ("is not a number".into(), cause)
        } else if !self.summary.random {
            return None;
        } else if unbounded > 0 {
            (format!("is infinite or not a number in {unbounded} of {count} runs"), cause)
        } else if count == 1 {
            let warning = Diagnostic::warning(Span::default(), "one run gives no interval");
            return Some(warning.with_hint("raise --runs"));
        } else if options.precision.is_some_and(short) {
            let hint = "its mean is too near 0 for its spread; choose the runs with --runs";
            (format!("cannot reach the precision within {PRECISION_RUNS}"), hint)
        } else if estimate.sd == 0.0 && !self.fixed.contains(name) {
            let hint = "if a rare event can change it, its interval is too narrow; raise --runs";
            (format!("was {} in all {count} runs", significant(mean, 6)), hint)
        } else {
            return None;
        };
        let message = format!("`{name}` {message}{}", self.place());
        Some(Diagnostic::warning(Span::default(), message).with_hint(hint))
    }
}

/// Gives the points before the first fault the runs that they lack. False if none lacks any.
fn add_runs(study: &mut Study, points: &mut [Point], seed: u64) -> Result<bool, Halt> {
    let sound = points.iter_mut().take_while(|point| point.summary.fault.is_none());
    let mut lacking: Vec<_> = sound.filter(|it| it.summary.runs < it.wanted).collect();
    let job = |it: &&mut Point| Job::new(it.task.clone(), seed, it.summary.runs..it.wanted);
    let jobs: Vec<_> = lacking.iter().map(job).collect();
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

/// The runs after which an interval should be narrow enough, unless that is out of reach even if
/// the mean lies at the interval's far end.
fn runs_for(estimate: &Estimate, share: f64) -> Option<f64> {
    let half = estimate.half_width(0.95);
    let runs = |mean: f64| estimate.count as f64 * (half / (share * mean)).powi(2);
    let hopeful = runs(estimate.mean.abs() + half) <= PRECISION_RUNS.most as f64;
    hopeful.then(|| runs(estimate.mean.abs()))
}
