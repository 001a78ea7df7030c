//! The propensities of the stochastic jumps, their state-change vectors, and the SSA that suits them.

use hyloom_ir::{Comparison, Expr, Interval, Transition, Variation};

use super::emitter::Emitter;
use super::lowerer::{Lowerer, Reading};
use super::ode::Shape;
use super::{families, piecewise};
use crate::code::{
    DependencyGraph, Dependent, Effect, Effects, Family, Jump, Jumps, Law, Product, Propensity,
    Scripts, Ssa, Step, Stochastic,
};
use crate::discrete::ssa::Lanes;
use crate::graph::{Graph, Node, ONE, Op, Reg, ZERO};
use crate::{Method, Strategy};

/// A jump that changes more propensities than this has no table, which would take quadratic memory.
const MOST_DEPENDENTS: usize = 256;

/// Up to this many propensities the tree is so low that rejection gains nothing.
const FEW: usize = 64;

/// The highest count for which a condition such as `x >= 2` is shown to be needless.
const FEW_TOKENS: f64 = 4.0;

/// The node of a jump's propensity, which is zero unless its conditions hold.
pub fn lower(
    lower: &mut Lowerer,
    transition: &Transition,
    rate: &Expr,
    conditions: &[Expr],
) -> Reg {
    let mut value = lower.value(rate, Reading::Share);
    // A product is finite, so where it proves to be zero the condition can go.
    let is_product = product(&mut lower.graph, value).is_some();
    if lower.graph.moves(value) && lower.ranges.of(rate).low < 0.0 {
        value = piecewise::extreme(lower, Op::Max, value, ZERO, Reading::Share);
    }
    let mut gate = lower.layout.indicators[transition.mode];
    for condition in conditions {
        if !(is_product && is_implied(lower, condition, rate)) {
            let holds = lower.truth(condition, Reading::Share);
            gate = lower.graph.binary(Op::And, gate, holds);
        }
    }
    lower.graph.blend(gate, value, ZERO)
}

/// Whether the rate is zero or less wherever a condition such as `x >= 2` fails.
fn is_implied(lower: &mut Lowerer, condition: &Expr, rate: &Expr) -> bool {
    let Expr::Compare(comparison @ (Comparison::Greater | Comparison::GreaterOrEqual), left, right) =
        condition
    else {
        return false;
    };
    let (&Expr::Variable(id), Variation::Constant) = (&**left, lower.model.variation(right)) else {
        return false;
    };
    let needed = lower.value(right, Reading::Direct);
    let Some(needed) =
        lower.graph.as_number(needed).or_else(|| lower.graph.whole(needed, FEW_TOKENS))
    else {
        return false;
    };
    let low = lower.domain(id).low;
    let vanishes = |values| lower.ranges.given(rate, id, values).high <= 0.0;
    if !lower.layout.variables[id].whole || needed - low > FEW_TOKENS {
        return vanishes(Interval::new(low, needed));
    }
    let counts = (0..=FEW_TOKENS as u32).map(|step| low.ceil() + f64::from(step));
    counts
        .filter(|&count| !comparison.holds(count, needed))
        .all(|count| vanishes(Interval::point(count)))
}

/// `nodes` has the propensity of each stochastic jump.
pub fn compile(
    lower: &mut Lowerer,
    emit: &mut Emitter,
    jumps: &Jumps,
    nodes: &[Reg],
    shape: Shape,
) -> Stochastic {
    let (graph, mut stochastic) = (&mut lower.graph, Stochastic::default());
    let (mut steady_jumps, mut steady) = (Vec::new(), Vec::new());
    for (jump, &node) in (jumps.rules.len() as u32..).zip(nodes) {
        if shape == Shape::Curved && graph.varies(node) {
            stochastic.moving.push((jump, emit.value(graph, node)));
        } else {
            steady_jumps.push(jump);
            steady.push(node);
        }
    }
    let families = families::take_out(graph, &mut steady);
    for (jump, node) in steady_jumps.into_iter().zip(steady) {
        let dependent = Dependent::Propensity(stochastic.propensities.len() as u32);
        let law = match product(graph, node) {
            Some(product) => {
                let factors: Vec<Reg> =
                    product.factors.into_iter().filter(|&factor| factor != ONE).collect();
                emit.depend(dependent, &factors);
                Law::Product(product)
            }
            None => Law::General(emit.tracked(graph, node, dependent)),
        };
        stochastic.propensities.push(Propensity { jump, law, family: None });
    }
    for (at, (factor, members)) in (0..).zip(families) {
        for (position, &member) in (0..).zip(&members) {
            stochastic.propensities[member as usize].family = Some((at, position));
        }
        let dependent = Dependent::Propensity(stochastic.propensities.len() as u32 + at);
        stochastic
            .families
            .push(Family { factor: emit.tracked(graph, factor, dependent), members });
    }
    let moving: Vec<Reg> = stochastic.moving.iter().map(|(_, value)| value.reg).collect();
    stochastic.moving_program = emit.batch(graph, &moving);
    stochastic
}

/// The node as a finite constant times up to three leaves, of which one may be shifted by a number.
fn product(graph: &mut Graph, root: Reg) -> Option<Product> {
    let (mut scales, mut factors, mut shifted) = (Vec::new(), Vec::new(), None);
    let is_leaf = |reg| graph.node(reg).op == Op::Leaf;
    let mut stack = vec![root];
    while let Some(reg) = stack.pop() {
        let Node { op, operands: [a, b, c] } = graph.node(reg);
        match (op, graph.as_number(b)) {
            (Op::Leaf, _) if graph.is_constant(reg) => scales.push((Op::Mul, reg)),
            (Op::Leaf, _) => factors.push(reg),
            (Op::Mul, _) => stack.extend([a, b]),
            (Op::Blend, _) if c == ZERO && is_leaf(a) => stack.extend([a, b]),
            (Op::Max, _) if b == ZERO && reg == root => stack.push(a),
            (Op::Div, _) if graph.is_constant(b) => {
                scales.push((Op::Div, b));
                stack.push(a);
            }
            (Op::Sub, Some(offset)) if is_leaf(a) && shifted.is_none() => {
                shifted = Some((a, offset))
            }
            (Op::Add, Some(offset)) if is_leaf(a) && shifted.is_none() => {
                shifted = Some((a, -offset))
            }
            _ => return None,
        }
        (factors.len() + usize::from(shifted.is_some()) <= 3).then_some(())?;
    }
    let (last, offset) = shifted.or_else(|| Some((factors.pop()?, 0.0))).unwrap_or((ONE, 0.0));
    factors.resize(2, ONE);
    let constant =
        scales.into_iter().fold(ONE, |constant, (op, scale)| graph.binary(op, constant, scale));
    // Zero times a number is zero just if that is finite.
    let zero = graph.binary(Op::Mul, ZERO, constant);
    let is_plain = graph.pin(zero) == 0.0 && graph.fault(root) == ZERO;
    is_plain.then(|| Product { constant, factors: [factors[1], factors[0], last], offset })
}

pub fn effects(
    jumps: &[Jump],
    stochastic: &Stochastic,
    scripts: &Scripts,
    dependencies: &DependencyGraph,
) -> Effects {
    let mut effects = Effects::default();
    for propensity in &stochastic.propensities {
        let script = &jumps[propensity.jump as usize].script;
        let steps = &scripts.steps[script.start as usize..script.end as usize];
        let effect = tabulate(steps, dependencies).map(|(changes, dependents)| Effect {
            changes: append(&mut effects.changes, changes),
            dependents: append(&mut effects.dependents, dependents),
        });
        effects.of_propensity.push(effect);
    }
    effects
}

type Changes = Vec<(Reg, f64)>;

/// What a script adds and the propensities that read it, if that is all that it does.
fn tabulate(steps: &[Step], dependencies: &DependencyGraph) -> Option<(Changes, Vec<u32>)> {
    let (mut changes, mut dependents) = (Vec::new(), Vec::new());
    for step in steps {
        let &Step::Add { to, amount } = step else { return None };
        changes.push((to, amount));
        (dependencies.of(to).len() <= MOST_DEPENDENTS).then_some(())?;
        for &id in dependencies.of(to) {
            let Dependent::Propensity(at) = dependencies.dependents[id as usize] else {
                return None;
            };
            dependents.push(at);
        }
    }
    dependents.sort_unstable();
    dependents.dedup();
    Some((changes, dependents))
}

fn append<T>(list: &mut Vec<T>, items: Vec<T>) -> std::ops::Range<u32> {
    let start = list.len() as u32;
    list.extend(items);
    start..list.len() as u32
}

/// The fastest SSA that the strategy allows, for a model in which nothing flows.
pub fn choose_ssa(lower: &mut Lowerer, stochastic: &Stochastic, strategy: Strategy) -> Option<Ssa> {
    let count = Some(stochastic.propensities.len()).filter(|&count| count > 0)?;
    let lanes = strategy.contains(Method::VectorSsa).then(|| {
        Lanes::new(stochastic, |reg, is_whole| {
            let is_count = |(id, slot): (_, &crate::code::Slot)| {
                slot.reg == reg && slot.whole && lower.domain(id).low >= 0.0
            };
            match is_whole {
                true => lower.graph.is_truth(reg) || lower.layout.variables.entries().any(is_count),
                false => lower.graph.sign(reg) >= Some(0.0),
            }
        })
    });
    let [rejection, direct] =
        [Method::RejectionSsa, Method::DirectSsa].map(|ssa| strategy.contains(ssa));
    match lanes.flatten() {
        Some(lanes) => Some(Ssa::Vector(lanes)),
        None if rejection && (count > FEW || !direct) => Some(Ssa::Rejection),
        None => direct.then_some(Ssa::Direct),
    }
}
