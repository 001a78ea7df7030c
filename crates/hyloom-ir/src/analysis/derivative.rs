//! Symbolic differentiation. One table of partial derivatives serves every kind of term: the
//! expressions here, and the nodes of the engine's graph.
//!
//! A function with steps, such as `floor`, has the derivative that it has between them.

use std::f64::consts::{LN_2, LN_10};

use crate::{BinaryOp, Comparison, Expr, NaryOp, UnaryOp};

/// Builds the terms that derivatives are made of.
pub trait TermBuilder {
    type Term: Clone;

    fn number(&mut self, value: f64) -> Self::Term;
    fn sum(&mut self, a: Self::Term, b: Self::Term) -> Self::Term;
    fn difference(&mut self, a: Self::Term, b: Self::Term) -> Self::Term;
    fn product(&mut self, a: Self::Term, b: Self::Term) -> Self::Term;
    /// A product that should be zero if a factor is, even where the other is infinite.
    fn scaled(&mut self, a: Self::Term, b: Self::Term) -> Self::Term;
    fn quotient(&mut self, a: Self::Term, b: Self::Term) -> Self::Term;
    fn power(&mut self, base: Self::Term, exponent: Self::Term) -> Self::Term;
    fn call(&mut self, function: UnaryOp, x: Self::Term) -> Self::Term;
}

fn negative<B: TermBuilder>(terms: &mut B, x: B::Term) -> B::Term {
    let zero = terms.number(0.0);
    terms.difference(zero, x)
}

fn over<B: TermBuilder>(terms: &mut B, numerator: f64, denominator: B::Term) -> B::Term {
    let numerator = terms.number(numerator);
    terms.quotient(numerator, denominator)
}

fn plus_square<B: TermBuilder>(terms: &mut B, offset: f64, x: B::Term) -> B::Term {
    let (offset, square) = (terms.number(offset), terms.product(x.clone(), x));
    terms.sum(offset, square)
}

fn one_minus_square<B: TermBuilder>(terms: &mut B, x: B::Term) -> B::Term {
    let (one, square) = (terms.number(1.0), terms.product(x.clone(), x));
    terms.difference(one, square)
}

/// The derivative of `value`, which is `op(x)`, with respect to x. None for the factorial, whose
/// derivative is not among the operators.
pub fn unary_partial<B: TermBuilder>(
    terms: &mut B,
    op: UnaryOp,
    x: B::Term,
    value: B::Term,
) -> Option<B::Term> {
    use UnaryOp::*;
    Some(match op {
        Factorial => return None,
        Not | Sign | Floor | Ceil | Round => terms.number(0.0),
        Negate => terms.number(-1.0),
        Abs => terms.call(Sign, x),
        Sqrt => over(terms, 0.5, value),
        Exp => value,
        Ln => over(terms, 1.0, x),
        Log10 => over(terms, 1.0 / LN_10, x),
        Log2 => over(terms, 1.0 / LN_2, x),
        Sin => terms.call(Cos, x),
        Cos => {
            let sine = terms.call(Sin, x);
            negative(terms, sine)
        }
        Tan => plus_square(terms, 1.0, value),
        Sinh => terms.call(Cosh, x),
        Cosh => terms.call(Sinh, x),
        Tanh => one_minus_square(terms, value),
        Atan | Atanh => {
            let denominator =
                if op == Atan { plus_square(terms, 1.0, x) } else { one_minus_square(terms, x) };
            over(terms, 1.0, denominator)
        }
        Asin | Acos | Asinh | Acosh => {
            let radicand = match op {
                Asinh => plus_square(terms, 1.0, x),
                Acosh => plus_square(terms, -1.0, x),
                _ => one_minus_square(terms, x),
            };
            let root = terms.call(Sqrt, radicand);
            over(terms, if op == Acos { -1.0 } else { 1.0 }, root)
        }
    })
}

/// The derivatives of `value`, which is `op(a, b)`, with respect to a and to b. None for the
/// binomial coefficient.
pub fn binary_partials<B: TermBuilder>(
    terms: &mut B,
    op: BinaryOp,
    [a, b]: [B::Term; 2],
    value: B::Term,
) -> Option<[B::Term; 2]> {
    Some(match op {
        BinaryOp::Choose => return None,
        BinaryOp::Divide => {
            let ratio = terms.quotient(value, b.clone());
            [over(terms, 1.0, b), negative(terms, ratio)]
        }
        BinaryOp::Power => {
            let one = terms.number(1.0);
            let lowered = terms.difference(b.clone(), one);
            let power = terms.power(a.clone(), lowered);
            let logarithm = terms.call(UnaryOp::Ln, a);
            [terms.scaled(b, power), terms.scaled(value, logarithm)]
        }
        BinaryOp::Modulo => {
            let multiple = terms.difference(value, a);
            [terms.number(1.0), terms.quotient(multiple, b)]
        }
        BinaryOp::Atan2 => {
            let [aa, bb] = [&a, &b].map(|side| terms.product(side.clone(), side.clone()));
            let (norm, minus_a) = (terms.sum(aa, bb), negative(terms, a));
            [terms.quotient(b, norm.clone()), terms.quotient(minus_a, norm)]
        }
    })
}

/// The builder of plain expressions.
struct Trees;

impl TermBuilder for Trees {
    type Term = Expr;

    fn number(&mut self, value: f64) -> Expr {
        value.into()
    }

    fn sum(&mut self, a: Expr, b: Expr) -> Expr {
        a + b
    }

    fn difference(&mut self, a: Expr, b: Expr) -> Expr {
        a - b
    }

    fn product(&mut self, a: Expr, b: Expr) -> Expr {
        a * b
    }

    fn scaled(&mut self, a: Expr, b: Expr) -> Expr {
        if a.is_zero() || b.is_zero() { Expr::ZERO } else { a * b }
    }

    fn quotient(&mut self, a: Expr, b: Expr) -> Expr {
        a / b
    }

    fn power(&mut self, base: Expr, exponent: Expr) -> Expr {
        base.pow(exponent)
    }

    fn call(&mut self, function: UnaryOp, x: Expr) -> Expr {
        Expr::unary(function, x)
    }
}

impl Expr {
    /// The derivative, by the chain rule. `other` gives that of each node that is not an operator,
    /// such as a name. None if some node has none.
    pub fn derivative(&self, other: &dyn Fn(&Expr) -> Option<Expr>) -> Option<Expr> {
        Some(match self {
            Expr::Number(_) | Expr::Compare(..) | Expr::Nary(NaryOp::And | NaryOp::Or, _) => {
                Expr::ZERO
            }
            Expr::If(condition, then, otherwise) => {
                condition.clone().if_else(then.derivative(other)?, otherwise.derivative(other)?)
            }
            Expr::Unary(op, x) => {
                let partial = unary_partial(&mut Trees, *op, (**x).clone(), self.clone())?;
                Trees.scaled(x.derivative(other)?, partial)
            }
            Expr::Binary(op, a, b) => {
                let operands = [(**a).clone(), (**b).clone()];
                let [by_a, by_b] = binary_partials(&mut Trees, *op, operands, self.clone())?;
                let (da, db) = (a.derivative(other)?, b.derivative(other)?);
                let mut through_b = Trees.scaled(db.clone(), by_b);
                if *op == BinaryOp::Power && !through_b.is_zero() {
                    // An exponent at rest must not bring in the logarithm of a negative base.
                    let moves = db.compare(Comparison::NotEqual, Expr::ZERO);
                    through_b = moves.if_else(through_b, Expr::ZERO);
                }
                Trees.scaled(da, by_a) + through_b
            }
            Expr::Nary(NaryOp::Sum, terms) => {
                let slopes = terms.iter().map(|term| term.derivative(other));
                Expr::nary(NaryOp::Sum, slopes.collect::<Option<Vec<_>>>()?)
            }
            Expr::Nary(op, operands) => {
                // Halves keep the size of the result at n log n for n operands.
                let (first, rest) = operands.split_at(operands.len() / 2);
                let [a, b] = [first, rest].map(|half| Expr::nary(*op, half.to_vec()));
                let (da, db) = (a.derivative(other)?, b.derivative(other)?);
                match op {
                    NaryOp::Product => Trees.scaled(da, b) + Trees.scaled(db, a),
                    NaryOp::Min => a.compare(Comparison::Less, b).if_else(da, db),
                    _ => a.compare(Comparison::Greater, b).if_else(da, db),
                }
            }
            _ => other(self)?,
        })
    }
}
