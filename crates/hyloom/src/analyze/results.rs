//! What `analyze` finds, as typed values.

use std::fmt;

use hyloom_analysis::{self as analysis, Class, Structure};
use hyloom_ir::ExplicitSize;

use crate::words::word_enum;
use crate::{Diagnostics, Witness};

/// What holds for the untimed model, and so for every run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// Which kinds of transition it has.
    pub model_class: ModelClass,
    /// The number of its components.
    pub components: usize,
    /// The modes of their explicit product. The count is a float, since it may be astronomical.
    pub modes: f64,
    /// The jumps of that product.
    pub jumps: f64,
    /// The flows of that product.
    pub flows: f64,
    /// The transitions that are proved never to fire. There may be more, unless the state space is
    /// complete.
    pub dead: Vec<String>,
    /// The minimal sums of places that never change.
    pub place_invariants: Invariants,
    /// The minimal sums of firings or flow amounts that change nothing.
    pub transition_invariants: Invariants,
    /// Variables, each with a value that it never exceeds. Others may be bounded too.
    pub bounds: Vec<(String, f64)>,
    /// The reachability graph, if [`crate::AnalyzeOptions::states`] asked for it.
    pub state_space: Option<StateSpace>,
    /// The limits that were reached, and what was assumed.
    pub notes: Diagnostics,
    /// The three counts again, with all their digits.
    pub(super) size: ExplicitSize,
}

word_enum! {
    /// A model's class, by its kinds of transition. It displays as in the table of `analyze`.
    ModelClass {
        /// No transitions.
        Static = "static",
        /// Stochastic jumps alone.
        Stochastic = "stochastic",
        /// Stochastic and immediate jumps.
        GeneralizedStochastic = "generalized-stochastic",
        /// Any other mix of jumps, and no flows.
        Discrete = "discrete",
        /// Flows with a rate alone.
        Continuous = "continuous",
        /// First-order, with flows that are always on and only add fluid.
        SingleRate = "single-rate",
        /// Jumps, and flows with a range of speeds.
        FirstOrder = "first-order",
        /// Flows with a rate, and something else.
        Hybrid = "hybrid",
    }
}

/// The minimal invariants of one kind.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Invariants {
    /// Those that were found.
    pub found: Vec<Invariant>,
    /// False if the search stopped at its limit, so that there may be more.
    pub complete: bool,
}

/// A weighted sum of places or of transitions. It displays exactly, as in `a + 2 * b = 4`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Invariant {
    /// Each name with its weight, a positive whole number that is rounded only above 2^53.
    pub weights: Vec<(String, f64)>,
    /// The value that a sum of places keeps.
    pub total: Option<f64>,
    text: String,
}

/// The size of a reachability graph. Unless it is complete, each figure is a lower bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateSpace {
    /// False if the search stopped at a limit.
    pub complete: bool,
    /// The number of reachable states.
    pub states: u64,
    /// The number of pairs of a state and a transition that can fire in it.
    pub edges: u64,
    /// The number of states in which nothing can fire.
    pub deadlocks: u64,
    /// A shortest path to one of them.
    pub deadlock_path: Option<Witness>,
    /// The greatest value of each variable and mode.
    pub greatest: Vec<(String, f64)>,
    /// The greatest sum of them in one state.
    pub greatest_total: f64,
    /// If the search stopped: the places whose greatest marking was still rising.
    pub growing: Vec<String>,
}

impl Analysis {
    pub(super) fn new(
        structure: Structure,
        size: ExplicitSize,
        space: Option<analysis::StateSpace>,
        notes: Diagnostics,
    ) -> Self {
        Self {
            model_class: ModelClass::new(structure.class),
            components: size.components,
            modes: nearest_float(size.modes),
            jumps: nearest_float(size.jumps),
            flows: nearest_float(size.flows),
            dead: structure.dead,
            place_invariants: Invariants::new(&structure.place_invariants),
            transition_invariants: Invariants::new(&structure.transition_invariants),
            bounds: structure.bounds.into_iter().filter(|(_, bound)| bound.is_finite()).collect(),
            state_space: space.map(StateSpace::new),
            notes,
            size,
        }
    }
}

impl ModelClass {
    fn new(class: Class) -> Self {
        match class {
            Class::Static => Self::Static,
            Class::Stochastic => Self::Stochastic,
            Class::GeneralizedStochastic => Self::GeneralizedStochastic,
            Class::Discrete => Self::Discrete,
            Class::Continuous => Self::Continuous,
            Class::SingleRate => Self::SingleRate,
            Class::FirstOrder => Self::FirstOrder,
            Class::Hybrid => Self::Hybrid,
        }
    }
}

impl Invariants {
    fn new(invariants: &analysis::Invariants) -> Self {
        let found = invariants.found.iter().map(|invariant| {
            let terms = invariant.terms.iter();
            Invariant {
                weights: terms
                    .map(|(name, weight)| (name.clone(), nearest_float(weight)))
                    .collect(),
                total: invariant.total,
                text: invariant.to_string(),
            }
        });
        Self { found: found.collect(), complete: invariants.complete }
    }
}

impl fmt::Display for Invariant {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl StateSpace {
    fn new(space: analysis::StateSpace) -> Self {
        Self {
            complete: space.stop.is_none(),
            states: space.states as u64,
            edges: space.edges,
            deadlocks: space.deadlocks.count as u64,
            deadlock_path: space.deadlocks.nearest.map(Witness),
            greatest: space.greatest,
            greatest_total: space.greatest_total,
            growing: space.growing,
        }
    }
}

/// A whole number of any size, read from its digits.
fn nearest_float(number: impl fmt::Display) -> f64 {
    number.to_string().parse().unwrap_or(f64::NAN)
}
