//! What a search found, as a table with notes.

use std::sync::Arc;

use hyloom_ir::keyword::{BUDGET, RUNS, SEED};
use hyloom_ir::{Diagnostic, Expr, Severity, Span};
use hyloom_sim::ABSENT;
use hyloom_study::optimize::{Domain, Dropped, Ending, Entry, Optimum, Point, Policy, Question};
use hyloom_study::{Estimate, Fault};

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
        let invalid = optimum.dropped.iter().all(|it| matches!(it.fault, Fault::Setting(_)));
        let kind = if invalid { ErrorKind::Model } else { ErrorKind::Run };
        notes.insert(0, Diagnostic::error(Span::default(), "every candidate failed"));
        return Err(model.error(Problem { kind, diagnostics: notes }));
    };
    let is_met = best.meets || best.met_in_search;
    let mut rows = vec![(if is_met { "best" } else { "nearest" }.to_owned(), best)];
    rows.extend(optimum.written.iter().map(|it| ("written".to_owned(), it)));
    rows.extend(optimum.others.iter().enumerate().map(|(at, it)| ((at + 2).to_string(), it)));
    let mut table = Table::new(verdict.columns(model, &rows));
    notes.extend(optimum.warnings.iter().cloned().chain(verdict.caveats(best, is_met)));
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
    entry.measures.iter().find(|it| it.0 == measure).map(|it| &it.1)
}

fn policy_text(policy: &Policy) -> String {
    match policy {
        Policy::Fixed => String::new(),
        Policy::Named(name) => name.clone(),
        Policy::Order(groups) => Vec::from_iter(groups.iter().map(|it| it.join(" > "))).join("; "),
    }
}

impl Verdict<'_> {
    fn columns(&self, model: &Model, rows: &[(String, &Entry)]) -> Vec<Column> {
        let Question { measure, names, requirements, .. } = self.question;
        let numbers = |name: &str, cell: &dyn Fn(&Entry) -> Option<f64>| {
            Column::numbers(name, rows.iter().map(|row| cell(row.1).unwrap_or(ABSENT)))
        };
        let interval = |entry: &Entry| {
            estimate(entry, measure)
                .map(|it| if entry.exact { (it.mean, it.mean) } else { it.interval() })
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
            model.automaton().measures.entries().filter(|(_, it)| it.name != *measure)
        {
            let mut sides = requirements.iter().flat_map(|it| [&it.greater, &it.lesser]);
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
        for it in dropped {
            let span = cause(&it.fault).span;
            if kinds.len() < NOTED && kinds.iter().all(|known| known.0 != span) {
                kinds.push((span, it));
            }
        }
        let note = |&(_, it): &(Span, &Dropped)| {
            let reason = match it.endless && self.question.task.timeout.is_none() {
                true => {
                    Diagnostic::note(Span::default(), "a run took far more work than the others")
                }
                false => cause(&it.fault),
            };
            let message = format!("dropped {}: {}", self.describe(&it.point), reason.message);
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

    fn caveats(&self, best: &Entry, is_met: bool) -> Vec<Diagnostic> {
        let mut texts: Vec<_> =
            self.question.requirements.iter().map(|it| format!("`{}`", it.text)).collect();
        texts.dedup();
        let conditions = texts.join(" and ");
        let mut caveats = Vec::new();
        let mut warn = |message: String, hint: &str| {
            caveats.push(Diagnostic::warning(Span::default(), message).with_hint(hint));
        };
        if !is_met && self.optimum.others.iter().any(|it| it.meets) {
            let message =
                format!("the runs were too few to show that a candidate meets {conditions}");
            warn(message, &format!("raise {BUDGET}, or narrow the ranges"));
        } else if !is_met {
            warn(
                format!("no candidate meets {conditions}; the nearest is shown"),
                "widen the ranges, or ask for less",
            );
        } else if !best.meets {
            let message =
                format!("the best met {conditions} in the search, but not in its fresh runs");
            warn(message, &format!("ask for a little more than you need, or raise {BUDGET}"));
        } else if !best.surely_meets {
            let message = format!(
                "the best is so near the edge of {conditions} that its runs cannot tell on which side"
            );
            warn(message, &format!("raise {RUNS}"));
        }
        let measure = &self.question.measure;
        if self.optimum.refuted && best.meets {
            let message = format!(
                "the best has a worse `{measure}` in its fresh runs than in the search, so another may be better"
            );
            warn(message, &format!("the search may have missed a rare event; raise {BUDGET}"));
        } else if self.optimum.thin {
            let message = format!("`{measure}` was the same in all or nearly all runs of the best");
            warn(message, &format!("if a rare event can change it, raise {BUDGET} and {RUNS}"));
        }
        match self.optimum.ending {
            Ending::Interrupted => {
                warn("interrupted; this is the best so far".into(), "let it run to settle")
            }
            Ending::CutShort => warn(
                "the budget ended before the search settled".into(),
                &format!("raise it with {}", BUDGET.with("SECONDS")),
            ),
            Ending::Exhausted | Ending::Settled => {}
        }
        if !best.fresh && !best.exact {
            let message = "the best had no fresh runs, and those that chose it flatter it".into();
            warn(message, "confirm it with `hyloom measure`");
        }
        let searched = self.question.names.iter().zip(&self.question.domains);
        for ((name, domain), &value) in searched.zip(&best.point.values) {
            if is_just_off_a_count(domain, value) {
                let message = format!("`{name}` is just off a whole number, at {}", number(value));
                warn(message, "if it counts things, end its range with `:whole`");
            }
        }
        if let Some(fault) = &self.optimum.written_fault {
            let text =
                format!("the model as written has no row, since it fails: {}", fault.message());
            caveats.push(Diagnostic::note(Span::default(), text));
        }
        caveats
    }

    fn summary(&self, best: &Entry, is_met: bool) -> Diagnostic {
        let Optimum { tried, ending, gain, written, .. } = self.optimum;
        let all = if *ending == Ending::Exhausted { "all " } else { "" };
        let which = if is_met { "best" } else { "nearest" };
        let mut text =
            format!("the {which} of {all}{tried} candidates has {}", self.describe(&best.point));
        if written.as_ref().is_some_and(|it| it.point == best.point) {
            text += "\nthat is the model as written";
        } else if let Some(gain) = gain.filter(|it| it.mean.is_finite()) {
            let rises = (gain.mean >= 0.0) == self.question.maximize;
            let doubt = if gain.sd > 0.0 {
                format!(" ± {}", significant(gain.half_width(0.95), 2))
            } else {
                String::new()
            };
            let (measure, size) = (&self.question.measure, significant(gain.mean.abs(), 4));
            text += &format!(
                "\n`{measure}` is {size}{doubt} {} than as written",
                if rises { "higher" } else { "lower" }
            );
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

/// A model that tests `free > 0` has three servers for the price of 2.001, and a search finds that.
fn is_just_off_a_count(domain: &Domain, value: f64) -> bool {
    let &Domain::Real(low, high) = domain else { return false };
    let is_off = value.fract() != 0.0 && (value - value.round()).abs() < 0.01;
    is_off && low.fract() == 0.0 && high.fract() == 0.0 && high - low > 1.0
}
