//! SpaceEx's formulas, in HyST's grammar. A primed name `x'` is read as `Expr::Change(x)`.

use hyloom_ir::{Diagnostic, Expr, Span};
use hyloom_syntax::infix::Dialect;

use super::Result;
use crate::expand::Budget;
use crate::formula::{C_LIKE, Cursor, Language, Scope, Text, parse};

pub const SPACEEX: Language = Language {
    dialect: Dialect { power_groups_left: true, ..C_LIKE.dialect },
    chains_comparisons: true,
    name_marks: ".",
    form: "a formula is comparisons such as `x' == 2 * y` or `0 <= x <= 1`, joined by `&`",
};

/// What the names in a formula mean.
pub trait Names {
    fn value(&self, name: &str, span: Span) -> Result<&Expr>;

    /// The condition `loc(instance) == location`.
    fn location(&self, _instance: &str, _location: &str, span: Span) -> Result<Expr> {
        Err(Diagnostic::error(span, "`loc` cannot stand here")
            .with_hint("it belongs in the `.cfg` file"))
    }
}

/// What all the formulas of a file share.
#[derive(Default)]
pub struct Formulas {
    pub budget: Budget,
    /// The first power that tools group in different ways.
    pub ambiguous: Option<Span>,
}

impl Formulas {
    /// An empty text is true, and a last `&` is ignored.
    pub fn parse(&mut self, text: &str, span: Span, names: &dyn Names) -> Result<Expr> {
        if text.contains("with offset") {
            return Err(Diagnostic::error(span, "`with offset` is not supported")
                .with_hint("SpaceEx prints this in a flattened model: open the original"));
        }
        let kept = text.trim_end().trim_end_matches('&');
        if kept.is_empty() {
            return Ok(Expr::TRUE);
        }
        let formula = Text::new(kept, Text::new(text, span).span_of(0..kept.len()));
        parse(&formula, &mut FormulaScope { names, shared: self }, 0)
    }
}

struct FormulaScope<'a> {
    names: &'a dyn Names,
    shared: &'a mut Formulas,
}

impl Scope for FormulaScope<'_> {
    fn language(&self) -> &'static Language {
        &SPACEEX
    }

    fn budget(&mut self) -> &mut Budget {
        &mut self.shared.budget
    }

    fn name(&mut self, name: &str, span: Span) -> Result<Expr> {
        match name {
            "true" | "false" => Ok(f64::from(name == "true").into()),
            _ => self.shared.budget.copy(self.names.value(name, span)?, span),
        }
    }

    fn special_form(
        &mut self,
        name: &str,
        span: Span,
        cursor: &mut Cursor,
    ) -> Result<Option<Expr>> {
        if name == "loc" && cursor.eat("(") {
            let instance = cursor.word();
            cursor.expect(")")?;
            cursor.expect("==")?;
            return self.names.location(instance, cursor.word(), span).map(Some);
        }
        if !cursor.eat("'") {
            return Ok(None);
        }
        let Expr::Variable(id) = self.name(name, span)? else {
            let message = format!("`{name}` is bound to a value, so it cannot change");
            return Err(Diagnostic::error(span, message).with_hint("map it to a variable"));
        };
        Ok(Some(Expr::Change(id)))
    }

    fn note_ambiguous_power(&mut self, span: Span) {
        self.shared.ambiguous.get_or_insert(span);
    }
}
