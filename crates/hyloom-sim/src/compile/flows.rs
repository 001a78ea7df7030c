//! The speed of each flow, and the derivative of each variable.

use hyloom_ifs::Selector;
use hyloom_ir::{Arc, BinaryOp, Comparison, Expr, Interval, Transition, VariableId, Variation};

use super::comparisons::room;
use super::lowerer::{Lowerer, Reading};
use super::{arcs, shares};
use crate::graph::{FIRST_MOVING, ONE, Op, Reg, ZERO};

/// For each moving variable, by its position.
pub struct Rates {
    pub slopes: Vec<Reg>,
    /// The parts of the derivatives: a position, a sign and a node.
    pub terms: Vec<(usize, f64, Reg)>,
    /// Whether any flow can run, as far as the discrete state tells.
    pub any_runs: Reg,
}

pub fn lower(lower: &mut Lowerer, selector: Option<&Selector>) -> Rates {
    let count = lower.layout.moving.len();
    let (mut added, mut taken) = (vec![ZERO; count], vec![ZERO; count]);
    let (mut terms, mut any_runs) = (Vec::new(), ZERO);
    if let Some(selector) = selector {
        added[..selector.places().len()].fill_with(|| lower.graph.still(0.0));
        terms.extend((0..selector.places().len()).map(|at| (at, 1.0, added[at])));
        selector.flows().iter().for_each(|&id| lower.measures.speeds[id] = lower.graph.still(0.0));
        any_runs = ONE;
    }
    lower.scope.is_flow = true;
    for (id, flow) in
        lower.model.transitions.entries().filter(|(_, transition)| transition.is_flow())
    {
        let Some(rate) = flow.expanded_rate() else { continue };
        lower.scope.span = flow.span;
        let changes = flow.changes();
        let (runs, speed) =
            speed(lower, &Flow { transition: flow, rate: &rate, changes: &changes });
        lower.measures.speeds[id] = lower.graph.share(speed);
        any_runs = lower.graph.binary(Op::Or, any_runs, runs);
        for change in &changes {
            let at = lower.layout.variables[change.variable].reg as usize - FIRST_MOVING;
            let (sign, term) = term(lower, flow, change, speed);
            let sum = if sign > 0.0 { &mut added[at] } else { &mut taken[at] };
            *sum = lower.graph.binary(Op::Add, *sum, term);
            terms.push((at, sign, term));
        }
    }
    lower.scope.is_flow = false;
    let mut slopes = Vec::new();
    for (at, (added, taken)) in added.into_iter().zip(taken).enumerate() {
        let slope = lower.graph.binary(Op::Net, added, taken);
        slopes.push(lower.graph.share(slope));
        lower.graph.set_slope((FIRST_MOVING + at) as Reg, slope);
    }
    Rates { slopes, terms, any_runs }
}

/// What a flow adds to a variable, as a sign and an amount.
fn term(lower: &mut Lowerer, flow: &Transition, change: &Arc, speed: Reg) -> (f64, Reg) {
    let mut weight = lower.value(&change.weight, Reading::Share);
    if let Some(sign) = lower.graph.sign(weight) {
        let size = if sign < 0.0 { lower.graph.binary(Op::Sub, ZERO, weight) } else { weight };
        return (sign.signum(), lower.graph.binary(Op::Mul, size, speed));
    }
    for arc in flow.inputs.iter().chain(&flow.outputs).filter(|arc| arc.variable == change.variable)
    {
        weight = arcs::check_weight(lower, flow, arc, weight, Reading::Share);
    }
    (1.0, lower.graph.binary(Op::Scale, weight, speed))
}

struct Flow<'a> {
    transition: &'a Transition,
    /// With mass action written out.
    rate: &'a Expr,
    changes: &'a [Arc],
}

/// The part of a flow's condition that only jumps change, and its speed.
fn speed(lower: &mut Lowerer, flow: &Flow) -> (Reg, Reg) {
    let (model, transition) = (lower.model, flow.transition);
    let mut conditions = vec![lower.layout.indicators[transition.mode]];
    conditions
        .extend(transition.guard.conjuncts().iter().map(|part| lower.truth(part, Reading::Share)));
    for arc in transition.inputs.iter().filter(|arc| model.variables[arc.variable].whole) {
        conditions.extend(
            arcs::holds_weight(lower, arc).map(|holds| lower.truth(&holds, Reading::Share)),
        );
    }
    let (sliding, still): (Vec<Reg>, _) =
        conditions.iter().partition(|&&part| lower.graph.varies(part));
    let runs = lower.graph.all(still);
    let guard =
        sliding.into_iter().fold(ONE, |all, next| shares::apply(lower, Op::And, [all, next, ZERO]));
    let value = lower.value(flow.rate, Reading::Share);
    let mut speed = gated(lower, flow, value, guard, true);
    if lower.ranges.of(flow.rate).low < 0.0 {
        let backward = gated(lower, flow, value, guard, false);
        let is_reversed = lower.graph.binary(Op::Above, ZERO, value);
        speed = lower.graph.blend(is_reversed, backward, speed);
    }
    (runs, lower.graph.blend(runs, speed, ZERO))
}

/// The speed of a flow in one direction, as far as its guard and the domains let it run.
fn gated(lower: &mut Lowerer, flow: &Flow, mut value: Reg, guard: Reg, is_forward: bool) -> Reg {
    // If the flow cannot run while a variable is at a bound, as under mass action, the bound needs no
    // surface.
    let runs_at = |lower: &Lowerer, variable: VariableId, bound: Interval| {
        let range = lower.ranges.given(flow.rate, variable, bound);
        if is_forward { range.high > 0.0 } else { range.low < 0.0 }
    };
    let (model, transition) = (lower.model, flow.transition);
    let sources = if is_forward { &transition.inputs } else { &transition.outputs };
    let mut gates = vec![guard];
    for arc in sources.iter().filter(|arc| !model.variables[arc.variable].whole) {
        let (variable, low) = (arc.variable, lower.domain(arc.variable).low);
        if low.is_finite() && runs_at(lower, variable, Interval::point(low)) {
            let (takes, room) = (takes(lower, arc), room(lower, variable, Comparison::Greater));
            gates.push(lower.graph.blend(takes, room, ONE));
        } else if low.is_finite() && may_be_singular(lower, flow.rate) {
            // Just past its bound, x / (K + x) is large and of either sign.
            let bound = lower.graph.number(low);
            let inside = lower.graph.binary(Op::Above, lower.layout.variables[variable].reg, bound);
            value = lower.graph.blend(inside, value, ZERO);
        }
    }
    for change in flow.changes {
        let Some(bound) = lower.upper_bound(change.variable) else { continue };
        let weights = lower.ranges.of(&change.weight);
        let added = if is_forward { weights } else { -weights };
        if added.high > 0.0 && runs_at(lower, change.variable, lower.ranges.of(bound)) {
            let mut gate = room(lower, change.variable, Comparison::Less);
            if added.low < 0.0 {
                let weight = lower.value(&change.weight, Reading::Share);
                let [a, b] = if is_forward { [weight, ZERO] } else { [ZERO, weight] };
                let adds = lower.graph.binary(Op::Above, a, b);
                gate = lower.graph.blend(adds, gate, ONE);
            }
            gates.push(gate);
        }
    }
    let gate = lower.graph.all(gates);
    shares::apply(lower, Op::Blend, [gate, value, ZERO])
}

/// Whether an arc takes anything. One of weight zero does not stop its flow at an empty place.
fn takes(lower: &mut Lowerer, arc: &Arc) -> Reg {
    let weight = lower.value(&arc.weight, Reading::Share);
    if lower.graph.varies(weight) { ONE } else { lower.graph.is_nonzero(weight) }
}

fn may_be_singular(lower: &Lowerer, rate: &Expr) -> bool {
    let is_constant = |expr: &Expr| lower.model.variation(expr) == Variation::Constant;
    lower.ranges.of(rate).low >= 0.0
        && rate.any(|node| match node {
            Expr::Binary(BinaryOp::Divide, _, divisor) => !is_constant(divisor),
            Expr::Definition(_) => !is_constant(node),
            _ => false,
        })
}
