//! The dependency graph: who must look again when a register changes.

use super::Compiler;
use crate::graph::Reg;
use crate::plan::{Jumps, Surface, Watcher, Watchers};

#[derive(Default)]
pub struct Registry {
    watchers: Vec<Watcher>,
    /// A register, and a watcher of it.
    edges: Vec<(Reg, u32)>,
    /// The shared inputs of the surfaces that read locals, each with a jump that it concerns.
    local_inputs: Vec<(Reg, u32)>,
    of_surface: Vec<u32>,
}

impl Registry {
    pub fn add(&mut self, watcher: Watcher, inputs: &[Reg]) -> u32 {
        self.watchers.push(watcher);
        self.extend_last(inputs);
        self.watchers.len() as u32 - 1
    }

    pub fn extend_last(&mut self, inputs: &[Reg]) {
        let last = self.watchers.len() as u32 - 1;
        self.edges.extend(inputs.iter().map(|&input| (input, last)));
    }

    pub fn add_surface(&mut self, at: u32, surface: &Surface, inputs: &[Reg]) {
        // A cell writes its own knot.
        let is_input = |input: &Reg| surface.cell.is_none() || *input != surface.right;
        let inputs: Vec<Reg> = inputs.iter().copied().filter(is_input).collect();
        for &jump in &surface.jumps {
            self.local_inputs.extend(inputs.iter().map(|&input| (input, jump)));
        }
        let inputs = if surface.jumps.is_empty() { &inputs[..] } else { &[] };
        let watcher = self.add(Watcher::Surface(at), inputs);
        self.of_surface.push(watcher);
    }
}

impl Compiler<'_> {
    pub fn watchers(&mut self, jumps: &Jumps) -> Watchers {
        let mut registry = std::mem::take(&mut self.registry);
        let mut of_jump = vec![(0, 0); jumps.prompt];
        for (at, rule) in jumps.rules.iter().enumerate() {
            if rule.instances.as_ref().is_some_and(|it| !it.surfaces.is_empty()) {
                of_jump[at].1 = registry.add(Watcher::LocalSurfaces(at as u32), &[]);
            }
        }
        let local_inputs = registry.local_inputs.iter();
        registry.edges.extend(local_inputs.map(|&(input, jump)| (input, of_jump[jump as usize].1)));
        let mut next = 0;
        while let Some(reg) = self.assembler.assemble_cached(&self.graph, next) {
            registry.add(Watcher::Cached(reg), &self.assembler.inputs);
            next += 1;
        }
        let mut of_latch = Vec::new();
        for (id, watcher) in (0..).zip(&registry.watchers) {
            match *watcher {
                Watcher::Latch(_) => of_latch.push(id),
                Watcher::Jump(jump) => of_jump[jump as usize].0 = id,
                _ => {}
            }
        }
        registry.edges.sort_unstable();
        registry.edges.dedup();
        let mut starts = vec![0; self.graph.values.len() + 1];
        registry.edges.iter().for_each(|&(input, _)| starts[input as usize + 1] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let readers = registry.edges.iter().map(|&(_, watcher)| watcher).collect();
        Watchers {
            all: registry.watchers,
            starts,
            readers,
            of_surface: registry.of_surface,
            of_latch,
            of_jump,
        }
    }
}
