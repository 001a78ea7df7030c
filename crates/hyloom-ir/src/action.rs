//! The statements that a jump runs.

use serde::{Deserialize, Serialize};

use crate::{ArrayId, Automaton, ComponentId, Expr, ModeId, QueueId, Span, VariableId};

/// A statement. A jump's actions are atomic: guards, timers and measures see only their end.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Action {
    pub kind: ActionKind,
    #[serde(skip)]
    pub span: Span,
}

/// Two are equal if they say the same, wherever they were written.
impl PartialEq for Action {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ActionKind {
    /// Evaluates every value, then stores them all. A value outside its domain fails the run.
    Assign(Vec<(Target, Expr)>),
    Push(QueueId, Expr),
    /// Takes out the oldest item with this value, if there is one.
    Remove(QueueId, Expr),
    /// Empties a queue.
    Clear(QueueId),
    /// Starts an instance of a template, last in rank, with these values for its parameters.
    Start(ComponentId, Vec<Expr>),
    /// Ends these actions and the instance that runs them.
    Stop,
    /// Ends every instance of a template other than the running one's.
    StopAll(ComponentId),
    /// Ends these actions, and enters this mode instead of the jump's own.
    Goto(ModeId),
    If(Expr, Vec<Action>, Vec<Action>),
    While(Expr, Vec<Action>),
    /// Reports this message, once in a run.
    Warn(String),
    /// Ends the run as failed, with this message.
    Fail(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    Variable(VariableId),
    Element(ArrayId, Expr),
}

/// The body of `for_each_expr` and of its mutable twin.
macro_rules! expressions {
    ($kind:expr, $visit:ident, $recurse:ident) => {
        match $kind {
            ActionKind::Assign(assignments) => {
                for (target, value) in assignments {
                    if let Target::Element(_, index) = target {
                        $visit(index);
                    }
                    $visit(value);
                }
            }
            ActionKind::Push(_, value) | ActionKind::Remove(_, value) => $visit(value),
            ActionKind::Start(_, arguments) => {
                for argument in arguments {
                    $visit(argument);
                }
            }
            ActionKind::If(condition, then, otherwise) => {
                $visit(condition);
                for action in then.into_iter().chain(otherwise) {
                    action.$recurse($visit);
                }
            }
            ActionKind::While(condition, body) => {
                $visit(condition);
                for action in body {
                    action.$recurse($visit);
                }
            }
            ActionKind::Clear(_)
            | ActionKind::Stop
            | ActionKind::StopAll(_)
            | ActionKind::Goto(_)
            | ActionKind::Warn(_)
            | ActionKind::Fail(_) => {}
        }
    };
}

impl Action {
    pub fn new(kind: ActionKind, span: Span) -> Self {
        Self { kind, span }
    }

    pub fn assign(variable: VariableId, value: Expr, span: Span) -> Self {
        Self::new(ActionKind::Assign(vec![(Target::Variable(variable), value)]), span)
    }

    /// Visits this action and those nested in it.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Action)) {
        visit(self);
        match &self.kind {
            ActionKind::If(_, then, otherwise) => {
                then.iter().chain(otherwise).for_each(|action| action.walk(visit));
            }
            ActionKind::While(_, body) => body.iter().for_each(|action| action.walk(visit)),
            _ => {}
        }
    }

    /// Visits each variable that this action or a nested one may assign, with the value.
    pub fn for_each_assignment(&self, model: &Automaton, visit: &mut dyn FnMut(VariableId, &Expr)) {
        self.walk(&mut |action| {
            let ActionKind::Assign(assignments) = &action.kind else { return };
            for (target, value) in assignments {
                match target {
                    Target::Variable(id) => visit(*id, value),
                    Target::Element(id, _) => {
                        model.arrays[*id].elements.iter().for_each(|&id| visit(id, value));
                    }
                }
            }
        });
    }

    /// Visits the actions nested in this one, then this one.
    pub fn rewrite(&mut self, edit: &mut dyn FnMut(&mut Action)) {
        match &mut self.kind {
            ActionKind::If(_, then, otherwise) => {
                then.iter_mut().chain(otherwise).for_each(|action| action.rewrite(edit));
            }
            ActionKind::While(_, body) => body.iter_mut().for_each(|action| action.rewrite(edit)),
            _ => {}
        }
        edit(self);
    }

    /// Visits each whole expression here and in nested actions.
    pub fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        expressions!(&self.kind, visit, for_each_expr)
    }

    pub fn for_each_expr_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        expressions!(&mut self.kind, visit, for_each_expr_mut)
    }
}
