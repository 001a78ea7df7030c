//! Expressions as they are written, before their names are resolved, and their grammar.

use hyloom_ir::limits::NESTING;
use hyloom_ir::{BinaryOp, Comparison, Diagnostic, NaryOp, Span, UnaryOp};

use crate::infix::{self, Dialect, Grammar, Level, Operation, Operator};
use crate::limits::too_deep;
use crate::{Name, Parsed, Parser, Reported};

/// The words that have a meaning of their own wherever a value may stand.
pub(crate) const RESERVED: [&str; 8] = ["if", "then", "else", "and", "or", "not", "time", "inf"];

const NOTATION: Dialect = Dialect {
    operators: &[
        ("or", Operator::Nary(NaryOp::Or)),
        ("and", Operator::Nary(NaryOp::And)),
        ("%", Operator::Binary(BinaryOp::Modulo)),
    ],
    not: ("not", Level::Not),
    power_groups_left: false,
};

#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
    depth: u32,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    Number(f64),
    Time,
    Name(Path),
    /// A function or a table.
    Call(Box<Path>, Vec<Term>),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<[Term; 2]>),
    Nary(NaryOp, Vec<Term>),
    Compare(Comparison, Box<[Term; 2]>),
    If(Box<[Term; 3]>),
}

/// A name with its indices and the modules that it is in: `x`, `x[i + 1]`, `stage[2].up`.
#[derive(Clone, Debug)]
pub struct Path {
    pub head: Name,
    pub steps: Vec<Step>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Step {
    Field(String),
    Index(Term),
}

impl Path {
    /// Its text, if it is a single name.
    pub fn as_simple(&self) -> Option<&str> {
        self.steps.is_empty().then_some(&self.head.text)
    }

    /// The path before a last index, and that index: `fork` and `5` of `fork[5]`.
    pub fn split_index(&self) -> Option<(Path, &Term)> {
        let (Step::Index(index), steps) = self.steps.split_last()? else { return None };
        Some((Path { head: self.head.clone(), steps: steps.to_vec(), span: self.span }, index))
    }

    pub fn indices(&self) -> impl Iterator<Item = &Term> {
        self.steps.iter().filter_map(|step| match step {
            Step::Index(index) => Some(index),
            Step::Field(_) => None,
        })
    }
}

impl From<Name> for Path {
    fn from(head: Name) -> Self {
        Self { span: head.span, head, steps: Vec::new() }
    }
}

impl Term {
    pub fn new(kind: TermKind, span: Span) -> Self {
        let mut term = Self { kind, span, depth: 0 };
        term.depth = 1 + term.children().map(|child| child.depth).max().unwrap_or(0);
        term
    }

    pub fn as_path(&self) -> Option<&Path> {
        match &self.kind {
            TermKind::Name(path) => Some(path),
            _ => None,
        }
    }

    /// Whether a name in it starts with one of these words.
    pub(crate) fn mentions(&self, words: &[&str]) -> bool {
        self.as_path().is_some_and(|path| words.contains(&&*path.head.text))
            || self.children().any(|child| child.mentions(words))
    }

    /// Its operands, arguments and indices.
    pub fn children(&self) -> impl Iterator<Item = &Term> {
        let (path, operands): (Option<&Path>, &[Term]) = match &self.kind {
            TermKind::Number(_) | TermKind::Time => (None, &[]),
            TermKind::Name(path) => (Some(path), &[]),
            TermKind::Call(path, arguments) => (Some(path), arguments),
            TermKind::Unary(_, operand) => (None, std::slice::from_ref(operand)),
            TermKind::Binary(_, pair) | TermKind::Compare(_, pair) => (None, &pair[..]),
            TermKind::Nary(_, operands) => (None, operands),
            TermKind::If(parts) => (None, &parts[..]),
        };
        path.into_iter().flat_map(Path::indices).chain(operands)
    }
}

impl Parser<'_> {
    /// An expression. It stops before `or until`, and before the `and` of `and x' = ...`.
    pub fn term(&mut self) -> Parsed<Term> {
        infix::parse(self, Level::If)
    }

    /// A number, a name, a call or an expression in parentheses.
    pub fn atom(&mut self) -> Parsed<Term> {
        let start = self.span();
        let kind = match self.peek(0) {
            "(" => return self.parenthesised(),
            "[" if self.is_name(1) && self.peek(2) == "]" => self.concentration()?,
            "time" | "inf" => match self.advance() {
                "time" => TermKind::Time,
                _ => TermKind::Number(f64::INFINITY),
            },
            _ if self.is_number() => TermKind::Number(self.number()?),
            word if self.is_name(0) && !RESERVED.contains(&word) => self.name_or_call()?,
            _ => return Err(self.expected("an expression")),
        };
        self.finish(kind, start)
    }

    pub fn path(&mut self) -> Parsed<Path> {
        let mut path = Path::from(self.name()?);
        loop {
            if self.is("[") {
                if self.peek(1) == "]" {
                    self.advance();
                    return Err(self.expected("an index"));
                }
                let indices = self.bracketed(["[", "]"], Self::term)?;
                path.steps.extend(indices.into_iter().map(Step::Index));
            } else if self.eat(".") {
                let field =
                    if self.is_number() { self.advance().into() } else { self.name()?.text };
                path.steps.push(Step::Field(field));
            } else {
                path.span = self.since(path.span);
                path.steps.shrink_to_fit();
                return Ok(path);
            }
        }
    }

    /// Arguments in parentheses, or none if no parenthesis follows.
    pub fn arguments(&mut self) -> Parsed<Vec<Term>> {
        if self.is("(") { self.bracketed(["(", ")"], Self::term) } else { Ok(Vec::new()) }
    }

    /// `LOW..HIGH`.
    pub fn range(&mut self) -> Parsed<(Term, Term)> {
        let low = self.term()?;
        self.expect("..")?;
        Ok((low, self.term()?))
    }

    /// The expression after `keyword`, if that comes next.
    pub fn term_after(&mut self, keyword: &str) -> Parsed<Option<Term>> {
        if self.eat(keyword) { self.term().map(Some) } else { Ok(None) }
    }

    fn parenthesised(&mut self) -> Parsed<Term> {
        let start = self.span();
        self.advance();
        let inner = self.term()?;
        self.hinted("each `(` needs its `)`", |parser| parser.expect(")"))?;
        Ok(Term { span: self.since(start), ..inner })
    }

    /// `[S]`, which is one name.
    fn concentration(&mut self) -> Parsed<TermKind> {
        let start = self.span();
        self.advance();
        let text = format!("[{}]", self.name()?.text);
        self.advance();
        Ok(TermKind::Name(Name { text, quoted: true, span: self.since(start) }.into()))
    }

    fn name_or_call(&mut self) -> Parsed<TermKind> {
        let path = self.path()?;
        Ok(match self.is("(") {
            true => TermKind::Call(Box::new(path), self.arguments()?),
            false => TermKind::Name(path),
        })
    }

    fn finish(&mut self, kind: TermKind, start: Span) -> Parsed<Term> {
        let term = Term::new(kind, self.since(start));
        if term.depth as usize > NESTING { Err(self.report(too_deep(start))) } else { Ok(term) }
    }

    fn conditional(&mut self) -> Parsed<TermKind> {
        let mut parts = Vec::new();
        for keyword in ["if", "then", "else"] {
            self.expect(keyword)?;
            parts.push(self.term()?);
        }
        Ok(TermKind::If(parts.try_into().expect("three keywords, three parts")))
    }

    /// Whether a path and a prime come after the next token.
    fn update_follows(&self) -> bool {
        const LONGEST_PATH: usize = 200;
        let mut brackets = 0;
        for ahead in 2..LONGEST_PATH {
            match self.peek(ahead) {
                "[" => brackets += 1,
                "]" if brackets > 0 => brackets -= 1,
                symbol if brackets > 0 || symbol == "." || self.peek(ahead - 1) == "." => {}
                symbol => return symbol == "'",
            }
        }
        false
    }
}

impl Grammar for Parser<'_> {
    type Node = Term;
    type Error = Reported;

    fn dialect(&self) -> &'static Dialect {
        &NOTATION
    }

    fn sees(&self, spelling: &str) -> bool {
        self.is(spelling)
            && match spelling {
                "or" => self.peek(1) != "until",
                "and" => !self.update_follows(),
                // This starts another language's comment, and gets a hint of its own.
                "/" => !matches!(self.peek(1), "/" | "*"),
                _ => true,
            }
    }

    fn skip(&mut self, _spelling: &str) {
        self.advance();
    }

    fn here(&self) -> Span {
        self.span()
    }

    fn primary(&mut self) -> Parsed<Term> {
        if !self.is("if") {
            return self.atom();
        }
        let start = self.span();
        let kind = self.hinted("write `if c then a else b`", Self::conditional)?;
        self.finish(kind, start)
    }

    fn build(&mut self, operation: Operation<Term>, start: Span) -> Parsed<Term> {
        let kind = match operation {
            Operation::Negate { operand, is_bare } => match operand.kind {
                TermKind::Number(value) if is_bare => TermKind::Number(-value),
                _ => TermKind::Unary(UnaryOp::Negate, Box::new(operand)),
            },
            Operation::Not(operand) => TermKind::Unary(UnaryOp::Not, Box::new(operand)),
            Operation::Binary(op, pair) => TermKind::Binary(op, Box::new(pair)),
            Operation::Nary(op, operands) => TermKind::Nary(op, operands),
            Operation::Compare(left, mut links) => {
                if let Some((_, second, _)) = links.get(1) {
                    let error = Diagnostic::error(*second, "comparisons do not chain");
                    return Err(self.report(error.with_hint("write `a < b and b < c`")));
                }
                let (comparison, _, right) = links.remove(0);
                TermKind::Compare(comparison, Box::new([left, right]))
            }
        };
        self.finish(kind, start)
    }

    fn deeper(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<Term>) -> Parsed<Term> {
        self.nested(parse)
    }
}
