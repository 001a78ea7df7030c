//! Latches as plain variables.
//!
//! A latch becomes a definition that follows its expression. A jump that would change the
//! expression first freezes the latch at its value, and a timer with no delay thaws it as the next
//! round starts.

use rustc_hash::FxHashSet;

use super::{Pass, is_set, set};
use crate::{
    Automaton, Definition, Expr, Jump, NaryOp, Transition, TransitionId, Trigger, Variable,
    VariableId,
};

/// `jumps` are those that fire in a round.
pub fn remove(pass: &mut Pass, jumps: impl Iterator<Item = TransitionId>) {
    let jumps: Vec<_> = jumps.collect();
    let latches: Vec<_> = (pass.model.variables.entries())
        .filter_map(|(id, variable)| Some((id, variable.latch.clone()?)))
        .map(|(id, latch)| (id, reads(&pass.model, &latch), latch))
        .collect();
    let first = pass.model.definitions.len();
    let definition = |at: usize| Expr::Definition(crate::Id::from_index(first + at));
    let positions: rustc_hash::FxHashMap<_, _> =
        latches.iter().enumerate().map(|(at, (id, _, _))| (*id, at)).collect();
    for (id, _, latch) in &latches {
        let Variable { name, hidden, span, .. } = pass.model.variables[*id].clone();
        pass.model
            .definitions
            .push(Definition { hidden, ..Definition::new(name, latch.clone(), span) });
    }
    pass.model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::Variable(id) = node
                && let Some(&at) = positions.get(id)
            {
                *node = definition(at);
            }
        });
    });
    let mut flags = Vec::new();
    for (at, (held, reads, _)) in latches.iter().enumerate() {
        let Variable { name, span, .. } = pass.model.variables[*held].clone();
        let frozen = pass.add_count(&format!("{name}.frozen"), span);
        let name = pass.value_names.take(&format!("{name}.held"));
        pass.model.variables[*held] =
            Variable { hidden: true, ..Variable::new(name, Expr::ZERO, span) };
        let live = &mut pass.model.definitions[crate::Id::from_index(first + at)].value;
        *live = is_set(frozen).if_else((*held).into(), live.clone());
        for &id in &jumps {
            let transition = &mut pass.model.transitions[id];
            if changes(transition, reads) {
                let jump = transition.jump_mut().expect("only a jump changes the state at once");
                jump.assignments.extend([set(*held, definition(at)), set(frozen, 1.0)]);
            }
        }
        flags.push(frozen);
    }
    add_thaw(pass, &flags);
}

fn add_thaw(pass: &mut Pass, flags: &[VariableId]) {
    let Some(&first) = flags.first() else { return };
    let span = pass.model.variables[first].span;
    let mode = pass.add_component("latches", span);
    let assignments = flags.iter().map(|&flag| set(flag, 0.0)).collect();
    let jump = Jump { tier: pass.top, assignments, ..Jump::new(Trigger::after(Expr::ZERO), mode) };
    let guard = Expr::nary(NaryOp::Or, flags.iter().map(|&flag| is_set(flag)));
    pass.add_jump("thaw", mode, guard, jump, span);
}

/// The variables and modes that an expression reads, also through definitions.
fn reads(model: &Automaton, expr: &Expr) -> FxHashSet<Expr> {
    let (mut found, mut pending) = (FxHashSet::default(), vec![expr]);
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| match node {
            Expr::Definition(id) if found.insert(node.clone()) => {
                pending.push(&model.definitions[*id].value)
            }
            Expr::Variable(_) | Expr::InMode(_) => _ = found.insert(node.clone()),
            _ => {}
        });
    }
    found
}

fn changes(transition: &Transition, reads: &FxHashSet<Expr>) -> bool {
    let Some(jump) = transition.jump() else { return false };
    let arcs = transition.arcs().map(|arc| arc.variable);
    let variables = arcs
        .chain(jump.assignments.iter().map(|assignment| assignment.variable))
        .map(Expr::Variable);
    let modes =
        (jump.to != transition.mode).then_some([jump.to, transition.mode].map(Expr::InMode));
    variables.chain(modes.into_iter().flatten()).any(|changed| reads.contains(&changed))
}
