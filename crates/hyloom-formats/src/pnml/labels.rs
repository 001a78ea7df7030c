//! The labels of nodes and arcs, in the ways that the dialects write them.

use hyloom_ir::{Diagnostic, Expr, Span};
use rustc_hash::FxHashMap;

use super::timing::numbers;
use crate::expand::Budget;
use crate::formula::{Scope, Text, parse, standard_call};
use crate::words::unknown;
use crate::xml::Element;

/// A label's text, unless it is missing or empty. It may also be an attribute of the node.
pub fn label(node: Element, name: &str) -> Option<Text> {
    let in_attribute = |node: Element, name| {
        node.attribute(name).map(|text| Text::new(text.trim(), node.attribute_span(name)))
    };
    let text = match node.child(name) {
        None => in_attribute(node, name)?,
        Some(label) => in_attribute(label, "value").unwrap_or_else(|| {
            let holder = label.child("text").or(label.child("value")).unwrap_or(label);
            Text::new(holder.text(), holder.text_span())
        }),
    };
    Some(text).filter(|label| !label.text.is_empty())
}

/// The number of tokens in a multiset or an inscription of SNAKES, which must all be black.
pub fn black_tokens(element: Element) -> Result<f64, Diagnostic> {
    match element.name() {
        "token" | "variable" => Ok(1.0),
        "value" | "multiarc" | "multiset" => element.children().map(black_tokens).sum(),
        "item" => {
            let count = label(element, "multiplicity").unwrap_or_default();
            let count = numbers(Some(count))?.first().copied().unwrap_or(1.0);
            Ok(count * black_tokens(element.required_child("value")?)?)
        }
        _ => Err(element
            .error("high-level (coloured) nets are not supported, and this token has a value")
            .with_hint("use SNAKES's black token `dot` alone")),
    }
}

pub fn flag(node: Element, name: &str) -> Result<Option<bool>, Diagnostic> {
    let read = |label: Text| match &*label.text.to_ascii_lowercase() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err(Diagnostic::error(label.span, format!("`{name}` cannot be `{}`", label.text))
            .with_hint("write `true` or `false`")),
    };
    label(node, name).map(read).transpose()
}

/// Reads the values of labels. PIPE lets them be formulas, and gives a count for each colour.
#[derive(Default)]
pub struct Values {
    /// Named rates, places and colours.
    pub names: FxHashMap<String, Expr>,
    /// The one colour of token that the net uses.
    colour: Option<String>,
    budget: Budget,
}

impl Values {
    pub fn formula(&mut self, text: &Text) -> Result<Expr, Diagnostic> {
        // A named rate's name may hold anything.
        self.names.get(&text.text).cloned().map_or_else(|| parse(text, self, 0), Ok)
    }

    /// A number of tokens: a formula, or `colour,count,colour,count`.
    pub fn tokens(&mut self, label: &Text) -> Result<Expr, Diagnostic> {
        let mut depth = 0;
        let is_separator = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        };
        let parts: Vec<&str> = label.text.split(is_separator).map(str::trim).collect();
        if parts.len() % 2 == 1 || parts[0].starts_with(|c: char| c.is_ascii_digit()) {
            return self.count(label);
        }
        let mut total = Expr::ZERO;
        for pair in parts.chunks(2).filter(|pair| pair[1] != "0") {
            let first = self.colour.get_or_insert_with(|| pair[0].to_owned());
            if first != pair[0] {
                let message = format!(
                    "coloured nets are not supported: this one has tokens of `{first}` and `{}`",
                    pair[0]
                );
                return Err(Diagnostic::error(label.span, message)
                    .with_hint("unfold the net in PIPE, and save that"));
            }
            self.names.entry(pair[0].to_owned()).or_insert(Expr::ZERO);
            total = total + self.count(&Text::new(pair[1], label.span))?;
        }
        Ok(total)
    }

    fn count(&mut self, label: &Text) -> Result<Expr, Diagnostic> {
        let count = self.formula(label)?;
        match count.as_number().filter(|value| value.fract() != 0.0 || *value < 0.0) {
            Some(value) => Err(Diagnostic::error(label.span, format!("{value} is not a number of tokens"))
                .with_hint("markings and arc weights are whole numbers from 0 up; a probability belongs in a transition's weight")),
            None => Ok(count),
        }
    }
}

impl Scope for Values {
    fn budget(&mut self) -> &mut Budget {
        &mut self.budget
    }

    fn name(&mut self, name: &str, span: Span) -> Result<Expr, Diagnostic> {
        let found = self.names.get(name).cloned();
        found.ok_or_else(|| {
            unknown("place or rate", name, span, self.names.keys().map(String::as_str))
        })
    }

    fn call(
        &mut self,
        name: &str,
        mut arguments: Vec<Expr>,
        span: Span,
        _depth: usize,
    ) -> Result<Expr, Diagnostic> {
        match (name, &arguments[..]) {
            ("#", [Expr::Variable(_)] | [Expr::Variable(_), _]) => Ok(arguments.swap_remove(0)),
            _ => standard_call(name, arguments, span),
        }
    }
}
