//! Internal to Hyloom, with no stable interface: the κ lattice and the partition pass.
//!
//! A [`Kappa`] says which transitions of a model are flows. Its [`Lattice`] classifies the
//! transitions, orders the κ vectors and rewrites the model for any of them, or for a κ that
//! changes during the run. [`mean_clocks`] then takes the randomness out of the remaining jumps.
//! Definitions are numbered as in Bortolussi and Policriti's paper on sCCP.
//!
//! These passes only append variables, definitions and transitions, so their ids stay valid.

mod bounds;
mod choice;
mod classify;
mod clocks;
mod conserved;
mod dynamic;
mod kappa;
mod lattice;
mod monomials;
mod notes;
mod partition;
mod quotient;
mod reversible;
mod types;

pub use choice::{Choice, ChoiceError, matches, nested, spell};
pub use classify::{Class, Verdict};
pub use clocks::mean_clocks;
pub use dynamic::Thresholds;
pub use kappa::Kappa;
pub use lattice::Lattice;
pub use partition::Partitioned;
