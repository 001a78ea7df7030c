//! A rate multiplied out into signed terms, so that laws which are equal look alike.

use hyloom_ir::{BinaryOp, Expr, NaryOp, UnaryOp};

use crate::bounds::Bounds;

/// A part of a rate that would have more terms than this stays one factor.
const MOST_TERMS: usize = 64;

/// The highest power of a difference that is multiplied out.
const HIGHEST_POWER: f64 = 4.0;

/// A number times whole powers of factors, none of which is known to be negative.
#[derive(Clone, Debug)]
pub struct Monomial {
    pub coefficient: f64,
    /// Each factor once, with an exponent that is not zero.
    pub factors: Vec<(Expr, i32)>,
}

impl Monomial {
    fn number(coefficient: f64) -> Self {
        Self { coefficient, factors: Vec::new() }
    }

    /// The factors that multiply, and do not divide.
    pub fn numerator(&self) -> impl Iterator<Item = &Expr> {
        self.factors.iter().filter(|(_, exponent)| *exponent > 0).map(|(factor, _)| factor)
    }

    fn times(mut self, other: &Self) -> Self {
        self.coefficient *= other.coefficient;
        for (factor, exponent) in &other.factors {
            match self.factors.iter_mut().find(|(own, _)| own == factor) {
                Some((_, own)) => *own += exponent,
                None => self.factors.push((factor.clone(), *exponent)),
            }
        }
        self.factors.retain(|(_, exponent)| *exponent != 0);
        self
    }

    fn inverse(mut self) -> Self {
        self.factors.iter_mut().for_each(|(_, exponent)| *exponent = -*exponent);
        Self { coefficient: self.coefficient.recip(), ..self }
    }

    fn is_like(&self, other: &Self) -> bool {
        self.factors.len() == other.factors.len()
            && self.factors.iter().all(|factor| other.factors.contains(factor))
    }

    /// Its value times `sign`.
    pub fn expr(&self, sign: f64) -> Expr {
        let side = |sign: i32| {
            let factors =
                self.factors.iter().filter(move |(_, exponent)| exponent.signum() == sign);
            factors.map(|(factor, exponent)| factor.clone().pow(f64::from(exponent.abs()).into()))
        };
        let above = [Expr::from(sign * self.coefficient)].into_iter().chain(side(1));
        Expr::nary(NaryOp::Product, above) / Expr::nary(NaryOp::Product, side(-1))
    }
}

/// The terms of an expression, with like terms collected. A sum that is a factor is multiplied out
/// only if it has terms of both signs.
pub fn terms(bounds: &Bounds, expr: &Expr) -> Vec<Monomial> {
    let expanded = match expr {
        Expr::Number(value) => Some(vec![Monomial::number(*value)]),
        Expr::Unary(UnaryOp::Negate, operand) => {
            product(terms(bounds, operand), &[Monomial::number(-1.0)])
        }
        Expr::Nary(NaryOp::Sum, parts) => {
            collected(parts.iter().flat_map(|part| terms(bounds, part)))
        }
        Expr::Nary(NaryOp::Product, factors) => {
            let one = vec![Monomial::number(1.0)];
            factors.iter().try_fold(one, |so_far, next| product(so_far, &as_factor(bounds, next)))
        }
        Expr::Binary(BinaryOp::Divide, dividend, divisor) => {
            let divisor = match <[Monomial; 1]>::try_from(terms(bounds, divisor)) {
                Ok([only]) => only,
                Err(_) => opaque(bounds, divisor),
            };
            product(as_factor(bounds, dividend), &[divisor.inverse()])
        }
        Expr::Binary(BinaryOp::Power, base, exponent)
            if let Some(power @ 1.0..=HIGHEST_POWER) = exponent.as_number()
                && power.fract() == 0.0 =>
        {
            let base = as_factor(bounds, base);
            (1..power as u32).try_fold(base.clone(), |so_far, _| product(so_far, &base))
        }
        _ => None,
    };
    expanded.unwrap_or_else(|| vec![opaque(bounds, expr)])
}

fn as_factor(bounds: &Bounds, expr: &Expr) -> Vec<Monomial> {
    let terms = terms(bounds, expr);
    let are_all = |sign: f64| terms.iter().all(|term| sign * term.coefficient > 0.0);
    if terms.len() > 1 && (are_all(1.0) || are_all(-1.0)) {
        vec![opaque(bounds, expr)]
    } else {
        terms
    }
}

/// An expression as a single factor, with its sign taken out if that is known.
fn opaque(bounds: &Bounds, expr: &Expr) -> Monomial {
    let range = bounds.range(expr);
    let is_negative = range.low < 0.0 && range.high <= 0.0;
    let (coefficient, factor) =
        if is_negative { (-1.0, -expr.clone()) } else { (1.0, expr.clone()) };
    Monomial { coefficient, factors: vec![(factor, 1)] }
}

fn product(first: Vec<Monomial>, second: &[Monomial]) -> Option<Vec<Monomial>> {
    collected(first.iter().flat_map(|a| second.iter().map(|b| a.clone().times(b))))
}

/// None if there are too many terms, or a power so high that further products might overflow it.
fn collected(terms: impl Iterator<Item = Monomial>) -> Option<Vec<Monomial>> {
    let mut sum: Vec<Monomial> = Vec::new();
    for term in terms {
        let is_huge = term.factors.len() > MOST_TERMS
            || term.factors.iter().any(|(_, exponent)| exponent.abs() > 1 << 16);
        match sum.iter().position(|known| known.is_like(&term)) {
            Some(at) => sum[at].coefficient += term.coefficient,
            None if sum.len() == MOST_TERMS || is_huge => return None,
            None => sum.push(term),
        }
    }
    sum.retain(|term| term.coefficient != 0.0);
    Some(sum)
}
