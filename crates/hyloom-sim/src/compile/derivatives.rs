//! The derivatives of the numerical state, as a table of products.

use super::Compiler;
use crate::graph::{Node, ONE, Op, Reg, ZERO};
use crate::plan::Derivatives;

/// A node as a still coefficient and the factors that vary.
struct Factored {
    coefficient: Reg,
    /// Still conditions without which it is zero.
    gates: Vec<Reg>,
    factors: Vec<Reg>,
}

impl Compiler<'_> {
    pub fn derivatives(&mut self, mut terms: Vec<(usize, f64, Reg)>, rows: usize) -> Derivatives {
        terms.sort_by_key(|&(row, ..)| row);
        let products: Vec<[Reg; 3]> =
            terms.iter().map(|&(_, sign, node)| self.as_product(sign, node)).collect();
        let ends =
            (0..rows).map(|row| terms.partition_point(|term| term.0 <= row) as u32).collect();
        let (still, varying) = self.assembler.split_batch(&self.graph, products.as_flattened());
        Derivatives { terms, products, ends, still, varying }
    }

    fn as_product(&mut self, sign: f64, node: Reg) -> [Reg; 3] {
        let mut parts = self.factor(node, true);
        // Behind a closed gate, only a variable is sure to be finite.
        if !parts.gates.is_empty()
            && parts.factors.iter().any(|&it| self.graph.node(it).op != Op::Leaf)
        {
            parts = self.factor(node, false);
        }
        let (sign, gate) = (self.graph.number(sign), self.graph.all(parts.gates));
        let signed = self.graph.binary(Op::Mul, sign, parts.coefficient);
        let last = parts.factors.pop().unwrap_or(ONE);
        let rest = parts
            .factors
            .into_iter()
            .fold(ONE, |product, it| self.graph.binary(Op::Mul, product, it));
        [self.graph.blend(gate, signed, ZERO), rest, last]
    }

    fn factor(&mut self, root: Reg, opens_gates: bool) -> Factored {
        let mut parts = Factored { coefficient: ONE, gates: Vec::new(), factors: Vec::new() };
        let mut stack = vec![root];
        while let Some(reg) = stack.pop() {
            let Node { op, operands: [a, b, c] } = self.graph.node(reg);
            match op {
                _ if !self.graph.varies(reg) => {
                    parts.coefficient = self.graph.binary(Op::Mul, parts.coefficient, reg)
                }
                Op::Mul if parts.factors.len() + stack.len() < 6 => stack.extend([a, b]),
                Op::Div if !self.graph.varies(b) => {
                    parts.coefficient = self.graph.binary(Op::Div, parts.coefficient, b);
                    stack.push(a);
                }
                Op::Blend if opens_gates && c == ZERO && !self.graph.varies(a) => {
                    parts.gates.push(a);
                    stack.push(b);
                }
                _ => parts.factors.push(reg),
            }
        }
        parts
    }
}
