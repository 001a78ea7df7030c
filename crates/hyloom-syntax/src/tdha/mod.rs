//! The `.tdha` notation, which says everything that the automaton can.
//!
//! Items get their ids in the order of the text, and the writer keeps that order, so a model that
//! is written and read again gives the same run from the same seed.

mod action;
mod read;
mod syntax;
mod write;

pub use action::write as write_action;
pub use read::read;
pub use write::write;

/// The component of the transitions that stand in none, and the mode of a component that declares
/// none. A net lowers to just these.
pub const DEFAULT_COMPONENT: &str = "net";
pub const DEFAULT_MODE: &str = "running";
