//! Runs straight-line programs.

use std::collections::VecDeque;

use hyloom_ir::{Items, Table, TableId};

use super::Machine;
use super::history::History;
use crate::graph::{Instruction, Op, Program, Read, Reg};

/// Brings the cached nodes that a program needs up to date, without recursion.
#[inline(never)]
pub fn refresh(machine: &mut Machine, program: &Program) {
    let bytecode = &machine.code.bytecode;
    machine.registers.pending.extend(&bytecode.needs[program.needs()]);
    while let Some(&at) = machine.registers.pending.last() {
        let (program, registers) = (bytecode.cached[at as usize].program, &mut machine.registers);
        let is_stale = |&at: &u32| registers.stamps[at as usize] != registers.version;
        if is_stale(&at) {
            let waiting = registers.pending.len();
            let needs = bytecode.needs[program.needs()].iter().copied();
            registers.pending.extend(needs.filter(is_stale));
            if registers.pending.len() > waiting {
                continue;
            }
            execute(machine, &bytecode.instructions[program.instructions()]);
            machine.registers.stamps[at as usize] = machine.registers.version;
        }
        machine.registers.pending.pop();
    }
}

pub fn execute(machine: &mut Machine, mut instructions: &[Instruction]) {
    let (code, parameters, memory) = (machine.code, machine.parameters, &mut machine.memory);
    let registers = &mut memory.registers.values[..];
    while let Some(&Instruction { op, series, .. }) = instructions.first() {
        let (series, rest) = instructions.split_at(series as usize);
        // The common operations have loops of their own, with no branch on the operation.
        macro_rules! loops {
            ($($common:ident)*) => {
                match op {
                    $(Op::$common => {
                        apply(series, registers, |_, [a, b, c]| Op::$common.apply(a, b, c))
                    })*
                    Op::Read(what) => {
                        let sources = Sources {
                            lists: &code.bytecode.lists,
                            tables: &parameters.valuation.model().tables,
                            queues: &memory.queues,
                            histories: &memory.histories,
                        };
                        apply(series, registers, |registers, [a, b, _]| {
                            sources.read(what, a, b, registers)
                        })
                    }
                    _ => apply(series, registers, |_, [a, b, c]| op.apply(a, b, c)),
                }
            };
        }
        loops!(Add Sub Mul Div MulAdd MulMul AddAdd OverSum IfAbove Scale Blend);
        instructions = rest;
    }
}

#[inline(always)]
fn apply(series: &[Instruction], registers: &mut [f64], op: impl Fn(&[f64], [f64; 3]) -> f64) {
    for &Instruction { target, operands: [a, b, c], .. } in series {
        let operands = [registers[a as usize], registers[b as usize], registers[c as usize]];
        registers[target as usize] = op(registers, operands);
    }
}

/// What a program can read beyond the registers.
struct Sources<'a> {
    lists: &'a [Vec<Reg>],
    tables: &'a Items<TableId, Table>,
    queues: &'a [VecDeque<f64>],
    histories: &'a [History],
}

impl Sources<'_> {
    #[inline(never)]
    fn read(&self, what: Read, a: f64, b: f64, registers: &[f64]) -> f64 {
        let table = |id: u32| &self.tables[TableId(id)];
        // An index is within rounding of a whole number, or else its fault says so.
        let index = (a + 0.5) as usize;
        match what {
            _ if a.is_nan() => a,
            Read::Pick(list) => {
                let picked = self.lists[list as usize].get(index);
                picked.map_or(f64::NAN, |&reg| registers[reg as usize])
            }
            Read::Item(at) => self.queues[at as usize].get(index).copied().unwrap_or(f64::NAN),
            Read::Segment(id) => table(id).segment(a) as f64,
            Read::Line(id) => table(id).value_in(index.min(table(id).points.len()), b),
            Read::LineSlope(id) => table(id).slope(index.min(table(id).points.len())),
            Read::Era(at) => self.histories[at as usize].era(a) as f64,
            Read::Recall(at) => self.histories[at as usize].recall(index, b).0,
            Read::Piece(at) => self.histories[at as usize].pieces_by(a) as f64,
            Read::RecallSlope(at) => self.histories[at as usize].recall(index, b).1,
        }
    }
}
