//! Siphons: sets of variables that stay zero once they all are.

use super::{FIRST_MOVING, Graph, Node, Op, Read, Reg, ZERO};

/// The nodes that one proof may look at.
const BUDGET: u32 = 64;

/// Whether a node is sure to be zero while the moving variables that pass `is_zero` are, and have
/// been for as long as any `delay` looks back.
pub fn vanishes(graph: &Graph, node: Reg, is_zero: &impl Fn(usize) -> bool) -> bool {
    vanishes_within(graph, node, is_zero, &mut { BUDGET })
}

fn vanishes_within(
    graph: &Graph,
    node: Reg,
    is_zero: &impl Fn(usize) -> bool,
    left: &mut u32,
) -> bool {
    let Node { op, operands: [a, b, c] } = graph.node(node);
    *left = left.saturating_sub(1);
    let mut does = |node| *left > 0 && vanishes_within(graph, node, is_zero, left);
    match op {
        Op::Leaf => node == ZERO || (node as usize).checked_sub(FIRST_MOVING).is_some_and(is_zero),
        Op::Mul | Op::Scale => does(a) || does(b),
        Op::Div => does(a),
        Op::Add | Op::Sub | Op::Min | Op::Max => does(a) && does(b),
        Op::Blend => does(b) && does(c),
        Op::Require(_) => does(b),
        Op::Read(Read::Recall(at)) => does(graph.delayed[at as usize]),
        _ => false,
    }
}

/// Shrinks a set of moving variables to its largest siphon. `terms` has the row and the node of each
/// term of the derivatives.
pub fn shrink(
    graph: &Graph,
    terms: impl DoubleEndedIterator<Item = (usize, Reg)> + Clone,
    members: &mut [bool],
) {
    let mut has_shrunk = true;
    while std::mem::take(&mut has_shrunk) {
        // There and back, so that a chain takes one sweep however it was declared.
        for (row, node) in terms.clone().chain(terms.clone().rev()) {
            let is_member = |at: usize| members.get(at) == Some(&true);
            if is_member(row) && !vanishes(graph, node, &is_member) {
                (members[row], has_shrunk) = (false, true);
            }
        }
    }
}
