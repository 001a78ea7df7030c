//! Passes that say a model's actions, latches and order of execution in a net's plainer terms.

mod latches;
mod order;
mod symbolic;

use crate::{
    Action, Assignment, Automaton, Comparison, Diagnostic, Expr, FreshNames, Jump, ModeId, NaryOp,
    Span, Transition, TransitionId, Trigger, Validated, Variable, VariableId,
};

impl Validated {
    /// The same model with no templates, arrays, setup, actions or latches: each jump changes the
    /// state by its arcs and its simultaneous assignments alone.
    ///
    /// Actions that branch to several modes, loop, or use a draw twice become a chain of immediate
    /// jumps in a tier above all others, of which only the last changes what the rest can see.
    /// Queues are refused. `notes` gets what the result no longer reports as it did.
    pub fn flatten_actions(
        &self,
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Validated, Vec<Diagnostic>> {
        let frozen = crate::inline::counting_constants(self);
        if let Some(note) = frozen.note("the number of processes fixes the value of") {
            notes.push(note);
            return frozen.apply(self.automaton().clone()).validate()?.flatten_actions(notes);
        }
        let mut errors: Vec<_> =
            self.queues.iter().map(|queue| no_queue(&queue.name, queue.span)).collect();
        let inlined = self.inline().unwrap_or_else(|more| {
            errors.extend(more);
            self.clone()
        });
        if !errors.is_empty() {
            errors.sort_by_key(|error| error.span);
            return Err(errors);
        }
        let mut pass = Pass::new(inlined.into_automaton());
        let ordinary = pass.model.transitions.ids();
        let mut reports = Vec::new();
        ordinary.for_each(|id| symbolic::flatten(&mut pass, id, &mut reports));
        let after_setup = pass.model.transitions.ids();
        if let Some(setup) = pass.setup_as_jump() {
            symbolic::flatten(&mut pass, setup, &mut reports);
        }
        symbolic::remove_arrays(&mut pass.model, &mut reports);
        latches::remove(&mut pass, after_setup);
        reports.sort_by_key(|report| report.span);
        reports.dedup();
        notes.append(&mut reports);
        pass.model.validate()
    }

    /// The same model in a net's order: its immediate jumps before its timed ones, then by
    /// priority, and none ranked. It must have been through [`Validated::flatten_actions`].
    pub fn rank_by_priority(
        &self,
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Validated, Vec<Diagnostic>> {
        order::rank_by_priority(self, notes)
    }

    /// Like [`Validated::rank_by_priority`], for a target whose order cannot follow a setting. The
    /// priorities that read constants become guards, as those that change during a run do.
    pub fn rank_by_numbers(
        &self,
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Validated, Vec<Diagnostic>> {
        order::rank_by_numbers(self, notes)
    }
}

impl Automaton {
    /// Renumbers the tiers above a net's to follow on from them, which keeps their order and leaves
    /// room for more. Returns the highest, or else that of a net's immediate jumps.
    pub fn pack_tiers(&mut self) -> i32 {
        let tiers = self.transitions.iter().flat_map(Transition::jump).map(|jump| jump.tier);
        let mut high: Vec<_> = tiers.filter(|&tier| tier > Jump::IMMEDIATE_TIER).collect();
        high.sort_unstable();
        high.dedup();
        for jump in self.transitions.iter_mut().flat_map(Transition::jump_mut) {
            if let Ok(at) = high.binary_search(&jump.tier) {
                jump.tier = Jump::IMMEDIATE_TIER + 1 + at as i32;
            }
        }
        Jump::IMMEDIATE_TIER + high.len() as i32
    }
}

fn no_queue(name: &str, span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("`{name}` is a queue, which the target has no form for"))
        .with_hint("count the items in a variable, or convert to .hyflow, .tdha or .json")
}

/// A model that is being added to.
struct Pass {
    model: Automaton,
    value_names: FreshNames,
    transition_names: FreshNames,
    /// A tier above all of the original's.
    top: i32,
}

impl Pass {
    fn new(mut model: Automaton) -> Self {
        Self {
            top: model.pack_tiers() + 1,
            value_names: FreshNames::of_values(&model),
            transition_names: FreshNames::of_transitions(&model),
            model,
        }
    }

    fn add_real(&mut self, name: &str, span: Span) -> VariableId {
        let variable = Variable::new(self.value_names.take(name), Expr::ZERO, span);
        self.model.variables.push(Variable { hidden: true, ..variable })
    }

    fn add_count(&mut self, name: &str, span: Span) -> VariableId {
        let id = self.add_real(name, span);
        let variable = &mut self.model.variables[id];
        (variable.whole, variable.lower) = (true, Some(Expr::ZERO));
        id
    }

    /// The only mode of a new component.
    fn add_component(&mut self, name: &str, span: Span) -> ModeId {
        let name = self
            .model
            .components
            .iter()
            .map(|component| &component.name)
            .collect::<FreshNames>()
            .take(name);
        self.model.add_component(&name, "main", span).1
    }

    fn add_jump(
        &mut self,
        name: &str,
        from: ModeId,
        guard: Expr,
        jump: Jump,
        span: Span,
    ) -> TransitionId {
        let transition = Transition::new(self.transition_names.take(name), from, jump, span);
        self.model.transitions.push(Transition { guard, ..transition })
    }

    /// Makes the setup a jump that fires first. No timer starts before it has.
    fn setup_as_jump(&mut self) -> Option<TransitionId> {
        let span = self.model.setup.first()?.span;
        let (mode, ready) = (self.add_component("setup", span), self.add_count("set_up", span));
        for transition in self.model.transitions.iter_mut() {
            if transition.jump().is_some_and(|jump| matches!(jump.trigger, Trigger::Delay { .. })) {
                require(transition, is_set(ready));
            }
        }
        let mut actions = std::mem::take(&mut self.model.setup);
        actions.push(Action::assign(ready, Expr::ONE, span));
        let jump = Jump { tier: self.top, actions, ..Jump::new(Trigger::Immediate, mode) };
        Some(self.add_jump("setup", mode, equals(ready, 0), jump, span))
    }
}

fn is_set(flag: VariableId) -> Expr {
    Expr::from(flag).compare(Comparison::GreaterOrEqual, Expr::ONE)
}

fn equals(count: VariableId, value: usize) -> Expr {
    Expr::from(count).compare(Comparison::Equal, (value as f64).into())
}

fn set(variable: VariableId, value: impl Into<Expr>) -> Assignment {
    Assignment { variable, value: value.into() }
}

fn require(transition: &mut Transition, condition: Expr) {
    let guard = std::mem::replace(&mut transition.guard, Expr::TRUE);
    transition.guard = Expr::nary(NaryOp::And, [guard, condition]);
}
