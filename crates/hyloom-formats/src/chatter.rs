//! Warnings about flows that a level switches. Hyloom slides along such a boundary, and other
//! tools do not.

use hyloom_ir::{Diagnostic, Expr, Span, UnaryOp, Validated, Variation};

/// About the first flow that a moving variable switches on and off.
pub fn in_guards(model: &Validated) -> Option<Diagnostic> {
    let mut flows = model
        .transitions
        .iter()
        .filter(|transition| transition.is_flow() && !transition.is_equation());
    flows.find_map(|flow| in_condition(model, &flow.guard, &flow.name, flow.span))
}

/// About the first flow whose rate jumps as a moving variable passes a level.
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
