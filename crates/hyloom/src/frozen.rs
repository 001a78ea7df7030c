//! Exponential waits that look like hazards, but whose rates stay as they were at the wait's start.

use hyloom_ir::{Diagnostic, Distribution, Expr, Trigger, Validated, Variation};

/// A warning for each line with an exponential delay whose rate changes as time passes.
pub fn warnings(model: &Validated) -> Vec<Diagnostic> {
    let (mut warnings, mut lines) = (Vec::new(), std::collections::HashSet::new());
    for transition in &model.transitions {
        let Some(Trigger::Delay { after, .. }) = transition.jump().map(|jump| &jump.trigger) else {
            continue;
        };
        after.walk(&mut |node| {
            let Expr::Draw(Distribution::Exponential, rate) = node else { return };
            let Some(name) = rate.iter().find_map(|rate| moving_name(model, rate)) else { return };
            if lines.insert(transition.span) {
                let message = format!(
                    "this rate is read once, as the wait starts, though `{name}` changes meanwhile"
                );
                let hint = "for a hazard that follows it, let a flow integrate the rate, and wait \
                    until that has grown by `exponential(1)`; in a net, use a stochastic transition";
                warnings.push(Diagnostic::warning(transition.span, message).with_hint(hint));
            }
        });
    }
    warnings
}

/// The first name in an expression whose value changes between events.
fn moving_name<'a>(model: &'a Validated, expr: &Expr) -> Option<&'a str> {
    let mut found = None;
    expr.walk(&mut |node| {
        let name = match *node {
            Expr::Time => "time",
            Expr::Variable(id) => &model.variables[id].name,
            Expr::Definition(id) => &model.definitions[id].name,
            Expr::Element(id, _) => &model.arrays[id].name,
            _ => return,
        };
        found = found.or((model.variation(node) > Variation::Still).then_some(name));
    });
    found
}
