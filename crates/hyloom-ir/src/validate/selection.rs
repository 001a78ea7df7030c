//! The rules that make the choice of speeds a linear program.

use rustc_hash::FxHashSet;

use super::contexts::Context;
use crate::analysis::LinearForm;
use crate::{
    Comparison, Diagnostic, Expr, Kind, Selection, Span, Speed, Transition, Validated, VariableId,
    Variation, suggest,
};

impl Selection {
    /// The policies that every model has, unless it declares one of the same name.
    pub const BUILT_IN: [&str; 5] =
        ["max-flow", "max-outflow", "min-stored", "midpoint", "priority"];

    /// The declared policies, then the built-in ones.
    pub fn policy_names(&self) -> impl Iterator<Item = &str> + Clone {
        let declared = self.policies.iter().map(|policy| policy.name.as_str());
        let is_free = |name: &&str| self.policies.iter().all(|policy| policy.name != *name);
        declared.chain(Self::BUILT_IN.into_iter().filter(is_free))
    }

    pub fn policy_in_force(&self) -> &str {
        let first = self.policies.first().map(|policy| &policy.name);
        self.chosen.as_ref().or(first).map_or(Self::BUILT_IN[0], String::as_str)
    }

    /// An error, with a suggestion, unless a policy has this name.
    pub fn check_policy(&self, name: &str) -> Result<(), Diagnostic> {
        if self.policy_names().any(|known| known == name) {
            return Ok(());
        }
        let hint = match suggest(name, self.policy_names()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("choose from {}", Vec::from_iter(self.policy_names()).join(", ")),
        };
        let message = format!("there is no policy `{name}`");
        Err(Diagnostic::error(Span::default(), message).with_hint(hint))
    }
}

pub fn check(model: &Validated, errors: &mut Vec<Diagnostic>) {
    errors.extend(model.selection.check_policy(model.selection.policy_in_force()).err());
    let mut ranged = FxHashSet::default();
    for transition in &model.transitions {
        if let Kind::Flow(Speed::Range(low, high)) = &transition.kind {
            ranged.extend(transition.changes().iter().map(|arc| arc.variable));
            check_range(model, transition, low, high, errors);
        }
    }
    for constraint in &model.selection.constraints {
        use Comparison::{Equal, GreaterOrEqual, LessOrEqual};
        if !matches!(constraint.relation, LessOrEqual | GreaterOrEqual | Equal) {
            let error = Diagnostic::error(constraint.span, "a constraint cannot be strict");
            errors.push(error.with_hint("use `<=`, `>=` or `==`"));
        }
        for side in [&constraint.left, &constraint.right] {
            check_linear(model, side, constraint.span, "constraint", errors);
            check_changes(model, side, constraint.span, &ranged, errors);
        }
    }
    for policy in &model.selection.policies {
        for objective in &policy.objectives {
            check_linear(model, &objective.value, policy.span, "objective", errors);
            check_changes(model, &objective.value, policy.span, &ranged, errors);
        }
    }
}

fn check_range(
    model: &Validated,
    flow: &Transition,
    low: &Expr,
    high: &Expr,
    errors: &mut Vec<Diagnostic>,
) {
    let name = &flow.name;
    let mut report = |message: String, hint: &str| {
        errors.push(Diagnostic::error(flow.span, message).with_hint(hint));
    };
    let is_fluid = |node: &Expr| {
        matches!(node, Expr::Variable(_)) && model.variation(node) == Variation::Moving
    };
    if flow.guard.any(is_fluid) {
        let hint = "let an immediate transition watch the level and mark a discrete place";
        report(format!("the condition of `{name}`, which has a speed, reads a fluid"), hint);
    }
    let weights = flow.arcs().map(|arc| &arc.weight);
    if weights.chain([low, high]).any(|weight| model.variation(weight) == Variation::Moving) {
        let hint = "speeds stay constant between events: use constants and discrete places";
        report(format!("the range or a weight of `{name}` moves with time"), hint);
    }
    let (low, high) = (model.constant_value(low), model.constant_value(high));
    if let Some(low) = low.filter(|low| !(0.0..f64::INFINITY).contains(low)) {
        report(format!("the minimum speed of `{name}` is {low}"), "use a finite speed from 0 up");
    } else if let Some(high) =
        high.filter(|&high| !Comparison::LessOrEqual.holds(low.unwrap_or(0.0), high))
    {
        let message = format!("the minimum speed of `{name}` is above its maximum, {high}");
        report(message, "write the range as `speed LOW..HIGH`");
    }
}

fn check_linear(
    model: &Validated,
    expr: &Expr,
    span: Span,
    what: &str,
    errors: &mut Vec<Diagnostic>,
) {
    Context::policy().check(model, expr, span, errors);
    if !is_linear(model, expr) {
        let hint = "add up speeds, each times a factor that stays constant between events";
        let message = format!("this {what} is not linear in the speeds");
        errors.push(Diagnostic::error(span, message).with_hint(hint));
    }
    expr.walk(&mut |node| {
        if let Expr::Speed(id) = node
            && !matches!(model.transitions[*id].kind, Kind::Flow(Speed::Range(..)))
        {
            let message = format!("`{}` has no speed to choose", model.transitions[*id].name);
            errors.push(Diagnostic::error(span, message).with_hint("give it `speed LOW..HIGH`"));
        }
    });
}

/// `ranged` holds the variables that ranged flows change.
fn check_changes(
    model: &Validated,
    expr: &Expr,
    span: Span,
    ranged: &FxHashSet<VariableId>,
    errors: &mut Vec<Diagnostic>,
) {
    expr.walk(&mut |node| {
        if let Expr::Change(id) = node
            && !ranged.contains(id)
            && model.variation(&Expr::Variable(*id)) == Variation::Moving
        {
            let message = format!("`{}` moves by rates, not by speeds", model.variables[*id].name);
            let hint =
                "`change` reads a place that transitions with `speed LOW..HIGH` fill or drain";
            errors.push(Diagnostic::error(span, message).with_hint(hint));
        }
    });
}

fn is_linear(model: &Validated, expr: &Expr) -> bool {
    let is_speed = |node: &Expr| matches!(node, Expr::Speed(_) | Expr::Change(_));
    LinearForm::of(expr, is_speed).is_some_and(|form| {
        let mut parts =
            form.terms.iter().map(|(_, coefficient)| coefficient).chain(&form.constants);
        parts.all(|part| model.variation(part) < Variation::Moving)
    })
}
