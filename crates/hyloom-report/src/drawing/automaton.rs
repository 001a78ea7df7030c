//! An automaton as a diagram: a box for each component, with its modes, their flows and its jumps.

use std::collections::{BTreeMap, HashMap};

use hyloom_ir::{
    Action, ActionKind, ComponentId, Expr, Id, Items, Jump, Kind, ModeId, NaryOp, Transition,
    Validated, VariableId,
};

use super::diagram::{Diagram, Edge, Label, Line, Node, Shape};
use super::notation::Notation;

/// The modes come first, so a mode's node has its index.
pub fn diagram(model: &Validated) -> Diagram {
    let notation = Notation::new(model);
    let mut diagram = Diagram::default();
    let counts = model.mode_counts();
    let mut groups = Items::<ComponentId, _>::default();
    for (component, &modes) in model.components.iter().zip(&counts) {
        // A box around one mode of the same name would say nothing.
        let boxed = modes > 1 || model.modes[component.initial].name != component.name;
        groups.push(boxed.then(|| diagram.add_group(&component.name, None)));
    }
    for ((id, mode), mut lines) in model.modes.entries().zip(flows(model, &notation)) {
        let is_initial =
            model.components[mode.component].initial == id && counts[mode.component] > 1;
        let shape = if is_initial { Shape::InitialMode } else { Shape::Mode };
        lines.extend(
            mode.invariant.iter().map(|invariant| format!("while {}", notation.expr(invariant))),
        );
        diagram.add(Node { lines, group: groups[mode.component], ..Node::new(shape, &mode.name) });
    }
    let mut ends = HashMap::new();
    for (transition, jump) in
        model.transitions.iter().filter_map(|transition| Some((transition, transition.jump()?)))
    {
        let (from, component) = (transition.mode.index(), model.modes[transition.mode].component);
        let own = transition.name.strip_prefix(&model.components[component].name);
        let name = own
            .and_then(|rest| rest.strip_prefix('.'))
            .filter(|rest| rest.starts_with(char::is_alphabetic));
        let name = name.unwrap_or(&transition.name);
        for (mode, lines) in branches(transition, jump, &notation) {
            let end = || {
                diagram
                    .add(Node { group: groups[component], ..Node::new(Shape::Mode, "(stopped)") })
            };
            let to = mode.map_or_else(|| *ends.entry(component).or_insert_with(end), Id::index);
            let label = Label { name: name.into(), lines };
            if from == to {
                diagram.nodes[from].loops.push(label);
            } else {
                diagram.edges.push(Edge::new(from, to, Line::Jump, label));
            }
        }
    }
    diagram
}

/// For each mode, its part of each derivative, and the ranges of its free speeds.
fn flows(model: &Validated, notation: &Notation) -> Items<ModeId, Vec<String>> {
    let mut terms = model.modes.map(|_| BTreeMap::<VariableId, Vec<Expr>>::new());
    let mut ranges = model.modes.map(|_| Vec::new());
    for (id, flow) in model.transitions.entries() {
        let speed = match (&flow.kind, flow.expanded_rate()) {
            (Kind::Jump(_), _) => continue,
            (_, Some(rate)) if flow.guard.is_one() => rate,
            (_, Some(rate)) => flow.guard.clone().if_else(rate, Expr::ZERO),
            (Kind::Flow(range), None) => {
                let guard =
                    (!flow.guard.is_one()).then(|| format!(" when {}", notation.expr(&flow.guard)));
                ranges[flow.mode].push(format!(
                    "{} in {}{}",
                    flow.name,
                    notation.speed(range),
                    guard.unwrap_or_default()
                ));
                Expr::Speed(id)
            }
        };
        for change in flow.changes() {
            terms[flow.mode]
                .entry(change.variable)
                .or_default()
                .push(times(change.weight, speed.clone()));
        }
    }
    // Flows add up, so a mode has the whole derivative only if no other component has a part.
    let mut owners = HashMap::new();
    for (mode, terms) in model.modes.iter().zip(&terms) {
        for &variable in terms.keys() {
            let owner = owners.entry(variable).or_insert(Some(mode.component));
            *owner = owner.filter(|&component| component == mode.component);
        }
    }
    let equation = |(variable, terms): (VariableId, Vec<Expr>)| {
        let sign = if owners[&variable].is_some() { "=" } else { "+=" };
        let sum = notation.expr(&Expr::nary(NaryOp::Sum, terms));
        format!("{}' {sign} {sum}", model.variables[variable].name)
    };
    let lines = |(terms, ranges): (BTreeMap<_, _>, Vec<_>)| {
        terms.into_iter().map(equation).chain(ranges).collect()
    };
    terms.into_iter().zip(ranges).map(lines).collect()
}

/// The product, with its sign in front.
fn times(weight: Expr, speed: Expr) -> Expr {
    match weight {
        Expr::Number(weight) if weight < 0.0 => -(Expr::Number(-weight) * speed),
        weight => weight * speed,
    }
}

/// A mode that a jump may lead to, or `None` for a stop, with the lines of that edge's label.
type Branch = (Option<ModeId>, Vec<String>);

fn branches(transition: &Transition, jump: &Jump, notation: &Notation) -> Vec<Branch> {
    let name = |variable: VariableId| &notation.model.variables[variable].name;
    let guard =
        (!transition.guard.is_one()).then(|| format!("when {}", notation.expr(&transition.guard)));
    let timing = match transition.expanded_rate() {
        Some(rate) => Some(format!("rate {}", notation.expr(&rate))),
        None => notation.trigger(&jump.trigger),
    };
    let needs = transition.inputs.iter().filter(|input| transition.outputs.contains(input));
    let needs =
        needs.map(|arc| format!("needs {} >= {}", name(arc.variable), notation.expr(&arc.weight)));
    let changes = transition
        .changes()
        .into_iter()
        .map(|change| (change.variable, Expr::from(change.variable) + change.weight));
    let resets = jump
        .assignments
        .iter()
        .map(|assignment| (assignment.variable, assignment.value.clone()))
        .chain(changes);
    let resets =
        resets.map(|(variable, value)| format!("{} := {}", name(variable), notation.expr(&value)));
    let trail = timing.into_iter().chain(guard).chain(needs).chain(resets).collect();

    let mut branches = Vec::new();
    let rest = follow(&jump.actions, trail, notation, &mut branches);
    branches.extend(rest.map(|lines| (Some(jump.to), lines)));
    branches
}

/// Adds a branch for each `goto` or `stop` in these actions. Returns the label of the path that
/// runs through them to the end.
fn follow(
    actions: &[Action],
    mut trail: Vec<String>,
    notation: &Notation,
    branches: &mut Vec<Branch>,
) -> Option<Vec<String>> {
    for action in actions {
        let (condition, then, otherwise) = match &action.kind {
            ActionKind::Goto(mode) => {
                branches.push((Some(*mode), trail));
                return None;
            }
            ActionKind::Stop => {
                branches.push((None, trail));
                return None;
            }
            ActionKind::If(condition, then, otherwise) if exits(action) => {
                (condition, then, &otherwise[..])
            }
            ActionKind::While(condition, body) if exits(action) => (condition, body, &[][..]),
            _ => {
                trail.push(notation.action(action));
                continue;
            }
        };
        let condition = notation.expr(condition);
        let [then, otherwise] =
            [("if", &then[..]), ("unless", otherwise)].map(|(word, actions)| {
                let trail = trail.iter().cloned().chain([format!("{word} {condition}")]).collect();
                follow(actions, trail, notation, branches)
            });
        match (then, otherwise) {
            (Some(_), Some(_)) => trail.push(format!("if {condition} {{ … }}")),
            (then, otherwise) => trail = then.or(otherwise)?,
        }
    }
    Some(trail)
}

fn exits(action: &Action) -> bool {
    let mut found = false;
    action.walk(&mut |inner| found |= matches!(inner.kind, ActionKind::Goto(_) | ActionKind::Stop));
    found
}
