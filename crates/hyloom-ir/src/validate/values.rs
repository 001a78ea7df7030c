//! The rules on values that are known before a run. A setting can break any of them.

use crate::rounding::whole;
use crate::{Comparison, Diagnostic, Expr, Jump, Span, Transition, Trigger, Validated, VariableId};

pub fn check(model: &Validated, errors: &mut Vec<Diagnostic>) {
    // What was refused for its form has no value to speak of.
    let refused = errors.iter().map(|error| error.span).collect();
    let mut checker = Checker { model, errors, refused };
    for (id, constant) in model.constants.entries() {
        if model.constant(id).is_nan() {
            checker.report(
                constant.span,
                format!("`{}` is not a number", constant.name),
                UNDEFINED,
            );
        }
    }
    for table in &model.tables {
        let finite = table.points.iter().all(|(x, y)| x.is_finite() && y.is_finite());
        if !finite || !table.points.is_sorted_by(|a, b| a.0 <= b.0) {
            let message = format!("the table `{}` is out of order or not finite", table.name);
            checker.report(table.span, message, "sort its rows by the first column");
        }
    }
    checker.expect(model.until.as_ref(), model.until_span, "the horizon", FROM_ZERO);
    for policy in &model.selection.policies {
        checker.expect(policy.lookahead.as_ref(), policy.span, "the lookahead", POSITIVE);
    }
    model.variables.ids().for_each(|id| checker.variable(id));
    model.transitions.iter().for_each(|transition| checker.transition(transition));
}

const UNDEFINED: &str = "look for 0 / 0, or the root or logarithm of a negative number";

/// A test on a number, and the words for those that pass it.
type Rule = (fn(f64) -> bool, &'static str);

const FROM_ZERO: Rule = (|x| x >= 0.0 && x.is_finite(), "a finite number from 0 up");
const NOT_NEGATIVE: Rule = (|x| x >= 0.0, "a number from 0 up");
const POSITIVE: Rule = (|x| x > 0.0, "a number above 0");
const FINITE: Rule = (f64::is_finite, "a finite number");
const NUMBER: Rule = (|x| !x.is_nan(), "a number");
const WHOLE: Rule = (|x| whole(x).is_some(), "a whole number, since the place is discrete");
const SERVERS: Rule = (
    |x| x == f64::INFINITY || whole(x).is_some_and(|n| n >= 1.0),
    "a whole number from 1 up, or `inf`",
);

struct Checker<'a> {
    model: &'a Validated,
    errors: &'a mut Vec<Diagnostic>,
    refused: rustc_hash::FxHashSet<Span>,
}

impl Checker<'_> {
    fn report(&mut self, span: Span, message: String, hint: impl Into<String>) {
        if !self.refused.contains(&span) {
            self.errors.push(Diagnostic::error(span, message).with_hint(hint));
        }
    }

    fn expect(
        &mut self,
        expr: Option<&Expr>,
        span: Span,
        what: impl std::fmt::Display,
        rule: Rule,
    ) {
        let (passes, words) = rule;
        if let Some(value) =
            expr.and_then(|expr| self.model.constant_value(expr)).filter(|&x| !passes(x))
        {
            self.report(span, format!("{what} is {value}"), format!("it must be {words}"));
        }
    }

    fn variable(&mut self, id: VariableId) {
        let variable = &self.model.variables[id];
        let (name, span) = (&variable.name, variable.span);
        let (start, domain) = (self.model.initial(id), self.model.domain(id));
        let (low, high) = (domain.low, domain.high);
        let at_most = |a, b| Comparison::LessOrEqual.holds(a, b);
        if !at_most(low, high) {
            let message = format!("no value of `{name}` lies from {low} to {high}");
            self.report(
                span,
                message,
                "its upper bound or capacity must not be below its lower bound",
            );
        } else if start.is_nan() && (variable.whole || low.is_finite() || high.is_finite()) {
            self.report(span, format!("the initial value of `{name}` is not a number"), UNDEFINED);
        } else if start < low && !at_most(low, start) {
            let message = format!("`{name}` starts at {start}, below its lower bound of {low}");
            self.report(span, message, "start it inside its domain");
        } else if start > high && !at_most(start, high) {
            let message =
                format!("`{name}` starts at {start}, above its capacity or bound of {high}");
            self.report(span, message, "start it inside its domain, or raise the capacity");
        } else if variable.whole && whole(start).is_none() {
            let message = format!("`{name}` is discrete, so it cannot start at {start}");
            self.report(span, message, "give it a whole number, or make it a fluid");
        }
    }

    fn transition(&mut self, transition: &Transition) {
        let (model, span, name) = (self.model, transition.span, &transition.name);
        for arc in transition.inputs.iter().chain(&transition.outputs) {
            let variable = &model.variables[arc.variable];
            let what = format_args!("the weight of `{}` in `{name}`", variable.name);
            let bounded = model.domain(arc.variable).low.is_finite();
            self.expect(Some(&arc.weight), span, what, if bounded { FROM_ZERO } else { FINITE });
            if variable.whole {
                self.expect(Some(&arc.weight), span, what, WHOLE);
            }
        }
        if let Some(jump) = transition.jump() {
            self.jump(jump, name, span);
        }
    }

    fn jump(&mut self, jump: &Jump, name: &str, span: Span) {
        self.expect(Some(&jump.weight), span, format_args!("the weight of `{name}`"), FINITE);
        self.expect(Some(&jump.priority), span, format_args!("the priority of `{name}`"), NUMBER);
        match &jump.trigger {
            Trigger::Immediate | Trigger::Stochastic(_) => {}
            Trigger::Delay { after, servers, .. } => {
                // A process may never come to a wait, so the run reports a bad one.
                let after = Some(after).filter(|_| self.model.template_of(jump.to).is_none());
                self.expect(after, span, format_args!("the delay of `{name}`"), NOT_NEGATIVE);
                let what = format_args!("the number of servers of `{name}`");
                self.expect(Some(servers), span, what, SERVERS);
            }
            Trigger::Schedule { at, every, until } => {
                self.expect(
                    Some(at),
                    span,
                    format_args!("the first time of `{name}`"),
                    NOT_NEGATIVE,
                );
                self.expect(every.as_ref(), span, format_args!("the period of `{name}`"), POSITIVE);
                self.expect(
                    until.as_ref(),
                    span,
                    format_args!("the last time of `{name}`"),
                    NUMBER,
                );
            }
        }
    }
}
