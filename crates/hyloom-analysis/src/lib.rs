//! Internal to Hyloom, with no stable interface: invariants, state spaces and reachability.
//!
//! Everything here is about the *untimed* model: an enabled jump may fire at any moment or wait,
//! and speeds are any admissible ones. Every run of the timed model is a run of the untimed one, so
//! what cannot happen here cannot happen in a simulation.

mod graph;
pub mod limits;
mod linear;
mod places;
mod reach;
mod structure;
mod untimed;

pub use graph::{Deadlock, Effort, StateSpace, Stop, state_space};
pub use reach::{Step, Verdict, Witness, reach};
pub use structure::{Class, Invariant, Invariants, Structure, structure};
