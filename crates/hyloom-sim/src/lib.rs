//! Internal to Hyloom, with no stable interface: compiles the automaton and runs one trajectory.
//!
//! A [`Plan`] is a model compiled for a [`Request`], shared between threads. A [`Run`] is one
//! thread's state, which it reuses from one trajectory to the next.

mod outcome;
mod pending;
mod request;

pub use outcome::{ABSENT, Cause, Counts, Event, Failure, FailureKind, Observer, is_absent};
pub use pending::{Plan, Rule, Run};
pub use request::Request;
