//! The operations of the expression graph.

use hyloom_ir::rounding::{near, whole};
use hyloom_ir::{BinaryOp, Comparison, NaryOp, UnaryOp};

/// An operation on up to three registers, `a`, `b` and `c`. A truth is a share from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Op {
    /// A constant, or a register that the engine writes.
    Leaf,
    Add,
    Sub,
    Mul,
    Div,
    /// `a * b + c`, rounded twice. Only programs have it, as they do the next four.
    MulAdd,
    /// `a * b * c`.
    MulMul,
    /// `a + b + c`.
    AddAdd,
    /// `c / (a + b)`.
    OverSum,
    /// `c` if `a > b`, else zero.
    IfAbove,
    /// `a - b`, but zero if they differ by rounding alone.
    Net,
    /// `a * b`, but zero if either is, even when the other is infinite.
    Scale,
    Min,
    Max,
    And,
    Or,
    Not,
    /// `b` for the share `a`, and `c` for the rest. A branch with no share is ignored.
    Blend,
    /// `a`, or `b` if `a` is zero.
    Either,
    /// `a > b`, exactly.
    Above,
    /// `a`, or zero if it is below zero by less than `b`.
    Forgive,
    /// Whether `a` is a whole number from 0 to `b - 1`.
    Within,
    /// `a` if it is a whole number no larger in size than `b`, and else not a number.
    Whole,
    /// -1, 0 or 1 by the sign of a finite `a`, and else `a`.
    Class,
    /// `b`, which has a meaning only if `a` holds. Otherwise it is this fault.
    Require(u32),
    /// A latched variable: its expression `b` while time passes, which `a` tells, and else `c`.
    Follow,
    Unary(UnaryOp),
    Binary(BinaryOp),
    Compare(Comparison),
    /// One that looks beyond the registers.
    Read(Read),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Read {
    /// The `a`th register of a list.
    Pick(u32),
    /// The `a`th item of a queue, whose size is `b`.
    Item(u32),
    /// The segment of a table that holds `a`.
    Segment(u32),
    /// The line of a table's segment `a`, at `b`.
    Line(u32),
    LineSlope(u32),
    /// The era of a history that holds the time `a`. It depends on `b`, the source.
    Era(u32),
    /// A history's era `a`, at the time `b`.
    Recall(u32),
    RecallSlope(u32),
    /// How many of a history's recorded pieces have begun by the time `a`.
    Piece(u32),
}

impl Op {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Op::Add => a + b,
            Op::Sub => a - b,
            Op::Mul => a * b,
            Op::Div => a / b,
            Op::MulAdd => a * b + c,
            Op::MulMul => a * b * c,
            Op::AddAdd => a + b + c,
            Op::OverSum => c / (a + b),
            Op::IfAbove if a > b => c,
            Op::IfAbove => 0.0,
            Op::Net if near(a, b) && a.is_finite() => 0.0,
            Op::Net => a - b,
            Op::Scale if a == 0.0 || b == 0.0 => 0.0,
            Op::Scale => a * b,
            Op::Min | Op::And => NaryOp::Min.apply(a, b),
            Op::Max | Op::Or => NaryOp::Max.apply(a, b),
            Op::Not => 1.0 - a,
            Op::Blend | Op::Follow if a == 1.0 => b,
            Op::Blend | Op::Follow if a == 0.0 => c,
            Op::Blend | Op::Follow => a * b + (1.0 - a) * c,
            Op::Either if a == 0.0 => b,
            Op::Above => f64::from(a > b),
            Op::Forgive if a < 0.0 && a > -b => 0.0,
            Op::Either | Op::Forgive => a,
            Op::Within => f64::from(whole(a).is_some_and(|at| 0.0 <= at && at < b)),
            Op::Whole => whole(a).filter(|whole| whole.abs() <= b).unwrap_or(f64::NAN),
            Op::Class if a.is_finite() && a != 0.0 => a.signum(),
            Op::Class => a,
            Op::Require(_) if a != 0.0 => b,
            Op::Unary(op) => op.apply(a),
            Op::Binary(op) => op.apply(a, b),
            Op::Compare(op) => f64::from(op.holds(a, b)),
            Op::Require(_) | Op::Leaf | Op::Read(_) => f64::NAN,
        }
    }
}
