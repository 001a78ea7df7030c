//! Turns nodes into programs, and builds the dependency graph from what those read.

use hyloom_ir::Span;

use crate::code::{DependencyGraph, Dependent, Jumps, Surface};
use crate::graph::{Assembler, Bytecode, Graph, Program, Reg, Value};

#[derive(Default)]
pub struct Emitter {
    pub assembler: Assembler,
    dependents: Vec<Dependent>,
    /// A register, and a dependent of it.
    edges: Vec<(Reg, u32)>,
    /// The shared inputs of the surfaces that read locals, each with a jump that it concerns.
    local_inputs: Vec<(Reg, u32)>,
    of_surface: Vec<u32>,
}

impl Emitter {
    pub fn value(&mut self, graph: &Graph, node: Reg) -> Value {
        self.assembler.value(graph, node)
    }

    /// A program that evaluates several nodes, and all that they need.
    pub fn batch(&mut self, graph: &Graph, nodes: &[Reg]) -> Program {
        self.assembler.batch(graph, nodes)
    }

    /// A value on whose inputs something depends.
    pub fn tracked(&mut self, graph: &Graph, node: Reg, dependent: Dependent) -> Value {
        self.depend(dependent, &[]);
        self.also_tracked(graph, node)
    }

    /// A further value of the dependent that was added last.
    pub fn also_tracked(&mut self, graph: &Graph, node: Reg) -> Value {
        let (value, last) = (self.value(graph, node), self.dependents.len() as u32 - 1);
        self.edges.extend(self.assembler.inputs.iter().map(|&input| (input, last)));
        value
    }

    pub fn depend(&mut self, dependent: Dependent, inputs: &[Reg]) -> u32 {
        let id = self.dependents.len() as u32;
        self.dependents.push(dependent);
        self.edges.extend(inputs.iter().map(|&input| (input, id)));
        id
    }

    /// The program of a surface's two sides.
    pub fn surface(&mut self, graph: &Graph, at: u32, surface: &Surface) -> Program {
        let program = self.assembler.program(graph, &[surface.left, surface.right]);
        // A function in pieces writes its own knot.
        let is_input = |input: &Reg| surface.pieces.is_none() || *input != surface.right;
        let inputs: Vec<Reg> = self.assembler.inputs.iter().copied().filter(is_input).collect();
        for &jump in &surface.jumps {
            self.local_inputs.extend(inputs.iter().map(|&input| (input, jump)));
        }
        let id = self
            .depend(Dependent::Surface(at), if surface.jumps.is_empty() { &inputs } else { &[] });
        self.of_surface.push(id);
        program
    }

    /// No program may be emitted after this.
    pub fn dependency_graph(&mut self, graph: &Graph, jumps: &Jumps) -> DependencyGraph {
        let mut of_local_surfaces = vec![0; jumps.rules.len()];
        for (at, rule) in jumps.rules.iter().enumerate() {
            if rule.instances.as_ref().is_some_and(|own| !own.surfaces.is_empty()) {
                of_local_surfaces[at] = self.depend(Dependent::LocalSurfaces(at as u32), &[]);
            }
        }
        let local_inputs = self.local_inputs.iter();
        self.edges
            .extend(local_inputs.map(|&(input, jump)| (input, of_local_surfaces[jump as usize])));
        let mut next = 0;
        while let Some(reg) = self.assembler.assemble_cached(graph, next) {
            self.depend(Dependent::Cached(reg), &self.assembler.inputs.clone());
            next += 1;
        }
        let (mut of_latch, mut of_guard) = (Vec::new(), vec![0; jumps.rules.len()]);
        for (id, dependent) in (0..).zip(&self.dependents) {
            match *dependent {
                Dependent::Latch(_) => of_latch.push(id),
                Dependent::Guard(jump) => of_guard[jump as usize] = id,
                _ => {}
            }
        }
        self.edges.sort_unstable();
        self.edges.dedup();
        let mut starts = vec![0; graph.values.len() + 1];
        self.edges.iter().for_each(|&(input, _)| starts[input as usize + 1] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        DependencyGraph {
            dependents: std::mem::take(&mut self.dependents),
            starts,
            edges: std::mem::take(&mut self.edges)
                .into_iter()
                .map(|(_, dependent)| dependent)
                .collect(),
            of_surface: std::mem::take(&mut self.of_surface),
            of_latch,
            of_guard,
            of_local_surfaces,
        }
    }

    pub fn finish(&mut self, lists: Vec<Vec<Reg>>, faults: Vec<(Span, String)>) -> Bytecode {
        Bytecode { lists, faults, ..std::mem::take(&mut self.assembler.code) }
    }
}
