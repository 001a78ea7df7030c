//! From a process's statements to its script.

use hyloom_ir::{
    Action, ActionKind, Comparison, ComponentId, Diagnostic, Expr, FreshNames, Jump, NaryOp, Queue,
    Span, Target, Trigger, UnaryOp, Variable, VariableId,
};
use hyloom_syntax::{Binding, Name, Parsed, Path, Scope, Space, Symbol, Term, TermKind};
use rustc_hash::FxHashMap;

use super::links::{Route, Routes};
use super::script::{Script, Site, Step, Wait, Way};
use super::{Place, PortKind, Reader, is_arithmetic, is_constant, is_local};
use crate::syntax::{self, Statement, StatementKind};
use crate::tier;

const ELAPSED: &str = "elapsed";

/// Stands for `elapsed` until the process turns out to read it. No other `Pop` has this queue.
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

impl Reader<'_> {
    pub(super) fn resolve(&mut self, process: usize, routes: &Routes) -> Script {
        let own = &self.processes[process];
        let (syntax, scope, template, place) = (own.syntax, own.scope, own.template, own.place);
        let (setup, body, sites) = Default::default();
        let script = Script { setup, body, sites, since: None, local_names: FreshNames::default() };
        let scalars = FxHashMap::default();
        let resolver = Resolver {
            reader: self,
            routes,
            process,
            template,
            place,
            scope,
            scalars,
            script,
            waits: 0,
        };
        resolver.run(syntax)
    }
}

impl Resolver<'_, '_> {
    fn run(mut self, syntax: &syntax::Process) -> Script {
        let span = syntax.name.span;
        let elapsed = Path::from(Name { text: ELAPSED.into(), quoted: false, span });
        if self.reader.builder.try_resolve(self.scope, &elapsed, &[Space::Value]).is_none() {
            self.bind(ELAPSED, Symbol::Value(ELAPSED_MARK));
        }
        let parameters =
            syntax.parameters.iter().map(|it| self.scalar(&it.text, it.span)).collect();
        if let Some(template) = &mut self.reader.model().components[self.template].template {
            template.parameters = parameters;
        }
        let leads = |it: &&Statement| {
            use StatementKind::{Outputs, Queues, Setup, Variables};
            matches!(it.kind, Variables(_) | Queues(_) | Outputs(_) | Setup(_))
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
        // `time - since` has lost digits, so a comparison is made between times instead.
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
                list.iter().try_for_each(|it| self.variable(it, leading, steps))?
            }
            Kind::Queues(list) => list.iter().try_for_each(|it| self.queue(it, steps))?,
            Kind::Outputs(list) => list.iter().for_each(|it| self.output(it, steps)),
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
                let arguments = call.arguments.iter().map(|it| self.expr(it)).collect();
                let process = self.reader.started(scope, call, span)?;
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
                let (size, pattern) =
                    (self.reader.array_size(scope, size).unwrap_or(1), self.local(name, span));
                let array = self.reader.add_array(pattern, size);
                self.bind(name, Symbol::Array(array));
                self.reader.model().arrays[array].elements.clone()
            }
            None => {
                let name = self.local_name(&syntax.name)?;
                vec![self.scalar(name, span)]
            }
        };
        let mut assignments = Vec::new();
        for (&id, value) in ids.iter().zip(self.reader.first_values(scope, syntax, ids.len())) {
            self.reader.set_domain(scope, id, syntax);
            let is_new = id.0 as usize >= known;
            if is_new && is_constant(&value) {
                self.reader.model().variables[id].initial = value.clone();
            } else if is_new
                && let Some(bound) = {
                    let it = &self.reader.model().variables[id];
                    it.lower.clone().or(it.upper.clone())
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
            .chain(items.into_iter().map(|it| ActionKind::Push(id, it)));
        steps.extend(fill.map(|kind| Step::Do(Action::new(kind, span))));
        Ok(())
    }

    fn output(&mut self, binding: &Binding, steps: &mut Vec<Step>) {
        let value = self.expr(&binding.value);
        let Some(output) = self.reader.dense_port(self.scope, &binding.name) else { return };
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
        let process = self.reader.own_process(self.scope, name)?;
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
            [&range.0, &range.1].map(|it| self.reader.builder.whole(outer, it, "a loop's bound"));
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

    fn due_tier(&self) -> i32 {
        self.reader.components[self.place.component].tier
    }

    fn turn(&self, name: String, span: Span) -> Step {
        Step::Wait(Wait {
            name,
            ways: vec![Way::ranked(self.due_tier(), span)],
            is_turn: true,
            span,
        })
    }

    fn next_name(&mut self, kind: &str) -> String {
        self.waits += 1;
        format!("{kind}{}", self.waits)
    }

    /// Works a value out now, for use after the process has suspended.
    fn keep(&mut self, name: &str, value: Expr, span: Span, steps: &mut Vec<Step>) -> Expr {
        let kept = self.temporary(name, span);
        steps.push(Step::Do(Action::assign(kept, value, span)));
        kept.into()
    }

    fn wait(&mut self, ways: &[syntax::Way], span: Span, steps: &mut Vec<Step>) {
        let name = self.next_name("wait");
        let ways = ways.iter().map(|way| self.way(way, steps)).collect();
        steps.extend([Step::Suspend(span), Step::Wait(Wait { name, ways, is_turn: false, span })]);
    }

    fn way(&mut self, syntax: &syntax::Way, steps: &mut Vec<Step>) -> Way {
        let span = syntax.span;
        let delay = syntax.delay.as_ref().map(|term| {
            let (delay, since) = (self.expr(term), self.script.since.map(Expr::Variable));
            if matches!(term.kind, TermKind::Compare(..)) {
                let message = "this waits for 0 or 1 unit of time";
                self.reader.warn(term.span, message, "to wait for a condition, write `wait until`");
            }
            if !delay.any(|node| matches!(node, Expr::Pop(_)) || Some(node) == since.as_ref()) {
                return delay;
            }
            let delay = if delay.is_random() {
                Expr::Nary(NaryOp::Max, vec![Expr::ZERO, delay])
            } else {
                delay
            };
            self.keep("delay", delay, span, steps)
        });
        let [guard, priority, weight] = [&syntax.condition, &syntax.priority, &syntax.weight]
            .map(|it| it.as_ref().map(|it| self.expr(it)));
        let tier = match (&syntax.tier, &weight) {
            (Some(tier), _) => self.tier(tier).unwrap_or(0),
            (None, Some(_)) => {
                let trigger = delay.clone().map_or(Trigger::Immediate, Trigger::after);
                Jump::new(trigger, hyloom_ir::ModeId(0)).tier
            }
            (None, None) => self.due_tier() - i32::from(delay.is_none()),
        };
        let label = syntax
            .label
            .as_ref()
            .and_then(|it| Some((self.reader.builder.full_name(self.scope, it).ok()?, it.span)));
        let (guard, priority) = (guard.unwrap_or(Expr::TRUE), priority.unwrap_or(Expr::ZERO));
        let is_placed = syntax.tier.is_some() || weight.is_some();
        Way {
            label,
            delay,
            guard,
            tier,
            priority,
            weight,
            is_placed,
            body: self.block(&syntax.body),
            span,
        }
    }

    fn tier(&mut self, term: &Term) -> Parsed<i32> {
        let tier = self.reader.builder.whole(self.scope, term, "a tier")?;
        i32::try_from(tier).map_err(|_| {
            let error =
                Diagnostic::error(term.span, format!("a tier cannot be as far out as {tier}"));
            self.reader.builder.report(error.with_hint("use a small whole number"))
        })
    }

    /// Waits for the next round, takes each route in its turn, and joins those that are due.
    fn send(
        &mut self,
        port: &Path,
        value: Option<&Term>,
        span: Span,
        steps: &mut Vec<Step>,
    ) -> Parsed<()> {
        let mut value = value.map_or(Expr::ONE, |term| self.expr(term));
        let index = self.reader.find_port(self.scope, port)?;
        let own = &self.reader.ports[index];
        if own.kind != PortKind::EventOutput || own.place.component != self.place.component {
            let error = Diagnostic::error(
                port.span,
                format!("`{}` is not an event output of this module", own.name),
            );
            return Err(self
                .reader
                .builder
                .report(error.with_hint("declare one with `output event NAME`")));
        }
        let (model, since) =
            (&self.reader.builder.automaton, self.script.since.map(Expr::Variable));
        let may_change = |node: &Expr| {
            Some(node) == since.as_ref()
                || !(is_arithmetic(node) || is_local(model, node) || *node == Expr::Time)
        };
        if value.any(may_change) {
            value = self.keep("sent", value, span, steps);
        }
        steps.push(Step::Suspend(span));
        let name = self.next_name("send");
        let mut routes = self.routes[index].clone();
        routes.sort_by_key(|route| route.position);
        let mut groups: Vec<&[Route]> = routes.chunk_by(|a, b| a.position == b.position).collect();
        if groups.is_empty() {
            groups.push(&[]);
        }
        for (at, group) in groups.into_iter().enumerate() {
            let way = Way {
                delay: (at == 0).then_some(Expr::ZERO),
                priority: -Expr::from(group.first().map_or(0.0, |route| route.position as f64)),
                body: group.iter().map(|route| deliver(route, &value, span)).collect(),
                ..Way::ranked(tier::sends(self.reader.components.len() - 1), span)
            };
            let name = if at == 0 { name.clone() } else { format!("{name}.link{}", at + 1) };
            steps.push(Step::Wait(Wait { name, ways: vec![way], is_turn: false, span }));
        }
        steps.push(self.turn(format!("{name}.done"), span));
        Ok(())
    }
}

fn deliver(route: &Route, value: &Expr, span: Span) -> Step {
    let push = Step::Do(Action::new(ActionKind::Push(route.queue, value.clone()), span));
    match route.condition.is_one() {
        true => push,
        false => Step::If(route.condition.clone(), vec![push], Vec::new(), span),
    }
}
