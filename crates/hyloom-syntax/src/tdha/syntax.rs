//! The statements of `.tdha`, and their grammar.

use hyloom_ir::Span;

use super::action::ActionSyntax;
use crate::{
    Binding, Block, Notation, Parsed, Parser, Path, SelectionStatement, Term, TransitionStatement,
};

pub enum Statement {
    Variables(Vec<VariableSyntax>),
    Array(Path, Vec<Path>),
    Queue(Path, Vec<Term>),
    Component(ComponentKind, Path, Block<Statement>),
    /// More statements for a component that is declared elsewhere.
    Extend(Path, Block<Statement>),
    Modes(Vec<ModeSyntax>),
    In(Path, Block<Statement>),
    Setup(Vec<ActionSyntax>),
    Transition(Box<(TransitionStatement, JumpClauses)>),
    Selection(SelectionStatement),
}

pub enum ComponentKind {
    Plain,
    Agent,
    Template(Vec<Path>),
}

pub struct VariableSyntax {
    pub name: Path,
    pub whole: bool,
    pub initial: Option<Term>,
    pub domain: Option<(Term, Term)>,
    pub latch: Option<Term>,
    pub hidden: bool,
    pub tendency: bool,
    pub span: Span,
}

pub struct ModeSyntax {
    pub name: Path,
    pub initial: bool,
    pub invariant: Option<Term>,
    pub span: Span,
}

/// The clauses that a jump has beyond those of a net's transitions.
#[derive(Default)]
pub struct JumpClauses {
    pub to: Option<Path>,
    pub tier: Option<Term>,
    pub weight: Option<Term>,
    pub priority: Option<Term>,
    pub ranked: bool,
    pub assignments: Vec<Binding>,
    pub actions: Vec<ActionSyntax>,
}

const JUMP_CLAUSES: [&str; 7] = ["to", "set", "do", "weight", "priority", "tier", "ranked"];

impl Notation for Statement {
    const KEYWORDS: &[(&str, &str)] = &[
        ("var", "var level = 0 in 0..100"),
        ("int", "int jobs = 0 in 0..inf"),
        ("array", "array fork = [left, right]"),
        ("queue", "queue seats = [1, 2]"),
        ("component", "component heater { ... }"),
        ("agent", "agent gene { ... }"),
        ("template", "template customer(id) { ... }"),
        ("extend", "extend heater { ... }"),
        ("mode", "mode on invariant T <= 22, off initial"),
        ("in", "in on { ... }"),
        ("setup", "setup { start customer(1) }"),
        TransitionStatement::FORMS[0],
        TransitionStatement::FORMS[1],
        TransitionStatement::FORMS[2],
        TransitionStatement::FORMS[3],
        TransitionStatement::FORMS[4],
        SelectionStatement::FORMS[0],
        SelectionStatement::FORMS[1],
        SelectionStatement::FORMS[2],
        SelectionStatement::FORMS[3],
    ];

    fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self> {
        Ok(match keyword {
            "var" | "int" => {
                Self::Variables(parser.separated(",", |parser| variable(parser, keyword == "int"))?)
            }
            "array" => Self::Array(parser.path()?, list(parser, Parser::path)?),
            "queue" => {
                let name = parser.path()?;
                Self::Queue(
                    name,
                    if parser.at_end() { Vec::new() } else { list(parser, Parser::term)? },
                )
            }
            "component" | "agent" | "template" => {
                let name = parser.path()?;
                let kind = match keyword {
                    "component" => ComponentKind::Plain,
                    "agent" => ComponentKind::Agent,
                    _ if parser.is("(") => {
                        ComponentKind::Template(parser.bracketed(["(", ")"], Parser::path)?)
                    }
                    _ => ComponentKind::Template(Vec::new()),
                };
                Self::Component(kind, name, parser.block()?)
            }
            "extend" => Self::Extend(parser.path()?, parser.block()?),
            "mode" => Self::Modes(parser.separated(",", mode)?),
            "in" => Self::In(parser.path()?, parser.block()?),
            "setup" => Self::Setup(ActionSyntax::block(parser)?),
            _ if SelectionStatement::FORMS.iter().any(|form| form.0 == keyword) => {
                Self::Selection(SelectionStatement::parse(keyword, parser)?)
            }
            _ => {
                let mut clauses = JumpClauses::default();
                let extra: &[&str] = if keyword == "continuous" { &[] } else { &JUMP_CLAUSES };
                let mut clause = |word: &str, parser: &mut Parser| clauses.parse(word, parser);
                let transition =
                    TransitionStatement::parse_with(keyword, parser, extra, &mut clause)?;
                Self::Transition(Box::new((transition, clauses)))
            }
        })
    }

    fn block(&self) -> Option<&Block<Self>> {
        match self {
            Self::Component(_, _, block) | Self::Extend(_, block) | Self::In(_, block) => {
                Some(block)
            }
            _ => None,
        }
    }
}

fn list<'a, T>(
    parser: &mut Parser<'a>,
    item: impl FnMut(&mut Parser<'a>) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    parser.expect("=")?;
    parser.bracketed(["[", "]"], item)
}

fn variable(parser: &mut Parser, whole: bool) -> Parsed<VariableSyntax> {
    let (name, initial) = (parser.path()?, parser.term_after("=")?);
    let domain = parser.eat("in").then(|| parser.range()).transpose()?;
    let (latch, hidden) = (parser.term_after("latch")?, parser.eat("hidden"));
    let tendency = parser.eat("tendency");
    Ok(VariableSyntax {
        span: parser.since(name.span),
        name,
        whole,
        initial,
        domain,
        latch,
        hidden,
        tendency,
    })
}

fn mode(parser: &mut Parser) -> Parsed<ModeSyntax> {
    let (name, initial) = (parser.path()?, parser.eat("initial"));
    let invariant = parser.term_after("invariant")?;
    Ok(ModeSyntax { span: parser.since(name.span), name, initial, invariant })
}

impl JumpClauses {
    fn parse(&mut self, keyword: &str, parser: &mut Parser) -> Parsed<()> {
        let start = parser.span();
        let mut repeated = false;
        match keyword {
            "to" => repeated = self.to.replace(parser.path()?).is_some(),
            "tier" => repeated = self.tier.replace(parser.term()?).is_some(),
            "weight" => repeated = self.weight.replace(parser.term()?).is_some(),
            "priority" => repeated = self.priority.replace(parser.term()?).is_some(),
            "ranked" => self.ranked = true,
            "set" => self.assignments.push(parser.binding()?),
            _ => self.actions.extend(ActionSyntax::block(parser)?),
        }
        if repeated { Err(parser.repeated(keyword, start)) } else { Ok(()) }
    }
}
