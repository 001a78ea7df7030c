//! The rules that a net has for its conditions, beyond those of the automaton.

use hyloom_ir::{Automaton, DefinitionId, Diagnostic, Expr, Kind, Speed, Transition, VariableId};
use rustc_hash::FxHashSet;

use crate::{TestArc, TestKind};

pub fn check(model: &Automaton) -> Vec<Diagnostic> {
    let mut fluids = FluidFinder::new(model);
    let error = |transition: &Transition| {
        let (name, span) = (&transition.name, transition.span);
        if let Kind::Flow(Speed::Range(..)) = transition.kind {
            let place = &model.variables[fluids.find(&transition.guard)?].name;
            let message =
                format!("the condition of `{name}`, which has a speed, reads the fluid `{place}`");
            let hint = "let an immediate transition watch the level and mark a discrete place";
            return Some(Diagnostic::error(span, message).with_hint(hint));
        }
        let mut parts = transition.guard.conjuncts().into_iter();
        let place = &model.variables[parts.find_map(|part| fluid_of_equal_arc(model, part))?].name;
        let message = format!("`{name}` has an equal arc from the fluid `{place}`");
        let hint =
            format!("a level passes through a value: test `{place} >= ...` or `{place} <= ...`");
        Some(Diagnostic::error(span, message).with_hint(hint))
    };
    model.transitions.iter().filter_map(error).collect()
}

/// The fluid place, if this part of a condition is an equal arc from one.
pub fn fluid_of_equal_arc(model: &Automaton, part: &Expr) -> Option<VariableId> {
    let is_fluid = |id: VariableId| !model.variables[id].whole;
    let arc = TestArc::of(part, is_fluid)?;
    (arc.kind == TestKind::Equal && is_fluid(arc.place)).then_some(arc.place)
}

/// Finds a fluid in an expression, also through observables.
pub struct FluidFinder<'a> {
    model: &'a Automaton,
    is_fluid: Box<dyn Fn(VariableId) -> bool + 'a>,
    /// The observables that are known to read none.
    clean: FxHashSet<DefinitionId>,
}

impl<'a> FluidFinder<'a> {
    /// Any real variable counts.
    pub fn new(model: &'a Automaton) -> Self {
        Self::of(model, |id| !model.variables[id].whole)
    }

    pub fn of(model: &'a Automaton, is_fluid: impl Fn(VariableId) -> bool + 'a) -> Self {
        Self { model, is_fluid: Box::new(is_fluid), clean: FxHashSet::default() }
    }

    pub fn find(&mut self, expr: &Expr) -> Option<VariableId> {
        let (mut unread, mut found) = (vec![expr], None);
        while let Some(expr) = unread.pop().filter(|_| found.is_none()) {
            expr.walk(&mut |node| match *node {
                Expr::Variable(id) if (self.is_fluid)(id) => found = found.or(Some(id)),
                Expr::Definition(id) if self.clean.insert(id) => {
                    unread.push(&self.model.definitions[id].value)
                }
                _ => {}
            });
        }
        if found.is_some() {
            self.clean.clear();
        }
        found
    }
}
