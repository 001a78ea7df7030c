//! Lexicographic linear programs, and the ways to solve them. Nothing here knows about nets.
//!
//! Every tolerance is relative to the terms that a number was added up from, so no answer depends
//! on the units.

mod bits;
mod blocks;
mod cells;
mod chain;
mod conflict;
mod extremes;
mod general;
mod layout;
mod marks;
mod memo;
mod program;
mod simplex;

pub use blocks::{Solver, Trouble};
pub use conflict::{Condition, conflict};
pub use extremes::extremes;
pub use general::optimum;
pub use layout::Layout;
pub use marks::Marks;
pub use program::{Outcome, Program, Total};
pub use simplex::{CELLS, Tableau};
