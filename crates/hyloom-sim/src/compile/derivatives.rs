//! The derivatives of the numerical state, as a table of products.

use super::Compiler;
use crate::derivatives::{Derivatives, Monomial};
use crate::graph::{Node, ONE, Op, Reg, ZERO};

/// A node as a still coefficient and the factors that move.
struct Factored {
    coefficient: Reg,
    /// The shares of the conditions without which it is zero.
    gates: Vec<Reg>,
    factors: Vec<Reg>,
}

impl Compiler<'_> {
    pub fn derivatives(&mut self, mut terms: Vec<(usize, f64, Reg)>, rows: usize) -> Derivatives {
        terms.sort_by_key(|&(row, ..)| row);
        let products: Vec<_> =
            terms.iter().map(|&(_, sign, node)| self.as_product(sign, node)).collect();
        let regs = |&(coefficient, it): &(Reg, Monomial)| [coefficient, it.a, it.b, it.offset];
        let regs: Vec<Reg> = products.iter().flat_map(regs).collect();
        Derivatives::new(rows, terms, products, self.assembler.split_batch(&self.graph, &regs))
    }

    fn as_product(&mut self, sign: f64, node: Reg) -> (Reg, Monomial) {
        let mut parts = self.factor(node, true);
        // Behind a closed gate, only a variable is sure to be finite.
        if !parts.gates.is_empty()
            && parts.factors.iter().any(|&it| self.graph.node(it).op != Op::Leaf)
        {
            parts = self.factor(node, false);
        }
        let is_clipped = self.unclip(&mut parts);
        let gate = parts.gates.iter().fold(ONE, |all, &it| self.graph.binary(Op::Scale, all, it));
        let sign = self.graph.number(sign);
        let signed = self.graph.binary(Op::Mul, sign, parts.coefficient);
        (
            self.graph.blend(gate, signed, ZERO),
            Monomial::new(self.operands(parts.factors), is_clipped),
        )
    }

    /// Looks inside `max(0, …)`, as which a partition writes the rate of a pair's reaction.
    fn unclip(&mut self, parts: &mut Factored) -> bool {
        let &[only] = &parts.factors[..] else { return false };
        let Node { op: Op::Max, operands: [ZERO, inner, _] | [inner, ZERO, _] } =
            self.graph.node(only)
        else {
            return false;
        };
        let inner = self.factor(inner, false);
        let is_positive = self.graph.as_number(inner.coefficient).is_some_and(|it| it >= 0.0);
        if is_positive {
            parts.coefficient = self.graph.binary(Op::Mul, parts.coefficient, inner.coefficient);
            parts.factors = inner.factors;
        }
        is_positive
    }

    fn operands(&mut self, mut factors: Vec<Reg>) -> [Reg; 3] {
        factors.sort_unstable();
        let last = factors.pop().unwrap_or(ONE);
        let a =
            factors.into_iter().fold(ONE, |product, it| self.graph.binary(Op::Mul, product, it));
        match self.graph.node(last) {
            Node { op: Op::Add, operands: [b, offset, _] } => [a, b, offset],
            Node { op: Op::Sub, operands: [b, taken, _] } if !self.graph.moves(taken) => {
                [a, b, self.graph.binary(Op::Sub, ZERO, taken)]
            }
            _ => [a, last, ZERO],
        }
    }

    fn factor(&mut self, root: Reg, opens_gates: bool) -> Factored {
        let mut parts = Factored { coefficient: ONE, gates: Vec::new(), factors: Vec::new() };
        let mut stack = vec![root];
        while let Some(reg) = stack.pop() {
            let Node { op, operands: [a, b, c] } = self.graph.node(reg);
            match op {
                _ if !self.graph.moves(reg) => {
                    parts.coefficient = self.graph.binary(Op::Mul, parts.coefficient, reg)
                }
                Op::Mul if parts.factors.len() + stack.len() < 6 => stack.extend([a, b]),
                Op::Div if !self.graph.moves(b) => {
                    parts.coefficient = self.graph.binary(Op::Div, parts.coefficient, b);
                    stack.push(a);
                }
                Op::Blend if opens_gates && c == ZERO && !self.graph.moves(a) => {
                    parts.gates.push(a);
                    stack.push(b);
                }
                _ => {
                    let (number, rest) = self.split_number(reg, 2);
                    parts.coefficient = self.graph.binary(Op::Mul, parts.coefficient, number);
                    parts.factors.push(rest);
                }
            }
        }
        parts
    }

    /// Takes the number out of `k * x / (K + x)`, even from behind a gate that moves.
    fn split_number(&mut self, reg: Reg, depth: u32) -> (Reg, Reg) {
        let Node { op, operands: [a, b, c] } = self.graph.node(reg);
        match op {
            Op::Mul if self.graph.as_number(a).is_some_and(f64::is_normal) => (a, b),
            Op::Div if depth > 0 => {
                let (number, rest) = self.split_number(a, depth - 1);
                (number, self.graph.binary(Op::Div, rest, b))
            }
            Op::Blend if depth > 0 && c == ZERO => {
                let (number, rest) = self.split_number(b, depth - 1);
                (number, self.graph.blend(a, rest, ZERO))
            }
            _ => (ONE, reg),
        }
    }
}
