//! Tallies: variables that only grow, and that neither a transition nor the target reads.
//!
//! A count of finished parts makes the states endless, though it changes nothing that can happen.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Expr, Items, Validated, VariableId};

use crate::untimed::revalidate;

pub fn tallies(model: &Validated, target: &Expr) -> Items<VariableId, bool> {
    let mut is_tally: Items<_, _> =
        model.variables.ids().map(|id| model.domain(id).high == f64::INFINITY).collect();
    let mut unread = vec![target];
    for transition in &model.transitions {
        transition.inputs.iter().for_each(|arc| is_tally[arc.variable] = false);
        transition.for_each_expr(&mut |expr| unread.push(expr));
    }
    unread.extend(
        model
            .selection
            .constraints
            .iter()
            .flat_map(|constraint| [&constraint.left, &constraint.right]),
    );
    let mut is_read = model.definitions.map(|_| false);
    while let Some(expr) = unread.pop() {
        expr.walk(&mut |node| match node {
            Expr::Variable(id) | Expr::Change(id) => is_tally[*id] = false,
            Expr::Element(id, _) => {
                model.arrays[*id].elements.iter().for_each(|&element| is_tally[element] = false)
            }
            Expr::Definition(id) if !std::mem::replace(&mut is_read[*id], true) => {
                unread.push(&model.definitions[*id].value)
            }
            _ => {}
        });
    }
    is_tally
}

/// The model with its tallies standing still.
pub fn without_tallies(model: Arc<Validated>, target: &Expr) -> Result<Arc<Validated>, Diagnostic> {
    let is_tally = tallies(&model, target);
    let mut automaton = Arc::unwrap_or_clone(model).into_automaton();
    automaton
        .transitions
        .iter_mut()
        .for_each(|transition| transition.outputs.retain(|arc| !is_tally[arc.variable]));
    revalidate(automaton)
}
