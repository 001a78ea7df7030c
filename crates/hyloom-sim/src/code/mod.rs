//! A compiled model: tables and programs that neither a run nor a setting changes.

mod bindings;
mod dependencies;
mod derivatives;
mod dump;
mod flows;
mod jumps;
mod nonlinear;
mod outputs;
mod scripts;
mod surfaces;

pub use bindings::*;
pub use dependencies::*;
pub use derivatives::*;
pub use flows::*;
use hyloom_ir::{Expr, Items, ModeId, VariableId};
pub use jumps::*;
pub use nonlinear::*;
pub use outputs::*;
pub use scripts::*;
pub use surfaces::*;

use crate::Request;
use crate::graph::{Bytecode, Reg, Value};

/// A model compiled for a request. A [`crate::Plan`] prints it as text.
pub struct Code {
    pub(crate) request: Request,
    pub(crate) bindings: Bindings,
    pub(crate) layout: Layout,
    pub(crate) bytecode: Bytecode,
    pub(crate) scripts: Scripts,
    pub(crate) jumps: Jumps,
    pub(crate) flows: Flows,
    pub(crate) surfaces: Vec<Surface>,
    pub(crate) derived: DerivedState,
    pub(crate) outputs: Outputs,
    pub(crate) dependencies: DependencyGraph,
    /// Whether it has a stochastic jump or a draw.
    pub(crate) is_random: bool,
    /// Whether it is for runs with a warmup, whose measures read counters from an origin.
    pub(crate) has_warmup: bool,
}

/// Which register holds each part of the model's state.
#[derive(Default)]
pub struct Layout {
    /// The model's variables, then the scripts' temporaries.
    pub variables: Items<VariableId, Slot>,
    /// The variables that flows change, in the order of their registers.
    pub moving: Vec<VariableId>,
    /// For each mode of a plain component, the register that is 1 while it is current.
    pub indicators: Items<ModeId, Reg>,
    pub queues: Vec<Queue>,
    /// The registers before this one hold all that, and are the same in any code of the model.
    pub end: Reg,
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub reg: Reg,
    pub whole: bool,
}

pub struct Queue {
    pub size: Reg,
    /// The constant registers that hold its first items.
    pub initial: Vec<Reg>,
}

/// What the engine keeps up to date from the rest of the state.
#[derive(Default)]
pub struct DerivedState {
    pub latches: Vec<Latch>,
    pub delays: Vec<Delay>,
    /// For each mode with an invariant, whether that is broken.
    pub invariants: Vec<(ModeId, Value)>,
}

pub struct Latch {
    pub reg: Reg,
    pub value: Value,
    /// Whether its expression changes as time passes.
    pub follows: bool,
}

/// An expression whose past is kept for `delay`.
pub struct Delay {
    pub expr: Expr,
    pub source: Value,
    pub moves: bool,
    /// How far back it is read, in each of its uses.
    pub lags: Vec<Value>,
    /// The constant register with the longest of those, or with infinity if one can change.
    pub longest_lag: Reg,
}
