//! The registers of a run, and the interpreter of programs.

use std::collections::VecDeque;
use std::ops::Index;

use hyloom_ir::{Table, TableId};

use crate::graph::{FIRST_MOVING, Instruction, Op, Program, Read, Reg, TIME, Value, ZERO};
use crate::history::History;
use crate::plan::Plan;

/// The number of a fault, counted from 1, in [`Plan::faults`].
#[derive(Clone, Copy, Debug)]
pub struct Fault(pub usize);

#[derive(Clone)]
pub struct Machine<'a> {
    plan: &'a Plan,
    registers: Vec<f64>,
    pub queues: Vec<VecDeque<f64>>,
    pub histories: Vec<History>,
    /// The registers that [`Machine::set`] changed, each with the value that it had.
    pub changed: Vec<(Reg, f64)>,
    /// Rises with each write. A cached node is up to date while its stamp equals it.
    version: u64,
    stamps: Vec<u64>,
    pending: Vec<u32>,
}

impl Index<Reg> for Machine<'_> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, reg: Reg) -> &f64 {
        &self.registers[reg as usize]
    }
}

impl<'a> Machine<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self {
            plan,
            registers: plan.registers.clone(),
            queues: vec![VecDeque::new(); plan.queues.len()],
            histories: plan.delays.iter().map(|_| History::default()).collect(),
            changed: Vec::new(),
            version: 1,
            stamps: vec![0; plan.code.cached.len()],
            pending: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        let plan = self.plan;
        self.registers_mut()[..plan.registers.len()].copy_from_slice(&plan.registers);
        for (queue, planned) in self.queues.iter_mut().zip(&plan.queues) {
            queue.clear();
            queue.extend(&planned.initial);
        }
        for (history, delay) in self.histories.iter_mut().zip(&plan.delays) {
            history.reset(delay.initial);
        }
        self.changed.clear();
    }

    /// Adds the registers of a larger graph.
    pub fn extend(&mut self, registers: &[f64]) {
        self.registers.extend(registers.get(self.registers.len()..).unwrap_or_default());
    }

    pub fn registers(&self) -> &[f64] {
        &self.registers
    }

    #[inline]
    pub fn registers_mut(&mut self) -> &mut [f64] {
        self.version += 1;
        &mut self.registers
    }

    /// Writes a register, and notes the change for those who watch it.
    #[inline(always)]
    pub fn set(&mut self, reg: Reg, value: f64) {
        let old = std::mem::replace(&mut self.registers_mut()[reg as usize], value);
        if old.to_bits() != value.to_bits() {
            self.changed.push((reg, old));
        }
    }

    /// Keeps the first note of each register, so that a long loop takes no memory.
    #[inline]
    pub fn compact_changes(&mut self) {
        if self.changed.len() > 2 * self.registers.len() + 256 {
            self.changed.sort_by_key(|&(reg, _)| reg);
            self.changed.dedup_by_key(|&mut (reg, _)| reg);
        }
    }

    /// Writes a register unnoticed.
    #[inline]
    pub fn put(&mut self, reg: Reg, value: f64) {
        self.registers_mut()[reg as usize] = value;
    }

    pub fn moving(&self) -> &[f64] {
        &self.registers[FIRST_MOVING..][..self.plan.motion.slopes.len()]
    }

    #[inline]
    pub fn moving_mut(&mut self) -> &mut [f64] {
        let count = self.plan.motion.slopes.len();
        &mut self.registers_mut()[FIRST_MOVING..][..count]
    }

    /// Loads a time, and the moving variables with which `state` begins.
    #[inline]
    pub fn load(&mut self, time: f64, state: &[f64]) {
        self.put(TIME, time);
        self.moving_mut().iter_mut().zip(state).for_each(|(register, value)| *register = *value);
    }

    /// The same without a loop. The registers of integrals that `state` ends with are spare ones.
    #[inline(always)]
    pub fn load_few<const N: usize>(&mut self, time: f64, state: [f64; N]) {
        let registers = &mut self.registers_mut()[..FIRST_MOVING + N];
        registers[TIME as usize] = time;
        registers[FIRST_MOVING..].copy_from_slice(&state);
    }

    #[inline(always)]
    pub fn evaluate(&mut self, value: &Value) -> Result<f64, Fault> {
        self.run(&value.program);
        self.check(value.fault).map(|()| self[value.reg])
    }

    /// The same, and faster for a lone comparison.
    #[inline(always)]
    pub fn test(&mut self, guard: &Value) -> Result<f64, Fault> {
        match self.plan.code.instructions[guard.program.instructions()] {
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

    /// The value, which is not a number or has no meaning if there is a fault.
    #[inline(always)]
    pub fn number(&mut self, value: &Value) -> f64 {
        self.run(&value.program);
        self[value.reg]
    }

    #[inline(always)]
    pub fn check(&self, fault: Reg) -> Result<(), Fault> {
        if self[fault] == 0.0 { Ok(()) } else { Err(Fault(self[fault] as usize)) }
    }

    #[inline(always)]
    pub fn run(&mut self, program: &Program) {
        if !program.needs().is_empty() {
            self.refresh(program);
        }
        if !program.instructions().is_empty() {
            self.execute(&self.plan.code.instructions[program.instructions()]);
        }
    }

    /// Brings the cached nodes that a program needs up to date, without recursion.
    #[inline(never)]
    fn refresh(&mut self, program: &Program) {
        let code = &self.plan.code;
        self.pending.extend(&code.needs[program.needs()]);
        while let Some(&at) = self.pending.last() {
            let (program, waiting) = (code.cached[at as usize].program, self.pending.len());
            let is_stale = |&at: &u32| self.stamps[at as usize] != self.version;
            if is_stale(&at) {
                self.pending.extend(code.needs[program.needs()].iter().copied().filter(is_stale));
                if self.pending.len() > waiting {
                    continue;
                }
                self.execute(&code.instructions[program.instructions()]);
                self.stamps[at as usize] = self.version;
            }
            self.pending.pop();
        }
    }

    pub fn execute(&mut self, mut instructions: &[Instruction]) {
        let registers = &mut self.registers[..];
        while let Some(&Instruction { op, series, .. }) = instructions.first() {
            let (series, rest) = instructions.split_at(series as usize);
            // The common operations have loops of their own, with no branch on the operation.
            macro_rules! loops {
                ($($common:ident)*) => {
                    match op {
                        $(Op::$common => {
                            apply(series, registers, |_, [a, b, c]| Op::$common.apply(a, b, c))
                        })*
                        Op::Read(what) => apply(series, registers, |registers, [a, b, _]| {
                            read(what, a, b, registers, self.plan, &self.queues, &self.histories)
                        }),
                        _ => apply(series, registers, |_, [a, b, c]| op.apply(a, b, c)),
                    }
                };
            }
            loops!(Add Sub Mul Div MulAdd MulMul AddAdd OverSum IfAbove Scale Blend);
            instructions = rest;
        }
    }
}

#[inline(always)]
fn apply(series: &[Instruction], registers: &mut [f64], op: impl Fn(&[f64], [f64; 3]) -> f64) {
    for &Instruction { target, operands: [a, b, c], .. } in series {
        let operands = [registers[a as usize], registers[b as usize], registers[c as usize]];
        registers[target as usize] = op(registers, operands);
    }
}

#[inline(never)]
fn read(
    what: Read,
    a: f64,
    b: f64,
    registers: &[f64],
    plan: &Plan,
    queues: &[VecDeque<f64>],
    histories: &[History],
) -> f64 {
    let table = |id: u32| -> &Table { &plan.model.tables[TableId(id)] };
    // An index is within rounding of a whole number, or else its fault says so.
    let index = (a + 0.5) as usize;
    match what {
        _ if a.is_nan() => a,
        Read::Pick(list) => {
            plan.lists[list as usize].get(index).map_or(f64::NAN, |&reg| registers[reg as usize])
        }
        Read::Item(queue) => queues[queue as usize].get(index).copied().unwrap_or(f64::NAN),
        Read::Segment(id) => table(id).segment(a) as f64,
        Read::Line(id) => table(id).value_in(index.min(table(id).points.len()), b),
        Read::LineSlope(id) => table(id).slope(index.min(table(id).points.len())),
        Read::Era(at) => histories[at as usize].era(a) as f64,
        Read::Recall(at) => histories[at as usize].recall(index, b).0,
        Read::RecallSlope(at) => histories[at as usize].recall(index, b).1,
    }
}
