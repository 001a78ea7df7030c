//! What can be known about an expression without running the model.
//!
//! | Question | Answer |
//! |---|---|
//! | Which values can it take? | [`Ranges`], by the arithmetic of [`Interval`] |
//! | Is it always a whole number? | [`Fractions`] and [`Expr::is_whole`](crate::Expr::is_whole) |
//! | Is it linear in some unknowns? | [`LinearForm`], or another [`LinearBuilder`] |
//! | What is its derivative? | [`Expr::derivative`](crate::Expr::derivative), or another [`TermBuilder`] |
//! | How would a person write it? | [`simplify()`] |
//!
//! The engine, the lattice, the structural analyses and the writers all ask here, so that none
//! refuses what another proves safe. Each answer may say "unknown", but must never be wrong.

mod derivative;
mod interval;
mod linear;
mod ranges;
mod settable;
mod simplify;
#[cfg(test)]
mod tests;
mod wholeness;

pub use derivative::{TermBuilder, binary_partials, unary_partial};
pub use interval::Interval;
pub use linear::{LinearBuilder, LinearForm};
pub use ranges::{RangeTable, Ranges, Sign};
pub use simplify::{simplify, simplify_all};
pub use wholeness::Fractions;
