//! The statements of a process.

use hyloom_ir::{Diagnostic, Span, suggest};
use hyloom_syntax::{Binding, Name, Parsed, Parser, Path, Term};

use super::{Call, Queue, Variable, call, queue, variables};

pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

pub enum StatementKind {
    Variables(Vec<Variable>),
    Queues(Vec<Queue>),
    Outputs(Vec<Binding>),
    /// Statements that run as the process is started.
    Setup(Vec<Statement>),
    Assign(Vec<(Path, Term)>),
    Push(Path, Term),
    Remove(Path, Term),
    Pop(Path),
    Clear(Path),
    Send(Path, Option<Term>),
    Start(Call),
    /// This process, or every one of a name.
    Stop(Option<Path>),
    Warn(String),
    Fail(String),
    /// A `wait`, or a `select` among several.
    Wait(Vec<Way>),
    If(Term, Vec<Statement>, Vec<Statement>),
    While(Term, Vec<Statement>),
    Repeat(Term, Vec<Statement>),
    Loop(Vec<Statement>),
    For(Name, Box<(Term, Term)>, Vec<Statement>),
}

/// One way in which a wait can end.
#[derive(Default)]
pub struct Way {
    pub label: Option<Path>,
    pub delay: Option<Term>,
    /// What follows `until`, or with a delay `while`.
    pub condition: Option<Term>,
    pub priority: Option<Term>,
    pub weight: Option<Term>,
    pub tier: Option<Term>,
    pub body: Vec<Statement>,
    pub span: Span,
}

const WAIT_FORM: &str = "wait 2, or: wait until x > 0, or: wait 2 or until x > 0";

const FORMS: [(&str, &str); 21] = [
    ("var", "var x = 0"),
    ("int", "int jobs = 0 in 0..inf"),
    ("queue", "queue seen = []"),
    ("output", "output level = start + rate * elapsed"),
    ("setup", "setup { ... }"),
    ("wait", WAIT_FORM),
    ("select", "select { wait 2 { ... }; wait until x > 0 { ... } }"),
    ("send", "send port(value)"),
    ("start", "start client(1)"),
    ("stop", "stop"),
    ("if", "if x > 0 { ... } else { ... }"),
    ("while", "while x > 0 { ... }"),
    ("repeat", "repeat 5 { ... }"),
    ("loop", "loop { ... }"),
    ("for", "for i in 1..n { ... }"),
    ("push", "push(queue, value)"),
    ("pop", "pop(queue)"),
    ("remove", "remove(queue, value)"),
    ("clear", "clear(queue)"),
    ("warn", "warn \"message\""),
    ("fail", "fail \"message\""),
];

pub fn block(parser: &mut Parser) -> Parsed<Vec<Statement>> {
    parser.braced(statement)
}

fn statement(parser: &mut Parser) -> Parsed<Statement> {
    let start = parser.span();
    // A keyword is a name where it is assigned to or labels a wait.
    let is_name = matches!(parser.peek(1), "=" | "," | "." | "[" | ":");
    let kind = match FORMS.iter().find(|(keyword, _)| parser.is(keyword)) {
        Some((keyword, form)) if !is_name => {
            parser.advance();
            parser.hinted(&format!("write it like this: {form}"), |parser| {
                keyed(keyword, start, parser)
            })?
        }
        _ if is_name && parser.is_name(0) => {
            parser.hinted("write it like this: x = x + 1", assignment_or_label)?
        }
        _ => return Err(not_a_statement(parser)),
    };
    Ok(Statement { kind, span: parser.since(start) })
}

fn not_a_statement(parser: &mut Parser) -> hyloom_syntax::Reported {
    let keywords = FORMS.map(|(keyword, _)| keyword);
    let hint = match (parser.peek(0), parser.peek(1), suggest(parser.peek(0), keywords)) {
        (name, sign @ ("+" | "-" | "*" | "/"), _) if parser.peek(2) == "=" => {
            format!("write `{name} = {name} {sign} ...`")
        }
        (word @ ("flow" | "input" | "use" | "connect" | "process" | "const" | "when"), ..) => {
            format!("`{word}` belongs outside the process")
        }
        (_, _, Some(keyword)) if parser.is_name(0) => format!("did you mean `{keyword}`?"),
        _ => {
            format!("a statement is an assignment, or starts with one of: {}", keywords.join(", "))
        }
    };
    parser.hinted(&hint, |parser| Err::<(), _>(parser.expected("a statement"))).unwrap_err()
}

fn keyed(keyword: &str, start: Span, parser: &mut Parser) -> Parsed<StatementKind> {
    use StatementKind as Kind;
    Ok(match keyword {
        "var" | "int" => Kind::Variables(variables(keyword, parser)?),
        "queue" => Kind::Queues(parser.separated(",", queue)?),
        "output" => Kind::Outputs(parser.separated(",", Parser::binding)?),
        "setup" => Kind::Setup(block(parser)?),
        "wait" => Kind::Wait(wait(None, start, parser)?),
        "select" => Kind::Wait(select(parser)?),
        "send" => send(parser)?,
        "start" => Kind::Start(call(parser)?),
        "stop" => Kind::Stop(if parser.at_end() { None } else { Some(parser.path()?) }),
        "warn" => Kind::Warn(parser.text()?),
        "fail" => Kind::Fail(parser.text()?),
        "if" => conditional(parser)?,
        "while" => Kind::While(parser.term()?, block(parser)?),
        "repeat" => Kind::Repeat(parser.term()?, block(parser)?),
        "loop" => Kind::Loop(block(parser)?),
        "for" => {
            let counter = parser.name()?;
            parser.expect("in")?;
            Kind::For(counter, Box::new(parser.range()?), block(parser)?)
        }
        _ => on_queue(keyword, parser)?,
    })
}

fn assignment_or_label(parser: &mut Parser) -> Parsed<StatementKind> {
    let mut targets = parser.separated(",", Parser::path)?;
    let start = targets[0].span;
    if targets.len() == 1 && parser.eat(":") {
        let waited = |parser: &mut Parser| {
            parser.expect("wait").and_then(|()| wait(targets.pop(), start, parser))
        };
        return parser
            .hinted("a label names a wait, as in `serve: wait 2`", waited)
            .map(StatementKind::Wait);
    }
    parser.expect("=")?;
    let values = parser.separated(",", Parser::term)?;
    if values.len() != targets.len() {
        let error = Diagnostic::error(parser.since(start), "each variable needs one value");
        return Err(
            parser.report(error.with_hint("put `;` between assignments, or write `a, b = b, a`"))
        );
    }
    Ok(StatementKind::Assign(targets.into_iter().zip(values).collect()))
}

fn conditional(parser: &mut Parser) -> Parsed<StatementKind> {
    let (condition, then) = (parser.term()?, block(parser)?);
    let otherwise = match (parser.eat("else"), parser.span()) {
        (false, _) => Vec::new(),
        (true, start) if parser.eat("if") => {
            vec![Statement { kind: parser.nested(conditional)?, span: parser.since(start) }]
        }
        (true, _) => block(parser)?,
    };
    Ok(StatementKind::If(condition, then, otherwise))
}

fn send(parser: &mut Parser) -> Parsed<StatementKind> {
    let Call { name, mut arguments } = call(parser)?;
    match arguments.get(1) {
        Some(second) => {
            Err(parser.report(Diagnostic::error(second.span, "an event carries one value")))
        }
        None => Ok(StatementKind::Send(name, arguments.pop())),
    }
}

fn on_queue(keyword: &str, parser: &mut Parser) -> Parsed<StatementKind> {
    parser.expect("(")?;
    let queue = parser.path()?;
    let mut value = || parser.expect(",").and_then(|()| parser.term());
    let kind = match keyword {
        "push" => StatementKind::Push(queue, value()?),
        "remove" => StatementKind::Remove(queue, value()?),
        "pop" => StatementKind::Pop(queue),
        _ => StatementKind::Clear(queue),
    };
    parser.expect(")").map(|()| kind)
}

/// What follows `wait`: two ways for `wait D or until C`, else one.
fn wait(label: Option<Path>, start: Span, parser: &mut Parser) -> Parsed<Vec<Way>> {
    let mut way = Way { label, ..Way::default() };
    if !parser.is("until") {
        way.delay = Some(parser.term()?);
    }
    way.condition = parser.term_after(if way.delay.is_some() { "while" } else { "until" })?;
    let early = match way.delay.is_some() && parser.eat("or") {
        true => parser.term_after("until")?,
        false => None,
    };
    while parser.eat(",") {
        let clause = match parser.peek(0) {
            "priority" => &mut way.priority,
            "weight" => &mut way.weight,
            "tier" => &mut way.tier,
            _ => return Err(parser.expected("`priority`, `weight` or `tier`")),
        };
        let (span, word) = (parser.span(), parser.advance());
        if clause.replace(parser.term()?).is_some() {
            let error = Diagnostic::error(span, format!("`{word}` is given twice"));
            return Err(parser.report(error.with_hint("keep one")));
        }
    }
    way.span = parser.since(start);
    let early = early.map(|condition| Way {
        condition: Some(condition),
        priority: way.priority.clone(),
        weight: way.weight.clone(),
        tier: way.tier.clone(),
        span: way.span,
        ..Way::default()
    });
    Ok([way].into_iter().chain(early).collect())
}

fn select(parser: &mut Parser) -> Parsed<Vec<Way>> {
    parser.braced(|parser| {
        let start = parser.span();
        let label = match parser.is("wait") && parser.peek(1) != ":" {
            true => None,
            false => Some(parser.path().and_then(|label| parser.expect(":").map(|()| label))?),
        };
        parser.expect("wait")?;
        let mut ways = wait(label, start, parser)?;
        if ways.len() > 1 {
            let error = Diagnostic::error(ways[0].span, "`or until` cannot stand in a `select`");
            return Err(
                parser.report(error.with_hint("make the condition a `wait until` of its own"))
            );
        }
        let body = if parser.is("{") { block(parser)? } else { Vec::new() };
        Ok(Way { body, ..ways.remove(0) })
    })
}

/// Visits every statement, nested ones included.
pub fn walk<'a>(statements: &'a [Statement], visit: &mut dyn FnMut(&'a Statement)) {
    for statement in statements {
        visit(statement);
        match &statement.kind {
            StatementKind::If(_, then, otherwise) => {
                walk(then, visit);
                walk(otherwise, visit);
            }
            StatementKind::While(_, body)
            | StatementKind::Repeat(_, body)
            | StatementKind::Setup(body)
            | StatementKind::Loop(body)
            | StatementKind::For(_, _, body) => walk(body, visit),
            StatementKind::Wait(ways) => ways.iter().for_each(|way| walk(&way.body, visit)),
            _ => {}
        }
    }
}
