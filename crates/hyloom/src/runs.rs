//! What every command that runs a model shares: its task, its study and its failures.

use std::fmt;
use std::sync::Arc;

use hyloom_ir::keyword::{EACH, Keyword, QUANTILES, RUNS, SEED, STOP_WHEN, THREADS, UNTIL};
use hyloom_ir::{Diagnostic, Span};
use hyloom_sim::{Counts, FailureKind};
use hyloom_study::{FailedRun, Fault, Halt, Local, Study, Task, Worker};
use serde::{Deserialize, Serialize};

use crate::error::Problem;
use crate::remote::Remote;
use crate::table::number;
use crate::variants::Variants;
use crate::{Error, ErrorKind, Model, Result, RunOptions, Table, observe};

/// A function that is told of the progress of long work.
#[derive(Clone)]
pub struct Monitor(Arc<dyn Fn(&Progress) -> bool + Send + Sync>);

/// How far the work has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, if the work has several stages.
    pub stage: String,
    /// The work done in this stage, such as a number of runs.
    pub done: f64,
    /// The work in this stage, or infinity if it is not known.
    pub total: f64,
}

/// The work that a result took.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Jumps fired and boundaries reached.
    pub events: u64,
    /// Numerical steps, rejected ones included.
    pub steps: u64,
    /// Linear programs solved. It may differ with the number of threads.
    pub lp_solves: u64,
    /// The CPU time of the runs, without that of reading the model and writing the result.
    pub cpu_seconds: f64,
    /// The engine's methods that the runs used.
    pub strategy: Strategy,
}

/// Some of the engine's methods, such as `vector SSA` and `Dormand-Prince`. It displays as a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Strategy(hyloom_sim::Strategy);

impl Strategy {
    /// Their names, as the manual's page on numerical methods has them.
    pub fn methods(self) -> impl Iterator<Item = &'static str> {
        self.0.methods().map(hyloom_sim::Method::name)
    }
}

/// No method at all.
impl Default for Strategy {
    fn default() -> Self {
        Self(hyloom_sim::Strategy::NONE)
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Monitor {
    /// `watch` is called several times a second, on the thread that asked for the work. It gives
    /// false to stop, which is an error of the kind [`ErrorKind::Interrupted`], unless the work is a
    /// search that has a best so far.
    pub fn new(watch: impl Fn(&Progress) -> bool + Send + Sync + 'static) -> Self {
        Self(Arc::new(watch))
    }

    /// Whether to go on.
    pub(crate) fn report(&self, stage: &str, done: f64, total: f64) -> bool {
        self.0(&Progress { stage: stage.into(), done, total })
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Monitor")
    }
}

impl Stats {
    /// From what [`Study::spent`] gives.
    pub(crate) fn new((counts, cpu_seconds): (Counts, f64)) -> Self {
        Self {
            events: counts.events,
            steps: counts.steps,
            lp_solves: counts.lp_solves,
            cpu_seconds,
            strategy: Strategy(counts.strategy),
        }
    }
}

/// Refuses an option's value unless it is valid. `wanted` says what would be.
pub(crate) fn require(is_valid: bool, keyword: Keyword, value: f64, wanted: &str) -> Result<()> {
    let refusal = || Error::usage(format!("{keyword} must be {wanted}, not {}", number(value)), "");
    is_valid.then_some(()).ok_or_else(refusal)
}

pub(crate) fn require_horizon(until: Option<f64>) -> Result<()> {
    let until = until.unwrap_or(0.0);
    require(until.is_finite() && until >= 0.0, UNTIL, until, "a finite time from 0 up")
}

pub(crate) fn check_quantiles(shares: &[f64], each: bool) -> Result<()> {
    for (at, &share) in shares.iter().enumerate() {
        require((0.0..=1.0).contains(&share), QUANTILES, share, "shares from 0 to 1")?;
        if shares[..at].contains(&share) {
            return Err(Error::usage(format!("{QUANTILES} lists {} twice", number(share)), ""));
        }
    }
    if each && !shares.is_empty() {
        return Err(Error::usage(format!("{EACH} and {QUANTILES} exclude each other"), ""));
    }
    Ok(())
}

/// Checks the options, and gives a task that keeps nothing yet.
pub(crate) fn task(model: &Model, options: &RunOptions) -> Result<Task> {
    // Every field is named, so that a new option does not compile until it is passed on.
    let &RunOptions {
        until,
        ref stop_when,
        rtol,
        atol,
        timeout,
        runs: _,
        seed: _,
        threads: _,
        executor: _,
        monitor: _,
    } = options;
    options.check()?;
    horizon(model, options)?;
    observe::expressions(model, STOP_WHEN, stop_when.as_slice())?;
    let defaults = Task::default();
    Ok(Task {
        until,
        stop_when: stop_when.clone(),
        rtol: rtol.unwrap_or(defaults.rtol),
        atol: atol.unwrap_or(defaults.atol),
        timeout,
        ..defaults
    })
}

/// The horizon that was asked for, or else the model's own.
pub(crate) fn horizon(model: &Model, options: &RunOptions) -> Result<f64> {
    options.until.or(model.automaton().horizon()).ok_or_else(|| {
        let hint =
            &format!("give one with {}, or with a line `until T` in the model", UNTIL.with("T"));
        Error::usage("the model has no horizon", hint)
    })
}

/// The error for work that was halted after `runs` runs had ended. It carries their rows.
pub(crate) fn cut_short(
    model: &Model,
    halt: Halt,
    runs: u64,
    rows: impl FnOnce() -> Table,
) -> Error {
    if runs == 0 {
        return model.error(halt);
    }
    let (mut problem, table) = (Problem::from(halt), rows());
    let seed = table.seed.map(|seed| format!(", with {}", SEED.with(seed))).unwrap_or_default();
    let text = format!("the rows are of the runs that had ended, {runs} in all{seed}");
    problem.diagnostics.push(Diagnostic::note(Span::default(), text));
    model.error(problem).with_partial(table)
}

/// A study of this model, with the options' threads or executor, and their monitor.
pub(crate) fn study<'a>(model: &Model, options: &'a RunOptions) -> Result<Study<'a>> {
    let worker = Worker::new(Arc::new(Variants::new(model.clone())));
    let refuse = |why| Error::plain(ErrorKind::Run, why, &format!("lower {THREADS}"));
    let study = match &options.executor {
        Some(executor) => Study::new(worker, Remote::new(&**executor, model)),
        None => Study::new(worker, Local::new(options.threads).map_err(refuse)?),
    };
    Ok(match &options.monitor {
        Some(monitor) => study
            .with_monitor(|progress| monitor.report(progress.stage, progress.done, progress.total)),
        None => study,
    })
}

/// The ensemble in which a run failed.
#[derive(Clone, Copy)]
pub(crate) struct Ensemble {
    /// None if the model leaves nothing to chance.
    pub seed: Option<u64>,
    pub runs: u64,
}

impl Ensemble {
    /// A fault as an error, which says how to repeat a failed run.
    pub fn problem(self, fault: Fault) -> Problem {
        let FailedRun { index, seed: own, kind, diagnostic, .. } = match fault {
            Fault::Setting(errors) => return errors.into(),
            Fault::Run(run) => *run,
        };
        if kind == FailureKind::Cancelled {
            return Halt::Cancelled.into();
        }
        let mut problem = Problem::new(ErrorKind::Run, diagnostic);
        let (run, runs) = (index + 1, self.runs);
        let repeat = self.seed.map(|seed| match runs {
            1 => format!("repeat this run with {}", SEED.with(seed)),
            _ => format!(
                "this was run {run} of {runs} with seed {seed}; \
                repeat it alone with {} {}",
                RUNS.with(1),
                SEED.with(own)
            ),
        });
        problem.diagnostics.extend(repeat.map(|text| Diagnostic::note(Span::default(), text)));
        problem
    }
}
