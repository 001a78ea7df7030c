//! A model compiled for a request: tables and programs that no run changes.

mod jumps;
mod motion;
mod scripts;
mod surfaces;
mod watchers;

use std::sync::Arc;

use hyloom_ir::{Interval, Items, ModeId, Span, Statistic, Validated, VariableId};
pub use jumps::*;
pub use motion::*;
pub use scripts::*;
pub use surfaces::*;
pub use watchers::*;

use crate::Request;
use crate::graph::{Code, Program, Reg, Value};

/// A model compiled for a request.
pub struct Plan {
    pub(crate) model: Arc<Validated>,
    pub(crate) request: Request,
    pub(crate) code: Code,
    /// As a run starts.
    pub(crate) registers: Vec<f64>,
    pub(crate) lists: Vec<Vec<Reg>>,
    pub(crate) faults: Vec<(Span, String)>,
    pub(crate) variables: Items<VariableId, Slot>,
    /// For each mode of a plain component, the register that is 1 while it is current.
    pub(crate) indicators: Items<ModeId, Reg>,
    pub(crate) queues: Vec<Queue>,
    pub(crate) latches: Vec<Latch>,
    pub(crate) delays: Vec<Delay>,
    pub(crate) scripts: Scripts,
    pub(crate) jumps: Jumps,
    pub(crate) surfaces: Vec<Surface>,
    pub(crate) motion: Motion,
    pub(crate) plant: Option<Plant>,
    pub(crate) measures: Measures,
    pub(crate) columns: Batch,
    pub(crate) stop_when: Value,
    pub(crate) invariants: Vec<(ModeId, Value)>,
    pub(crate) watchers: Watchers,
}

impl Plan {
    pub fn model(&self) -> &Validated {
        &self.model
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    /// False if every run is the same, whatever its seed. Two jumps that could tie count as random.
    pub fn is_random(&self) -> bool {
        let draws = self.scripts.steps.iter().any(|step| matches!(step, Step::Draw { .. }));
        draws
            || self.jumps.prompt < self.jumps.all.len()
            || self.jumps.classes.iter().any(|it| it.can_tie)
    }
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub reg: Reg,
    pub whole: bool,
    pub domain: Interval,
}

pub struct Queue {
    pub size: Reg,
    pub initial: Vec<f64>,
}

pub struct Latch {
    pub reg: Reg,
    pub value: Value,
    /// Whether its expression changes as time passes.
    pub follows: bool,
}

/// An expression whose past is kept.
pub struct Delay {
    pub source: Value,
    pub initial: f64,
    pub moves: bool,
    /// How far back it is read, in each of its uses.
    pub lags: Vec<Value>,
    /// The longest of those, or infinity if one can change.
    pub memory: f64,
}

/// Nodes that are evaluated together.
#[derive(Default)]
pub struct Batch {
    pub program: Program,
    pub regs: Vec<Reg>,
    pub fault: Reg,
}

#[derive(Default)]
pub struct Measures {
    pub tallies: Vec<Tally>,
    /// The tallies that integrate, and those that keep an extreme, of something that moves.
    pub moving_integrals: Vec<u32>,
    pub moving_extremes: Vec<u32>,
    /// The register that takes each counted jump's number of firings.
    pub counts: Vec<(u32, Reg)>,
    /// The time since the warmup.
    pub elapsed: Reg,
    /// Each measure's value and the register that takes it, after those that it reads.
    pub formulas: Vec<(Value, Reg)>,
    pub results: Vec<Reg>,
}

/// A statistic of the path.
pub struct Tally {
    /// None for a plain integral.
    pub statistic: Option<Statistic>,
    pub source: Value,
    pub moves: bool,
    pub is_linear: bool,
    pub result: Reg,
    pub span: Span,
}
