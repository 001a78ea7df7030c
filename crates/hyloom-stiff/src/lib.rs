//! Internal to Hyloom, with no stable interface: implicit integrators for stiff equations.
//!
//! Each is plain data between two steps, so a run can be paused, copied and saved there. diffsol is
//! generic over its equations. They are a trait object here, so its code is compiled once, and not
//! again with each change to the engine.

mod arithmetic;
mod dense;
mod equations;
mod inverse;
mod rosenbrock;
mod sparse;

pub use arithmetic::{add, rough_power};
pub use dense::{DenseBdf, MOST_STATES as DENSE_STATES};
pub use rosenbrock::{MOST_STATES as ROSENBROCK_STATES, Rosenbrock};
use serde::{Deserialize, Serialize};
pub use sparse::SparseBdf;

/// The share of the relative tolerance that the multistep methods get. The others go on from a
/// better solution than the one whose error they estimate, and these do not.
const MULTISTEP_SHARE: f64 = 0.2;

/// Differential equations, which stay the same from one restart to the next.
pub trait System {
    fn derivative(&mut self, time: f64, state: &[f64], slopes: &mut [f64]);

    /// The entries of the Jacobian, in the order of [`Problem::pattern`], all finite.
    fn jacobian(&mut self, time: f64, state: &[f64], entries: &mut [f64]);

    /// The time that the step from this state must not pass.
    fn limit(&mut self, time: f64, state: &[f64]) -> f64;
}

pub struct Problem<'a> {
    /// The Jacobian's entries as (row, column), by column and then row, with the whole diagonal.
    pub pattern: &'a [(usize, usize)],
    pub rtol: f64,
    pub atol: &'a [f64],
    /// A step that is known to be short enough.
    pub first_step: f64,
    /// The time past which the equations do not hold.
    pub end: f64,
    /// Whether the derivatives read the past, which the caller records step by step.
    pub has_delays: bool,
}

/// The method could not take another step. Those that it took stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stalled;

/// An implicit method, and the step that it took last.
#[derive(Clone, Serialize, Deserialize)]
pub enum Implicit {
    Rosenbrock(Rosenbrock),
    Dense(DenseBdf),
    Sparse(SparseBdf),
}

macro_rules! each_method {
    ($implicit:expr, $method:ident => $call:expr) => {
        match $implicit {
            Implicit::Rosenbrock($method) => $call,
            Implicit::Dense($method) => $call,
            Implicit::Sparse($method) => $call,
        }
    };
}

impl Implicit {
    /// Starts from a new state, or with new equations.
    pub fn restart(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
        time: f64,
        state: &[f64],
    ) {
        match self {
            Implicit::Rosenbrock(method) => method.restart(problem, time, state),
            Implicit::Dense(method) => method.restart(system, problem, time, state),
            Implicit::Sparse(method) => method.restart(time, state),
        }
    }

    /// Takes one step that meets the tolerances.
    pub fn step(&mut self, system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
        each_method!(self, method => method.step(system, problem))
    }

    /// The first and the last time of the step.
    #[inline]
    pub fn span(&self) -> (f64, f64) {
        each_method!(self, method => method.span())
    }

    #[inline]
    pub fn end_state(&self) -> &[f64] {
        each_method!(self, method => method.end_state())
    }

    /// The dense output.
    pub fn state_at(&self, time: f64, state: &mut [f64]) {
        each_method!(self, method => method.state_at(time, state));
    }
}

/// Whether a step is too short for the time to tell its ends apart.
#[inline]
pub fn is_vanishing(time: f64, length: f64) -> bool {
    length <= (4.0 * f64::EPSILON * time).max(1e-280)
}
