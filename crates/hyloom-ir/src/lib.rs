//! Internal to Hyloom, with no stable interface: the transition-driven hybrid automaton that
//! every formalism lowers to.
//!
//! [`Automaton`] says what a model means. [`Automaton::validate`] turns one into a [`Validated`],
//! the only thing that the engine, the passes and the writers accept.

mod action;
pub mod analysis;
mod automaton;
mod diagnostic;
mod evaluate;
mod expr;
mod flatten;
mod freeze;
mod fresh;
mod id;
mod increment;
mod inline;
pub mod json;
pub mod keyword;
pub mod limits;
mod operator;
mod product;
mod renumber;
pub mod rounding;
mod selection;
mod steps;
mod table;
mod transition;
mod validate;
mod watched;

pub use action::{Action, ActionKind, Target};
pub use analysis::Interval;
pub use automaton::{
    Array, Automaton, Component, Constant, Definition, Measure, Mode, Queue, Template, Update,
    Variable,
};
pub use diagnostic::{Diagnostic, Severity, Source, Sources, Span, suggest};
pub use expr::{Expr, Statistic};
pub use flatten::{Count, ExplicitSize, FLAT_MODES, FLAT_TRANSITIONS};
pub use freeze::Frozen;
pub use fresh::FreshNames;
pub use id::{
    ArrayId, ComponentId, ConstantId, DefinitionId, Id, Items, MeasureId, ModeId, QueueId, TableId,
    TransitionId, VariableId,
};
pub use inline::INLINED_INSTANCES;
pub use operator::{BinaryOp, Comparison, Distribution, NaryOp, UnaryOp};
pub use product::{Factor, product};
pub use renumber::Renumbering;
pub use selection::{Constraint, Objective, Policy, Selection, Sense};
pub use table::Table;
pub use transition::{Arc, Assignment, Jump, Kind, Law, Speed, Transition, Trigger};
pub use validate::{Derived, Input, Validated, Valuation, Variation};
pub use watched::watched;
