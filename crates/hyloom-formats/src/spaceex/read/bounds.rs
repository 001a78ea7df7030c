//! The value that linear constraints suggest for one unknown.

use hyloom_ir::{BinaryOp, Comparison, Expr, NaryOp, UnaryOp};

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
        self.exact.or(centre).map(folded)
    }
}

fn folded(expr: Expr) -> Expr {
    expr.evaluate(&mut |_| None).map_or(expr, Expr::Number)
}

/// The constraint as `unknown RELATION bound`.
pub fn solve(constraint: &Expr, unknown: &Expr) -> Option<(Comparison, Expr)> {
    let Expr::Compare(relation, left, right) = constraint else { return None };
    let ((a, b), (c, d)) = (linear(left, unknown)?, linear(right, unknown)?);
    let slope = folded(a - c);
    match slope.as_number() {
        Some(0.0) => None,
        Some(below) if below < 0.0 => Some((relation.mirrored(), folded((b - d) / -slope))),
        None if *relation != Comparison::Equal => None,
        _ => Some((*relation, folded((d - b) / slope))),
    }
}

/// The `a` and `b` of `a·unknown + b`.
fn linear(expr: &Expr, unknown: &Expr) -> Option<(Expr, Expr)> {
    let mentions = |expr: &Expr| expr.any(|node| node == unknown);
    let scaled = |(a, b): (Expr, Expr), scale: &dyn Fn(Expr) -> Expr| {
        (scale(a), if b.is_zero() { b } else { scale(b) })
    };
    match expr {
        _ if expr == unknown => Some((Expr::ONE, Expr::ZERO)),
        _ if !mentions(expr) => Some((Expr::ZERO, expr.clone())),
        Expr::Unary(UnaryOp::Negate, operand) => {
            Some(scaled(linear(operand, unknown)?, &|term| -term))
        }
        Expr::Binary(BinaryOp::Divide, above, below) if !mentions(below) => {
            Some(scaled(linear(above, unknown)?, &|term| term / (**below).clone()))
        }
        Expr::Nary(NaryOp::Sum, terms) => {
            terms.iter().try_fold((Expr::ZERO, Expr::ZERO), |(a, b), term| {
                linear(term, unknown).map(|(c, d)| (a + c, b + d))
            })
        }
        Expr::Nary(NaryOp::Product, factors) => {
            let (with, without): (Vec<_>, Vec<_>) =
                factors.iter().partition(|factor| mentions(factor));
            let [factor] = with[..] else { return None };
            let rest = Expr::nary(NaryOp::Product, without.into_iter().cloned());
            Some(scaled(linear(factor, unknown)?, &|term| rest.clone() * term))
        }
        _ => None,
    }
}
