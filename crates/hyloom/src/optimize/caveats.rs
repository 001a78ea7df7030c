//! The warnings that qualify the result of a search.

use hyloom_ir::keyword::{BUDGET, RUNS};
use hyloom_ir::{Diagnostic, Span};
use hyloom_study::optimize::{Caveat, Domain, Ending, Entry, Optimum, Question};

use crate::table::number;

pub fn caveats(question: &Question, optimum: &Optimum, best: &Entry) -> Vec<Diagnostic> {
    let mut caveats = Vec::from_iter(of_conditions(question, optimum, best));
    caveats.extend(optimum.caveats.iter().filter_map(|&caveat| of_winner(caveat, question, best)));
    caveats.extend(of_ending(optimum.ending));
    if !best.fresh && !best.exact {
        let message = "the best had no fresh runs, and those that chose it flatter it";
        caveats.push(warning(message, "confirm it with `hyloom measure`"));
    }
    for ((name, domain), &value) in
        question.names.iter().zip(&question.domains).zip(&best.point.values)
    {
        if is_just_off_a_count(domain, value) {
            let message = format!("`{name}` is just off a whole number, at {}", number(value));
            caveats.push(warning(message, "if it counts things, end its range with `:whole`"));
        }
    }
    if let Some(fault) = &optimum.written_fault {
        let text = format!("the model as written has no row, since it fails: {}", fault.message());
        caveats.push(Diagnostic::note(Span::default(), text));
    }
    caveats
}

fn warning(message: impl Into<String>, hint: impl Into<String>) -> Diagnostic {
    Diagnostic::warning(Span::default(), message).with_hint(hint)
}

/// The conditions as the user gave them.
fn conditions(question: &Question) -> String {
    let quoted = question.requirements.iter().map(|requirement| format!("`{}`", requirement.text));
    let mut texts: Vec<_> = quoted.collect();
    texts.dedup();
    texts.join(" and ")
}

fn of_conditions(question: &Question, optimum: &Optimum, best: &Entry) -> Option<Diagnostic> {
    let conditions = conditions(question);
    Some(if !best.is_acceptable() && optimum.others.iter().any(|other| other.meets) {
        warning(
            format!("the runs were too few to show that a candidate meets {conditions}"),
            format!("raise {BUDGET}, or narrow the ranges"),
        )
    } else if !best.is_acceptable() {
        warning(
            format!("no candidate meets {conditions}; the nearest is shown"),
            "widen the ranges, or ask for less",
        )
    } else if !best.meets {
        warning(
            format!("the best met {conditions} in the search, but not in its fresh runs"),
            format!("ask for a little more than you need, or raise {BUDGET}"),
        )
    } else if !best.surely_meets {
        warning(
            format!(
                "the best is so near the edge of {conditions} that its runs cannot tell on which side"
            ),
            format!("raise {RUNS}"),
        )
    } else {
        return None;
    })
}

fn of_winner(caveat: Caveat, question: &Question, best: &Entry) -> Option<Diagnostic> {
    let measure = &question.measure;
    Some(match caveat {
        // The warning about the conditions says it.
        Caveat::Refuted if !best.meets => return None,
        Caveat::Refuted => warning(
            format!(
                "the best has a worse `{measure}` in its fresh runs than in the search, so another may be better"
            ),
            format!("the search may have missed a rare event; raise {BUDGET}"),
        ),
        Caveat::BarelyVaried => warning(
            format!("`{measure}` was the same in all or nearly all runs of the best"),
            format!("if a rare event can change it, raise {BUDGET} and {RUNS}"),
        ),
        Caveat::Unmoved => warning(
            "the search found no better values than its starting point, the model as written",
            format!(
                "it did not try all others; try another seed or narrower ranges, or raise {BUDGET}"
            ),
        ),
        Caveat::OnlyFeasible => warning(
            format!(
                "no other values that were tried meet {}, so the best had no rival",
                conditions(question)
            ),
            "loosen the conditions, or derive one of the constants from the others",
        ),
        Caveat::NoEffect(axis) => warning(
            format!(
                "`{}` made no difference to `{measure}`, so its value is arbitrary",
                question.names[axis]
            ),
            "check that the model reads it, and that its range is wide enough to matter",
        ),
        Caveat::OnEdge(axis) => {
            let (name, value) = (&question.names[axis], number(best.point.values[axis]));
            warning(
                format!("the best `{name}`, {value}, is on the edge of its range"),
                "a better value may lie beyond it; widen the range if the model allows",
            )
        }
    })
}

fn of_ending(ending: Ending) -> Option<Diagnostic> {
    match ending {
        Ending::Interrupted => {
            Some(warning("interrupted; this is the best so far", "let it run to settle"))
        }
        Ending::CutShort => Some(warning(
            "the budget ended before the search settled",
            format!("raise it with {}", BUDGET.with("SECONDS")),
        )),
        Ending::Exhausted | Ending::Settled => None,
    }
}

/// A model that tests `free > 0` has three servers for the price of 2.001, and a search finds that.
fn is_just_off_a_count(domain: &Domain, value: f64) -> bool {
    let &Domain::Real(low, high) = domain else { return false };
    let is_off = value.fract() != 0.0 && (value - value.round()).abs() < 0.01;
    is_off && low.fract() == 0.0 && high.fract() == 0.0 && high - low > 1.0
}
