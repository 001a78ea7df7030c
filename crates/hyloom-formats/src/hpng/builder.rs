//! The net under construction, with the helper nodes that the reader adds to it.

use hyloom_ir::{Diagnostic, Expr, FreshNames, Span, Speed, TransitionId, Trigger, VariableId};
use hyloom_net::{Firing, Place, Transition};

use super::Read;
use crate::expand::Budget;
use crate::nets::Assembly;

/// The priority of the immediate transitions that the reader adds, above any in a file.
const BOOKKEEPING: f64 = 1e9;

#[derive(Default)]
pub struct Builder {
    pub assembly: Assembly,
    /// The names of the places and the transitions.
    pub names: FreshNames,
    pub budget: Budget,
    pub notes: Vec<Diagnostic>,
}

impl Builder {
    /// Notes an assumption, unless it was noted before.
    pub fn assume(&mut self, span: Span, message: &str) {
        if self.notes.iter().all(|note| note.message != message) {
            self.notes.push(Diagnostic::note(span, message));
        }
    }

    pub fn add_transition(&mut self, name: &str, firing: Firing, span: Span) -> TransitionId {
        self.assembly.net.transitions.push(Transition::new(name, firing, span))
    }

    pub fn add_hidden_place(&mut self, place: Place) -> VariableId {
        self.assembly.net.places.push(Place {
            name: self.names.take(&place.name),
            hidden: true,
            ..place
        })
    }

    /// Adds an immediate transition that goes before those of the file.
    pub fn add_bookkeeping(&mut self, name: &str, span: Span) -> TransitionId {
        let priority = BOOKKEEPING.into();
        let firing = Firing::Discrete {
            trigger: Trigger::Immediate,
            weight: Expr::ONE,
            priority,
            resets: Vec::new(),
        };
        self.assembly.net.transitions.push(Transition::new(self.names.take(name), firing, span))
    }

    /// A flow's rate while its guard arcs let it run, before any place holds it back.
    pub fn nominal_rate(&mut self, id: TransitionId) -> Read<Expr> {
        let flow = &self.assembly.net.transitions[id];
        let Firing::Continuous(Speed::Rate(rate)) = &flow.firing else { return Ok(Expr::ZERO) };
        let (rate, condition) =
            (self.budget.copy(rate, flow.span)?, self.budget.copy(&flow.condition, flow.span)?);
        Ok(if condition.is_one() { rate } else { condition.if_else(rate, Expr::ZERO) })
    }
}
