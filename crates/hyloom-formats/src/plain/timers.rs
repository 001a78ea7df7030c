//! Schedules and timers as immediate jumps that watch the time or a clock. They keep their tiers.

use hyloom_ir::rounding::TOLERANCE;
use hyloom_ir::{
    Arc, Assignment, Automaton, Comparison, Expr, FreshNames, Jump, Transition, TransitionId,
    Trigger, Variable, VariableId,
};

use super::{Plain, Refusals, Timers, cannot};
use crate::expand::equation;

struct Pass<'a> {
    plain: &'a Plain,
    automaton: Automaton,
    names: FreshNames,
    counters: Vec<VariableId>,
}

pub fn lower(plain: Plain, target: &str, timers: Timers) -> Result<Plain, Refusals> {
    let model = &plain.model;
    let names = FreshNames::of_values(model);
    let mut pass =
        Pass { plain: &plain, automaton: model.automaton().clone(), names, counters: Vec::new() };
    let mut refusals = Vec::new();
    for (id, transition) in model.transitions.entries() {
        match transition.jump().map(|it| &it.trigger) {
            Some(Trigger::Schedule { at, every, until }) => {
                pass.schedule(id, at, every.as_ref(), until.as_ref())
            }
            Some(Trigger::Delay { after, resume, .. }) if *resume || timers == Timers::None => {
                match model.constant_value(after) {
                    Some(_) => pass.clock(id, after, *resume),
                    None => refusals.push(cannot(
                        transition,
                        "keeps a timer whose delay varies",
                        target,
                        "give it a constant delay",
                    )),
                }
            }
            _ => {}
        }
    }
    let Pass { automaton, counters, .. } = pass;
    if refusals.is_empty() {
        Ok(Plain { model: automaton.validate()?, counters, ..plain })
    } else {
        Err(refusals)
    }
}

impl Pass<'_> {
    fn add_variable(&mut self, owner: &Transition, part: &str) -> VariableId {
        let variable = Variable::new(
            self.names.take(&format!("{}_{part}", owner.name)),
            Expr::ZERO,
            owner.span,
        );
        self.automaton.variables.push(Variable { hidden: true, ..variable })
    }

    /// Makes the jump immediate once `due` holds.
    fn watch(&mut self, id: TransitionId, due: Expr) -> &mut Transition {
        let transition = &mut self.automaton.transitions[id];
        transition.guard = transition.guard.clone().and(due);
        transition.jump_mut().into_iter().for_each(|jump| jump.trigger = Trigger::Immediate);
        transition
    }

    /// A counter says how many of the times have passed. A time at which the jump is not enabled
    /// is counted by a jump that comes after all others.
    fn schedule(
        &mut self,
        id: TransitionId,
        at: &Expr,
        every: Option<&Expr>,
        until: Option<&Expr>,
    ) {
        let own = &self.plain.model.transitions[id];
        let counter = self.add_variable(own, "count");
        let variable = &mut self.automaton.variables[counter];
        (variable.whole, variable.lower) = (true, Some(Expr::ZERO));
        self.counters.push(counter);
        let next =
            at.clone() + every.map_or(Expr::ZERO, |every| Expr::from(counter) * every.clone());
        let remains = match (every, until) {
            (None, _) => Expr::from(counter).compare(Comparison::LessOrEqual, Expr::ZERO),
            (Some(every), Some(until)) => {
                // Other tools let rounding decide whether the last time is included.
                let is_whole = |it: &Expr| {
                    self.plain.model.constant_value(it).is_some_and(|it| it.fract() == 0.0)
                };
                let slack = if is_whole(at) && is_whole(every) { 1.0 } else { 1.0 + TOLERANCE };
                next.clone().compare(Comparison::LessOrEqual, until.clone() * slack.into())
            }
            _ => Expr::TRUE,
        };
        let due = remains.and(Expr::Time.compare(Comparison::GreaterOrEqual, next));
        self.watch(id, due.clone()).outputs.push(Arc::new(counter, 1.0));
        let enabled = self.plain.enabled(own);
        if !enabled.is_one() {
            let last = Jump { tier: i32::MIN, ..Jump::new(Trigger::Immediate, own.mode) };
            let missed = Transition::new(format!("{} missed", own.name), own.mode, last, own.span);
            self.automaton.transitions.push(Transition {
                guard: due.and(!enabled),
                outputs: vec![Arc::new(counter, 1.0)],
                ..missed
            });
        }
    }

    /// The clock runs while the jump is enabled. Unless it resumes, a jump that comes before all
    /// others clears it on disabling.
    fn clock(&mut self, id: TransitionId, delay: &Expr, resume: bool) {
        let own = &self.plain.model.transitions[id];
        let (clock, enabled) = (self.add_variable(own, "clock"), self.plain.enabled(own));
        let clear = Assignment { variable: clock, value: Expr::ZERO };
        let due = Expr::from(clock).compare(Comparison::GreaterOrEqual, delay.clone());
        self.watch(id, due)
            .jump_mut()
            .into_iter()
            .for_each(|jump| jump.assignments.push(clear.clone()));
        let flow = equation(&self.automaton, clock, Expr::ONE, own.mode, own.span);
        self.automaton.transitions.push(Transition { guard: enabled.clone(), ..flow });
        if !resume && !enabled.is_one() {
            let first = Jump {
                tier: i32::MAX,
                assignments: vec![clear],
                ..Jump::new(Trigger::Immediate, own.mode)
            };
            let guard = (!enabled).and(Expr::from(clock).compare(Comparison::Greater, Expr::ZERO));
            let lost = Transition::new(format!("{} lost", own.name), own.mode, first, own.span);
            self.automaton.transitions.push(Transition { guard, ..lost });
        }
    }
}
