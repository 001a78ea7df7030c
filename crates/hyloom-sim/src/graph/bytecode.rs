//! Straight-line programs that evaluate parts of the graph.

use std::ops::Range;

use hyloom_ir::Span;
use rustc_hash::FxHashMap;

use super::{Degree, Graph, Op, Reg, ZERO, reads};

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub op: Op,
    pub target: Reg,
    pub operands: [Reg; 3],
    /// How many in a row have this operation, from this one on.
    pub series: u32,
}

/// Ranges of the [`Bytecode`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Program {
    instructions: (u32, u32),
    needs: (u32, u32),
}

impl Program {
    #[inline(always)]
    pub fn instructions(&self) -> Range<usize> {
        self.instructions.0 as usize..self.instructions.1 as usize
    }

    #[inline(always)]
    pub fn needs(&self) -> Range<usize> {
        self.needs.0 as usize..self.needs.1 as usize
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.instructions().is_empty() && self.needs().is_empty()
    }
}

/// A node and its fault, with the program that evaluates both.
#[derive(Clone, Copy, Debug, Default)]
pub struct Value {
    pub program: Program,
    pub reg: Reg,
    pub fault: Reg,
}

#[derive(Default)]
pub struct Bytecode {
    pub instructions: Vec<Instruction>,
    /// Positions in `cached` of what must be up to date before a program runs.
    pub needs: Vec<u32>,
    pub cached: Vec<Value>,
    /// The registers among which a [`super::Read::Pick`] picks.
    pub lists: Vec<Vec<Reg>>,
    /// The place and the message of each fault, whose numbers count from 1.
    pub faults: Vec<(Span, String)>,
}

#[derive(Default)]
pub struct Assembler {
    pub code: Bytecode,
    cached: FxHashMap<Reg, u32>,
    /// The shared leaves and cached nodes that the last program reads.
    pub inputs: Vec<Reg>,
}

impl Assembler {
    pub fn value(&mut self, graph: &Graph, reg: Reg) -> Value {
        let fault = graph.fault(reg);
        Value { program: self.program(graph, &[reg, fault]), reg, fault }
    }

    /// A program that leaves the cached nodes to their own programs.
    pub fn program(&mut self, graph: &Graph, roots: &[Reg]) -> Program {
        self.assemble(graph, roots, |reg| !graph.facts[reg as usize].cached)
    }

    /// A program that evaluates all that it needs itself.
    pub fn batch(&mut self, graph: &Graph, roots: &[Reg]) -> Program {
        self.assemble(graph, roots, |_| true)
    }

    /// A batch in two parts: the first holds until an event or a share changes, and the second moves.
    pub fn split_batch(&mut self, graph: &Graph, roots: &[Reg]) -> (Program, Program) {
        let varying = graph.needed(roots, |reg| graph.moves(reg));
        let operands = varying.iter().flat_map(|&reg| graph.operands(graph.node(reg)));
        let still: Vec<Reg> =
            operands.chain(roots.iter().copied()).filter(|&reg| !graph.moves(reg)).collect();
        let is_operation = |&reg: &Reg| graph.node(reg).op != Op::Leaf;
        let varying: Vec<Reg> = varying.into_iter().filter(is_operation).collect();
        (self.batch(graph, &still), self.emit(graph, roots, &varying, self.code.needs.len()))
    }

    /// Assembles the next cached node that a program needs, if any is left, and returns it.
    pub fn assemble_cached(&mut self, graph: &Graph, at: usize) -> Option<Reg> {
        let reg = self.code.cached.get(at)?.reg;
        let inside = |other: Reg| other == reg || !graph.facts[other as usize].cached;
        self.code.cached[at].program = self.assemble(graph, &[reg], inside);
        Some(reg)
    }

    fn assemble(&mut self, graph: &Graph, roots: &[Reg], inside: impl Fn(Reg) -> bool) -> Program {
        let inside = |reg: Reg| graph.node(reg).op != Op::Leaf && inside(reg);
        let body = if roots.iter().any(|&reg| inside(reg)) {
            graph.needed(roots, inside)
        } else {
            Vec::new()
        };
        let operands = body.iter().flat_map(|&reg| graph.operands(graph.node(reg)));
        let is_input = |&reg: &Reg| {
            !inside(reg) && graph.degree(reg) != Degree::Constant && !graph.reads(reg, reads::LOCAL)
        };
        self.inputs.clear();
        self.inputs.extend(operands.chain(roots.iter().copied()).filter(is_input));
        self.inputs.sort_unstable();
        self.inputs.dedup();
        let first_need = self.code.needs.len();
        for &reg in self.inputs.iter().filter(|&&reg| graph.node(reg).op != Op::Leaf) {
            let at = *self.cached.entry(reg).or_insert_with(|| {
                self.code.cached.push(Value { reg, ..Value::default() });
                self.code.cached.len() as u32 - 1
            });
            self.code.needs.push(at);
        }
        self.emit(graph, roots, &body, first_need)
    }

    /// Writes the instructions of `body`, folding cheap operations into their users.
    fn emit(&mut self, graph: &Graph, roots: &[Reg], body: &[Reg], first_need: usize) -> Program {
        let mut uses = vec![0u32; body.len()];
        let operands = body.iter().flat_map(|&reg| graph.operands(graph.node(reg)));
        for reg in operands.chain(roots.iter().copied()) {
            if let Ok(at) = body.binary_search(&reg) {
                uses[at] += 1;
            }
        }
        let mut written: Vec<Option<Instruction>> = Vec::with_capacity(body.len());
        for &target in body {
            let node = graph.node(target);
            let [a, b, c] = node.operands;
            // What several use is folded only where it is sure to cost less than its own instruction.
            let mut fold = |reg: Reg, inner: Op, op: Op, other: Reg| {
                let may_share = matches!(op, Op::OverSum | Op::IfAbove);
                let at = body.binary_search(&reg).ok().filter(|&at| may_share || uses[at] == 1)?;
                let [x, y, _] = written[at].filter(|made| made.op == inner)?.operands;
                uses[at] -= 1;
                written[at].take_if(|_| uses[at] == 0);
                Some((op, [x, y, other]))
            };
            let mut either = |inner, op| fold(a, inner, op, b).or_else(|| fold(b, inner, op, a));
            let fused = match node.op {
                Op::Add => either(Op::Mul, Op::MulAdd).or_else(|| either(Op::Add, Op::AddAdd)),
                Op::Mul => either(Op::Mul, Op::MulMul),
                Op::Div => fold(b, Op::Add, Op::OverSum, a),
                Op::Blend if c == ZERO => fold(a, Op::Above, Op::IfAbove, b),
                _ => None,
            };
            let (op, operands) = fused.unwrap_or((node.op, node.operands));
            written.push(Some(Instruction { op, target, operands, series: 1 }));
        }
        let first = self.code.instructions.len() as u32;
        self.code.instructions.extend(schedule(graph, body, written));
        Program {
            instructions: (first, self.code.instructions.len() as u32),
            needs: (first_need as u32, self.code.needs.len() as u32),
        }
    }
}

/// Puts the instructions in waves, of which each reads only earlier ones, and like operations side by
/// side. The processor then works on a whole series at once. A folded node has no instruction.
fn schedule(graph: &Graph, body: &[Reg], written: Vec<Option<Instruction>>) -> Vec<Instruction> {
    let mut waves: Vec<u32> = Vec::with_capacity(body.len());
    for (&reg, instruction) in body.iter().zip(&written) {
        let positions =
            graph.operands(graph.node(reg)).filter_map(|operand| body.binary_search(&operand).ok());
        let last = positions.map(|at| waves[at]).max().unwrap_or(0);
        waves.push(last + u32::from(instruction.is_some()));
    }
    let mut order: Vec<(u32, Instruction)> =
        waves.into_iter().zip(written).filter_map(|(wave, made)| Some((wave, made?))).collect();
    order.sort_by_key(|&(wave, instruction)| (wave, instruction.op));
    let mut instructions: Vec<Instruction> =
        order.into_iter().map(|(_, instruction)| instruction).collect();
    for series in instructions.chunk_by_mut(|a, b| a.op == b.op) {
        series.iter_mut().rev().zip(1..).for_each(|(instruction, left)| instruction.series = left);
    }
    instructions
}
