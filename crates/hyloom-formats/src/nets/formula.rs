//! The infix formulas of Snoopy, PIPE and HYPEG, which all write them as C does.

use hyloom_ir::{BinaryOp, Comparison, Diagnostic, Expr, NaryOp, Span, UnaryOp};

use crate::expand::Budget;

/// A piece of a file.
#[derive(Clone, Debug, Default)]
pub struct Text {
    pub text: String,
    pub span: Span,
}

impl Text {
    pub fn new(text: impl Into<String>, span: Span) -> Self {
        Self { text: text.into(), span }
    }

    /// Where these bytes of it stand. Escapes in the file make that inexact, and then it is all of it.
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
    fn budget(&mut self) -> &mut Budget;

    fn name(&mut self, name: &str, span: Span) -> Result<Expr, Diagnostic>;

    /// `depth` is how deeply the call is nested.
    fn call(
        &mut self,
        name: &str,
        arguments: Vec<Expr>,
        span: Span,
        _depth: usize,
    ) -> Result<Expr, Diagnostic> {
        standard_call(name, arguments, span)
    }
}

pub fn parse(formula: &Text, scope: &mut dyn Scope, depth: usize) -> Result<Expr, Diagnostic> {
    let mut parser = Parser { formula, scope, at: 0, depth };
    let expr = parser.operation(0)?;
    if parser.rest().is_empty() { Ok(expr) } else { Err(parser.expected("an operator")) }
}

/// The functions that all these tools have.
pub fn standard_call(name: &str, arguments: Vec<Expr>, span: Span) -> Result<Expr, Diagnostic> {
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

pub fn exactly<const N: usize>(
    name: &str,
    arguments: Vec<Expr>,
    span: Span,
) -> Result<[Expr; N], Diagnostic> {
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

/// Each operator with its level of binding. One that begins another comes after it.
const OPERATORS: [(&str, usize); 17] = [
    ("||", 1),
    ("|", 1),
    ("&&", 2),
    ("&", 2),
    ("<=", 3),
    (">=", 3),
    ("==", 3),
    ("!=", 3),
    ("<", 3),
    (">", 3),
    ("=", 3),
    ("+", 4),
    ("-", 4),
    ("*", 5),
    ("/", 5),
    ("%", 5),
    ("^", 6),
];
const POWER_LEVEL: usize = 6;

fn apply(operator: &str, left: Expr, right: Expr) -> Expr {
    match operator {
        "||" | "|" => left.or(right),
        "&&" | "&" => left.and(right),
        "+" => left + right,
        "-" => left - right,
        // A condition switches its factor off, even where that is not a number.
        "*" if left.is_truth() => left.if_else(right, Expr::ZERO),
        "*" => left * right,
        "/" => left / right,
        "%" => Expr::binary(BinaryOp::Modulo, left, right),
        "^" => left.pow(right),
        _ => left.compare(Comparison::from_name(operator).unwrap_or(Comparison::Equal), right),
    }
}

struct Parser<'a> {
    formula: &'a Text,
    scope: &'a mut dyn Scope,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.formula.text[self.at..].trim_start();
        self.at = self.formula.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += if found { symbol.len() } else { 0 };
        found
    }

    fn expected(&mut self, what: &str) -> Diagnostic {
        let Some(next) = self.rest().chars().next() else {
            return Diagnostic::error(
                self.formula.span,
                format!("expected {what}, but the formula ends"),
            )
            .with_hint("complete the formula");
        };
        let hint = match next {
            ',' => "write decimals with a point, as in `0.5`",
            _ => "a formula is made of numbers, names, calls, parentheses and `+ - * / ^`",
        };
        let span = self.formula.span_of(self.at..self.at + next.len_utf8());
        Diagnostic::error(span, format!("expected {what}, not `{next}`")).with_hint(hint)
    }

    fn descend(&mut self) -> Result<(), Diagnostic> {
        self.depth += 1;
        self.scope.budget().descend(self.depth, self.formula.span)
    }

    /// Operands joined by operators of at least this level.
    fn operation(&mut self, least: usize) -> Result<Expr, Diagnostic> {
        let outer = self.depth;
        self.descend()?;
        let mut left = self.operand()?;
        loop {
            let rest = self.rest();
            let next = OPERATORS.into_iter().find(|(symbol, _)| rest.starts_with(symbol));
            let Some((operator, level)) = next.filter(|(_, level)| *level >= least) else { break };
            self.at += operator.len();
            let right = self.operation(POWER_LEVEL.min(level + 1))?;
            left = apply(operator, left, right);
            // Sums and products stay flat, and any other chain grows deeper.
            if !matches!(left, Expr::Nary(..) | Expr::Number(_)) {
                self.descend()?;
            }
        }
        self.depth = outer;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr, Diagnostic> {
        if self.eat("-") {
            return Ok(-self.operation(POWER_LEVEL)?);
        } else if self.eat("+") {
            return self.operation(POWER_LEVEL);
        } else if self.eat("!") {
            return Ok(!self.operation(POWER_LEVEL)?);
        } else if self.eat("(") {
            let inner = self.operation(0)?;
            return if self.eat(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        match self.rest().chars().next() {
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            // PIPE writes the marking of p as `#(p)`.
            Some(c) if is_name_character(c) || c == '#' => self.name_or_call(c.len_utf8()),
            _ => Err(self.expected("a number or a name")),
        }
    }

    fn number(&mut self) -> Result<Expr, Diagnostic> {
        let rest = self.rest();
        let mut last = ' ';
        let belongs = |c: &char| {
            let before = std::mem::replace(&mut last, *c);
            c.is_ascii_digit() || ".eE".contains(*c) || ("+-".contains(*c) && "eE".contains(before))
        };
        let length = rest.chars().take_while(belongs).count();
        let value: f64 = rest[..length].parse().map_err(|_| self.expected("a number"))?;
        self.at += length;
        Ok(value.into())
    }

    fn name_or_call(&mut self, first: usize) -> Result<Expr, Diagnostic> {
        let rest = self.rest();
        let length =
            rest[first..].find(|c| !is_name_character(c)).map_or(rest.len(), |at| first + at);
        let (name, span) = (&rest[..length], self.formula.span_of(self.at..self.at + length));
        self.at += length;
        if !self.eat("(") {
            return self.scope.name(name, span);
        }
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            arguments.push(self.operation(0)?);
        }
        self.scope.call(name, arguments, span, self.depth)
    }
}
