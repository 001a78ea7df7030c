//! Sampling: in πHyFlow every output is read before any process moves (Barros 2024). So a process
//! reads an input, or another component's output, through a latch. A definition that depends on
//! such a port gets a twin that reads the latch.

use hyloom_ir::{Automaton, Definition, DefinitionId, Expr, Items, NaryOp};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::Dfs;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Place, PortKind, Reader};

struct Sampler<'r, 'a> {
    reader: &'r mut Reader<'a>,
    /// For each port: whether it is an input, and its component.
    ports: Items<DefinitionId, Option<(bool, usize)>>,
    /// Whether a jump can change a definition. One of time alone needs no latch.
    reads_state: Items<DefinitionId, bool>,
    reads_port: Items<DefinitionId, bool>,
    latches: FxHashMap<DefinitionId, Expr>,
    twins: FxHashMap<(DefinitionId, usize), DefinitionId>,
    unfinished: Vec<(DefinitionId, Place)>,
}

pub(super) fn sample_ports(reader: &mut Reader) {
    let model = &reader.builder.automaton;
    let mut ports = model.definitions.map(|_| None);
    for port in &reader.ports {
        if let PortKind::Input(id) | PortKind::Output(id) | PortKind::Dense(id) = port.kind {
            ports[id] = Some((port.kind == PortKind::Input(id), port.place.component));
        }
    }
    let reads_state = reaching(model, |node| {
        !node.is_arithmetic() && !matches!(node, Expr::Time | Expr::Definition(_))
    });
    let reads_port = reaching(
        model,
        |node| matches!(node, Expr::Definition(id) if ports[*id].is_some() && reads_state[*id]),
    );
    let (latches, twins, unfinished) = Default::default();
    Sampler { reader, ports, reads_state, reads_port, latches, twins, unfinished }.run();
}

/// For each definition, whether it has such a node or reads a definition that does.
fn reaching(model: &Automaton, test: impl Fn(&Expr) -> bool) -> Items<DefinitionId, bool> {
    let mut readers = DiGraphMap::<Option<DefinitionId>, ()>::new();
    readers.add_node(None);
    for (id, definition) in model.definitions.entries() {
        for expr in definition.presence.iter().chain([&definition.value]) {
            expr.walk(&mut |node| match node {
                _ if test(node) => _ = readers.add_edge(None, Some(id), ()),
                Expr::Definition(read) => _ = readers.add_edge(Some(*read), Some(id), ()),
                _ => {}
            });
        }
    }
    let (mut found, mut search) = (model.definitions.map(|_| false), Dfs::new(&readers, None));
    while let Some(node) = search.next(&readers) {
        node.into_iter().for_each(|id| found[id] = true);
    }
    found
}

impl Sampler<'_, '_> {
    fn run(mut self) {
        let places: FxHashMap<_, _> =
            self.reader.processes.iter().map(|process| (process.template, process.place)).collect();
        let blocks = self.reader.ports.iter().filter_map(|port| match port.kind {
            PortKind::Output(id) | PortKind::Dense(id) => Some((id, port.place.block?)),
            _ => None,
        });
        let blocks: FxHashMap<_, _> = blocks.collect();
        let mut transitions = std::mem::take(&mut self.reader.model().transitions);
        for transition in transitions.iter_mut() {
            if let Some(template) = self.reader.model().template_of(transition.mode) {
                transition.guard = self.patient(&transition.guard, places[&template], &blocks);
                transition.for_each_expr_mut(&mut |expr| self.sample(expr, places[&template]));
            }
        }
        self.reader.model().transitions = transitions;
        // A module starts its processes before the round's inputs are read, so they read the ports.
        for index in 0..self.reader.processes.len() {
            let process = &self.reader.processes[index];
            let (id, place) = (process.template, process.place);
            if process.started_by_a_process {
                let mut template = self.reader.model().components[id].template.take();
                for action in template.iter_mut().flat_map(|template| &mut template.setup) {
                    action.for_each_expr_mut(&mut |expr| self.sample(expr, place));
                }
                self.reader.model().components[id].template = template;
            }
        }
        while let Some((id, place)) = self.unfinished.pop() {
            let mut twin = self.reader.model().definitions[id].clone();
            twin.presence
                .iter_mut()
                .chain([&mut twin.value])
                .for_each(|expr| self.sample(expr, place));
            self.reader.model().definitions[id] = twin;
        }
    }

    /// Rewrites a guard so that it is false, and does not fail the run, while a component that it
    /// reads is about to enter.
    fn patient(&self, guard: &Expr, place: Place, blocks: &FxHashMap<DefinitionId, usize>) -> Expr {
        let mut settled: FxHashSet<_> = self.reader.enclosing(place.block).collect();
        let (sure, mut conjuncts) = (settled.len(), Vec::new());
        for conjunct in guard.conjuncts() {
            conjunct.walk(&mut |node| {
                let Expr::Definition(id) = node else { return };
                for block in self
                    .reader
                    .enclosing(blocks.get(id).copied())
                    .filter(|&block| settled.insert(block))
                {
                    let present = self.reader.blocks[block].present;
                    let wanted = self.reader.builder.automaton.variables[present].latch.clone();
                    conjuncts.extend(wanted.map(|wanted| Expr::from(present).or(!wanted)));
                }
            });
            conjuncts.push(conjunct.clone());
        }
        if settled.len() == sure { guard.clone() } else { Expr::nary(NaryOp::And, conjuncts) }
    }

    fn sample(&mut self, expr: &mut Expr, place: Place) {
        expr.rewrite(&mut |node| {
            let Expr::Definition(id) = *node else { return };
            let is_foreign =
                self.ports[id].is_some_and(|(is_input, own)| is_input || own != place.component);
            if is_foreign && self.reads_state[id] {
                *node = self.latched(id, place);
            } else if self.reads_port[id] {
                *node = Expr::Definition(self.twin(id, place));
            }
        });
    }

    fn latched(&mut self, id: DefinitionId, place: Place) -> Expr {
        let Definition { name, presence, span, .. } = self.reader.model().definitions[id].clone();
        let port = Expr::Definition(id);
        let latch = self.latches.entry(id).or_insert_with(|| {
            let value = presence
                .clone()
                .map_or(port.clone(), |present| present.if_else(port.clone(), Expr::ZERO));
            let latch =
                self.reader.add_helper(&format!("{name}.sample"), value.clone(), None, span);
            self.reader.model().variables[latch].latch = Some(value);
            latch.into()
        });
        let is_sure = |condition: &Expr| {
            self.reader
                .enclosing(place.block)
                .any(|own| *condition == self.reader.presence(Some(own)))
        };
        match presence.filter(|condition| !is_sure(condition)) {
            // To read the port while it is absent fails the run, with its own name.
            Some(present) => present.if_else(latch.clone(), port),
            None => latch.clone(),
        }
    }

    fn twin(&mut self, id: DefinitionId, place: Place) -> DefinitionId {
        *self.twins.entry((id, place.component)).or_insert_with(|| {
            let own = self.reader.model().definitions[id].clone();
            let name = self.reader.names.take(&format!("{}.sample", own.name));
            let twin =
                self.reader.model().definitions.push(Definition { name, hidden: true, ..own });
            self.unfinished.push((twin, place));
            twin
        })
    }
}
