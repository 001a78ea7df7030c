//! The order in which named expressions can be evaluated, and the cycles that prevent one.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{
    Automaton, ConstantId, DefinitionId, Diagnostic, Expr, Id, MeasureId, Span, VariableId,
};

/// Something whose value follows from the rest of the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Derived {
    Definition(DefinitionId),
    Latch(VariableId),
}

/// Something with a value at the start.
#[derive(Clone, Copy, Debug)]
pub enum Start {
    Constant(ConstantId),
    Definition(DefinitionId),
    Variable(VariableId),
}

pub struct Orders {
    pub start: Vec<Start>,
    pub derived: Vec<Derived>,
}

pub fn sort(model: &Automaton, errors: &mut Vec<Diagnostic>) -> Orders {
    let items = Numbering { model };
    let start = items.sort(errors, |item| match item {
        Start::Constant(id) => vec![&model.constants[id].value],
        Start::Definition(id) => vec![&model.definitions[id].value],
        Start::Variable(id) => vec![&model.variables[id].initial],
    });
    let running = items.sort(errors, |item| match item {
        Start::Constant(_) => Vec::new(),
        Start::Definition(id) => {
            let definition = &model.definitions[id];
            definition.presence.iter().chain([&definition.value]).collect()
        }
        Start::Variable(id) => model.variables[id].latch.iter().collect(),
    });
    let derived = running.into_iter().filter_map(|item| match item {
        Start::Definition(id) => Some(Derived::Definition(id)),
        Start::Variable(id) if model.variables[id].latch.is_some() => Some(Derived::Latch(id)),
        _ => None,
    });
    check_measures(model, errors);
    Orders { start, derived: derived.collect() }
}

fn check_measures(model: &Automaton, errors: &mut Vec<Diagnostic>) {
    let mut reads = Vec::new();
    for (id, measure) in model.measures.entries() {
        measure.value.walk(&mut |node| {
            if let Expr::Measure(other) = node {
                reads.push((id.0, other.0));
            }
        });
    }
    readers_last(model.measures.len(), &reads, errors, |at| {
        let measure = &model.measures[MeasureId::from_index(at)];
        (&measure.name, measure.span)
    });
}

/// Constants, definitions and variables, numbered in that order.
struct Numbering<'a> {
    model: &'a Automaton,
}

impl<'a> Numbering<'a> {
    fn first_variable(&self) -> usize {
        self.model.constants.len() + self.model.definitions.len()
    }

    fn item(&self, at: usize) -> Start {
        match (at.checked_sub(self.first_variable()), at.checked_sub(self.model.constants.len())) {
            (Some(at), _) => Start::Variable(Id::from_index(at)),
            (_, Some(at)) => Start::Definition(Id::from_index(at)),
            _ => Start::Constant(Id::from_index(at)),
        }
    }

    fn for_each_read(&self, expr: &Expr, read: &mut dyn FnMut(usize)) {
        expr.walk(&mut |node| match node {
            Expr::Constant(id) => read(id.index()),
            Expr::Definition(id) => read(self.model.constants.len() + id.index()),
            Expr::Variable(id) => read(self.first_variable() + id.index()),
            Expr::Element(id, _) => {
                let elements = self.model.arrays[*id].elements.iter();
                elements.for_each(|element| read(self.first_variable() + element.index()));
            }
            // A queue's first items are constants, which `contexts` checks later.
            Expr::QueueItem(id, _) => {
                for item in &self.model.queues[*id].initial {
                    item.constants().into_iter().for_each(|id| read(id.index()));
                }
            }
            _ => {}
        });
    }

    fn sort(
        &self,
        errors: &mut Vec<Diagnostic>,
        expressions: impl Fn(Start) -> Vec<&'a Expr>,
    ) -> Vec<Start> {
        let model = self.model;
        let count = self.first_variable() + model.variables.len();
        let mut reads = Vec::new();
        for reader in 0..count {
            for expr in expressions(self.item(reader)) {
                self.for_each_read(expr, &mut |read| reads.push((reader as u32, read as u32)));
            }
        }
        let order = readers_last(count, &reads, errors, |at| match self.item(at) {
            Start::Constant(id) => (&model.constants[id].name, model.constants[id].span),
            Start::Definition(id) => (&model.definitions[id].name, model.definitions[id].span),
            Start::Variable(id) => (&model.variables[id].name, model.variables[id].span),
        });
        order.into_iter().map(|at| self.item(at)).collect()
    }
}

/// Sorts items so that each comes after those that it reads, and reports the cycles.
fn readers_last<'a>(
    count: usize,
    reads: &[(u32, u32)],
    errors: &mut Vec<Diagnostic>,
    describe: impl Fn(usize) -> (&'a String, Span),
) -> Vec<usize> {
    if reads.is_empty() {
        return (0..count).collect();
    }
    let mut graph = DiGraph::<(), ()>::with_capacity(count, reads.len());
    (0..count).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(reads);
    let mut order = Vec::with_capacity(count);
    // Kosaraju's algorithm does not recurse, so a long chain cannot overflow the stack.
    for mut group in kosaraju_scc(&graph) {
        if group.len() > 1 || graph.contains_edge(group[0], group[0]) {
            group.sort();
            errors.push(cycle(group.iter().map(|node| describe(node.index())).collect()));
        }
        order.extend(group.into_iter().map(NodeIndex::index));
    }
    order
}

fn cycle(members: Vec<(&String, Span)>) -> Diagnostic {
    let (name, span) = members[0];
    let error = Diagnostic::error(span, format!("`{name}` is defined in terms of itself"))
        .with_hint("break this algebraic loop: one of its members needs a value of its own");
    members[1..]
        .iter()
        .take(5)
        .fold(error, |error, (other, span)| error.with_related(*span, format!("through `{other}`")))
}
