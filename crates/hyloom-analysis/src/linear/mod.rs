//! Linear algebra in exact rational numbers.
//!
//! A floating-point solver's "infeasible" is only probably true, so whatever backs a `no` is worked
//! out here.

mod condition;
mod form;
mod linearize;
mod simplex;
mod whole;

pub use condition::{Atom, Condition, Relation};
pub use form::{Form, Rational, common_measure, float, integer, rational};
pub use linearize::Linearizer;
pub use simplex::solve;
pub use whole::has_whole_solution;
