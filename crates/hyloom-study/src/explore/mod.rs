//! The search for the fastest partition whose error is within a tolerance.
//!
//! A pilot counts each transition's firings and picks the reference ensemble. Partitions are then
//! tried in the order of the events that they leave, and those that could be the answer get more
//! runs until their error is known to lie on one side of the tolerance.

mod conclusion;
mod distance;
mod pilot;
mod proposals;
mod race;
mod runner;

use std::time::Duration;

use hyloom_ir::Validated;
use hyloom_lattice::{Kappa, Lattice};

pub use distance::{Distance, Moment};

use crate::{Fault, Halt, Study, Task};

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

#[derive(Clone, Debug)]
pub struct Exploration {
    /// The best first, then the others from the fastest down.
    pub candidates: Vec<Candidate>,
    /// The `--continuous` of the ensemble that errors are measured from, and its runs.
    pub reference: (String, u64),
    /// Each transition that the best partition leaves discrete, and why.
    pub discrete: Vec<(String, String)>,
    /// Whatever qualifies the answer.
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
    let mut runner = runner::Runner::new(study, options, model.transitions.len());
    let pilot = pilot::run(&mut runner, model, &lattice)?;
    let mut race = race::Race::new(runner, &lattice, pilot);
    race.run();
    conclusion::conclude(race, model)
}
