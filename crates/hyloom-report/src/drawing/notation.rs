//! A model's parts as labels, in the words of the notations.

use hyloom_ir::analysis::simplify;
use hyloom_ir::{Action, Expr, Speed, Trigger, Validated};
use hyloom_syntax::{Printer, tdha};

pub struct Notation<'a> {
    pub model: &'a Validated,
    printer: Printer<'a>,
}

impl<'a> Notation<'a> {
    pub fn new(model: &'a Validated) -> Self {
        Self { model, printer: Printer::new(model, &[]) }
    }

    pub fn expr(&self, expr: &Expr) -> String {
        self.printer.expr(&simplify(expr.clone()))
    }

    pub fn speed(&self, speed: &Speed) -> String {
        match speed {
            Speed::Rate(rate) => self.expr(rate),
            Speed::Range(low, high) => format!("[{}, {}]", self.expr(low), self.expr(high)),
        }
    }

    /// Nothing for an immediate jump.
    pub fn trigger(&self, trigger: &Trigger) -> Option<String> {
        self.printer.trigger(trigger).1.strip_prefix(", ").map(String::from)
    }

    /// On one line.
    pub fn action(&self, action: &Action) -> String {
        let text = tdha::write_action(&self.printer, action);
        let lines: Vec<&str> = text.lines().map(str::trim).collect();
        let goes_on = |before: &str, line: &str| {
            before.ends_with(['{', ','])
                || ["}", "+ ", "and ", "or "].iter().any(|start| line.starts_with(start))
        };
        let statements =
            lines.chunk_by(|before, line| goes_on(before, line)).map(|lines| lines.join(" "));
        statements.collect::<Vec<_>>().join("; ")
    }
}
