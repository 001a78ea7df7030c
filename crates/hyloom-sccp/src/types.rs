//! What follows from a program's constants: which updates are arcs, and which variables are whole.

use hyloom_ir::analysis::Fractions;
use hyloom_ir::{Arc, Automaton, Expr, Transition, Validated, VariableId};
use rustc_hash::FxHashSet;

/// Makes arcs of the constant updates, and makes a variable whole if its start and all its updates
/// are. Call it again after [`Automaton::set`].
pub fn settle(program: &mut Automaton) {
    let constants = Automaton {
        constants: program.constants.clone(),
        tables: program.tables.clone(),
        ..Automaton::default()
    };
    // What is wrong with them is reported when the whole program is validated.
    let Ok(constants) = constants.validate() else { return };
    for transition in program.transitions.iter_mut() {
        transition.increments_to_arcs(|expr| value(&constants, expr));
    }
    // A counter has its agent's name, and is whole by its nature.
    let agents: FxHashSet<&str> =
        program.components.iter().map(|component| component.name.as_str()).collect();
    let is_counter = program.variables.map(|variable| agents.contains(variable.name.as_str()));
    for transition in program.transitions.iter_mut() {
        turn_arcs(transition, |id, weight| {
            !is_counter[id] && value(&constants, weight).is_some_and(|weight| weight < 0.0)
        });
    }
    let decided = |id: VariableId| is_counter[id].then_some(true);
    let fractions = Fractions::possible(program, decided, |expr| value(&constants, expr));
    for id in program.variables.ids() {
        program.variables[id].whole = !fractions.contains(id);
    }
}

fn value(constants: &Validated, expr: &Expr) -> Option<f64> {
    expr.evaluate(&mut |node| match node {
        Expr::Constant(id) => Some(constants.constant(*id)),
        Expr::Lookup(id, at) => Some(constants.tables[*id].value(value(constants, at)?)),
        _ => None,
    })
}

/// Moves the arcs whose weight has become negative to the other side.
fn turn_arcs(transition: &mut Transition, is_negative: impl Fn(VariableId, &Expr) -> bool) {
    let take = |arcs: &mut Vec<Arc>| -> Vec<_> {
        let negative = arcs.extract_if(.., |arc| is_negative(arc.variable, &arc.weight));
        negative.map(|arc| Arc::new(arc.variable, -arc.weight)).collect()
    };
    let (outputs, inputs) = (take(&mut transition.inputs), take(&mut transition.outputs));
    transition.inputs.extend(inputs);
    transition.outputs.extend(outputs);
}
