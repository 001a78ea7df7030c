//! Internal to Hyloom, with no stable interface: generalized hybrid Petri nets (Herajy and Heiner
//! 2010, 2015) and first-order ones (Dotoli, Fanti, Giua and Seatzu 2008).
//!
//! [`read()`] takes both notations, `.ghpn` and `.fohpn`. [`Net`] is a net as other tools' files and
//! the drawings see it, and [`raise()`] makes one of any automaton.

mod conditions;
mod modes;
mod net;
mod raise;
mod read;
mod write;

pub use net::{Firing, Net, Place, TestArc, TestKind, Transition};
pub use raise::raise;
pub use read::read;
pub use write::{write_first_order, write_generalized};
