//! Conditions by which each instance waits for a shared level to reach a mark of its own.

use hyloom_ir::Comparison;

use super::comparisons;
use super::emitter::Emitter;
use super::lowerer::{Lowerer, Reading};
use super::surfaces::Boundary;
use crate::code::{Dependent, Threshold};
use crate::graph::{Node, Op, Reg, ZERO, reads};

/// The threshold among the instance's own `conditions` for a jump, which read these `surfaces`.
pub fn find(
    lower: &mut Lowerer,
    emit: &mut Emitter,
    jump: u32,
    conditions: &[Reg],
    surfaces: &[u32],
) -> Option<Threshold> {
    let (level, comparison, mark) = conditions.iter().find_map(|&condition| {
        let (level, comparison, mark) = as_comparison(lower, condition, surfaces)?;
        let graph = &lower.graph;
        let is_shared = !graph.reads(level, reads::LOCAL) && !graph.is_constant(level);
        (is_shared && !graph.varies(mark) && graph.fault(level) == ZERO).then_some(())?;
        let mark = emit.value(graph, mark);
        emit.assembler.inputs.is_empty().then_some((level, comparison, mark))
    })?;
    // Tickets are called in rising order.
    let (direction, reaches) = match comparison {
        Comparison::Less | Comparison::LessOrEqual => (-1.0, Comparison::LessOrEqual),
        _ => (1.0, Comparison::GreaterOrEqual),
    };
    let nearest = lower.graph.still(direction * Threshold::FAR);
    let is_reached = comparisons::compare(lower, reaches, level, nearest, Reading::Crisp);
    let surfaces = match surfaces.first() {
        Some(&own) => Some([own, lower.surfaces.find(Boundary::Pair(level, nearest))?]),
        None => None,
    };
    let is_reached = emit.tracked(&lower.graph, is_reached, Dependent::Threshold(jump));
    let level = emit.value(&lower.graph, level);
    Some(Threshold { level, mark, direction, nearest, is_reached, surfaces })
}

/// A condition as an order or an equality, with what reads locals on its right.
fn as_comparison(
    lower: &Lowerer,
    condition: Reg,
    surfaces: &[u32],
) -> Option<(Reg, Comparison, Reg)> {
    let graph = &lower.graph;
    let Node { op: Op::Compare(comparison), operands: [a, b, _] } = graph.node(condition) else {
        return None;
    };
    match *surfaces {
        _ if comparison == Comparison::NotEqual => None,
        [] if graph.varies(a) || graph.varies(b) => None,
        [] if graph.reads(a, reads::LOCAL) => Some((b, comparison.mirrored(), a)),
        [] => Some((a, comparison, b)),
        [only] => {
            let surface = &lower.surfaces.all[only as usize];
            let is_plain = a == surface.contact.side && surface.pieces.is_none();
            is_plain.then_some((surface.left, comparison, surface.right))
        }
        _ => None,
    }
}
