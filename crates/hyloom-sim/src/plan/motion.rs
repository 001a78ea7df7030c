//! The flows.

use std::sync::OnceLock;

use hyloom_ifs::Selector;
use hyloom_ir::{Interval, TransitionId, VariableId};

use crate::compile::Jacobian;
use crate::derivatives::Derivatives;
use crate::graph::{Graph, Program, Reg, Value};

/// What happens between events.
#[derive(Default)]
pub struct Motion {
    /// For each moving variable, its derivative with rounding taken out.
    pub slopes: Vec<Reg>,
    /// The derivatives of the numerical state: the moving variables, the moving integrals, and
    /// last the sum of the moving hazards if there are any.
    pub derivatives: Derivatives,
    /// Whether the slopes depend on the state alone: not on time or shares.
    pub is_autonomous: bool,
    pub variables: Vec<VariableId>,
    /// The bounds of each moving variable.
    pub lows: Vec<f64>,
    pub highs: Vec<f64>,
    /// The absolute tolerance of each moving variable.
    pub atol: Vec<f64>,
    pub least_atol: f64,
    /// The states whose initial values tell nothing of their size, and the largest that does.
    pub unscaled: Vec<usize>,
    pub largest: f64,
    /// The moving variables that are followed to the relative tolerance however small they get.
    pub multiplying: Vec<usize>,
    /// Those that may have to be, in a run where they all fall low together.
    pub fading: Vec<usize>,
    /// The cost of one evaluation of the derivatives within a step, in about nanoseconds.
    pub evaluation_work: u64,
    /// Evaluates `slopes`, and those of the shared surfaces.
    pub slope_program: Program,
    /// Evaluates the shared surfaces' gaps, and what measures and delays follow.
    pub curve_program: Program,
    pub hazard_program: Program,
    /// The speed of each flow with a rate.
    pub speeds: Vec<(TransitionId, Value)>,
    /// A fault in any of those, or in a moving hazard.
    pub fault: Value,
    /// Zero while the path has a closed form.
    pub is_curved: Value,
    /// Whether nothing but jumps needs attention.
    pub is_idle: bool,
    pub longest_step: f64,
    /// That of the fastest wave in the derivatives, in radians for a unit of time.
    pub frequency: Value,
    /// Kept if the path can be curved, to work out the Jacobian when it is first needed.
    pub graph: Option<Graph>,
    pub jacobian: OnceLock<Jacobian>,
}

/// The ranged flows. The places that they change are the first moving variables.
pub struct Plant {
    pub selector: std::sync::Arc<Selector>,
    pub parameters: Vec<Value>,
    pub speeds: Vec<Reg>,
    pub domains: Vec<Interval>,
}
