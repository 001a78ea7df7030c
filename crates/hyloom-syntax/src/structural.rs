//! The constants whose values shape the model: loop bounds, indices and sizes.

use hyloom_ir::rounding::whole;
use hyloom_ir::{ConstantId, Diagnostic, Expr};

use crate::lower::IN_MODEL;
use crate::{Builder, Parsed, Reported, Scope, Term};

/// How far a constant has been worked out.
#[derive(Clone, Copy)]
pub(crate) enum ConstantState<'a> {
    Written(&'a Term, Scope),
    /// Its expression is in the automaton.
    Lowered,
    /// It waits for the values of others.
    Open,
    Known(f64),
    Broken,
}

impl Builder<'_> {
    /// The value of a term that shapes the model, which `what` names in a message. The constants
    /// that it reads become structural, and take their settings.
    pub fn whole(&mut self, scope: Scope, term: &Term, what: &str) -> Parsed<i64> {
        /// Up to here, floating point holds every whole number.
        const LARGEST: f64 = 9e15;
        let expr = self.lower(scope, term, IN_MODEL)?;
        self.settle(expr.constants())?;
        let (message, hint) = match self.evaluate(&expr) {
            Some(value) => match whole(value) {
                Some(value) if value.abs() <= LARGEST => return Ok(value as i64),
                _ if value.abs() > LARGEST => (
                    format!("{what} is {value:e}, past the limit of {LARGEST:e}"),
                    "use a smaller number",
                ),
                _ => (format!("{what} is {value}"), "it must be a whole number"),
            },
            None => (
                format!("{what} cannot change during a run"),
                "write it with numbers, constants and loop counters alone",
            ),
        };
        Err(self.report(Diagnostic::error(term.span, message).with_hint(hint)))
    }

    fn evaluate(&self, expr: &Expr) -> Option<f64> {
        expr.evaluate(&mut |node| match node {
            Expr::Constant(id) => match self.constants[*id] {
                ConstantState::Known(value) => Some(value),
                _ => None,
            },
            Expr::Lookup(id, at) => Some(self.automaton.tables[*id].value(self.evaluate(at)?)),
            _ => None,
        })
    }

    /// Works out these constants and those that they read, on a stack of its own, since a chain of
    /// constants may be of any length.
    fn settle(&mut self, wanted: Vec<ConstantId>) -> Parsed<()> {
        let mut stack: Vec<_> = wanted.into_iter().map(|id| (id, false)).collect();
        while let Some((id, resumed)) = stack.pop() {
            let step = if resumed { self.close(id) } else { self.open_constant(id, &mut stack) };
            if step.is_err() {
                let state =
                    if self.tentative { ConstantState::Lowered } else { ConstantState::Broken };
                let waiting = stack.iter().filter(|(_, is_waiting)| *is_waiting).map(|(id, _)| *id);
                waiting.chain(resumed.then_some(id)).for_each(|id| self.constants[id] = state);
                return step;
            }
        }
        Ok(())
    }

    fn open_constant(&mut self, id: ConstantId, stack: &mut Vec<(ConstantId, bool)>) -> Parsed<()> {
        match self.constants[id] {
            ConstantState::Known(_) => return Ok(()),
            ConstantState::Broken => return Err(Reported),
            ConstantState::Open => {
                let constant = &self.automaton.constants[id];
                let message = format!("`{}` is defined in terms of itself", constant.name);
                let error = Diagnostic::error(constant.span, message);
                return Err(
                    self.report(error.with_hint("give one constant in the circle a number"))
                );
            }
            ConstantState::Written(..) | ConstantState::Lowered => self.lower_constant(id)?,
        }
        let constant = &mut self.automaton.constants[id];
        if let Some((_, value)) = self.settings.iter().rfind(|(name, _)| *name == constant.name) {
            constant.value = Expr::Number(*value);
        }
        self.constants[id] = ConstantState::Open;
        stack.push((id, true));
        stack.extend(constant.value.constants().into_iter().map(|id| (id, false)));
        Ok(())
    }

    fn close(&mut self, id: ConstantId) -> Parsed<()> {
        let Some(value) = self.evaluate(&self.automaton.constants[id].value) else {
            let span = self.automaton.constants[id].span;
            let error = Diagnostic::error(span, "a constant cannot change during a run");
            return Err(self.report(error.with_hint("write it with numbers and constants alone")));
        };
        self.automaton.constants[id].structural = true;
        self.constants[id] = ConstantState::Known(value);
        Ok(())
    }

    /// Puts a constant's expression into the automaton, unless it is there.
    pub(crate) fn lower_constant(&mut self, id: ConstantId) -> Parsed<()> {
        let written @ ConstantState::Written(term, scope) = self.constants[id] else {
            return Ok(());
        };
        // An index within it may lead back here.
        self.constants[id] = ConstantState::Open;
        let lowered = self.lower(scope, term, IN_MODEL);
        self.constants[id] = match lowered {
            Ok(_) => ConstantState::Lowered,
            Err(Reported) if self.tentative => written,
            Err(Reported) => ConstantState::Broken,
        };
        self.automaton.constants[id].value = lowered?;
        Ok(())
    }
}
