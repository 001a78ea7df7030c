//! Internal to Hyloom, with no stable interface: generalized and first-order hybrid Petri nets.
//!
//! [`read`] takes both notations, `.ghpn` and `.fohpn`. [`Net`] is a net as other tools' files and
//! the drawings see it.

mod net;
mod read;

pub use net::{Firing, Net, Place, TestArc, TestKind, Transition};
pub use read::read;
