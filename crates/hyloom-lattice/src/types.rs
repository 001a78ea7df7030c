//! Which variables are whole, once transitions have moved.

use hyloom_ir::analysis::Fractions;
use hyloom_ir::{Automaton, Distribution, Expr, TransitionId, UnaryOp, Validated, VariableId};

/// Makes real each variable that a flow changes, and each that a jump copies such a value into.
pub fn make_real(model: &mut Automaton) {
    let flowing = model.flowing_variables();
    // A tendency has taken the place of a mode's 0 or 1.
    let was_whole = |id: &VariableId| {
        flowing[*id] && (model.variables[*id].whole || model.variables[*id].tendency)
    };
    let real = Fractions::spread_from(model, model.variables.ids().filter(was_whole));
    for id in model.variables.ids().filter(|&id| real.contains(id)) {
        model.variables[id].whole = false;
    }
    // A binomial draw needs a whole number of trials, and must not take more than there is.
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::Draw(Distribution::Binomial, operands) = node
                && real.show_in(&operands[0])
            {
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
    let mut is_candidate = model.variables.map(|_| false);
    for change in former_flows.iter().flat_map(|&id| written.transitions[id].changes()) {
        is_candidate[change.variable] = true;
    }
    let decided = |id: VariableId| (!is_candidate[id]).then_some(model.variables[id].whole);
    // The written model knows nothing of the tendencies that the partition has added.
    let value = |expr: &Expr| {
        let reads_variable = expr.any(|node| matches!(node, Expr::Variable(_)));
        if reads_variable { None } else { written.constant_value(expr) }
    };
    let fractions = Fractions::possible(model, decided, value);
    for id in model.variables.ids().filter(|&id| is_candidate[id]) {
        model.variables[id].whole = !fractions.contains(id);
    }
}
