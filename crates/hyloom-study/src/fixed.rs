//! Finds measures that are provably the same in every run of a random model.

use std::collections::HashSet;

use hyloom_ir::{Expr, Validated, VariableId};

use crate::Task;

/// Whether a measure reads only constants, variables that nothing changes, and the time of a
/// horizon that no condition can bring forward.
pub fn is_fixed(model: &Validated, task: &Task, measure: &str) -> bool {
    let Some(id) = model.measures.find(|known| known.name == measure) else { return false };
    let (mut open, mut seen) = (vec![&model.measures[id].value], HashSet::new());
    while let Some(expr) = open.pop() {
        if !seen.insert(std::ptr::from_ref(expr)) {
            continue;
        }
        match expr {
            Expr::Measure(id) => open.push(&model.measures[*id].value),
            Expr::Definition(id) => open.push(&model.definitions[*id].value),
            Expr::Variable(id) if is_untouched(model, *id) => {}
            Expr::Time if task.stop_when.is_none() => {}
            _ if expr.is_arithmetic() || matches!(expr, Expr::Statistic(..)) => {
                expr.for_each_child(|child| open.push(child));
            }
            _ => return false,
        }
    }
    true
}

/// Whether no transition can change a variable. Any action is assumed to change it.
fn is_untouched(model: &Validated, id: VariableId) -> bool {
    model.variables[id].latch.is_none()
        && model.transitions.iter().all(|transition| {
            transition.inputs.iter().chain(&transition.outputs).all(|arc| arc.variable != id)
                && transition.jump().is_none_or(|jump| {
                    jump.actions.is_empty()
                        && jump.assignments.iter().all(|assignment| assignment.variable != id)
                })
        })
}
