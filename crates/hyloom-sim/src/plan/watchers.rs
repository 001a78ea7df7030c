//! The dependency graph.

use crate::graph::Reg;

/// What must be looked at again when a register changes.
#[derive(Default)]
pub struct Watchers {
    pub all: Vec<Watcher>,
    /// For each register, where its watchers start in `readers`.
    pub starts: Vec<u32>,
    pub readers: Vec<u32>,
    pub of_surface: Vec<u32>,
    pub of_latch: Vec<u32>,
    /// For each prompt jump: its own, and that of its instances' surfaces.
    pub of_jump: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Watcher {
    /// A cached node, which has watchers of its own.
    Cached(Reg),
    Surface(u32),
    /// The surfaces of the instances that wait for a jump.
    LocalSurfaces(u32),
    Latch(u32),
    Parameter(u32),
    Place(u32),
    Jump(u32),
    /// A tally that sees the end of each jump.
    Witness(u32),
    StopWhen,
    Hazard(u32),
    Integral(u32),
    Delay(u32),
    Invariant(u32),
}

impl Watchers {
    #[inline]
    pub fn of(&self, reg: Reg) -> &[u32] {
        &self.readers[self.starts[reg as usize] as usize..self.starts[reg as usize + 1] as usize]
    }
}
