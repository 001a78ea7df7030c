//! Internal to Hyloom, with no stable interface: implicit integrators behind a small interface.
//!
//! diffsol is generic over its equations. They are a trait object here, so its code is compiled
//! once, and not again with each change to the engine.

mod arithmetic;
mod dense;
mod equations;
mod inverse;
mod rosenbrock;
mod sparse;

pub use arithmetic::{add, rough_power};
pub use dense::MOST_STATES as DENSE_STATES;

/// The share of the relative tolerance that the multistep methods get. The others go on from a
/// better solution than the one whose error they estimate, and these do not.
const CARE: f64 = 0.2;

/// Differential equations, and what to do after each step.
pub trait System {
    /// The time and the state from which to start, or to start again.
    fn start(&self) -> (f64, &[f64]);

    fn derivative(&mut self, time: f64, state: &[f64], slopes: &mut [f64]);

    /// The entries of the Jacobian, in the order of [`Problem::pattern`], all finite.
    fn jacobian(&mut self, time: f64, state: &[f64], entries: &mut [f64]);

    /// The time that the step from `time` must not pass.
    fn limit(&mut self, time: f64) -> f64;

    fn accept(&mut self, step: &dyn Step) -> Next;
}

/// A step that was just taken.
pub trait Step {
    /// Its first and last time.
    fn span(&self) -> (f64, f64);

    fn end_state(&self) -> &[f64];

    fn state_at(&self, time: f64, state: &mut [f64]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Continue,
    /// The state or the equations have changed: go on from [`System::start`].
    Restart,
    Leave,
}

pub struct Problem<'a> {
    /// The Jacobian's entries as (row, column), by column and then row, with the whole diagonal.
    pub pattern: &'a [(usize, usize)],
    pub rtol: f64,
    pub atol: &'a [f64],
    /// A step that is known to be short enough.
    pub first_step: f64,
    /// Whether the slopes depend on the state alone.
    pub is_autonomous: bool,
    /// Whether events may make it start again.
    pub has_events: bool,
}

/// The method could not take another step. Those that were accepted stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stalled;

/// Takes steps until the system says to leave.
pub fn integrate(system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
    if rosenbrock::suits(problem) {
        rosenbrock::integrate(system, problem)
    } else if problem.atol.len() <= DENSE_STATES {
        dense::integrate(system, problem)
    } else {
        sparse::integrate(system, problem)
    }
}
