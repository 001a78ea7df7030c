//! The exact, sparse Jacobian of the flows, worked out when a run first turns stiff.

use crate::Code;
use crate::graph::{Assembler, Graph, Instruction, Reg, calculus};

/// Integrals and hazards steer nothing, so in a large system their dense rows stay zero.
pub struct Jacobian {
    /// (row, column), by column and then row, with the whole diagonal.
    pub pattern: Vec<(usize, usize)>,
    /// What adds to each entry: its position in the pattern, a sign and a register.
    pub parts: Vec<(u32, f64, Reg)>,
    pub diagonal: Vec<usize>,
    pub instructions: Vec<Instruction>,
    /// The code's registers, then those of the derivatives.
    pub registers: Vec<f64>,
}

impl Jacobian {
    pub fn new(graph: &Graph, code: &Code) -> Self {
        let (mut graph, ode, moving) = (graph.clone(), &code.flows.ode, code.layout.moving.len());
        let rows =
            if ode.derivatives.len() <= hyloom_stiff::DENSE_STATES { usize::MAX } else { moving };
        let terms = || ode.derivatives.terms.iter().filter(|&&(row, ..)| row < rows);
        let nodes: Vec<Reg> = terms().map(|&(.., node)| node).collect();
        let mut partials = Vec::new();
        for (&(row, sign, _), gradient) in
            terms().zip(calculus::gradients(&mut graph, &nodes, moving))
        {
            partials.extend(gradient.into_iter().map(|(column, reg)| ((column, row), sign, reg)));
        }
        let states = 0..ode.derivatives.len();
        let mut cells: Vec<(usize, usize)> = states
            .clone()
            .map(|at| (at, at))
            .chain(partials.iter().map(|&(cell, ..)| cell))
            .collect();
        cells.sort_unstable();
        cells.dedup();
        let position = |cell| cells.partition_point(|&other| other < cell);
        let mut assembler = Assembler::default();
        assembler.batch(&graph, &partials.iter().map(|&(.., reg)| reg).collect::<Vec<_>>());
        // The derivatives may have parameters of their own.
        let mut instructions = graph.prologue.split_off(code.bindings.prologue.len());
        instructions.extend(assembler.code.instructions);
        Self {
            parts: partials
                .iter()
                .map(|&(cell, sign, reg)| (position(cell) as u32, sign, reg))
                .collect(),
            diagonal: states.map(|at| position((at, at))).collect(),
            pattern: cells.iter().map(|&(column, row)| (row, column)).collect(),
            instructions,
            registers: graph.values,
        }
    }
}
