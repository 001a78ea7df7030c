//! What a model holds, as plain records.

use hyloom_ir::{self as ir, Interval, Kind, Speed, Trigger, Validated};
use hyloom_syntax::Printer;

use crate::words::word_enum;

/// A named number, which [`crate::Model::set`] can change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constant {
    /// Its full name, such as `press.rate` or `k[2]`.
    pub name: String,
    /// Its value under the model's settings.
    pub value: f64,
    /// Whether it shapes the model, as a loop's bound does. To set it reads the model again.
    pub structural: bool,
}

/// A part of the state, whose initial value [`crate::Model::set`] can change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its full name.
    pub name: String,
    /// Its value at time 0, before anything fires.
    pub initial: f64,
    /// Whether it holds whole numbers alone, as a net's place does.
    pub whole: bool,
    /// The least value that it may have, or minus infinity.
    pub lower: f64,
    /// The greatest, such as a place's capacity, or infinity.
    pub upper: f64,
}

/// A flow or a jump.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transition {
    /// Its full name.
    pub name: String,
    /// How it acts under the model's partition.
    pub kind: TransitionKind,
}

word_enum! {
    /// How a [`Transition`] acts. It displays as its name in lower case, such as `first-order`.
    TransitionKind {
        /// It flows at a rate.
        Continuous = "continuous",
        /// It flows at a speed that a policy picks from a range.
        FirstOrder = "first-order",
        /// It fires as soon as it is enabled.
        Immediate = "immediate",
        /// It fires at random, with its rate as the hazard.
        Stochastic = "stochastic",
        /// It fires once it has been enabled for some time.
        Delayed = "delayed",
        /// It fires at given times.
        Scheduled = "scheduled",
    }
}

/// A number that is computed from each run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measure {
    /// Its full name.
    pub name: String,
    /// What it computes, in Hyloom's notation.
    pub expression: String,
}

impl TransitionKind {
    pub(crate) fn of(transition: &ir::Transition) -> Self {
        match &transition.kind {
            Kind::Flow(Speed::Rate(_)) => Self::Continuous,
            Kind::Flow(Speed::Range(..)) => Self::FirstOrder,
            Kind::Jump(jump) => match jump.trigger {
                Trigger::Immediate => Self::Immediate,
                Trigger::Stochastic(_) => Self::Stochastic,
                Trigger::Delay { .. } => Self::Delayed,
                Trigger::Schedule { .. } => Self::Scheduled,
            },
        }
    }
}

pub(crate) fn constants(model: &Validated) -> Vec<Constant> {
    let records = model.constants.entries().map(|(id, constant)| Constant {
        name: constant.name.clone(),
        value: model.constant(id),
        structural: constant.structural,
    });
    records.collect()
}

pub(crate) fn variables(model: &Validated) -> Vec<Variable> {
    let is_shown = |variable: &ir::Variable| variable.owner.is_none() && !variable.hidden;
    let shown = model.variables.entries().filter(|(_, variable)| is_shown(variable));
    let records = shown.map(|(id, variable)| {
        let (name, whole) = (variable.name.clone(), variable.whole);
        let Interval { low: lower, high: upper } = model.domain(id);
        Variable { name, initial: model.initial(id), whole, lower, upper }
    });
    records.collect()
}

pub(crate) fn transitions(model: &Validated) -> Vec<Transition> {
    let records = model.transitions.iter().map(|transition| Transition {
        name: transition.name.clone(),
        kind: TransitionKind::of(transition),
    });
    records.collect()
}

pub(crate) fn measures(model: &Validated) -> Vec<Measure> {
    let printer = Printer::new(model, &[]);
    let records = model.measures.iter().map(|measure| Measure {
        name: measure.name.clone(),
        expression: printer.expr(&measure.value),
    });
    records.collect()
}
