//! What every command that runs a model shares: its options, its study and its failures.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use hyloom_ir::{Diagnostic, Span};
use hyloom_sim::{Counts, FailureKind};
use hyloom_study::{FailedRun, Fault, Halt, Local, Study, Task, Worker};
use serde::{Deserialize, Serialize};

use crate::error::Problem;
use crate::model::Variants;
use crate::remote::Remote;
use crate::table::number;
use crate::{Error, ErrorKind, Executor, Model, Result, Table, limits};

/// How a model is run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// The horizon, if not the model's own. Jumps at it are included.
    pub until: Option<f64>,
    /// A condition that ends a run early. Its measures are taken there, and later rows repeat its
    /// last state.
    pub stop_when: Option<String>,
    /// The number of runs, if not the command's default.
    pub runs: Option<u64>,
    /// It alone decides the result. Without one, one is drawn: see [`crate::Table::seed`].
    pub seed: Option<u64>,
    /// The number of threads, if not one for each core. It never changes the result.
    pub threads: Option<usize>,
    /// A run that takes longer is given up, as a failed one.
    pub timeout: Option<Duration>,
    /// The relative tolerance of integration, if not 1e-6.
    pub rtol: Option<f64>,
    /// The absolute tolerance of integration, if not 1e-9.
    pub atol: Option<f64>,
    /// Takes the runs elsewhere, in place of this machine's threads.
    pub executor: Option<Arc<dyn Executor>>,
    /// Follows the work, and may stop it.
    pub monitor: Option<Monitor>,
}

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
        }
    }
}

/// Refuses an option's value unless it is `fine`.
pub(crate) fn require(fine: bool, flag: &str, value: f64, wanted: &str) -> Result<()> {
    let refusal = || Error::usage(format!("{flag} must be {wanted}, not {}", number(value)), "");
    fine.then_some(()).ok_or_else(refusal)
}

pub(crate) fn require_horizon(until: Option<f64>) -> Result<()> {
    let until = until.unwrap_or(0.0);
    require(until.is_finite() && until >= 0.0, "--until", until, "a finite time from 0 up")
}

impl RunOptions {
    /// The seed that was given, or a new one that is short enough to type.
    pub(crate) fn seed_or_draw(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random_range(0..1_000_000_000))
    }

    fn check(&self) -> Result<()> {
        require_horizon(self.until)?;
        if let Some(runs) = self.runs {
            require(runs > 0, "--runs", 0.0, "at least 1")?;
            limits::RUNS.check(runs as f64, "lower --runs")?;
        }
        if let Some(threads) = self.threads {
            require(threads > 0, "--threads", 0.0, "at least 1")?;
            limits::THREADS.check(threads as f64, "lower --threads")?;
        }
        if let Some(rtol) = self.rtol {
            require(rtol > 0.0 && rtol < 1.0, "--rtol", rtol, "between 0 and 1")?;
        }
        if let Some(atol) = self.atol {
            require(atol > 0.0 && atol.is_finite(), "--atol", atol, "above 0")?;
        }
        require(self.timeout != Some(Duration::ZERO), "--timeout", 0.0, "above 0")
    }
}

impl Model {
    /// Checks the options, and gives a task that keeps nothing yet.
    pub(crate) fn task(&self, options: &RunOptions) -> Result<Task> {
        options.check()?;
        self.horizon(options)?;
        self.observables("--stop-when", options.stop_when.as_slice())?;
        let defaults = Task::default();
        Ok(Task {
            until: options.until,
            stop_when: options.stop_when.clone(),
            rtol: options.rtol.unwrap_or(defaults.rtol),
            atol: options.atol.unwrap_or(defaults.atol),
            timeout: options.timeout,
            ..defaults
        })
    }

    /// The horizon that was asked for, or else the model's own.
    pub(crate) fn horizon(&self, options: &RunOptions) -> Result<f64> {
        options.until.or(self.automaton().horizon()).ok_or_else(|| {
            let hint = "give one with --until T, or with a line `until T` in the model";
            Error::usage("the model has no horizon", hint)
        })
    }

    /// The error for work that was halted after so many runs, with their rows.
    pub(crate) fn cut_short(&self, halt: Halt, runs: u64, rows: impl FnOnce() -> Table) -> Error {
        if runs == 0 {
            return self.error(halt);
        }
        let (mut problem, table) = (Problem::from(halt), rows());
        let seed = table.seed.map(|seed| format!(", with --seed {seed}")).unwrap_or_default();
        let text = format!("the rows are of the runs that had ended, {runs} in all{seed}");
        problem.diagnostics.push(Diagnostic::note(Span::default(), text));
        self.error(problem).with_partial(table)
    }

    /// A study of this model, with the options' threads or executor, and their monitor.
    pub(crate) fn study<'a>(&self, options: &'a RunOptions) -> Result<Study<'a>> {
        let worker = Worker::new(Arc::new(Variants(self.clone())));
        let refuse = |why| Error::plain(ErrorKind::Run, why, "lower --threads");
        let study = match &options.executor {
            Some(executor) => Study::new(worker, Remote::new(&**executor, self)),
            None => Study::new(worker, Local::new(options.threads).map_err(refuse)?),
        };
        Ok(match &options.monitor {
            Some(monitor) => study.with_monitor(|it| monitor.report(it.stage, it.done, it.total)),
            None => study,
        })
    }
}

/// The runs that a fault is among.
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
            1 => format!("repeat this run with --seed {seed}"),
            _ => format!(
                "this was run {run} of {runs} with seed {seed}; \
                repeat it alone with --runs 1 --seed {own}"
            ),
        });
        problem.diagnostics.extend(repeat.map(|text| Diagnostic::note(Span::default(), text)));
        problem
    }
}
