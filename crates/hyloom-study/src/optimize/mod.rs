//! The search for the constants and the policy with the best mean of a measure.
//!
//! Candidates share their random numbers and are compared run by run, in races that drop the poor
//! ones early. A small space is raced whole. A large one is screened, and then a pattern search
//! with response surfaces starts from its best points. The winner's figures come from fresh runs,
//! since the runs that chose it overstate its merit. If they refute it, the search starts again with
//! more runs.
//!
//! The optimiser crates take one number for each point. Racing needs each run's value, to compare
//! candidates run by run and to give the close ones more.

mod candidates;
mod conclusion;
mod confirmation;
mod constraints;
mod least_squares;
mod observations;
mod pattern;
mod policies;
mod projection;
mod race;
mod rare;
mod requirement;
mod scoreboard;
mod search;
mod space;
mod surface;

use std::sync::Arc;
use std::time::Duration;

use hyloom_ir::{Diagnostic, Validated};

pub use policies::Policy;
pub use requirement::{Relation, Requirement};
pub use space::Domain;

use crate::racing::{Budget, CostModel, Sampler};
use crate::{Estimate, Fault, Halt, Job, Setting, Study, Task};
use candidates::Candidates;
use confirmation::{FreshRuns, confirm, is_refuted};
use search::Search;

/// A search tries about this many candidates at most.
pub const CANDIDATES: usize = 20_000;

/// The work that a search without a time limit may spend, unless its model is slow: about twelve
/// seconds of one core.
const WORK: f64 = 12e9;
/// The work after which a run is given up, until the pilot has shown what a run takes.
const FIRST_MAX_WORK: f64 = 4e8;
const COSTS: CostModel = CostModel {
    per_candidate: 0.0,
    // This stands for the fits and comparisons of the search as well.
    per_round: 3e5,
    per_run: 500.0,
    per_row: 0.0,
    // Endless runs must not use up what the other candidates need.
    given_up_share: 0.1,
};

/// A candidate is known by its ensemble.
type Id = crate::racing::EnsembleId;

/// What to search, and for what.
#[derive(Clone, Debug)]
pub struct Question {
    /// The horizon, the warmup and the tolerances.
    pub task: Task,
    pub measure: String,
    pub maximize: bool,
    /// The varied names, and the domain of each.
    pub names: Vec<String>,
    pub domains: Vec<Domain>,
    /// Whether to search the policies of a first-order net.
    pub policies: bool,
    pub requirements: Vec<Requirement>,
    pub seed: u64,
    /// The number of fresh runs, if not what the budget allows.
    pub runs: Option<u64>,
    /// Without it the search stops by counted work, so the seed alone decides the result.
    pub budget: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    /// One for each varied name.
    pub values: Vec<f64>,
    pub policy: Policy,
}

/// A candidate and its figures.
#[derive(Clone, Debug)]
pub struct Entry {
    pub point: Point,
    pub setting: Setting,
    pub measures: Vec<(String, Estimate)>,
    pub runs: u64,
    /// Whether every run is the same.
    pub exact: bool,
    /// Whether its runs had no part in the search.
    pub fresh: bool,
    /// Whether its means meet the requirements, and whether noise cannot account for that.
    pub meets: bool,
    pub surely_meets: bool,
    pub met_in_search: bool,
}

impl Entry {
    /// Whether it met the requirements in the runs that are shown, or at least in the search.
    pub fn is_acceptable(&self) -> bool {
        self.meets || self.met_in_search
    }
}

/// A candidate that is no valid model, or one of whose runs failed.
#[derive(Clone, Debug)]
pub struct Dropped {
    pub point: Point,
    pub fault: Fault,
    /// Whether the run was stopped for taking too much work or time.
    pub was_given_up: bool,
}

/// A reason to doubt the best candidate. A number is the index of a varied name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caveat {
    /// It did worse in its fresh runs than noise explains, and no budget was left to go on.
    Refuted,
    /// The objective varied in too few of its runs to judge it by.
    BarelyVaried,
    /// It has the values that the model was written with, and not every other point was tried.
    Unmoved,
    /// No other values that were tried met the requirements, and not all were tried.
    OnlyFeasible,
    /// Its results were the same for every value of this name that was tried with it.
    NoEffect(usize),
    /// Its value of this name is at an end of the range.
    OnEdge(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every point was tried.
    Exhausted,
    /// No better point could be told apart near the best.
    Settled,
    /// The budget ended while the search still made progress.
    CutShort,
    Interrupted,
}

#[derive(Clone, Debug)]
pub struct Optimum {
    /// The nearest to the requirements if none meets them. None if no candidate had a sound run.
    pub best: Option<Entry>,
    /// The model as it was given, or why it has no figures.
    pub written: Option<Entry>,
    pub written_fault: Option<Fault>,
    /// By how much the best is better than that, over the fresh runs.
    pub gain: Option<Estimate>,
    /// A selection, in order of merit.
    pub others: Vec<Entry>,
    pub dropped: Vec<Dropped>,
    pub tried: usize,
    pub random: bool,
    /// Whether chance cannot touch the objective.
    pub is_objective_fixed: bool,
    pub ending: Ending,
    pub fresh_seed: u64,
    pub caveats: Vec<Caveat>,
    /// From the runs of the best and of the model as given.
    pub warnings: Vec<Diagnostic>,
}

impl Question {
    /// The factor that makes more of the objective better.
    fn sign(&self) -> f64 {
        if self.maximize { 1.0 } else { -1.0 }
    }

    fn allows(&self, values: &[f64]) -> bool {
        self.domains.iter().zip(values).all(|(domain, &value)| domain.contains(value))
    }

    /// The greatest difference in position along any name.
    fn distance(&self, a: &Point, b: &Point) -> f64 {
        let pairs = self.domains.iter().zip(a.values.iter().zip(&b.values));
        pairs
            .map(|(domain, (&a, &b))| (domain.position(a) - domain.position(b)).abs())
            .fold(0.0, f64::max)
    }
}

/// Why a search gave nothing.
#[derive(Debug)]
pub enum Failure {
    Model(Vec<Diagnostic>),
    Halt(Halt),
}

pub fn optimize(study: &mut Study, question: &Question) -> Result<Optimum, Failure> {
    let model = study.model(&Setting::default()).map_err(Failure::Model)?;
    let mut search = Search::new(candidates(study, question, model.clone()), &model);
    let mut searched = search.run();
    // Fresh runs share no seed with the search, nor with earlier fresh runs that refuted a winner.
    let mut fresh_seed = question.seed;
    let (fresh, confirmed) = loop {
        search.ensure_best();
        fresh_seed = fresh_seed.wrapping_add(1);
        let (fresh, confirmed) = match searched {
            Ok(()) | Err(Halt::OutOfTime) => confirm(&mut search, fresh_seed),
            Err(_) => (FreshRuns::default(), Ok(())),
        };
        if !(confirmed.is_ok() && is_refuted(&search, fresh) && search.restart()) {
            break (fresh, confirmed);
        }
        searched = search.search();
    };
    search.ensure_best();
    let ending = match (searched, confirmed) {
        (Err(halt @ Halt::Executor(_)), _) | (_, Err(halt @ Halt::Executor(_))) => {
            return Err(Failure::Halt(halt));
        }
        (Err(halt), _) if search.best.is_none() => return Err(Failure::Halt(halt)),
        (Err(Halt::Cancelled), _) | (_, Err(Halt::Cancelled)) => Ending::Interrupted,
        (Err(Halt::OutOfTime), _) => Ending::CutShort,
        _ if search.is_cut_short => Ending::CutShort,
        _ if search.is_exhaustive => Ending::Exhausted,
        _ => Ending::Settled,
    };
    Ok(conclusion::conclude(&search, fresh, fresh_seed, ending))
}

fn candidates<'a, 's>(
    study: &'a mut Study<'s>,
    question: &'a Question,
    model: Arc<Validated>,
) -> Candidates<'a, 's> {
    // Under a time limit, a first run may take about 3% of it.
    let timely = question.budget.map_or(f64::INFINITY, |limit| limit.as_secs_f64() * 3e7 + 1.0);
    let sampler = Sampler::new(study, Budget::new(WORK, question.budget), COSTS);
    Candidates::new(sampler, question, model, FIRST_MAX_WORK.min(timely) as u64)
}

/// Whether a name takes only whole values between these ends: a run with a fraction fails where one
/// with the nearest whole number does not.
pub fn needs_whole(
    study: &mut Study,
    task: &Task,
    name: &str,
    low: f64,
    high: f64,
) -> Result<bool, Halt> {
    /// Enough for a run to fail on a fraction, and yet quick.
    const PROBE_WORK: u64 = 20_000_000;
    let (first, last) = (low.ceil(), high.floor());
    let probes = [first.midpoint(last).floor(), first, last - 1.0];
    for whole in probes.into_iter().filter(|_| first < last) {
        let job = |value: f64| {
            let setting = Setting { values: vec![(name.into(), value)], ..Setting::default() };
            Job::new(Task { setting, max_work: Some(PROBE_WORK), ..task.clone() }, 0, 0..2)
        };
        let summaries = study
            .run(&[job(whole), job(whole + 0.371_3), job(whole + 1.0)])
            .map_err(|halted| halted.reason)?;
        let fails = |at: usize| summaries[at].fault.is_some() && !summaries[at].was_given_up();
        if !fails(1) || !fails(0) && !fails(2) {
            return Ok(fails(1));
        }
    }
    Ok(false)
}
