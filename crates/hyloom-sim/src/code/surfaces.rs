//! Switching surfaces: where a comparison of something that moves changes its truth.

use hyloom_ir::{Span, TableId};

use crate::graph::{Program, Reg, Value};

/// Where `left`, which moves, equals `right`. Their difference is the surface's *event function*.
pub struct Surface {
    pub left: Reg,
    pub right: Reg,
    /// Evaluates both.
    pub program: Program,
    /// The first two derivatives of the event function with respect to time.
    pub slope: Value,
    pub curvature: Value,
    pub contact: Contact,
    /// If a flow reads it.
    pub shares: Option<Shares>,
    pub pieces: Option<Pieces>,
    /// Its position among the moving variables, if `left` is one and `right` does not move.
    pub variable: Option<usize>,
    pub traits: Traits,
    /// The template's jumps that read it, if it reads a local.
    pub jumps: Vec<u32>,
    pub span: Span,
}

/// The registers that remember where the state is with respect to a surface.
#[derive(Clone, Copy)]
pub struct Contact {
    /// One of the constants in [`side`].
    pub side: Reg,
    /// 1 while the state is on the surface, even if it counts as having left it.
    pub touching: Reg,
    /// What was left of the event function when the state arrived, which counts as zero.
    pub slack: Reg,
}

pub mod side {
    pub const BELOW: f64 = -1.0;
    /// On the surface, and being carried below it.
    pub const FALLING: f64 = -0.5;
    /// On it, at rest or sliding, or with a heading that nothing has needed yet.
    pub const ON: f64 = 0.0;
    pub const RISING: f64 = 0.5;
    pub const ABOVE: f64 = 1.0;
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// Whether the event function is linear in the time and the moving variables.
    pub is_linear: bool,
    /// Whether it changes at a constant rate between events, so that its zero has a closed form.
    pub is_straight: bool,
    /// Whether it depends on the time and on nothing else that moves.
    pub is_timed: bool,
    /// Whether a guard compares strictly, and so needs the heading of a state that is on it.
    pub is_strict: bool,
    /// Whether a jump or a measure waits for it, so that to touch it is as much as to cross it.
    pub is_awaited: bool,
}

/// Filippov's weights: how far `left > right` and `left >= right` count as true, from 0 to 1. They
/// differ only while the state rests on the surface.
#[derive(Clone, Copy)]
pub struct Shares {
    pub above: Reg,
    pub reached: Reg,
    /// False for the edge of a domain that no flow's own condition names.
    pub is_written: bool,
    /// The same for any two surfaces of which one's share can move the state across the other.
    pub group: u32,
}

/// A function in pieces, such as `floor`. Its surface's right side is the knot that is nearest to
/// the argument.
#[derive(Clone, Copy)]
pub struct Pieces {
    pub knots: Knots,
    /// The numbers of the pieces on the two sides of that knot.
    pub below: Reg,
    pub above: Reg,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Knots {
    Integers,
    Table(TableId),
    /// The times at which the source of a `delay` jumped.
    History(u32),
}
