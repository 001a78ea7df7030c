//! Internal to Hyloom, with no stable interface: compiles the automaton and runs one trajectory.
//!
//! Three values say what is run, and a [`Plan`] holds one of each:
//!
//! - Its code is a model compiled for a [`Request`]. It serves any values of the constants that
//!   pass its few assumptions.
//! - Its parameters are those values.
//! - [`Options`] are the horizon, the tolerances and the like.
//!
//! A [`Run`] follows a plan. All that it changes is a [`State`], which is plain data.

mod code;
mod compile;
mod continuous;
mod cost;
mod discrete;
mod graph;
pub mod limits;
mod machine;
mod options;
mod outcome;
mod plan;
mod quartic;
mod random;
mod recorder;
mod root;
mod run;
mod scratch;
mod strategy;

use code::Code;
pub use options::{Options, Request};
pub use outcome::{ABSENT, Cause, Counts, Event, Failure, FailureKind, Observer, is_absent};
pub use plan::{CodeCache, Plan};
pub use run::{Pause, Rule, Run, Saved, State, Stepper};
pub use strategy::{Method, Strategy};
