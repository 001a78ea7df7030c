//! Selection before execution: replaces a policy by modes with constant rates.
//!
//! Each group of flows that can hold one another back becomes a component. Its modes are
//! macro-states: values of the selector's parameters, and the places whose edge holds the speeds
//! back. A mode has one flow, which gives each place its net change, so nothing slides.
//!
//! Edges are met one at a time. A mode that would carry a place past its bound has an urgent jump
//! to the mode that respects it, and each such jump lowers the optimum, so they cannot cycle. When
//! a parameter changes, or a jump lifts a place off its edge, the component starts again from a mode
//! that only dispatches. All this goes before the model's own jumps, which never see it half done.

mod discrete;
mod emit;
mod macro_states;
mod possible;

use hyloom_ir::keyword::{POLICY, UNFOLD};
use hyloom_ir::{Automaton, Diagnostic, Expr, Frozen, Selection, Span, Validated};

use crate::Selector;

/// The limit on the modes that unfolding adds.
pub const MACRO_STATES: usize = 20_000;

/// The model without ranged flows, constraints or policies, and notes on what changed. Every id
/// but those of constants stays valid.
pub fn unfold(model: &Validated) -> Result<(Automaton, Vec<Diagnostic>), Diagnostic> {
    let selector = Selector::new(model);
    let mut policies = model.selection.policies.iter();
    if let Some(policy) = policies.find(|policy| policy.name == model.selection.policy_in_force())
        && policy.lookahead.is_some()
        && !selector.flows.is_empty()
    {
        let message = format!("the policy `{}` looks ahead, so it cannot be unfolded", policy.name);
        let hint =
            format!("its speeds depend on levels and timers: choose another with `{POLICY}`");
        return Err(Diagnostic::error(policy.span, message).with_hint(hint));
    }
    let mut emitter = emit::Emitter::new(model, &selector);
    let mut room = MACRO_STATES;
    for group in macro_states::groups(model, &selector) {
        let unfolded = macro_states::explore(model, &selector, group, room)?;
        room -= unfolded.states.len();
        emitter.add(&unfolded);
    }
    let mut unfolded = emitter.finish();
    unfolded.selection = Selection::default();
    let frozen = Frozen::read_by(model, solved_expressions(model, &selector));
    let note = frozen.note("the unfolded speeds fix the value of");
    Ok((frozen.apply(unfolded), Vec::from_iter(note)))
}

fn too_many(span: Span) -> Diagnostic {
    let message = format!(
        "unfolding the policy takes more than {MACRO_STATES} macro-states, the limit MACRO_STATES"
    );
    Diagnostic::error(span, message).with_hint(format!(
        "keep the policy: `.fohpn`, `.tdha` and `.json` hold it without `{UNFOLD}`"
    ))
}

/// The expressions whose values went into the speeds.
fn solved_expressions<'a>(model: &'a Validated, selector: &'a Selector) -> Vec<&'a Expr> {
    let mut exprs = Vec::from_iter(selector.folded());
    exprs.extend(selector.goal.objectives.iter().map(|objective| &objective.value));
    for constraint in &model.selection.constraints {
        exprs.extend([&constraint.left, &constraint.right]);
    }
    for flow in selector.flows().iter().map(|&id| &model.transitions[id]) {
        exprs.extend(crate::range(flow).into_iter().flat_map(|(low, high)| [low, high]));
        exprs.extend(flow.arcs().map(|arc| &arc.weight));
    }
    exprs
}
