//! The search for the fastest partition whose error is within a tolerance.
//!
//! A pilot counts each transition's firings and picks the reference ensemble. Partitions then
//! join a race, those that leave the fewest jumps first. The ones that could be the answer get more
//! runs until their error is known to lie on one side of the tolerance.

mod conclusion;
mod distance;
mod pilot;
mod proposals;
mod race;

use std::time::Duration;

use hyloom_ir::Validated;
use hyloom_lattice::{Kappa, Lattice};

pub use distance::{Distance, Moment};

use crate::racing::{Budget, CostModel, Ensemble, Sampler};
use crate::{Fault, Halt, Keep, Study, Task};

/// The work that a search without a time budget may spend: about two minutes of one core.
pub const WORK: u64 = 36_000_000_000;

/// A lattice of at most this many movable transitions is searched whole.
pub const WHOLE_LATTICE: usize = 6;

#[derive(Clone, Debug)]
pub struct Options {
    /// The horizon, the output times, the observed columns and the integrator's tolerances.
    pub task: Task,
    /// The names of the observed columns.
    pub columns: Vec<String>,
    pub tolerance: f64,
    pub seed: u64,
    /// Replaces [`WORK`].
    pub budget: Option<Duration>,
}

impl Options {
    /// The observed columns under a partition, whose runs are given up past `max_work`.
    fn task_under(&self, flag: &str, max_work: f64) -> Task {
        let keep = Keep { cells: true, sd_errors: true, firings: true, ..Keep::default() };
        let mut task = Task { keep, max_work: Some(max_work as u64), ..self.task.clone() };
        task.setting.continuous = Some(vec![flag.to_owned()]);
        task
    }

    fn costs(&self, model: &Validated) -> CostModel {
        /// The work of compiling a transition, reporting a row, and tallying one of its cells.
        const TRANSITION_WORK: f64 = 30_000.0;
        const ROW_WORK: f64 = 30.0;
        const CELL_WORK: f64 = 6.0;
        CostModel {
            per_candidate: TRANSITION_WORK * model.transitions.len() as f64,
            per_round: 0.0,
            per_run: 0.0,
            per_row: ROW_WORK + CELL_WORK * self.columns.len() as f64,
            given_up_share: 1.0,
        }
    }
}

/// The partition of an ensemble whose task is from [`Options::task_under`].
fn flag_of(ensemble: &Ensemble) -> &str {
    ensemble.task.setting.continuous.iter().flatten().next().map_or("none", String::as_str)
}

#[derive(Clone, Debug)]
pub struct Exploration {
    /// The best first, then the others from the fastest down.
    pub candidates: Vec<Candidate>,
    /// The `--continuous` of the ensemble that errors are measured from, and its runs.
    pub reference: (String, u64),
    /// Each transition that the best partition leaves discrete, and why.
    pub discrete: Vec<(String, String)>,
    /// Warnings about how far the answer can be trusted.
    pub caveats: Vec<String>,
    /// Why the search was cut short, if it was.
    pub halt: Option<Halt>,
}

#[derive(Clone, Debug)]
pub struct Candidate {
    pub kappa: Kappa,
    /// The value of `--continuous` that selects it.
    pub flag: String,
    /// None if it had too few runs to tell.
    pub distance: Option<Distance>,
    /// The counted work of an exact run over that of its own. None if it was not run.
    pub speedup: Option<f64>,
    /// The same by CPU time, which differs from one search to the next.
    pub timed_speedup: Option<f64>,
    pub runs: u64,
    pub verdict: Verdict,
    /// Whether no other candidate is both faster and closer.
    pub on_front: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The whole interval of its error is within the tolerance.
    Within,
    /// The whole interval is beyond it.
    Beyond,
    /// The interval holds the tolerance.
    Unsettled,
    /// It cannot beat the best in speed, so its error was not settled.
    Slower,
    /// One of its runs failed.
    Failed,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Within => "within",
            Verdict::Beyond => "beyond",
            Verdict::Unsettled => "unsettled",
            Verdict::Slower => "slower",
            Verdict::Failed => "failed",
        }
    }
}

#[derive(Debug)]
pub enum Failure {
    /// Exact simulation fails, so there is nothing to compare with.
    Exact(Fault),
    /// The executor broke down.
    Executor(String),
}

/// Searches the lattice of `model`, which is the study's model before any partition.
pub fn explore(
    study: &mut Study,
    model: &Validated,
    options: &Options,
) -> Result<Exploration, Failure> {
    let lattice = Lattice::new(model);
    let budget = Budget::new(WORK as f64, options.budget);
    let mut sampler = Sampler::new(study, budget, options.costs(model));
    sampler.set_deadline(1.0);
    let pilot = pilot::run(&mut sampler, options, model, &lattice)?;
    let mut race = race::PartitionRace::new(sampler, options, &lattice, pilot);
    race.search();
    conclusion::conclude(&race, model)
}
