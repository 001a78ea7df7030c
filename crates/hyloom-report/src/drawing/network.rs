//! A network of processes as a diagram.

use std::collections::HashSet;

use hyloom_process::network::{Component, Link, Network, Port};

use super::diagram::{Diagram, Edge, IdlePort, Label, Line, Node, Shape};

pub fn diagram(network: &Network) -> Diagram {
    let mut diagram = Diagram::default();
    let parents: HashSet<usize> =
        network.components.iter().filter_map(|component| component.parent).collect();
    // For each component, the group that holds its parts, and the box that has its ports.
    let mut places: Vec<(Option<usize>, Option<usize>)> = Vec::new();
    for (at, component) in network.components.iter().enumerate() {
        let around = component.parent.and_then(|parent| places[parent].0);
        if !parents.contains(&at) {
            places.push((around, Some(diagram.add(leaf(component, around)))));
            continue;
        }
        let condition = component.condition.iter().map(|condition| format!(", when {condition}"));
        let heading =
            format!("{} = {}{}", component.name, component.module, String::from_iter(condition));
        let group = component.parent.map(|_| diagram.add_group(heading, around));
        let executive = Node {
            lines: processes(component).collect(),
            group,
            ..Node::new(Shape::Component, "executive")
        };
        let executive = (!component.processes.is_empty()).then(|| diagram.add(executive));
        // Nothing lies outside the file, so its ports are its executive's.
        places.push((group, executive.filter(|_| component.parent.is_none())));
    }
    let linked: HashSet<usize> = network
        .links
        .iter()
        .flat_map(|link| link.sources.iter().copied().chain([link.target]))
        .collect();
    // Where edges meet each port: a named port of a box, or a node of its own in a network.
    let mut ends = Vec::new();
    for (at, port) in network.ports.iter().enumerate() {
        let (group, node) = places[port.component];
        let kind = if port.is_input { "input" } else { "output" };
        ends.push(match node {
            Some(node) => (node, port.name.clone()),
            None => {
                let node =
                    Node { group, lines: vec![kind.into()], ..Node::new(Shape::Mode, &port.name) };
                (diagram.add(node), String::new())
            }
        });
        if let Some(node) = node.filter(|_| !linked.contains(&at)) {
            let idle = IdlePort { name: port.name.clone(), line: line(port) };
            diagram.nodes[node].idle_ports[usize::from(!port.is_input)].push(idle);
        }
    }
    for link in &network.links {
        add_link(&mut diagram, network, link, &ends);
    }
    diagram
}

fn leaf(component: &Component, group: Option<usize>) -> Node {
    let condition = component.condition.iter().map(|condition| format!("when {condition}"));
    let lines = [component.module.trim_end_matches("()").into()]
        .into_iter()
        .chain(condition)
        .chain(processes(component));
    Node { lines: lines.collect(), group, ..Node::new(Shape::Component, &component.name) }
}

fn processes(component: &Component) -> impl Iterator<Item = String> {
    component.processes.iter().map(|process| format!("process {process}"))
}

fn line(port: &Port) -> Line {
    if port.is_event { Line::Event } else { Line::Signal }
}

/// An expression gets a node between its sources and its target, as does a box's link to itself.
fn add_link(diagram: &mut Diagram, network: &Network, link: &Link, ends: &[(usize, String)]) {
    let (target, line) = (&ends[link.target], line(&network.ports[link.target]));
    // It goes without saying that a link comes and goes with the component at its end.
    let mut owners =
        link.sources.iter().chain([&link.target]).map(|&port| network.ports[port].component);
    let implied = owners.any(|owner| network.components[owner].condition == link.condition);
    let label = Label::plain(
        link.condition
            .iter()
            .filter(|_| !implied)
            .map(|condition| format!("when {condition}"))
            .collect(),
    );
    let edge = |from: &(usize, String), to: &(usize, String), label| Edge {
        ports: [from.1.clone(), to.1.clone()],
        ..Edge::new(from.0, to.0, line, label)
    };
    match (&link.sources[..], &link.expression) {
        (&[source], None) if ends[source].0 != target.0 => {
            diagram.edges.push(edge(&ends[source], target, label));
        }
        (sources, expression) => {
            // What feeds a network's own input lies outside it.
            let (node, is_input) = (&diagram.nodes[target.0], network.ports[link.target].is_input);
            let outside = node.group.filter(|_| is_input && node.shape != Shape::Component);
            let group = outside.map_or(node.group, |group| diagram.groups[group].parent);
            let lines = expression.iter().cloned().collect();
            let between =
                (diagram.add(Node { lines, group, ..Node::new(Shape::Mode, "") }), String::new());
            diagram.edges.extend(
                sources.iter().map(|&source| edge(&ends[source], &between, Label::default())),
            );
            diagram.edges.push(edge(&between, target, label));
        }
    }
}
