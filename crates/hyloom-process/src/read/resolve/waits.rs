//! The statements that suspend a process, `wait` and `send`, and their order in a round.

use hyloom_ir::{Action, ActionKind, Diagnostic, Expr, Jump, NaryOp, Span, Trigger};
use hyloom_syntax::{Parsed, Path, Term, TermKind};

use super::Resolver;
use crate::read::links;
use crate::read::links::Route;
use crate::read::script::{Step, Wait, Way};
use crate::read::{PortKind, is_local};
use crate::{syntax, tier};

impl Resolver<'_, '_> {
    fn due_tier(&self) -> i32 {
        self.reader.components[self.place.component].tier
    }

    pub(super) fn turn(&self, name: String, span: Span) -> Step {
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

    pub(super) fn wait(&mut self, ways: &[syntax::Way], span: Span, steps: &mut Vec<Step>) {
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
            .map(|term| term.as_ref().map(|term| self.expr(term)));
        let tier = match (&syntax.tier, &weight) {
            (Some(tier), _) => self.tier(tier).unwrap_or(0),
            (None, Some(_)) => {
                let trigger = delay.clone().map_or(Trigger::Immediate, Trigger::after);
                Jump::new(trigger, hyloom_ir::ModeId(0)).tier
            }
            (None, None) => self.due_tier() - i32::from(delay.is_none()),
        };
        let label = syntax.label.as_ref().and_then(|path| {
            Some((self.reader.builder.full_name(self.scope, path).ok()?, path.span))
        });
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
    pub(super) fn send(
        &mut self,
        port: &Path,
        value: Option<&Term>,
        span: Span,
        steps: &mut Vec<Step>,
    ) -> Parsed<()> {
        let mut value = value.map_or(Expr::ONE, |term| self.expr(term));
        let index = links::find_port(self.reader, self.scope, port)?;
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
                || !(node.is_arithmetic() || is_local(model, node) || *node == Expr::Time)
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
