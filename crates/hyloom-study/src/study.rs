//! Runs jobs on an executor, reports their progress, and halts them on request or at a deadline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyloom_ir::{Diagnostic, Validated};
use hyloom_sim::{Counts, Plan};

use crate::{Batch, Collector, Executor, Job, Setting, Summary, Task, Worker};

/// The least time between two reports to a monitor.
const REPORTS: Duration = Duration::from_millis(40);

/// How far the jobs in hand have come.
#[derive(Clone, Copy, Debug)]
pub struct Progress<'a> {
    /// As [`Study::stage`] last gave it.
    pub stage: &'a str,
    /// In runs. One that is under way counts by its share of the horizon.
    pub done: f64,
    pub total: f64,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    #[error("interrupted")]
    Cancelled,
    #[error("the budget is spent")]
    OutOfTime,
    #[error("{0}")]
    Executor(String),
}

/// Jobs that were cut short.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Halted {
    pub reason: Halt,
    /// For each job, its first runs. Earlier jobs finish first.
    pub partial: Vec<Summary>,
}

/// A model and the means to run it many times.
pub struct Study<'a> {
    worker: Worker,
    executor: Box<dyn Executor + 'a>,
    monitor: Box<dyn Fn(Progress) -> bool + 'a>,
    stage: String,
    deadline: Option<Instant>,
    reported: Instant,
    counts: Counts,
    seconds: f64,
}

impl<'a> Study<'a> {
    pub fn new(worker: Worker, executor: impl Executor + 'a) -> Self {
        Self {
            worker,
            executor: Box::new(executor),
            monitor: Box::new(|_| true),
            stage: String::new(),
            deadline: None,
            reported: Instant::now(),
            counts: Counts::default(),
            seconds: 0.0,
        }
    }

    /// `monitor` is called on the study's own thread several times a second. False cancels.
    pub fn with_monitor(self, monitor: impl Fn(Progress) -> bool + 'a) -> Self {
        Self { monitor: Box::new(monitor), ..self }
    }

    /// Names what the next jobs are for, such as "round 2: 8 candidates".
    pub fn stage(&mut self, stage: impl Into<String>) {
        self.stage = stage.into();
    }

    /// Jobs halt at this time, until it is set again.
    pub fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    pub fn model(&self, setting: &Setting) -> Result<Arc<Validated>, Vec<Diagnostic>> {
        self.worker.models().model(setting)
    }

    /// A task's plan, compiled on this machine and kept for its jobs.
    pub fn plan(&self, task: &Arc<Task>) -> Result<Arc<Plan>, Vec<Diagnostic>> {
        self.worker.plan(task)
    }

    /// The work of all runs so far, and their CPU seconds.
    pub fn spent(&self) -> (Counts, f64) {
        (self.counts, self.seconds)
    }

    /// Runs the jobs side by side, and gives a summary for each. A fault ends its own job alone.
    pub fn run(&mut self, jobs: &[Job]) -> Result<Vec<Summary>, Halted> {
        let mut summaries = vec![Summary::default(); jobs.len()];
        let outcome = self.stream(jobs, &mut |job, block| {
            summaries[job].merge(block);
            true
        });
        match outcome {
            Ok(()) => Ok(summaries),
            Err(reason) => Err(Halted { reason, partial: summaries }),
        }
    }

    pub fn run_one(&mut self, job: Job) -> Result<Summary, Halted> {
        Ok(self.run(&[job])?.remove(0))
    }

    /// Hands `take` each block's summary with the number of its job, in order. False cancels.
    pub fn stream(
        &mut self,
        jobs: &[Job],
        take: &mut dyn FnMut(usize, Summary) -> bool,
    ) -> Result<(), Halt> {
        let batch = Batch::new(jobs);
        let total = jobs.iter().map(|job| job.run_count() as f64).sum();
        let (mut late, mut cancelled, mut refused) = (false, false, false);
        let mut report = |done| {
            let now = Instant::now();
            late |= self.deadline.is_some_and(|deadline| now >= deadline);
            if now >= self.reported + REPORTS {
                self.reported = now;
                cancelled |= !(self.monitor)(Progress { stage: &self.stage, done, total });
            }
            !late && !cancelled
        };
        let mut take = |job, summary: Summary| {
            self.counts += summary.counts;
            self.seconds += summary.seconds;
            refused = !take(job, summary);
            !refused
        };
        let mut collector = Collector::new(&batch, &mut take, &mut report);
        if collector.poll(0.0) {
            self.executor.execute(&self.worker, &batch, &mut collector).map_err(Halt::Executor)?;
        }
        if !collector.is_done() {
            Err(Halt::Executor("the executor lost a block of runs".into()))
        } else if cancelled || refused {
            Err(Halt::Cancelled)
        } else if late {
            Err(Halt::OutOfTime)
        } else {
            Ok(())
        }
    }
}
