//! The comparisons of what moves.

use hyloom_ir::{Span, TableId};

use crate::graph::{Program, Reg, Value};

/// Where two expressions, of which the left one moves, are equal.
pub struct Surface {
    pub left: Reg,
    pub right: Reg,
    /// Evaluates both.
    pub gap: Program,
    /// The first two derivatives of `left - right` with respect to time.
    pub slope: Value,
    pub curvature: Value,
    /// One of the constants in [`crate::side`].
    pub side: Reg,
    /// 1 while the state is on the surface, even if it counts as having left it.
    pub touching: Reg,
    /// The gap that was left when the state reached the surface, which counts as none.
    pub slack: Reg,
    /// If a flow reads it.
    pub shares: Option<Shares>,
    pub cell: Option<Cell>,
    /// Its place among the moving variables, if the left side is one and the right side is still.
    pub variable: Option<usize>,
    pub is_linear: bool,
    /// Whether its gap changes at a constant rate between events.
    pub is_straight: bool,
    /// Whether it depends on the time and on nothing else that moves.
    pub is_timed: bool,
    /// Whether a guard needs its heading.
    pub is_strict: bool,
    /// The template's jumps that read it, if it reads a local.
    pub jumps: Vec<u32>,
    pub span: Span,
}

/// The shares of `left > right` and of `left >= right`, which differ only at rest on the surface.
#[derive(Clone, Copy)]
pub struct Shares {
    pub above: Reg,
    pub reached: Reg,
    /// False for the edge of a domain that no flow's own condition names.
    pub is_written: bool,
}

/// A function in pieces. Its surface's right side is the knot nearest to the argument.
#[derive(Clone, Copy)]
pub struct Cell {
    pub knots: Knots,
    /// The pieces on the two sides of that knot.
    pub below: Reg,
    pub above: Reg,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Knots {
    Integers,
    Table(TableId),
    History(u32),
}
