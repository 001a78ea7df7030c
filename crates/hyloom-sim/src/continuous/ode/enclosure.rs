//! Proves by interval arithmetic (Moore 1966) that a step has passed over nothing.
//!
//! The proof is for a box of times and states. The box is kept and grown, so that most steps need
//! only show that they stayed inside it.

use hyloom_ir::{Interval, NaryOp};
use serde::{Deserialize, Serialize};

use crate::graph::{Instruction, Op};
use crate::machine::Machine;
use crate::scratch::Scratch;

/// The least and the greatest share of its size by which a range is widened for a new box.
const MARGINS: [f64; 2] = [1e-9, 0.5];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Enclosure {
    /// For each input, a range. Every operation is smooth over all of that box, unless it is empty.
    smooth: Vec<Interval>,
    margin: f64,
    #[serde(skip)]
    registers: Scratch<Vec<Interval>>,
}

impl Enclosure {
    pub fn reset(&mut self) {
        self.smooth.clear();
        self.margin = MARGINS[1];
    }

    /// Whether every operation is sure to be smooth while its inputs have these ranges.
    #[inline]
    pub fn is_smooth(&mut self, machine: &Machine, ranges: &[Interval]) -> bool {
        let is_inside = |(inner, outer): (&Interval, &Interval)| {
            outer.low <= inner.low && inner.high <= outer.high
        };
        !self.smooth.is_empty() && ranges.iter().zip(&self.smooth).all(is_inside)
            || self.find_box(machine, ranges)
    }

    /// Tries the old box with the ranges added, then a new box around them, then the ranges alone.
    #[inline(never)]
    fn find_box(&mut self, machine: &Machine, ranges: &[Interval]) -> bool {
        let margin = self.margin;
        let widened = ranges.iter().map(|&Interval { low, high }| {
            Interval::new(low - margin * low.abs(), high + margin * high.abs())
        });
        self.smooth.iter_mut().zip(widened.clone()).for_each(|(old, new)| *old = old.hull(new));
        if !self.smooth.is_empty() && self.is_box_smooth(machine) {
            self.margin = (2.0 * margin).min(MARGINS[1]);
            return true;
        }
        self.smooth.clear();
        self.smooth.extend(widened);
        if self.is_box_smooth(machine) {
            return true;
        }
        self.margin = (margin / 4.0).max(MARGINS[0]);
        self.smooth.copy_from_slice(ranges);
        if !self.is_box_smooth(machine) {
            self.smooth.clear();
        }
        !self.smooth.is_empty()
    }

    fn is_box_smooth(&mut self, machine: &Machine) -> bool {
        let (nonlinear, registers) = (&machine.code.flows.ode.nonlinear, &mut *self.registers);
        registers.resize(machine.code.bindings.registers.len(), Interval::ALL);
        for &reg in &nonlinear.constants {
            registers[reg as usize] = Interval::point(machine[reg]);
        }
        for (&reg, &range) in nonlinear.inputs.iter().zip(&self.smooth) {
            registers[reg as usize] = range;
        }
        for &Instruction { op, target, operands, .. } in &nonlinear.instructions {
            registers[target as usize] = enclose(op, operands.map(|reg| registers[reg as usize]));
        }
        let mut operations = nonlinear.operations.iter();
        operations.all(|op| op.kind.is_smooth_over(registers[op.argument as usize]))
    }
}

/// An interval that holds an operation's values on operands from these intervals.
fn enclose(op: Op, [a, b, c]: [Interval; 3]) -> Interval {
    match op {
        Op::Add => a + b,
        Op::Sub | Op::Net => a - b,
        Op::Mul | Op::Scale => a * b,
        Op::Div => a / b,
        Op::Min | Op::And => a.nary(NaryOp::Min, b),
        Op::Max | Op::Or => a.nary(NaryOp::Max, b),
        Op::Not => Interval::point(1.0) - a,
        Op::Blend | Op::Follow => match a.as_point() {
            Some(1.0) => b,
            Some(0.0) => c,
            _ => b.hull(c),
        },
        Op::Above if a.low > b.high => Interval::point(1.0),
        Op::Above if a.high <= b.low => Interval::point(0.0),
        Op::Above | Op::Within => Interval::TRUTH,
        Op::Forgive => Interval::new(a.low, a.high.max(0.0)),
        Op::Require(_) => b,
        Op::Unary(op) => a.unary(op),
        Op::Binary(op) => a.binary(op, b),
        Op::Compare(op) => a.compare(op, b),
        _ => Interval::ALL,
    }
}
