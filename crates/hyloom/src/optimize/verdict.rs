//! What a search found, as a table with notes.

use std::sync::Arc;

use hyloom_ir::keyword::{RUNS, SEED};
use hyloom_ir::{Diagnostic, Expr, Severity, Span};
use hyloom_sim::ABSENT;
use hyloom_study::optimize::{Dropped, Ending, Entry, Optimum, Point, Policy, Question};
use hyloom_study::{Estimate, Fault};

use super::caveats::caveats;
use crate::error::Problem;
use crate::table::{Figure, number, significant};
use crate::{Column, ErrorKind, Model, Result, Settings, Table};

/// The dropped candidates that get a note of their own.
const NOTED: usize = 3;

pub fn table(
    model: &Model,
    question: &Question,
    optimum: &Optimum,
    mut notes: Vec<Diagnostic>,
) -> Result<Table> {
    let verdict = Verdict { question, optimum };
    notes.extend(verdict.dropped());
    let Some(best) = &optimum.best else {
        let invalid =
            optimum.dropped.iter().all(|dropped| matches!(dropped.fault, Fault::Setting(_)));
        let kind = if invalid { ErrorKind::Model } else { ErrorKind::Run };
        notes.insert(0, Diagnostic::error(Span::default(), "every candidate failed"));
        return Err(model.error(Problem { kind, diagnostics: notes }));
    };
    let is_met = best.is_acceptable();
    let mut rows = vec![(if is_met { "best" } else { "nearest" }.to_owned(), best)];
    rows.extend(optimum.written.iter().map(|entry| ("written".to_owned(), entry)));
    rows.extend(
        optimum.others.iter().enumerate().map(|(rank, entry)| ((rank + 2).to_string(), entry)),
    );
    let mut table = Table::new(verdict.columns(model, &rows));
    notes.extend(optimum.warnings.iter().cloned().chain(caveats(question, optimum, best)));
    notes.push(verdict.summary(best, is_met));
    table.describe(model, &notes);
    table.seed =
        Some(question.seed).filter(|_| optimum.random || optimum.ending != Ending::Exhausted);
    table.task = Some(Arc::new(question.task.clone()));
    let seed = if best.fresh { optimum.fresh_seed } else { question.seed };
    let (measure, best) = (question.measure.clone(), Settings::of(&best.setting));
    table.figure = Figure::Candidates { measure, best, seed };
    Ok(table)
}

struct Verdict<'a> {
    question: &'a Question,
    optimum: &'a Optimum,
}

fn estimate<'a>(entry: &'a Entry, measure: &str) -> Option<&'a Estimate> {
    entry.measures.iter().find(|(name, _)| name == measure).map(|(_, estimate)| estimate)
}

fn policy_text(policy: &Policy) -> String {
    match policy {
        Policy::Fixed => String::new(),
        Policy::Named(name) => name.clone(),
        Policy::Order(groups) => {
            Vec::from_iter(groups.iter().map(|group| group.join(" > "))).join("; ")
        }
    }
}

impl Verdict<'_> {
    fn columns(&self, model: &Model, rows: &[(String, &Entry)]) -> Vec<Column> {
        let Question { measure, names, requirements, .. } = self.question;
        let numbers = |name: &str, cell: &dyn Fn(&Entry) -> Option<f64>| {
            Column::numbers(name, rows.iter().map(|row| cell(row.1).unwrap_or(ABSENT)))
        };
        let interval = |entry: &Entry| {
            let found = estimate(entry, measure)?;
            let is_exact = entry.exact || self.optimum.is_objective_fixed;
            Some(if is_exact { (found.mean, found.mean) } else { found.interval() })
        };
        let mut columns = vec![
            Column::texts("candidate", rows.iter().map(|row| &row.0)),
            numbers("mean", &|entry| Some(estimate(entry, measure)?.mean)),
            numbers("low", &|entry| Some(interval(entry)?.0)),
            numbers("high", &|entry| Some(interval(entry)?.1)),
        ];
        for (at, name) in names.iter().enumerate() {
            columns.push(numbers(name, &|entry| Some(entry.point.values[at])));
        }
        if self.question.policies {
            columns.push(Column::texts(
                "policy",
                rows.iter().map(|row| policy_text(&row.1.point.policy)),
            ));
        }
        for (id, other) in
            model.automaton().measures.entries().filter(|(_, other)| other.name != *measure)
        {
            let mut sides =
                requirements.iter().flat_map(|requirement| [&requirement.left, &requirement.right]);
            if sides.any(|side| side.any(|node| *node == Expr::Measure(id))) {
                columns
                    .push(numbers(&other.name, &|entry| Some(estimate(entry, &other.name)?.mean)));
            }
        }
        if !requirements.is_empty() {
            columns.push(Column::texts(
                "feasible",
                rows.iter().map(|row| if row.1.meets { "yes" } else { "no" }),
            ));
        }
        let basis = |entry: &Entry| match entry {
            Entry { exact: true, .. } => "exact",
            Entry { fresh: true, .. } => "fresh",
            _ => "search",
        };
        columns.push(numbers("runs", &|entry| Some(entry.runs as f64)));
        columns.push(Column::texts("basis", rows.iter().map(|row| basis(row.1))));
        columns
    }

    fn describe(&self, point: &Point) -> String {
        let values = self.question.names.iter().zip(&point.values);
        let mut parts: Vec<_> =
            values.map(|(name, &value)| format!("{name} = {}", number(value))).collect();
        match &point.policy {
            Policy::Fixed => {}
            Policy::Named(name) => parts.push(format!("the policy {name}")),
            order => parts.push(format!("the priority order {}", policy_text(order))),
        }
        parts.join(", ")
    }

    /// Why candidates were dropped: the first with each reason.
    fn dropped(&self) -> Vec<Diagnostic> {
        let dropped = &self.optimum.dropped;
        let mut kinds: Vec<(Span, &Dropped)> = Vec::new();
        for candidate in dropped {
            let span = cause(&candidate.fault).span;
            if kinds.len() < NOTED && kinds.iter().all(|known| known.0 != span) {
                kinds.push((span, candidate));
            }
        }
        let note = |&(_, candidate): &(Span, &Dropped)| {
            let reason = match candidate.was_given_up && self.question.task.timeout.is_none() {
                true => {
                    Diagnostic::note(Span::default(), "a run took far more work than the others")
                }
                false => cause(&candidate.fault),
            };
            let message =
                format!("dropped {}: {}", self.describe(&candidate.point), reason.message);
            Diagnostic { severity: Severity::Note, message, ..reason }
        };
        let mut notes: Vec<_> = kinds.iter().map(note).collect();
        if dropped.len() > kinds.len() {
            let text = format!(
                "{} of {} candidates failed, and were dropped",
                dropped.len(),
                self.optimum.tried
            );
            notes.push(Diagnostic::note(Span::default(), text));
        }
        notes
    }

    fn summary(&self, best: &Entry, is_met: bool) -> Diagnostic {
        let Optimum { tried, ending, gain, written, .. } = self.optimum;
        let all = if *ending == Ending::Exhausted { "all " } else { "" };
        let which = if is_met { "best" } else { "nearest" };
        let mut text =
            format!("the {which} of {all}{tried} candidates has {}", self.describe(&best.point));
        if written.as_ref().is_some_and(|written| written.point == best.point) {
            text += "\nthat is the model as written";
        } else if let Some(gain) = gain.filter(|gain| gain.mean.is_finite()) {
            let rises = (gain.mean >= 0.0) == self.question.maximize;
            let margin = if gain.sd > 0.0 {
                format!(" ± {}", significant(gain.half_width(0.95), 2))
            } else {
                String::new()
            };
            let (measure, size) = (&self.question.measure, significant(gain.mean.abs(), 4));
            text += &format!(
                "\n`{measure}` is {size}{margin} {} than as written",
                if rises { "higher" } else { "lower" }
            );
        }
        if written.as_ref().is_some_and(|written| {
            let Point { values, policy } = &written.point;
            !values.is_empty() && *values == best.point.values && *policy != best.point.policy
        }) {
            text += "\nonly its policy differs from the model as written";
        }
        if best.fresh && !best.exact {
            text += &format!(
                "\nthe fresh runs were {} {}",
                RUNS.with(best.runs),
                SEED.with(self.optimum.fresh_seed)
            );
        }
        Diagnostic::note(Span::default(), text)
    }
}

fn cause(fault: &Fault) -> Diagnostic {
    match fault {
        Fault::Run(run) => run.diagnostic.clone(),
        Fault::Setting(errors) => {
            errors.first().cloned().unwrap_or(Diagnostic::error(Span::default(), ""))
        }
    }
}
