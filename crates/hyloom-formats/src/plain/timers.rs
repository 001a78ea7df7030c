//! Rewrites schedules and timers as immediate jumps that are guarded by the time or by a clock, as
//! in a timed automaton. The jumps keep their tiers.

use hyloom_ir::rounding::TOLERANCE;
use hyloom_ir::{
    Arc, Assignment, Automaton, Comparison, Expr, FreshNames, Jump, Transition, TransitionId,
    Trigger, Variable, VariableId,
};

use super::{Plain, Refusals, Timers, cannot};
use crate::constants::literal;
use crate::expand::equation;

struct Pass<'a> {
    plain: &'a Plain,
    automaton: Automaton,
    names: FreshNames,
    counters: Vec<VariableId>,
    clocks: Vec<VariableId>,
}

pub fn lower(plain: Plain, target: &str, timers: Timers) -> Result<Plain, Refusals> {
    let model = &plain.model;
    let names = FreshNames::of_values(model);
    let mut pass = Pass {
        plain: &plain,
        automaton: model.automaton().clone(),
        names,
        counters: Vec::new(),
        clocks: Vec::new(),
    };
    let (mut refusals, mut next_round) = (Vec::new(), Vec::new());
    for (id, transition) in model.transitions.entries() {
        match transition.jump().map(|jump| &jump.trigger) {
            Some(Trigger::Schedule { at, every, until }) => {
                pass.schedule(id, at, every.as_ref(), until.as_ref())
            }
            Some(Trigger::Delay { after, .. }) if model.constant_value(after) == Some(0.0) => {
                match literal(model, after) {
                    Some(_) => next_round.push(id),
                    None => refusals.push(cannot(
                        transition,
                        "has a delay of zero that can be set",
                        target,
                        "write it as a number",
                    )),
                }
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
    pass.rounds(&next_round);
    let Pass { automaton, counters, clocks, .. } = pass;
    if refusals.is_empty() {
        let model = automaton.validate()?;
        Ok(Plain { ranges: super::range_table(&model), model, counters, clocks, ..plain })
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

    fn add_count(&mut self, owner: &Transition, part: &str) -> VariableId {
        let id = self.add_variable(owner, part);
        let variable = &mut self.automaton.variables[id];
        (variable.whole, variable.lower) = (true, Some(Expr::ZERO));
        id
    }

    /// Adds a jump named after `owner`.
    fn add_jump(
        &mut self,
        owner: &Transition,
        part: &str,
        tier: i32,
        guard: Expr,
        assignments: Vec<Assignment>,
    ) {
        let jump = Jump { tier, assignments, ..Jump::new(Trigger::Immediate, owner.mode) };
        let transition =
            Transition::new(format!("{} {part}", owner.name), owner.mode, jump, owner.span);
        self.automaton.transitions.push(Transition { guard, ..transition });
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
        let counter = self.add_count(own, "count");
        self.counters.push(counter);
        let next =
            at.clone() + every.map_or(Expr::ZERO, |every| Expr::from(counter) * every.clone());
        let remains = match (every, until) {
            (None, _) => Expr::from(counter).compare(Comparison::LessOrEqual, Expr::ZERO),
            (Some(every), Some(until)) => {
                // Other tools let rounding decide whether the last time is included.
                let is_whole = |expr: &Expr| {
                    literal(&self.plain.model, expr).is_some_and(|value| value.fract() == 0.0)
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
            let count = Assignment { variable: counter, value: Expr::from(counter) + Expr::ONE };
            self.add_jump(own, "missed", i32::MIN, due.and(!enabled), vec![count]);
        }
    }

    /// The clock runs while the jump is enabled.
    fn clock(&mut self, id: TransitionId, delay: &Expr, resume: bool) {
        let own = &self.plain.model.transitions[id];
        let clock = self.add_variable(own, "clock");
        self.clocks.push(clock);
        let flow = equation(&self.automaton, clock, Expr::ONE, own.mode, own.span);
        self.automaton.transitions.push(Transition { guard: self.plain.enabled(own), ..flow });
        self.wait_for(id, clock, delay.clone(), resume);
    }

    /// A timer of zero is due in the next round, after every jump that is ready now. So a jump of
    /// the lowest tier raises a flag for each such timer that is running, and the flag fires it.
    fn rounds(&mut self, timers: &[TransitionId]) {
        let transitions = &self.plain.model.transitions;
        let Some(&first) = timers.first() else { return };
        let (mut any, mut raise) = (Expr::FALSE, Vec::new());
        for &id in timers {
            let (flag, enabled) =
                (self.add_count(&transitions[id], "due"), self.plain.enabled(&transitions[id]));
            self.wait_for(id, flag, Expr::ONE, false);
            raise.push(Assignment {
                variable: flag,
                value: enabled.clone().if_else(Expr::ONE, Expr::ZERO),
            });
            any = any.or(enabled);
        }
        self.add_jump(&transitions[first], "round", i32::MIN + 1, any, raise);
    }

    /// Makes a jump fire when `progress` reaches `goal`, and reset it. Unless the timer resumes, a
    /// jump of the highest tier also resets it whenever the jump is disabled.
    fn wait_for(&mut self, id: TransitionId, progress: VariableId, goal: Expr, resume: bool) {
        let own = &self.plain.model.transitions[id];
        let (clear, enabled) =
            (Assignment { variable: progress, value: Expr::ZERO }, self.plain.enabled(own));
        let is = |relation, value| Expr::from(progress).compare(relation, value);
        if let Some(jump) = self.watch(id, is(Comparison::GreaterOrEqual, goal)).jump_mut() {
            jump.assignments.push(clear.clone());
        }
        if !resume && !enabled.is_one() {
            let is_lost = (!enabled).and(is(Comparison::Greater, Expr::ZERO));
            self.add_jump(own, "lost", i32::MAX, is_lost, vec![clear]);
        }
    }
}
