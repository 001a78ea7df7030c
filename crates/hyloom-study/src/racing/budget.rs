//! How much a search may spend, and what its runs cost.
//!
//! Both are in the engine's counted work, of which a unit is about a nanosecond. Counted work is
//! the same on every machine, so a seed decides the result unless the user gives a time limit.

use std::time::{Duration, Instant};

/// The work of a search that the engine does not count.
#[derive(Clone, Copy, Debug)]
pub struct CostModel {
    /// For each new candidate.
    pub per_candidate: f64,
    /// For each round in which a candidate gets runs.
    pub per_round: f64,
    pub per_run: f64,
    /// For each output row of a run.
    pub per_row: f64,
    /// The share of its work that is charged to a candidate with a run that was given up.
    pub given_up_share: f64,
}

pub struct Budget {
    started: Instant,
    /// If there is one, it replaces `allowed_work`.
    time_limit: Option<Duration>,
    allowed_work: f64,
    spent_work: f64,
    /// The share of the whole that was spent before [`Budget::restart`]. All other shares are of
    /// the remainder.
    written_off: f64,
}

impl Budget {
    pub fn new(allowed_work: f64, time_limit: Option<Duration>) -> Self {
        Self {
            started: Instant::now(),
            time_limit,
            allowed_work,
            spent_work: 0.0,
            written_off: 0.0,
        }
    }

    pub fn allow_at_least(&mut self, work: f64) {
        self.allowed_work = self.allowed_work.max(work);
    }

    pub(super) fn charge(&mut self, work: f64) {
        self.spent_work += work;
    }

    /// Makes what is left the budget of another search.
    pub fn restart(&mut self) {
        self.written_off = self.spent_share_of_whole().min(0.99);
    }

    /// The whole budget as work. A time limit is converted at the pace so far.
    pub fn total_work(&self) -> f64 {
        /// The pace starts at a unit of work in a nanosecond, with the weight of this many seconds.
        const PRIOR_SECONDS: f64 = 0.1;
        let Some(limit) = self.time_limit else { return self.allowed_work };
        let seconds = self.started.elapsed().as_secs_f64() + PRIOR_SECONDS;
        (self.spent_work + PRIOR_SECONDS * 1e9) / seconds * limit.as_secs_f64()
    }

    pub fn spent_work(&self) -> f64 {
        self.spent_work
    }

    pub fn spent_share(&self) -> f64 {
        (self.spent_share_of_whole() - self.written_off) / (1.0 - self.written_off)
    }

    fn spent_share_of_whole(&self) -> f64 {
        match self.time_limit {
            Some(limit) => self.started.elapsed().div_duration_f64(limit),
            None => self.spent_work / self.allowed_work,
        }
    }

    /// The work that can be done before this share is spent.
    pub fn work_until(&self, share: f64) -> f64 {
        (share - self.spent_share()).max(0.0) * (1.0 - self.written_off) * self.total_work()
    }

    /// When this share of the time limit is over.
    pub(super) fn deadline(&self, share: f64) -> Option<Instant> {
        let share = self.written_off + share * (1.0 - self.written_off);
        let wait = Duration::try_from_secs_f64(self.time_limit?.as_secs_f64() * share).ok()?;
        self.started.checked_add(wait)
    }
}
