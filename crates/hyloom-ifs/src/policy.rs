//! The policy in force, with the built-in ones written out.

use hyloom_ir::analysis::Ranges;
use hyloom_ir::{Arc, Expr, NaryOp, Objective, Sense, Validated, VariableId};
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
        if let Some(policy) = model.selection.policies.iter().find(|policy| policy.name == name) {
            let lookahead =
                policy.lookahead.as_ref().and_then(|window| model.constant_value(window));
            return Self { objectives: policy.objectives.clone(), lookahead, ..Self::default() };
        }
        let incidence = Incidence::new(model);
        let (sense, terms): (_, Vec<_>) = match name {
            "priority" => return Self::default(),
            "max-outflow" => (Sense::Maximize, exits(model, &incidence)),
            "min-stored" => {
                let stores = drained(model, &Ranges::new(model));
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
    let ranges = Ranges::new(model);
    let stores = drained(model, &ranges);
    let feeds = |change: &Arc| ranges.of(&change.weight).high > 0.0;
    let exits = incidence.flows.iter().filter(|&&id| {
        !model.transitions[id]
            .changes()
            .iter()
            .any(|change| feeds(change) && stores.contains(&change.variable))
    });
    exits.map(|&id| Expr::Speed(id)).collect()
}

/// The variables that some flow or jump can lower.
fn drained(model: &Validated, ranges: &Ranges) -> FxHashSet<VariableId> {
    let mut drained = FxHashSet::default();
    for transition in &model.transitions {
        let taken = |change: &Arc| {
            transition.inputs.iter().any(|input| input.variable == change.variable)
                && ranges.of(&change.weight).low < 0.0
        };
        drained
            .extend(transition.changes().into_iter().filter(taken).map(|change| change.variable));
        let Some(jump) = transition.jump() else { continue };
        drained.extend(jump.assignments.iter().map(|assignment| assignment.variable));
        for action in &jump.actions {
            action.for_each_assignment(model, &mut |id, _| _ = drained.insert(id));
        }
    }
    drained
}
