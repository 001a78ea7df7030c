//! `KIND name: INPUTS -> OUTPUTS, CLAUSES`, which nets and `.tdha` write alike.

use hyloom_ir::{
    Arc, Assignment, Diagnostic, Expr, Jump, Kind, Law, ModeId, NaryOp, Span, Speed, Transition,
    Trigger, suggest,
};
use rustc_hash::FxHashMap;

use crate::{Builder, Parsed, Parser, Path, Scope, Term, TermKind};

/// Each kind's clauses. The first, or for a flow one of the first two, is required.
const CLAUSES: [(&str, &[&str]); 5] = [
    ("stochastic", &["rate", "when", "reset"]),
    ("immediate", &["when", "reset", "weight", "priority"]),
    ("delayed", &["after", "resume", "servers", "when", "reset", "weight", "priority"]),
    ("scheduled", &["at", "every", "until", "when", "reset", "weight", "priority"]),
    ("continuous", &["rate", "speed", "when", "equation", "irreversible", "reversible"]),
];

pub(crate) fn is_clause(word: &str) -> bool {
    CLAUSES.iter().any(|(_, clauses)| clauses.contains(&word))
}

pub struct TransitionStatement {
    kind: &'static str,
    pub name: Path,
    inputs: Vec<ArcSyntax>,
    outputs: Vec<ArcSyntax>,
    /// Each keyword with its expression. `speed` comes twice, for its two ends.
    clauses: Vec<(&'static str, Term)>,
    resets: Vec<Path>,
    resume: bool,
    law: Option<Law>,
}

struct ArcSyntax {
    weight: Option<Box<Term>>,
    place: Path,
}

impl TransitionStatement {
    /// The keywords, with their forms.
    pub const FORMS: [(&str, &str); 5] = [
        ("stochastic", "stochastic bind: gene + 2 protein -> blocked, rate mass_action(k)"),
        ("immediate", "immediate stop: on -> off, when level >= 10"),
        ("delayed", "delayed serve: waiting -> done, after 2"),
        ("scheduled", "scheduled deliver: -> 10 stock, at 5 every 7 until 100"),
        ("continuous", "continuous drain: tank ->, rate 0.1 * tank    (or: speed 0..4)"),
    ];

    /// Parses what follows one of the keywords of [`Self::FORMS`].
    pub fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self> {
        Self::parse_with(keyword, parser, &[], &mut |_, _| Ok(()))
    }

    /// The same, with the clauses `extra` left to `parse_extra`.
    pub(crate) fn parse_with(
        keyword: &str,
        parser: &mut Parser,
        extra: &[&'static str],
        parse_extra: &mut dyn FnMut(&str, &mut Parser) -> Parsed<()>,
    ) -> Parsed<Self> {
        let &(kind, allowed) =
            CLAUSES.iter().find(|(own, _)| *own == keyword).expect("a kind's keyword");
        let name = parser.path()?;
        parser.expect(":")?;
        let (inputs, outputs, clauses, resets) = Default::default();
        let mut statement =
            Self { kind, name, inputs, outputs, clauses, resets, resume: false, law: None };
        let starts_clause = is_clause(parser.peek(0)) || extra.contains(&parser.peek(0));
        let mut more = starts_clause && !arrow_ahead(parser);
        if !more {
            statement.inputs = if parser.is("->") { Vec::new() } else { arcs(parser)? };
            parser.expect("->")?;
            statement.outputs =
                if parser.is(",") || parser.at_end() { Vec::new() } else { arcs(parser)? };
            more = parser.eat(",");
        }
        while more {
            match extra.iter().find(|word| parser.eat(word)) {
                Some(word) => parse_extra(word, parser)?,
                None => statement.clause(parser, allowed, extra)?,
            }
            more = parser.eat(",") || is_clause(parser.peek(0)) && statement.continues(parser)?;
        }
        statement.clauses.shrink_to_fit();
        statement.check_complete(parser)?;
        Ok(statement)
    }

    /// Only the parts of a schedule follow one another without a comma.
    fn continues(&self, parser: &mut Parser) -> Parsed<bool> {
        if self.kind == "scheduled" && matches!(parser.peek(0), "every" | "until") {
            return Ok(true);
        }
        parser.hinted("put a comma before each clause", |parser| Err(parser.expected("`,`")))
    }

    fn clause(
        &mut self,
        parser: &mut Parser,
        allowed: &[&'static str],
        extra: &[&str],
    ) -> Parsed<()> {
        let (word, span) = (parser.peek(0), parser.span());
        let Some(&keyword) = allowed.iter().find(|clause| **clause == word) else {
            let known = [allowed, extra].concat();
            let hint = match suggest(word, known.iter().copied()) {
                Some(near) if !is_clause(word) && !word.is_empty() => {
                    format!("did you mean `{near}`?")
                }
                _ => format!("`{}` takes the clauses {}", self.kind, known.join(", ")),
            };
            if !is_clause(word) {
                return parser.hinted(&hint, |parser| Err(parser.expected("a clause")));
            }
            let message = format!(
                "`{word}` does not apply to `{}`, which is {}",
                self.name.head.text, self.kind
            );
            return Err(parser.report(Diagnostic::error(span, message).with_hint(hint)));
        };
        parser.advance();
        if keyword != "when" && self.get(keyword).is_some() {
            return Err(parser.repeated(keyword, span));
        }
        if let Some(law) = Law::ALL.into_iter().find(|law| law.keyword() == keyword) {
            let Some(first) = self.law.replace(law) else { return Ok(()) };
            let message = format!("`{}` is `{}` already", self.name.head.text, first.keyword());
            return Err(
                parser.report(Diagnostic::error(span, message).with_hint("keep one of them"))
            );
        }
        match keyword {
            "resume" => self.resume = true,
            "reset" => {
                self.resets.push(parser.path()?);
                while parser.is_name(0) {
                    self.resets.push(parser.path()?);
                }
            }
            "speed" => {
                let (low, high) = parser.hinted("write `speed LOW..HIGH`", Parser::range)?;
                self.clauses.extend([(keyword, low), (keyword, high)]);
            }
            _ => self.clauses.push((keyword, parser.term()?)),
        }
        Ok(())
    }

    fn get(&self, keyword: &str) -> Option<&Term> {
        self.clauses.iter().find(|(own, _)| *own == keyword).map(|(_, term)| term)
    }

    fn check_complete(&self, parser: &mut Parser) -> Parsed<()> {
        let has = |keyword| self.get(keyword).is_some();
        let problem = match self.kind {
            // The slip that stopped the clauses is the better message.
            _ if !parser.at_end() => return Ok(()),
            "stochastic" if !has("rate") => "needs a `rate`",
            "delayed" if !has("after") => "needs an `after`",
            "scheduled" if !has("at") => "needs an `at`",
            "scheduled" if has("until") && !has("every") => "has an `until` but no `every`",
            "continuous" if !has("rate") && !has("speed") => "needs a `rate` or a `speed`",
            "continuous" if has("rate") && has("speed") => "has both a `rate` and a `speed`",
            _ => return Ok(()),
        };
        let message = format!("`{}` {problem}", self.name.head.text);
        Err(parser.report(Diagnostic::error(parser.since(self.name.span), message)))
    }

    /// The transition, staying in `mode`. `noun` is what the notation calls a variable.
    pub fn lower(
        &self,
        builder: &mut Builder,
        scope: Scope,
        (name, mode, span): (String, ModeId, Span),
        noun: &str,
    ) -> Transition {
        let inputs = lower_arcs(&self.inputs, builder, scope, noun);
        let outputs = lower_arcs(&self.outputs, builder, scope, noun);
        let mut values: Vec<_> = self
            .clauses
            .iter()
            .map(|(keyword, term)| (*keyword, builder.expr(scope, term)))
            .collect();
        let mut take = |keyword: &str| {
            let at = values.iter().position(|(own, _)| *own == keyword)?;
            Some(values.remove(at).1)
        };
        let guard = std::iter::from_fn(|| take("when")).reduce(Expr::and).unwrap_or(Expr::TRUE);
        let kind = match self.trigger(&mut take) {
            None => Kind::Flow(match take("speed").zip(take("speed")) {
                Some((low, high)) => Speed::Range(low, high),
                None => Speed::Rate(take("rate").unwrap_or(Expr::ONE)),
            }),
            Some(trigger) => {
                let mut resets: Vec<_> = self
                    .resets
                    .iter()
                    .filter_map(|reset| builder.variable(scope, reset, noun).ok())
                    .collect();
                let mut seen = rustc_hash::FxHashSet::default();
                resets.retain(|&id| seen.insert(id));
                let emptied =
                    resets.into_iter().map(|variable| Assignment { variable, value: Expr::ZERO });
                Kind::from(Jump {
                    weight: take("weight").unwrap_or(Expr::ONE),
                    priority: take("priority").unwrap_or(Expr::ZERO),
                    assignments: emptied.collect(),
                    ..Jump::new(trigger, mode)
                })
            }
        };
        let law = match kind {
            Kind::Flow(_) => self.law.unwrap_or(Law::implied_by(&name)),
            Kind::Jump(_) => Law::default(),
        };
        Transition { guard, inputs, outputs, law, ..Transition::new(name, mode, kind, span) }
    }

    fn trigger(&self, take: &mut dyn FnMut(&str) -> Option<Expr>) -> Option<Trigger> {
        Some(match self.kind {
            "stochastic" => Trigger::Stochastic(take("rate")?),
            "immediate" => Trigger::Immediate,
            "delayed" => Trigger::Delay {
                after: take("after")?,
                resume: self.resume,
                servers: take("servers").unwrap_or(Expr::ONE),
            },
            "scheduled" => {
                Trigger::Schedule { at: take("at")?, every: take("every"), until: take("until") }
            }
            _ => return None,
        })
    }
}

/// Whether an arrow comes before the next clause or the end of the statement.
fn arrow_ahead(parser: &Parser) -> bool {
    let mut depth = 0_usize;
    for ahead in 0.. {
        match parser.peek(ahead) {
            "->" => return true,
            "(" | "[" => depth += 1,
            ")" | "]" => depth = depth.saturating_sub(1),
            "," if depth == 0 => break,
            "{" | "}" | ";" => break,
            _ if matches!(
                parser.kind(ahead),
                crate::lexer::Kind::LineEnd | crate::lexer::Kind::End
            ) =>
            {
                break;
            }
            _ => {}
        }
    }
    false
}

fn arcs(parser: &mut Parser) -> Parsed<Vec<ArcSyntax>> {
    let hint =
        "an arc is a place, perhaps after a weight: `p`, `2 p`, `(n / 2) p`; a side may be empty";
    parser.hinted(hint, |parser| parser.separated("+", arc))
}

fn arc(parser: &mut Parser) -> Parsed<ArcSyntax> {
    if !(parser.is_name(0) || parser.is_number() || parser.is("(")) {
        return Err(parser.expected("an arc"));
    }
    let mut factors = parser.separated("*", Parser::atom)?;
    if parser.is_name(0) {
        factors.push(Term::new(TermKind::Name(parser.path()?), parser.span()));
    }
    let Some(TermKind::Name(place)) = factors.pop().map(|last| last.kind) else {
        return Err(parser.expected("a place"));
    };
    let ended = parser.at_end() || matches!(parser.peek(0), "+" | "," | "->");
    if !ended && is_clause(&place.head.text) {
        let error = Diagnostic::error(place.span, "a comma is missing before this clause");
        return Err(parser.report(error.with_hint("write `INPUTS -> OUTPUTS, CLAUSE`")));
    }
    let weight = match &factors[..] {
        [first, .., last] => {
            let span = first.span.to(last.span);
            Some(Term::new(TermKind::Nary(NaryOp::Product, factors), span))
        }
        _ => factors.pop(),
    };
    Ok(ArcSyntax { weight: weight.map(Box::new), place })
}

/// Arcs to one place add up: `A + A` is `2 A`.
fn lower_arcs(written: &[ArcSyntax], builder: &mut Builder, scope: Scope, noun: &str) -> Vec<Arc> {
    let mut arcs: Vec<Arc> = Vec::with_capacity(written.len());
    let mut positions = FxHashMap::default();
    for arc in written {
        let weight = arc.weight.as_ref().map_or(Expr::ONE, |term| builder.expr(scope, term));
        let Ok(variable) = builder.variable(scope, &arc.place, noun) else { continue };
        let at =
            if written.len() > 1 { *positions.entry(variable).or_insert(arcs.len()) } else { 0 };
        let Some(earlier) = arcs.get_mut(at) else {
            arcs.push(Arc { variable, weight });
            continue;
        };
        earlier.weight = match (std::mem::replace(&mut earlier.weight, Expr::ZERO), weight) {
            (Expr::Number(a), Expr::Number(b)) => Expr::Number(a + b),
            (a, b) => a + b,
        };
    }
    arcs
}
