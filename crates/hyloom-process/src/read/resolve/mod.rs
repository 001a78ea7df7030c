//! From a process's statements to its script.

mod waits;

use hyloom_ir::{
    Action, ActionKind, Comparison, ComponentId, Diagnostic, Expr, FreshNames, Queue, Span, Target,
    UnaryOp, Variable, VariableId,
};
use hyloom_syntax::{Binding, Name, Parsed, Path, Scope, Space, Symbol, Term};
use rustc_hash::FxHashMap;

use super::links::Routes;
use super::script::{Script, Site, Step};
use super::{Place, Reader, is_constant};
use crate::read::declare;
use crate::read::lower;
use crate::syntax::{self, Statement, StatementKind};

const ELAPSED: &str = "elapsed";

/// A placeholder for `elapsed`, which is replaced once the expression is lowered. No real queue has
/// this id.
const ELAPSED_MARK: Expr = Expr::Pop(hyloom_ir::QueueId(u32::MAX));

struct Resolver<'r, 'a> {
    reader: &'r mut Reader<'a>,
    routes: &'r Routes,
    process: usize,
    template: ComponentId,
    place: Place,
    /// Holds the locals that are declared so far.
    scope: Scope,
    /// The scalars among them, which a second `var` of the same name uses again.
    scalars: FxHashMap<String, VariableId>,
    script: Script,
    waits: usize,
}

pub(super) fn resolve(reader: &mut Reader, process: usize, routes: &Routes) -> Script {
    let own = &reader.processes[process];
    let (syntax, scope, template, place) = (own.syntax, own.scope, own.template, own.place);
    let (setup, body, sites) = Default::default();
    let script = Script { setup, body, sites, since: None, local_names: FreshNames::default() };
    let scalars = FxHashMap::default();
    let resolver =
        Resolver { reader, routes, process, template, place, scope, scalars, script, waits: 0 };
    resolver.run(syntax)
}

impl Resolver<'_, '_> {
    fn run(mut self, syntax: &syntax::Process) -> Script {
        let span = syntax.name.span;
        let elapsed = Path::from(Name { text: ELAPSED.into(), quoted: false, span });
        if self.reader.builder.try_resolve(self.scope, &elapsed, &[Space::Value]).is_none() {
            self.bind(ELAPSED, Symbol::Value(ELAPSED_MARK));
        }
        let parameters = syntax
            .parameters
            .iter()
            .map(|parameter| self.scalar(&parameter.text, parameter.span))
            .collect();
        if let Some(template) = &mut self.reader.model().components[self.template].template {
            template.parameters = parameters;
        }
        let leads = |statement: &&Statement| {
            use StatementKind::{Outputs, Queues, Setup, Variables};
            matches!(statement.kind, Variables(_) | Queues(_) | Outputs(_) | Setup(_))
        };
        let (leading, rest) = syntax.body.split_at(syntax.body.iter().take_while(leads).count());
        let mut setup = Vec::new();
        leading.iter().for_each(|statement| _ = self.statement(statement, true, &mut setup));
        let mut body = vec![self.turn("start".into(), span)];
        body.extend(self.block(rest));
        let since = self.script.since.map(|id| Step::Do(Action::assign(id, Expr::Time, span)));
        Script { setup: since.into_iter().chain(setup).collect(), body, ..self.script }
    }

    fn bind(&mut self, name: &str, symbol: Symbol) {
        self.scope = self.reader.builder.bind(self.scope, name, symbol);
    }

    fn local(&mut self, name: &str, span: Span) -> Variable {
        let name = self.script.local_names.take(name);
        Variable { owner: Some(self.template), ..Variable::new(name, Expr::ZERO, span) }
    }

    fn temporary(&mut self, name: &str, span: Span) -> VariableId {
        let variable = self.local(name, span);
        self.reader.model().variables.push(variable)
    }

    fn scalar(&mut self, name: &str, span: Span) -> VariableId {
        let id = self.scalars.get(name).copied().unwrap_or_else(|| self.temporary(name, span));
        self.scalars.insert(name.to_owned(), id);
        self.bind(name, Symbol::variable(id));
        id
    }

    fn expr(&mut self, term: &Term) -> Expr {
        let expr = self.reader.builder.expr(self.scope, term);
        self.with_elapsed(expr, term.span)
    }

    fn with_elapsed(&mut self, mut expr: Expr, span: Span) -> Expr {
        if !expr.any(|node| *node == ELAPSED_MARK) {
            return expr;
        }
        let since = self.script.since.unwrap_or_else(|| self.temporary("since", span));
        self.script.since = Some(since);
        // `time - since` loses digits to cancellation, so the comparison is rewritten as one
        // between two times.
        expr.rewrite(&mut |node| {
            if let Expr::Compare(_, left, right) = node {
                let (own, other) =
                    if **left == ELAPSED_MARK { (left, right) } else { (right, left) };
                if **own == ELAPSED_MARK {
                    (**own, **other) = (Expr::Time, Expr::from(since) + (**other).clone());
                }
            }
        });
        expr.rewrite(&mut |node| {
            if *node == ELAPSED_MARK {
                *node = Expr::Time - since.into();
            }
        });
        expr
    }

    fn block(&mut self, statements: &[Statement]) -> Vec<Step> {
        let mut steps = Vec::new();
        statements.iter().for_each(|statement| _ = self.statement(statement, false, &mut steps));
        steps
    }

    fn statement(
        &mut self,
        statement: &Statement,
        leading: bool,
        steps: &mut Vec<Step>,
    ) -> Parsed<()> {
        use StatementKind as Kind;
        let span = statement.span;
        if !self.reader.spend(1, span) {
            return Ok(());
        }
        match &statement.kind {
            Kind::Variables(list) => {
                list.iter().try_for_each(|syntax| self.variable(syntax, leading, steps))?
            }
            Kind::Queues(list) => list.iter().try_for_each(|syntax| self.queue(syntax, steps))?,
            Kind::Outputs(list) => list.iter().for_each(|syntax| self.output(syntax, steps)),
            Kind::Setup(body) => steps.extend(self.setup(body, leading, span)?),
            Kind::Send(port, value) => self.send(port, value.as_ref(), span, steps)?,
            Kind::Wait(ways) => self.wait(ways, span, steps),
            Kind::Stop(None) => steps.push(Step::Stop(span)),
            Kind::Stop(Some(name)) => steps.push(self.stop_all(name, span)?),
            Kind::If(condition, then, otherwise) => {
                steps.push(Step::If(
                    self.expr(condition),
                    self.block(then),
                    self.block(otherwise),
                    span,
                ));
            }
            Kind::While(condition, body) => {
                steps.push(Step::While(self.expr(condition), self.block(body), span))
            }
            Kind::Loop(body) => steps.push(Step::While(Expr::TRUE, self.block(body), span)),
            Kind::Repeat(count, body) => self.repeat(count, body, span, steps),
            Kind::For(counter, range, body) => self.unroll(counter, range, body, steps)?,
            kind => steps.push(Step::Do(Action::new(self.action(kind, span)?, span))),
        }
        Ok(())
    }

    fn setup(&mut self, body: &[Statement], leading: bool, span: Span) -> Parsed<Vec<Step>> {
        use StatementKind::{Send, Start, Stop, Wait};
        let mut error = (!leading).then(|| {
            Diagnostic::error(span, "`setup` belongs among a process's leading lines")
                .with_hint("move it up, after the `var` lines")
        });
        syntax::walk(body, &mut |statement| {
            if matches!(statement.kind, Wait(_) | Send(..) | Start(_) | Stop(_)) {
                let message = "`setup` cannot wait, send, start or stop";
                error = Some(
                    Diagnostic::error(statement.span, message).with_hint("move this after it"),
                );
            }
        });
        error.map_or(Ok(()), |error| Err(self.reader.builder.report(error)))?;
        Ok(self.block(body))
    }

    /// A statement that is one of the IR's actions.
    fn action(&mut self, kind: &StatementKind, span: Span) -> Parsed<ActionKind> {
        use StatementKind as Kind;
        let scope = self.scope;
        Ok(match kind {
            Kind::Assign(list) => {
                let assignment = |(path, value): &(Path, Term)| {
                    let value = self.expr(value);
                    Ok((self.target(path)?, value))
                };
                ActionKind::Assign(list.iter().map(assignment).collect::<Parsed<_>>()?)
            }
            Kind::Push(queue, value) => {
                ActionKind::Push(self.reader.builder.queue(scope, queue)?, self.expr(value))
            }
            Kind::Remove(queue, value) => {
                ActionKind::Remove(self.reader.builder.queue(scope, queue)?, self.expr(value))
            }
            Kind::Clear(queue) => ActionKind::Clear(self.reader.builder.queue(scope, queue)?),
            Kind::Pop(queue) => {
                let popped = Expr::Pop(self.reader.builder.queue(scope, queue)?);
                ActionKind::Assign(vec![(Target::Variable(self.temporary("popped", span)), popped)])
            }
            Kind::Start(call) => {
                let arguments = call.arguments.iter().map(|argument| self.expr(argument)).collect();
                let process = lower::started(self.reader, scope, call, span)?;
                self.reader.processes[process].started_by_a_process = true;
                ActionKind::Start(self.reader.processes[process].template, arguments)
            }
            Kind::Warn(message) => ActionKind::Warn(message.clone()),
            Kind::Fail(message) => ActionKind::Fail(message.clone()),
            _ => unreachable!("the other statements are steps of their own"),
        })
    }

    fn target(&mut self, path: &Path) -> Parsed<Target> {
        let builder = &mut self.reader.builder;
        let is_variable = matches!(
            builder.try_resolve(self.scope, path, &[Space::Value]),
            Some(Symbol::Value(Expr::Variable(_)))
        );
        if !is_variable
            && let Some(Symbol::Own(_, port)) =
                builder.try_resolve(self.scope, path, &[Space::Own(super::PORT)])
        {
            let message = format!(
                "`{}` is a port, so nothing can be assigned to it",
                self.reader.ports[port].name
            );
            let hint = "assign to a `var`, and let an output show that: `output y = x`";
            return Err(builder.report(Diagnostic::error(path.span, message).with_hint(hint)));
        }
        Ok(match builder.target(self.scope, path)? {
            Target::Element(array, index) => {
                Target::Element(array, self.with_elapsed(index, path.span))
            }
            variable => variable,
        })
    }

    fn local_name<'p>(&mut self, path: &'p Path) -> Parsed<&'p str> {
        let is_free = |name: &&str| path.head.quoted || !matches!(*name, "time" | "inf");
        path.as_simple().filter(is_free).ok_or_else(|| {
            let error = Diagnostic::error(path.span, "a process cannot call its own state this");
            self.reader
                .builder
                .report(error.with_hint("use one plain word, other than `time` and `inf`"))
        })
    }

    fn variable(
        &mut self,
        syntax: &syntax::Variable,
        leading: bool,
        steps: &mut Vec<Step>,
    ) -> Parsed<()> {
        let (scope, span) = (self.scope, syntax.span);
        let known = self.reader.model().variables.len();
        let ids = match syntax.name.split_index() {
            Some((stem, size)) => {
                let name = self.local_name(&stem)?;
                let (size, pattern) = (
                    declare::array_size(self.reader, scope, size).unwrap_or(1),
                    self.local(name, span),
                );
                let array = declare::add_array(self.reader, pattern, size);
                self.bind(name, Symbol::Array(array));
                self.reader.model().arrays[array].elements.clone()
            }
            None => {
                let name = self.local_name(&syntax.name)?;
                vec![self.scalar(name, span)]
            }
        };
        let mut assignments = Vec::new();
        for (&id, value) in
            ids.iter().zip(lower::first_values(self.reader, scope, syntax, ids.len()))
        {
            lower::set_domain(self.reader, scope, id, syntax);
            let is_new = id.0 as usize >= known;
            if is_new && is_constant(&value) {
                self.reader.model().variables[id].initial = value.clone();
            } else if is_new
                && let Some(bound) = {
                    let declared = &self.reader.model().variables[id];
                    declared.lower.clone().or(declared.upper.clone())
                }
            {
                self.reader.model().variables[id].initial = bound;
            }
            if !(is_new && leading && is_constant(&value)) {
                assignments.push((Target::Variable(id), self.with_elapsed(value, span)));
            }
        }
        if !assignments.is_empty() {
            steps.push(Step::Do(Action::new(ActionKind::Assign(assignments), span)));
        }
        Ok(())
    }

    fn queue(&mut self, syntax: &syntax::Queue, steps: &mut Vec<Step>) -> Parsed<()> {
        let (name, span) = (self.local_name(&syntax.name)?, syntax.span);
        let items: Vec<_> = syntax.items.iter().map(|item| self.expr(item)).collect();
        let (owner, initial) = (Some(self.template), Vec::new());
        let queue = Queue { name: self.script.local_names.take(name), initial, owner, span };
        let id = self.reader.model().queues.push(queue);
        self.bind(name, Symbol::Queue(id));
        let fill = [ActionKind::Clear(id)]
            .into_iter()
            .chain(items.into_iter().map(|item| ActionKind::Push(id, item)));
        steps.extend(fill.map(|kind| Step::Do(Action::new(kind, span))));
        Ok(())
    }

    fn output(&mut self, binding: &Binding, steps: &mut Vec<Step>) {
        let value = self.expr(&binding.value);
        let Some(output) = declare::dense_port(self.reader, self.scope, &binding.name) else {
            return;
        };
        // The process itself reads its output as it stands, not as it was last published.
        if let Some(name) =
            binding.name.as_simple().filter(|name| !self.scalars.contains_key(*name))
        {
            self.bind(name, Symbol::Value(value.clone()));
        }
        steps.push(Step::Output(self.script.sites.len()));
        self.script.sites.push(Site { output, value, span: binding.span });
    }

    fn stop_all(&mut self, name: &Path, span: Span) -> Parsed<Step> {
        let process = lower::own_process(self.reader, self.scope, name)?;
        if process == self.process {
            let error = Diagnostic::error(span, "a process cannot stop all those of its own name");
            return Err(self.reader.builder.report(error.with_hint("a bare `stop` ends this one")));
        }
        self.reader.processes[process].stopped_by_a_process = true;
        Ok(Step::StopAll(process, span))
    }

    fn repeat(&mut self, count: &Term, body: &[Statement], span: Span, steps: &mut Vec<Step>) {
        let count = match self.expr(count) {
            Expr::Number(count) => UnaryOp::Floor.apply(count).into(),
            count => Expr::unary(UnaryOp::Floor, count),
        };
        let left = self.temporary("turns_left", span);
        let mut turn = vec![Step::Do(Action::assign(left, Expr::from(left) - Expr::ONE, span))];
        turn.extend(self.block(body));
        steps.push(Step::Do(Action::assign(left, count, span)));
        steps.push(Step::While(
            Expr::from(left).compare(Comparison::GreaterOrEqual, Expr::ONE),
            turn,
            span,
        ));
    }

    fn unroll(
        &mut self,
        counter: &Name,
        range: &(Term, Term),
        body: &[Statement],
        steps: &mut Vec<Step>,
    ) -> Parsed<()> {
        let outer = self.scope;
        let [first, last] =
            [&range.0, &range.1].map(|end| self.reader.builder.whole(outer, end, "a loop's bound"));
        let turns = first?..=last?;
        if self.reader.spend((turns.end() - turns.start()).max(0) as usize, counter.span) {
            for value in turns {
                self.bind(&counter.text, Symbol::Value((value as f64).into()));
                steps.extend(self.block(body));
                self.scope = outer;
            }
        }
        Ok(())
    }
}
