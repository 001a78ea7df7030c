//! The search for the constants and the policy with the best mean of a measure.
//!
//! Candidates share their random numbers and are compared run by run, in races that drop the poor
//! ones early. A small space is raced whole. A large one is screened, and then climbed by a pattern
//! search with response surfaces, whose runs double as its steps shrink. The winner's figures come
//! from fresh runs, since those that chose it flatter it. If they refute it, the search starts again
//! with more runs.
//!
//! The optimiser crates take one number for each point. Racing needs each run's value, to compare
//! candidates run by run and to give the close ones more.

mod budget;
mod conclusion;
mod field;
mod policies;
mod race;
mod rare;
mod search;
mod space;
mod surface;

use std::time::Duration;

use hyloom_ir::{Diagnostic, Expr};

pub use policies::Policy;
pub use space::Domain;

use crate::{Estimate, Fault, Halt, Job, Setting, Study, Task};
use field::Field;
use search::Search;

/// A search tries about this many candidates at most.
pub const CANDIDATES: usize = 20_000;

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

/// That the mean of one expression is at least that of another. They read the model's measures and
/// constants.
#[derive(Clone, Debug)]
pub struct Requirement {
    pub text: String,
    pub greater: Expr,
    pub lesser: Expr,
    pub strict: bool,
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

/// A candidate that is no valid model, or one of whose runs failed.
#[derive(Clone, Debug)]
pub struct Dropped {
    pub point: Point,
    pub fault: Fault,
    /// Whether the run was given up.
    pub endless: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every point was tried.
    Exhausted,
    /// No better point could be told apart near the best.
    Settled,
    /// The budget ended while the search still made headway.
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
    pub ending: Ending,
    pub fresh_seed: u64,
    /// Whether the best did worse in its fresh runs than noise explains, with no budget to go on.
    pub refuted: bool,
    /// Whether the objective varied in too few runs of the best to judge it by.
    pub thin: bool,
    /// From the runs of the best and of the model as given.
    pub warnings: Vec<Diagnostic>,
}

impl Question {
    fn allows(&self, values: &[f64]) -> bool {
        self.domains.iter().zip(values).all(|(domain, &value)| domain.contains(value))
    }

    /// The greatest difference in position along any name.
    fn distance(&self, a: &Point, b: &Point) -> f64 {
        let pairs = self.domains.iter().zip(a.values.iter().zip(&b.values));
        pairs.map(|(it, (&a, &b))| (it.position(a) - it.position(b)).abs()).fold(0.0, f64::max)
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
    let mut search = Search::new(Field::new(study, question, model));
    let mut searched = search.run();
    let (fresh, confirmed) = loop {
        search.settle();
        let (fresh, confirmed) = match searched {
            Ok(()) | Err(Halt::OutOfTime) => search.confirm(),
            Err(_) => (Vec::new(), Ok(())),
        };
        if !(confirmed.is_ok() && search.is_refuted(&fresh) && search.reopen()) {
            break (fresh, confirmed);
        }
        searched = search.search();
    };
    search.settle();
    let ending = match (searched, confirmed) {
        (Err(halt @ Halt::Executor(_)), _) | (_, Err(halt @ Halt::Executor(_))) => {
            return Err(Failure::Halt(halt));
        }
        (Err(halt), _) if search.best.is_none() => return Err(Failure::Halt(halt)),
        (Err(Halt::Cancelled), _) | (_, Err(Halt::Cancelled)) => Ending::Interrupted,
        (Err(Halt::OutOfTime), _) => Ending::CutShort,
        _ if search.cut_short => Ending::CutShort,
        _ if search.exhaustive => Ending::Exhausted,
        _ => Ending::Settled,
    };
    Ok(search.conclude(&fresh, ending))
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
    /// Enough for a run to stumble over a fraction, and little time.
    const WORK: u64 = 20_000_000;
    let (first, last) = (low.ceil(), high.floor());
    let probes = [first.midpoint(last).floor(), first, last - 1.0];
    for whole in probes.into_iter().filter(|_| first < last) {
        let job = |value: f64| {
            let setting = Setting { values: vec![(name.into(), value)], ..Setting::default() };
            Job::new(Task { setting, max_work: Some(WORK), ..task.clone() }, 0, 0..2)
        };
        let summaries = study
            .run(&[job(whole), job(whole + 0.371_3), job(whole + 1.0)])
            .map_err(|it| it.reason)?;
        let fails = |at: usize| summaries[at].fault.is_some() && !field::is_endless(&summaries[at]);
        if !fails(1) || !fails(0) && !fails(2) {
            return Ok(fails(1));
        }
    }
    Ok(false)
}
