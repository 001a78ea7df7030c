//! Tidier expressions of the same value, for a person to read.

use rustc_hash::FxHashMap;

use crate::{Automaton, BinaryOp, Comparison, Expr, NaryOp, UnaryOp};

/// Folds numbers, collects like terms and leaves out operands that change nothing. The value stays
/// the same up to rounding, wherever it is finite.
///
/// Constants stay symbolic, and draws and `pop` keep their order. A number stays as it was written,
/// like `1 / 3`, if its value has no short spelling.
pub fn simplify(mut expr: Expr) -> Expr {
    expr.rewrite(&mut |node| *node = simplify_node(std::mem::replace(node, Expr::ZERO)));
    move_minus_inward(&mut expr, false);
    expr
}

/// Simplifies every expression of a model.
pub fn simplify_all(model: &mut Automaton) {
    model.for_each_expr_mut(&mut |expr, _| *expr = simplify(std::mem::replace(expr, Expr::ZERO)));
}

/// A node whose operands are simple already.
fn simplify_node(node: Expr) -> Expr {
    let mut numeric = true;
    node.for_each_child(|child| numeric &= child.as_number().is_some());
    let value = numeric.then(|| node.evaluate(&mut |_| None)).flatten();
    if let Some(value) = value.filter(|&value| is_short(value)) {
        return Expr::Number(value + 0.0);
    }
    match node {
        Expr::Unary(UnaryOp::Negate, operand) => product(vec![Expr::Number(-1.0), *operand]),
        Expr::Unary(UnaryOp::Not, operand) => negation(*operand),
        Expr::Binary(BinaryOp::Divide | BinaryOp::Power, left, right) if right.is_one() => *left,
        Expr::Binary(BinaryOp::Divide, top, bottom) if is_negative(&top) => -(-*top / *bottom),
        Expr::Nary(NaryOp::Sum, terms) => sum(terms),
        Expr::Nary(NaryOp::Product, factors) => product(factors),
        Expr::Nary(op @ (NaryOp::And | NaryOp::Or), parts) => junction(op, parts),
        Expr::Nary(op, operands) => Expr::nary(op, distinct(flattened(op, operands))),
        Expr::If(condition, then, otherwise) => match condition.as_number() {
            Some(0.0) => *otherwise,
            Some(_) => *then,
            None if then == otherwise && is_pure(&condition) => *then,
            None => Expr::If(condition, then, otherwise),
        },
        other => other,
    }
}

fn is_negative(expr: &Expr) -> bool {
    matches!(expr, Expr::Unary(UnaryOp::Negate, _))
        || expr.as_number().is_some_and(|value| value < 0.0)
}

/// Makes `-k * x` of `-(k * x)`, unless the minus is that of a subtraction.
fn move_minus_inward(expr: &mut Expr, subtracted: bool) {
    fn first_factor(expr: &mut Expr) -> &mut Expr {
        match expr {
            Expr::Nary(NaryOp::Product, factors) => first_factor(&mut factors[0]),
            Expr::Binary(BinaryOp::Divide, top, _) => first_factor(top),
            other => other,
        }
    }
    if let Expr::Unary(UnaryOp::Negate, operand) = expr
        && matches!(**operand, Expr::Nary(NaryOp::Product, _) | Expr::Binary(BinaryOp::Divide, ..))
        && !subtracted
    {
        *expr = std::mem::replace(operand, Expr::ZERO);
        let first = first_factor(expr);
        *first = -std::mem::replace(first, Expr::ZERO);
    }
    let (is_sum, mut later) = (matches!(expr, Expr::Nary(NaryOp::Sum, _)), false);
    expr.for_each_child_mut(|child| {
        move_minus_inward(child, std::mem::replace(&mut later, is_sum))
    });
}

/// Whether a number is spelt with few digits, as one that a person typed would be.
fn is_short(value: f64) -> bool {
    const DIGITS: usize = 12;
    let digits = || {
        format!("{value:e}")
            .bytes()
            .take_while(|&byte| byte != b'e')
            .filter(u8::is_ascii_digit)
            .count()
    };
    value.is_finite() && (value.fract() == 0.0 && value.abs() < 9e15 || digits() <= DIGITS)
}

/// Whether evaluating it twice, or not at all, makes no difference.
fn is_pure(expr: &Expr) -> bool {
    !expr.any(|node| matches!(node, Expr::Draw(..) | Expr::Pop(_)))
}

/// Whether it is a plain finite number whatever the state, so that zero times it is zero.
fn is_finite(expr: &Expr) -> bool {
    !expr.any(|node| match node {
        Expr::Number(value) => !value.is_finite(),
        Expr::Variable(_) | Expr::Time | Expr::InMode(_) | Expr::Compare(..) | Expr::If(..) => {
            false
        }
        Expr::Nary(..) | Expr::Unary(UnaryOp::Negate | UnaryOp::Not, _) => false,
        _ => true,
    })
}

fn flattened(op: NaryOp, operands: Vec<Expr>) -> Vec<Expr> {
    let mut flat = Vec::with_capacity(operands.len());
    for operand in operands {
        match operand {
            Expr::Nary(inner, parts) if inner == op => flat.extend(parts),
            other => flat.push(other),
        }
    }
    flat
}

fn distinct(mut operands: Vec<Expr>) -> Vec<Expr> {
    let mut seen = rustc_hash::FxHashSet::default();
    let first: Vec<bool> =
        operands.iter().map(|operand| !is_pure(operand) || seen.insert(operand)).collect();
    let mut first = first.into_iter();
    operands.retain(|_| first.next() == Some(true));
    operands
}

/// `not x < y` stays, since it differs from `x >= y` on the boundary.
fn negation(operand: Expr) -> Expr {
    match operand {
        Expr::Unary(UnaryOp::Not, inner) if inner.is_truth() => *inner,
        Expr::Compare(Comparison::Equal, a, b) => Expr::Compare(Comparison::NotEqual, a, b),
        Expr::Compare(Comparison::NotEqual, a, b) => Expr::Compare(Comparison::Equal, a, b),
        other => !other,
    }
}

fn junction(op: NaryOp, parts: Vec<Expr>) -> Expr {
    let mut parts = distinct(flattened(op, parts));
    let is_neutral = |value: f64| f64::from(value != 0.0) == op.identity();
    parts.retain(|part| !part.as_number().is_some_and(is_neutral));
    if parts.iter().any(|part| part.as_number().is_some()) && parts.iter().all(is_pure) {
        return Expr::Number(1.0 - op.identity());
    }
    match Expr::nary(op, parts) {
        alone if alone.as_number().is_some() || alone.is_truth() => alone,
        alone => alone.compare(Comparison::NotEqual, Expr::ZERO),
    }
}

/// A term as a number times the rest.
fn split(term: Expr) -> (f64, Expr) {
    match term {
        Expr::Number(value) if !value.is_nan() => (value, Expr::ONE),
        Expr::Unary(UnaryOp::Negate, operand) => {
            let (factor, rest) = split(*operand);
            (-factor, rest)
        }
        Expr::Nary(NaryOp::Product, mut factors)
            if let Some(factor) = factors.first().and_then(Expr::as_number)
                && !factor.is_nan() =>
        {
            factors.remove(0);
            (factor, Expr::nary(NaryOp::Product, factors))
        }
        other => (1.0, other),
    }
}

/// The inverse of [`split`], with any minus in front.
fn join(factor: f64, rest: Expr) -> Expr {
    if rest.is_one() || (factor == 0.0 && is_finite(&rest)) {
        return Expr::Number(factor + 0.0);
    }
    let factors = flattened(NaryOp::Product, vec![factor.abs().into(), rest]);
    let size = Expr::nary(NaryOp::Product, factors);
    if factor < 0.0 { -size } else { size }
}

fn product(factors: Vec<Expr>) -> Expr {
    let (mut number, mut kept) = (1.0_f64, Vec::new());
    for (own, rest) in factors.into_iter().map(split) {
        if is_short(number * own) || number.abs() == 1.0 || own.abs() == 1.0 {
            number *= own;
        } else {
            number *= own.signum();
            kept.push(Expr::Number(own.abs()));
        }
        kept.push(rest);
    }
    join(number, Expr::nary(NaryOp::Product, flattened(NaryOp::Product, kept)))
}

/// Numbers that have no short sum may have one once another has joined, so it goes round again.
fn sum(terms: Vec<Expr>) -> Expr {
    let mut terms = like_terms_collected(terms);
    loop {
        let before = terms.len();
        terms = like_terms_collected(terms);
        if terms.len() >= before {
            return Expr::nary(NaryOp::Sum, terms);
        }
    }
}

fn like_terms_collected(terms: Vec<Expr>) -> Vec<Expr> {
    let mut collected: Vec<(f64, Expr)> = Vec::with_capacity(terms.len());
    let mut positions: FxHashMap<Expr, usize> = FxHashMap::default();
    let mut unread: Vec<(f64, Expr)> = terms.into_iter().rev().map(split).collect();
    while let Some((factor, rest)) = unread.pop() {
        match rest {
            Expr::Nary(NaryOp::Sum, inner) if factor.abs() == 1.0 => {
                unread.extend(
                    inner.into_iter().rev().map(split).map(|(own, rest)| (factor * own, rest)),
                );
            }
            rest => match positions.get(&rest) {
                Some(&at) if is_short(collected[at].0 + factor) => collected[at].0 += factor,
                _ => {
                    if is_pure(&rest) {
                        positions.insert(rest.clone(), collected.len());
                    }
                    collected.push((factor, rest));
                }
            },
        }
    }
    let terms = collected.into_iter().filter(|(factor, rest)| *factor != 0.0 || !is_pure(rest));
    terms.map(|(factor, rest)| join(factor, rest)).collect()
}
