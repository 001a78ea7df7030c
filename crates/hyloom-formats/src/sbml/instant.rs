//! Strict comparisons on their boundary. In SBML `time > 5` is still false at time 5, so that time's
//! output shows nothing of it. In the IR it holds from that instant on.

use hyloom_ir::rounding::TOLERANCE;
use hyloom_ir::{Comparison, Expr, NaryOp, UnaryOp};

fn next_instant(time: Expr) -> Expr {
    const AFTER_ZERO: f64 = 1e-20;
    let scaled = Expr::Nary(NaryOp::Product, vec![time, (1.0 + 10.0 * TOLERANCE).into()]);
    Expr::Nary(NaryOp::Sum, vec![scaled, AFTER_ZERO.into()])
}

/// Edits each `c` that a trigger has in `time > c` or in its opposite.
fn edit_thresholds(trigger: &mut Expr, edit: impl Fn(&Expr) -> Option<Expr>) {
    use Comparison::*;
    trigger.rewrite(&mut |node| {
        let threshold = match node {
            Expr::Compare(Greater | LessOrEqual, time, threshold)
            | Expr::Compare(Less | GreaterOrEqual, threshold, time)
                if **time == Expr::Time =>
            {
                threshold
            }
            _ => return,
        };
        if let Some(edited) = edit(threshold) {
            **threshold = edited;
        }
    });
}

/// Makes a trigger that is strict in the time wait for the next instant.
pub fn postpone(trigger: &mut Expr) {
    edit_thresholds(trigger, |threshold| Some(next_instant(threshold.clone())));
}

/// Makes a trigger's `a > b` false for as long as `a <= b` holds, if `moves` says that it can reach
/// its boundary. In the IR both hold in the instant of a crossing.
pub fn await_departure(trigger: &mut Expr, moves: impl Fn(&Expr) -> bool) {
    trigger.rewrite(&mut |node| {
        if let Some(departed) = departed(node).filter(|_| node.any(&moves)) {
            *node = departed;
        }
    });
}

/// `a > b and not a <= b`. Its first half keeps it false for what is not a number.
fn departed(strict: &Expr) -> Option<Expr> {
    let Expr::Compare(relation @ (Comparison::Less | Comparison::Greater), a, b) = strict else {
        return None;
    };
    let opposite = Expr::Compare(relation.negated(), a.clone(), b.clone());
    Some(Expr::Nary(NaryOp::And, vec![strict.clone(), Expr::Unary(UnaryOp::Not, opposite.into())]))
}

/// The inverse of [`postpone`] and [`await_departure`].
pub fn restore(trigger: &mut Expr) {
    trigger.rewrite(&mut |node| {
        if let Expr::Nary(NaryOp::And, parts) = &*node
            && let Some(strict) = parts.first().filter(|part| departed(part).as_ref() == Some(node))
        {
            *node = strict.clone();
        }
    });
    edit_thresholds(trigger, |threshold| {
        let Expr::Nary(_, terms) = threshold else { return None };
        let Expr::Nary(_, factors) = terms.first()? else { return None };
        factors.first().cloned().filter(|factor| next_instant(factor.clone()) == *threshold)
    });
}

/// Writes `a > b` in a rule as `not a <= b`, which is false on the boundary, if `moves` says that it
/// can get there.
pub fn exclude_boundaries(rule: &mut Expr, moves: impl Fn(&Expr) -> bool) {
    rule.rewrite(&mut |node| {
        if let Expr::Compare(relation @ (Comparison::Less | Comparison::Greater), a, b) = node
            && (a.any(&moves) || b.any(&moves))
        {
            *relation = relation.negated();
            *node = !std::mem::replace(node, Expr::ZERO);
        }
    });
}
