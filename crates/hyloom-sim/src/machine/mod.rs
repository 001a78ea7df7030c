//! The register machine on which every part of the engine runs the compiled code.

mod history;
mod instances;
mod interpreter;
mod members;
mod memory;
mod sleepers;
mod worklist;

use std::ops::{Deref, DerefMut, Index};

use hyloom_ir::{Diagnostic, Transition, Validated};
pub use members::{Firing, Member, Members};
pub use memory::{Memory, Site};
pub use worklist::Stage;

use crate::code::{Dependent, Surface};
use crate::graph::{FIRST_MOVING, Instruction, Op, Program, Reg, TIME, Value, ZERO};
use crate::outcome::{Outcome, rounded};
use crate::plan::Parameters;
use crate::{Code, Failure, FailureKind, Options, Plan};

/// A plan, and the memory that it runs in.
#[derive(Clone)]
pub struct Machine<'a> {
    pub code: &'a Code,
    pub parameters: &'a Parameters,
    pub options: &'a Options,
    pub memory: Memory,
}

impl Deref for Machine<'_> {
    type Target = Memory;

    #[inline(always)]
    fn deref(&self) -> &Memory {
        &self.memory
    }
}

impl DerefMut for Machine<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Memory {
        &mut self.memory
    }
}

impl Index<Reg> for Machine<'_> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, reg: Reg) -> &f64 {
        &self.memory.registers()[reg as usize]
    }
}

impl<'a> Machine<'a> {
    pub fn new(plan: &'a Plan, memory: Memory) -> Self {
        Self { code: &plan.code, parameters: &plan.parameters, options: &plan.options, memory }
    }

    pub fn model(&self) -> &'a Validated {
        self.parameters.valuation.model()
    }

    pub fn transition(&self, jump: u32) -> &'a Transition {
        &self.model().transitions[self.code.jumps.all[jump as usize].transition]
    }

    #[inline]
    pub fn surface(&self, site: Site) -> &'a Surface {
        &self.code.surfaces[site.surface as usize]
    }

    #[inline]
    pub fn moving(&self) -> &[f64] {
        &self.registers()[FIRST_MOVING..][..self.code.layout.moving.len()]
    }

    #[inline]
    pub fn moving_mut(&mut self) -> &mut [f64] {
        let count = self.code.layout.moving.len();
        &mut self.registers_mut()[FIRST_MOVING..][..count]
    }

    /// Loads a time, and the moving variables with which `state` begins.
    #[inline]
    pub fn load(&mut self, time: f64, state: &[f64]) {
        self.put(TIME, time);
        self.moving_mut().iter_mut().zip(state).for_each(|(register, value)| *register = *value);
    }

    /// The same without a loop. The integrals that `state` ends with go to spare registers.
    #[inline(always)]
    pub fn load_few<const N: usize>(&mut self, time: f64, state: [f64; N]) {
        let registers = &mut self.registers_mut()[..FIRST_MOVING + N];
        registers[TIME as usize] = time;
        registers[FIRST_MOVING..].copy_from_slice(&state);
    }

    /// Takes out the rounding, and the numerical error, by which a variable has passed a bound.
    #[inline]
    pub fn clamp_to_domains(&mut self) {
        let Parameters { lows, highs, .. } = self.parameters;
        for ((value, &low), &high) in self.moving_mut().iter_mut().zip(lows).zip(highs) {
            let raised = if *value < low { low } else { *value };
            *value = if raised > high { high } else { raised };
        }
    }

    #[inline(always)]
    pub fn run(&mut self, program: &Program) {
        if !program.needs().is_empty() {
            interpreter::refresh(self, program);
        }
        if !program.instructions().is_empty() {
            self.execute(&self.code.bytecode.instructions[program.instructions()]);
        }
    }

    #[inline(always)]
    pub fn execute(&mut self, instructions: &[Instruction]) {
        interpreter::execute(self, instructions);
    }

    /// The value, which has no meaning if there is a fault.
    #[inline(always)]
    pub fn number(&mut self, value: &Value) -> f64 {
        self.run(&value.program);
        self[value.reg]
    }

    #[inline(always)]
    pub fn evaluate(&mut self, value: &Value) -> Outcome<f64> {
        self.run(&value.program);
        self.check(value.fault).map(|()| self[value.reg])
    }

    /// The same, and faster for a lone comparison.
    #[inline(always)]
    pub fn test(&mut self, guard: &Value) -> Outcome<f64> {
        match self.code.bytecode.instructions[guard.program.instructions()] {
            [Instruction { op: Op::Compare(comparison), target, operands: [a, b, _], .. }]
                if target == guard.reg
                    && guard.fault == ZERO
                    && guard.program.needs().is_empty() =>
            {
                Ok(f64::from(comparison.holds(self[a], self[b])))
            }
            _ => self.evaluate(guard),
        }
    }

    /// Fails if an evaluated fault node holds the number of a fault.
    #[inline(always)]
    pub fn check(&self, fault: Reg) -> Outcome {
        if self[fault] == 0.0 { Ok(()) } else { Err(self.fault(self.time, fault)) }
    }

    #[cold]
    pub fn fault(&self, time: f64, fault: Reg) -> Failure {
        let (span, message) = &self.code.bytecode.faults[self[fault] as usize - 1];
        self.fail_at(time, Diagnostic::error(*span, message))
    }

    #[cold]
    pub fn fail(&self, diagnostic: Diagnostic) -> Failure {
        self.fail_at(self.time, diagnostic)
    }

    /// Puts the time, and the process that is running, before the message.
    #[cold]
    pub fn fail_at(&self, time: f64, mut diagnostic: Diagnostic) -> Failure {
        let process = self.instances.running_template().map(|id| &self.model().components[id].name);
        let place = process.map_or(String::new(), |name| format!(" in `{name}`"));
        diagnostic.message = format!("at time {}{place}: {}", rounded(time), diagnostic.message);
        Failure { kind: FailureKind::Model, time, diagnostic: Box::new(diagnostic) }
    }

    /// Puts the dependents of the registers that have changed on the worklist.
    #[inline(always)]
    pub fn propagate(&mut self) {
        let Memory { worklist, changed, .. } = &mut self.memory;
        worklist.propagate(&self.code.dependencies, changed);
    }

    #[inline(always)]
    pub fn mark(&mut self, dependent: u32) {
        self.memory.worklist.mark(&self.code.dependencies, dependent);
    }

    #[inline]
    pub fn mark_guard(&mut self, jump: u32) {
        self.mark(self.code.dependencies.of_guard[jump as usize]);
    }

    pub fn mark_local_surfaces(&mut self, jump: u32) {
        self.mark(self.code.dependencies.of_local_surfaces[jump as usize]);
    }

    #[inline(always)]
    pub fn take(&mut self, stage: Stage) -> Option<Dependent> {
        self.memory.worklist.take(&self.code.dependencies, stage)
    }

    /// Does something with an instance's locals in their registers.
    #[inline(always)]
    pub fn with_instance<T>(&mut self, slot: Option<u32>, work: impl FnOnce(&mut Self) -> T) -> T {
        let Some(slot) = slot else { return work(self) };
        self.memory.load_instance(self.code, slot);
        let outer = self.instances.running.replace(slot);
        let result = work(self);
        self.instances.running = outer;
        if let Some(outer) = outer {
            self.memory.load_instance(self.code, outer);
        }
        result
    }

    /// Forgets that the state was on a surface.
    pub fn leave_surface(&mut self, site: Site) {
        let contact = self.surface(site).contact;
        self.put(contact.slack, 0.0);
        if self[contact.touching] != 0.0 {
            self.put(contact.touching, 0.0);
            self.contacts.sites.retain(|&other| other != site);
            self.contacts.have_headings = false;
        }
    }
}
