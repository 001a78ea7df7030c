//! What a run reports.

use hyloom_ir::{Diagnostic, Transition, TransitionId, VariableId};
use serde::{Deserialize, Serialize};

use crate::Strategy;

/// The cell of a column whose definition is absent: a NaN that arithmetic never makes.
pub const ABSENT: f64 = f64::from_bits(0x7ff8_0000_00ab_5e27);

pub fn is_absent(value: f64) -> bool {
    value.to_bits() == ABSENT.to_bits()
}

/// Receives a run as it goes. `()` ignores it.
pub trait Observer {
    /// The columns at the `index`th of the options' times.
    fn row(&mut self, _index: usize, _values: &[f64]) {}

    /// Whether to call [`Observer::event`], which slows a run but does not change it.
    fn wants_events(&self) -> bool {
        false
    }

    fn event(&mut self, _event: &Event) {}

    /// Asked every few thousand events or steps. False cancels the run.
    fn keep_going(&mut self, _time: f64) -> bool {
        true
    }
}

impl Observer for () {}

/// A jump or a macro-event, and the state just after it.
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    pub time: f64,
    pub cause: Cause,
    /// The request's columns.
    pub values: &'a [f64],
    /// The speeds of the ranged flows, in the order of declaration.
    pub speeds: &'a [f64],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    Start,
    Jump(TransitionId),
    /// A variable reached its lower bound.
    Empty(VariableId),
    /// A variable reached its upper bound.
    Full(VariableId),
    /// The speeds changed for another reason: a condition on the time, or a plan's next period.
    Speeds,
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// Why a run did not reach its end.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{}", diagnostic.message)]
pub struct Failure {
    pub kind: FailureKind,
    pub time: f64,
    /// Its message gives the time.
    pub diagnostic: Box<Diagnostic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FailureKind {
    /// The model cannot go on: Zeno, no admissible speeds, not a number.
    Model,
    /// The options' timeout or their limit on work.
    Timeout,
    /// The observer's wish. The run can go on from where it stands.
    Cancelled,
}

/// The work that a run took.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    /// Jumps fired and boundaries reached.
    pub events: u64,
    /// Numerical steps, rejected ones included.
    pub steps: u64,
    /// Evaluations of the derivatives.
    pub evaluations: u64,
    /// Programs solved. A memo outlives a run, so this alone depends on the runs before.
    pub lp_solves: u64,
    /// An estimate of the cost that is the same on any machine, in about nanoseconds.
    pub work: u64,
    /// The methods that were used.
    pub strategy: Strategy,
}

impl Default for Counts {
    fn default() -> Self {
        Self {
            events: 0,
            steps: 0,
            evaluations: 0,
            lp_solves: 0,
            work: 0,
            strategy: Strategy::NONE,
        }
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.events += other.events;
        self.steps += other.steps;
        self.evaluations += other.evaluations;
        self.lp_solves += other.lp_solves;
        self.work += other.work;
        self.strategy |= other.strategy;
    }
}

/// A number to ten digits, for a message.
pub(crate) fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// The error for a rate that is not a finite number.
pub(crate) fn bad_rate(transition: &Transition, rate: f64) -> Diagnostic {
    let (problem, hint) = if rate.is_nan() {
        ("not a number", "look for 0 / 0, or the root or logarithm of a negative number")
    } else {
        ("infinite", "look for a division by zero, or something that grows without bound")
    };
    let message = format!("the rate of `{}` is {problem}", transition.name);
    Diagnostic::error(transition.span, message).with_hint(hint)
}
