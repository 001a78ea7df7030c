//! The table of switching surfaces, in which each boundary has one however often it is named.

use rustc_hash::FxHashMap;

use super::emitter::Emitter;
use super::lowerer::Lowerer;
use super::ode::Shape;
use super::{layout, shares};
use crate::code::{Contact, Knots, Pieces, Shares, Surface, Traits};
use crate::graph::{Degree, FIRST_MOVING, Graph, Op, Program, Reg, Value, ZERO, calculus, reads};

/// What tells one surface from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Boundary {
    /// Where two nodes are equal.
    Pair(Reg, Reg),
    /// Where an argument meets a knot.
    Knot(Reg, Knots),
}

#[derive(Default)]
pub struct Surfaces {
    pub all: Vec<Surface>,
    by_boundary: FxHashMap<Boundary, u32>,
    /// For the register of a share, both shares of its surface.
    pub by_share: FxHashMap<Reg, Shares>,
    /// The constant with which a node was first compared, for each value.
    levels: FxHashMap<(Reg, u64), Reg>,
    /// Those with locals that were met since this was last emptied.
    pub met_with_locals: Vec<u32>,
}

impl Surfaces {
    pub fn find(&self, boundary: Boundary) -> Option<u32> {
        self.by_boundary.get(&boundary).copied()
    }

    /// The node that stands for a level of `left`. Two constants that are equal give one level, and so
    /// one surface with one share, which the code then assumes.
    pub fn level(&mut self, graph: &mut Graph, left: Reg, level: Reg) -> Reg {
        if !graph.can_pin(level) {
            return level;
        }
        let first =
            *self.levels.entry((left, graph.values[level as usize].to_bits())).or_insert(level);
        if first != level {
            graph.binary(Op::Above, first, level);
            graph.binary(Op::Above, level, first);
        }
        first
    }

    /// For each node, its levels if a setting could make two of them equal.
    pub fn distinct_levels(&self, graph: &Graph) -> Vec<Vec<Reg>> {
        let mut pairs: Vec<_> =
            self.levels.iter().map(|(&(left, _), &level)| (left, level)).collect();
        pairs.sort_unstable();
        let can_meet = |pairs: &&[(Reg, Reg)]| {
            pairs.len() > 1 && pairs.iter().any(|&(_, level)| graph.reads(level, reads::PARAMETER))
        };
        let sets = pairs.chunk_by(|a, b| a.0 == b.0).filter(can_meet);
        sets.map(|pairs| pairs.iter().map(|&(_, level)| level).collect()).collect()
    }
}

/// The surface of a boundary, which is made if it is new.
pub fn at(lower: &mut Lowerer, boundary: Boundary) -> u32 {
    let at = lower.surfaces.find(boundary).unwrap_or_else(|| add(lower, boundary));
    let surface = &mut lower.surfaces.all[at as usize];
    surface.shares.iter_mut().for_each(|shares| shares.is_written |= lower.scope.is_flow);
    if lower.graph.reads(surface.contact.side, reads::LOCAL) {
        lower.surfaces.met_with_locals.push(at);
    }
    at
}

fn add(lower: &mut Lowerer, boundary: Boundary) -> u32 {
    let (left, right, knots) = match boundary {
        Boundary::Pair(left, right) => (left, right, None),
        Boundary::Knot(argument, knots) => (argument, ZERO, Some(knots)),
    };
    let Lowerer { graph, locals, scope, surfaces, .. } = lower;
    let reads_any = |kinds| graph.reads(left, kinds) || graph.reads(right, kinds);
    let owner = scope.template.filter(|_| reads_any(reads::LOCAL));
    let is_timed = !reads_any(reads::CLOCK | reads::FEEDBACK | reads::SHARE);
    let mut state = |graph: &mut Graph, start| layout::state(graph, locals, start, owner);
    let [side, touching, slack] = [f64::NAN, 0.0, 0.0].map(|start| state(graph, start));
    graph.inherit_faults(side, [left, right]);
    let shares = (scope.is_flow && !is_timed).then(|| {
        let [above, reached] = [(); 2].map(|()| graph.truth(0.0, reads::SHARE));
        [above, reached].into_iter().for_each(|share| graph.inherit_faults(share, [left, right]));
        let shares = Shares { above, reached, is_written: true, group: 0 };
        surfaces.by_share.extend([(above, shares), (reached, shares)]);
        shares
    });
    let pieces =
        knots.map(|knots| Pieces { knots, below: state(graph, 0.0), above: state(graph, 0.0) });
    let right = if pieces.is_some() { state(graph, f64::NAN) } else { right };
    let variable =
        (left as usize).checked_sub(FIRST_MOVING).filter(|&at| at < lower.layout.moving.len());
    let is_linear = graph.degree(left).max(graph.degree(right)) == Degree::Linear;
    surfaces.all.push(Surface {
        left,
        right,
        program: Program::default(),
        slope: Value::default(),
        curvature: Value::default(),
        contact: Contact { side, touching, slack },
        shares,
        pieces,
        variable: variable.filter(|_| !graph.varies(right)),
        traits: Traits { is_linear, is_timed, ..Traits::default() },
        jumps: Vec::new(),
        span: scope.span,
    });
    surfaces.by_boundary.insert(boundary, surfaces.all.len() as u32 - 1);
    surfaces.all.len() as u32 - 1
}

/// Gives each surface its programs, now that the slopes are known.
pub fn compile(lower: &mut Lowerer, emit: &mut Emitter, shape: Shape) {
    let graph = &mut lower.graph;
    for (at, surface) in (0..).zip(&mut lower.surfaces.all) {
        let [left, right] = [surface.left, surface.right].map(|side| calculus::slope(graph, side));
        let slope = graph.binary(Op::Net, left, right);
        let needs_heading =
            shape == Shape::Curved && (surface.traits.is_strict || surface.shares.is_some());
        let curvature = if needs_heading { calculus::slope(graph, slope) } else { ZERO };
        surface.traits.is_straight = surface.traits.is_linear && !graph.varies(slope);
        (surface.slope, surface.curvature) =
            (emit.value(graph, slope), emit.value(graph, curvature));
        surface.program = emit.surface(graph, at, surface);
    }
    shares::group(graph, &mut lower.surfaces.all);
}
