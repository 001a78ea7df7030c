//! The exact, sparse Jacobian of the flows, worked out when a run first turns stiff.

use crate::graph::{Assembler, Graph, Instruction, Reg};
use crate::plan::Motion;

/// Integrals and hazards steer nothing, so in a large system their dense rows stay zero.
pub struct Jacobian {
    /// (row, column), by column and then row, with the whole diagonal.
    pub pattern: Vec<(usize, usize)>,
    /// What adds to each entry: its position in the pattern, a sign and a register.
    pub parts: Vec<(u32, f64, Reg)>,
    pub diagonal: Vec<usize>,
    pub instructions: Vec<Instruction>,
    /// The plan's registers, then those of the derivatives.
    pub registers: Vec<f64>,
}

impl Jacobian {
    pub fn new(graph: &Graph, motion: &Motion) -> Self {
        let mut graph = graph.clone();
        let rows = if motion.derivatives.len() <= hyloom_stiff::DENSE_STATES {
            usize::MAX
        } else {
            motion.slopes.len()
        };
        let terms = || motion.derivatives.terms.iter().filter(|&&(row, ..)| row < rows);
        let nodes: Vec<Reg> = terms().map(|&(.., node)| node).collect();
        let mut partials = Vec::new();
        for (&(row, sign, _), gradient) in terms().zip(graph.gradients(&nodes, motion.slopes.len()))
        {
            partials.extend(gradient.into_iter().map(|(column, reg)| ((column, row), sign, reg)));
        }
        let states = 0..motion.derivatives.len();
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
        Self {
            parts: partials
                .iter()
                .map(|&(cell, sign, reg)| (position(cell) as u32, sign, reg))
                .collect(),
            diagonal: states.map(|at| position((at, at))).collect(),
            pattern: cells.iter().map(|&(column, row)| (row, column)).collect(),
            instructions: assembler.code.instructions,
            registers: graph.values,
        }
    }
}
