//! SpaceEx's formulas. A primed name `x'` is read as `Expr::Change(x)`.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{Comparison, Diagnostic, Expr, NaryOp, Span, UnaryOp};

use super::Result;
use crate::expand::Budget;
use crate::spaceex::FUNCTIONS;

/// What the names in a formula mean.
pub trait Scope {
    fn name(&self, name: &str, span: Span) -> Result<&Expr>;

    /// The condition `loc(instance) == location`.
    fn location(&self, _instance: &str, _location: &str, span: Span) -> Result<Expr> {
        Err(Diagnostic::error(span, "`loc` cannot stand here")
            .with_hint("it belongs in the `.cfg` file"))
    }
}

/// Longer spellings come first.
const RELATIONS: [(&str, Comparison); 8] = [
    ("<=", Comparison::LessOrEqual),
    (">=", Comparison::GreaterOrEqual),
    ("==", Comparison::Equal),
    (":=", Comparison::Equal),
    ("!=", Comparison::NotEqual),
    ("<", Comparison::Less),
    (">", Comparison::Greater),
    ("=", Comparison::Equal),
];

/// What all the formulas of a file share.
#[derive(Default)]
pub struct Formulas {
    pub budget: Budget,
    /// The first power that tools group in different ways.
    pub ambiguous: Option<Span>,
}

impl Formulas {
    /// An empty text is true.
    pub fn parse(&mut self, text: &str, span: Span, scope: &dyn Scope) -> Result<Expr> {
        let mut parser =
            Parser { text, rest: text.trim_start(), span, scope, shared: self, depth: 0 };
        if parser.rest.is_empty() {
            return Ok(Expr::TRUE);
        }
        let expr = parser.disjunction()?;
        if parser.rest.starts_with("with offset") {
            let error = Diagnostic::error(parser.here(0), "`with offset` is not supported");
            return Err(
                error.with_hint("SpaceEx prints this in a flattened model: open the original")
            );
        }
        if !parser.rest.is_empty() {
            return Err(parser.expected("an operator"));
        }
        self.budget.descend(expr.depth(), span)?;
        Ok(expr)
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    span: Span,
    scope: &'a dyn Scope,
    shared: &'a mut Formulas,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// The place of the next `length` bytes, if the text stands in its file as it is here.
    fn here(&self, length: usize) -> Span {
        if (self.span.end - self.span.start) as usize != self.text.len() {
            return self.span;
        }
        let start = self.span.start as usize + self.text.len() - self.rest.len();
        Span::new(self.span.source, start..start + length)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found: String = self.rest.chars().take_while(|&c| c != '\n').take(20).collect();
        let place = if found.is_empty() {
            "at the formula's end".into()
        } else {
            format!("before `{found}`")
        };
        Diagnostic::error(self.here(found.len()), format!("expected {what} {place}")).with_hint(
            "a formula is comparisons such as `x' == 2 * y` or `0 <= x <= 1`, joined by `&`",
        )
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.starts_with(symbol) && !self.take(symbol.len()).is_empty()
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn word(&mut self) -> &'a str {
        let is_part = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
        self.take(self.rest.find(|c| !is_part(c)).unwrap_or(self.rest.len()))
    }

    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth <= NESTING {
            return Ok(());
        }
        let message = format!("this formula is past the nesting limit of {NESTING}");
        Err(Diagnostic::error(self.here(0), message).with_hint("write it with fewer parentheses"))
    }

    fn disjunction(&mut self) -> Result<Expr> {
        let mut expr = self.conjunction()?;
        while self.eat("||") || self.eat("|") {
            expr = expr.or(self.conjunction()?);
        }
        Ok(expr)
    }

    fn conjunction(&mut self) -> Result<Expr> {
        let mut expr = self.chain()?;
        while (self.eat("&&") || self.eat("&")) && !self.rest.is_empty() {
            expr = expr.and(self.chain()?);
        }
        Ok(expr)
    }

    fn chain(&mut self) -> Result<Expr> {
        let (mut left, mut links) = (self.sum()?, Vec::new());
        while let Some((_, relation)) = RELATIONS.into_iter().find(|(symbol, _)| self.eat(*symbol))
        {
            let right = self.sum()?;
            links.push(left.compare(relation, self.shared.budget.copy(&right, self.span)?));
            left = right;
        }
        Ok(if links.is_empty() { left } else { Expr::nary(NaryOp::And, links) })
    }

    fn sum(&mut self) -> Result<Expr> {
        let mut terms = vec![self.product()?];
        loop {
            if self.eat("+") {
                terms.push(self.product()?);
            } else if self.eat("-") {
                terms.push(-self.product()?);
            } else {
                return Ok(Expr::nary(NaryOp::Sum, terms));
            }
        }
    }

    fn product(&mut self) -> Result<Expr> {
        let (depth, mut expr) = (self.depth, self.signed(Self::power)?);
        loop {
            if self.eat("*") {
                expr = expr * self.signed(Self::power)?;
            } else if self.eat("/") {
                self.descend()?;
                expr = expr / self.signed(Self::power)?;
            } else {
                self.depth = depth;
                return Ok(expr);
            }
        }
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let (span, mut negated) = (self.here(0), false);
        while self.rest.starts_with(['-', '+']) {
            negated ^= self.take(1) == "-";
        }
        let is_bare = !self.rest.starts_with('(');
        let expr = operand(self)?;
        if negated && is_bare && matches!(expr, Expr::Binary(hyloom_ir::BinaryOp::Power, ..)) {
            self.shared.ambiguous.get_or_insert(span);
        }
        Ok(if negated { -expr } else { expr })
    }

    fn power(&mut self) -> Result<Expr> {
        let (depth, mut expr) = (self.depth, self.atom()?);
        while self.eat("^") {
            if self.depth > depth {
                self.shared.ambiguous = self.shared.ambiguous.or(Some(self.here(0)));
            }
            self.descend()?;
            expr = expr.pow(self.signed(Self::atom)?);
        }
        self.depth = depth;
        Ok(expr)
    }

    fn atom(&mut self) -> Result<Expr> {
        self.shared.budget.spend(1, self.span)?;
        match self.rest.chars().next() {
            Some('(') => self.parenthesised(),
            Some('0'..='9' | '.') => self.number(),
            Some(c) if c.is_alphabetic() || c == '_' => self.named(),
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn parenthesised(&mut self) -> Result<Expr> {
        self.expect("(")?;
        self.descend()?;
        let expr = self.disjunction()?;
        self.depth -= 1;
        self.expect(")").map(|()| expr)
    }

    fn number(&mut self) -> Result<Expr> {
        let mut last = ' ';
        let is_end = |c: char| {
            let after_exponent = matches!(std::mem::replace(&mut last, c), 'e' | 'E');
            !(c.is_ascii_digit()
                || matches!(c, '.' | 'e' | 'E')
                || (after_exponent && matches!(c, '+' | '-')))
        };
        let length = self.rest.find(is_end).unwrap_or(self.rest.len());
        let value: f64 = self.rest[..length].parse().map_err(|_| self.expected("a number"))?;
        self.take(length);
        Ok(value.into())
    }

    fn named(&mut self) -> Result<Expr> {
        let mut span = self.here(0);
        let name = self.word();
        span.end = span.end.max(span.start + name.len() as u32);
        if self.rest.starts_with('(') {
            return self.call(name, span);
        }
        if let "true" | "false" = name {
            return Ok(f64::from(name == "true").into());
        }
        match (self.shared.budget.copy(self.scope.name(name, span)?, span)?, self.eat("'")) {
            (value, false) => Ok(value),
            (Expr::Variable(id), true) => Ok(Expr::Change(id)),
            _ => Err(Diagnostic::error(
                span,
                format!("`{name}` is bound to a value, so it cannot change"),
            )
            .with_hint("map it to a variable")),
        }
    }

    fn call(&mut self, name: &str, span: Span) -> Result<Expr> {
        if name == "loc" {
            self.expect("(")?;
            let instance = self.word();
            self.expect(")")?;
            self.expect("==")?;
            return self.scope.location(instance, self.word(), span);
        }
        let known = FUNCTIONS.iter().find(|(own, _)| *own == name).map(|(_, op)| *op);
        let Some(op) = known.or(UnaryOp::from_name(name)) else {
            let error = Diagnostic::error(span, format!("the function `{name}` is not supported"));
            return Err(
                error.with_hint("there are `sqrt`, `exp`, `ln`, `sin`, `cos` and their kin")
            );
        };
        Ok(Expr::unary(op, self.parenthesised()?))
    }
}
