//! Says why no speeds could be chosen.

use hyloom_ir::keyword::RELAX;
use hyloom_ir::{Diagnostic, Span};

use crate::Session;
use crate::lp::{self, Condition, Outcome, Trouble};
use crate::selector::{Constraint, Flow};

/// A message lists this many items, and counts the rest.
const LISTED: usize = 24;

pub fn list(mut items: Vec<String>) -> String {
    if items.len() > LISTED {
        let rest = items.split_off(LISTED - 1).len();
        items.push(format!("{rest} more"));
    }
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

/// A number without a long row of zeroes.
fn number(value: f64) -> String {
    if value == 0.0 || (1e-5..1e12).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

pub fn trouble(session: &Session, trouble: &Trouble) -> Diagnostic {
    let program = session.solver.program();
    let mut columns = trouble.rows.iter().flat_map(|&row| program.row(row as usize));
    let first = columns.find_map(|term| session.selector.flows.get(term.0 as usize));
    let span = first.map_or(Span::default(), |flow| flow.span);
    match trouble.outcome {
        Outcome::Infeasible => conflict(session, &trouble.rows),
        Outcome::Unbounded => unbounded(&session.selector.flows, &trouble.unbounded),
        Outcome::TooLarge => too_large(span),
        Outcome::Stalled | Outcome::Optimal => rounding(span),
    }
}

pub fn unbounded(flows: &[Flow], columns: &[u32]) -> Diagnostic {
    let flows: Vec<_> = columns.iter().filter_map(|&column| flows.get(column as usize)).collect();
    let names = list(flows.iter().map(|flow| format!("`{}`", flow.name)).collect());
    let message = match flows.len() {
        1 => format!("the speed of {names} is unbounded"),
        _ => format!("the speeds of {names} are unbounded"),
    };
    Diagnostic::error(flows.first().map_or(Span::default(), |flow| flow.span), message)
        .with_hint("give it a maximum speed, or limit it with a constraint")
}

pub fn too_large(span: Span) -> Diagnostic {
    let message = format!(
        "the speeds that compete here make a linear program of more than {} cells, the limit CELLS",
        lp::CELLS
    );
    Diagnostic::error(span, message).with_hint("start fewer of the places empty or full")
}

pub fn rounding(span: Span) -> Diagnostic {
    Diagnostic::error(span, "rounding keeps the speeds from being worked out")
        .with_hint("look for weights or coefficients that differ only in their last digits")
}

fn conflict(session: &Session, rows: &[u32]) -> Diagnostic {
    let conditions = lp::conflict(session.solver.program(), rows);
    let parts: Vec<_> =
        conditions.iter().filter_map(|&condition| describe(session, condition)).collect();
    let span = parts.first().map_or(Span::default(), |part| part.0);
    let mut words: Vec<_> = parts.iter().map(|part| part.1.clone()).collect();
    words.dedup();
    let mut error = Diagnostic::error(span, format!("no speeds are admissible: {}", list(words)));
    error.related = parts.into_iter().filter(|part| part.0 != span).take(LISTED).collect();
    error.with_hint(if conditions.iter().any(|condition| matches!(condition, Condition::Least(_))) {
        format!(
            "lower the minimum speed, or pass `{RELAX}` to lower it only while it cannot be kept"
        )
    } else {
        format!(
            "loosen the constraint: `{RELAX}` lowers minimum speeds alone, and none is in the way"
        )
    })
}

fn describe(session: &Session, condition: Condition) -> Option<(Span, String)> {
    let (selector, program) = (&session.selector, session.solver.program());
    Some(match condition {
        Condition::Least(column) => {
            let flow = selector.flows.get(column as usize)?;
            let low = number(program.columns[column as usize].low);
            (flow.span, format!("`{}` must run at {low} or more", flow.name))
        }
        Condition::Most(column) => {
            let flow = selector.flows.get(column as usize)?;
            let high = number(program.columns[column as usize].high);
            let words = if flow.enabled.get(&session.parameters) == 0.0 {
                "is disabled".to_string()
            } else if selector.goal.midpoint {
                format!("is capped at {high} by the policy `midpoint`")
            } else {
                format!("can run at {high} at most")
            };
            (flow.span, format!("`{}` {words}", flow.name))
        }
        Condition::Row(row) => match selector.places.get(row as usize) {
            Some(place) => {
                let state = match program.rows[row as usize] {
                    bounds if bounds.low == bounds.high => "can hold nothing",
                    bounds if bounds.low == 0.0 => "is empty",
                    _ => "is full",
                };
                (place.span, format!("`{}` {state}", place.name))
            }
            None => {
                let index = row as usize - selector.places.len();
                let span = selector.constraints.get(index)?.span;
                (span, format!("constraint {} must hold", index + 1))
            }
        },
    })
}

pub fn relaxed(session: &Session) -> Diagnostic {
    let falls_short = |flow: &&Flow| {
        flow.relaxed.is_some_and(|(column, _)| session.solver.values()[column as usize] > 0.0)
    };
    let flows: Vec<_> = session.selector.flows.iter().filter(falls_short).collect();
    let names = list(flows.iter().map(|flow| format!("`{}`", flow.name)).collect());
    let message = format!("no speeds were admissible, so the minimum speed of {names} was relaxed");
    Diagnostic::warning(flows.first().map_or(Span::default(), |flow| flow.span), message)
}

pub fn bad_range(flow: &Flow, low: f64, high: f64) -> Diagnostic {
    let message = format!("the speed of `{}` ranges from {low} to {high}", flow.name);
    Diagnostic::error(flow.span, message)
        .with_hint("the minimum must be finite, from 0 up, and not above the maximum")
}

pub fn bad_coefficient(flow: &Flow, number: f64) -> Diagnostic {
    let message = format!("a weight or a coefficient of `{}` is {number}", flow.name);
    Diagnostic::error(flow.span, message)
        .with_hint("while it is enabled these must be finite, and its arcs' weights from 0 up")
}

pub fn bad_bound(constraint: &Constraint, bound: f64) -> Diagnostic {
    Diagnostic::error(constraint.span, format!("the bound of this constraint is {bound}"))
        .with_hint("look for a division by zero")
}
