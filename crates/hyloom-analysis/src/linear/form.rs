//! Exact numbers, and sparse linear forms over numbered unknowns.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

pub type Rational = num_rational::BigRational;

pub fn integer(value: i64) -> Rational {
    Rational::from_integer(value.into())
}

pub fn float(value: &Rational) -> f64 {
    value.to_f64().unwrap_or(f64::NAN)
}

/// The fraction that a number was meant to be: 1/10 for 0.1, and 1/3 for 0.333…. `None` unless it
/// is finite.
pub fn rational(value: f64) -> Option<Rational> {
    if value.fract() == 0.0 && value.abs() < 1e15 {
        return Some(integer(value as i64));
    }
    let exact = Rational::from_float(value)?;
    Some(short_decimal(value).unwrap_or_else(|| simplest_near(exact, value)))
}

fn short_decimal(value: f64) -> Option<Rational> {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let digits = mantissa.replace('.', "");
    let count = digits.trim_start_matches('-').len() as i32;
    let power = integer(10).pow(exponent.parse::<i32>().ok()? - (count - 1));
    (count <= 14).then_some(integer(digits.parse().ok()?) * power)
}

/// The first convergent of the continued fraction that differs from `value` by rounding alone.
fn simplest_near(mut rest: Rational, value: f64) -> Rational {
    let slack = (1e-14 * value.abs()).min(0.01);
    let (mut before, mut last) = ((BigInt::zero(), BigInt::one()), (BigInt::one(), BigInt::zero()));
    loop {
        let term = rest.floor().to_integer();
        let next = (&term * &last.0 + &before.0, &term * &last.1 + &before.1);
        let convergent = Rational::new(next.0.clone(), next.1.clone());
        if rest.is_integer() || (float(&convergent) - value).abs() <= slack {
            return convergent;
        }
        rest = (rest - term).recip();
        before = std::mem::replace(&mut last, next);
    }
}

/// The greatest number of which each value is a whole multiple; zero if all are zero.
pub fn common_measure<'a>(values: impl IntoIterator<Item = &'a Rational>) -> Rational {
    let start = (BigInt::zero(), BigInt::one());
    let (top, bottom) = values
        .into_iter()
        .fold(start, |(top, bottom), value| (top.gcd(value.numer()), bottom.lcm(value.denom())));
    Rational::new(top, bottom)
}

// Nearly all numbers in a net are whole, and these skip the reduction to lowest terms for them.
fn product(a: &Rational, b: &Rational) -> Rational {
    if a.is_integer() && b.is_integer() { (a.numer() * b.numer()).into() } else { a * b }
}

fn sum(a: &Rational, b: &Rational) -> Rational {
    if a.is_integer() && b.is_integer() { (a.numer() + b.numer()).into() } else { a + b }
}

/// A constant plus multiples of unknowns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form {
    pub constant: Rational,
    /// In the order of the unknowns, and none zero.
    terms: Vec<(usize, Rational)>,
}

impl From<Rational> for Form {
    fn from(constant: Rational) -> Self {
        Self { constant, terms: Vec::new() }
    }
}

/// Adds up terms that come in any order.
impl FromIterator<(usize, Rational)> for Form {
    fn from_iter<T: IntoIterator<Item = (usize, Rational)>>(terms: T) -> Self {
        let mut terms = Vec::from_iter(terms);
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 = sum(&kept.1, &next.1);
            }
            same
        });
        terms.retain(|term| !term.1.is_zero());
        Self { constant: Rational::zero(), terms }
    }
}

impl Form {
    pub fn unknown(index: usize) -> Self {
        Self { constant: Rational::zero(), terms: vec![(index, Rational::one())] }
    }

    pub fn terms(&self) -> &[(usize, Rational)] {
        &self.terms
    }

    pub fn unknowns(&self) -> impl Iterator<Item = usize> + '_ {
        self.terms.iter().map(|term| term.0)
    }

    pub fn coefficient(&self, unknown: usize) -> Option<&Rational> {
        let at = self.terms.binary_search_by_key(&unknown, |term| term.0).ok()?;
        Some(&self.terms[at].1)
    }

    pub fn as_constant(&self) -> Option<&Rational> {
        self.terms.is_empty().then_some(&self.constant)
    }

    pub fn with_constant(self, constant: Rational) -> Self {
        Self { constant, ..self }
    }

    pub fn renumbered(&self, number: impl Fn(usize) -> usize) -> Self {
        let terms = self.terms.iter().map(|(at, factor)| (number(*at), factor.clone()));
        terms.collect::<Self>().with_constant(self.constant.clone())
    }

    pub fn times(&self, factor: &Rational) -> Self {
        Self::default().plus_times(factor, self)
    }

    pub fn plus(self, other: &Self) -> Self {
        self.plus_times(&Rational::one(), other)
    }

    pub fn minus(self, other: &Self) -> Self {
        self.plus_times(&-Rational::one(), other)
    }

    pub fn negated(&self) -> Self {
        Self::default().minus(self)
    }

    /// `self + factor * other`.
    pub fn plus_times(self, factor: &Rational, other: &Self) -> Self {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut own = self.terms.into_iter().peekable();
        for (unknown, coefficient) in &other.terms {
            terms.extend(std::iter::from_fn(|| own.next_if(|term| term.0 < *unknown)));
            let mut value = product(factor, coefficient);
            if let Some((_, held)) = own.next_if(|term| term.0 == *unknown) {
                value = sum(&held, &value);
            }
            if !value.is_zero() {
                terms.push((*unknown, value));
            }
        }
        terms.extend(own);
        Self { constant: sum(&self.constant, &product(factor, &other.constant)), terms }
    }

    /// Replaces `unknown` by itself plus `shift`, and returns the steps that it took.
    pub fn shift(&mut self, unknown: usize, shift: &Self) -> usize {
        let Some(factor) = self.coefficient(unknown).cloned() else { return 0 };
        *self = std::mem::take(self).plus_times(&factor, shift);
        self.terms.len() / 8 + shift.steps()
    }

    /// The cost of one operation on each term, which grows with the length of the numbers.
    pub fn steps(&self) -> usize {
        let cost =
            |number: &Rational| match (number.numer().bits() + number.denom().bits()) as usize {
                bits if number.is_integer() => 1 + bits / 64,
                bits => 4 + bits / 2,
            };
        self.terms.iter().map(|term| cost(&term.1)).sum::<usize>() + cost(&self.constant)
    }

    /// The positive multiple whose coefficients are whole and have no common factor.
    pub fn primitive(self) -> Self {
        let measure = common_measure(self.terms.iter().map(|term| &term.1));
        if measure.is_zero() || measure.is_one() {
            self
        } else {
            self.times(&measure.abs().recip())
        }
    }

    /// Unknowns beyond the end of `point` are zero.
    pub fn at(&self, point: &[Rational]) -> Rational {
        let known = self.terms.iter().filter_map(|(at, factor)| Some((factor, point.get(*at)?)));
        known.fold(self.constant.clone(), |total, (a, b)| sum(&total, &product(a, b)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_become_the_fractions_that_were_meant() {
        let cases =
            [(0.1 + 0.2, 3, 10), (1.0 / 3.0, 1, 3), (-2.5e-9, -1, 400_000_000), (7.0, 7, 1)];
        for (value, top, bottom) in cases {
            assert_eq!(rational(value), Some(integer(top) / integer(bottom)));
        }
        assert_eq!(rational(9_007_199_254_740_991.0), Some(integer(9_007_199_254_740_991)));
        assert_eq!(rational(f64::INFINITY), None);
    }
}
