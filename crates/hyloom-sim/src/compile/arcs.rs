//! What a transition's arcs ask of the state, whether it flows or jumps.

use hyloom_ir::{Arc, BinaryOp, Comparison, Expr, NaryOp, Transition, UnaryOp, VariableId};

use super::lowerer::{Lowerer, Reading};
use super::piecewise::is_not_negative;
use crate::graph::Reg;

/// The condition that an input holds its weight above its lower bound, if it has one.
pub fn holds_weight(lower: &mut Lowerer, arc: &Arc) -> Option<Expr> {
    let low = lower.domain(arc.variable).low;
    let needed = Expr::nary(NaryOp::Sum, [low.into(), arc.weight.clone()]);
    let goes_without_saying = low == 0.0 && is_part_of(lower, &arc.weight, arc.variable);
    (low.is_finite() && !goes_without_saying)
        .then(|| Expr::from(arc.variable).compare(Comparison::GreaterOrEqual, needed))
}

/// Whether a weight such as `floor(x / 2)` never exceeds `x`. To watch that it does not would end a
/// step at each whole number.
fn is_part_of(lower: &mut Lowerer, weight: &Expr, variable: VariableId) -> bool {
    use Comparison::{GreaterOrEqual, LessOrEqual};
    match weight {
        _ if !weight.any(|node| *node == Expr::Variable(variable)) => false,
        Expr::Variable(_) => true,
        Expr::Unary(UnaryOp::Floor, inner) => is_part_of(lower, inner, variable),
        Expr::Binary(BinaryOp::Divide, a, b) => {
            lower.is_always(b, GreaterOrEqual, 1.0) && is_part_of(lower, a, variable)
        }
        Expr::Nary(NaryOp::Min, operands) => {
            operands.iter().any(|operand| is_part_of(lower, operand, variable))
        }
        Expr::Nary(NaryOp::Product, factors) => {
            let is_share = |factor: &&Expr| {
                lower.is_always(factor, GreaterOrEqual, 0.0)
                    && lower.is_always(factor, LessOrEqual, 1.0)
            };
            let (_, others): (Vec<_>, Vec<_>) = factors.iter().partition(is_share);
            matches!(others[..], [only] if is_part_of(lower, only, variable))
        }
        _ => false,
    }
}

/// `value`, with a fault if the arc's weight is negative and its variable has a lower bound.
pub fn check_weight(
    lower: &mut Lowerer,
    transition: &Transition,
    arc: &Arc,
    value: Reg,
    reading: Reading,
) -> Reg {
    if !lower.domain(arc.variable).low.is_finite() || lower.ranges.of(&arc.weight).low >= 0.0 {
        return value;
    }
    let weight = lower.value(&arc.weight, reading);
    let (is_allowed, place) =
        (is_not_negative(&mut lower.graph, weight), &lower.model.variables[arc.variable].name);
    lower.require(is_allowed, value, || {
        format!("the weight of `{place}` in `{}` is negative", transition.name)
    })
}
