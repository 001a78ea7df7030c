//! Interval arithmetic (Moore, *Interval Analysis*, 1966).
//!
//! An operation's result holds every value that the operation takes on operands from the given
//! intervals, apart from NaN. Ends are rounded to nearest, as evaluation is, and not outward.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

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
    pub const NOT_NEGATIVE: Self = Self { low: 0.0, high: f64::INFINITY };
    /// The values of a condition that may or may not hold.
    pub const TRUTH: Self = Self { low: 0.0, high: 1.0 };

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

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// None if the two have no value in common.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let common = Self::new(self.low.max(other.low), self.high.min(other.high));
        (common.low <= common.high).then_some(common)
    }

    /// Whether it is surely true or surely false, as a condition.
    pub fn truth(self) -> Option<bool> {
        if self.as_point() == Some(0.0) {
            Some(false)
        } else {
            (!self.contains(0.0)).then_some(true)
        }
    }

    fn from_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::TRUTH, |holds| Self::point(f64::from(holds)))
    }

    pub fn unary(self, op: UnaryOp) -> Self {
        use UnaryOp::*;
        let at_ends = |part: Self| part.at_ends(|x| op.apply(x));
        let within = |low, high| self.intersection(Self { low, high }).map_or(Self::ALL, at_ends);
        match op {
            _ if self.low == self.high => Self::point(op.apply(self.low)),
            Not => Self::from_truth(self.truth().map(|holds| !holds)),
            Abs | Cosh => at_ends(self.magnitude()),
            Negate | Sign | Floor | Ceil | Round | Exp | Atan | Sinh | Tanh | Asinh => {
                at_ends(self)
            }
            Sqrt | Ln | Log10 | Log2 => within(0.0, f64::INFINITY),
            Asin | Acos | Atanh => within(-1.0, 1.0),
            Acosh => within(1.0, f64::INFINITY),
            Sin => self.wave(f64::sin, FRAC_PI_2),
            Cos => self.wave(f64::cos, 0.0),
            Tan if !self.meets_period(FRAC_PI_2, PI) => at_ends(self),
            Factorial if self.low >= 1.0 => at_ends(self),
            // Between 0 and 1 it dips to 0.8856.
            Factorial if self.low >= 0.0 => Self::new(0.88, op.apply(self.high.max(1.0))),
            Tan | Factorial => Self::ALL,
        }
    }

    pub fn binary(self, op: BinaryOp, other: Self) -> Self {
        match op {
            _ if self.low == self.high && other.low == other.high => {
                Self::point(op.apply(self.low, other.low))
            }
            BinaryOp::Divide => self / other,
            BinaryOp::Modulo => self.modulo(other),
            BinaryOp::Power => self.power(other),
            BinaryOp::Atan2 if other.low > 0.0 || !self.contains(0.0) => {
                self.at_corners(other, f64::atan2)
            }
            BinaryOp::Atan2 => Self::new(-PI, PI),
            BinaryOp::Choose => self.choose(other),
        }
    }

    pub fn nary(self, op: NaryOp, other: Self) -> Self {
        let truths = [self.truth(), other.truth()];
        match op {
            NaryOp::Product => self * other,
            NaryOp::Sum | NaryOp::Min | NaryOp::Max => {
                Self::new(op.apply(self.low, other.low), op.apply(self.high, other.high))
            }
            NaryOp::And if truths.contains(&Some(false)) => Self::point(0.0),
            NaryOp::Or if truths.contains(&Some(true)) => Self::point(1.0),
            NaryOp::And | NaryOp::Or => Self::from_truth(truths[0].and(truths[1])),
        }
    }

    pub fn compare(self, op: Comparison, other: Self) -> Self {
        let extremes = [op.holds(self.low, other.high), op.holds(self.high, other.low)];
        let is_decided = match op {
            Comparison::Equal | Comparison::NotEqual => {
                let below = |a: f64, b| Comparison::Less.holds(a, b);
                let are_points = self.as_point().and(other.as_point()).is_some();
                are_points || below(self.high, other.low) || below(other.high, self.low)
            }
            _ => extremes[0] == extremes[1],
        };
        Self::from_truth(is_decided.then_some(extremes[0]))
    }

    /// The range of a monotonic function.
    fn at_ends(self, function: impl Fn(f64) -> f64) -> Self {
        Self::point(function(self.low)).hull(Self::point(function(self.high)))
    }

    /// The range of a function that is monotonic in each operand while the other is held.
    fn at_corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let along = |a| other.at_ends(|b| function(a, b));
        along(self.low).hull(along(self.high))
    }

    fn magnitude(self) -> Self {
        let (a, b) = (self.low.abs(), self.high.abs());
        Self::new(if self.contains(0.0) { 0.0 } else { a.min(b) }, a.max(b))
    }

    /// Whether it may hold `phase` plus a multiple of `period`, with an allowance for rounding.
    fn meets_period(self, phase: f64, period: f64) -> bool {
        let [first, last] = [self.low, self.high].map(|end| (end - phase) / period);
        let slack = 4.0 * f64::EPSILON * first.abs().max(last.abs()).max(1.0);
        !slack.is_finite() || (first - slack).ceil() <= last + slack
    }

    /// The range of a sine or a cosine that has a maximum at `crest`.
    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        let ends = self.at_ends(function);
        let low = if self.meets_period(crest + PI, TAU) { -1.0 } else { ends.low };
        let high = if self.meets_period(crest, TAU) { 1.0 } else { ends.high };
        Self { low, high }
    }

    fn modulo(self, divisor: Self) -> Self {
        if let Some(period) = divisor.as_point() {
            let [first, last] = [self.low, self.high].map(|x| BinaryOp::Modulo.apply(x, period));
            let stays_in_period = (last - first - self.width()).abs() < period.abs() / 2.0;
            if stays_in_period && first <= last {
                return Self::new(first, last);
            }
        }
        divisor.hull(Self::point(0.0))
    }

    fn power(self, exponent: Self) -> Self {
        match exponent.as_point() {
            _ if self.low >= 0.0 => self.magnitude().at_corners(exponent, f64::powf),
            Some(even) if even % 2.0 == 0.0 => self.magnitude().at_ends(|x| x.powf(even)),
            Some(odd) if odd.fract() == 0.0 && (odd > 0.0 || self.high < 0.0) => {
                self.at_ends(|x| x.powf(odd))
            }
            // A negative base has no fractional power.
            Some(fraction) if fraction.fract().abs() > 0.0 && self.high > 0.0 => {
                Self::new(0.0, self.high).at_ends(|x| x.powf(fraction))
            }
            _ => Self::ALL,
        }
    }

    /// C(n, k) is a polynomial in n whose last root is k - 1, and it rises from there.
    fn choose(self, taken: Self) -> Self {
        match taken.as_point() {
            Some(k) if k >= 0.0 && k.fract() == 0.0 && self.low >= k - 1.0 => {
                self.at_ends(|n| BinaryOp::Choose.apply(n, k))
            }
            _ => Self::ALL,
        }
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high)
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.low - other.high, self.high - other.low)
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        // An infinite end is never reached, so zero times it is zero.
        self.at_corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
    }
}

impl Div for Interval {
    type Output = Self;

    /// Where the divisor may be zero the result is unbounded, even for a dividend of zero. Nobody
    /// may conclude that `x / (x + y)` vanishes with x, since 0 / 0 is no number.
    fn div(self, divisor: Self) -> Self {
        // The other corners already span all that two infinite ends can give.
        let ratio = |a: f64, b: f64| if a.is_infinite() && b.is_infinite() { 0.0 } else { a / b };
        if !divisor.contains(0.0) {
            self.at_corners(divisor, ratio)
        } else if divisor.low < 0.0 && divisor.high == 0.0 {
            -self / -divisor
        } else if divisor.low < 0.0 {
            Self::ALL
        } else if self.low >= 0.0 {
            Self::new(ratio(self.low, divisor.high.abs()).max(0.0), f64::INFINITY)
        } else if self.high <= 0.0 {
            -(-self / divisor)
        } else {
            Self::ALL
        }
    }
}

impl Expr {
    /// An interval that holds every value of the expression. `other` gives one for each node that
    /// is not an operator, such as a name. [`super::Ranges`] knows those for a model.
    pub fn range(&self, other: &mut dyn FnMut(&Expr) -> Interval) -> Interval {
        self.range_of_operator(&mut |operand| operand.range(other)).unwrap_or_else(|| other(self))
    }

    /// The range of a number, or of an operator from those of its operands. None for other nodes.
    pub(super) fn range_of_operator(
        &self,
        of: &mut dyn FnMut(&Expr) -> Interval,
    ) -> Option<Interval> {
        Some(match self {
            Expr::Number(value) => Interval::point(*value),
            Expr::Unary(op, a) => of(a).unary(*op),
            Expr::Binary(op, a, b) => of(a).binary(*op, of(b)),
            Expr::Compare(op, a, b) => of(a).compare(*op, of(b)),
            Expr::Nary(op, operands) => {
                let start = Interval::point(op.identity());
                operands.iter().fold(start, |so_far, next| so_far.nary(*op, of(next)))
            }
            Expr::If(condition, then, otherwise) => match of(condition).truth() {
                Some(true) => of(then),
                Some(false) => of(otherwise),
                None => of(then).hull(of(otherwise)),
            },
            _ => return None,
        })
    }
}
