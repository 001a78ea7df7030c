//! The components, blocks, names and first values that a model declares.

use hyloom_ir::limits::ITEMS;
use hyloom_ir::{
    Action, ActionKind, Arc, Array, ArrayId, Comparison, Definition, DefinitionId, Diagnostic,
    Expr, Id, Kind, Law, ModeId, NaryOp, Queue, QueueId, Span, Speed, Template, Transition,
    TransitionId, UnaryOp, Variable, VariableId,
};
use hyloom_syntax::limits::exceeded;
use hyloom_syntax::{Expansion, Item, Parsed, Path, Scope, Space, Symbol, Term};
use rustc_hash::FxHashMap;

use super::{Block, Component, PORT, PROCESS, Place, Port, PortKind, Process, Reader};
use crate::syntax::{self, Call, Declaration, Initial, StatementKind};
use crate::tier;

/// What is left to lower once every name is declared.
pub enum Pending<'a> {
    Variables(Vec<VariableId>, &'a syntax::Variable),
    Array(ArrayId, &'a [Path]),
    Queue(QueueId, &'a [Term]),
    Output(DefinitionId, &'a Term),
}

type Declared<'a> = Vec<(Scope, Pending<'a>)>;

impl<'a> Reader<'a> {
    pub(super) fn find_structure(&mut self, expansion: &Expansion<'a, Declaration>) {
        let file = [(Scope::FILE, Span::default())];
        for &(scope, span) in file.iter().chain(&expansion.instances) {
            self.component_of.insert(scope, self.components.len());
            self.components.push(Component { scope, used: None, tier: tier::DUE, span });
        }
        for item in &expansion.items {
            if let Declaration::When { condition, .. } = item.statement {
                let (place, condition) = (self.place(item.scope), condition.span);
                // Named in `lower_condition`, when the author's names are known.
                let present =
                    Variable { hidden: true, ..Variable::new("", Expr::FALSE, condition) };
                let present = self.model().variables.push(present);
                let (variables, queues, starts) = Default::default();
                self.block_of.insert(item.inner, self.blocks.len());
                self.blocks.push(Block { place, present, condition, variables, queues, starts });
            }
        }
        let mut children = vec![Vec::new(); self.components.len()];
        for index in 1..self.components.len() {
            let used =
                self.builder.parent(self.components[index].scope).map(|parent| self.place(parent));
            children[used.unwrap_or_default().component].push(index);
            self.components[index].used = used;
        }
        // From the last to move to the first: an executive, then its components backwards.
        let (mut pending, mut later) = (std::mem::take(&mut children[0]), 0);
        while let Some(index) = pending.pop() {
            self.components[index].tier = tier::due(later);
            pending.append(&mut children[index]);
            later += 1;
        }
    }

    pub(super) fn declare(&mut self, expansion: &Expansion<'a, Declaration>) -> Declared<'a> {
        let families = self.count_indexed(expansion);
        let mut declared = Vec::new();
        for item in &expansion.items {
            let (scope, place) = (item.scope, self.place(item.scope));
            let mut keep =
                |pending: Parsed<Pending<'a>>| declared.extend(pending.map(|part| (scope, part)));
            self.check_block(item, place);
            match item.statement {
                Declaration::Variables(list) => {
                    list.iter().for_each(|syntax| keep(self.variable(scope, syntax, &families)));
                }
                Declaration::Array(name, elements) => {
                    keep(
                        self.named_array(item, name, elements)
                            .map(|id| Pending::Array(id, elements)),
                    );
                }
                Declaration::Queues(list) => {
                    for queue in list {
                        let id = self.queue(scope, &queue.name, queue.span);
                        keep(id.map(|id| Pending::Queue(id, &queue.items)));
                    }
                }
                Declaration::Inputs { names, event } => {
                    names.iter().for_each(|name| _ = self.input(scope, name, *event));
                }
                Declaration::Outputs(list) => {
                    for output in list {
                        let id = self.continuous_port(
                            scope,
                            &output.name,
                            output.span,
                            PortKind::Output,
                        );
                        keep(id.map(|id| Pending::Output(id, &output.value)));
                    }
                }
                Declaration::EventOutputs(names) => {
                    names.iter().for_each(|name| {
                        _ = self.port(scope, name, name.span, PortKind::EventOutput)
                    });
                }
                Declaration::Process(process) => _ = self.process(scope, process),
                _ => {}
            }
        }
        declared
    }

    fn check_block(&mut self, item: &Item<Declaration>, place: Place) {
        let in_block =
            place.block.is_some_and(|block| self.blocks[block].place.component == place.component);
        if in_block
            && !matches!(item.statement, Declaration::Connect { .. } | Declaration::When { .. })
        {
            let error =
                Diagnostic::error(item.span, "a `when` block holds components and links alone");
            self.builder
                .report(error.with_hint("put this in a module, and `use` that in the block"));
        }
    }

    /// How often each name is declared with an index. `var x[3]` is an array if it is the only one
    /// and its index is no loop's counter; otherwise each declares one variable. The rows of `x` are
    /// counted under `x[]`.
    fn count_indexed(
        &mut self,
        expansion: &Expansion<'a, Declaration>,
    ) -> FxHashMap<String, usize> {
        let mut counts = FxHashMap::default();
        for item in &expansion.items {
            let Declaration::Variables(list) = item.statement else { continue };
            let in_loop = item.scope != self.builder.instance(item.scope);
            for (stem, index) in list.iter().filter_map(|variable| variable.name.split_index()) {
                let weight = if in_loop && self.reads_counter(item.scope, index) { 2 } else { 1 };
                if let Ok(stem) = self.builder.full_name(item.scope, &stem) {
                    *counts.entry(stem).or_default() += weight;
                }
                let matrix = stem
                    .split_index()
                    .map(|(matrix, _)| self.builder.full_name(item.scope, &matrix));
                if let Some(Ok(matrix)) = matrix {
                    *counts.entry(format!("{matrix}[]")).or_default() += 1;
                }
            }
        }
        counts
    }

    fn reads_counter(&mut self, scope: Scope, term: &Term) -> bool {
        let symbol =
            term.as_path().and_then(|path| self.builder.try_resolve(scope, path, &[Space::Value]));
        matches!(symbol, Some(Symbol::Value(Expr::Number(_))))
            || term.children().any(|child| self.reads_counter(scope, child))
    }

    fn variable(
        &mut self,
        scope: Scope,
        syntax: &'a syntax::Variable,
        families: &FxHashMap<String, usize>,
    ) -> Parsed<Pending<'a>> {
        let place = self.place(scope);
        let array = syntax.name.split_index().filter(|(stem, _)| {
            self.builder.full_name(scope, stem).is_ok_and(|stem| families.get(&stem) == Some(&1))
        });
        let hidden = syntax.hidden || place.component != 0;
        let pattern = |name| Variable { hidden, ..Variable::new(name, Expr::ZERO, syntax.span) };
        let ids = match array {
            Some((stem, size)) => {
                let size = self.array_size(scope, size).unwrap_or(1);
                let id = ArrayId::from_index(self.model().arrays.len());
                let name = self.builder.declare(scope, &stem, Symbol::Array(id))?;
                self.warn_of_lone_row(scope, syntax, &stem, families);
                self.add_array(pattern(name), size);
                self.model().arrays[id].elements.clone()
            }
            None => {
                let id = VariableId::from_index(self.model().variables.len());
                let name = self.builder.declare(scope, &syntax.name, Symbol::variable(id))?;
                vec![self.model().variables.push(pattern(name))]
            }
        };
        place.block.into_iter().for_each(|block| self.blocks[block].variables.extend(&ids));
        Ok(Pending::Variables(ids, syntax))
    }

    /// `var a[3][4]` declares the one array `a[3]`, which is seldom meant unless `a` has other rows.
    fn warn_of_lone_row(
        &mut self,
        scope: Scope,
        syntax: &syntax::Variable,
        row: &Path,
        families: &FxHashMap<String, usize>,
    ) {
        let Some((matrix, index)) = row.split_index() else { return };
        let in_loop = scope != self.builder.instance(scope) && self.reads_counter(scope, index);
        let (Ok(matrix), Ok(row)) =
            (self.builder.full_name(scope, &matrix), self.builder.full_name(scope, row))
        else {
            return;
        };
        if !in_loop && families.get(&format!("{matrix}[]")) == Some(&1) {
            let hint =
                "for a matrix, declare each row in a loop: `for i in 0..2 { var a[i][4] = 0 }`";
            self.warn(
                syntax.span,
                &format!("this declares the one row `{row}`, not a matrix"),
                hint,
            );
        }
    }

    pub(super) fn array_size(&mut self, scope: Scope, term: &Term) -> Parsed<usize> {
        let size = self.builder.whole(scope, term, "an array's size")?;
        if size < 1 {
            let error =
                Diagnostic::error(term.span, format!("an array cannot have {size} elements"));
            return Err(self
                .builder
                .report(error.with_hint("`var x[3] = 0` declares x[0], x[1] and x[2]")));
        }
        if (size as usize).saturating_add(self.model().variables.len()) > ITEMS {
            return Err(self.builder.halt(exceeded(term.span, "model size", ITEMS, "variables")));
        }
        Ok(size as usize)
    }

    /// An array with the pattern's name, whose elements are otherwise like the pattern.
    pub(super) fn add_array(&mut self, pattern: Variable, size: usize) -> ArrayId {
        let model = self.model();
        let element =
            |index| Variable { name: format!("{}[{index}]", pattern.name), ..pattern.clone() };
        let elements = (0..size).map(|index| model.variables.push(element(index))).collect();
        model.arrays.push(Array { name: pattern.name, elements, span: pattern.span })
    }

    /// Its elements are found once they are all declared.
    fn named_array(
        &mut self,
        item: &Item<Declaration>,
        name: &Path,
        elements: &[Path],
    ) -> Parsed<ArrayId> {
        if elements.is_empty() {
            self.builder.report(
                Diagnostic::error(item.span, "an array needs elements")
                    .with_hint("list its variables"),
            );
        }
        let id = ArrayId::from_index(self.model().arrays.len());
        let name = self.builder.declare(item.scope, name, Symbol::Array(id))?;
        Ok(self.model().arrays.push(Array { name, elements: Vec::new(), span: item.span }))
    }

    fn queue(&mut self, scope: Scope, name: &Path, span: Span) -> Parsed<QueueId> {
        let id = QueueId::from_index(self.model().queues.len());
        let name = self.builder.declare(scope, name, Symbol::Queue(id))?;
        self.place(scope).block.into_iter().for_each(|block| self.blocks[block].queues.push(id));
        Ok(self.model().queues.push(Queue { name, initial: Vec::new(), owner: None, span }))
    }

    fn port(&mut self, scope: Scope, name: &Path, span: Span, kind: PortKind) -> Parsed<()> {
        let name = self.builder.declare(scope, name, Symbol::Own(PORT, self.ports.len()))?;
        self.ports.push(Port { name, kind, place: self.place(scope), span, links: Vec::new() });
        Ok(())
    }

    fn input(&mut self, scope: Scope, name: &Path, event: bool) -> Parsed<()> {
        if event {
            let id = self.queue(scope, name, name.span)?;
            return self.port(scope, name, name.span, PortKind::EventInput(id));
        }
        let id = self.continuous_port(scope, name, name.span, PortKind::Input)?;
        self.model().definitions[id].hidden = true;
        Ok(())
    }

    fn continuous_port(
        &mut self,
        scope: Scope,
        path: &Path,
        span: Span,
        kind: fn(DefinitionId) -> PortKind,
    ) -> Parsed<DefinitionId> {
        let id = DefinitionId::from_index(self.model().definitions.len());
        let name = self.builder.declare(scope, path, Symbol::Value(Expr::Definition(id)))?;
        self.model().definitions.push(Definition::new(name, Expr::ZERO, span));
        self.require_block(id, self.place(scope).block);
        self.port(scope, path, span, kind(id)).map(|()| id)
    }

    fn process(&mut self, scope: Scope, syntax: &'a syntax::Process) -> Parsed<()> {
        let symbol = Symbol::Own(PROCESS, self.processes.len());
        let name = self.builder.declare(scope, &syntax.name, symbol)?;
        // Its modes, the first included, are made when its code is split.
        let (initial, span) = (ModeId(0), syntax.name.span);
        let component = hyloom_ir::Component {
            name,
            initial,
            template: Some(Template::default()),
            agent: false,
            span,
        };
        let template = self.model().components.push(component);
        self.processes.push(Process {
            syntax,
            scope,
            place: self.place(scope),
            template,
            starts: Vec::new(),
            started_by_a_process: false,
            stopped_by_a_process: false,
        });
        syntax::walk(&syntax.body, &mut |statement| {
            let StatementKind::Outputs(list) = &statement.kind else { return };
            for output in list {
                if self.dense_port(scope, &output.name).is_none() {
                    let _ = self.continuous_port(scope, &output.name, output.span, PortKind::Dense);
                }
            }
        });
        Ok(())
    }

    /// The output of this name that processes of the same component give.
    pub(super) fn dense_port(&mut self, scope: Scope, name: &Path) -> Option<DefinitionId> {
        let name = self.builder.full_name(scope, name).ok()?;
        match self.builder.get(Space::Own(PORT), &name)? {
            Symbol::Own(_, port) if let PortKind::Dense(id) = self.ports[*port].kind => Some(id),
            _ => None,
        }
    }

    pub(super) fn lower_declarations(
        &mut self,
        expansion: &Expansion<'a, Declaration>,
        mut declared: Declared<'a>,
    ) {
        declared.sort_by_key(|(_, pending)| !matches!(pending, Pending::Array(..)));
        for (scope, pending) in declared {
            match pending {
                Pending::Array(id, paths) => {
                    let elements = paths
                        .iter()
                        .flat_map(|path| self.builder.variable(scope, path, "variable"));
                    self.model().arrays[id].elements = elements.collect();
                }
                Pending::Variables(ids, syntax) => {
                    let values = self.first_values(scope, syntax, ids.len());
                    for (id, value) in ids.into_iter().zip(values) {
                        self.model().variables[id].initial = value;
                        self.set_domain(scope, id, syntax);
                    }
                }
                Pending::Queue(id, items) => {
                    self.model().queues[id].initial = self.exprs(scope, items)
                }
                Pending::Output(id, term) => {
                    self.model().definitions[id].value = self.builder.expr(scope, term)
                }
            }
        }
        let mut flows = Flows::default();
        for item in &expansion.items {
            match item.statement {
                Declaration::Flow { variable, rate } => {
                    _ = self.flow(item, variable, rate, &mut flows)
                }
                Declaration::Start(call) => _ = self.first_start(item, call),
                Declaration::When { condition, .. } => self.lower_condition(item, condition),
                _ => {}
            }
        }
    }

    pub(super) fn exprs(&mut self, scope: Scope, terms: &[Term]) -> Vec<Expr> {
        terms.iter().map(|term| self.builder.expr(scope, term)).collect()
    }

    pub(super) fn first_values(
        &mut self,
        scope: Scope,
        syntax: &syntax::Variable,
        count: usize,
    ) -> Vec<Expr> {
        match &syntax.initial {
            Initial::All(term) => (0..count).map(|_| self.builder.expr(scope, term)).collect(),
            Initial::Each(terms) if terms.len() == count => self.exprs(scope, terms),
            Initial::Each(terms) => {
                let message = format!("{} values are listed for {count} elements", terms.len());
                let hint = "list one for each, or give one value for all without brackets";
                self.builder.report(Diagnostic::error(syntax.span, message).with_hint(hint));
                Vec::new()
            }
        }
    }

    pub(super) fn set_domain(&mut self, scope: Scope, id: VariableId, syntax: &syntax::Variable) {
        self.model().variables[id].whole |= syntax.whole;
        let Some((low, high)) = &syntax.domain else { return };
        let [lower, upper] =
            [(low, f64::NEG_INFINITY), (high, f64::INFINITY)].map(|(term, open)| {
                Some(self.builder.expr(scope, term)).filter(|end| end.as_number() != Some(open))
            });
        let variable = &mut self.model().variables[id];
        (variable.lower, variable.upper) = (lower, upper);
    }

    fn flow(
        &mut self,
        item: &Item<Declaration>,
        variable: &Path,
        rate: &Term,
        flows: &mut Flows,
    ) -> Parsed<()> {
        let (place, span) = (self.place(item.scope), item.span);
        let rate = self.builder.expr(item.scope, rate);
        let id = self.builder.variable(item.scope, variable, "variable")?;
        let name = self.model().variables[id].name.clone();
        if let Some(first) = flows.given.insert((place.component, id), span) {
            let error = Diagnostic::error(span, format!("`{name}` has two differential equations"));
            let error = error.with_related(first, "the other is here");
            return Err(self.builder.report(error.with_hint("add their rates in one `flow`")));
        }
        let mode = *flows.mode.get_or_insert_with(|| self.add_plain_component("flows", span));
        let name = self.transition_names.take(&format!("{name}'"));
        let symbol = Symbol::Transition(TransitionId::from_index(self.model().transitions.len()));
        self.builder.declare_full(&name, symbol, span)?;
        let (guard, outputs) = (self.presence(place.block), vec![Arc::new(id, 1.0)]);
        let flow = Transition::new(name, mode, Kind::Flow(Speed::Rate(rate)), span);
        self.model().transitions.push(Transition { guard, outputs, law: Law::Equation, ..flow });
        Ok(())
    }

    /// The only mode of a new component, whose name no process has.
    pub(super) fn add_plain_component(&mut self, name: &str, span: Span) -> ModeId {
        let taken = self.model().components.iter().map(|component| &component.name);
        let name = taken.collect::<hyloom_ir::FreshNames>().take(name);
        self.model().add_component(&name, "main", span).1
    }

    /// The process of the same component that a path names.
    pub(super) fn own_process(&mut self, scope: Scope, name: &Path) -> Parsed<usize> {
        let Symbol::Own(_, process) = self.builder.resolve(scope, name, &[Space::Own(PROCESS)])?
        else {
            unreachable!("the space holds processes")
        };
        if self.processes[process].place.component != self.place(scope).component {
            let error = Diagnostic::error(name.span, "this process belongs to another module");
            return Err(self
                .builder
                .report(error.with_hint("send that module an event, and let it act")));
        }
        Ok(process)
    }

    /// The process that a `start` names, if it gives the right number of arguments.
    pub(super) fn started(&mut self, scope: Scope, call: &Call, span: Span) -> Parsed<usize> {
        let process = self.own_process(scope, &call.name)?;
        let parameters: Vec<_> = self.processes[process]
            .syntax
            .parameters
            .iter()
            .map(|parameter| &*parameter.text)
            .collect();
        let (name, wanted, given) = (&call.name.head.text, parameters.len(), call.arguments.len());
        if wanted != given {
            let plural = if wanted == 1 { "" } else { "s" };
            let error = Diagnostic::error(
                span,
                format!("`{name}` takes {wanted} argument{plural}, not {given}"),
            );
            let hint = format!("write `start {name}({})`", parameters.join(", "));
            return Err(self.builder.report(error.with_hint(hint)));
        }
        Ok(process)
    }

    fn first_start(&mut self, item: &Item<Declaration>, call: &Call) -> Parsed<()> {
        let arguments = self.exprs(item.scope, &call.arguments);
        let process = self.started(item.scope, call, item.span)?;
        let process = &mut self.processes[process];
        process.starts.push(arguments.clone());
        let start = Action::new(ActionKind::Start(process.template, arguments), item.span);
        match process.place.block {
            Some(block) => self.blocks[block].starts.push(start),
            None => self.model().setup.push(start),
        }
        Ok(())
    }

    fn lower_condition(&mut self, item: &Item<Declaration>, condition: &Term) {
        let index = self.block_of[&item.inner];
        let holds = match self.builder.expr(item.scope, condition) {
            truth @ (Expr::Compare(..)
            | Expr::Unary(UnaryOp::Not, _)
            | Expr::Nary(NaryOp::And | NaryOp::Or, _)) => truth,
            number => number.compare(Comparison::NotEqual, Expr::ZERO),
        };
        let holds = self.presence(self.blocks[index].place.block).and(holds);
        let name = self.names.take(&format!("when{}.holds", index + 1));
        let present = &mut self.builder.automaton.variables[self.blocks[index].present];
        (present.name, present.initial, present.latch) = (name, holds.clone(), Some(holds));
    }
}

#[derive(Default)]
struct Flows {
    mode: Option<ModeId>,
    /// The equation that each component gives for each variable.
    given: FxHashMap<(usize, VariableId), Span>,
}
