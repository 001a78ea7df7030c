//! Constraints and policies, which nets and `.tdha` write alike.

use hyloom_ir::{Comparison, Constraint, Diagnostic, Objective, Policy, Sense, Span};

use crate::{Builder, Parsed, Parser, Path, Scope, Symbol, Term, TermKind};

pub struct SelectionStatement(Syntax);

enum Syntax {
    Constraint(Comparison, Box<[Term; 2]>),
    Policy {
        name: Path,
        objectives: Vec<(Sense, Term)>,
        lookahead: Option<Box<Term>>,
    },
    /// The policy in force.
    Choose(Path),
    Relax,
}

impl SelectionStatement {
    /// The keywords, with their forms.
    pub const FORMS: [(&str, &str); 4] = [
        ("constraint", "constraint press + drill <= 5"),
        ("policy", "policy lean: maximize sell then minimize change(stock)"),
        ("choose", "choose max-outflow"),
        ("relax", "relax"),
    ];

    /// Parses what follows one of the keywords of [`Self::FORMS`].
    pub fn parse(keyword: &str, parser: &mut Parser) -> Parsed<Self> {
        Ok(Self(match keyword {
            "constraint" => match parser.term()?.kind {
                TermKind::Compare(relation, sides) => Syntax::Constraint(relation, sides),
                _ => return Err(parser.expected("one `<=`, `>=` or `==`")),
            },
            "policy" => {
                let name = policy_name(parser)?;
                parser.expect(":")?;
                let objectives = parser.separated("then", objective)?;
                let more = parser.eat(",");
                let lookahead =
                    more.then(|| parser.expect("lookahead").and_then(|()| parser.term()));
                Syntax::Policy { name, objectives, lookahead: lookahead.transpose()?.map(Box::new) }
            }
            "choose" => Syntax::Choose(policy_name(parser)?),
            _ => Syntax::Relax,
        }))
    }

    /// Adds these statements to the automaton, whose transitions must all be declared.
    pub fn lower_all<'s>(
        builder: &mut Builder,
        statements: impl IntoIterator<Item = (&'s Self, Scope, Span)>,
    ) {
        let mut chosen_at: Option<Span> = None;
        for (statement, scope, span) in statements {
            match &statement.0 {
                Syntax::Constraint(relation, sides) => {
                    let [left, right] =
                        sides.each_ref().map(|side| builder.policy_expr(scope, side));
                    let constraint = Constraint { left, relation: *relation, right, span };
                    builder.automaton.selection.constraints.push(constraint);
                }
                Syntax::Policy { name, objectives, lookahead } => {
                    let symbol = Symbol::Own("policy", builder.automaton.selection.policies.len());
                    let Ok(name) = builder.declare(scope, name, symbol) else { continue };
                    let lower = |(sense, term): &(Sense, Term)| Objective {
                        sense: *sense,
                        value: builder.policy_expr(scope, term),
                    };
                    let objectives = objectives.iter().map(lower).collect();
                    let lookahead = lookahead.as_ref().map(|term| builder.expr(scope, term));
                    builder.automaton.selection.policies.push(Policy {
                        name,
                        objectives,
                        lookahead,
                        span,
                    });
                }
                Syntax::Choose(name) => {
                    // As with the horizon, a file goes before those that it includes.
                    if let Some(first) = chosen_at.filter(|first| first.source == span.source) {
                        let error = Diagnostic::error(span, "a policy is chosen twice");
                        builder.report(
                            error
                                .with_related(first, "also chosen here")
                                .with_hint("keep one `choose`"),
                        );
                    } else if chosen_at.is_none_or(|first| span < first) {
                        builder.automaton.selection.chosen =
                            builder.full_name(Scope::FILE, name).ok();
                        chosen_at = Some(span);
                    }
                }
                Syntax::Relax => builder.automaton.selection.relax = true,
            }
        }
        let selection = &builder.automaton.selection;
        if let Some((name, span)) = selection.chosen.as_ref().zip(chosen_at)
            && let Err(error) = selection.check_policy(name)
        {
            builder.report(Diagnostic { span, ..error });
            builder.automaton.selection.chosen = None;
        }
    }
}

/// A policy's name may have hyphens, as the built-in ones do.
fn policy_name(parser: &mut Parser) -> Parsed<Path> {
    let mut path = parser.path()?;
    while path.steps.is_empty() && parser.eat("-") {
        path.head.text = format!("{}-{}", path.head.text, parser.name()?.text);
        path.span = parser.since(path.span);
    }
    Ok(path)
}

fn objective(parser: &mut Parser) -> Parsed<(Sense, Term)> {
    let sense = match parser.peek(0) {
        "maximize" | "maximise" => Sense::Maximize,
        "minimize" | "minimise" => Sense::Minimize,
        _ => return Err(parser.expected("`maximize` or `minimize`")),
    };
    parser.advance();
    Ok((sense, parser.term()?))
}
