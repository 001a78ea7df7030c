//! Warnings about flows that a level switches on and off.
//!
//! Hyloom follows Filippov's sliding solution along such a boundary. Other tools chatter across it,
//! or run past it.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Arc, Diagnostic, Expr, Interval, Span, UnaryOp, Validated, Variation};

use crate::plain::gated;

/// A warning about the first flow that a moving variable switches on and off.
pub fn in_guards(model: &Validated) -> Option<Diagnostic> {
    let mut flows = model
        .transitions
        .iter()
        .filter(|transition| transition.is_flow() && !transition.is_equation());
    flows.find_map(|flow| in_condition(model, &flow.guard, &flow.name, flow.span))
}

/// A warning about the first flow whose rate jumps as a moving variable passes a level.
pub fn in_rates(model: &Validated) -> Option<Diagnostic> {
    let rates = model
        .transitions
        .iter()
        .filter_map(|transition| Some((transition.rate()?, &transition.name, transition.span)));
    let (mut pending, mut read) = (Vec::from_iter(rates), model.definitions.map(|_| false));
    let mut warning = None;
    while let Some((expr, flow, span)) = pending.pop().filter(|_| warning.is_none()) {
        expr.walk(&mut |node| match *node {
            Expr::Compare(..) | Expr::Unary(UnaryOp::Sign, _) if warning.is_none() => {
                warning = in_condition(model, node, flow, span)
            }
            Expr::Definition(id) if !std::mem::replace(&mut read[id], true) => {
                pending.push((&model.definitions[id].value, flow, span))
            }
            _ => {}
        });
    }
    warning
}

pub fn in_condition(
    model: &Validated,
    condition: &Expr,
    flow: &str,
    span: Span,
) -> Option<Diagnostic> {
    let is_level = |node: &Expr| {
        matches!(node, Expr::Variable(_) | Expr::Definition(_))
            && model.variation(node) == Variation::Moving
    };
    condition.any(is_level).then(|| {
        let message = format!(
            "if the state slides on the condition of `{flow}`, other tools switch without end"
        );
        Diagnostic::warning(span, message).with_hint("a switch with two thresholds avoids that")
    })
}

/// A warning about the first flow that an empty or full place must stop. Snoopy's equations know no bounds.
pub fn at_bounds(model: &Validated) -> Option<Diagnostic> {
    let ranges = Ranges::new(model);
    model.transitions.iter().filter(|flow| flow.is_flow()).find_map(|flow| {
        let rate = gated(flow.guard.clone(), flow.expanded_rate()?);
        flow.changes().into_iter().find_map(|Arc { variable, weight }| {
            let (domain, change) = (model.domain(variable), weight * rate.clone());
            let at = |bound: f64| bound.is_finite().then(|| ranges.given(&change, variable, Interval::point(bound)));
            let state = match (at(domain.low), at(domain.high)) {
                (Some(change), _) if change.low < 0.0 => "empty",
                (_, Some(change)) if change.high > 0.0 => "full",
                _ => return None,
            };
            let (name, place) = (&flow.name, &model.variables[variable].name);
            let message = format!("Hyloom holds `{name}` back while `{place}` is {state}, but Snoopy's equations do not");
            Some(Diagnostic::warning(flow.span, message).with_hint("the two agree if its rate vanishes there, as mass action does"))
        })
    })
}
