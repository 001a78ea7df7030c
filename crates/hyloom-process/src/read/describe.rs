//! The network that a model was written as.

use hyloom_ir::{DefinitionId, Expr, Span};
use hyloom_syntax::Context;
use rustc_hash::{FxHashMap, FxHashSet};

use super::links::{self, Source};
use super::{PortKind, Reader};
use crate::network::{Component, Link, Network, Port};

pub(super) fn describe(reader: &Reader, context: &Context) -> Network {
    let mut components: Vec<_> = (0..reader.components.len())
        .map(|index| describe_component(reader, index, context))
        .collect();
    for process in &reader.processes {
        let name = &reader.builder.automaton.components[process.template].name;
        components[process.place.component].processes.push(within(
            reader,
            process.place.component,
            name,
        ));
    }
    let ports = reader.ports.iter().map(|port| Port {
        name: within(reader, port.place.component, &port.name),
        component: port.place.component,
        is_input: matches!(port.kind, PortKind::Input(_) | PortKind::EventInput(_)),
        is_event: matches!(port.kind, PortKind::EventInput(_) | PortKind::EventOutput),
    });
    let continuous = reader.ports.iter().enumerate().filter_map(|(index, port)| match port.kind {
        PortKind::Input(id) | PortKind::Output(id) | PortKind::Dense(id) => Some((id, index)),
        _ => None,
    });
    let continuous = continuous.collect();
    let mut links = Vec::new();
    for (target, port) in reader.ports.iter().enumerate() {
        links.extend(
            port.links.iter().map(|link| describe_link(reader, target, link, &continuous, context)),
        );
        // A network's own output, which shows those of its components.
        if let PortKind::Output(id) = port.kind {
            let mut sources =
                ports_read(reader, &reader.builder.automaton.definitions[id].value, &continuous);
            sources.retain(|&source| reader.ports[source].place.component != port.place.component);
            links.extend((!sources.is_empty()).then_some(Link {
                sources,
                target,
                expression: None,
                condition: None,
            }));
        }
    }
    Network { components, ports: ports.collect(), links }
}

/// A name without its component's prefix.
fn within(reader: &Reader, component: usize, name: &str) -> String {
    name.strip_prefix(reader.builder.prefix(reader.components[component].scope))
        .unwrap_or(name)
        .to_owned()
}

/// The conditions of the blocks that a component's own statements stand in.
fn condition(
    reader: &Reader,
    block: Option<usize>,
    component: Option<usize>,
    context: &Context,
) -> Option<String> {
    let blocks = reader.enclosing(block).map(|id| &reader.blocks[id]);
    let own = blocks.take_while(|block| Some(block.place.component) == component);
    let mut conditions: Vec<_> = own.map(|block| text(context, block.condition)).collect();
    conditions.reverse();
    match conditions.len() {
        0 | 1 => conditions.pop(),
        _ => Some(format!("({})", conditions.join(") and ("))),
    }
}

fn describe_component(reader: &Reader, index: usize, context: &Context) -> Component {
    let own = &reader.components[index];
    let parent = own.used.map(|used| used.component);
    let name = within(reader, parent.unwrap_or(0), reader.builder.prefix(own.scope));
    Component {
        name: name.trim_end_matches('.').to_owned(),
        module: text(context, own.span)
            .split_once('=')
            .map_or("", |(_, module)| module.trim())
            .to_owned(),
        parent,
        condition: condition(reader, own.used.and_then(|used| used.block), parent, context),
        processes: Vec::new(),
    }
}

fn describe_link(
    reader: &Reader,
    target: usize,
    link: &links::Link,
    continuous: &FxHashMap<DefinitionId, usize>,
    context: &Context,
) -> Link {
    let (sources, is_plain) = match &link.source {
        Source::Events(port) => (vec![*port], true),
        Source::Value(value) => {
            let is_plain = matches!(value, Expr::Definition(id) if continuous.contains_key(id));
            (ports_read(reader, value, continuous), is_plain)
        }
    };
    let condition = condition(reader, link.place.block, Some(link.place.component), context);
    Link {
        sources,
        target,
        expression: (!is_plain).then(|| text(context, link.source_span)),
        condition,
    }
}

/// The ports that an expression reads, directly or through observables.
fn ports_read(
    reader: &Reader,
    expr: &Expr,
    continuous: &FxHashMap<DefinitionId, usize>,
) -> Vec<usize> {
    let (mut seen, mut pending, mut ports) = (FxHashSet::default(), vec![expr], Vec::new());
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |node| match node {
            Expr::Definition(id) if seen.insert(*id) => match continuous.get(id) {
                Some(&port) => ports.push(port),
                None => pending.push(&reader.builder.automaton.definitions[*id].value),
            },
            _ => {}
        });
    }
    ports
}

/// The source of a span, on one line.
fn text(context: &Context, span: Span) -> String {
    let source = context.text(span.source);
    let written = source.get(span.start as usize..span.end as usize).unwrap_or_default();
    written.split_whitespace().collect::<Vec<_>>().join(" ")
}
