//! The firing rule alone, for searches of the state space.

use hyloom_ir::{ComponentId, Items, ModeId, TransitionId, VariableId};

use super::Run;
use super::script::Exit;
use crate::graph::Value;
use crate::{Failure, Plan};

/// The firing rule without time, for a model with no templates, queues or draws. It starts in the
/// initial state. A strict comparison never holds on its boundary, since nothing is moving.
pub struct Rule<'a> {
    run: Run<'a>,
    tests: Items<TransitionId, Test<'a>>,
    /// The variable that each register holds, if any.
    owners: Vec<Option<VariableId>>,
    modes: Items<ComponentId, ModeId>,
    stores: Vec<Store>,
}

/// A variable and its new value.
type Store = (VariableId, f64);

/// What is above zero while a transition is enabled.
#[derive(Clone, Copy)]
enum Test<'a> {
    Never,
    Value(&'a Value),
    Hazard(u32),
}

impl<'a> Rule<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let (jumps, mut run) = (&plan.jumps, Run::new(plan));
        run.reset(false);
        let mut tests = plan.model.transitions.map(|_| Test::Never);
        let prompt = (0..).zip(&jumps.rules).map(|(jump, rule)| (jump, Test::Value(&rule.enabled)));
        let still = (0..).zip(&jumps.hazards).map(|(at, hazard)| (hazard.jump, Test::Hazard(at)));
        let moving = jumps.moving_hazards.iter().map(|(jump, value)| (*jump, Test::Value(value)));
        for (jump, test) in prompt.chain(still).chain(moving) {
            tests[jumps.all[jump as usize].transition] = test;
        }
        let mut owners = vec![None; plan.registers.len()];
        plan.model
            .variables
            .ids()
            .for_each(|id| owners[plan.variables[id].reg as usize] = Some(id));
        Self {
            run,
            tests,
            owners,
            modes: plan.model.components.map(|it| it.initial),
            stores: Vec::new(),
        }
    }

    #[inline]
    pub fn set(&mut self, variable: VariableId, value: f64) {
        self.run.machine.set(self.run.plan.variables[variable].reg, value);
    }

    pub fn set_mode(&mut self, mode: ModeId) {
        let previous =
            std::mem::replace(&mut self.modes[self.run.plan.model.modes[mode].component], mode);
        self.run.change_mode(previous, mode);
    }

    /// Brings the sides of the surfaces, and the latches, up to date with what was set.
    #[inline]
    fn settle(&mut self) {
        let plan = self.run.plan;
        if plan.surfaces.is_empty() && plan.latches.is_empty() {
            return self.run.machine.changed.clear();
        }
        self.run.locate_surfaces();
        for latch in &plan.latches {
            let value = self.run.machine.number(&latch.value);
            self.run.machine.set(latch.reg, value);
            self.run.locate_surfaces();
        }
    }

    /// Whether a jump is enabled. A stochastic one also needs a rate, and any other a weight, above 0.
    #[inline]
    pub fn is_enabled(&mut self, jump: TransitionId) -> Result<bool, Failure> {
        self.settle();
        let value = match self.tests[jump] {
            Test::Never => 0.0,
            Test::Value(value) => self.run.evaluate(value)?,
            Test::Hazard(at) => self.run.rate_of(at)?,
        };
        if value.is_nan() {
            let transition = &self.run.plan.model.transitions[jump];
            return Err(self.run.fail(super::race::bad_rate(
                &transition.name,
                value,
                transition.span,
            )));
        }
        Ok(value > 0.0)
    }

    pub fn priority(&mut self, jump: TransitionId) -> f64 {
        let jumps = &self.run.plan.jumps;
        let rule = jumps.of_transition[jump].and_then(|at| jumps.rules.get(at as usize));
        rule.map_or(0.0, |rule| self.run.machine.number(&rule.priority))
    }

    /// The mode that an enabled jump would enter and the values that it would store. The state stays.
    pub fn effect(&mut self, id: TransitionId) -> Result<(ModeId, &[Store]), Failure> {
        self.settle();
        self.stores.clear();
        let plan = self.run.plan;
        let Some(at) = plan.jumps.of_transition[id] else {
            return Ok((plan.model.transitions[id].mode, &self.stores));
        };
        let jump = &plan.jumps.all[at as usize];
        let exit = self.run.execute(&jump.script, Some(at));
        let machine = &mut self.run.machine;
        let stored = machine
            .changed
            .iter()
            .filter_map(|&(reg, _)| Some((self.owners[reg as usize]?, machine[reg])));
        self.stores.extend(stored);
        while let Some((reg, old)) = machine.changed.pop() {
            machine.put(reg, old);
        }
        Ok((if let Exit::Goto(mode) = exit? { mode } else { jump.to }, &self.stores))
    }

    /// The value of the request's `index`th column.
    pub fn column(&mut self, index: usize) -> f64 {
        self.settle();
        self.run.machine.run(&self.run.plan.columns.program);
        self.run.machine[self.run.plan.columns.regs[index]]
    }
}
