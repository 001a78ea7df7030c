//! The dependency graph (Gibson and Bruck 2000), by which an event costs what it changes and not
//! what the model holds.

use crate::graph::Reg;

/// What must be worked out again when a register changes. Dependents are known by their position.
#[derive(Default)]
pub struct DependencyGraph {
    pub dependents: Vec<Dependent>,
    /// For each register, where its dependents start in `edges`.
    pub starts: Vec<u32>,
    pub edges: Vec<u32>,
    pub of_surface: Vec<u32>,
    pub of_latch: Vec<u32>,
    /// For each jump with a [`super::FiringRule`]: its guard's, and that of its instances' surfaces.
    pub of_guard: Vec<u32>,
    pub of_local_surfaces: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
pub enum Dependent {
    /// A cached node, which has dependents of its own.
    Cached(Reg),
    Surface(u32),
    /// The surfaces of the instances that wait for a jump.
    LocalSurfaces(u32),
    Latch(u32),
    /// A number in the linear program that picks the speeds.
    LpParameter(u32),
    /// A place of that program, which may have come to a bound.
    LpPlace(u32),
    /// The guard of an immediate or timed jump.
    Guard(u32),
    /// Whether a level has reached the nearest mark of the instances that sleep at a jump.
    Threshold(u32),
    /// An accumulator that samples its source after each jump.
    Sample(u32),
    StopWhen,
    Propensity(u32),
    /// An accumulator that integrates something which only jumps change.
    Integral(u32),
    Delay(u32),
    Invariant(u32),
}

impl DependencyGraph {
    #[inline]
    pub fn of(&self, reg: Reg) -> &[u32] {
        &self.edges[self.starts[reg as usize] as usize..self.starts[reg as usize + 1] as usize]
    }
}
