//! Finds the operations that could hide a pulse within a numerical step.

use hyloom_ir::{BinaryOp, UnaryOp};
use rustc_hash::{FxHashMap, FxHashSet};

use super::emitter::Emitter;
use crate::code::{Derivatives, Nonlinear, Operation, Smoothness};
use crate::graph::{Graph, Instruction, Node, ONE, Op, Read, Reg, ZERO};

pub fn compile(
    graph: &mut Graph,
    emit: &mut Emitter,
    derivatives: &Derivatives,
    mut curves: Vec<Reg>,
) -> Nonlinear {
    let mut roots: Vec<Reg> = derivatives.factors().map(|(.., factor)| factor).collect();
    roots.extend(&curves);
    let nodes = graph.needed(&roots, |reg| graph.moves(reg));
    let (mut found, mut readers) = (Vec::new(), FxHashSet::default());
    for reg in nodes.iter().copied() {
        let own = arguments(graph, graph.node(reg));
        if !own.is_empty() || graph.operands(graph.node(reg)).any(|read| readers.contains(&read)) {
            readers.insert(reg);
        }
        found.extend(own.into_iter().map(|(kind, argument)| (reg, kind, argument)));
    }
    curves.retain(|curve| readers.contains(curve));
    let factors = || derivatives.factors().filter(|(.., factor)| readers.contains(factor));
    let mut rows: Vec<usize> = factors().map(|(row, ..)| row).collect();
    rows.dedup();
    let uses = factors().map(|(_, coefficient, factor)| (factor, coefficient));
    let gates = gates(graph, &readers, uses.chain(curves.iter().map(|&curve| (curve, ONE))));
    let operation = |(reg, kind, argument)| Operation {
        kind,
        argument,
        live_argument: graph.binary(Op::Scale, gates[&reg], argument),
    };
    let operations: Vec<Operation> = found.into_iter().map(operation).collect();
    let sampled = operations.iter().map(|operation| operation.live_argument);
    let program = emit.batch(graph, &sampled.chain(curves.iter().copied()).collect::<Vec<_>>());
    with_interval_program(
        graph,
        Nonlinear { operations, rows, curves, program, ..Nonlinear::default() },
    )
}

fn with_interval_program(graph: &Graph, mut nonlinear: Nonlinear) -> Nonlinear {
    let arguments: Vec<Reg> = nonlinear.operations.iter().map(|op| op.argument).collect();
    for target in graph.needed(&arguments, |_| true) {
        match graph.node(target) {
            _ if graph.is_constant(target) => nonlinear.constants.push(target),
            Node { op: Op::Leaf, .. } => nonlinear.inputs.push(target),
            Node { op, operands } => {
                nonlinear.instructions.push(Instruction { op, target, operands, series: 1 });
            }
        }
    }
    nonlinear
}

/// What decides whether a node that moves is smooth. None does for a polynomial.
fn arguments(graph: &mut Graph, Node { op, operands: [a, b, _] }: Node) -> Vec<(Smoothness, Reg)> {
    use Smoothness::*;
    let mut all = match op {
        Op::Div => vec![(Singular, b)],
        Op::Min | Op::Max | Op::Above | Op::Compare(_) => {
            let [a, b] = [a, b].map(|operand| graph.without_rounding(operand));
            vec![(Kinked, graph.binary(Op::Net, a, b))]
        }
        Op::Unary(function) => unary_arguments(graph, function, a),
        Op::Binary(BinaryOp::Power) => {
            let size = graph.unary(Op::Unary(UnaryOp::Abs), a);
            let logarithm = graph.unary(Op::Unary(UnaryOp::Ln), size);
            vec![(Singular, a), (Exponential, graph.binary(Op::Scale, b, logarithm))]
        }
        Op::Binary(BinaryOp::Atan2) => vec![(Singular, with_square(graph, Op::Add, [b, a]))],
        Op::Read(Read::Recall(at)) => vec![(Wavy, graph.unary(Op::Read(Read::Piece(at)), b))],
        _ => Vec::new(),
    };
    all.retain(|&(_, argument)| graph.moves(argument));
    all
}

fn unary_arguments(graph: &mut Graph, function: UnaryOp, x: Reg) -> Vec<(Smoothness, Reg)> {
    use Smoothness::*;
    use UnaryOp::*;
    match function {
        Exp | Sinh | Cosh | Tanh => vec![(Exponential, x)],
        Sqrt | Ln | Log10 | Log2 => vec![(Singular, x)],
        Abs | Sign => vec![(Kinked, x)],
        Sin | Cos | Floor | Ceil | Round | Factorial => vec![(Wavy, x)],
        Tan => vec![(Wavy, x), (Singular, graph.unary(Op::Unary(Cos), x))],
        Atan | Asinh => vec![(Singular, with_square(graph, Op::Add, [ONE, x]))],
        Asin | Acos | Atanh | Acosh => vec![(Singular, with_square(graph, Op::Sub, [ONE, x]))],
        Not | Negate => Vec::new(),
    }
}

/// The sum or the difference of two squares.
fn with_square(graph: &mut Graph, op: Op, bases: [Reg; 2]) -> Reg {
    let [a, b] = bases.map(|base| graph.binary(Op::Mul, base, base));
    graph.binary(op, a, b)
}

/// For each of the `nodes`, whether its value counts: not in a branch that is not taken, nor beside a
/// factor of zero. `uses` has the outermost ones, each with its factor.
fn gates(
    graph: &mut Graph,
    nodes: &FxHashSet<Reg>,
    uses: impl Iterator<Item = (Reg, Reg)>,
) -> FxHashMap<Reg, Reg> {
    let mut gates = FxHashMap::default();
    for (node, factor) in uses {
        open(graph, &mut gates, node, [ONE, factor]);
    }
    let mut order: Vec<Reg> = nodes.iter().copied().collect();
    order.sort_unstable();
    for reg in order.into_iter().rev() {
        let node @ Node { op, operands: [a, b, _] } = graph.node(reg);
        let factors = match op {
            Op::Mul | Op::Scale => [b, a, ONE],
            Op::Blend => [ONE, a, graph.unary(Op::Not, a)],
            _ => [ONE; 3],
        };
        let factors = factors.into_iter().chain(std::iter::repeat(ONE));
        let (gate, operands) = (gates[&reg], Vec::from_iter(graph.operands(node).zip(factors)));
        for (operand, factor) in operands.into_iter().filter(|(read, _)| nodes.contains(read)) {
            open(graph, &mut gates, operand, [gate, factor]);
        }
    }
    gates
}

/// Notes that a node counts wherever `gate` holds and `factor` is not zero. A factor that is a curve
/// is passed over, since it may be zero at each sample and not between them.
fn open(graph: &mut Graph, gates: &mut FxHashMap<Reg, Reg>, node: Reg, [gate, factor]: [Reg; 2]) {
    let is_plain = !graph.moves(factor) || graph.node(factor).op == Op::Leaf;
    let counts = if is_plain { graph.is_nonzero(factor) } else { ONE };
    let (before, here) = (gates.entry(node).or_insert(ZERO), graph.binary(Op::And, gate, counts));
    *before = graph.binary(Op::Or, *before, here);
}
