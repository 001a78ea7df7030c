//! What follows from a program's constants: which updates are arcs, and which variables are whole.

use hyloom_ir::rounding::whole;
use hyloom_ir::{
    Arc, Automaton, BinaryOp, Distribution, Expr, Id, NaryOp, Transition, UnaryOp, Validated,
    VariableId,
};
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
    let agents: FxHashSet<&str> = program.components.iter().map(|it| it.name.as_str()).collect();
    let is_counter = program.variables.map(|it| agents.contains(it.name.as_str()));
    for transition in program.transitions.iter_mut() {
        turn_arcs(transition, |id, weight| {
            !is_counter[id] && value(&constants, weight).is_some_and(|it| it < 0.0)
        });
    }
    let fractional = fractional(program, &constants);
    for id in program.variables.ids() {
        program.variables[id].whole = is_counter[id] || !fractional[id.index()];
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

/// For each variable, and then each definition, whether it may hold a fraction.
fn fractional(program: &Automaton, constants: &Validated) -> Vec<bool> {
    let variables = program.variables.len();
    let mut readers = vec![Vec::new(); variables + program.definitions.len()];
    let mut found = Vec::new();
    let mut note = |reader: usize, expr: &Expr| {
        let mut read = |node: &Expr| match node {
            Expr::Variable(id) => readers[id.index()].push(reader),
            Expr::Definition(id) => readers[variables + id.index()].push(reader),
            _ => {}
        };
        found.extend((!is_whole(constants, expr, &mut read)).then_some(reader));
    };
    program.variables.entries().for_each(|(id, it)| note(id.index(), &it.initial));
    program.definitions.entries().for_each(|(id, it)| note(variables + id.index(), &it.value));
    for transition in &program.transitions {
        let arcs = transition.inputs.iter().chain(&transition.outputs);
        arcs.for_each(|arc| note(arc.variable.index(), &arc.weight));
        let assignments = transition.jump().into_iter().flat_map(|jump| &jump.assignments);
        assignments.for_each(|it| note(it.variable.index(), &it.value));
    }
    let mut fractional = vec![false; readers.len()];
    while let Some(at) = found.pop() {
        fractional[at] = true;
        found.append(&mut readers[at]);
    }
    fractional
}

/// Whether `expr` is whole, provided that the names which it hands to `read` are.
fn is_whole(constants: &Validated, expr: &Expr, read: &mut dyn FnMut(&Expr)) -> bool {
    use Distribution::{Binomial, Geometric, Poisson};
    use UnaryOp::{Abs, Ceil, Factorial, Floor, Negate, Not, Round, Sign};
    if let Some(value) = value(constants, expr) {
        return whole(value).is_some();
    }
    let mut all = |parts: &[&Expr]| parts.iter().all(|part| is_whole(constants, part, read));
    match expr {
        Expr::Unary(Ceil | Floor | Not | Round | Sign, _)
        | Expr::Nary(NaryOp::And | NaryOp::Or, _)
        | Expr::Draw(Binomial | Geometric | Poisson, _)
        | Expr::Compare(..)
        | Expr::InMode(_) => true,
        Expr::Unary(Abs | Factorial | Negate, a) | Expr::Delay(a, _) => all(&[a]),
        Expr::Binary(BinaryOp::Modulo, a, b) | Expr::If(_, a, b) => all(&[a, b]),
        Expr::Binary(BinaryOp::Power, a, b) => value(constants, b) >= Some(0.0) && all(&[a, b]),
        Expr::Nary(_, operands) => all(&operands.iter().collect::<Vec<_>>()),
        Expr::Variable(_) | Expr::Definition(_) => {
            read(expr);
            true
        }
        _ => false,
    }
}
