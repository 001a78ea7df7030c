//! The network that a model was written as.

use hyloom_ir::{DefinitionId, Expr, Span};
use hyloom_syntax::Context;
use rustc_hash::{FxHashMap, FxHashSet};

use super::links::{self, Source};
use super::{PortKind, Reader};
use crate::network::{Component, Link, Network, Port};

impl Reader<'_> {
    pub(super) fn describe(&self, context: &Context) -> Network {
        let mut components: Vec<_> = (0..self.components.len())
            .map(|index| self.describe_component(index, context))
            .collect();
        for process in &self.processes {
            let name = &self.builder.automaton.components[process.template].name;
            components[process.place.component]
                .processes
                .push(self.within(process.place.component, name));
        }
        let ports = self.ports.iter().map(|port| Port {
            name: self.within(port.place.component, &port.name),
            component: port.place.component,
            is_input: matches!(port.kind, PortKind::Input(_) | PortKind::EventInput(_)),
            is_event: matches!(port.kind, PortKind::EventInput(_) | PortKind::EventOutput),
        });
        let continuous =
            self.ports.iter().enumerate().filter_map(|(index, port)| match port.kind {
                PortKind::Input(id) | PortKind::Output(id) | PortKind::Dense(id) => {
                    Some((id, index))
                }
                _ => None,
            });
        let continuous = continuous.collect();
        let mut links = Vec::new();
        for (target, port) in self.ports.iter().enumerate() {
            links.extend(
                port.links
                    .iter()
                    .map(|link| self.describe_link(target, link, &continuous, context)),
            );
            // A network's own output, which shows those of its components.
            if let PortKind::Output(id) = port.kind {
                let mut sources =
                    self.ports_read(&self.builder.automaton.definitions[id].value, &continuous);
                sources
                    .retain(|&source| self.ports[source].place.component != port.place.component);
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
    fn within(&self, component: usize, name: &str) -> String {
        name.strip_prefix(self.builder.prefix(self.components[component].scope))
            .unwrap_or(name)
            .to_owned()
    }

    /// The conditions of the blocks that a component's own statements stand in.
    fn condition(
        &self,
        block: Option<usize>,
        component: Option<usize>,
        context: &Context,
    ) -> Option<String> {
        let blocks = self.enclosing(block).map(|id| &self.blocks[id]);
        let own = blocks.take_while(|block| Some(block.place.component) == component);
        let mut conditions: Vec<_> = own.map(|block| text(context, block.condition)).collect();
        conditions.reverse();
        match conditions.len() {
            0 | 1 => conditions.pop(),
            _ => Some(format!("({})", conditions.join(") and ("))),
        }
    }

    fn describe_component(&self, index: usize, context: &Context) -> Component {
        let own = &self.components[index];
        let parent = own.used.map(|used| used.component);
        let name = self.within(parent.unwrap_or(0), self.builder.prefix(own.scope));
        Component {
            name: name.trim_end_matches('.').to_owned(),
            module: text(context, own.span)
                .split_once('=')
                .map_or("", |(_, module)| module.trim())
                .to_owned(),
            parent,
            condition: self.condition(own.used.and_then(|used| used.block), parent, context),
            processes: Vec::new(),
        }
    }

    fn describe_link(
        &self,
        target: usize,
        link: &links::Link,
        continuous: &FxHashMap<DefinitionId, usize>,
        context: &Context,
    ) -> Link {
        let (sources, is_plain) = match &link.source {
            Source::Events(port) => (vec![*port], true),
            Source::Value(value) => {
                let is_plain = matches!(value, Expr::Definition(id) if continuous.contains_key(id));
                (self.ports_read(value, continuous), is_plain)
            }
        };
        let condition = self.condition(link.place.block, Some(link.place.component), context);
        Link {
            sources,
            target,
            expression: (!is_plain).then(|| text(context, link.source_span)),
            condition,
        }
    }

    /// The ports that an expression reads, directly or through observables.
    fn ports_read(&self, expr: &Expr, continuous: &FxHashMap<DefinitionId, usize>) -> Vec<usize> {
        let (mut seen, mut pending, mut ports) = (FxHashSet::default(), vec![expr], Vec::new());
        while let Some(expr) = pending.pop() {
            expr.walk(&mut |node| match node {
                Expr::Definition(id) if seen.insert(*id) => match continuous.get(id) {
                    Some(&port) => ports.push(port),
                    None => pending.push(&self.builder.automaton.definitions[*id].value),
                },
                _ => {}
            });
        }
        ports
    }
}

/// The source of a span, on one line.
fn text(context: &Context, span: Span) -> String {
    let source = context.text(span.source);
    let written = source.get(span.start as usize..span.end as usize).unwrap_or_default();
    written.split_whitespace().collect::<Vec<_>>().join(" ")
}
