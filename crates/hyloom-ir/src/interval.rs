//! Bounds on the values that an expression can take.

use serde::{Deserialize, Serialize};

use crate::{BinaryOp, Comparison, Expr, NaryOp, UnaryOp};

/// A closed range of numbers, whose ends may be infinite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    const TRUTH: Self = Self { low: 0.0, high: 1.0 };
    const POSITIVE: Self = Self { low: 0.0, high: f64::INFINITY };

    /// An end that is not a number is taken as unbounded.
    pub fn new(low: f64, high: f64) -> Self {
        Self { low: low.max(f64::NEG_INFINITY), high: high.min(f64::INFINITY) }
    }

    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn as_point(self) -> Option<f64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// Whether it is surely true or surely false, as a condition.
    fn truth(self) -> Option<bool> {
        if self.as_point() == Some(0.0) {
            Some(false)
        } else {
            (!self.contains(0.0)).then_some(true)
        }
    }

    fn from_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::TRUTH, |holds| Self::point(f64::from(holds)))
    }

    /// The hull of a function that is monotonic in each operand.
    fn corners(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        let at = |a, b| Self::point(f(a, b));
        let (low, high) = (self.low, self.high);
        at(low, other.low)
            .hull(at(low, other.high))
            .hull(at(high, other.low))
            .hull(at(high, other.high))
    }

    fn times(self, other: Self) -> Self {
        // An infinite end is never reached, so zero times it is zero.
        self.corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
    }

    fn magnitude(self) -> Self {
        let (a, b) = (self.low.abs(), self.high.abs());
        Self::new(if self.contains(0.0) { 0.0 } else { a.min(b) }, a.max(b))
    }

    fn unary(self, op: UnaryOp) -> Self {
        use UnaryOp::*;
        match op {
            _ if self.low == self.high => Self::point(op.apply(self.low)),
            Negate => Self::new(-self.high, -self.low),
            Not => Self::from_truth(self.truth().map(|holds| !holds)),
            Abs => self.magnitude(),
            Sqrt => Self::new(self.low.max(0.0).sqrt(), self.high.sqrt()),
            Sign | Floor | Ceil | Round | Exp | Ln | Log10 | Log2 | Asin | Atan | Sinh | Tanh
            | Asinh | Acosh | Atanh => Self::new(op.apply(self.low), op.apply(self.high)),
            Sin | Cos => Self::new(-1.0, 1.0),
            Acos | Cosh => Self::POSITIVE,
            Factorial if self.low >= 0.0 => Self::POSITIVE,
            Tan | Factorial => Self::ALL,
        }
    }

    fn binary(self, op: BinaryOp, other: Self) -> Self {
        let even = other.as_point().is_some_and(|n| n % 2.0 == 0.0);
        match op {
            _ if self.low == self.high && other.low == other.high => {
                Self::point(op.apply(self.low, other.low))
            }
            BinaryOp::Divide if !other.contains(0.0) => {
                self.times(Self::new(1.0 / other.high, 1.0 / other.low))
            }
            BinaryOp::Divide if self.low >= 0.0 && other.low >= 0.0 => Self::POSITIVE,
            BinaryOp::Modulo if other.low >= 0.0 => Self::new(0.0, other.high),
            BinaryOp::Power if self.low >= 0.0 || even => {
                self.magnitude().corners(other, f64::powf)
            }
            _ => Self::ALL,
        }
    }

    fn nary(self, op: NaryOp, other: Self) -> Self {
        let truths = [self.truth(), other.truth()];
        match op {
            NaryOp::Product => self.times(other),
            NaryOp::Sum | NaryOp::Min | NaryOp::Max => {
                Self::new(op.apply(self.low, other.low), op.apply(self.high, other.high))
            }
            NaryOp::And if truths.contains(&Some(false)) => Self::point(0.0),
            NaryOp::Or if truths.contains(&Some(true)) => Self::point(1.0),
            NaryOp::And | NaryOp::Or => Self::from_truth(truths[0].and(truths[1])),
        }
    }

    fn compare(self, op: Comparison, other: Self) -> Self {
        let ends = [op.holds(self.low, other.high), op.holds(self.high, other.low)];
        let sure = match op {
            Comparison::Equal | Comparison::NotEqual => {
                let apart = |a: f64, b| Comparison::Less.holds(a, b);
                let points = self.as_point().and(other.as_point()).is_some();
                points || apart(self.high, other.low) || apart(other.high, self.low)
            }
            _ => ends[0] == ends[1],
        };
        Self::from_truth(sure.then_some(ends[0]))
    }
}

impl Expr {
    /// An interval that holds every value of the expression, given one for each node that is not
    /// arithmetic.
    pub fn range(&self, other: &mut dyn FnMut(&Expr) -> Interval) -> Interval {
        match self {
            Expr::Number(value) => Interval::point(*value),
            Expr::Unary(op, a) => a.range(other).unary(*op),
            Expr::Binary(op, a, b) => a.range(other).binary(*op, b.range(other)),
            Expr::Compare(op, a, b) => a.range(other).compare(*op, b.range(other)),
            Expr::Nary(op, operands) => {
                let start = Interval::point(op.identity());
                operands.iter().fold(start, |so_far, next| so_far.nary(*op, next.range(other)))
            }
            Expr::If(condition, then, otherwise) => match condition.range(other).truth() {
                Some(true) => then.range(other),
                Some(false) => otherwise.range(other),
                None => then.range(other).hull(otherwise.range(other)),
            },
            _ => other(self),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range_over_time(expr: Expr, low: f64, high: f64) -> (f64, f64) {
        let range = expr.range(&mut |_| Interval::new(low, high));
        (range.low, range.high)
    }

    #[test]
    fn a_saturating_rate_vanishes_at_zero_but_a_ratio_may_not() {
        let t = || Expr::Time;
        assert_eq!(range_over_time(t() / (t() + 2.0.into()), 0.0, 0.0), (0.0, 0.0));
        assert_eq!(range_over_time(t() / t(), 0.0, 0.0), (f64::NEG_INFINITY, f64::INFINITY));
        assert_eq!(range_over_time(t().pow(2.0.into()), -3.0, 2.0), (0.0, 9.0));
        assert_eq!(
            range_over_time(t().compare(Comparison::Greater, Expr::ZERO), 0.0, 1.0),
            (0.0, 1.0)
        );
    }
}
