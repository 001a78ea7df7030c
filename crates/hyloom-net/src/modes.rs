//! `modes a, b`: places that share one token, and so are the modes of an agent.
//!
//! As it is written, the net runs the same without the statement. It tells a partition to give the
//! places tendencies, and mean-time clocks to reset together, as they would for the agent.

use hyloom_ir::{
    Arc, Automaton, BinaryOp, Comparison, Definition, DefinitionId, Diagnostic, Expr, FreshNames,
    Id, Items, Kind, ModeId, NaryOp, Renumbering, Span, Speed, Transition, Trigger, UnaryOp,
    VariableId,
};

/// The places of one statement.
#[derive(Clone)]
pub struct Modes {
    pub places: Vec<VariableId>,
    pub span: Span,
}

/// The mode that each place has become, if any.
type ModeOf = Items<VariableId, Option<ModeId>>;

/// Makes a component of each group, and an observable of each of its places.
pub fn gather(mut net: Automaton, groups: &[Modes]) -> Result<Automaton, Vec<Diagnostic>> {
    if groups.is_empty() {
        return Ok(net);
    }
    let mut mode_of: ModeOf = net.variables.map(|_| None);
    let mut names: FreshNames = net.components.iter().map(|component| &component.name).collect();
    let added = groups.iter().map(|group| add_component(&mut net, group, &mut names, &mut mode_of));
    let mut errors: Vec<_> = added.filter_map(Result::err).collect();
    let mut transitions = std::mem::take(&mut net.transitions);
    if errors.is_empty() {
        errors.extend(
            transitions
                .iter_mut()
                .filter_map(|transition| assign(transition, &net, &mode_of).err()),
        );
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    net.transitions = transitions;
    replace_places(&mut net, &mode_of);
    Ok(net)
}

fn add_component(
    net: &mut Automaton,
    Modes { places, span }: &Modes,
    names: &mut FreshNames,
    mode_of: &mut ModeOf,
) -> Result<(), Diagnostic> {
    let wrong = |message: String, hint| Err(Diagnostic::error(*span, message).with_hint(hint));
    let marked: Vec<_> =
        places.iter().filter(|&&id| !net.variables[id].initial.is_zero()).collect();
    let start = match marked[..] {
        [&start] if net.variables[start].initial.is_one() => start,
        _ => return wrong("modes share one token".into(), "mark one with 1 and the others with 0"),
    };
    let (name, first) = (names.take(&net.variables[start].name), net.variables[places[0]].clone());
    let (component, first_mode) = net.add_component(&name, &first.name, first.span);
    net.components[component].agent = true;
    for (at, &id) in places.iter().enumerate() {
        let place = net.variables[id].clone();
        if !place.whole || place.upper.is_some() {
            let message = format!("`{}` cannot be a mode", place.name);
            return wrong(message, "declare it as a `place` without a capacity");
        }
        let mode =
            if at == 0 { first_mode } else { net.add_mode(component, &place.name, place.span) };
        if mode_of[id].replace(mode).is_some() {
            return wrong(format!("`{}` is a mode twice", place.name), "list it once");
        }
        if id == start {
            net.components[component].initial = mode;
        }
    }
    Ok(())
}

/// Puts a transition into the mode whose token it moves, or that it waits for.
fn assign(
    transition: &mut Transition,
    net: &Automaton,
    mode_of: &ModeOf,
) -> Result<(), Diagnostic> {
    let (name, span) = (transition.name.clone(), transition.span);
    let wrong = |problem: &str, hint: &str| {
        Err(Diagnostic::error(span, format!("`{name}` {problem}")).with_hint(hint))
    };
    let take = |arcs: &mut Vec<Arc>| -> Vec<_> {
        let taken = arcs.extract_if(.., |arc| mode_of[arc.variable].is_some());
        taken.filter_map(|arc| Some((mode_of[arc.variable]?, arc))).collect()
    };
    let (inputs, outputs) = (take(&mut transition.inputs), take(&mut transition.outputs));
    let mut resets = transition.jump().into_iter().flat_map(|jump| &jump.assignments);
    if resets.any(|reset| mode_of[reset.variable].is_some()) {
        return wrong("resets a mode", "move its token with arcs");
    }
    let ((from, input), (to, output)) = match (&inputs[..], &outputs[..]) {
        ([], []) => {
            wait_in_mode(transition, mode_of);
            return Ok(());
        }
        ([input], [output]) => (input, output),
        _ => {
            return wrong("must take one mode and give one", "write `a -> b`, or `a -> a` to stay");
        }
    };
    let is_move = net.modes[*from].component == net.modes[*to].component;
    if !is_move || !input.weight.is_one() || !output.weight.is_one() {
        return wrong("must move one token within one `modes`", "write `a -> b`, or `a -> a`");
    }
    transition.mode = *from;
    let rate = match &mut transition.kind {
        Kind::Flow(_) if from != to => return wrong("cannot change a mode", "make it a jump"),
        Kind::Flow(Speed::Rate(rate)) => rate,
        Kind::Flow(Speed::Range(..)) => return Ok(()),
        Kind::Jump(jump) => {
            jump.to = *to;
            match &mut jump.trigger {
                Trigger::Stochastic(rate) => rate,
                Trigger::Delay { servers, .. } if !servers.is_one() => {
                    return wrong("has several servers but a mode's one token", "drop `servers`");
                }
                _ => return Ok(()),
            }
        }
    };
    if drop_factor(rate, input.variable) {
        return Ok(());
    }
    let place = &net.variables[input.variable].name;
    wrong("needs its mode as a factor of its rate", &format!("write `rate (...) * {place}`"))
}

/// A transition without a rate belongs to a mode that its condition starts by reading.
fn wait_in_mode(transition: &mut Transition, mode_of: &ModeOf) {
    let conditions = transition.guard.conjuncts();
    if let Some(Expr::Compare(Comparison::GreaterOrEqual, place, weight)) = conditions.first()
        && let Expr::Variable(place) = **place
        && let Some(mode) = mode_of[place].filter(|_| weight.is_one())
        && transition.rate().is_none()
    {
        transition.guard =
            Expr::nary(NaryOp::And, conditions[1..].iter().map(|&condition| condition.clone()));
        transition.mode = mode;
        transition.jump_mut().into_iter().for_each(|jump| jump.to = mode);
    }
}

/// Divides a rate by a place. Mass action loses the factor with the input. False if it is no factor.
fn drop_factor(rate: &mut Expr, place: VariableId) -> bool {
    match rate {
        Expr::Variable(id) if *id == place => *rate = Expr::ONE,
        Expr::Nary(NaryOp::Product, factors) => {
            if !factors.iter_mut().rev().any(|factor| drop_factor(factor, place)) {
                return false;
            }
            *rate = Expr::nary(NaryOp::Product, std::mem::take(factors));
        }
        Expr::Binary(BinaryOp::Divide, inner, _) | Expr::Unary(UnaryOp::Negate, inner) => {
            return drop_factor(inner, place);
        }
        _ => return matches!(rate, Expr::MassAction(_)) || rate.is_zero(),
    }
    true
}

/// Takes the modes' places out, and puts their columns before the other observables.
fn replace_places(net: &mut Automaton, mode_of: &ModeOf) {
    let written = net.definitions.len();
    let columns = net.variables.entries().map(|(id, place)| {
        let column = Definition::new(&place.name, Expr::InMode(mode_of[id]?), place.span);
        Some(net.definitions.push(Definition { hidden: place.hidden, ..column }))
    });
    let columns: Items<VariableId, Option<DefinitionId>> = columns.collect();
    net.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| match *node {
            Expr::Variable(id) if let Some(column) = columns[id] => {
                *node = Expr::Definition(column)
            }
            Expr::Change(id) if columns[id].is_some() => *node = Expr::ZERO,
            _ => {}
        });
    });
    let places: Vec<_> = net.variables.ids().filter(|&id| mode_of[id].is_none()).collect();
    let order = (written..net.definitions.len()).chain(0..written).map(DefinitionId::from_index);
    let mut ids = Renumbering::identity(net);
    ids.variables = Renumbering::keep(&mut net.variables, &places);
    ids.definitions = Renumbering::keep(&mut net.definitions, &order.collect::<Vec<_>>());
    ids.apply(net);
}
