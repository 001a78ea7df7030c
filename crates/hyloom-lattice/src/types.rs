//! Which variables are whole, once transitions have moved.

use hyloom_ir::rounding::whole;
use hyloom_ir::{
    Automaton, DefinitionId, Distribution, Expr, Items, TransitionId, UnaryOp, Validated,
    VariableId,
};

use crate::bounds::for_each_assignment;

/// Whether a flow changes each variable.
pub fn flowing(model: &Automaton) -> Items<VariableId, bool> {
    let mut flowing = model.variables.map(|_| false);
    let flows = model.transitions.iter().filter(|it| it.is_flow());
    flows.flat_map(|it| it.changes()).for_each(|change| flowing[change.variable] = true);
    flowing
}

/// Visits what each jump or latch adds to a variable, takes from it or (with true) assigns to it.
pub fn for_each_update(model: &Automaton, visit: &mut dyn FnMut(VariableId, &Expr, bool)) {
    let templates = model.components.iter().flat_map(|it| &it.template);
    let mut actions: Vec<_> = templates.flat_map(|it| &it.setup).chain(&model.setup).collect();
    for transition in &model.transitions {
        let Some(jump) = transition.jump() else { continue };
        let arcs = transition.inputs.iter().chain(&transition.outputs);
        arcs.for_each(|arc| visit(arc.variable, &arc.weight, false));
        jump.assignments.iter().for_each(|it| visit(it.variable, &it.value, true));
        actions.extend(&jump.actions);
    }
    for action in actions {
        for_each_assignment(model, action, &mut |id, value| visit(id, value, true));
    }
    for (id, variable) in model.variables.entries() {
        variable.latch.iter().for_each(|latch| visit(id, latch, true));
    }
}

/// A variable or a definition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Value {
    Variable(VariableId),
    Definition(DefinitionId),
}

/// Visits the values whose fractions can show in `expr`.
fn for_each_unrounded(expr: &Expr, visit: &mut dyn FnMut(Value)) {
    use Distribution::{Binomial, Geometric, Poisson};
    use UnaryOp::{Ceil, Floor, Not, Round, Sign};
    match expr {
        Expr::Variable(id) => visit(Value::Variable(*id)),
        Expr::Definition(id) => visit(Value::Definition(*id)),
        Expr::Unary(Ceil | Floor | Not | Round | Sign, _)
        | Expr::Compare(..)
        | Expr::Draw(Binomial | Geometric | Poisson, _) => {}
        _ => expr.for_each_child(|child| for_each_unrounded(child, visit)),
    }
}

/// Makes real each variable that a flow changes, and each that a jump copies such a value into.
pub fn make_real(model: &mut Automaton) {
    let flowing = flowing(model);
    // A tendency has taken the place of a mode's 0 or 1.
    let was_whole = |id: &VariableId| {
        flowing[*id] && (model.variables[*id].whole || model.variables[*id].tendency)
    };
    let mut found: Vec<Value> =
        model.variables.ids().filter(was_whole).map(Value::Variable).collect();
    let mut readers = rustc_hash::FxHashMap::<Value, Vec<Value>>::default();
    let mut link = |reader, expr: &Expr| {
        for_each_unrounded(expr, &mut |read| readers.entry(read).or_default().push(reader));
    };
    model.definitions.entries().for_each(|(id, it)| link(Value::Definition(id), &it.value));
    for_each_update(model, &mut |id, value, _| link(Value::Variable(id), value));
    let mut real = rustc_hash::FxHashSet::default();
    while let Some(value) = found.pop() {
        if let Value::Variable(id) = value {
            model.variables[id].whole = false;
        }
        real.insert(value);
        found.extend(readers.remove(&value).unwrap_or_default());
    }
    // A binomial draw needs a whole number of trials, and must not take more than there is.
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            let Expr::Draw(Distribution::Binomial, operands) = node else { return };
            let mut is_real = false;
            for_each_unrounded(&operands[0], &mut |read| is_real |= real.contains(&read));
            if is_real {
                operands[0] = Expr::unary(UnaryOp::Floor, operands[0].clone());
            }
        });
    });
}

/// Makes whole what these former flows change, unless something else can leave a fraction in it.
pub fn make_whole(model: &mut Automaton, written: &Validated, former_flows: &[TransitionId]) {
    if former_flows.is_empty() {
        return;
    }
    let mut fractional = flowing(model);
    for_each_update(model, &mut |id, value, _| {
        let is_known = !value.any(|node| matches!(node, Expr::Variable(_)));
        let is_whole = is_known && written.constant_value(value).and_then(whole).is_some();
        fractional[id] |= !is_whole;
    });
    for change in former_flows.iter().flat_map(|&id| written.transitions[id].changes()) {
        model.variables[change.variable].whole = !fractional[change.variable];
    }
}
