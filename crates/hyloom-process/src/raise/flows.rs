//! Flows as differential equations. What a flow's arcs imply is written out with `if`, which slides
//! along a boundary just as the flow does.

use hyloom_ir::{Comparison, Diagnostic, Expr, NaryOp, Transition, TransitionId, VariableId};

use super::draft::Draft;
use super::source::Source;

pub fn add_flows(source: &Source, draft: &mut Draft) {
    for (id, flow) in
        source.model.transitions.entries().filter(|(_, transition)| transition.is_flow())
    {
        let (changes, mut speed) = (flow.changes(), speed(source, flow));
        let uses = changes.len() + usize::from(source.counted.contains(&id));
        if uses > 1 && speed.depth() > 1 {
            speed = draft.define(&flow.name, speed, flow.span);
        }
        for change in changes {
            draft.add_to_derivative(change.variable, change.weight * speed.clone());
        }
        if source.counted.contains(&id) {
            add_integral(source, draft, id, speed);
        }
    }
}

/// Warns where a measure, an observable or a hazard tests a bound that a flow now tests too.
/// While the level is held there, that test counts as the flow's share instead of as false.
pub fn shared_edges(source: &Source) -> Vec<Diagnostic> {
    let model = source.model;
    let mut edges = rustc_hash::FxHashSet::default();
    for flow in model.transitions.iter().filter(|transition| transition.is_flow()) {
        let Some(rate) = flow.expanded_rate() else { continue };
        let tests = room(source, flow, &rate, 1.0);
        tests.iter().for_each(|test| test.walk(&mut |node| edges.extend(level(source, node))));
    }
    let hazards = model.transitions.iter().filter(|transition| !transition.is_flow());
    let hazards =
        hazards.filter_map(|jump| Some([(jump.rate()?, jump.span), (&jump.guard, jump.span)]));
    let readers = (model.measures.iter().map(|measure| (&measure.value, measure.span)))
        .chain(model.definitions.iter().map(|definition| (&definition.value, definition.span)))
        .chain(hazards.flatten());
    let reads_edge = |node: &Expr| level(source, node).is_some_and(|level| edges.contains(&level));
    let message = "this tests whether a place is empty or full, which may differ in `.hyflow`";
    let hint = "there the test slides with the flows; compare with a level just inside instead";
    let readers = readers.filter(|(expr, _)| expr.any(reads_edge));
    readers.map(|(_, span)| Diagnostic::warning(span, message).with_hint(hint)).collect()
}

/// Warns of each flowing variable whose domain is one value. It is empty and full at once, so the
/// written tests stop every flow.
pub fn no_room(source: &Source, draft: &Draft) -> Vec<Diagnostic> {
    let tight = source.model.variables.entries().filter(|(id, _)| {
        draft.derivatives.contains_key(id) && source.model.domain(*id).as_point().is_some()
    });
    let warnings = tight.map(|(_, variable)| {
        let message = format!("in `.hyflow` the flow through `{}` is not kept", variable.name);
        Diagnostic::warning(variable.span, message).with_hint("give it a capacity above zero")
    });
    warnings.collect()
}

/// The variable and the bits of the constant that a node compares.
fn level(source: &Source, node: &Expr) -> Option<(VariableId, u64)> {
    let Expr::Compare(_, left, right) = node else { return None };
    let ((&Expr::Variable(id), level) | (level, &Expr::Variable(id))) = (&**left, &**right) else {
        return None;
    };
    Some((id, source.model.constant_value(level)?.to_bits()))
}

fn add_integral(source: &Source, draft: &mut Draft, id: TransitionId, speed: Expr) {
    let flow = &source.model.transitions[id];
    let total = draft.add_hidden(&format!("{}.total", flow.name.trim_end_matches('\'')), flow.span);
    draft.add_to_derivative(total, speed);
    draft.integrals.push((id, total));
}

fn speed(source: &Source, flow: &Transition) -> Expr {
    let rate = flow.expanded_rate().expect("ranged flows are refused");
    let whole = flow.inputs.iter().filter(|arc| source.model.variables[arc.variable].whole);
    let runs = [flow.guard.clone()].into_iter().chain(whole.filter_map(|arc| source.holds(arc)));
    let runs = Expr::nary(NaryOp::And, runs);
    let only_if = |tests: Vec<Expr>, rate: Expr| match Expr::nary(
        NaryOp::And,
        [runs.clone()].into_iter().chain(tests),
    ) {
        always if always.is_one() => rate,
        condition => condition.if_else(rate, Expr::ZERO),
    };
    let (forward, backward) = (room(source, flow, &rate, 1.0), room(source, flow, &rate, -1.0));
    if source.ranges.of(&rate).low >= 0.0 || (forward.is_empty() && backward.is_empty()) {
        return only_if(forward, rate);
    }
    let part = |op| Expr::Nary(op, vec![rate.clone(), Expr::ZERO]);
    only_if(forward, part(NaryOp::Max)) + only_if(backward, part(NaryOp::Min))
}

/// What must hold of the real variables for a flow to run in a direction, 1 or -1. A test is
/// left out where the rate itself never pushes past the bound.
fn room(source: &Source, flow: &Transition, rate: &Expr, direction: f64) -> Vec<Expr> {
    let pushes = |id: VariableId, bound: &&Expr| {
        let range = source.ranges.given(rate, id, source.ranges.of(bound));
        if direction > 0.0 { range.high > 0.0 } else { range.low < 0.0 }
    };
    let mut tests = Vec::new();
    for arc in if direction > 0.0 { &flow.inputs } else { &flow.outputs } {
        let variable = &source.model.variables[arc.variable];
        let lower =
            variable.lower.as_ref().filter(|bound| !variable.whole && pushes(arc.variable, bound));
        let Some(lower) = lower else { continue };
        let above = Expr::from(arc.variable).compare(Comparison::Greater, lower.clone());
        let takes_nothing = arc.weight.clone().compare(Comparison::LessOrEqual, Expr::ZERO);
        let is_off = source.model.constant_value(&arc.weight) == Some(0.0);
        tests.push(if is_off { above.or(takes_nothing) } else { above });
    }
    for change in flow.changes() {
        let upper = source.model.variables[change.variable].upper.as_ref();
        let Some(upper) = upper.filter(|bound| pushes(change.variable, bound)) else {
            continue;
        };
        let below = Expr::from(change.variable).compare(Comparison::Less, upper.clone());
        let gain = if direction > 0.0 { change.weight } else { -change.weight };
        match source.ranges.of(&gain) {
            range if range.high <= 0.0 => {}
            range if range.low > 0.0 => tests.push(below),
            _ => tests.push(below.or(gain.compare(Comparison::LessOrEqual, Expr::ZERO))),
        }
    }
    tests
}
