//! The statements that several notations write alike. Each method gives whole lines.

use hyloom_ir::{Arc, Expr, Jump, Kind, Law, Sense, Speed, TransitionId, Trigger};

use super::{Printer, declarations, format_number, spell, wrapped};
use crate::infix::Level;

impl Printer<'_> {
    /// The horizon, the constants and the tables, with their points in place.
    pub fn header(&self) -> String {
        let model = self.model;
        let constants = model.constants.entries().map(|(id, constant)| {
            ("const", format!("{} = {}", self.names.constants[id], self.expr(&constant.value)))
        });
        let mut text = declarations(constants);
        for (id, table) in model.tables.entries() {
            let point =
                |&(x, y): &(f64, f64)| format!("({}, {})", format_number(x), format_number(y));
            let points = table.points.iter().map(point).collect::<Vec<_>>().join(", ");
            let step = if table.step { " step" } else { "" };
            text += &wrapped(&format!("table {} = [{points}]{step}", self.names.tables[id]));
        }
        text.extend(
            model.until.iter().map(|until| wrapped(&format!("until {}", self.expr(until)))),
        );
        text
    }

    pub fn observables(&self) -> String {
        let lines = self.model.definitions.entries().map(|(id, definition)| {
            let keyword = if definition.hidden { "define" } else { "observe" };
            let (name, value) = (&self.names.definitions[id], self.expr(&definition.value));
            let presence = self.clause(" while", definition.presence.as_ref());
            wrapped(&format!("{keyword} {name} = {value}{presence}"))
        });
        lines.collect()
    }

    pub fn measures(&self) -> String {
        let lines = self.model.measures.entries().map(|(id, measure)| {
            wrapped(&format!("measure {} = {}", self.names.measures[id], self.expr(&measure.value)))
        });
        lines.collect()
    }

    /// A keyword and its expression, or nothing.
    pub fn clause(&self, keyword: &str, expr: Option<&Expr>) -> String {
        expr.map(|expr| format!("{keyword} {}", self.expr(expr))).unwrap_or_default()
    }

    /// The constraints and the policies.
    pub fn selection(&self) -> String {
        let selection = &self.model.selection;
        let mut text = String::new();
        for constraint in &selection.constraints {
            let [left, right] = [&constraint.left, &constraint.right]
                .map(|side| self.policy_expr(side, Level::Sum));
            text += &wrapped(&format!("constraint {left} {} {right}", constraint.relation.name()));
        }
        for (policy, name) in selection.policies.iter().zip(&self.names.policies) {
            let objectives = policy.objectives.iter().map(|objective| {
                let sense =
                    if objective.sense == Sense::Maximize { "maximize" } else { "minimize" };
                format!("{sense} {}", self.policy_expr(&objective.value, Level::Or))
            });
            let objectives = objectives.reduce(|all, next| format!("{all} then {next}"));
            let (name, goal) = (policy_name(name), objectives.as_deref().unwrap_or("maximize 0"));
            let lookahead = self.clause(", lookahead", policy.lookahead.as_ref());
            text += &wrapped(&format!("policy {name}: {goal}{lookahead}"));
        }
        if let Some(chosen) = &selection.chosen {
            let declared = selection.policies.iter().position(|policy| policy.name == *chosen);
            let name = declared.map_or(chosen, |at| &self.names.policies[at]);
            text += &format!("choose {}\n", policy_name(name));
        }
        text + if selection.relax { "relax\n" } else { "" }
    }

    /// A transition as a net says it, not yet wrapped: without its modes, tier, rank and actions,
    /// and without its assignments unless they are all resets.
    pub fn transition(&self, id: TransitionId) -> String {
        let transition = &self.model.transitions[id];
        let (keyword, timing) = match &transition.kind {
            Kind::Flow(Speed::Rate(rate)) => ("continuous", self.clause(", rate", Some(rate))),
            Kind::Flow(Speed::Range(low, high)) => {
                ("continuous", format!(", speed {}..{}", self.bound(low), self.bound(high)))
            }
            Kind::Jump(jump) => self.trigger(&jump.trigger),
        };
        let (inputs, outputs) = (self.arcs(&transition.inputs), self.arcs(&transition.outputs));
        let condition =
            self.clause(", when", Some(&transition.guard).filter(|guard| !guard.is_one()));
        let name = &self.names.transitions[id];
        let implied = Law::implied_by(name.strip_suffix('`').unwrap_or(name));
        let rest = match transition.jump() {
            Some(jump) => self.jump_clauses(jump),
            None if transition.law == implied => String::new(),
            None => format!(", {}", transition.law.keyword()),
        };
        format!("{keyword} {name}:{inputs} ->{outputs}{timing}{condition}{rest}")
    }

    /// An end of a range.
    pub fn bound(&self, end: &Expr) -> String {
        if matches!(end, Expr::If(..)) { self.atom(end) } else { self.expr(end) }
    }

    /// A trigger's keyword, and its clauses, each after a comma.
    pub fn trigger(&self, trigger: &Trigger) -> (&'static str, String) {
        match trigger {
            Trigger::Immediate => ("immediate", String::new()),
            Trigger::Stochastic(rate) => ("stochastic", self.clause(", rate", Some(rate))),
            Trigger::Delay { after, resume, servers } => {
                let servers =
                    self.clause(", servers", Some(servers).filter(|servers| !servers.is_one()));
                let resume = if *resume { ", resume" } else { "" };
                ("delayed", format!(", after {}{resume}{servers}", self.expr(after)))
            }
            Trigger::Schedule { at, every, until } => {
                // A single time is cut off by an earlier end too.
                let never = until.as_ref().map(|_| Expr::Number(f64::INFINITY));
                let every = self.clause(" every", every.as_ref().or(never.as_ref()));
                let until = self.clause(" until", until.as_ref());
                ("scheduled", format!(", at {}{every}{until}", self.expr(at)))
            }
        }
    }

    fn jump_clauses(&self, jump: &Jump) -> String {
        let mut text = String::new();
        if !jump.assignments.is_empty()
            && jump.assignments.iter().all(|assignment| assignment.value.is_zero())
        {
            text += ", reset";
            text.extend(
                jump.assignments
                    .iter()
                    .flat_map(|assignment| [" ", &self.names.variables[assignment.variable]]),
            );
        }
        text += &self.clause(", weight", Some(&jump.weight).filter(|weight| !weight.is_one()));
        text + &self
            .clause(", priority", Some(&jump.priority).filter(|priority| !priority.is_zero()))
    }

    fn arcs(&self, arcs: &[Arc]) -> String {
        let arcs = arcs.iter().map(|Arc { variable, weight }| {
            let place = &self.names.variables[*variable];
            match weight {
                _ if weight.is_one() => format!(" {place}"),
                Expr::Number(value) if value.is_finite() => {
                    format!(" {} {place}", self.atom(weight))
                }
                Expr::Constant(_) => format!(" {} {place}", self.atom(weight)),
                _ => format!(" ({}) {place}", self.expr(weight)),
            }
        });
        arcs.collect::<Vec<_>>().join(" +")
    }
}

fn policy_name(name: &str) -> String {
    let is_plain = |part: &str| !part.contains(['.', '[']) && spell(part, &[]) == part;
    if name.split('-').all(is_plain) { name.into() } else { spell(name, &[]) }
}
