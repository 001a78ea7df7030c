//! Every index points at an item. Only a damaged JSON file or a faulty pass gets this wrong.

use crate::{Action, ActionKind, Automaton, Diagnostic, Expr, Span, Target, Transition};

pub fn check(model: &Automaton, errors: &mut Vec<Diagnostic>) {
    let mut require = |sound: bool, span: Span, what: &str| {
        if !sound {
            let error =
                Diagnostic::error(span, format!("{what} refers to an item that is missing"));
            errors.push(error.with_hint("the file is damaged: write it again from its source"));
        }
    };
    model.for_each_expr(&mut |expr, span| {
        require(!expr.any(|node| !node_is_sound(model, node)), span, "an expression");
    });
    let owner_exists = |owner: Option<_>| owner.is_none_or(|id| model.components.contains_id(id));
    for variable in &model.variables {
        require(owner_exists(variable.owner), variable.span, "a variable");
    }
    for queue in &model.queues {
        require(owner_exists(queue.owner), queue.span, "a queue");
        let circular = |item: &Expr| item.any(|node| matches!(node, Expr::QueueItem(..)));
        require(!queue.initial.iter().any(circular), queue.span, "a queue's first content");
    }
    for array in &model.arrays {
        let sound = array.elements.iter().all(|&id| model.variables.contains_id(id));
        require(sound, array.span, "an array");
    }
    for table in &model.tables {
        require(!table.points.is_empty(), table.span, "a table");
    }
    for mode in &model.modes {
        require(model.components.contains_id(mode.component), mode.span, "a mode");
    }
    for component in &model.components {
        let template_is_sound = component.template.iter().all(|template| {
            template.parameters.iter().all(|&id| model.variables.contains_id(id))
                && actions_are_sound(model, &template.setup)
        });
        let sound = template_is_sound && model.modes.contains_id(component.initial);
        require(sound, component.span, "a component");
    }
    for transition in &model.transitions {
        require(transition_is_sound(model, transition), transition.span, "a transition");
    }
    require(actions_are_sound(model, &model.setup), Span::default(), "the setup");
}

fn node_is_sound(model: &Automaton, node: &Expr) -> bool {
    match node {
        Expr::Constant(id) => model.constants.contains_id(*id),
        Expr::Variable(id) | Expr::Change(id) => model.variables.contains_id(*id),
        Expr::Definition(id) => model.definitions.contains_id(*id),
        Expr::InMode(id) => model.modes.contains_id(*id),
        Expr::Lookup(id, _) => model.tables.contains_id(*id),
        Expr::Element(id, _) => model.arrays.contains_id(*id),
        Expr::QueueSize(id) | Expr::QueueItem(id, _) | Expr::Pop(id) => {
            model.queues.contains_id(*id)
        }
        Expr::Fired(id) | Expr::Speed(id) => model.transitions.contains_id(*id),
        Expr::Measure(id) => model.measures.contains_id(*id),
        Expr::Draw(distribution, operands) => operands.len() == distribution.parameters().len(),
        _ => true,
    }
}

fn transition_is_sound(model: &Automaton, transition: &Transition) -> bool {
    let mut arcs = transition.arcs();
    model.modes.contains_id(transition.mode)
        && arcs.all(|arc| model.variables.contains_id(arc.variable))
        && transition.jump().is_none_or(|jump| {
            model.modes.contains_id(jump.to)
                && jump
                    .assignments
                    .iter()
                    .all(|assignment| model.variables.contains_id(assignment.variable))
                && actions_are_sound(model, &jump.actions)
        })
}

fn actions_are_sound(model: &Automaton, actions: &[Action]) -> bool {
    let is_sound = |action: &Action| match &action.kind {
        ActionKind::Assign(assignments) => assignments.iter().all(|(target, _)| match target {
            Target::Variable(id) => model.variables.contains_id(*id),
            Target::Element(id, _) => model.arrays.contains_id(*id),
        }),
        ActionKind::Push(id, _) | ActionKind::Remove(id, _) | ActionKind::Clear(id) => {
            model.queues.contains_id(*id)
        }
        ActionKind::Start(id, _) | ActionKind::StopAll(id) => model.components.contains_id(*id),
        ActionKind::Goto(id) => model.modes.contains_id(*id),
        _ => true,
    };
    let mut sound = true;
    actions.iter().for_each(|action| action.walk(&mut |nested| sound &= is_sound(nested)));
    sound
}
