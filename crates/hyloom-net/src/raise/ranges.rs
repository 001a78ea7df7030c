//! Which variables can be places as they are: those that stay whole, and those that stay at zero or
//! above. A proof that fails costs a second place or a condition, never a wrong result.

use hyloom_ir::analysis::{Fractions, Ranges, Sign, simplify};
use hyloom_ir::{Expr, Interval, Kind, Speed, Transition, Validated, VariableId};

use super::effects::{Effect, effects, is_bounded};

/// The model's ranges, with what can be proved about its variables without bounds.
pub fn of(model: &Validated) -> Ranges<'_> {
    let mut ranges = Ranges::for_written_file(model);
    // A real variable with bounds is a net's fluid, or its author's choice, and stays real.
    let decided = |id: VariableId| {
        let variable = &model.variables[id];
        let has_bound = variable.lower.is_some() || variable.upper.is_some();
        (variable.whole || has_bound).then_some(variable.whole)
    };
    // A constant may be set to a fraction in the written file, so its value is not relied on.
    let fractions = Fractions::possible(model, decided, |_| None);
    let whole = model.variables.ids().map(|id| !fractions.contains(id)).collect();
    ranges.update(|table| table.whole = whole);
    let is_candidate = |id: &VariableId| !is_bounded(model, *id) && model.initial(*id) >= 0.0;
    let candidates: Vec<_> = model.variables.ids().filter(is_candidate).collect();
    ranges.prove_not_negative(&candidates, |ranges| {
        let transitions = model.transitions.iter();
        transitions.flat_map(|transition| may_turn_negative(model, ranges, transition)).collect()
    });
    ranges
}

/// Whether a variable has no lower bound, yet never goes below zero.
pub fn stays_positive(model: &Validated, ranges: &Ranges, id: VariableId) -> bool {
    !is_bounded(model, id) && ranges.variable(id).low >= 0.0
}

/// The variables that are supposed to stay at zero or above, and that this transition may not keep so.
fn may_turn_negative(
    model: &Validated,
    ranges: &Ranges,
    transition: &Transition,
) -> Vec<VariableId> {
    let enabled = ranges.assuming(&transition.guard);
    let is_safe = |id, effect: &Effect| match effect {
        _ if !stays_positive(model, ranges, id) => true,
        Effect::Reset => true,
        Effect::Set(value) => enabled.sign(value) == Sign::NotNegative,
        Effect::Add(change) if transition.is_flow() => flow_is_safe(ranges, transition, id, change),
        Effect::Add(change) => step_is_safe(&enabled, transition, id, change),
    };
    let effects = effects(model, transition).into_iter();
    effects.filter(|(id, effect)| !is_safe(*id, effect)).map(|(id, _)| id).collect()
}

/// Whether a flow is off, or does not take from the variable, while that is zero.
fn flow_is_safe(ranges: &Ranges, flow: &Transition, id: VariableId, change: &Expr) -> bool {
    let at_zero = |expr: &Expr| ranges.given(expr, id, Interval::point(0.0));
    at_zero(&flow.guard).truth() == Some(false)
        || at_zero(&(change.clone() * top_speed(flow))).low >= 0.0
}

/// Whether the variable holds what a jump takes, or else the jump's rate is zero.
fn step_is_safe(enabled: &Ranges, jump: &Transition, id: VariableId, change: &Expr) -> bool {
    let (own, taken) = (enabled.variable(id), -enabled.of(change).low);
    let after = simplify(Expr::Variable(id) + change.clone());
    if own.low >= taken || enabled.sign(&after) == Sign::NotNegative {
        return true;
    }
    let too_few =
        Interval::new(own.low, if enabled.is_whole(id) { taken.ceil() - 1.0 } else { taken });
    let vanishes = |rate| enabled.holds_within(&rate, (id, too_few), |range| range.high <= 0.0);
    jump.expanded_rate().is_some_and(vanishes)
}

/// A flow's rate, or the top of its range.
pub fn top_speed(flow: &Transition) -> Expr {
    match &flow.kind {
        Kind::Flow(Speed::Range(_, high)) => high.clone(),
        _ => flow.expanded_rate().unwrap_or(Expr::ZERO),
    }
}
