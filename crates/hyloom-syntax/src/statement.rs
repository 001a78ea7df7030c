//! The statements that all notations have, around those that each has of its own.

use hyloom_ir::{Diagnostic, Span, suggest};

use crate::lexer::Kind;
use crate::{Name, Parsed, Parser, Path, Term};

/// A notation's own statements.
pub trait Notation: Sized {
    /// Each word that starts one, with its form, which is the hint for a slip in it.
    const KEYWORDS: &[(&str, &str)];

    /// Parses the rest of a statement whose keyword has been taken.
    fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self>;

    /// The statements that it holds, from [`Parser::block`], which are expanded after it.
    fn block(&self) -> Option<&Block<Self>> {
        None
    }
}

const COMMON: [(&str, &str); 10] = [
    ("const", "const k = 0.5, n = 3"),
    ("until", "until 200"),
    ("observe", "observe total = A + B"),
    ("define", "define total = A + B"),
    ("measure", "measure peak = highest(A)"),
    ("include", "include \"FILE\""),
    ("table", "table rain = \"rain.csv\""),
    ("module", "module Stage(source, target) { ... }"),
    ("use", "use press = Stage(raw, pressed)"),
    ("for", "for i in 1..n { ... }"),
];

/// The statements of a file, a module or a loop.
pub struct Block<S>(pub(crate) Vec<(Statement<S>, Span)>);

pub(crate) enum Statement<S> {
    Constants(Vec<Binding>),
    Until(Term),
    Definitions {
        list: Vec<(Binding, Option<Term>)>,
        hidden: bool,
    },
    Measures(Vec<Binding>),
    /// The file's statements are filled in once it is loaded.
    Include(String, Block<S>),
    Table {
        name: Path,
        points: Points,
        step: bool,
    },
    Module(Module<S>),
    Use {
        name: Path,
        module: Name,
        arguments: Vec<Term>,
    },
    For {
        counter: Name,
        range: Box<(Term, Term)>,
        body: Block<S>,
    },
    Own(S),
}

/// `NAME = EXPRESSION`.
#[derive(Clone, Debug)]
pub struct Binding {
    pub name: Path,
    pub value: Term,
    pub span: Span,
}

pub(crate) enum Points {
    File(String),
    Listed(Vec<(f64, f64)>),
}

pub(crate) struct Module<S> {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Block<S>,
}

impl Parser<'_> {
    pub fn binding(&mut self) -> Parsed<Binding> {
        let name = self.path()?;
        self.expect("=")?;
        let value = self.term()?;
        Ok(Binding { span: self.since(name.span), name, value })
    }

    /// Distinct names in parentheses, or none if no parenthesis follows.
    pub fn parameters(&mut self) -> Parsed<Vec<Name>> {
        let names = if self.is("(") { self.bracketed(["(", ")"], Self::own_name)? } else { vec![] };
        let mut seen = rustc_hash::FxHashSet::default();
        for name in names.iter().filter(|name| !seen.insert(&name.text)) {
            let message = format!("there are two parameters called `{}`", name.text);
            self.report(Diagnostic::error(name.span, message).with_hint("rename one of them"));
        }
        Ok(names)
    }

    /// The name of a parameter or a counter, which expressions must be able to say.
    fn own_name(&mut self) -> Parsed<Name> {
        let name = self.name()?;
        if let Some(error) = name.reserved() {
            self.report(error);
        }
        Ok(name)
    }

    /// Statements between braces, the common ones and the notation's own.
    pub fn block<S: Notation>(&mut self) -> Parsed<Block<S>> {
        self.braced(Self::statement).map(Block)
    }

    pub(crate) fn file<S: Notation>(&mut self) -> Block<S> {
        self.keywords = keywords::<S>().map(|(keyword, _)| keyword).collect();
        let mut statements = self.statements(Self::statement);
        while self.is("}") {
            let error = Diagnostic::error(self.span(), "this `}` closes nothing");
            self.report(error.with_hint("remove it, or open its block with `{`"));
            self.advance();
            statements.extend(self.statements(Self::statement));
        }
        Block(statements)
    }

    /// What may have been meant by a line that starts with no keyword.
    fn statement_hint(&self) -> String {
        let (word, has) = (self.peek(0), |keyword| self.keywords.contains(&keyword));
        match (self.peek(1), suggest(word, self.keywords.iter().copied())) {
            ("=", _) if self.is_name(0) => format!("declare it, as in `const {word} = ...`"),
            ("'", _) if has("flow") => format!("write `flow {word}' = ...`"),
            _ if word == "var" && has("fluid") => "a net declares a `place` or a `fluid`".into(),
            _ if word == "transition" && has("fluid") => {
                "write its kind: stochastic, immediate, delayed, scheduled or continuous".into()
            }
            (_, Some(keyword)) if self.is_name(0) => format!("did you mean `{keyword}`?"),
            _ => format!("a statement starts with one of: {}", self.keywords.join(", ")),
        }
    }

    fn statement<S: Notation>(&mut self) -> Parsed<(Statement<S>, Span)> {
        let start = self.span();
        let Some((keyword, form)) = keywords::<S>().find(|(keyword, _)| self.is(keyword)) else {
            let hint = self.statement_hint();
            return self.hinted(&hint, |parser| Err(parser.expected("a statement")));
        };
        self.advance();
        let before = self.errors.len();
        let statement = match S::KEYWORDS.iter().any(|(own, _)| *own == keyword) {
            true => S::parse(keyword, self).map(Statement::Own),
            false => self.common(keyword),
        };
        for error in &mut self.errors[before..] {
            error.hint.get_or_insert_with(|| format!("write it like this: {form}"));
        }
        Ok((statement?, self.since(start)))
    }

    fn common<S: Notation>(&mut self, keyword: &str) -> Parsed<Statement<S>> {
        Ok(match keyword {
            "const" => Statement::Constants(self.separated(",", Self::binding)?),
            "until" => Statement::Until(self.term()?),
            "observe" | "define" => {
                let definition =
                    |parser: &mut Self| Ok((parser.binding()?, parser.term_after("while")?));
                let list = self.separated(",", definition)?;
                Statement::Definitions { list, hidden: keyword == "define" }
            }
            "measure" => Statement::Measures(self.separated(",", Self::binding)?),
            "include" => Statement::Include(self.text()?, Block(Vec::new())),
            "table" => self.table()?,
            "module" => {
                let (name, parameters) = (self.name()?, self.parameters()?);
                Statement::Module(Module { name, parameters, body: self.block()? })
            }
            "use" => {
                let name = self.path()?;
                self.expect("=")?;
                Statement::Use { name, module: self.name()?, arguments: self.arguments()? }
            }
            _ => {
                let counter = self.own_name()?;
                self.expect("in")?;
                Statement::For { counter, range: Box::new(self.range()?), body: self.block()? }
            }
        })
    }

    fn table<S>(&mut self) -> Parsed<Statement<S>> {
        let name = self.path()?;
        self.expect("=")?;
        let points = match self.kind(0) {
            Kind::Symbol(_) if self.is("[") => {
                let hint = "list the points like this: [(0, 1.5), (10, 3)]";
                Points::Listed(
                    self.hinted(hint, |parser| parser.bracketed(["[", "]"], Self::point))?,
                )
            }
            _ => Points::File(self.text()?),
        };
        Ok(Statement::Table { name, points, step: self.eat("step") })
    }

    fn point(&mut self) -> Parsed<(f64, f64)> {
        self.expect("(")?;
        let argument = self.number()?;
        self.expect(",")?;
        let value = self.number()?;
        self.expect(")")?;
        Ok((argument, value))
    }
}

impl Name {
    /// The error in declaring a value by this name, if an expression would read it otherwise.
    pub(crate) fn reserved(&self) -> Option<Diagnostic> {
        let Name { text, quoted, span } = self;
        (!quoted && crate::term::RESERVED.contains(&text.as_str())).then(|| {
            Diagnostic::error(*span, format!("`{text}` has a meaning of its own in expressions"))
                .with_hint("choose another name, or write this one in backticks everywhere")
        })
    }
}

fn keywords<S: Notation>() -> impl Iterator<Item = (&'static str, &'static str)> {
    S::KEYWORDS.iter().chain(&COMMON).copied()
}
