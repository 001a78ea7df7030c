//! Functions with steps or kinks, as smooth pieces between which a surface switches.

use hyloom_ir::{Comparison, Expr, TableId, UnaryOp};

use super::comparisons::{by_side, compare};
use super::lowerer::{Delayed, Lowerer, Reading};
use super::surfaces::{self, Boundary};
use crate::code::Knots;
use crate::graph::{ATOL, Graph, ONE, Op, Read, Reg, TIME, ZERO, reads};

/// Whether a kink is worth a surface. One that the time drives then has a closed form.
fn is_driven(graph: &Graph, operands: &[Reg], reading: Reading) -> bool {
    reading.has_surfaces()
        && operands.iter().any(|&operand| graph.moves(operand))
        && !operands.iter().any(|&operand| graph.reads(operand, reads::FEEDBACK))
}

/// The lesser or the greater of two.
pub fn extreme(lower: &mut Lowerer, op: Op, a: Reg, b: Reg, reading: Reading) -> Reg {
    if !is_driven(&lower.graph, &[a, b], reading) {
        return lower.graph.binary(op, a, b);
    }
    let second = if op == Op::Max { Comparison::LessOrEqual } else { Comparison::GreaterOrEqual };
    let share = compare(lower, second, a, b, reading);
    lower.graph.blend(share, b, a)
}

/// `op(x)` through a surface, if it needs one.
pub fn unary(lower: &mut Lowerer, op: UnaryOp, x: Reg, reading: Reading) -> Option<Reg> {
    if !reading.has_surfaces() || !lower.graph.moves(x) {
        return None;
    }
    Some(match op {
        UnaryOp::Abs if is_driven(&lower.graph, &[x], reading) => {
            let share = compare(lower, Comparison::GreaterOrEqual, x, ZERO, reading);
            let negated = lower.graph.binary(Op::Sub, ZERO, x);
            lower.graph.blend(share, x, negated)
        }
        UnaryOp::Sign => {
            let reached = compare(lower, Comparison::GreaterOrEqual, x, ZERO, reading);
            let not_passed = compare(lower, Comparison::LessOrEqual, x, ZERO, reading);
            lower.graph.binary(Op::Sub, reached, not_passed)
        }
        UnaryOp::Floor => floor(lower, x, reading),
        UnaryOp::Ceil => {
            let negated = lower.graph.binary(Op::Sub, ZERO, x);
            let floor = floor(lower, negated, reading);
            lower.graph.binary(Op::Sub, ZERO, floor)
        }
        UnaryOp::Round => {
            let half = lower.graph.number(0.5);
            let raised = lower.graph.binary(Op::Add, x, half);
            floor(lower, raised, reading)
        }
        _ => return None,
    })
}

/// A function whose piece number `n` at `argument` is `piece(n)`. A knot starts its piece.
fn in_pieces(
    lower: &mut Lowerer,
    argument: Reg,
    knots: Knots,
    reading: Reading,
    piece: impl Fn(&mut Graph, Reg) -> Reg,
) -> Reg {
    let at = surfaces::at(lower, Boundary::Knot(argument, knots));
    let numbers = lower.surfaces.all[at as usize]
        .pieces
        .map_or([ZERO; 2], |pieces| [pieces.above, pieces.below]);
    let [above, below] = numbers.map(|number| piece(&mut lower.graph, number));
    let reached = by_side(lower, at, Comparison::GreaterOrEqual, reading);
    lower.graph.blend(reached, above, below)
}

fn floor(lower: &mut Lowerer, x: Reg, reading: Reading) -> Reg {
    in_pieces(lower, x, Knots::Integers, reading, |_, number| number)
}

pub fn modulo(lower: &mut Lowerer, a: Reg, b: Reg, reading: Reading) -> Reg {
    let quotient = lower.graph.binary(Op::Div, a, b);
    let times = floor(lower, quotient, reading);
    let multiple = lower.graph.binary(Op::Mul, times, b);
    lower.graph.binary(Op::Net, a, multiple)
}

pub fn lookup(lower: &mut Lowerer, id: TableId, argument: Reg, reading: Reading) -> Reg {
    let table = &lower.model.tables[id];
    if let Some(known) = lower.graph.as_number(argument) {
        return lower.graph.number(table.value(known));
    }
    let along = if table.step { ZERO } else { argument };
    let line =
        |graph: &mut Graph, segment| graph.binary(Op::Read(Read::Line(id.0)), segment, along);
    if reading.has_surfaces() && lower.graph.moves(argument) {
        return in_pieces(lower, argument, Knots::Table(id), reading, line);
    }
    let segment = lower.graph.unary(Op::Read(Read::Segment(id.0)), argument);
    line(&mut lower.graph, segment)
}

pub fn delay(lower: &mut Lowerer, value: &Expr, lag: &Expr, reading: Reading) -> Reg {
    let (source, lag) = (lower.value(value, Reading::Share), lower.value(lag, reading));
    let sign = lower.graph.sign(lag);
    if sign == Some(0.0) || lower.graph.is_constant(source) {
        return lower.value(value, reading);
    }
    let known = lower.delays.iter().position(|delayed| delayed.source == source);
    let at = known.unwrap_or_else(|| {
        lower.delays.push(Delayed { expr: value.clone(), source, lags: Vec::new() });
        lower.graph.delayed.push(source);
        lower.delays.len() - 1
    });
    lower.delays[at].lags.push(lag);
    let (at, then) = (at as u32, lower.graph.binary(Op::Net, TIME, lag));
    let along = if lower.graph.varies(source) { then } else { ZERO };
    let recall = |graph: &mut Graph, era| graph.binary(Op::Read(Read::Recall(at)), era, along);
    let mut past = if reading.has_surfaces() {
        in_pieces(lower, then, Knots::History(at), reading, recall)
    } else {
        let era = lower.graph.binary(Op::Read(Read::Era(at)), then, source);
        recall(&mut lower.graph, era)
    };
    if sign.is_none() {
        let (is_past, now) =
            (lower.graph.binary(Op::Above, lag, ZERO), lower.value(value, reading));
        past = lower.graph.blend(is_past, past, now);
    }
    let is_known = if lower.graph.moves(lag) || sign > Some(0.0) {
        ONE
    } else {
        is_not_negative(&mut lower.graph, lag)
    };
    lower.require(is_known, past, || {
        "`delay` cannot look into the future: its lag is negative".into()
    })
}

/// Whether a node is at least zero, but for the absolute tolerance.
pub fn is_not_negative(graph: &mut Graph, node: Reg) -> Reg {
    let slack = graph.binary(Op::Sub, ZERO, ATOL);
    let is_negative = graph.binary(Op::Above, slack, node);
    graph.unary(Op::Not, is_negative)
}
