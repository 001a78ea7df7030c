//! A diagram in Graphviz's language.

use super::diagram::{Diagram, Edge, Label, Line, Node, Outline, Shape};
use super::symbols::{self, FLUID, GREY, LOGICAL, SHADE};
use crate::text::printable;

pub fn dot(diagram: &Diagram) -> String {
    let mut lines = vec![
        "digraph {".into(),
        r#"  graph [rankdir=LR, fontname="Helvetica", labeljust=l, nodesep=0.5]"#.into(),
        r#"  node [fontname="Helvetica", fontsize=11]"#.into(),
        r#"  edge [fontname="Helvetica", fontsize=10]"#.into(),
    ];
    // What lies in no group comes first, then each group's own.
    let mut contents = vec![Contents::default(); diagram.groups.len() + 1];
    let slot = |group: Option<usize>| group.map_or(0, |group| group + 1);
    diagram
        .nodes
        .iter()
        .enumerate()
        .for_each(|(at, node)| contents[slot(node.group)].nodes.push(at));
    diagram
        .groups
        .iter()
        .enumerate()
        .for_each(|(at, group)| contents[slot(group.parent)].groups.push(at));
    write_contents(diagram, &contents, 0, "  ", &mut lines);
    for (at, node) in diagram.nodes.iter().enumerate() {
        let jump = |label| format!("  n{at} -> n{at} [label={}]", label_text(label));
        lines.extend(node.loops.iter().map(jump));
    }
    lines.extend(diagram.edges.iter().map(edge));
    lines.join("\n") + "\n}\n"
}

#[derive(Clone, Default)]
struct Contents {
    nodes: Vec<usize>,
    groups: Vec<usize>,
}

impl Contents {
    fn is_empty(&self, all: &[Contents]) -> bool {
        self.nodes.is_empty() && self.groups.iter().all(|&group| all[group + 1].is_empty(all))
    }
}

fn write_contents(
    diagram: &Diagram,
    all: &[Contents],
    slot: usize,
    indent: &str,
    lines: &mut Vec<String>,
) {
    for &at in &all[slot].nodes {
        lines.push(format!("{indent}n{at} [{}]", node(&diagram.nodes[at])));
        if diagram.nodes[at].shape == Shape::InitialMode {
            lines.push(format!("{indent}start{at} [shape=point]; start{at} -> n{at}"));
        }
    }
    for &group in all[slot].groups.iter().filter(|&&group| !all[group + 1].is_empty(all)) {
        let name = quoted([&diagram.groups[group].name]);
        lines.push(format!("{indent}subgraph cluster{group} {{"));
        lines.push(format!("{indent}  graph [label={name}, style=dashed]"));
        write_contents(diagram, all, group + 1, &format!("{indent}  "), lines);
        lines.push(format!("{indent}}}"));
    }
}

fn node(node: &Node) -> String {
    let idle = node.idle_ports.iter().flatten().map(|port| &port.name);
    let text = quoted([&node.name].into_iter().chain(&node.lines).chain(idle));
    let square = "shape=box, width=0.3, height=0.3";
    let (symbol, outline) = match node.shape {
        Shape::Mode | Shape::InitialMode => {
            return format!("shape=box, style=rounded, label={text}");
        }
        Shape::Component => return format!("shape=box, label={text}"),
        Shape::Place(outline) => ("shape=circle".into(), outline),
        Shape::LogicalPlace(outline) => (filled("shape=circle", LOGICAL), outline),
        Shape::Continuous(outline) => (square.into(), outline),
        Shape::Stochastic => (square.into(), Outline::Single),
        Shape::Immediate => (filled("shape=box, width=0.08, height=0.4", "black"), Outline::Single),
        Shape::Delayed => (filled(square, "black"), Outline::Single),
        Shape::Scheduled => (filled(square, GREY), Outline::Single),
    };
    let outline = match outline {
        Outline::Single => String::new(),
        Outline::Shaded => format!(r#", penwidth=4, color="{SHADE}""#),
        Outline::Double => format!(r#", peripheries=2, color="{FLUID}""#),
    };
    format!("{symbol}{outline}, label={}, xlabel={text}", quoted([&node.marking]))
}

fn filled(shape: &str, color: &str) -> String {
    format!(r#"{shape}, style=filled, fillcolor="{color}""#)
}

fn edge(edge: &Edge) -> String {
    let look = match edge.line {
        Line::Arc | Line::Jump => String::new(),
        Line::Flow | Line::Signal => {
            format!(r#"penwidth=2, color="{}""#, symbols::color(edge.line))
        }
        Line::SelfLoop => "dir=both".into(),
        Line::Read => "arrowhead=dot".into(),
        Line::Inhibitor => "arrowhead=odot".into(),
        Line::Equal => "arrowhead=dotdot".into(),
        Line::Reset => "arrowhead=normalnormal".into(),
        Line::Modifier | Line::Event => "style=dashed".into(),
    };
    let ports = ["taillabel", "headlabel"].into_iter().zip(&edge.ports);
    let mut attributes: Vec<String> = ports
        .filter(|(_, port)| !port.is_empty())
        .map(|(key, port)| format!("{key}={}", quoted([port])))
        .collect();
    attributes
        .extend((!edge.label.is_empty()).then(|| format!("label={}", label_text(&edge.label))));
    attributes.extend((!look.is_empty()).then_some(look));
    let list =
        if attributes.is_empty() { String::new() } else { format!(" [{}]", attributes.join(", ")) };
    format!("  n{} -> n{}{list}", edge.from, edge.to)
}

fn label_text(label: &Label) -> String {
    quoted([&label.name].into_iter().chain(&label.lines))
}

/// Lines as one string. Graphviz reads entities and backslashes even between quotes.
fn quoted<'a>(lines: impl IntoIterator<Item = &'a String>) -> String {
    let escaped = |line: &String| {
        let line: String = line.chars().map(printable).collect();
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    let lines: Vec<String> =
        lines.into_iter().filter(|line| !line.is_empty()).map(escaped).collect();
    format!("\"{}\"", lines.join("\\n"))
}
