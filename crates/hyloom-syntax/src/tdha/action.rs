//! The actions of a jump or a setup: their grammar, meaning and spelling.

use hyloom_ir::{Action, ActionKind, ComponentId, Expr, Span, Target};

use super::read::Components;
use crate::{Binding, Builder, Parsed, Parser, Path, Printer, Scope, Term, format_number, wrapped};

pub struct ActionSyntax(Syntax, Span);

enum Syntax {
    Assign(Vec<Binding>),
    Push(Path, Term),
    Remove(Path, Term),
    Clear(Path),
    Start(Path, Vec<Term>),
    Stop,
    StopAll(Path),
    Goto(Path),
    If(Term, Vec<ActionSyntax>, Vec<ActionSyntax>),
    While(Term, Vec<ActionSyntax>),
    Warn(String),
    Fail(String),
}

const FORMS: &str = "an action is `x = E`, or starts with if, while, push, remove, clear, start, \
                     stop, goto, warn or fail";

impl ActionSyntax {
    pub fn block(parser: &mut Parser) -> Parsed<Vec<Self>> {
        parser.braced(|parser| parser.hinted(FORMS, Self::parse))
    }

    fn parse(parser: &mut Parser) -> Parsed<Self> {
        let (start, keyword) = (parser.span(), parser.peek(0));
        if matches!(parser.peek(1), "=" | "[" | ".") || !parser.is_name(0) {
            let bindings = parser.separated(",", Parser::binding)?;
            return Ok(Self(Syntax::Assign(bindings), parser.since(start)));
        }
        parser.advance();
        let syntax = match keyword {
            "push" | "remove" | "clear" => queue_action(keyword, parser)?,
            "start" => Syntax::Start(parser.path()?, parser.arguments()?),
            "stop" if parser.eat("all") => Syntax::StopAll(parser.path()?),
            "stop" => Syntax::Stop,
            "goto" => Syntax::Goto(parser.path()?),
            "if" => {
                let (condition, then) = (parser.term()?, Self::block(parser)?);
                let otherwise = match parser.eat("else") {
                    true if parser.is("if") => vec![parser.nested(Self::parse)?],
                    true => Self::block(parser)?,
                    false => Vec::new(),
                };
                Syntax::If(condition, then, otherwise)
            }
            "while" => Syntax::While(parser.term()?, Self::block(parser)?),
            "warn" => Syntax::Warn(parser.text()?),
            "fail" => Syntax::Fail(parser.text()?),
            _ => return Err(parser.expected("`=`")),
        };
        Ok(Self(syntax, parser.since(start)))
    }
}

fn queue_action(keyword: &str, parser: &mut Parser) -> Parsed<Syntax> {
    parser.expect("(")?;
    let queue = parser.path()?;
    let syntax = if keyword == "clear" {
        Syntax::Clear(queue)
    } else {
        parser.expect(",")?;
        let value = parser.term()?;
        if keyword == "push" { Syntax::Push(queue, value) } else { Syntax::Remove(queue, value) }
    };
    parser.expect(")").map(|()| syntax)
}

/// Lowers the actions that stand in one place.
pub struct Lowering<'l, 'a> {
    pub builder: &'l mut Builder<'a>,
    pub components: &'l Components,
    pub scope: Scope,
    pub component: Option<ComponentId>,
}

impl Lowering<'_, '_> {
    pub fn actions(&mut self, actions: &[ActionSyntax]) -> Vec<Action> {
        let lower =
            |ActionSyntax(syntax, span): &_| Some(Action::new(self.action(syntax).ok()?, *span));
        actions.iter().filter_map(lower).collect()
    }

    fn action(&mut self, syntax: &Syntax) -> Parsed<ActionKind> {
        let (builder, scope) = (&mut *self.builder, self.scope);
        Ok(match syntax {
            Syntax::Assign(bindings) => {
                let lower = |Binding { name, value, .. }: &Binding| {
                    let (target, value) = (builder.target(scope, name), builder.expr(scope, value));
                    Some((target.ok()?, value))
                };
                ActionKind::Assign(bindings.iter().filter_map(lower).collect())
            }
            Syntax::Push(queue, value) => {
                ActionKind::Push(builder.queue(scope, queue)?, builder.expr(scope, value))
            }
            Syntax::Remove(queue, value) => {
                ActionKind::Remove(builder.queue(scope, queue)?, builder.expr(scope, value))
            }
            Syntax::Clear(queue) => ActionKind::Clear(builder.queue(scope, queue)?),
            Syntax::Start(template, arguments) => {
                let arguments =
                    arguments.iter().map(|argument| builder.expr(scope, argument)).collect();
                ActionKind::Start(Components::find(builder, scope, template)?, arguments)
            }
            Syntax::Stop => ActionKind::Stop,
            Syntax::StopAll(template) => {
                ActionKind::StopAll(Components::find(builder, scope, template)?)
            }
            Syntax::Goto(mode) => {
                ActionKind::Goto(self.components.mode(builder, scope, self.component, mode)?)
            }
            Syntax::If(condition, then, otherwise) => ActionKind::If(
                builder.expr(scope, condition),
                self.actions(then),
                self.actions(otherwise),
            ),
            Syntax::While(condition, body) => {
                ActionKind::While(builder.expr(scope, condition), self.actions(body))
            }
            Syntax::Warn(message) => ActionKind::Warn(message.clone()),
            Syntax::Fail(message) => ActionKind::Fail(message.clone()),
        })
    }
}

/// `opening {`, the actions and `}`, as whole lines.
pub fn write_block(printer: &Printer, opening: &str, actions: &[Action]) -> String {
    let body: String = actions.iter().map(|action| write(printer, action)).collect();
    super::write::braced(opening, &body)
}

/// One statement, in whole lines.
pub fn write(printer: &Printer, action: &Action) -> String {
    let names = &printer.names;
    let quoted =
        |text: &str| format!("\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " "));
    wrapped(&match &action.kind {
        ActionKind::Assign(assignments) if assignments.is_empty() => return String::new(),
        ActionKind::Assign(assignments) => {
            let assignment = |(target, value): &(Target, Expr)| match target {
                Target::Variable(id) => {
                    format!("{} = {}", names.variables[*id], printer.expr(value))
                }
                Target::Element(id, at) => {
                    // An index of numbers alone reads back as its value.
                    let at =
                        at.evaluate(&mut |_| None).map_or_else(|| printer.expr(at), format_number);
                    format!("{}[{at}] = {}", names.arrays[*id], printer.expr(value))
                }
            };
            assignments.iter().map(assignment).collect::<Vec<_>>().join(", ")
        }
        ActionKind::Push(id, value) => {
            format!("push({}, {})", names.queues[*id], printer.expr(value))
        }
        ActionKind::Remove(id, value) => {
            format!("remove({}, {})", names.queues[*id], printer.expr(value))
        }
        ActionKind::Clear(id) => format!("clear({})", names.queues[*id]),
        ActionKind::Start(id, arguments) => {
            let arguments = arguments.iter().map(|argument| printer.expr(argument));
            format!("start {}", super::write::applied(&names.components[*id], arguments))
        }
        ActionKind::Stop => "stop".into(),
        ActionKind::StopAll(id) => format!("stop all {}", names.components[*id]),
        ActionKind::Goto(id) => format!("goto {}", names.modes[*id]),
        ActionKind::If(condition, then, otherwise) => {
            let first = write_block(printer, &format!("if {}", printer.bound(condition)), then);
            return match &otherwise[..] {
                [] => first,
                [next @ Action { kind: ActionKind::If(..), .. }] => {
                    format!("{} else {}", first.trim_end(), write(printer, next))
                }
                _ => format!("{} {}", first.trim_end(), write_block(printer, "else", otherwise)),
            };
        }
        ActionKind::While(condition, body) => {
            return write_block(printer, &format!("while {}", printer.bound(condition)), body);
        }
        ActionKind::Warn(message) => format!("warn {}", quoted(message)),
        ActionKind::Fail(message) => format!("fail {}", quoted(message)),
    })
}
