//! The runs of one candidate.

use std::sync::Arc;

use crate::{Fault, Summary, Task};

pub struct Ensemble {
    pub task: Arc<Task>,
    /// Ensembles with one seed have common random numbers.
    pub seed: u64,
    pub summary: Summary,
    /// The work of one run that the engine does not count.
    pub(super) run_overhead: f64,
}

impl Ensemble {
    pub fn runs(&self) -> u64 {
        self.summary.runs
    }

    /// Whether its runs differ. It is false until a run has started.
    pub fn is_random(&self) -> bool {
        self.summary.random
    }

    /// Whether it has a run, and every other would be the same.
    pub fn is_exact(&self) -> bool {
        self.runs() > 0 && !self.is_random()
    }

    /// Whether it has this many runs, or one that stands for all.
    pub fn has(&self, runs: u64) -> bool {
        self.runs() >= runs || self.is_exact()
    }

    /// Whether more runs would tell more.
    pub fn can_grow(&self) -> bool {
        self.summary.fault.is_none() && !self.is_exact()
    }

    /// The further runs that it needs in order to have this many.
    pub fn lacking(&self, runs: u64) -> u64 {
        if self.can_grow() { runs.saturating_sub(self.runs()) } else { 0 }
    }

    /// Whether it has runs, and none has failed.
    pub fn is_sound(&self) -> bool {
        self.summary.fault.is_none() && self.runs() > 0
    }

    /// Whether a run was stopped for taking too much work or time.
    pub fn was_given_up(&self) -> bool {
        self.summary.was_given_up()
    }

    /// Why the model is invalid or a run could not go on, unless it was merely given up.
    pub fn failure(&self) -> Option<&Fault> {
        self.summary.fault.as_ref().filter(|_| !self.was_given_up())
    }

    /// The mean work of a run. It is a lower bound if a run was given up.
    pub fn work_per_run(&self) -> f64 {
        self.summary.counts.work as f64 / self.attempts() + self.run_overhead
    }

    pub fn seconds_per_run(&self) -> f64 {
        self.summary.seconds / self.attempts()
    }

    fn attempts(&self) -> f64 {
        (self.runs() + u64::from(self.summary.fault.is_some())).max(1) as f64
    }
}
