//! How much a search may spend: counted work, or else time.

use std::time::{Duration, Instant};

/// Without a time limit, a search gets this much work, which is about nanoseconds of CPU time.
const WORK: f64 = 12e9;
/// Or that of this many runs, if the model is slow.
const RUNS: f64 = 1500.0;
/// What it costs to set up a candidate, and a run, besides what the engine counts.
const CANDIDATE_WORK: f64 = 3e5;
const RUN_WORK: f64 = 500.0;

pub(super) struct Budget {
    time: Option<(Instant, Duration)>,
    allowed: f64,
    work: f64,
    /// The share of the whole that earlier searches took. All other shares are of the rest.
    past: f64,
}

impl Budget {
    pub fn new(time: Option<Duration>) -> Self {
        Self { time: time.map(|time| (Instant::now(), time)), allowed: WORK, work: 0.0, past: 0.0 }
    }

    /// Makes room for a model whose runs take this much work each.
    pub fn fit(&mut self, run: f64) {
        self.allowed = WORK.max(RUNS * run);
    }

    /// The work of a job, given what the engine counts for each of its runs.
    pub fn job(runs: u64, run: f64) -> f64 {
        CANDIDATE_WORK + runs as f64 * Self::run(run)
    }

    /// The work of one more run.
    pub fn run(run: f64) -> f64 {
        RUN_WORK + run
    }

    pub fn charge(&mut self, work: f64) {
        self.work += work;
    }

    /// Makes what is left the budget of another search. Some must be left.
    pub fn renew(&mut self) {
        self.past = self.spent_of_whole().min(0.99);
    }

    /// The share that is spent.
    pub fn spent(&self) -> f64 {
        (self.spent_of_whole() - self.past) / (1.0 - self.past)
    }

    fn spent_of_whole(&self) -> f64 {
        match self.time {
            Some((start, time)) => start.elapsed().div_duration_f64(time),
            None => self.work / self.allowed,
        }
    }

    /// The work that can be done before this share is spent.
    pub fn left(&self, share: f64) -> f64 {
        // The pace is a guess until a twentieth of a second has shown it.
        let whole = self.time.map_or(self.allowed, |(start, time)| {
            (self.work + 5e7) / (start.elapsed().as_secs_f64() + 0.05) * time.as_secs_f64()
        });
        (share - self.spent()).max(0.0) * (1.0 - self.past) * whole
    }

    /// When this share of the time is over.
    pub fn deadline(&self, share: f64) -> Option<Instant> {
        self.time.map(|(start, time)| start + time.mul_f64(self.past + share * (1.0 - self.past)))
    }
}
