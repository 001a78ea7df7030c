//! The firing rule alone, for searches of the state space.

use hyloom_ir::{ComponentId, Items, ModeId, TransitionId, VariableId};

use crate::continuous::surfaces;
use crate::discrete::{Discrete, Exit, change_mode, ssa};
use crate::graph::Value;
use crate::machine::{Machine, Memory};
use crate::outcome::bad_rate;
use crate::{Failure, Plan};

/// The firing rule without time, for a model with no templates, queues or draws. It starts in the
/// initial state. A strict comparison never holds on its boundary, since nothing is moving.
pub struct Rule<'a> {
    machine: Machine<'a>,
    discrete: Discrete,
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
    Propensity(u32),
}

impl<'a> Rule<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let (code, model) = (&*plan.code, plan.model());
        let (jumps, mut memory) = (&code.jumps, Memory::new(code));
        memory.reset(code, &plan.parameters, &plan.options);
        let mut tests = model.transitions.map(|_| Test::Never);
        let timed = (0..).zip(&jumps.rules).map(|(jump, rule)| (jump, Test::Value(&rule.enabled)));
        let steady = (0..).zip(&jumps.stochastic.propensities);
        let steady = steady.map(|(at, propensity)| (propensity.jump, Test::Propensity(at)));
        let moving =
            jumps.stochastic.moving.iter().map(|(jump, value)| (*jump, Test::Value(value)));
        for (jump, test) in timed.chain(steady).chain(moving) {
            tests[jumps.all[jump as usize].transition] = test;
        }
        let mut owners = vec![None; memory.registers().len()];
        for id in model.variables.ids() {
            owners[code.layout.variables[id].reg as usize] = Some(id);
        }
        Self {
            machine: Machine::new(plan, memory),
            discrete: Discrete::new(code),
            tests,
            owners,
            modes: model.components.map(|component| component.initial),
            stores: Vec::new(),
        }
    }

    #[inline]
    pub fn set(&mut self, variable: VariableId, value: f64) {
        let reg = self.machine.code.layout.variables[variable].reg;
        self.machine.set(reg, value);
    }

    pub fn set_mode(&mut self, mode: ModeId) {
        let component = self.machine.model().modes[mode].component;
        change_mode(&mut self.machine, std::mem::replace(&mut self.modes[component], mode), mode);
    }

    /// Brings the sides of the surfaces, and the latches, up to date with what was set.
    #[inline]
    fn settle(&mut self) {
        let (code, machine) = (self.machine.code, &mut self.machine);
        if code.surfaces.is_empty() && code.derived.latches.is_empty() {
            return machine.changed.clear();
        }
        surfaces::locate_changed(machine);
        for latch in &code.derived.latches {
            let value = machine.number(&latch.value);
            machine.set(latch.reg, value);
            surfaces::locate_changed(machine);
        }
    }

    /// Whether a jump is enabled. A stochastic one also needs a rate, and any other a weight, above 0.
    #[inline]
    pub fn is_enabled(&mut self, jump: TransitionId) -> Result<bool, Failure> {
        self.settle();
        let machine = &mut self.machine;
        let value = match self.tests[jump] {
            Test::Never => 0.0,
            Test::Value(value) => machine.evaluate(value)?,
            Test::Propensity(at) => ssa::evaluate(machine, at)?,
        };
        if value.is_nan() {
            return Err(machine.fail(bad_rate(&machine.model().transitions[jump], value)));
        }
        Ok(value > 0.0)
    }

    pub fn priority(&mut self, jump: TransitionId) -> f64 {
        let jumps = &self.machine.code.jumps;
        let rule = jumps.of_transition[jump].and_then(|at| jumps.rules.get(at as usize));
        rule.map_or(0.0, |rule| self.machine.number(&rule.priority))
    }

    /// The mode that an enabled jump would enter and the values that it would store. The state stays.
    pub fn effect(&mut self, id: TransitionId) -> Result<(ModeId, &[Store]), Failure> {
        self.settle();
        self.stores.clear();
        let (jumps, machine) = (&self.machine.code.jumps, &mut self.machine);
        let Some(at) = jumps.of_transition[id] else {
            return Ok((machine.model().transitions[id].mode, &self.stores));
        };
        let jump = &jumps.all[at as usize];
        let exit = self.discrete.execute(machine, &jump.script, Some(at));
        let changed = machine.changed.iter();
        self.stores.extend(
            changed.filter_map(|&(reg, _)| Some((self.owners[reg as usize]?, machine[reg]))),
        );
        while let Some((reg, old)) = machine.changed.pop() {
            machine.put(reg, old);
        }
        Ok((if let Exit::Goto(mode) = exit? { mode } else { jump.to }, &self.stores))
    }

    /// The value of the request's `index`th column.
    pub fn column(&mut self, index: usize) -> f64 {
        self.settle();
        let columns = &self.machine.code.outputs.columns;
        self.machine.run(&columns.program);
        self.machine[columns.regs[index]]
    }
}
