//! Which real variables only ever hold whole numbers, and so make discrete places.

use hyloom_ir::{BinaryOp, Distribution, Expr, Items, UnaryOp, Validated, VariableId};

/// The whole variables, and those without bounds that no flow changes and no jump gives a fraction.
/// A variable with bounds is a net's fluid, or its author's choice, and stays real.
pub fn whole_variables(model: &Validated) -> Items<VariableId, bool> {
    let mut whole =
        model.variables.map(|it| it.whole || (it.lower.is_none() && it.upper.is_none()));
    let mut readers = model.variables.map(|_| Vec::new());
    let mut real: Vec<VariableId> = model.variables.ids().filter(|&id| !whole[id]).collect();
    let mut note = |id: VariableId, value: Option<&Expr>| {
        let mut read = |source: VariableId| readers[source].push(id);
        if !model.variables[id].whole && !value.is_some_and(|it| keeps_whole(it, &mut read)) {
            real.push(id);
        }
    };
    model.variables.entries().for_each(|(id, it)| note(id, Some(&it.initial)));
    for transition in &model.transitions {
        let Some(jump) = transition.jump() else {
            transition.changes().iter().for_each(|change| note(change.variable, None));
            continue;
        };
        transition
            .inputs
            .iter()
            .chain(&transition.outputs)
            .for_each(|it| note(it.variable, Some(&it.weight)));
        jump.assignments.iter().for_each(|it| note(it.variable, Some(&it.value)));
    }
    while let Some(id) = real.pop() {
        whole[id] = false;
        real.append(&mut readers[id]);
    }
    whole
}

/// Whether an expression is whole if the variables given to `read` are. A constant may be set to
/// anything, so it is not.
fn keeps_whole(expr: &Expr, read: &mut dyn FnMut(VariableId)) -> bool {
    use Distribution::{Binomial, Geometric, Poisson};
    use UnaryOp::{Abs, Ceil, Floor, Negate, Not, Round, Sign};
    match expr {
        Expr::Number(value) => value.fract() == 0.0,
        Expr::Variable(id) => {
            read(*id);
            true
        }
        Expr::InMode(_) | Expr::Compare(..) | Expr::Unary(Ceil | Floor | Not | Round | Sign, _) => {
            true
        }
        Expr::Draw(distribution, _) => matches!(distribution, Binomial | Geometric | Poisson),
        Expr::If(_, then, otherwise) => keeps_whole(then, read) && keeps_whole(otherwise, read),
        Expr::Unary(Abs | Negate, _) | Expr::Binary(BinaryOp::Modulo, ..) | Expr::Nary(..) => {
            let mut all = true;
            expr.for_each_child(|child| all &= keeps_whole(child, read));
            all
        }
        _ => false,
    }
}
