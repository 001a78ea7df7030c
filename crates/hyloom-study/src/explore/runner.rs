//! Ensembles that grow, and the budget that they draw on.

use std::sync::Arc;
use std::time::Instant;

use hyloom_sim::FailureKind;

use super::distance::Sample;
use super::{Options, WORK};
use crate::{Fault, Halt, Halted, Job, Keep, Study, Summary, Task};

/// The work that the engine does not count: of reporting a row and tallying a cell in each run, and
/// of compiling a transition.
const ROW_WORK: f64 = 30.0;
const CELL_WORK: f64 = 6.0;
const COMPILE_WORK: f64 = 30_000.0;

/// The runs so far under one partition.
pub struct Ensemble {
    pub flag: String,
    pub task: Arc<Task>,
    pub summary: Summary,
    pub is_random: bool,
    /// The work of one run's rows.
    output_work: f64,
}

impl Ensemble {
    pub fn runs(&self) -> u64 {
        self.summary.runs
    }

    /// The mean work of a run. If one was given up, it is at least this.
    pub fn work(&self) -> f64 {
        self.summary.counts.work as f64 / self.attempts() + self.output_work
    }

    pub fn seconds(&self) -> f64 {
        self.summary.seconds / self.attempts()
    }

    fn attempts(&self) -> f64 {
        (self.runs() + u64::from(self.summary.fault.is_some())).max(1) as f64
    }

    pub fn was_given_up(&self) -> bool {
        matches!(&self.summary.fault, Some(Fault::Run(run)) if run.kind == FailureKind::Timeout)
    }

    pub fn has_failed(&self) -> bool {
        self.summary.fault.is_some() && !self.was_given_up()
    }

    /// Whether more runs would tell more.
    pub fn can_grow(&self) -> bool {
        self.summary.fault.is_none() && (self.is_random || self.runs() == 0)
    }

    /// Whether it has this many runs, or as good as.
    pub fn has(&self, runs: u64) -> bool {
        self.runs() >= if self.is_random { runs } else { 1 }
    }

    pub fn sample(&self) -> Sample<'_> {
        Sample { cells: &self.summary.cells, is_random: self.is_random }
    }
}

pub struct Runner<'a, 's> {
    study: &'a mut Study<'s>,
    pub options: &'a Options,
    pub halt: Option<Halt>,
    transitions: usize,
    started: Instant,
    spent: f64,
}

impl<'a, 's> Runner<'a, 's> {
    pub fn new(study: &'a mut Study<'s>, options: &'a Options, transitions: usize) -> Self {
        let started = Instant::now();
        study.set_deadline(options.budget.and_then(|budget| started.checked_add(budget)));
        Self { study, options, halt: None, transitions, started, spent: 0.0 }
    }

    pub fn study(&self) -> &Study<'s> {
        self.study
    }

    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// The whole budget, as work. One in seconds is converted at the pace so far.
    pub fn total(&self) -> f64 {
        const SETTLING_SECONDS: f64 = 0.2;
        let Some(budget) = self.options.budget else { return WORK as f64 };
        let elapsed = self.started.elapsed().as_secs_f64();
        let pace = (self.spent + SETTLING_SECONDS * 1e9) / (elapsed + SETTLING_SECONDS);
        budget.as_secs_f64() * pace
    }

    pub fn left(&self) -> f64 {
        if self.halt.is_some() { 0.0 } else { (self.total() - self.spent).max(0.0) }
    }

    pub fn cells(&self) -> usize {
        self.options.columns.len() * self.options.task.times.len()
    }

    /// The observed columns under a partition, whose runs are given up past `max_work`.
    pub fn task(&self, flag: &str, max_work: f64) -> Task {
        let keep = Keep { cells: true, sd_errors: true, firings: true, ..Keep::default() };
        let mut task = Task { keep, max_work: Some(max_work as u64), ..self.options.task.clone() };
        task.setting.continuous = Some(vec![flag.to_owned()]);
        task
    }

    /// An ensemble without runs.
    pub fn ensemble(&mut self, flag: &str, task: Task) -> Ensemble {
        let task = Arc::new(task);
        let is_random = self.study.plan(&task).is_ok_and(|plan| plan.is_random());
        self.spent += COMPILE_WORK * self.transitions as f64;
        let row_work = ROW_WORK + CELL_WORK * self.options.columns.len() as f64;
        let output_work = row_work * task.times.len() as f64;
        Ensemble {
            flag: flag.to_owned(),
            task,
            summary: Summary::default(),
            is_random,
            output_work,
        }
    }

    /// Adds this many runs to each ensemble, side by side.
    pub fn grow(&mut self, stage: &str, mut orders: Vec<(&mut Ensemble, u64)>) {
        orders.retain(|(ensemble, runs)| ensemble.can_grow() && *runs > 0);
        if self.halt.is_some() || orders.is_empty() {
            return;
        }
        let jobs = orders.iter().map(|(ensemble, runs)| {
            let (done, more) = (ensemble.runs(), if ensemble.is_random { *runs } else { 1 });
            Job::new(ensemble.task.clone(), self.options.seed, done..done + more)
        });
        self.study.stage(stage);
        let summaries = self.study.run(&jobs.collect::<Vec<_>>());
        let summaries = summaries.unwrap_or_else(|Halted { reason, partial }| {
            self.halt = Some(reason);
            partial
        });
        for ((ensemble, _), mut summary) in orders.into_iter().zip(summaries) {
            summary
                .fault
                .take_if(|it| matches!(it, Fault::Run(run) if run.kind == FailureKind::Cancelled));
            self.spent += summary.counts.work as f64 + ensemble.output_work * summary.runs as f64;
            ensemble.summary.merge(summary);
        }
    }

    /// Grows an ensemble in steps up to `runs`, while its work stays within a share of the budget.
    pub fn grow_within(&mut self, stage: &str, ensemble: &mut Ensemble, runs: u64, share: f64) {
        loop {
            let affordable = (share * self.total() / ensemble.work()) as u64;
            let done = ensemble.runs();
            let target = affordable.min(4 * done).clamp(1, runs.max(1));
            if target <= done || !ensemble.can_grow() || self.halt.is_some() {
                return;
            }
            self.grow(stage, vec![(ensemble, target - done)]);
        }
    }
}
