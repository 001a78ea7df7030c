//! The path within one numerical step, by its dense output.

use hyloom_stiff::Implicit;

use super::dormand_prince::DormandPrince;
use super::tolerances::Tolerances;
use crate::continuous::sliding::Sliding;
use crate::cost;
use crate::machine::Machine;

/// The step that was just taken, by either method. Its times count from the start of the stretch.
#[derive(Clone, Copy)]
pub enum Step<'r> {
    Explicit(&'r DormandPrince),
    Implicit(&'r Implicit),
}

impl<'r> Step<'r> {
    #[inline]
    pub fn span(self) -> (f64, f64) {
        match self {
            Step::Explicit(method) => (method.start, method.end),
            Step::Implicit(method) => method.span(),
        }
    }

    #[inline]
    pub fn end_state(self) -> &'r [f64] {
        match self {
            Step::Explicit(method) => method.end_state(),
            Step::Implicit(method) => method.end_state(),
        }
    }

    pub fn state_at(self, elapsed: f64, state: &mut [f64]) {
        match self {
            _ if elapsed == self.span().1 => state.copy_from_slice(self.end_state()),
            Step::Explicit(method) => {
                for (at, value) in state.iter_mut().enumerate() {
                    *value = method.component(at)(elapsed);
                }
            }
            Step::Implicit(method) => method.state_at(elapsed, state),
        }
    }
}

/// Puts the machine at any time within a step.
pub struct Trajectory<'r, 'a> {
    pub machine: &'r mut Machine<'a>,
    pub sliding: &'r mut Sliding,
    pub step: Step<'r>,
    pub tolerances: &'r Tolerances,
    /// The state that was loaded last, with its integrals.
    pub state: &'r mut [f64],
}

impl Trajectory<'_, '_> {
    #[inline]
    pub fn load(&mut self, elapsed: f64) {
        self.step.state_at(elapsed, self.state);
        self.machine.load(self.machine.time + elapsed, self.state);
        self.sliding.solve_shares(self.machine);
        self.machine.counts.work += cost::interpolation(self.state.len());
    }
}
