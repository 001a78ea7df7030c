//! The statements of the `.sccp` notation, as they are written.

use hyloom_ir::{Diagnostic, NaryOp, Span};
use hyloom_syntax::{Binding, Notation, Parsed, Parser, Path, Term, TermKind};

pub enum Statement {
    Variables(Vec<Declaration>),
    Agent { name: Path, hidden: bool, actions: Vec<Action> },
    Init(Vec<Copies>),
}

/// `x = 0 in 0..inf`.
pub struct Declaration {
    pub binding: Binding,
    pub domain: Option<(Term, Term)>,
    pub hidden: bool,
    pub span: Span,
}

/// `label: [guard -> updates]{rate}.continuation`.
pub struct Action {
    pub label: Option<Path>,
    /// The guard's `holds(x, w)`, and the rest of it.
    pub inputs: Vec<(Path, Term)>,
    pub guard: Option<Term>,
    pub updates: Vec<(Path, Term)>,
    pub rate: Term,
    pub continuation: Vec<Copies>,
    pub span: Span,
}

/// One part of a parallel composition: an agent, times the product of `factors`.
pub struct Copies {
    pub factors: Vec<Term>,
    pub agent: Path,
}

impl Notation for Statement {
    const KEYWORDS: &[(&str, &str)] = &[
        ("var", "var x = 0 in 0..inf"),
        ("agent", "agent a = label: [x > 0 -> x' = x - 1]{k * x}.a + [* -> *]{1}.nil"),
        ("init", "init a || b || 100 * c"),
    ];

    fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self> {
        Ok(match keyword {
            "var" => Statement::Variables(parser.separated(",", declaration)?),
            "agent" => {
                let (name, hidden) = (agent_name(parser)?, parser.eat("hidden"));
                parser.expect("=")?;
                let actions =
                    if eat_nil(parser) { vec![] } else { parser.separated("+", action)? };
                Statement::Agent { name, hidden, actions }
            }
            _ => Statement::Init(parallel(parser)?),
        })
    }
}

fn declaration(parser: &mut Parser) -> Parsed<Declaration> {
    let binding = parser.binding()?;
    let domain = if parser.eat("in") { Some(parser.range()?) } else { None };
    let hidden = parser.eat("hidden");
    Ok(Declaration { span: parser.since(binding.span), binding, domain, hidden })
}

fn agent_name(parser: &mut Parser) -> Parsed<Path> {
    let span = parser.span();
    if eat_nil(parser) {
        let error = Diagnostic::error(span, "`nil` is the agent that does nothing");
        return Err(parser.report(error.with_hint("choose another name")));
    }
    parser.path()
}

fn eat_nil(parser: &mut Parser) -> bool {
    !matches!(parser.peek(1), "." | "[" | ":" | "*") && parser.eat("nil")
}

fn action(parser: &mut Parser) -> Parsed<Action> {
    let start = parser.span();
    let label = if parser.is_name(0) { Some(parser.path()?) } else { None };
    if label.is_some() {
        parser.expect(":")?;
    }
    parser.expect("[")?;
    let (inputs, guard) = if parser.eat("*") { Default::default() } else { split(parser.term()?) };
    parser.expect("->")?;
    let updates = if parser.eat("*") { Vec::new() } else { parser.separated("and", update)? };
    parser.hinted("updates are joined by `and`, as in `x' = 0 and y' = x`", |parser| {
        parser.expect("]")
    })?;
    let rate = parser.hinted("the rate follows in braces, as in `{k * x}`", |parser| {
        parser.expect("{")?;
        let rate = parser.term()?;
        parser.expect("}").map(|()| rate)
    })?;
    let continuation = parser.hinted("name the next agent, as in `.a` or `.nil`", |parser| {
        parser.expect(".")?;
        copies(parser)
    })?;
    if parser.is("||") {
        let error = Diagnostic::error(parser.span(), "`||` in a continuation needs parentheses");
        return Err(parser.report(error.with_hint("write `.(a || b)`")));
    }
    Ok(Action { label, inputs, guard, updates, rate, continuation, span: parser.since(start) })
}

/// Takes each `holds(x, w)` out of the conditions that a guard joins by `and`.
fn split(guard: Term) -> (Vec<(Path, Term)>, Option<Term>) {
    let input = |part: &Term| match &part.kind {
        TermKind::Call(name, arguments) if name.as_simple() == Some("holds") => {
            let [variable, weight] = &arguments[..] else { return None };
            Some((variable.as_path()?.clone(), weight.clone()))
        }
        _ => None,
    };
    let span = guard.span;
    let mut parts = match guard.kind {
        TermKind::Nary(NaryOp::And, parts) => parts,
        _ => vec![guard],
    };
    let inputs = parts.iter().filter_map(input).collect();
    parts.retain(|part| input(part).is_none());
    match parts.len() {
        0 | 1 => (inputs, parts.pop()),
        _ => (inputs, Some(Term::new(TermKind::Nary(NaryOp::And, parts), span))),
    }
}

fn update(parser: &mut Parser) -> Parsed<(Path, Term)> {
    parser.hinted("an update is written `x' = x + 1`, and no update `*`", |parser| {
        let variable = parser.path()?;
        parser.expect("'")?;
        parser.expect("=")?;
        Ok((variable, parser.term()?))
    })
}

fn parallel(parser: &mut Parser) -> Parsed<Vec<Copies>> {
    Ok(parser.separated("||", copies)?.into_iter().flatten().collect())
}

/// `nil`, an agent or a composition in parentheses, after any number of factors.
fn copies(parser: &mut Parser) -> Parsed<Vec<Copies>> {
    let mut factors = Vec::new();
    loop {
        if eat_nil(parser) {
            return Ok(Vec::new());
        }
        if parser.is("(") && !factor_follows(parser) {
            parser.advance();
            let mut parts = parser.nested(parallel)?;
            parser.expect(")")?;
            parts.iter_mut().for_each(|part| part.factors.extend(factors.iter().cloned()));
            return Ok(parts);
        }
        if !parser.is_name(0) && !parser.is_number() && !parser.is("(") {
            return Err(parser.expected("an agent"));
        }
        let term = parser.atom()?;
        if parser.eat("*") {
            factors.push(term);
        } else if let Some(agent) = term.as_path() {
            return Ok(vec![Copies { factors, agent: agent.clone() }]);
        } else {
            let error = Diagnostic::error(term.span, "expected an agent");
            let hint = "copies are written `3 * a`, and the agent that does nothing `nil`";
            return Err(parser.report(error.with_hint(hint)));
        }
    }
}

/// Whether the parenthesis that comes next holds a number of copies: a `*` follows it.
fn factor_follows(parser: &Parser) -> bool {
    const LONGEST_FACTOR: usize = 1000;
    let mut depth = 0;
    for ahead in 0..LONGEST_FACTOR {
        match parser.peek(ahead) {
            "(" => depth += 1,
            ")" if depth == 1 => return parser.peek(ahead + 1) == "*",
            ")" => depth -= 1,
            "||" => break,
            _ => {}
        }
    }
    false
}
