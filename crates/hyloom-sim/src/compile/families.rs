//! Factors that many propensities share, as a place that stands in thousands of rates. They are
//! taken out of the sum, as in the partial-propensity methods (Ramaswamy and others 2009), so that
//! a change of one costs one update.

use rustc_hash::FxHashMap;

use crate::graph::{Graph, Node, ONE, Op, Reg, ZERO};

/// A factor is shared if more propensities than this have it.
const MANY: usize = 256;

/// A smaller family would gain nothing.
const FEWEST_MEMBERS: usize = 16;

/// A propensity is looked into no further than this, since a definition can hide a huge product.
const MOST_FACTORS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Factor {
    Times(Reg),
    Over(Reg),
    /// A condition, without which the others have no meaning.
    Gate(Reg),
}

/// Returns each family's shared factor, with the positions of its members among the `nodes`. The
/// members' nodes lose that factor.
pub fn take_out(graph: &mut Graph, nodes: &mut [Reg]) -> Vec<(Reg, Vec<u32>)> {
    if nodes.len() <= MANY {
        return Vec::new();
    }
    let factors: Vec<Vec<Factor>> = nodes.iter().map(|&node| factors_of(graph, node)).collect();
    let mut counts: FxHashMap<Factor, usize> = FxHashMap::default();
    for &factor @ (Factor::Times(reg) | Factor::Over(reg) | Factor::Gate(reg)) in
        factors.iter().flatten()
    {
        *counts.entry(factor).or_default() += usize::from(!graph.is_constant(reg));
    }
    let mut parts: Vec<(Vec<Factor>, u32, Vec<Factor>)> = Vec::new();
    for (at, factors) in (0..).zip(factors) {
        let (mut shared, own): (Vec<_>, _) = factors.iter().partition(|&part| counts[part] > MANY);
        shared.sort_unstable();
        parts.extend((!shared.is_empty()).then_some((shared, at, own)));
    }
    parts.sort_unstable();
    let families = parts.chunk_by(|a, b| a.0 == b.0);
    let family = |members: &[(Vec<Factor>, u32, Vec<Factor>)]| {
        members.iter().for_each(|(_, at, own)| nodes[*at as usize] = product(graph, own));
        (product(graph, &members[0].0), members.iter().map(|&(_, at, _)| at).collect())
    };
    families.filter(|members| members.len() >= FEWEST_MEMBERS).map(family).collect()
}

/// None for a node that can fail, or that changes between events.
fn factors_of(graph: &Graph, root: Reg) -> Vec<Factor> {
    if graph.fault(root) != ZERO || graph.varies(root) {
        return Vec::new();
    }
    let (mut factors, mut pending) = (Vec::new(), vec![Factor::Times(root)]);
    while let Some(factor @ (Factor::Times(reg) | Factor::Over(reg) | Factor::Gate(reg))) =
        pending.pop()
    {
        let Node { op, operands: [a, b, c] } = graph.node(reg);
        match (factor, op) {
            _ if factors.len() + pending.len() >= MOST_FACTORS => factors.push(factor),
            (Factor::Times(_), Op::Mul) => pending.extend([a, b].map(Factor::Times)),
            (Factor::Times(_), Op::Div) => pending.extend([Factor::Times(a), Factor::Over(b)]),
            (Factor::Times(_), Op::Blend) if c == ZERO => {
                pending.extend([Factor::Gate(a), Factor::Times(b)]);
            }
            (Factor::Gate(_), Op::And) => pending.extend([a, b].map(Factor::Gate)),
            _ => factors.push(factor),
        }
    }
    factors
}

fn product(graph: &mut Graph, factors: &[Factor]) -> Reg {
    let (mut value, mut gate) = (ONE, ONE);
    for &factor in factors {
        match factor {
            Factor::Times(reg) => value = graph.binary(Op::Mul, value, reg),
            Factor::Over(reg) => value = graph.binary(Op::Div, value, reg),
            Factor::Gate(reg) => gate = graph.binary(Op::And, gate, reg),
        }
    }
    graph.blend(gate, value, ZERO)
}
