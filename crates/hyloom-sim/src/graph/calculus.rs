//! Symbolic derivatives, as further nodes of the graph. Sides and shares count as constant.

use hyloom_ir::analysis::{TermBuilder, binary_partials, unary_partial};
use hyloom_ir::{BinaryOp, Comparison, UnaryOp};
use rustc_hash::FxHashMap;

use super::{FIRST_MOVING, Graph, Node, ONE, Op, Read, Reg, ZERO};

/// A subexpression of more variables than this, such as the total of a long chain, counts as
/// constant in the rates that read it. That keeps the Jacobian sparse, and only slows Newton's method.
const WIDEST_COUPLING: usize = 256;

/// The derivative with respect to time. The moving variables' must have been set.
pub fn slope(graph: &mut Graph, root: Reg) -> Reg {
    for reg in graph.needed(&[root], |reg| graph.moves(reg) && !graph.slopes.contains_key(&reg)) {
        let slope = chain(graph, reg, known_slope);
        if graph.facts[reg as usize].cached {
            graph.share(slope);
        }
        graph.slopes.insert(reg, slope);
    }
    known_slope(graph, root)
}

fn known_slope(graph: &Graph, reg: Reg) -> Reg {
    graph.slopes.get(&reg).copied().unwrap_or(ZERO)
}

/// The greatest angular frequency of the waves in the roots, as far as they count at the moment.
pub fn frequency(graph: &mut Graph, roots: &[Reg]) -> Reg {
    let mut known: FxHashMap<Reg, Reg> = FxHashMap::default();
    for reg in graph.needed(roots, |reg| graph.moves(reg)) {
        let Node { op, operands: [a, b, c] } = graph.node(reg);
        let [in_a, in_b, in_c] =
            [a, b, c].map(|operand| known.get(&operand).copied().unwrap_or(ZERO));
        let frequency = match op {
            Op::Unary(UnaryOp::Sin | UnaryOp::Cos | UnaryOp::Tan) => {
                let phase_rate = slope(graph, a);
                let own = graph.call(UnaryOp::Abs, phase_rate);
                graph.binary(Op::Add, own, in_a)
            }
            _ if [in_a, in_b, in_c] == [ZERO; 3] => continue,
            Op::Blend if !graph.moves(a) => graph.blend(a, in_b, in_c),
            Op::Mul | Op::Scale => {
                let [first, second] = [(in_a, b), (in_b, a)].map(|(frequency, envelope)| {
                    let counts = graph.compare_with(envelope, Comparison::NotEqual, 0.0);
                    graph.binary(Op::Scale, counts, frequency)
                });
                graph.binary(Op::Add, first, second)
            }
            _ => greatest(graph, [in_a, in_b, in_c]),
        };
        known.insert(reg, frequency);
    }
    greatest(graph, roots.iter().filter_map(|root| known.get(root).copied()))
}

/// Of numbers from zero up.
fn greatest(graph: &mut Graph, numbers: impl IntoIterator<Item = Reg>) -> Reg {
    let others = numbers.into_iter().filter(|&number| number != ZERO);
    others.reduce(|a, b| if a == b { a } else { graph.binary(Op::Max, a, b) }).unwrap_or(ZERO)
}

/// For each root, its derivatives with respect to the first `count` moving variables.
pub fn gradients(graph: &mut Graph, roots: &[Reg], count: usize) -> Vec<Vec<(usize, Reg)>> {
    let mut known: FxHashMap<Reg, Vec<(usize, Reg)>> = FxHashMap::default();
    for reg in graph.needed(roots, |reg| graph.moves(reg)) {
        let node = graph.node(reg);
        if node.op == Op::Leaf {
            let at = (reg as usize).checked_sub(FIRST_MOVING).filter(|&at| at < count);
            known.insert(reg, at.map(|at| (at, ONE)).into_iter().collect());
            continue;
        }
        let parts = graph.operands(node).filter_map(|operand| known.get(&operand));
        let mut variables: Vec<usize> = parts.flatten().map(|&(at, _)| at).collect();
        variables.sort_unstable();
        variables.dedup();
        variables.truncate(WIDEST_COUPLING + 1);
        let partial = |at, operand| {
            let gradient = known.get(&operand).map_or(&[][..], Vec::as_slice);
            let found = gradient.binary_search_by_key(&at, |&(at, _)| at);
            found.map_or(ZERO, |found| gradient[found].1)
        };
        if variables.len() > WIDEST_COUPLING {
            variables.clear();
        }
        let gradient = variables
            .into_iter()
            .map(|at| (at, chain(graph, reg, |_, operand| partial(at, operand))))
            .filter(|&(_, partial)| partial != ZERO)
            .collect();
        known.insert(reg, gradient);
    }
    roots.iter().map(|root| known.get(root).cloned().unwrap_or_default()).collect()
}

/// The chain rule: the derivative of a node, from those of its operands.
fn chain(graph: &mut Graph, reg: Reg, of: impl Fn(&Graph, Reg) -> Reg) -> Reg {
    let Node { op, operands: [a, b, c] } = graph.node(reg);
    let [da, db, dc] = [a, b, c].map(|operand| of(graph, operand));
    let (by_a, by_b) = match op {
        Op::Add | Op::Sub | Op::Net => return graph.binary(op, da, db),
        Op::Blend => return graph.blend(a, db, dc),
        Op::Follow | Op::Require(_) => return db,
        Op::Forgive => return da,
        Op::Min | Op::Max => {
            let first = graph.binary(Op::Above, a, b);
            return if op == Op::Max {
                graph.blend(first, da, db)
            } else {
                graph.blend(first, db, da)
            };
        }
        Op::Read(Read::Pick(list)) => {
            let slopes = graph.lists[list as usize].iter().map(|&item| of(graph, item)).collect();
            return graph.pick(slopes, a);
        }
        Op::Mul | Op::Scale => (b, a),
        Op::Div => {
            binary_partials(graph, BinaryOp::Divide, [a, b], reg).unwrap_or([ZERO; 2]).into()
        }
        Op::Unary(op) => (unary_partial(graph, op, a, reg).unwrap_or(ZERO), ZERO),
        // A binomial coefficient of few is written out, and no other moves.
        Op::Binary(op) => binary_partials(graph, op, [a, b], reg).unwrap_or([ZERO; 2]).into(),
        Op::Read(Read::Line(table)) => (ZERO, graph.unary(Op::Read(Read::LineSlope(table)), a)),
        Op::Read(Read::Recall(at)) => (ZERO, graph.binary(Op::Read(Read::RecallSlope(at)), a, b)),
        _ => return ZERO,
    };
    let (first, second) = (graph.binary(Op::Scale, by_a, da), graph.binary(Op::Scale, by_b, db));
    graph.binary(Op::Add, first, second)
}

impl TermBuilder for Graph {
    type Term = Reg;

    fn number(&mut self, value: f64) -> Reg {
        Graph::number(self, value)
    }

    fn sum(&mut self, a: Reg, b: Reg) -> Reg {
        self.binary(Op::Add, a, b)
    }

    fn difference(&mut self, a: Reg, b: Reg) -> Reg {
        self.binary(Op::Sub, a, b)
    }

    fn product(&mut self, a: Reg, b: Reg) -> Reg {
        self.binary(Op::Mul, a, b)
    }

    fn scaled(&mut self, a: Reg, b: Reg) -> Reg {
        self.binary(Op::Scale, a, b)
    }

    fn quotient(&mut self, a: Reg, b: Reg) -> Reg {
        self.binary(Op::Div, a, b)
    }

    fn power(&mut self, base: Reg, exponent: Reg) -> Reg {
        self.binary(Op::Binary(BinaryOp::Power), base, exponent)
    }

    fn call(&mut self, function: UnaryOp, x: Reg) -> Reg {
        self.unary(Op::Unary(function), x)
    }
}
