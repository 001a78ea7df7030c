//! `connect`: the values of continuous inputs, and the routes of events.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{
    Action, ActionKind, Comparison, DefinitionId, Diagnostic, Expr, NaryOp, QueueId, Span,
};
use hyloom_syntax::limits::exceeded;
use hyloom_syntax::{Expansion, Item, Parsed, Path, Scope, Space, Symbol, Term};
use rustc_hash::FxHashSet;

use super::{PORT, Place, PortKind, Reader};
use crate::limits::ROUTES;
use crate::syntax::Declaration;

#[derive(Clone)]
pub(super) struct Link {
    pub source: Source,
    pub place: Place,
    /// The whole `connect`, and its source.
    pub span: Span,
    pub source_span: Span,
}

#[derive(Clone)]
pub enum Source {
    Value(Expr),
    Events(usize),
}

/// A way from the port that a value is sent to, to a queue that collects it.
#[derive(Clone)]
pub struct Route {
    /// Its place among the routes to the same queue.
    pub position: usize,
    pub queue: QueueId,
    pub condition: Expr,
}

/// The routes from each port.
pub type Routes = Vec<Vec<Route>>;

pub(super) fn connect(reader: &mut Reader, expansion: &Expansion<Declaration>) {
    let sound = !reader.builder.has_errors();
    let mut all_made = true;
    for item in &expansion.items {
        if let Declaration::Connect { target, sources } = item.statement {
            all_made &= link(reader, item, target, sources).is_ok();
        }
    }
    for index in 0..reader.ports.len() {
        match reader.ports[index].kind {
            // A link that could not be read may have been this port's.
            _ if reader.ports[index].links.is_empty() && !(sound && all_made) => {}
            PortKind::Input(id) => drive(reader, index, id),
            PortKind::EventInput(_) if reader.ports[index].links.is_empty() => {
                let warning = unconnected(reader, index);
                reader
                    .warnings
                    .push(Diagnostic { severity: hyloom_ir::Severity::Warning, ..warning });
            }
            _ => {}
        }
    }
}

pub(super) fn find_port(reader: &mut Reader, scope: Scope, path: &Path) -> Parsed<usize> {
    match reader.builder.resolve(scope, path, &[Space::Own(PORT)])? {
        Symbol::Own(_, port) => Ok(port),
        _ => unreachable!("the space holds ports"),
    }
}

fn link(
    reader: &mut Reader,
    item: &Item<Declaration>,
    target: &Path,
    sources: &[Term],
) -> Parsed<()> {
    let (place, span) = (reader.place(item.scope), item.span);
    let index = find_port(reader, item.scope, target)?;
    let port = &reader.ports[index];
    let (name, is_own) = (port.name.clone(), port.place.component == place.component);
    let continuous = match port.kind {
        PortKind::Input(_) => true,
        PortKind::EventInput(_) => false,
        PortKind::EventOutput if is_own => false,
        _ => {
            let error =
                Diagnostic::error(target.span, format!("`{name}` is an output, not an input"));
            return Err(reader.builder.report(error.with_hint("write `connect INPUT = OUTPUT`")));
        }
    };
    for (position, term) in sources.iter().enumerate() {
        let source = match continuous {
            true => Source::Value(value_source(reader, item.scope, &name, term, position)?),
            false => Source::Events(event_source(reader, item.scope, &name, term)?),
        };
        reader.ports[index].links.push(Link { source, place, span, source_span: term.span });
    }
    Ok(())
}

fn value_source(
    reader: &mut Reader,
    scope: Scope,
    input: &str,
    term: &Term,
    position: usize,
) -> Parsed<Expr> {
    if let Some((span, port)) = event_in(reader, scope, term) {
        let message = format!(
            "`{}` is an event port, and `{input}` is a continuous input",
            reader.ports[port].name
        );
        let hint = "connect events to an `input event`, and continuous outputs to an `input`";
        return Err(reader.builder.report(Diagnostic::error(span, message).with_hint(hint)));
    }
    if position > 0 {
        let error =
            Diagnostic::error(term.span, format!("the continuous input `{input}` takes one value"));
        return Err(reader
            .builder
            .report(error.with_hint("combine them in an expression, as in `a.y + b.y`")));
    }
    Ok(reader.builder.expr(scope, term))
}

/// An event port that a term uses as a number.
fn event_in(reader: &mut Reader, scope: Scope, term: &Term) -> Option<(Span, usize)> {
    let Some(path) = term.as_path() else {
        let counts = matches!(&term.kind, hyloom_syntax::TermKind::Call(name, _) if name.as_simple() == Some("size"));
        return term
            .children()
            .filter(|_| !counts)
            .find_map(|child| event_in(reader, scope, child));
    };
    if let Some(Symbol::Value(_)) = reader.builder.try_resolve(scope, path, &[Space::Value]) {
        return None;
    }
    match reader.builder.try_resolve(scope, path, &[Space::Own(PORT)])? {
        Symbol::Own(_, port) => Some((term.span, port)),
        _ => None,
    }
}

fn event_source(reader: &mut Reader, scope: Scope, target: &str, term: &Term) -> Parsed<usize> {
    let port = term.as_path().map(|path| find_port(reader, scope, path)).transpose()?;
    let component = reader.place(scope).component;
    let message = match port.map(|index| (index, &reader.ports[index])) {
        Some((index, port)) if port.kind == PortKind::EventOutput => return Ok(index),
        Some((index, port)) if matches!(port.kind, PortKind::EventInput(_)) => {
            if port.place.component == component {
                return Ok(index);
            }
            format!("`{}` is an input, not an output", port.name)
        }
        Some((_, port)) => {
            format!("`{}` is continuous, and `{target}` is an event port", port.name)
        }
        None => format!("`{target}` is an event port, so it cannot take an expression"),
    };
    let hint = format!("list the event outputs that feed it: `connect {target} = a.out, b.out`");
    Err(reader.builder.report(Diagnostic::error(term.span, message).with_hint(hint)))
}

/// Points at the `use`, since one module may have many.
fn unconnected(reader: &Reader, index: usize) -> Diagnostic {
    let (port, name) = (&reader.ports[index], &reader.ports[index].name);
    let message = format!("the input `{name}` is not connected");
    let error = match port.place.component {
        0 => Diagnostic::error(port.span, message),
        component => Diagnostic::error(reader.components[component].span, message)
            .with_related(port.span, "declared here"),
    };
    error.with_hint(format!("add `connect {name} = ...`"))
}

/// Gives a continuous input the value of whichever of its links exists.
fn drive(reader: &mut Reader, index: usize, id: DefinitionId) {
    let port = &reader.ports[index];
    let (links, name) = (port.links.clone(), port.name.clone());
    let Some(last) = links.last() else {
        let error = unconnected(reader, index);
        reader.builder.report(error);
        return;
    };
    let implied: Vec<_> = reader.enclosing(port.place.block).map(Some).chain([None]).collect();
    let always = links.iter().find(|link| implied.contains(&link.place.block));
    let mut blocks = FxHashSet::default();
    let twice = links.iter().skip(1).find(|link| {
        always.is_some()
            || link.place.block == links[0].place.block
            || !blocks.insert(link.place.block)
    });
    if let Some(second) = twice {
        let error =
            Diagnostic::error(second.span, format!("the input `{name}` is connected twice"));
        let hint = "combine the sources in one expression, or put each link in a `when` of its own";
        reader
            .builder
            .report(error.with_related(links[0].span, "also connected here").with_hint(hint));
        return;
    }
    let cases: Vec<_> = (links.iter())
        .filter_map(|link| match &link.source {
            Source::Value(value) => Some((reader.presence(link.place.block), value.clone())),
            Source::Events(_) => None,
        })
        .collect();
    let definition = &mut reader.model().definitions[id];
    if always.is_none() {
        let linked = Expr::nary(NaryOp::Or, cases.iter().map(|(present, _)| present.clone()));
        definition.presence = Some(definition.presence.take().unwrap_or(Expr::TRUE).and(linked));
    }
    (definition.value, definition.span) = (first_that_holds(&cases), last.span);
}

/// For each continuous input whose links might exist together: the condition that they do.
pub(super) fn overlaps(reader: &Reader) -> Vec<(usize, Expr)> {
    let mut overlaps = Vec::new();
    for (index, port) in reader.ports.iter().enumerate() {
        let links = &port.links;
        let apart = |at: usize| {
            links[..at]
                .iter()
                .all(|link| exclusive(reader, link.place.block, links[at].place.block))
        };
        if matches!(port.kind, PortKind::Input(_)) && !(0..links.len()).all(apart) {
            let count =
                Expr::nary(NaryOp::Sum, links.iter().map(|link| reader.presence(link.place.block)));
            let several = count.compare(Comparison::Greater, Expr::ONE);
            overlaps.push((index, reader.presence(port.place.block).and(several)));
        }
    }
    overlaps
}

/// Whether two blocks plainly never hold together.
fn exclusive(reader: &Reader, a: Option<usize>, b: Option<usize>) -> bool {
    let model = &reader.builder.automaton;
    let conditions = |block| {
        let latches = reader
            .enclosing(block)
            .flat_map(|id| &model.variables[reader.blocks[id].present].latch);
        latches.flat_map(Expr::conjuncts).collect::<Vec<_>>()
    };
    let others = conditions(b);
    conditions(a).iter().any(|a| others.iter().any(|b| contradicts(a, b) || contradicts(b, a)))
}

pub(super) fn routes(reader: &mut Reader) -> Routes {
    let mut search = Search {
        routes: vec![Vec::new(); reader.ports.len()],
        path: Vec::new(),
        position: 0,
        total: 0,
    };
    for (index, port) in reader.ports.iter().enumerate() {
        let PortKind::EventInput(queue) = port.kind else { continue };
        search.position = 0;
        if let Err(error) = follow(reader, index, queue, &[port.place.block], &mut search) {
            reader.builder.report(error);
            break;
        }
    }
    search.routes
}

/// Adds the routes to `queue` that pass through a port, which exist while `blocks` hold.
fn follow(
    reader: &Reader,
    port: usize,
    queue: QueueId,
    blocks: &[Option<usize>],
    search: &mut Search,
) -> Result<(), Diagnostic> {
    search.path.push(port);
    for link in &reader.ports[port].links {
        let Source::Events(source) = link.source else { continue };
        search.total += 1;
        if search.path.contains(&source) {
            let message =
                format!("events would go round for ever through `{}`", reader.ports[source].name);
            return Err(
                Diagnostic::error(link.span, message).with_hint("let a process pass them on")
            );
        } else if search.total > ROUTES {
            return Err(exceeded(link.span, "event route", ROUTES, "routes"));
        } else if search.path.len() > NESTING {
            return Err(exceeded(link.span, "nesting", NESTING, "links"));
        }
        let mut blocks = [blocks, &[link.place.block]].concat();
        blocks.sort();
        blocks.dedup();
        if reader.ports[source].kind == PortKind::EventOutput {
            let condition =
                Expr::nary(NaryOp::And, blocks.iter().map(|&block| reader.presence(block)));
            search.routes[source].push(Route { position: search.position, queue, condition });
            search.position += 1;
        }
        blocks.push(reader.ports[source].place.block);
        follow(reader, source, queue, &blocks, search)?;
    }
    search.path.pop();
    Ok(())
}

/// A network's input that only passes events on to its components must not pile them up.
pub(super) fn drop_unread_events(reader: &mut Reader) {
    let sources =
        reader.ports.iter().flat_map(|port| &port.links).filter_map(|link| match link.source {
            Source::Events(port) if let PortKind::EventInput(queue) = reader.ports[port].kind => {
                Some(queue)
            }
            _ => None,
        });
    let mut unread: FxHashSet<_> = sources.collect();
    reader.builder.automaton.for_each_expr(&mut |expr, _| {
        expr.walk(&mut |node| {
            if let Expr::QueueSize(id) | Expr::QueueItem(id, _) | Expr::Pop(id) = node {
                unread.remove(id);
            }
        });
    });
    let fills =
        |action: &Action| matches!(&action.kind, ActionKind::Push(id, _) if unread.contains(id));
    let sends = crate::tier::sends(reader.components.len() - 1);
    let jumps = reader.model().transitions.iter_mut().flat_map(|transition| transition.jump_mut());
    for jump in jumps.filter(|jump| jump.tier == sends) {
        jump.actions.retain(|action| match &action.kind {
            ActionKind::If(_, then, _) => !then.first().is_some_and(fills),
            _ => !fills(action),
        });
    }
}

struct Search {
    routes: Routes,
    /// The ports from the queue back to here.
    path: Vec<usize>,
    position: usize,
    total: usize,
}

/// The value of the first case whose condition holds, or else of the last. The tests form a
/// balanced tree, so that many cases nest little.
pub fn first_that_holds(cases: &[(Expr, Expr)]) -> Expr {
    match cases.split_at(cases.len() / 2) {
        ([], rest) => rest.first().map_or(Expr::ZERO, |(_, value)| value.clone()),
        (front, back) => Expr::nary(NaryOp::Or, front.iter().map(|(holds, _)| holds.clone()))
            .if_else(first_that_holds(front), first_that_holds(back)),
    }
}

fn contradicts(a: &Expr, b: &Expr) -> bool {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    match (a, b) {
        (Expr::Unary(hyloom_ir::UnaryOp::Not, a), b) => match b {
            Expr::Compare(NotEqual, number, zero) if zero.is_zero() => a == number,
            _ => **a == *b,
        },
        (Expr::Compare(one, x, p), Expr::Compare(other, y, q)) if x == y => match (one, other) {
            (Equal, Equal) => {
                p.as_number().zip(q.as_number()).is_some_and(|(p, q)| NotEqual.holds(p, q))
            }
            (Equal, NotEqual) | (Less, GreaterOrEqual | Greater) | (LessOrEqual, Greater) => p == q,
            _ => false,
        },
        _ => false,
    }
}
