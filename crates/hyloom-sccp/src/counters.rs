//! Recognises the counter form, so that a program's copies are written as copies again.

use hyloom_ir::{ComponentId, Expr, Items, NaryOp, Transition, Validated, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

/// The variable that counts the copies of each component. None at all, unless the whole model keeps
/// to the form: a counter is changed by continuations alone, and weights its agent's rates.
pub fn find(model: &Validated) -> Items<ComponentId, Option<VariableId>> {
    let counts = model.variables.entries().filter(|(id, variable)| {
        variable.whole && variable.upper.is_none() && model.domain(*id).low == 0.0
    });
    let by_name: FxHashMap<&str, VariableId> =
        counts.map(|(id, variable)| (variable.name.as_str(), id)).collect();
    let mut counters = model
        .components
        .map(|component| by_name.get(component.name.as_str()).copied().filter(|_| component.agent));
    for (id, mode) in model.modes.entries() {
        counters[mode.component].take_if(|_| model.components[mode.component].initial != id);
    }
    let all: FxHashSet<VariableId> = counters.iter().flatten().copied().collect();
    let keeps_form = |transition: &Transition| {
        let own = counters[model.modes[transition.mode].component];
        let mut assignments = transition.jump().into_iter().flat_map(|jump| &jump.assignments);
        let mut inputs = transition.inputs.iter().filter(|arc| all.contains(&arc.variable));
        !assignments.any(|assignment| all.contains(&assignment.variable))
            && inputs.all(|arc| Some(arc.variable) == own && arc.weight.is_one())
            && match own {
                Some(_) if transition.has_mass_action() => false,
                Some(own) => {
                    transition.expanded_rate().is_some_and(|rate| rate_of_one(rate, own).is_some())
                }
                None => !transition.outputs.iter().any(|arc| all.contains(&arc.variable)),
            }
    };
    if model.transitions.iter().all(keeps_form) { counters } else { counters.map(|_| None) }
}

/// The rate of one copy, from that of all.
pub fn rate_of_one(rate: Expr, counter: VariableId) -> Option<Expr> {
    let mut factors = match rate {
        Expr::Nary(NaryOp::Product, factors) => factors,
        rate => vec![rate],
    };
    factors.remove(factors.iter().rposition(|factor| *factor == Expr::Variable(counter))?);
    Some(Expr::nary(NaryOp::Product, factors))
}
