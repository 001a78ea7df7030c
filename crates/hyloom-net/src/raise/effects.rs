//! What a transition does to the variables that a net's arcs cannot take over as they are.

use hyloom_ir::{Expr, Transition, Validated, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

pub enum Effect {
    /// An amount of either sign; for a flow, that times its speed.
    Add(Expr),
    Set(Expr),
    /// A net's reset arc. The arcs beside it stay as they are.
    Reset,
}

/// Whether a variable has a lower bound, so that arcs mean for it what they mean for a place.
pub fn is_bounded(model: &Validated, id: VariableId) -> bool {
    model.domain(id).low > f64::NEG_INFINITY
}

/// The whole effect on each variable that is assigned, or is on an arc without being bounded.
pub fn effects(model: &Validated, transition: &Transition) -> Vec<(VariableId, Effect)> {
    let assignments = transition.jump().map_or(&[][..], |jump| &jump.assignments);
    let mut arcs = transition.arcs();
    if assignments.is_empty() && arcs.all(|arc| is_bounded(model, arc.variable)) {
        return Vec::new();
    }
    let taken: FxHashSet<_> = transition.inputs.iter().map(|arc| arc.variable).collect();
    let added: FxHashMap<_, _> =
        transition.outputs.iter().map(|arc| (arc.variable, &arc.weight)).collect();
    let assigned: FxHashSet<_> = assignments.iter().map(|assignment| assignment.variable).collect();
    let changes = transition.changes().into_iter();
    let unbounded = changes.filter(|change| {
        !is_bounded(model, change.variable) && !assigned.contains(&change.variable)
    });
    let is_place = |id: VariableId| model.variables[id].lower.as_ref().is_some_and(Expr::is_zero);
    let updates = assignments.iter().map(|assignment| {
        let id = assignment.variable;
        let effect = match (assignment.increment(), added.get(&id)) {
            _ if assignment.value.is_zero() && is_place(id) => Effect::Reset,
            (Some(increment), None) if !taken.contains(&id) => Effect::Add(increment),
            (_, Some(&weight)) => Effect::Set(assignment.value.clone() + weight.clone()),
            (_, None) => Effect::Set(assignment.value.clone()),
        };
        (id, effect)
    });
    unbounded.map(|change| (change.variable, Effect::Add(change.weight))).chain(updates).collect()
}
