//! Lowers `.hyflow` to the IR.
//!
//! A process is a template whose modes are its waits, and [`crate::tier`] orders a round. What a
//! process reads of a port is latched. A `when` block is a latched condition, with two jumps that
//! reset its components and start their processes.

mod declare;
mod dense;
mod describe;
mod links;
mod lower;
mod resolve;
mod sampling;
mod script;
mod segments;
mod topology;

use hyloom_ir::{
    Action, Automaton, ComponentId, DefinitionId, Diagnostic, Expr, FreshNames, QueueId, Span,
    Variable, VariableId,
};
use hyloom_syntax::{Builder, Context, Document, Expansion, Scope, expand};
use rustc_hash::FxHashMap;

use crate::network::Network;
use crate::syntax::{self, Declaration};

/// Reads a `.hyflow` source.
pub fn read(context: &mut Context, source: u32) -> Result<Automaton, Vec<Diagnostic>> {
    let document = Document::parse(context, source);
    let mut reader = Reader::lower(&document, context);
    context.notes.append(&mut reader.warnings);
    reader.builder.finish()
}

/// Reads the shape of a `.hyflow` source.
pub fn read_network(context: &mut Context, source: u32) -> Result<Network, Vec<Diagnostic>> {
    let document = Document::parse(context, source);
    let reader = Reader::lower(&document, context);
    let network = (!reader.builder.has_errors()).then(|| describe::describe(&reader, context));
    reader.builder.finish().map(|_| network.unwrap_or_default())
}

/// Where something is declared: its component, and the nearest `when` block around it, which may
/// belong to an outer component.
#[derive(Clone, Copy, Default, PartialEq)]
struct Place {
    component: usize,
    block: Option<usize>,
}

/// The file, or the use of a module.
struct Component {
    scope: Scope,
    /// Where its `use` stands. None for the file.
    used: Option<Place>,
    /// The tier of its due processes.
    tier: i32,
    span: Span,
}

/// A `when` block.
struct Block {
    place: Place,
    /// Latched: whether it and the blocks around it hold.
    present: VariableId,
    condition: Span,
    variables: Vec<VariableId>,
    queues: Vec<QueueId>,
    starts: Vec<Action>,
}

struct Port {
    name: String,
    kind: PortKind,
    place: Place,
    span: Span,
    /// The links that lead to it, in the order of `connect`.
    links: Vec<links::Link>,
}

#[derive(Clone, Copy, PartialEq)]
enum PortKind {
    Input(DefinitionId),
    Output(DefinitionId),
    /// The output of one or more processes.
    Dense(DefinitionId),
    EventInput(QueueId),
    EventOutput,
}

struct Process<'a> {
    syntax: &'a syntax::Process,
    scope: Scope,
    place: Place,
    template: ComponentId,
    /// The arguments of each `start` among its module's declarations.
    starts: Vec<Vec<Expr>>,
    started_by_a_process: bool,
    stopped_by_a_process: bool,
}

const PORT: &str = "port";
const PROCESS: &str = "process";

/// What the stages of [`Reader::lower`] share. Each stage is a module of its own.
struct Reader<'a> {
    builder: Builder<'a>,
    warnings: Vec<Diagnostic>,
    components: Vec<Component>,
    component_of: FxHashMap<Scope, usize>,
    blocks: Vec<Block>,
    block_of: FxHashMap<Scope, usize>,
    ports: Vec<Port>,
    processes: Vec<Process<'a>>,
    /// For the helpers that lowering adds. Filled once the author's names are declared.
    names: FreshNames,
    transition_names: FreshNames,
    /// Statements resolved and actions made so far.
    size: usize,
}

impl<'a> Reader<'a> {
    fn lower(document: &'a Document<Declaration>, context: &mut Context) -> Self {
        let (builder, expansion) = expand(document, context);
        let mut reader = Self::new(builder);
        declare::find_structure(&mut reader, &expansion);
        let declared = declare::declare(&mut reader, &expansion);
        reader.names = FreshNames::of_values(&reader.builder.automaton);
        lower::lower_declarations(&mut reader, &expansion, declared);
        links::connect(&mut reader, &expansion);
        let routes = links::routes(&mut reader);
        let scripts: Vec<_> = (0..reader.processes.len())
            .map(|process| resolve::resolve(&mut reader, process, &routes))
            .collect();
        let outputs = dense::dense_outputs(&mut reader, &scripts);
        for (process, script) in scripts.iter().enumerate() {
            segments::split(&mut reader, process, script, &outputs);
        }
        expansion.lower_common(&mut reader.builder);
        if !reader.builder.has_errors() {
            reader.complete(&expansion);
        }
        reader
    }

    fn new(builder: Builder<'a>) -> Self {
        let (warnings, components, component_of, blocks, block_of) = Default::default();
        let (ports, processes, names, transition_names) = Default::default();
        Self {
            builder,
            warnings,
            components,
            component_of,
            blocks,
            block_of,
            ports,
            processes,
            names,
            transition_names,
            size: 0,
        }
    }

    /// The steps that need every expression in place.
    fn complete(&mut self, expansion: &Expansion<Declaration>) {
        for &(id, scope) in &expansion.observables {
            self.require_block(id, self.place(scope).block);
        }
        let idle = self
            .processes
            .iter()
            .find(|process| process.starts.is_empty() && !process.started_by_a_process);
        if let Some(name) = idle.map(|process| &process.syntax.name) {
            self.warn(name.span, "this process never runs", "add a line with `start` and its name");
        }
        links::drop_unread_events(self);
        sampling::sample_ports(self);
        topology::add_topology(self);
    }

    /// Warns of a line once, however often its module is used.
    fn warn(&mut self, span: Span, message: &str, hint: &str) {
        if self.warnings.iter().all(|known| known.span != span) {
            self.warnings.push(Diagnostic::warning(span, message).with_hint(hint));
        }
    }

    fn model(&mut self) -> &mut Automaton {
        &mut self.builder.automaton
    }

    fn place(&self, scope: Scope) -> Place {
        let mut outward = std::iter::successors(Some(scope), |&inner| self.builder.parent(inner));
        Place {
            component: self.component_of[&self.builder.instance(scope)],
            block: outward.find_map(|outer| self.block_of.get(&outer).copied()),
        }
    }

    /// A block and those around it.
    fn enclosing(&self, block: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(block, |&inner| self.blocks[inner].place.block)
    }

    fn presence(&self, block: Option<usize>) -> Expr {
        block.map_or(Expr::TRUE, |block| self.blocks[block].present.into())
    }

    /// Makes a definition absent while a block is.
    fn require_block(&mut self, id: DefinitionId, block: Option<usize>) {
        if block.is_some() {
            let present = self.presence(block);
            let presence = &mut self.model().definitions[id].presence;
            *presence = Some(present.and(presence.take().unwrap_or(Expr::TRUE)));
        }
    }

    /// A hidden shared variable, which starts afresh with its block.
    fn add_helper(
        &mut self,
        name: &str,
        initial: Expr,
        block: Option<usize>,
        span: Span,
    ) -> VariableId {
        let variable = Variable::new(self.names.take(name), initial, span);
        let id = self.model().variables.push(Variable { hidden: true, ..variable });
        block.into_iter().for_each(|block| self.blocks[block].variables.push(id));
        id
    }

    /// Counts work toward the limit. False once that is passed.
    fn spend(&mut self, amount: usize, span: Span) -> bool {
        use crate::limits::STATEMENTS;
        self.size = self.size.saturating_add(amount);
        if self.size > STATEMENTS {
            let error =
                hyloom_syntax::limits::exceeded(span, "process size", STATEMENTS, "statements");
            self.builder.halt(error.with_hint(
                "use `repeat` or `while` in place of long code, or split it among processes",
            ));
        }
        self.size <= STATEMENTS
    }
}

/// Whether an expression reads nothing but numbers and constants.
fn is_constant(expr: &Expr) -> bool {
    !expr.any(|node| !node.is_arithmetic())
}

/// Whether a node reads a process's private state.
fn is_local(model: &Automaton, node: &Expr) -> bool {
    match node {
        Expr::Variable(id) => model.variables[*id].owner.is_some(),
        Expr::Element(id, _) => model.arrays[*id]
            .elements
            .first()
            .is_some_and(|&element| model.variables[element].owner.is_some()),
        Expr::QueueSize(id) | Expr::QueueItem(id, _) => model.queues[*id].owner.is_some(),
        _ => false,
    }
}
