//! From the IR's expressions to nodes of the graph.

use hyloom_ir::{ArrayId, BinaryOp, Expr, Id, NaryOp, QueueId, UnaryOp};

use super::lowerer::{Lowerer, Reading};
use super::{comparisons, measures, piecewise, shares};
use crate::graph::{ATOL, Degree, Graph, ONE, Op, Read, Reg, TIME, ZERO};

pub fn lower(lower: &mut Lowerer, expr: &Expr, reading: Reading) -> Reg {
    match expr {
        Expr::Number(value) => lower.graph.number(*value),
        Expr::Constant(id) => lower.parameter(*id),
        Expr::Variable(id) => lower.variable(*id, reading),
        Expr::Definition(id) => lower.definition(*id, reading),
        Expr::Time if reading == Reading::Measure => lower.measures.elapsed,
        Expr::Time => TIME,
        Expr::InMode(id) => lower.layout.indicators[*id],
        Expr::Unary(op, operand) => unary(lower, *op, operand, reading),
        Expr::Binary(op, left, right) => binary(lower, *op, left, right, reading),
        Expr::Nary(op, operands) => nary(lower, *op, operands, reading),
        Expr::Compare(comparison, left, right) => {
            let (left, right) = (lower.value(left, reading), lower.value(right, reading));
            comparisons::compare(lower, *comparison, left, right, reading)
        }
        Expr::If(condition, then, otherwise) => match lower.truth(condition, reading) {
            ONE => lower.value(then, reading),
            ZERO => lower.value(otherwise, reading),
            share => {
                let [then, otherwise] =
                    [then, otherwise].map(|branch| lower.value(branch, reading));
                shares::apply(lower, Op::Blend, [share, then, otherwise])
            }
        },
        Expr::Lookup(table, argument) => {
            let argument = lower.value(argument, reading);
            piecewise::lookup(lower, *table, argument, reading)
        }
        Expr::Delay(value, lag) => piecewise::delay(lower, value, lag, reading),
        Expr::Element(array, index) => element(lower, *array, index, reading),
        Expr::QueueSize(queue) => lower.layout.queues[queue.index()].size,
        Expr::QueueItem(queue, index) => queue_item(lower, *queue, index, reading),
        Expr::Statistic(statistic, source) => measures::statistic(lower, *statistic, source),
        Expr::Fired(transition) => measures::fired(lower, *transition),
        Expr::Measure(id) => lower.measures.results[id.index()],
        // Rates are expanded, scripts take out the effects, and the selector reads the speeds.
        Expr::MassAction(_) | Expr::Draw(..) | Expr::Pop(_) | Expr::Speed(_) | Expr::Change(_) => {
            lower.graph.number(f64::NAN)
        }
    }
}

fn unary(lower: &mut Lowerer, op: UnaryOp, operand: &Expr, reading: Reading) -> Reg {
    if op == UnaryOp::Not {
        let truth = lower.truth(operand, reading);
        return lower.graph.unary(Op::Not, truth);
    }
    let mut x = lower.value(operand, reading);
    match op {
        UnaryOp::Negate => return lower.graph.binary(Op::Sub, ZERO, x),
        UnaryOp::Sqrt => x = radicand(lower, x, operand),
        // Otherwise two levels that have met would never come to rest.
        UnaryOp::Abs | UnaryOp::Sign if lower.graph.degree(x) == Degree::Linear => {
            x = lower.graph.without_rounding(x);
        }
        _ => {}
    }
    piecewise::unary(lower, op, x, reading).unwrap_or_else(|| lower.graph.unary(Op::Unary(op), x))
}

fn binary(lower: &mut Lowerer, op: BinaryOp, left: &Expr, right: &Expr, reading: Reading) -> Reg {
    let (mut a, b) = (lower.value(left, reading), lower.value(right, reading));
    let is_counted = matches!(op, BinaryOp::Power | BinaryOp::Choose);
    let count = is_counted.then(|| lower.graph.whole(b, f64::MAX)).flatten();
    let few = count.filter(|count| (1.0..=4.0).contains(count)).map(|count| count as u32);
    match (op, few) {
        (BinaryOp::Divide, _) => return lower.graph.binary(Op::Div, a, b),
        (BinaryOp::Power, _) if let Some(count @ (-8.0..=-1.0 | 1.0..=8.0)) = count => {
            let power = power(&mut lower.graph, a, count.abs() as u32);
            return if count < 0.0 { lower.graph.binary(Op::Div, ONE, power) } else { power };
        }
        (BinaryOp::Choose, Some(count)) => return choose(&mut lower.graph, a, count),
        (BinaryOp::Power, None) if count.is_none() => a = radicand(lower, a, left),
        (BinaryOp::Modulo, _)
            if reading.has_surfaces() && (lower.graph.moves(a) || lower.graph.moves(b)) =>
        {
            return piecewise::modulo(lower, a, b, reading);
        }
        _ => {}
    }
    lower.graph.binary(Op::Binary(op), a, b)
}

/// By squaring. The count is at least 1.
fn power(graph: &mut Graph, base: Reg, count: u32) -> Reg {
    let (a, b) = match count {
        1 => return base,
        _ if count.is_multiple_of(2) => [power(graph, base, count / 2); 2].into(),
        _ => (power(graph, base, count - 1), base),
    };
    graph.binary(Op::Mul, a, b)
}

fn choose(graph: &mut Graph, amount: Reg, count: u32) -> Reg {
    let (mut product, mut orders) = (amount, 1.0);
    for taken in (1..count).map(f64::from) {
        let taken_reg = graph.number(taken);
        let rest = graph.binary(Op::Sub, amount, taken_reg);
        (product, orders) = (graph.binary(Op::Mul, product, rest), orders * (taken + 1.0));
    }
    let orders = graph.number(orders);
    graph.binary(Op::Div, product, orders)
}

/// The operand of a root. A numerical step may try values a little below zero, which count as zero.
fn radicand(lower: &mut Lowerer, x: Reg, operand: &Expr) -> Reg {
    if !lower.graph.moves(x) {
        return x;
    }
    let graph = &mut lower.graph;
    let slack = if lower.ranges.of(operand).low >= 0.0 {
        graph.number(f64::INFINITY)
    } else {
        let ten = graph.number(10.0);
        graph.binary(Op::Mul, ten, ATOL)
    };
    graph.binary(Op::Forgive, x, slack)
}

fn nary(lower: &mut Lowerer, op: NaryOp, operands: &[Expr], reading: Reading) -> Reg {
    let mut so_far = None;
    for operand in operands {
        let (join, next) = match (op, operand) {
            (NaryOp::Sum, Expr::Unary(UnaryOp::Negate, taken)) if so_far.is_some() => {
                (Op::Sub, lower.value(taken, reading))
            }
            (NaryOp::Sum, _) => (Op::Add, lower.value(operand, reading)),
            (NaryOp::Product, _) => (Op::Mul, lower.value(operand, reading)),
            (NaryOp::Min, _) => (Op::Min, lower.value(operand, reading)),
            (NaryOp::Max, _) => (Op::Max, lower.value(operand, reading)),
            (NaryOp::And, _) => (Op::And, lower.truth(operand, reading)),
            (NaryOp::Or, _) => (Op::Or, lower.truth(operand, reading)),
        };
        so_far = Some(match (so_far, join) {
            (None, _) => next,
            (Some(so_far), Op::Min | Op::Max) => {
                piecewise::extreme(lower, join, so_far, next, reading)
            }
            (Some(so_far), Op::And | Op::Or | Op::Mul) => {
                shares::apply(lower, join, [so_far, next, ZERO])
            }
            (Some(so_far), _) => lower.graph.binary(join, so_far, next),
        });
    }
    so_far.unwrap_or_else(|| lower.graph.number(op.identity()))
}

fn element(lower: &mut Lowerer, id: ArrayId, index: &Expr, reading: Reading) -> Reg {
    let (elements, index) = (&lower.model.arrays[id].elements, lower.value(index, reading));
    let known = lower.graph.whole(index, elements.len() as f64).filter(|&at| at >= 0.0);
    if let Some(&element) = known.and_then(|at| elements.get(at as usize)) {
        return lower.variable(element, reading);
    }
    let list = elements.iter().map(|&element| lower.variable(element, reading)).collect();
    let index = checked_index(lower, id, index);
    lower.graph.pick(list, index)
}

/// `index`, with a fault if the array has no such element.
pub fn checked_index(lower: &mut Lowerer, id: ArrayId, index: Reg) -> Reg {
    let array = &lower.model.arrays[id];
    let length = lower.graph.number(array.elements.len() as f64);
    let within = lower.graph.binary(Op::Within, index, length);
    lower.require(within, index, || {
        let (name, last) = (&array.name, array.elements.len() - 1);
        format!("an index is out of range: `{name}` takes whole numbers from 0 to {last}")
    })
}

fn queue_item(lower: &mut Lowerer, id: QueueId, index: &Expr, reading: Reading) -> Reg {
    let (size, index) = (lower.layout.queues[id.index()].size, lower.value(index, reading));
    let (within, name) =
        (lower.graph.binary(Op::Within, index, size), &lower.model.queues[id].name);
    let index = lower.require(within, index, || {
        format!("an index is out of range: the queue `{name}` has no such item")
    });
    lower.graph.binary(Op::Read(Read::Item(id.0)), index, size)
}
