//! Comparisons. One of something that moves gets a surface, whose side is remembered. So what the
//! integrator sees is smooth, and each switch is an event.

use hyloom_ir::{Comparison, UnaryOp, VariableId};

use super::lowerer::{Lowerer, Reading};
use super::surfaces::{self, Boundary};
use crate::code::side;
use crate::graph::{Graph, Node, ONE, Op, Reg, calculus};

pub fn compare(
    lower: &mut Lowerer,
    comparison: Comparison,
    a: Reg,
    b: Reg,
    reading: Reading,
) -> Reg {
    let graph = &mut lower.graph;
    if !graph.moves(a) && !graph.moves(b) {
        return graph.binary(Op::Compare(comparison), a, b);
    } else if a == b {
        return graph.number(f64::from(comparison.holds(0.0, 0.0)));
    } else if (graph.moves(a), a) < (graph.moves(b), b) {
        return compare(lower, comparison.mirrored(), b, a, reading);
    } else if let Some((comparison, a, b)) = isolate(graph, comparison, a, b) {
        return compare(lower, comparison, a, b, reading);
    } else if reading == Reading::Direct {
        return by_values(graph, comparison, a, b);
    }
    let b = lower.surfaces.level(graph, a, b);
    if reading.has_surfaces() {
        let surface = surfaces::at(lower, Boundary::Pair(a, b));
        return by_side(lower, surface, comparison, reading);
    }
    let direct = by_values(graph, comparison, a, b);
    let Some(at) = lower.surfaces.find(Boundary::Pair(a, b)).filter(|&at| is_written(lower, at))
    else {
        return direct;
    };
    let side = lower.surfaces.all[at as usize].contact.side;
    let is_on = lower.graph.compare_with(side, Comparison::Equal, side::ON);
    let share = by_side(lower, at, comparison, Reading::Share);
    lower.graph.blend(is_on, share, direct)
}

fn is_written(lower: &Lowerer, surface: u32) -> bool {
    lower.surfaces.all[surface as usize].shares.is_some_and(|shares| shares.is_written)
}

/// `x - 5 < 0` and `2 * x < 10` as `x < 5`, so that they are one surface with one share.
fn isolate(
    graph: &mut Graph,
    comparison: Comparison,
    a: Reg,
    b: Reg,
) -> Option<(Comparison, Reg, Reg)> {
    let Node { op, operands: [first, second, _] } = graph.node(a);
    let is_first = graph.moves(first);
    let (x, other) = if is_first { (first, second) } else { (second, first) };
    if graph.node(x).op != Op::Leaf || graph.varies(other) || graph.varies(b) {
        return None;
    }
    let is_negative = |graph: &mut Graph| {
        graph.sign(other).filter(|sign| sign.abs() == 1.0).map(|sign| sign < 0.0)
    };
    let (is_mirrored, level) = match op {
        Op::Add => (false, graph.binary(Op::Net, b, other)),
        Op::Sub if is_first => (false, graph.binary(Op::Add, b, other)),
        Op::Sub => (true, graph.binary(Op::Net, other, b)),
        Op::Mul => (is_negative(graph)?, graph.binary(Op::Div, b, other)),
        Op::Div if is_first => (is_negative(graph)?, graph.binary(Op::Mul, b, other)),
        _ => return None,
    };
    Some((if is_mirrored { comparison.mirrored() } else { comparison }, x, level))
}

/// On its boundary, a strict comparison holds if the slopes carry the state into it.
fn by_values(graph: &mut Graph, comparison: Comparison, a: Reg, b: Reg) -> Reg {
    let plain = graph.binary(Op::Compare(comparison), a, b);
    if !matches!(comparison, Comparison::Less | Comparison::Greater) {
        return plain;
    }
    let is_on = graph.binary(Op::Compare(Comparison::Equal), a, b);
    let [slope_a, slope_b] = [a, b].map(|side| calculus::slope(graph, side));
    let heading = graph.binary(Op::Compare(comparison), slope_a, slope_b);
    graph.blend(is_on, heading, plain)
}

/// How far `left comparison right` holds, by a surface's registers.
pub fn by_side(lower: &mut Lowerer, at: u32, comparison: Comparison, reading: Reading) -> Reg {
    use Comparison::*;
    let (graph, surface) = (&mut lower.graph, &mut lower.surfaces.all[at as usize]);
    let (side, is_crisp) = (surface.contact.side, reading == Reading::Crisp);
    surface.traits.is_strict |= is_crisp && matches!(comparison, Less | Greater);
    surface.traits.is_awaited |= is_crisp && surface.pieces.is_none();
    let shares = surface.shares.filter(|shares| shares.is_written && !is_crisp);
    // A boundary that is being left counts in its instant, but not in the time that follows.
    let margin = if is_crisp { side::RISING } else { side::ON };
    match (comparison, shares) {
        (Greater, Some(shares)) => shares.above,
        (GreaterOrEqual, Some(shares)) => shares.reached,
        (Less, Some(shares)) => graph.unary(Op::Not, shares.reached),
        (LessOrEqual, Some(shares)) => graph.unary(Op::Not, shares.above),
        (Greater | Less, None) => graph.compare_with(side, comparison, side::ON),
        (GreaterOrEqual, None) => graph.compare_with(side, comparison, -margin),
        (LessOrEqual, None) => graph.compare_with(side, comparison, margin),
        (Equal | NotEqual, _) => {
            let distance = graph.unary(Op::Unary(UnaryOp::Abs), side);
            let is_on = graph.compare_with(distance, LessOrEqual, margin);
            if comparison == Equal { is_on } else { graph.unary(Op::Not, is_on) }
        }
    }
}

/// The share of time for which a flow may take from a variable, by `Greater`, or add to it.
pub fn room(lower: &mut Lowerer, id: VariableId, comparison: Comparison) -> Reg {
    let (variable, low) = (lower.layout.variables[id].reg, lower.domain(id).low);
    let (low, high) =
        (lower.graph.number(low), lower.upper_bound(id).map(|bound| lower.constant(bound)));
    let bound = high.filter(|_| comparison != Comparison::Greater).unwrap_or(low);
    let boundary =
        Boundary::Pair(variable, lower.surfaces.level(&mut lower.graph, variable, bound));
    let was_written = lower.surfaces.find(boundary).is_some_and(|at| is_written(lower, at));
    let share = compare(lower, comparison, variable, bound, Reading::Share);
    if let Some(at) = lower.surfaces.find(boundary) {
        let shares = &mut lower.surfaces.all[at as usize].shares;
        shares.iter_mut().for_each(|shares| shares.is_written = was_written);
    }
    // With no room between its bounds, one side is fully open while the other is held back.
    let graph = &mut lower.graph;
    let has_room = high.map_or(ONE, |high| graph.binary(Op::Above, high, low));
    if graph.pin(has_room) == 0.0 {
        let twice = graph.binary(Op::Add, share, share);
        return graph.binary(Op::Min, twice, ONE);
    }
    share
}
