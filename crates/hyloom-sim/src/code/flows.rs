//! What happens between events.

use std::sync::{Arc, OnceLock};

use hyloom_ifs::Selector;
use hyloom_ir::TransitionId;

use super::{Derivatives, Nonlinear};
use crate::compile::Jacobian;
use crate::graph::{Graph, Program, Reg, Value};

#[derive(Default)]
pub struct Flows {
    /// For each moving variable, its derivative with rounding taken out.
    pub slopes: Vec<Reg>,
    /// Evaluates `slopes`, and the slopes of the surfaces that read no locals.
    pub slope_program: Program,
    /// Evaluates what is followed along the path: those surfaces' event functions, and the sources
    /// of accumulators and delays.
    pub curve_program: Program,
    /// The speed of each flow with a rate.
    pub speeds: Vec<(TransitionId, Value)>,
    /// A fault in any of those, or in a moving propensity.
    pub fault: Value,
    /// Zero while the path has a closed form.
    pub is_curved: Value,
    /// Whether nothing at all changes between jumps.
    pub is_idle: bool,
    pub ode: Ode,
    pub first_order: Option<FirstOrder>,
}

/// The ordinary differential equations of a curved path. Their states are the moving variables,
/// then the moving integrals, and last the integral of the moving propensities if there are any.
#[derive(Default)]
pub struct Ode {
    pub derivatives: Derivatives,
    /// Whether the derivatives depend on the state alone: not on the time or on shares.
    pub is_autonomous: bool,
    /// That of the fastest wave in the derivatives, in radians for a unit of time.
    pub frequency: Value,
    pub nonlinear: Nonlinear,
    /// The moving variables that are followed to the relative tolerance however small they get.
    pub multiplying: Vec<usize>,
    /// Those that may have to be, in a run where they all fall low together.
    pub fading: Vec<usize>,
    /// For each moving variable, whether a condition or a jump reads it.
    pub is_read: Vec<bool>,
    pub evaluation_cost: u64,
    /// Kept to work out the Jacobian when it is first needed.
    pub graph: Option<Graph>,
    pub jacobian: OnceLock<Jacobian>,
}

/// The flows whose speeds a linear program picks. Their places are the first moving variables.
pub struct FirstOrder {
    pub selector: Arc<Selector>,
    pub parameters: Vec<Value>,
    pub speeds: Vec<Reg>,
    /// For a policy that looks ahead: the jumps that assign to a place, each with that place.
    pub resets: Vec<(TransitionId, usize)>,
    /// And the places that schedules add to and no jump reads. A forecast keeps them empty, so that
    /// the plan learns of a delivery in time to make room for it.
    pub deliveries: Vec<usize>,
}
