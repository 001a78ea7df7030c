//! The notation as it is written: a module's declarations here, a process's statements beside it.

mod statement;

use hyloom_ir::Span;
use hyloom_syntax::{Binding, Block, Name, Notation, Parsed, Parser, Path, Term};

pub use statement::{Statement, StatementKind, Way, walk};

pub enum Declaration {
    Variables(Vec<Variable>),
    /// An array of variables that have names of their own.
    Array(Path, Vec<Path>),
    Queues(Vec<Queue>),
    Flow {
        variable: Path,
        rate: Term,
    },
    Inputs {
        names: Vec<Path>,
        event: bool,
    },
    Outputs(Vec<Binding>),
    EventOutputs(Vec<Path>),
    Process(Process),
    Start(Call),
    Connect {
        target: Path,
        sources: Vec<Term>,
    },
    When {
        condition: Term,
        body: Block<Declaration>,
    },
}

/// `x = 0`, `x = 0 in 0..inf hidden`, `fork[5] = 1` or `fork[2] = [1, 0]`.
pub struct Variable {
    pub name: Path,
    pub initial: Initial,
    pub domain: Option<(Term, Term)>,
    pub whole: bool,
    pub hidden: bool,
    pub span: Span,
}

pub enum Initial {
    All(Term),
    Each(Vec<Term>),
}

pub struct Queue {
    pub name: Path,
    pub items: Vec<Term>,
    pub span: Span,
}

pub struct Process {
    pub name: Path,
    pub parameters: Vec<Name>,
    pub body: Vec<Statement>,
}

pub struct Call {
    pub name: Path,
    pub arguments: Vec<Term>,
}

impl Notation for Declaration {
    const KEYWORDS: &[(&str, &str)] = &[
        ("var", "var x = 0, fork[5] = 1"),
        ("int", "int jobs = 0 in 0..inf"),
        ("array", "array fork = [left, right]"),
        ("queue", "queue seats = [0, 1, 2]"),
        ("flow", "flow x' = -k * x"),
        ("input", "input signal, or: input event arrive"),
        ("output", "output level = x, or: output event leave"),
        ("process", "process client(id) { ... }"),
        ("start", "start client(1)"),
        ("connect", "connect a.x = 2 * b.y, or for events: connect a.in = b.out, c.out"),
        ("when", "when open == 1 { use ...; connect ... }"),
    ];

    fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self> {
        Ok(match keyword {
            "var" | "int" => Self::Variables(variables(keyword, parser)?),
            "array" => {
                let name = parser.path()?;
                parser.expect("=")?;
                Self::Array(name, parser.bracketed(["[", "]"], Parser::path)?)
            }
            "queue" => Self::Queues(parser.separated(",", queue)?),
            "flow" => {
                let variable = parser.path()?;
                parser.expect("'")?;
                parser.expect("=")?;
                Self::Flow { variable, rate: parser.term()? }
            }
            "input" => {
                let event = eat_event(parser);
                Self::Inputs { names: parser.separated(",", Parser::path)?, event }
            }
            "output" if eat_event(parser) => {
                Self::EventOutputs(parser.separated(",", Parser::path)?)
            }
            "output" => Self::Outputs(parser.separated(",", Parser::binding)?),
            "process" => {
                let (name, parameters) = (parser.path()?, parser.parameters()?);
                Self::Process(Process { name, parameters, body: statement::block(parser)? })
            }
            "start" => Self::Start(call(parser)?),
            "connect" => {
                let target = parser.path()?;
                parser.expect("=")?;
                Self::Connect { target, sources: parser.separated(",", Parser::term)? }
            }
            _ => Self::When { condition: parser.term()?, body: parser.block()? },
        })
    }

    fn block(&self) -> Option<&Block<Self>> {
        match self {
            Self::When { body, .. } => Some(body),
            _ => None,
        }
    }
}

/// A port may itself be called `event`.
fn eat_event(parser: &mut Parser) -> bool {
    parser.is_name(1) && parser.eat("event")
}

fn variables(keyword: &str, parser: &mut Parser) -> Parsed<Vec<Variable>> {
    parser.separated(",", |parser| variable(keyword == "int", parser))
}

fn variable(whole: bool, parser: &mut Parser) -> Parsed<Variable> {
    let name = parser.path()?;
    parser.expect("=")?;
    let initial = match parser.is("[") && name.split_index().is_some() {
        true => Initial::Each(parser.bracketed(["[", "]"], Parser::term)?),
        false => Initial::All(parser.term()?),
    };
    let domain = if parser.eat("in") { Some(parser.range()?) } else { None };
    let hidden = parser.eat("hidden");
    Ok(Variable { span: parser.since(name.span), name, initial, domain, whole, hidden })
}

fn queue(parser: &mut Parser) -> Parsed<Queue> {
    let name = parser.path()?;
    let items = if parser.eat("=") { parser.bracketed(["[", "]"], Parser::term)? } else { vec![] };
    Ok(Queue { span: parser.since(name.span), name, items })
}

fn call(parser: &mut Parser) -> Parsed<Call> {
    Ok(Call { name: parser.path()?, arguments: parser.arguments()? })
}
