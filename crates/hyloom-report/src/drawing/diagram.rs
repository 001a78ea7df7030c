//! What a drawing shows, whatever the formalism and before anything has a position.

use std::collections::HashMap;

#[derive(Clone, Debug, Default)]
pub struct Diagram {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    pub groups: Vec<Group>,
}

/// A box around nodes and other groups.
#[derive(Clone, Debug, Default)]
pub struct Group {
    pub name: String,
    /// An earlier group.
    pub parent: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub shape: Shape,
    pub name: String,
    /// A place's marking.
    pub marking: String,
    /// Under a symbol, or inside a box.
    pub lines: Vec<String>,
    /// The labels of a mode's jumps back to itself, which share one arrow.
    pub loops: Vec<Label>,
    /// A component's inputs and outputs that no edge meets.
    pub idle_ports: [Vec<IdlePort>; 2],
    pub group: Option<usize>,
    /// The colour inside a mode.
    pub background: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Place(Outline),
    /// A place drawn again near those that read it.
    LogicalPlace(Outline),
    Continuous(Outline),
    Stochastic,
    Immediate,
    Delayed,
    Scheduled,
    InitialMode,
    Mode,
    /// A box whose edges end at named ports.
    Component,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outline {
    /// Discrete.
    Single,
    /// Continuous, in a generalized hybrid Petri net.
    Shaded,
    /// Continuous, in a first-order net.
    Double,
}

#[derive(Clone, Debug)]
pub struct IdlePort {
    pub name: String,
    pub line: Line,
}

/// Between two different nodes.
#[derive(Clone, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub line: Line,
    pub label: Label,
    /// The ports that it leaves and enters, where its ends are components.
    pub ports: [String; 2],
}

#[derive(Clone, Debug, Default)]
pub struct Label {
    pub name: String,
    pub lines: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Line {
    Arc,
    /// An arc of a continuous transition.
    Flow,
    /// An arc each way, of equal weight.
    SelfLoop,
    Read,
    Inhibitor,
    Equal,
    Reset,
    Modifier,
    Jump,
    Signal,
    Event,
}

impl Diagram {
    pub fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    pub fn add_group(&mut self, name: impl Into<String>, parent: Option<usize>) -> usize {
        self.groups.push(Group { name: name.into(), parent });
        self.groups.len() - 1
    }

    /// Puts a node named `line.press.up` into the group `press` inside `line`, and calls it `up`.
    /// A prefix that only one node has is left in its name.
    pub fn group_by_name(&mut self) {
        let prefixes = |name: &str| -> Vec<String> {
            let dots = name
                .match_indices('.')
                .map(|(at, _)| at)
                .filter(|&at| at > 0 && at + 1 < name.len());
            dots.take(hyloom_ir::limits::NESTING).map(|at| name[..at].to_owned()).collect()
        };
        let mut counts = HashMap::new();
        for prefix in self.nodes.iter().flat_map(|node| prefixes(&node.name)) {
            *counts.entry(prefix).or_insert(0) += 1;
        }
        let mut groups = HashMap::new();
        for node in 0..self.nodes.len() {
            let (mut group, mut start) = (None, 0);
            for prefix in
                prefixes(&self.nodes[node].name).into_iter().filter(|prefix| counts[prefix] > 1)
            {
                let added = || self.add_group(&prefix[start..], group);
                group = Some(*groups.entry(prefix.clone()).or_insert_with(added));
                start = prefix.len() + 1;
            }
            self.nodes[node].group = group;
            self.nodes[node].name.drain(..start);
        }
    }

    /// With every group that lies in `depth` others or more as a closed box. What an edge meets
    /// inside it becomes a port.
    pub fn closed(&self, depth: usize) -> Diagram {
        // For each group, how many it lies in, and the closed one that it is or lies in.
        let mut nesting: Vec<(usize, Option<usize>)> = Vec::new();
        for (at, group) in self.groups.iter().enumerate() {
            let (level, closed) =
                group.parent.map_or((0, None), |parent| (nesting[parent].0 + 1, nesting[parent].1));
            nesting.push((level, closed.or((level == depth).then_some(at))));
        }
        let mut diagram = Diagram { groups: self.groups.clone(), ..Diagram::default() };
        let (mut boxes, mut ends) = (HashMap::new(), Vec::new());
        for (at, node) in self.nodes.iter().enumerate() {
            ends.push(match node.group.and_then(|group| nesting[group].1) {
                None => (diagram.add(node.clone()), None),
                Some(closed) => {
                    let Group { name, parent } = &self.groups[closed];
                    let added = || {
                        diagram.add(Node { group: *parent, ..Node::new(Shape::Component, name) })
                    };
                    (
                        *boxes.entry(closed).or_insert_with(added),
                        Some(self.name_within(at, Some(closed))),
                    )
                }
            });
        }
        for edge in self.edges.iter().filter(|edge| ends[edge.from].0 != ends[edge.to].0) {
            let (from, to) = (&ends[edge.from], &ends[edge.to]);
            let port =
                |end: &(usize, Option<String>), own: &String| end.1.as_ref().unwrap_or(own).clone();
            let ports = [port(from, &edge.ports[0]), port(to, &edge.ports[1])];
            diagram.edges.push(Edge { from: from.0, to: to.0, ports, ..edge.clone() });
        }
        diagram
    }

    /// What a node is called in another group.
    pub fn name_within(&self, node: usize, group: Option<usize>) -> String {
        let mut name = self.nodes[node].name.clone();
        let mut own = self.nodes[node].group;
        while let Some(outer) = own.filter(|_| own != group).map(|group| &self.groups[group]) {
            (name, own) = (format!("{}.{name}", outer.name), outer.parent);
        }
        name
    }
}

impl Node {
    pub fn new(shape: Shape, name: impl Into<String>) -> Self {
        let (marking, lines, loops, idle_ports) = Default::default();
        Self {
            shape,
            name: name.into(),
            marking,
            lines,
            loops,
            idle_ports,
            group: None,
            background: "white",
        }
    }
}

impl Edge {
    pub fn new(from: usize, to: usize, line: Line, label: Label) -> Self {
        Self { from, to, line, label, ports: Default::default() }
    }
}

impl Label {
    /// Without a name, and empty if the text is.
    pub fn plain(text: String) -> Self {
        Self { name: String::new(), lines: if text.is_empty() { Vec::new() } else { vec![text] } }
    }

    pub fn is_empty(&self) -> bool {
        self.name.is_empty() && self.lines.is_empty()
    }
}

impl Shape {
    pub fn is_transition(self) -> bool {
        use Shape::*;
        matches!(self, Continuous(_) | Stochastic | Immediate | Delayed | Scheduled)
    }

    /// Its entry in the key, if it needs one.
    pub fn meaning(self) -> Option<&'static str> {
        Some(match self {
            Shape::Place(Outline::Single) => "discrete place",
            Shape::Place(_) => "continuous place",
            Shape::LogicalPlace(_) => "a place drawn again",
            Shape::Continuous(_) => "continuous",
            Shape::Stochastic => "stochastic",
            Shape::Immediate => "immediate",
            Shape::Delayed => "delayed",
            Shape::Scheduled => "scheduled",
            Shape::InitialMode | Shape::Mode | Shape::Component => return None,
        })
    }
}

impl Line {
    /// Whether something moves along it. Such edges set the direction of the drawing.
    pub fn carries(self) -> bool {
        matches!(self, Line::Arc | Line::Flow | Line::Jump | Line::Signal | Line::Event)
    }

    /// Its entry in the key, if it needs one.
    pub fn meaning(self) -> Option<&'static str> {
        Some(match self {
            Line::Read => "read",
            Line::Inhibitor => "inhibitor",
            Line::Equal => "equal",
            Line::Reset => "reset",
            Line::Modifier => "modifier",
            Line::Signal => "continuous signal",
            Line::Event => "events",
            Line::Arc | Line::Flow | Line::SelfLoop | Line::Jump => return None,
        })
    }
}
