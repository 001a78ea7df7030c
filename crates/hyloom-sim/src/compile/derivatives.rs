//! The derivatives of the numerical state, as a table of products.

use super::emitter::Emitter;
use crate::code::{Derivatives, Monomial};
use crate::graph::{Graph, Node, ONE, Op, Reg, ZERO};

/// A node as a still coefficient and the factors that move.
struct Factored {
    coefficient: Reg,
    /// The shares of the conditions without which it is zero.
    gates: Vec<Reg>,
    factors: Vec<Reg>,
}

pub fn compile(
    graph: &mut Graph,
    emit: &mut Emitter,
    mut terms: Vec<(usize, f64, Reg)>,
    rows: usize,
) -> Derivatives {
    terms.sort_by_key(|&(row, ..)| row);
    let products: Vec<_> =
        terms.iter().map(|&(_, sign, node)| as_product(graph, sign, node)).collect();
    let regs = |&(coefficient, Monomial { a, b, offset, .. }): &(Reg, Monomial)| {
        [coefficient, a, b, offset]
    };
    let regs: Vec<Reg> = products.iter().flat_map(regs).collect();
    Derivatives::new(rows, terms, products, emit.assembler.split_batch(graph, &regs))
}

fn as_product(graph: &mut Graph, sign: f64, node: Reg) -> (Reg, Monomial) {
    let mut parts = factor(graph, node, true);
    // Behind a closed gate, only a variable is sure to be finite.
    if !parts.gates.is_empty()
        && parts.factors.iter().any(|&factor| graph.node(factor).op != Op::Leaf)
    {
        parts = factor(graph, node, false);
    }
    let is_clipped = unclip(graph, &mut parts);
    let gate = parts.gates.iter().fold(ONE, |all, &gate| graph.binary(Op::Scale, all, gate));
    let sign = graph.number(sign);
    let signed = graph.binary(Op::Mul, sign, parts.coefficient);
    (graph.blend(gate, signed, ZERO), Monomial::new(operands(graph, parts.factors), is_clipped))
}

/// Looks inside `max(0, …)`, as which a partition writes the rate of a pair's reaction.
fn unclip(graph: &mut Graph, parts: &mut Factored) -> bool {
    let &[only] = &parts.factors[..] else { return false };
    let Node { op: Op::Max, operands: [ZERO, inner, _] | [inner, ZERO, _] } = graph.node(only)
    else {
        return false;
    };
    let inner = factor(graph, inner, false);
    let is_positive = graph.sign(inner.coefficient) >= Some(0.0);
    if is_positive {
        parts.coefficient = graph.binary(Op::Mul, parts.coefficient, inner.coefficient);
        parts.factors = inner.factors;
    }
    is_positive
}

fn operands(graph: &mut Graph, mut factors: Vec<Reg>) -> [Reg; 3] {
    factors.sort_unstable();
    let last = factors.pop().unwrap_or(ONE);
    let a = factors.into_iter().fold(ONE, |product, factor| graph.binary(Op::Mul, product, factor));
    match graph.node(last) {
        Node { op: Op::Add, operands: [b, offset, _] } => [a, b, offset],
        Node { op: Op::Sub, operands: [b, taken, _] } if !graph.moves(taken) => {
            [a, b, graph.binary(Op::Sub, ZERO, taken)]
        }
        _ => [a, last, ZERO],
    }
}

fn factor(graph: &mut Graph, root: Reg, opens_gates: bool) -> Factored {
    let mut parts = Factored { coefficient: ONE, gates: Vec::new(), factors: Vec::new() };
    let mut stack = vec![root];
    while let Some(reg) = stack.pop() {
        let Node { op, operands: [a, b, c] } = graph.node(reg);
        match op {
            _ if !graph.moves(reg) => {
                parts.coefficient = graph.binary(Op::Mul, parts.coefficient, reg)
            }
            Op::Mul if parts.factors.len() + stack.len() < 6 => stack.extend([a, b]),
            Op::Div if !graph.moves(b) => {
                parts.coefficient = graph.binary(Op::Div, parts.coefficient, b);
                stack.push(a);
            }
            Op::Blend if opens_gates && c == ZERO && !graph.moves(a) => {
                parts.gates.push(a);
                stack.push(b);
            }
            _ => {
                let (number, rest) = split_constant(graph, reg, 2);
                parts.coefficient = graph.binary(Op::Mul, parts.coefficient, number);
                parts.factors.push(rest);
            }
        }
    }
    parts
}

/// Takes the constant k out of `k * x / (K + x)`, even from behind a gate that moves.
fn split_constant(graph: &mut Graph, reg: Reg, depth: u32) -> (Reg, Reg) {
    let Node { op, operands: [a, b, c] } = graph.node(reg);
    match op {
        Op::Mul if graph.sign(a).is_some_and(|sign| sign.abs() == 1.0) => (a, b),
        Op::Div if depth > 0 => {
            let (number, rest) = split_constant(graph, a, depth - 1);
            (number, graph.binary(Op::Div, rest, b))
        }
        Op::Blend if depth > 0 && c == ZERO => {
            let (number, rest) = split_constant(graph, b, depth - 1);
            (number, graph.blend(a, rest, ZERO))
        }
        _ => (ONE, reg),
    }
}
