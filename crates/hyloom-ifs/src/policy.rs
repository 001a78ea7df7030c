//! The policy in force, with the built-in ones written out.

use hyloom_ir::{
    Action, ActionKind, Arc, Expr, NaryOp, Objective, Sense, Target, Validated, VariableId,
};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::linear::Incidence;

/// What a policy asks for, before the tie-break.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Goal {
    pub objectives: Vec<Objective>,
    /// Whether each speed is capped at the middle of its range.
    pub midpoint: bool,
    pub lookahead: Option<f64>,
    /// Whether the objectives depend on the signs of the arcs' weights.
    pub reads_arcs: bool,
}

impl Goal {
    /// The goal of the model's chosen policy.
    pub fn of(model: &Validated) -> Self {
        let name = model.selection.policy_in_force();
        if let Some(policy) = model.selection.policies.iter().find(|it| it.name == name) {
            let lookahead = policy.lookahead.as_ref().and_then(|it| model.constant_value(it));
            return Self { objectives: policy.objectives.clone(), lookahead, ..Self::default() };
        }
        let incidence = Incidence::new(model);
        let (sense, terms): (_, Vec<_>) = match name {
            "priority" => return Self::default(),
            "max-outflow" => (Sense::Maximize, exits(model, &incidence)),
            "min-stored" => {
                let stores = drained(model);
                let stores = incidence.places.iter().filter(|place| stores.contains(place));
                (Sense::Minimize, stores.map(|&place| Expr::Change(place)).collect())
            }
            _ => (Sense::Maximize, incidence.flows.iter().map(|&id| Expr::Speed(id)).collect()),
        };
        let objectives = vec![Objective { sense, value: Expr::nary(NaryOp::Sum, terms) }];
        let reads_arcs = matches!(name, "max-outflow" | "min-stored");
        Self { objectives, midpoint: name == "midpoint", lookahead: None, reads_arcs }
    }
}

/// The speeds of the flows that feed no place that anything drains.
fn exits(model: &Validated, incidence: &Incidence) -> Vec<Expr> {
    let stores = drained(model);
    let feeds = |change: &Arc| range(model, &change.weight).high > 0.0;
    let exits = incidence.flows.iter().filter(|&&id| {
        !model.transitions[id].changes().iter().any(|it| feeds(it) && stores.contains(&it.variable))
    });
    exits.map(|&id| Expr::Speed(id)).collect()
}

/// The variables that some flow or jump can lower.
fn drained(model: &Validated) -> FxHashSet<VariableId> {
    let mut drained = FxHashSet::default();
    for transition in &model.transitions {
        let taken = |change: &Arc| {
            transition.inputs.iter().any(|input| input.variable == change.variable)
                && range(model, &change.weight).low < 0.0
        };
        drained.extend(transition.changes().into_iter().filter(taken).map(|it| it.variable));
        let Some(jump) = transition.jump() else { continue };
        drained.extend(jump.assignments.iter().map(|it| it.variable));
        let mut note = |action: &Action| {
            let ActionKind::Assign(assignments) = &action.kind else { return };
            for (target, _) in assignments {
                match target {
                    Target::Variable(id) => drained.extend([id]),
                    Target::Element(id, _) => drained.extend(&model.arrays[*id].elements),
                }
            }
        };
        jump.actions.iter().for_each(|action| action.walk(&mut note));
    }
    drained
}

/// Bounds on an expression over every state.
pub fn range(model: &Validated, expr: &Expr) -> hyloom_ir::Interval {
    use hyloom_ir::Interval;
    expr.range(&mut |node| match node {
        Expr::Variable(id) => model.domain(*id),
        _ => model.constant_value(node).map_or(Interval::ALL, Interval::point),
    })
}
