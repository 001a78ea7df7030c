//! The two directions of a rate that can be negative, as the hazards of two jumps.

use hyloom_ir::{Arc, BinaryOp, Expr, NaryOp, Transition, UnaryOp};

use crate::bounds::Bounds;

pub struct Directions {
    pub forward: Expr,
    pub backward: Expr,
    /// Whether they are the terms of a reversible law, which run at the same time. Otherwise only
    /// one direction runs at a time, by the sign of the whole rate.
    pub by_terms: bool,
}

/// None if the flow's rate is a hazard as it stands.
pub fn split(bounds: &Bounds, flow: &Transition) -> Option<Directions> {
    let rate = bounds.rate(flow);
    let arcs = flow.inputs.iter().chain(&flow.outputs);
    if bounds.is_hazard(&rate, arcs.map(|arc| arc.variable)) {
        return None;
    }
    let law = terms(bounds, &rate).filter(|(_, backward)| {
        runs_backwards(flow, backward) && !measures_room(bounds, flow, &rate)
    });
    let Some((forward, backward)) = law else {
        let rate = flow.expanded_rate()?;
        return Some(Directions { backward: -rate.clone(), forward: rate, by_terms: false });
    };
    // A term that is negative after all belongs to the other direction.
    let hazard = |own: &Expr, other: &Expr| match bounds.range(other).low >= 0.0 {
        true => own.clone(),
        false => own.clone().positive_part() + (-other.clone()).positive_part(),
    };
    let (forward, backward) = (hazard(&forward, &backward), hazard(&backward, &forward));
    Some(Directions { forward, backward, by_terms: true })
}

/// Whether a term is the rate of the opposite reaction. The `- 1` of `k * A * (A - 1)` is not: it
/// corrects the forward rate, and does not depend on what the flow produces.
fn runs_backwards(flow: &Transition, term: &Expr) -> bool {
    let reads = |arc: &Arc| term.any(|node| *node == Expr::Variable(arc.variable));
    let mut products = flow.outputs.iter().filter(|arc| !flow.inputs.contains(arc)).peekable();
    if products.peek().is_some() {
        products.any(reads)
    } else {
        !flow.inputs.iter().filter(|arc| !flow.outputs.contains(arc)).any(reads)
    }
}

/// Whether the difference in a rate is a factor that says how much room is left, as in
/// `k * A * (N - B)` or `r * X * (1 - X / K)`. A reversible law weighs reactants against products,
/// or, with no reactants, gives the backward term a constant of its own.
fn measures_room(bounds: &Bounds, flow: &Transition, rate: &Expr) -> bool {
    let mut difference = rate;
    while !matches!(difference, Expr::Nary(NaryOp::Sum, _)) {
        let mut inner = None;
        difference.for_each_child(|child| {
            let is_difference = || bounds.range(child).low < 0.0 && terms(bounds, child).is_some();
            inner = inner.or_else(|| is_difference().then_some(child));
        });
        let Some(inner) = inner else { return false };
        difference = inner;
    }
    let reads = |arc: &Arc| difference.any(|node| *node == Expr::Variable(arc.variable));
    match terms(bounds, difference) {
        _ if difference == rate => false,
        _ if !flow.inputs.is_empty() => !flow.inputs.iter().any(reads),
        parts => parts.is_some_and(|(_, taken)| {
            !taken.any(|node| matches!(node, Expr::Nary(NaryOp::Product, _)))
        }),
    }
}

/// Writes `expr` as a difference, if it is one, or a product or a ratio with one such factor.
fn terms(bounds: &Bounds, expr: &Expr) -> Option<(Expr, Expr)> {
    match expr {
        Expr::Unary(UnaryOp::Negate, inner) => {
            terms(bounds, inner).map(|(plus, minus)| (minus, plus))
        }
        Expr::Binary(BinaryOp::Divide, top, bottom) => {
            let (plus, minus) = terms(bounds, top)?;
            Some((plus / (**bottom).clone(), minus / (**bottom).clone()))
        }
        Expr::Nary(NaryOp::Product, factors) => {
            let signed =
                factors.iter().enumerate().filter(|(_, factor)| bounds.range(factor).low < 0.0);
            let mut differences =
                signed.filter_map(|(at, factor)| Some((at, terms(bounds, factor)?)));
            let (at, (plus, minus)) = differences.next()?;
            let with = |term| {
                let mut factors = factors.clone();
                factors[at] = term;
                Expr::nary(NaryOp::Product, factors)
            };
            differences.next().is_none().then(|| (with(plus), with(minus)))
        }
        Expr::Nary(NaryOp::Sum, parts) => {
            let (mut plus, mut minus) = (Expr::ZERO, Expr::ZERO);
            for part in parts {
                let (added, taken) = match terms(bounds, part) {
                    Some(both) => both,
                    None if is_subtracted(bounds, part) => (Expr::ZERO, -part.clone()),
                    None => (part.clone(), Expr::ZERO),
                };
                (plus, minus) = (plus + added, minus + taken);
            }
            (!plus.is_zero() && !minus.is_zero()).then_some((plus, minus))
        }
        _ => None,
    }
}

fn is_subtracted(bounds: &Bounds, term: &Expr) -> bool {
    let range = bounds.range(term);
    let is_negated = matches!(term, Expr::Unary(UnaryOp::Negate, _));
    if range.low < 0.0 { range.high <= 0.0 || is_negated } else { range.high == 0.0 && is_negated }
}
