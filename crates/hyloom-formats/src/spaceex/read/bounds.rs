//! Solves linear constraints for the bounds of one unknown, and picks the centre.

use hyloom_ir::analysis::LinearForm;
use hyloom_ir::{Comparison, Expr, NaryOp};

/// What constraints say about one unknown.
#[derive(Default)]
pub struct Bounds {
    exact: Option<Expr>,
    low: Vec<Expr>,
    high: Vec<Expr>,
}

impl Bounds {
    /// Takes in a comparison, if it is linear in `unknown`.
    pub fn add(&mut self, constraint: &Expr, unknown: &Expr) -> bool {
        let Some((relation, bound)) = solve(constraint, unknown) else { return false };
        match relation {
            Comparison::Equal => self.exact = self.exact.take().or(Some(bound)),
            Comparison::Less | Comparison::LessOrEqual => self.high.push(bound),
            Comparison::Greater | Comparison::GreaterOrEqual => self.low.push(bound),
            Comparison::NotEqual => return false,
        }
        true
    }

    pub fn is_exact(&self) -> bool {
        self.exact.is_some() || (self.is_closed() && self.low == self.high)
    }

    pub fn is_closed(&self) -> bool {
        self.exact.is_some() || !(self.low.is_empty() || self.high.is_empty())
    }

    /// The middle of the range, or its only end.
    pub fn centre(self) -> Option<Expr> {
        let end = |op, bounds: Vec<Expr>| (!bounds.is_empty()).then(|| Expr::nary(op, bounds));
        let centre = match (end(NaryOp::Max, self.low), end(NaryOp::Min, self.high)) {
            (Some(low), Some(high)) => Some((low + high) / 2.0.into()),
            (low, high) => low.or(high),
        };
        self.exact.or(centre).map(Expr::folded)
    }
}

/// The constraint as `unknown RELATION bound`.
pub fn solve(constraint: &Expr, unknown: &Expr) -> Option<(Comparison, Expr)> {
    let Expr::Compare(relation, left, right) = constraint else { return None };
    let ((a, b), (c, d)) = (linear(left, unknown)?, linear(right, unknown)?);
    let slope = (a - c).folded();
    match slope.as_number() {
        Some(0.0) => None,
        Some(below) if below < 0.0 => Some((relation.mirrored(), ((b - d) / -slope).folded())),
        None if *relation != Comparison::Equal => None,
        _ => Some((*relation, ((d - b) / slope).folded())),
    }
}

/// The `a` and `b` of `a·unknown + b`.
fn linear(expr: &Expr, unknown: &Expr) -> Option<(Expr, Expr)> {
    let form = LinearForm::of(expr, |node| node == unknown)?;
    Some((form.coefficient(unknown), form.constant()))
}
