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

use std::collections::BTreeSet;

use hyloom_ir::keyword::{POLICY, SET, UNFOLD};
use hyloom_ir::{Automaton, ConstantId, Diagnostic, Expr, Renumbering, Selection, Span, Validated};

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
    let notes = freeze_constants(model, &selector, &mut unfolded);
    Ok((unfolded, notes.into_iter().collect()))
}

fn too_many(span: Span) -> Diagnostic {
    let message = format!(
        "unfolding the policy takes more than {MACRO_STATES} macro-states, the limit MACRO_STATES"
    );
    Diagnostic::error(span, message).with_hint(format!(
        "keep the policy: `.fohpn`, `.tdha` and `.json` hold it without `{UNFOLD}`"
    ))
}

/// Writes the constants that went into the speeds as numbers. Left in, they could be set to no
/// effect.
fn freeze_constants(
    model: &Validated,
    selector: &Selector,
    unfolded: &mut Automaton,
) -> Option<Diagnostic> {
    let mut pending: Vec<&Expr> =
        selector.goal.objectives.iter().map(|objective| &objective.value).collect();
    pending.extend(
        model
            .selection
            .constraints
            .iter()
            .flat_map(|constraint| [&constraint.left, &constraint.right]),
    );
    for flow in selector.flows().iter().map(|&id| &model.transitions[id]) {
        pending.extend(crate::range(flow).into_iter().flat_map(|(low, high)| [low, high]));
        pending.extend(flow.inputs.iter().chain(&flow.outputs).map(|arc| &arc.weight));
    }
    let (mut frozen, mut definitions) = (BTreeSet::<ConstantId>::new(), BTreeSet::new());
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| match node {
            Expr::Constant(id) if frozen.insert(*id) => pending.push(&model.constants[*id].value),
            Expr::Definition(id) if definitions.insert(*id) => {
                pending.push(&model.definitions[*id].value);
            }
            _ => {}
        });
    }
    let first = *frozen.first()?;
    unfolded.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| match *node {
            Expr::Constant(id) if frozen.contains(&id) => *node = model.constant(id).into(),
            _ => {}
        });
    });
    let kept: Vec<_> = model.constants.ids().filter(|id| !frozen.contains(id)).collect();
    let mut renumbering = Renumbering::identity(unfolded);
    renumbering.constants = Renumbering::keep(&mut unfolded.constants, &kept);
    renumbering.apply(unfolded);
    let names = frozen.iter().map(|&id| format!("`{}`", model.constants[id].name)).collect();
    let message = format!("the unfolded speeds fix the value of {}", crate::explain::list(names));
    let hint = format!("to change one, pass `{SET}` when converting");
    Some(Diagnostic::note(model.constants[first].span, message).with_hint(hint))
}
