//! The components, blocks and names that a model declares.

use hyloom_ir::limits::ITEMS;
use hyloom_ir::{
    Array, ArrayId, Definition, DefinitionId, Diagnostic, Expr, Id, ModeId, Queue, QueueId, Span,
    Template, Variable, VariableId,
};
use hyloom_syntax::limits::exceeded;
use hyloom_syntax::{Expansion, Item, Parsed, Path, Scope, Space, Symbol, Term};
use rustc_hash::FxHashMap;

use super::{Block, Component, PORT, PROCESS, Place, Port, PortKind, Process, Reader};
use crate::syntax::{self, Declaration, StatementKind};
use crate::tier;

/// What is left to lower once every name is declared.
pub enum Pending<'a> {
    Variables(Vec<VariableId>, &'a syntax::Variable),
    Array(ArrayId, &'a [Path]),
    Queue(QueueId, &'a [Term]),
    Output(DefinitionId, &'a Term),
}

pub(super) type Declared<'a> = Vec<(Scope, Pending<'a>)>;

pub(super) fn find_structure<'a>(reader: &mut Reader<'a>, expansion: &Expansion<'a, Declaration>) {
    let file = [(Scope::FILE, Span::default())];
    for &(scope, span) in file.iter().chain(&expansion.instances) {
        reader.component_of.insert(scope, reader.components.len());
        reader.components.push(Component { scope, used: None, tier: tier::DUE, span });
    }
    for item in &expansion.items {
        if let Declaration::When { condition, .. } = item.statement {
            let (place, condition) = (reader.place(item.scope), condition.span);
            // Named in `lower_condition`, when the author's names are known.
            let present = Variable { hidden: true, ..Variable::new("", Expr::FALSE, condition) };
            let present = reader.model().variables.push(present);
            let (variables, queues, starts) = Default::default();
            reader.block_of.insert(item.inner, reader.blocks.len());
            reader.blocks.push(Block { place, present, condition, variables, queues, starts });
        }
    }
    let mut children = vec![Vec::new(); reader.components.len()];
    for index in 1..reader.components.len() {
        let used = reader
            .builder
            .parent(reader.components[index].scope)
            .map(|parent| reader.place(parent));
        children[used.unwrap_or_default().component].push(index);
        reader.components[index].used = used;
    }
    // From the last to move to the first: an executive, then its components backwards.
    let (mut pending, mut later) = (std::mem::take(&mut children[0]), 0);
    while let Some(index) = pending.pop() {
        reader.components[index].tier = tier::due(later);
        pending.append(&mut children[index]);
        later += 1;
    }
}

pub(super) fn declare<'a>(
    reader: &mut Reader<'a>,
    expansion: &Expansion<'a, Declaration>,
) -> Declared<'a> {
    let families = count_indexed(reader, expansion);
    let mut declared = Vec::new();
    for item in &expansion.items {
        let (scope, place) = (item.scope, reader.place(item.scope));
        let mut keep =
            |pending: Parsed<Pending<'a>>| declared.extend(pending.map(|part| (scope, part)));
        check_block(reader, item, place);
        match item.statement {
            Declaration::Variables(list) => {
                list.iter().for_each(|syntax| keep(variable(reader, scope, syntax, &families)));
            }
            Declaration::Array(name, elements) => {
                keep(
                    named_array(reader, item, name, elements)
                        .map(|id| Pending::Array(id, elements)),
                );
            }
            Declaration::Queues(list) => {
                for queue in list {
                    let id = declare_queue(reader, scope, &queue.name, queue.span);
                    keep(id.map(|id| Pending::Queue(id, &queue.items)));
                }
            }
            Declaration::Inputs { names, event } => {
                names.iter().for_each(|name| _ = input(reader, scope, name, *event));
            }
            Declaration::Outputs(list) => {
                for output in list {
                    let id =
                        continuous_port(reader, scope, &output.name, output.span, PortKind::Output);
                    keep(id.map(|id| Pending::Output(id, &output.value)));
                }
            }
            Declaration::EventOutputs(names) => {
                names.iter().for_each(|name| {
                    _ = port(reader, scope, name, name.span, PortKind::EventOutput)
                });
            }
            Declaration::Process(process) => _ = declare_process(reader, scope, process),
            _ => {}
        }
    }
    declared
}

fn check_block(reader: &mut Reader, item: &Item<Declaration>, place: Place) {
    let in_block =
        place.block.is_some_and(|block| reader.blocks[block].place.component == place.component);
    if in_block && !matches!(item.statement, Declaration::Connect { .. } | Declaration::When { .. })
    {
        let error = Diagnostic::error(item.span, "a `when` block holds components and links alone");
        reader.builder.report(error.with_hint("put this in a module, and `use` that in the block"));
    }
}

/// How often each name is declared with an index. `var x[3]` is an array if it is the only one
/// and its index is no loop's counter; otherwise each declares one variable. The rows of `x` are
/// counted under `x[]`.
fn count_indexed<'a>(
    reader: &mut Reader<'a>,
    expansion: &Expansion<'a, Declaration>,
) -> FxHashMap<String, usize> {
    let mut counts = FxHashMap::default();
    for item in &expansion.items {
        let Declaration::Variables(list) = item.statement else { continue };
        let in_loop = item.scope != reader.builder.instance(item.scope);
        for (stem, index) in list.iter().filter_map(|variable| variable.name.split_index()) {
            let weight = if in_loop && reads_counter(reader, item.scope, index) { 2 } else { 1 };
            if let Ok(stem) = reader.builder.full_name(item.scope, &stem) {
                *counts.entry(stem).or_default() += weight;
            }
            let matrix =
                stem.split_index().map(|(matrix, _)| reader.builder.full_name(item.scope, &matrix));
            if let Some(Ok(matrix)) = matrix {
                *counts.entry(format!("{matrix}[]")).or_default() += 1;
            }
        }
    }
    counts
}

fn reads_counter(reader: &mut Reader, scope: Scope, term: &Term) -> bool {
    let symbol =
        term.as_path().and_then(|path| reader.builder.try_resolve(scope, path, &[Space::Value]));
    matches!(symbol, Some(Symbol::Value(Expr::Number(_))))
        || term.children().any(|child| reads_counter(reader, scope, child))
}

fn variable<'a>(
    reader: &mut Reader<'a>,
    scope: Scope,
    syntax: &'a syntax::Variable,
    families: &FxHashMap<String, usize>,
) -> Parsed<Pending<'a>> {
    let place = reader.place(scope);
    let array = syntax.name.split_index().filter(|(stem, _)| {
        reader.builder.full_name(scope, stem).is_ok_and(|stem| families.get(&stem) == Some(&1))
    });
    let hidden = syntax.hidden || place.component != 0;
    let pattern = |name| Variable { hidden, ..Variable::new(name, Expr::ZERO, syntax.span) };
    let ids = match array {
        Some((stem, size)) => {
            let size = array_size(reader, scope, size).unwrap_or(1);
            let id = ArrayId::from_index(reader.model().arrays.len());
            let name = reader.builder.declare(scope, &stem, Symbol::Array(id))?;
            warn_of_lone_row(reader, scope, syntax, &stem, families);
            add_array(reader, pattern(name), size);
            reader.model().arrays[id].elements.clone()
        }
        None => {
            let id = VariableId::from_index(reader.model().variables.len());
            let name = reader.builder.declare(scope, &syntax.name, Symbol::variable(id))?;
            vec![reader.model().variables.push(pattern(name))]
        }
    };
    place.block.into_iter().for_each(|block| reader.blocks[block].variables.extend(&ids));
    Ok(Pending::Variables(ids, syntax))
}

/// `var a[3][4]` declares the one array `a[3]`, which is seldom meant unless `a` has other rows.
fn warn_of_lone_row(
    reader: &mut Reader,
    scope: Scope,
    syntax: &syntax::Variable,
    row: &Path,
    families: &FxHashMap<String, usize>,
) {
    let Some((matrix, index)) = row.split_index() else { return };
    let in_loop = scope != reader.builder.instance(scope) && reads_counter(reader, scope, index);
    let (Ok(matrix), Ok(row)) =
        (reader.builder.full_name(scope, &matrix), reader.builder.full_name(scope, row))
    else {
        return;
    };
    if !in_loop && families.get(&format!("{matrix}[]")) == Some(&1) {
        let hint = "for a matrix, declare each row in a loop: `for i in 0..2 { var a[i][4] = 0 }`";
        reader.warn(syntax.span, &format!("this declares the one row `{row}`, not a matrix"), hint);
    }
}

pub(super) fn array_size(reader: &mut Reader, scope: Scope, term: &Term) -> Parsed<usize> {
    let size = reader.builder.whole(scope, term, "an array's size")?;
    if size < 1 {
        let error = Diagnostic::error(term.span, format!("an array cannot have {size} elements"));
        return Err(reader
            .builder
            .report(error.with_hint("`var x[3] = 0` declares x[0], x[1] and x[2]")));
    }
    if (size as usize).saturating_add(reader.model().variables.len()) > ITEMS {
        return Err(reader.builder.halt(exceeded(term.span, "model size", ITEMS, "variables")));
    }
    Ok(size as usize)
}

/// An array with the pattern's name, whose elements are otherwise like the pattern.
pub(super) fn add_array(reader: &mut Reader, pattern: Variable, size: usize) -> ArrayId {
    let model = reader.model();
    let element =
        |index| Variable { name: format!("{}[{index}]", pattern.name), ..pattern.clone() };
    let elements = (0..size).map(|index| model.variables.push(element(index))).collect();
    model.arrays.push(Array { name: pattern.name, elements, span: pattern.span })
}

/// Its elements are found once they are all declared.
fn named_array(
    reader: &mut Reader,
    item: &Item<Declaration>,
    name: &Path,
    elements: &[Path],
) -> Parsed<ArrayId> {
    if elements.is_empty() {
        reader.builder.report(
            Diagnostic::error(item.span, "an array needs elements").with_hint("list its variables"),
        );
    }
    let id = ArrayId::from_index(reader.model().arrays.len());
    let name = reader.builder.declare(item.scope, name, Symbol::Array(id))?;
    Ok(reader.model().arrays.push(Array { name, elements: Vec::new(), span: item.span }))
}

fn declare_queue(reader: &mut Reader, scope: Scope, name: &Path, span: Span) -> Parsed<QueueId> {
    let id = QueueId::from_index(reader.model().queues.len());
    let name = reader.builder.declare(scope, name, Symbol::Queue(id))?;
    reader.place(scope).block.into_iter().for_each(|block| reader.blocks[block].queues.push(id));
    Ok(reader.model().queues.push(Queue { name, initial: Vec::new(), owner: None, span }))
}

fn port(reader: &mut Reader, scope: Scope, name: &Path, span: Span, kind: PortKind) -> Parsed<()> {
    let name = reader.builder.declare(scope, name, Symbol::Own(PORT, reader.ports.len()))?;
    reader.ports.push(Port { name, kind, place: reader.place(scope), span, links: Vec::new() });
    Ok(())
}

fn input(reader: &mut Reader, scope: Scope, name: &Path, event: bool) -> Parsed<()> {
    if event {
        let id = declare_queue(reader, scope, name, name.span)?;
        return port(reader, scope, name, name.span, PortKind::EventInput(id));
    }
    let id = continuous_port(reader, scope, name, name.span, PortKind::Input)?;
    reader.model().definitions[id].hidden = true;
    Ok(())
}

fn continuous_port(
    reader: &mut Reader,
    scope: Scope,
    path: &Path,
    span: Span,
    kind: fn(DefinitionId) -> PortKind,
) -> Parsed<DefinitionId> {
    let id = DefinitionId::from_index(reader.model().definitions.len());
    let name = reader.builder.declare(scope, path, Symbol::Value(Expr::Definition(id)))?;
    reader.model().definitions.push(Definition::new(name, Expr::ZERO, span));
    reader.require_block(id, reader.place(scope).block);
    port(reader, scope, path, span, kind(id)).map(|()| id)
}

fn declare_process<'a>(
    reader: &mut Reader<'a>,
    scope: Scope,
    syntax: &'a syntax::Process,
) -> Parsed<()> {
    let symbol = Symbol::Own(PROCESS, reader.processes.len());
    let name = reader.builder.declare(scope, &syntax.name, symbol)?;
    // Its modes, the first included, are made when its code is split.
    let (initial, span) = (ModeId(0), syntax.name.span);
    let component = hyloom_ir::Component {
        name,
        initial,
        template: Some(Template::default()),
        agent: false,
        span,
    };
    let template = reader.model().components.push(component);
    reader.processes.push(Process {
        syntax,
        scope,
        place: reader.place(scope),
        template,
        starts: Vec::new(),
        started_by_a_process: false,
        stopped_by_a_process: false,
    });
    syntax::walk(&syntax.body, &mut |statement| {
        let StatementKind::Outputs(list) = &statement.kind else { return };
        for output in list {
            if dense_port(reader, scope, &output.name).is_none() {
                let _ = continuous_port(reader, scope, &output.name, output.span, PortKind::Dense);
            }
        }
    });
    Ok(())
}

/// The output of this name that processes of the same component give.
pub(super) fn dense_port(reader: &mut Reader, scope: Scope, name: &Path) -> Option<DefinitionId> {
    let name = reader.builder.full_name(scope, name).ok()?;
    match reader.builder.get(Space::Own(PORT), &name)? {
        Symbol::Own(_, port) if let PortKind::Dense(id) = reader.ports[*port].kind => Some(id),
        _ => None,
    }
}
