//! Internal to Hyloom, with no stable interface: compiles the automaton and runs one trajectory.
//!
//! A [`Plan`] is a model compiled for a [`Request`], shared between threads. A [`Run`] is one
//! thread's state, which it reuses from one trajectory to the next.

mod compile;
mod derivatives;
mod dormand_prince;
mod draw;
mod graph;
mod history;
mod lanes;
pub mod limits;
mod machine;
mod outcome;
mod plan;
mod quartic;
mod request;
mod root;
mod run;
mod side;
mod sum_tree;
mod urn;

pub use outcome::{ABSENT, Cause, Counts, Event, Failure, FailureKind, Observer, is_absent};
pub use plan::Plan;
pub use request::Request;
pub use run::{Rule, Run};
