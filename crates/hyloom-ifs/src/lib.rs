//! Internal to Hyloom, with no stable interface: chooses the instantaneous firing speeds of ranged
//! flows by linear programming.
//!
//! A [`Selector`] states a model's admissible speeds and its policy as one program. The engine
//! tells a [`Session`] what changes, and asks it for the speeds at each macro-event.

mod explain;
mod linear;
mod lookahead;
mod lp;
mod policy;
mod rivals;
mod selector;
mod sensitivity;
mod session;
mod unfold;

use hyloom_ir::{Expr, Kind, Speed, Transition};

pub use lookahead::{Period, Planner, Step};
pub use policy::Goal;
pub use selector::Selector;
pub use sensitivity::Sensitivity;
pub use session::{Edge, Session};
pub use unfold::{MACRO_STATES, unfold};

/// The ends of a ranged flow's speed.
fn range(transition: &Transition) -> Option<(&Expr, &Expr)> {
    match &transition.kind {
        Kind::Flow(Speed::Range(low, high)) => Some((low, high)),
        _ => None,
    }
}
