//! How the shares of sliding surfaces combine, and which of them affect one another.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::lowerer::Lowerer;
use crate::code::{Shares, Surface};
use crate::graph::{Graph, Node, ONE, Op, Reg, ZERO, reads};

/// An operation is split on this many surfaces at most, and looks at this many nodes of an operand.
/// Each split can triple them.
const MOST_SPLITS: u32 = 3;
const MOST_NODES: usize = 128;

/// Applies an operation so that comparisons on one surface are taken together: it is worked out for
/// each side, and those values are mixed (Shannon's expansion). So `x < 1 or x >= 1` is always 1.
pub fn apply(lower: &mut Lowerer, op: Op, operands: [Reg; 3]) -> Reg {
    split(lower, op, operands, MOST_SPLITS)
}

fn split(lower: &mut Lowerer, op: Op, operands: [Reg; 3], splits: u32) -> Reg {
    let Some(shares) = common_surface(lower, operands).filter(|_| splits > 0) else {
        return lower.graph.apply(op, operands);
    };
    let [above, on, below] = [[ONE, ONE], [ZERO, ONE], [ZERO, ZERO]].map(|values| {
        let operands =
            operands.map(|operand| with_shares(&mut lower.graph, operand, shares, values));
        split(lower, op, operands, splits - 1)
    });
    let rests = lower.graph.binary(Op::Above, shares.reached, shares.above);
    let not_above = lower.graph.blend(rests, on, below);
    lower.graph.blend(shares.above, above, not_above)
}

/// The shares of a surface that two of the operands read.
fn common_surface(lower: &Lowerer, operands: [Reg; 3]) -> Option<Shares> {
    let graph = &lower.graph;
    operands.iter().filter(|&&operand| graph.reads(operand, reads::SHARE)).nth(1)?;
    let mut first_reader = FxHashMap::default();
    for (position, operand) in operands.into_iter().enumerate() {
        for reg in share_readers(graph, operand)? {
            let Some(&shares) = lower.surfaces.by_share.get(&reg) else { continue };
            if *first_reader.entry(shares.above).or_insert(position) != position {
                return Some(shares);
            }
        }
    }
    None
}

/// The nodes under a root that read a share, operands first, unless they are too many.
fn share_readers(graph: &Graph, root: Reg) -> Option<Vec<Reg>> {
    let (mut found, mut stack) = (Vec::new(), vec![root]);
    while let Some(reg) = stack.pop() {
        if graph.reads(reg, reads::SHARE) && !found.contains(&reg) {
            found.push(reg);
            stack.extend(graph.node(reg).operands);
        }
        if found.len() > MOST_NODES {
            return None;
        }
    }
    found.sort_unstable();
    Some(found)
}

/// A node with these values in place of a surface's two shares.
fn with_shares(graph: &mut Graph, root: Reg, shares: Shares, [above, reached]: [Reg; 2]) -> Reg {
    let mut copies = FxHashMap::from_iter([(shares.above, above), (shares.reached, reached)]);
    for reg in share_readers(graph, root).unwrap_or_default() {
        let Node { op, operands } = graph.node(reg);
        let copied = operands.map(|operand| copies.get(&operand).copied().unwrap_or(operand));
        if copied != operands {
            copies.insert(reg, graph.apply(op, copied));
        }
    }
    copies.get(&root).copied().unwrap_or(root)
}

/// Puts two surfaces in one group if the motion across one reads the other's share.
pub fn group(graph: &Graph, surfaces: &mut [Surface]) {
    let reads_share = |reg: Reg| graph.reads(reg, reads::SHARE);
    let (mut groups, mut motions) = (UnionFind::<Reg>::new(graph.values.len()), Vec::new());
    for surface in surfaces.iter() {
        let Some(Shares { above, reached, .. }) = surface.shares else { continue };
        let own = [reached, surface.slope.reg, surface.curvature.reg];
        for reg in own.into_iter().filter(|&reg| reads_share(reg)) {
            groups.union(above, reg);
            motions.push(reg);
        }
    }
    for reg in graph.needed(&motions, reads_share) {
        for operand in graph.operands(graph.node(reg)).filter(|&operand| reads_share(operand)) {
            groups.union(reg, operand);
        }
    }
    for shares in surfaces.iter_mut().filter_map(|surface| surface.shares.as_mut()) {
        shares.group = groups.find_mut(shares.above);
    }
}
