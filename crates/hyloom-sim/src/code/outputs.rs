//! What a run reports: its columns and its measures.

use hyloom_ir::{Diagnostic, Span, Statistic, VariableId};

use crate::graph::{Program, Reg, Value};

#[derive(Default)]
pub struct Outputs {
    pub columns: Columns,
    pub measures: Measures,
    pub stop_when: Value,
}

#[derive(Default)]
pub struct Columns {
    /// Evaluates them all, and their faults.
    pub program: Program,
    pub regs: Vec<Reg>,
    pub faults: Vec<Reg>,
    /// The first of those faults.
    pub fault: Reg,
}

#[derive(Default)]
pub struct Measures {
    pub accumulators: Vec<Accumulator>,
    /// The accumulators that integrate, and those that keep an extreme, of something that moves.
    pub moving_integrals: Vec<u32>,
    pub moving_extremes: Vec<u32>,
    /// Each jump whose firings a measure reads, and the register that takes their number.
    pub counts: Vec<(u32, Reg)>,
    /// The time since the warmup.
    pub elapsed: Reg,
    /// Each counter, and the register that takes its value at the warmup's end.
    pub counters: Vec<(VariableId, Reg)>,
    /// For each variable that could be taken for a counter, that it is none.
    pub warnings: Vec<Diagnostic>,
    /// Each measure's value and the register that takes it, after those that it reads.
    pub formulas: Vec<(Value, Reg)>,
    pub results: Vec<Reg>,
}

/// A statistic of the path.
pub struct Accumulator {
    /// None for a plain integral.
    pub statistic: Option<Statistic>,
    pub source: Value,
    pub is_linear: bool,
    pub result: Reg,
    pub span: Span,
}
