//! Lowers the expressions of the declarations, once every name is known: first values, domains,
//! equations, starts and the conditions of blocks.

use hyloom_ir::{
    Action, ActionKind, Arc, Comparison, Diagnostic, Expr, Id, Kind, Law, ModeId, NaryOp, Span,
    Speed, Transition, TransitionId, UnaryOp, VariableId,
};
use hyloom_syntax::{Expansion, Item, Parsed, Path, Scope, Space, Symbol, Term};
use rustc_hash::FxHashMap;

use super::declare::{Declared, Pending};
use super::{PROCESS, Reader};
use crate::syntax::{self, Call, Declaration, Initial};

pub(super) fn lower_declarations<'a>(
    reader: &mut Reader<'a>,
    expansion: &Expansion<'a, Declaration>,
    mut declared: Declared<'a>,
) {
    declared.sort_by_key(|(_, pending)| !matches!(pending, Pending::Array(..)));
    for (scope, pending) in declared {
        match pending {
            Pending::Array(id, paths) => {
                let elements =
                    paths.iter().flat_map(|path| reader.builder.variable(scope, path, "variable"));
                reader.model().arrays[id].elements = elements.collect();
            }
            Pending::Variables(ids, syntax) => {
                let values = first_values(reader, scope, syntax, ids.len());
                for (id, value) in ids.into_iter().zip(values) {
                    reader.model().variables[id].initial = value;
                    set_domain(reader, scope, id, syntax);
                }
            }
            Pending::Queue(id, items) => {
                reader.model().queues[id].initial = exprs(reader, scope, items)
            }
            Pending::Output(id, term) => {
                reader.model().definitions[id].value = reader.builder.expr(scope, term)
            }
        }
    }
    let mut flows = Flows::default();
    for item in &expansion.items {
        match item.statement {
            Declaration::Flow { variable, rate } => {
                _ = flow(reader, item, variable, rate, &mut flows)
            }
            Declaration::Start(call) => _ = first_start(reader, item, call),
            Declaration::When { condition, .. } => lower_condition(reader, item, condition),
            _ => {}
        }
    }
}

pub(super) fn exprs(reader: &mut Reader, scope: Scope, terms: &[Term]) -> Vec<Expr> {
    terms.iter().map(|term| reader.builder.expr(scope, term)).collect()
}

pub(super) fn first_values(
    reader: &mut Reader,
    scope: Scope,
    syntax: &syntax::Variable,
    count: usize,
) -> Vec<Expr> {
    match &syntax.initial {
        Initial::All(term) => (0..count).map(|_| reader.builder.expr(scope, term)).collect(),
        Initial::Each(terms) if terms.len() == count => exprs(reader, scope, terms),
        Initial::Each(terms) => {
            let message = format!("{} values are listed for {count} elements", terms.len());
            let hint = "list one for each, or give one value for all without brackets";
            reader.builder.report(Diagnostic::error(syntax.span, message).with_hint(hint));
            Vec::new()
        }
    }
}

pub(super) fn set_domain(
    reader: &mut Reader,
    scope: Scope,
    id: VariableId,
    syntax: &syntax::Variable,
) {
    reader.model().variables[id].whole |= syntax.whole;
    let Some((low, high)) = &syntax.domain else { return };
    let [lower, upper] = [(low, f64::NEG_INFINITY), (high, f64::INFINITY)].map(|(term, open)| {
        Some(reader.builder.expr(scope, term)).filter(|end| end.as_number() != Some(open))
    });
    let variable = &mut reader.model().variables[id];
    (variable.lower, variable.upper) = (lower, upper);
}

fn flow(
    reader: &mut Reader,
    item: &Item<Declaration>,
    variable: &Path,
    rate: &Term,
    flows: &mut Flows,
) -> Parsed<()> {
    let (place, span) = (reader.place(item.scope), item.span);
    let rate = reader.builder.expr(item.scope, rate);
    let id = reader.builder.variable(item.scope, variable, "variable")?;
    let name = reader.model().variables[id].name.clone();
    if let Some(first) = flows.given.insert((place.component, id), span) {
        let error = Diagnostic::error(span, format!("`{name}` has two differential equations"));
        let error = error.with_related(first, "the other is here");
        return Err(reader.builder.report(error.with_hint("add their rates in one `flow`")));
    }
    let mode = *flows.mode.get_or_insert_with(|| add_plain_component(reader, "flows", span));
    let name = reader.transition_names.take(&format!("{name}'"));
    let symbol = Symbol::Transition(TransitionId::from_index(reader.model().transitions.len()));
    reader.builder.declare_full(&name, symbol, span)?;
    let (guard, outputs) = (reader.presence(place.block), vec![Arc::new(id, 1.0)]);
    let flow = Transition::new(name, mode, Kind::Flow(Speed::Rate(rate)), span);
    reader.model().transitions.push(Transition { guard, outputs, law: Law::Equation, ..flow });
    Ok(())
}

/// The only mode of a new component, whose name no process has.
pub(super) fn add_plain_component(reader: &mut Reader, name: &str, span: Span) -> ModeId {
    let taken = reader.model().components.iter().map(|component| &component.name);
    let name = taken.collect::<hyloom_ir::FreshNames>().take(name);
    reader.model().add_component(&name, "main", span).1
}

/// The process of the same component that a path names.
pub(super) fn own_process(reader: &mut Reader, scope: Scope, name: &Path) -> Parsed<usize> {
    let Symbol::Own(_, process) = reader.builder.resolve(scope, name, &[Space::Own(PROCESS)])?
    else {
        unreachable!("the space holds processes")
    };
    if reader.processes[process].place.component != reader.place(scope).component {
        let error = Diagnostic::error(name.span, "this process belongs to another module");
        return Err(reader
            .builder
            .report(error.with_hint("send that module an event, and let it act")));
    }
    Ok(process)
}

/// The process that a `start` names, if it gives the right number of arguments.
pub(super) fn started(reader: &mut Reader, scope: Scope, call: &Call, span: Span) -> Parsed<usize> {
    let process = own_process(reader, scope, &call.name)?;
    let parameters: Vec<_> = reader.processes[process]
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
        return Err(reader.builder.report(error.with_hint(hint)));
    }
    Ok(process)
}

fn first_start(reader: &mut Reader, item: &Item<Declaration>, call: &Call) -> Parsed<()> {
    let arguments = exprs(reader, item.scope, &call.arguments);
    let process = started(reader, item.scope, call, item.span)?;
    let process = &mut reader.processes[process];
    process.starts.push(arguments.clone());
    let start = Action::new(ActionKind::Start(process.template, arguments), item.span);
    match process.place.block {
        Some(block) => reader.blocks[block].starts.push(start),
        None => reader.model().setup.push(start),
    }
    Ok(())
}

fn lower_condition(reader: &mut Reader, item: &Item<Declaration>, condition: &Term) {
    let index = reader.block_of[&item.inner];
    let holds = match reader.builder.expr(item.scope, condition) {
        truth @ (Expr::Compare(..)
        | Expr::Unary(UnaryOp::Not, _)
        | Expr::Nary(NaryOp::And | NaryOp::Or, _)) => truth,
        number => number.compare(Comparison::NotEqual, Expr::ZERO),
    };
    let holds = reader.presence(reader.blocks[index].place.block).and(holds);
    let name = reader.names.take(&format!("when{}.holds", index + 1));
    let present = &mut reader.builder.automaton.variables[reader.blocks[index].present];
    (present.name, present.initial, present.latch) = (name, holds.clone(), Some(holds));
}

#[derive(Default)]
struct Flows {
    mode: Option<ModeId>,
    /// The equation that each component gives for each variable.
    given: FxHashMap<(usize, VariableId), Span>,
}
