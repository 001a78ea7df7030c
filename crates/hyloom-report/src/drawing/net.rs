//! A hybrid Petri net as a diagram.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use hyloom_ir::{Expr, Id, Speed, Trigger, Validated, VariableId};
use hyloom_net::{Firing, Net, TestKind, Transition};
use petgraph::unionfind::UnionFind;

use super::diagram::{Diagram, Edge, Label, Line, Node, Outline, Shape};
use super::notation::Notation;
use crate::text::rounded;

/// The places come first, so a place's node has its index.
pub fn diagram(net: &Net, model: &Validated) -> Diagram {
    let is_ranged =
        |transition: &Transition| matches!(transition.firing, Firing::Continuous(Speed::Range(..)));
    let fluid =
        if net.transitions.iter().any(is_ranged) { Outline::Double } else { Outline::Shaded };
    let notation = Notation::new(model);
    let mut diagram = Diagram::default();
    for (id, place) in net.places.entries() {
        let outline = if place.fluid { fluid } else { Outline::Single };
        let capacity =
            place.capacity.iter().map(|capacity| format!("capacity {}", notation.expr(capacity)));
        let (marking, lines) = (rounded(model.initial(id), 4), capacity.collect());
        diagram.add(Node { marking, lines, ..Node::new(Shape::Place(outline), &place.name) });
    }
    for transition in &net.transitions {
        add_transition(&mut diagram, net, transition, fluid, &notation);
    }
    diagram.group_by_name();
    diagram
}

fn add_transition(
    diagram: &mut Diagram,
    net: &Net,
    transition: &Transition,
    fluid: Outline,
    notation: &Notation,
) {
    let (tests, conditions) = transition.tests(&net.places);
    let (shape, mut lines) = firing(&transition.firing, fluid, notation);
    lines.extend(conditions.iter().map(|condition| format!("when {}", notation.expr(condition))));
    let node = diagram.add(Node { lines, ..Node::new(shape, &transition.name) });

    let weight = |weight: &Expr| {
        Label::plain(if weight.is_one() { String::new() } else { notation.expr(weight) })
    };
    let standard = if matches!(shape, Shape::Continuous(_)) { Line::Flow } else { Line::Arc };
    let mut outputs: BTreeMap<_, _> =
        transition.outputs.iter().map(|arc| (arc.variable, &arc.weight)).collect();
    let mut arcs: Vec<(VariableId, Line, Label)> = Vec::new();
    for input in &transition.inputs {
        let returned = outputs.get(&input.variable) == Some(&&input.weight);
        if returned {
            outputs.remove(&input.variable);
        }
        arcs.push((
            input.variable,
            if returned { Line::SelfLoop } else { standard },
            weight(&input.weight),
        ));
    }
    arcs.extend(tests.iter().map(|test| (test.place, test_line(test.kind), weight(&test.weight))));
    arcs.extend(transition.resets().iter().map(|&place| (place, Line::Reset, Label::default())));
    let mut modifiers = places_read(transition, net);
    modifiers.retain(|place| !outputs.contains_key(place));
    arcs.iter().for_each(|(place, ..)| _ = modifiers.remove(place));
    arcs.extend(modifiers.into_iter().map(|place| (place, Line::Modifier, Label::default())));

    let inward =
        arcs.into_iter().map(|(place, line, label)| Edge::new(place.index(), node, line, label));
    let outward = outputs
        .into_iter()
        .map(|(place, count)| Edge::new(node, place.index(), standard, weight(count)));
    diagram.edges.extend(inward.chain(outward));
}

fn test_line(kind: TestKind) -> Line {
    match kind {
        TestKind::Read => Line::Read,
        TestKind::Inhibitor => Line::Inhibitor,
        TestKind::Equal => Line::Equal,
    }
}

fn firing(firing: &Firing, fluid: Outline, notation: &Notation) -> (Shape, Vec<String>) {
    let (trigger, weight, priority) = match firing {
        Firing::Continuous(speed) => {
            return (Shape::Continuous(fluid), vec![notation.speed(speed)]);
        }
        Firing::Discrete { trigger, weight, priority, .. } => (trigger, weight, priority),
    };
    let shape = match trigger {
        Trigger::Immediate => Shape::Immediate,
        Trigger::Stochastic(_) => Shape::Stochastic,
        Trigger::Delay { .. } => Shape::Delayed,
        Trigger::Schedule { .. } => Shape::Scheduled,
    };
    let timing = match trigger {
        Trigger::Stochastic(rate) => Some(notation.expr(rate)),
        _ => notation.trigger(trigger),
    };
    let weight = (!weight.is_one()).then(|| format!("weight {}", notation.expr(weight)));
    let priority = (!priority.is_zero()).then(|| format!("priority {}", notation.expr(priority)));
    (shape, [timing, weight, priority].into_iter().flatten().collect())
}

/// The places in its rate or delay and in its condition, also by way of observables.
fn places_read(transition: &Transition, net: &Net) -> BTreeSet<VariableId> {
    let mut pending = vec![&transition.condition];
    match &transition.firing {
        Firing::Continuous(Speed::Rate(timing)) => pending.push(timing),
        Firing::Continuous(Speed::Range(low, high)) => pending.extend([low, high]),
        Firing::Discrete {
            trigger: Trigger::Stochastic(timing) | Trigger::Delay { after: timing, .. },
            ..
        } => pending.push(timing),
        Firing::Discrete { .. } => {}
    }
    let (mut places, mut seen) = (BTreeSet::new(), BTreeSet::new());
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| match *node {
            Expr::Variable(place) => _ = places.insert(place),
            Expr::Definition(id) if seen.insert(id) => {
                pending.push(&net.common.definitions[id].value)
            }
            _ => {}
        });
    }
    places
}

/// The diagram with a logical copy of a place in each other part of the net that reads it. Parts are
/// held together by the arcs that change a marking. None if no place is copied.
pub fn with_logical_places(diagram: &Diagram) -> Option<Diagram> {
    /// A part this small, such as a machine's failure and repair, stays with its only reader.
    const SMALL: usize = 4;
    let mut parts = UnionFind::new(diagram.nodes.len());
    for edge in diagram.edges.iter().filter(|edge| edge.line.carries() || edge.line == Line::Reset)
    {
        parts.union(edge.from, edge.to);
    }
    let mut sizes = vec![0; diagram.nodes.len()];
    (0..sizes.len()).for_each(|node| sizes[parts.find(node)] += 1);
    let is_foreign = |edge: &Edge| !parts.equiv(edge.from, edge.to);
    let mut readers: HashMap<usize, BTreeSet<usize>> = HashMap::new();
    for edge in diagram.edges.iter().filter(|edge| is_foreign(edge)) {
        readers.entry(edge.from).or_default().insert(edge.to);
    }
    let (mut copied, mut copies) = (diagram.clone(), HashMap::new());
    for (at, edge) in diagram.edges.iter().enumerate().filter(|(_, edge)| is_foreign(edge)) {
        let (place, group) = (&diagram.nodes[edge.from], diagram.nodes[edge.to].group);
        let Shape::Place(outline) = place.shape else { continue };
        if readers[&edge.from].len() > 1 || sizes[parts.find(edge.from)] > SMALL {
            let name = diagram.name_within(edge.from, group);
            let copy =
                || copied.add(Node { group, ..Node::new(Shape::LogicalPlace(outline), name) });
            copied.edges[at].from =
                *copies.entry((edge.from, parts.find(edge.to), group)).or_insert_with(copy);
        }
    }
    (!copies.is_empty()).then_some(copied)
}
