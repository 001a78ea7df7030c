//! The reachability graph of a discrete model.

mod codes;
mod search;
mod store;

use std::fmt;

use hyloom_ir::keyword::{CONTINUOUS, PRIORITIES};
use hyloom_ir::{Diagnostic, Validated};

use crate::limits::STATE_BYTES;
use crate::places::{Place, places};
use crate::reach::Witness;
use crate::untimed::{Forgotten, plan};
pub(crate) use search::Search;

/// How far a search may go.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    pub max_states: usize,
    /// Asked now and then, with the number of states found. False stops the search.
    pub keep_going: &'a dyn Fn(usize) -> bool,
}

impl Effort<'_> {
    pub fn up_to(max_states: usize) -> Self {
        Self { max_states, keep_going: &|_| true }
    }
}

/// The limit at which a search stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    States(usize),
    Memory,
    /// This variable went past the whole numbers that are exact.
    Count(String),
    Interrupted,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::States(count) => write!(f, "the limit of {count} states"),
            Self::Memory => {
                write!(f, "the limit of {} MiB of memory for states", STATE_BYTES >> 20)
            }
            Self::Interrupted => write!(f, "an interruption"),
            Self::Count(name) => write!(f, "the limit of 2^53 on the value of `{name}`"),
        }
    }
}

/// What a search found. If it stopped early, each figure is a lower bound.
#[derive(Clone, Debug)]
pub struct StateSpace {
    pub states: usize,
    /// Pairs of a state and a jump that can fire in it.
    pub edges: u64,
    pub deadlocks: Deadlock,
    /// The greatest value of each variable and mode.
    pub greatest: Vec<(String, f64)>,
    /// The greatest sum of them in one state.
    pub greatest_total: f64,
    /// The jumps that fire in no state found.
    pub unfired: Vec<String>,
    pub stop: Option<Stop>,
    /// If it stopped: the places that were still growing, the highest first.
    pub growing: Vec<String>,
    /// Whether some condition on the time was taken to hold.
    pub assumes_time: bool,
}

/// The states in which nothing can fire.
#[derive(Clone, Debug, Default)]
pub struct Deadlock {
    pub count: usize,
    /// A shortest path to one of them.
    pub nearest: Option<Witness>,
}

/// Lists the states of a model without flows. With `priorities`, an enabled immediate jump holds
/// back the timed ones and those of lower priority.
pub fn state_space(
    model: &Validated,
    effort: Effort,
    priorities: bool,
) -> Result<StateSpace, Diagnostic> {
    let forgotten = Forgotten::new(model);
    check_discrete(model, &forgotten, priorities)?;
    let plan = plan(forgotten.discrete_part()?, Vec::new());
    let places = places(model);
    let shown: Vec<usize> = (0..places.len()).filter(|&at| places[at].shown).collect();
    let mut search = Search::new(&plan, effort);
    search.priorities = priorities;
    let (mut deadlocks, mut greatest_total, mut highest_rise) = (Deadlock::default(), 0.0, -1.0);
    let mut growth = Growth::default();
    while let Some(state) = search.visit() {
        growth.watch(state, &search);
        if search.rise > highest_rise {
            highest_rise = search.rise;
            greatest_total = shown.iter().fold(0.0, |total, &at| total + search.marking[at]);
        }
        if search.expand()? == 0 {
            deadlocks.count += 1;
            deadlocks.nearest.get_or_insert_with(|| {
                Witness::of_jumps(model, &search.path_to(state), &search.marking)
            });
        }
    }
    let unfired = model.transitions.entries().filter(|(id, _)| !search.fired[*id]);
    Ok(StateSpace {
        states: search.states(),
        edges: search.edges,
        deadlocks,
        greatest: shown.iter().map(|&at| (places[at].name.clone(), search.greatest[at])).collect(),
        greatest_total,
        unfired: unfired.map(|(_, transition)| transition.name.clone()).collect(),
        growing: growth.growing(&search, &places),
        stop: search.stop,
        assumes_time: model.transitions.iter().any(|transition| {
            forgotten.is_read_by(&transition.guard)
                || transition.rate().is_some_and(|rate| forgotten.is_read_by(rate))
        }),
    })
}

fn check_discrete(
    model: &Validated,
    forgotten: &Forgotten,
    priorities: bool,
) -> Result<(), Diagnostic> {
    crate::untimed::check_searchable(model)?;
    if let Some(flow) = model.transitions.iter().find(|transition| transition.is_flow()) {
        let message = format!("`{}` is a flow, so the model's states cannot be listed", flow.name);
        let hint = match flow.rate() {
            Some(_) => format!("make the flows jumps with `{}`", CONTINUOUS.with_text("none")),
            None => "ask about the states of a first-order net with `reach`".into(),
        };
        return Err(Diagnostic::error(flow.span, message).with_hint(hint));
    }
    if let Some((_, variable)) = model.variables.entries().find(|(id, _)| forgotten.variables[*id])
    {
        let message = format!(
            "`{}` is updated from the time or a random draw, so the model's states cannot be listed",
            variable.name
        );
        let hint = "give each outcome a transition of its own";
        return Err(Diagnostic::error(variable.span, message).with_hint(hint));
    }
    // To treat such a jump as always ready would hide the states that are reached while it is not.
    let by_the_clock = model.transitions.iter().find(|transition| {
        transition.jump().is_some_and(|jump| {
            let parts = [&transition.guard, &jump.weight, &jump.priority];
            jump.trigger == hyloom_ir::Trigger::Immediate
                && parts.iter().any(|part| forgotten.is_read_by(part))
        })
    });
    match by_the_clock.filter(|_| priorities) {
        Some(jump) => Err(Diagnostic::error(
            jump.span,
            format!("`{}` reads the time, so it is not known when it goes first", jump.name),
        )
        .with_hint(format!("leave out `{PRIORITIES}`"))),
        None => Ok(()),
    }
}

/// The greatest markings when the number of states last passed each of two powers of two. Their
/// difference shows which places are still growing.
#[derive(Default)]
pub(crate) struct Growth([Vec<f64>; 2]);

impl Growth {
    pub fn watch(&mut self, state: u32, search: &Search) {
        if state.is_power_of_two() {
            self.0.swap(0, 1);
            self.0[1].clone_from(&search.greatest);
        }
    }

    /// Empty if the search was complete.
    pub fn growing(&self, search: &Search, places: &[Place]) -> Vec<String> {
        let grew = |&at: &usize| {
            let before = self.0[0][at];
            places[at].domain.high == f64::INFINITY && search.greatest[at] > before.max(1.0)
        };
        let mut grown: Vec<usize> =
            (0..self.0[0].len()).filter(|_| search.stop.is_some()).filter(grew).collect();
        grown.sort_by(|&a, &b| search.greatest[b].total_cmp(&search.greatest[a]));
        grown.into_iter().map(|at| places[at].name.clone()).collect()
    }
}
