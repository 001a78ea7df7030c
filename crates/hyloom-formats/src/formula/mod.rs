//! Other tools' infix formulas, read straight into expressions.
//!
//! [`hyloom_syntax::infix`] parses the operators. This module supplies the tokens, and a [`Scope`]
//! says what the names mean.

use hyloom_ir::{BinaryOp, Comparison, Diagnostic, Expr, NaryOp, Span, UnaryOp};
use hyloom_syntax::infix::{self, Dialect, Grammar, Level, Operation, Operator};

use crate::expand::Budget;

type Result<T> = std::result::Result<T, Diagnostic>;

/// How a tool spells its formulas.
pub struct Language {
    pub dialect: Dialect,
    /// Whether `a < b < c` is `a < b and b < c`. In C it is `(a < b) < c`.
    pub chains_comparisons: bool,
    /// What a name may hold besides letters, digits and `_`.
    pub name_marks: &'static str,
    /// The hint for a syntax error.
    pub form: &'static str,
}

/// The formulas of Snoopy, PIPE and HYPEG. PIPE writes the marking of `p` as `#(p)`.
pub const C_LIKE: Language = Language {
    dialect: Dialect {
        operators: &[
            ("||", Operator::Nary(NaryOp::Or)),
            ("|", Operator::Nary(NaryOp::Or)),
            ("&&", Operator::Nary(NaryOp::And)),
            ("&", Operator::Nary(NaryOp::And)),
            ("==", Operator::Compare(Comparison::Equal)),
            (":=", Operator::Compare(Comparison::Equal)),
            ("=", Operator::Compare(Comparison::Equal)),
            ("%", Operator::Binary(BinaryOp::Modulo)),
        ],
        not: ("!", Level::Negation),
        power_groups_left: false,
    },
    chains_comparisons: false,
    name_marks: "#",
    form: "a formula is made of numbers, names, calls, parentheses and `+ - * / ^`",
};

/// A piece of text, and where it stands in its file.
#[derive(Clone, Debug, Default)]
pub struct Text {
    pub text: String,
    pub span: Span,
}

impl Text {
    pub fn new(text: impl Into<String>, span: Span) -> Self {
        Self { text: text.into(), span }
    }

    /// The span of some of its bytes. If the file has escapes in it, that is the whole span.
    pub fn span_of(&self, bytes: std::ops::Range<usize>) -> Span {
        let start = self.span.start as usize;
        let is_literal = self.span.end as usize - start == self.text.len();
        if is_literal {
            Span::new(self.span.source, start + bytes.start..start + bytes.end)
        } else {
            self.span
        }
    }
}

/// What the names in a formula mean.
pub trait Scope {
    fn language(&self) -> &'static Language {
        &C_LIKE
    }

    fn budget(&mut self) -> &mut Budget;

    fn name(&mut self, name: &str, span: Span) -> Result<Expr>;

    /// `depth` is how deeply the call is nested.
    fn call(
        &mut self,
        name: &str,
        arguments: Vec<Expr>,
        span: Span,
        _depth: usize,
    ) -> Result<Expr> {
        standard_call(name, arguments, span)
    }

    /// Reads a form that starts with a name but is neither a plain name nor a call, if one comes
    /// here. The cursor has just passed the name.
    fn special_form(&mut self, _name: &str, _span: Span, _: &mut Cursor) -> Result<Option<Expr>> {
        Ok(None)
    }

    /// See [`Grammar::note_ambiguous_power`].
    fn note_ambiguous_power(&mut self, _span: Span) {}
}

/// Reads a whole formula, which is nested `depth` deep in another.
pub fn parse(formula: &Text, scope: &mut dyn Scope, depth: usize) -> Result<Expr> {
    let cursor = Cursor { formula, rest: formula.text.trim_start(), language: scope.language() };
    let mut parser = Parser { cursor, scope, depth };
    let expr = infix::parse(&mut parser, Level::If)?;
    if parser.cursor.rest.is_empty() {
        Ok(expr)
    } else {
        Err(parser.cursor.expected("an operator"))
    }
}

/// The functions that all these tools have.
pub fn standard_call(name: &str, arguments: Vec<Expr>, span: Span) -> Result<Expr> {
    if let Some(op) = UnaryOp::from_name(name) {
        return exactly(name, arguments, span).map(|[x]| Expr::unary(op, x));
    }
    if let Some(op) = NaryOp::from_name(name).filter(|_| !arguments.is_empty()) {
        return Ok(Expr::Nary(op, arguments));
    }
    if name == "pow" {
        return exactly(name, arguments, span).map(|[x, n]| x.pow(n));
    }
    Err(Diagnostic::error(span, format!("the function `{name}` is unknown or not supported"))
        .with_hint("write out its formula"))
}

pub fn exactly<const N: usize>(name: &str, arguments: Vec<Expr>, span: Span) -> Result<[Expr; N]> {
    arguments.try_into().map_err(|given: Vec<Expr>| wrong_count(name, N, given.len(), span))
}

pub fn wrong_count(name: &str, wanted: usize, given: usize, span: Span) -> Diagnostic {
    let plural = if wanted == 1 { "" } else { "s" };
    Diagnostic::error(span, format!("`{name}` takes {wanted} argument{plural}, not {given}"))
        .with_hint("commas separate arguments, and decimals are written with a point")
}

pub fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// A position in a formula. It never rests on white space.
pub struct Cursor<'a> {
    formula: &'a Text,
    rest: &'a str,
    language: &'static Language,
}

impl<'a> Cursor<'a> {
    /// The span of the next `length` bytes.
    fn span(&self, length: usize) -> Span {
        let at = self.formula.text.len() - self.rest.len();
        self.formula.span_of(at..at + length)
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.rest.starts_with(symbol) && !self.take(symbol.len()).is_empty()
    }

    pub fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn word_length(&self) -> usize {
        let is_part = |c| is_name_character(c) || self.language.name_marks.contains(c);
        self.rest.find(|c| !is_part(c)).unwrap_or(self.rest.len())
    }

    /// Takes the name that comes next, which may be empty.
    pub fn word(&mut self) -> &'a str {
        self.take(self.word_length())
    }

    fn number(&mut self) -> Result<f64> {
        let mut last = ' ';
        let belongs = |c: &char| {
            let before = std::mem::replace(&mut last, *c);
            c.is_ascii_digit() || ".eE".contains(*c) || ("+-".contains(*c) && "eE".contains(before))
        };
        let length = self.rest.chars().take_while(belongs).count();
        let value = self.rest[..length].parse().map_err(|_| self.expected("a number"))?;
        self.take(length);
        Ok(value)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let Some(next) = self.rest.chars().next() else {
            let message = format!("expected {what}, but the formula ends");
            return Diagnostic::error(self.formula.span, message).with_hint("complete the formula");
        };
        let found = &self.rest[..self.word_length().max(next.len_utf8())];
        let hint = match next {
            ',' => "write decimals with a point, as in `0.5`",
            _ => self.language.form,
        };
        Diagnostic::error(self.span(found.len()), format!("expected {what}, not `{found}`"))
            .with_hint(hint)
    }
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    scope: &'a mut dyn Scope,
    depth: usize,
}

impl Parser<'_> {
    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        self.scope.budget().descend(self.depth, self.cursor.formula.span)
    }

    fn name_or_call(&mut self) -> Result<Expr> {
        let (span, name) = (self.cursor.span(self.cursor.word_length()), self.cursor.word());
        if let Some(expr) = self.scope.special_form(name, span, &mut self.cursor)? {
            return Ok(expr);
        }
        if !self.cursor.eat("(") {
            return self.scope.name(name, span);
        }
        let mut arguments = Vec::new();
        while !self.cursor.eat(")") {
            if !arguments.is_empty() && !self.cursor.eat(",") {
                return Err(self.cursor.expected("`,` or `)`"));
            }
            arguments.push(infix::parse(self, Level::If)?);
        }
        self.scope.call(name, arguments, span, self.depth)
    }

    fn compare(&mut self, mut left: Expr, links: Vec<(Comparison, Span, Expr)>) -> Result<Expr> {
        let mut conjuncts = Vec::new();
        for (comparison, span, right) in links {
            if self.cursor.language.chains_comparisons {
                conjuncts.push(left.compare(comparison, self.scope.budget().copy(&right, span)?));
                left = right;
            } else {
                self.descend()?;
                left = left.compare(comparison, right);
            }
        }
        Ok(if conjuncts.is_empty() { left } else { Expr::nary(NaryOp::And, conjuncts) })
    }
}

/// A condition switches its factor off, even where that factor is not a number.
fn multiply(left: Expr, right: Expr) -> Expr {
    if left.is_truth() { left.if_else(right, Expr::ZERO) } else { left * right }
}

impl Grammar for Parser<'_> {
    type Node = Expr;
    type Error = Diagnostic;

    fn dialect(&self) -> &'static Dialect {
        &self.cursor.language.dialect
    }

    fn sees(&self, spelling: &str) -> bool {
        self.cursor.rest.starts_with(spelling)
    }

    fn skip(&mut self, spelling: &str) {
        self.cursor.take(spelling.len());
    }

    fn here(&self) -> Span {
        self.cursor.span(0)
    }

    fn primary(&mut self) -> Result<Expr> {
        if self.cursor.eat("(") {
            let inner = infix::parse(self, Level::If)?;
            self.cursor.expect(")").map(|()| inner)
        } else if self.cursor.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            self.cursor.number().map(Expr::from)
        } else if self.cursor.word_length() > 0 {
            self.name_or_call()
        } else {
            Err(self.cursor.expected("a number or a name"))
        }
    }

    fn build(&mut self, operation: Operation<Expr>, _start: Span) -> Result<Expr> {
        Ok(match operation {
            Operation::Negate { operand, .. } => -operand,
            Operation::Not(operand) => !operand,
            Operation::Nary(NaryOp::Product, factors) => {
                factors.into_iter().fold(Expr::ONE, multiply)
            }
            Operation::Nary(op, operands) => Expr::nary(op, operands),
            Operation::Compare(first, links) => self.compare(first, links)?,
            Operation::Binary(op, [left, right]) => {
                // Unlike a sum, `a / b / c` grows deeper with each operator.
                self.descend()?;
                match op {
                    BinaryOp::Divide => left / right,
                    BinaryOp::Power => left.pow(right),
                    _ => Expr::binary(op, left, right),
                }
            }
        })
    }

    fn deeper(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let outer = self.depth;
        self.descend()?;
        parse(self).inspect(|_| self.depth = outer)
    }

    fn note_ambiguous_power(&mut self) {
        self.scope.note_ambiguous_power(self.cursor.span(1));
    }
}

#[cfg(test)]
mod tests;
