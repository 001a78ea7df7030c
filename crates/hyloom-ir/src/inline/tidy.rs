//! After inlining: drops the templates, and resolves what has become constant.

use rustc_hash::{FxHashMap, FxHashSet};

use super::actions_of;
use crate::rounding::whole;
use crate::{
    Action, ActionKind, ArrayId, Automaton, Expr, Id, Items, NaryOp, Renumbering, Target,
    TransitionId, Validated, VariableId,
};

pub fn finish(
    source: &Validated,
    mut model: Automaton,
    copies: &Items<TransitionId, Vec<TransitionId>>,
) -> Automaton {
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| match *node {
            Expr::Fired(id) if source.template_of(source.transitions[id].mode).is_some() => {
                *node = Expr::nary(NaryOp::Sum, copies[id].iter().map(|&copy| Expr::Fired(copy)));
            }
            _ => {}
        });
    });
    let fixed = fixed_locals(source, &model);
    substitute(&mut model, &fixed);
    let indexed = resolve_arrays(source, &mut model);
    let is_plain = |mode| model.template_of(mode).is_none();
    let is_shared = |id: VariableId| model.variables[id].owner.is_none();
    let variables = kept(&model.variables, |id| is_shared(id) && !fixed.contains_key(&id));
    let arrays =
        kept(&model.arrays, |id| indexed.contains(&id) && is_shared(model.arrays[id].elements[0]));
    let queues = kept(&model.queues, |id| model.queues[id].owner.is_none());
    let components = kept(&model.components, |id| model.components[id].template.is_none());
    let modes = kept(&model.modes, is_plain);
    let transitions = kept(&model.transitions, |id| is_plain(model.transitions[id].mode));
    let identity = Renumbering::identity(&model);
    let renumbering = Renumbering {
        variables: Renumbering::keep(&mut model.variables, &variables),
        arrays: Renumbering::keep(&mut model.arrays, &arrays),
        queues: Renumbering::keep(&mut model.queues, &queues),
        components: Renumbering::keep(&mut model.components, &components),
        modes: Renumbering::keep(&mut model.modes, &modes),
        transitions: Renumbering::keep(&mut model.transitions, &transitions),
        ..identity
    };
    renumbering.apply(&mut model);
    model
}

fn kept<I: Id, T>(items: &Items<I, T>, keep: impl Fn(I) -> bool) -> Vec<I> {
    items.ids().filter(|&id| keep(id)).collect()
}

/// The value of an expression of numbers and the source's constants.
fn constant(source: &Validated, expr: &Expr) -> Option<f64> {
    let is_new = |node: &Expr| matches!(node, Expr::Variable(_) | Expr::Element(..));
    if expr.any(is_new) { None } else { source.constant_value(expr) }
}

/// The copied locals that never change, such as a philosopher's seat, with their values.
fn fixed_locals(source: &Validated, model: &Automaton) -> FxHashMap<VariableId, Expr> {
    let added = model.variables.entries().skip(source.variables.len());
    let mut fixed: FxHashMap<_, _> = added
        .filter(|(_, local)| constant(source, &local.initial).is_some())
        .map(|(id, local)| (id, local.initial.clone()))
        .collect();
    model.arrays.iter().flat_map(|array| &array.elements).for_each(|id| _ = fixed.remove(id));
    for outer in model.transitions.iter().flat_map(actions_of).chain(&model.setup) {
        outer.walk(&mut |action| {
            let ActionKind::Assign(assignments) = &action.kind else { return };
            for (target, value) in assignments {
                if let Target::Variable(id) = target
                    && fixed.get(id) != Some(value)
                {
                    fixed.remove(id);
                }
            }
        });
    }
    fixed
}

fn rewrite_actions(model: &mut Automaton, edit: &mut dyn FnMut(&mut Action)) {
    let jumps = model.transitions.iter_mut().flat_map(|transition| transition.jump_mut());
    jumps
        .flat_map(|jump| &mut jump.actions)
        .chain(&mut model.setup)
        .for_each(|action| action.rewrite(edit));
}

fn substitute(model: &mut Automaton, fixed: &FxHashMap<VariableId, Expr>) {
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::Variable(id) = node
                && let Some(value) = fixed.get(id)
            {
                *node = value.clone();
            }
        });
    });
    rewrite_actions(model, &mut |action| {
        if let ActionKind::Assign(assignments) = &mut action.kind {
            assignments
                .retain(|(to, _)| !matches!(to, Target::Variable(id) if fixed.contains_key(id)));
        }
    });
}

/// Returns the arrays that the instances and the rest still index at run time.
fn resolve_arrays(source: &Validated, model: &mut Automaton) -> FxHashSet<ArrayId> {
    let arrays = model.arrays.clone();
    let element = |array: ArrayId, index: &Expr| {
        // An index that reads a constant stays open, since the constant may be set later.
        let index = whole(index.evaluate(&mut |_| None)?).filter(|&index| index >= 0.0)?;
        arrays[array].elements.get(index as usize).copied()
    };
    // The templates are about to go, and must not keep an array alive.
    for id in source
        .transitions
        .ids()
        .filter(|&id| source.template_of(source.transitions[id].mode).is_some())
    {
        model.transitions[id].for_each_expr_mut(&mut |expr| *expr = Expr::ZERO);
        model.transitions[id].jump_mut().into_iter().for_each(|jump| jump.actions.clear());
    }
    model
        .components
        .iter_mut()
        .flat_map(|component| &mut component.template)
        .for_each(|template| template.setup.clear());
    let mut indexed = FxHashSet::default();
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::Element(array, index) = node {
                match element(*array, index) {
                    Some(id) => *node = id.into(),
                    None => _ = indexed.insert(*array),
                }
            }
        });
    });
    rewrite_actions(model, &mut |action| {
        let ActionKind::Assign(assignments) = &mut action.kind else { return };
        for (target, _) in assignments {
            if let Target::Element(array, index) = target {
                match element(*array, index) {
                    Some(id) => *target = Target::Variable(id),
                    None => _ = indexed.insert(*array),
                }
            }
        }
    });
    indexed
}
