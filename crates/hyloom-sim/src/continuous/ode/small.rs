//! States that start at zero and stay small, as amounts in moles do.
//!
//! Nothing tells their scale beforehand, so their absolute tolerance is cut to the largest value that
//! they have had. That cannot hold from the start for all: the far end of a chain grows like a high
//! power of the time, and no step follows that. So a state is *followed* once a jump or a flow starts
//! it, a step gets it right, or the steps grow too long for it to be stable.

use serde::{Deserialize, Serialize};

use super::dormand_prince::{DormandPrince, STABLE_STEP};
use crate::machine::Machine;

/// The absolute tolerance suits states down to this size.
pub const SMALL: f64 = 1e-3;

/// No tolerance is cut further than for a state of this size.
const SMALLEST: f64 = 1e-40;

/// A step has got a state right if its error is within this many tolerances.
const NEARLY_RIGHT: f64 = 10.0;

/// A step is rough if its error is this share of its reach. A state is rounding noise, and is let
/// go, after so many rough steps, if they are an eighth of all.
const ROUGHNESS: f64 = 3e-4;
const ROUGH_STEPS: u32 = 32;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct SmallState {
    at: usize,
    peak: f64,
    is_followed: bool,
    steps: u32,
    rough_steps: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SmallStates {
    states: Vec<SmallState>,
    /// The greatest peak of any state, which bounds the tolerance of those that are not followed.
    largest: f64,
    atol: f64,
}

impl SmallStates {
    /// `largest` is the greatest initial value.
    pub fn reset(&mut self, states: impl Iterator<Item = usize>, largest: f64, atol: f64) {
        self.states.clear();
        self.states.extend(states.map(|at| SmallState { at, ..SmallState::default() }));
        (self.largest, self.atol) = (largest, atol);
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.states.is_empty()
    }

    pub fn let_go(&mut self) {
        self.states.clear();
    }

    /// Whether a state that has always been zero has been given a value or a slope.
    pub fn has_newcomer(&self, state: &[f64], slopes: &[f64]) -> bool {
        self.states.iter().any(|small| small.is_newcomer(state, slopes))
    }

    pub fn follow_newcomers(&mut self, state: &[f64], slopes: &[f64]) {
        for small in &mut self.states {
            small.is_followed |= small.is_newcomer(state, slopes);
        }
        self.note_peaks(state);
    }

    pub fn note_peaks(&mut self, state: &[f64]) {
        for small in &mut self.states {
            small.peak = small.peak.max(state[small.at].abs());
            self.largest = self.largest.max(small.peak);
        }
    }

    /// Follows the states that are lost faster than the next step could show. The step's last state
    /// must be loaded.
    pub fn follow_fast_states(&mut self, machine: &Machine, stepper: &DormandPrince) {
        let derivatives = &machine.code.flows.ode.derivatives;
        for small in self.states.iter_mut().filter(|small| !small.is_followed) {
            let value = stepper.end_state()[small.at];
            small.is_followed = value > 0.0
                && stepper.next_length * derivatives.loss(machine.registers(), small.at)
                    > STABLE_STEP * value;
        }
    }

    /// Learns from a step. Those that have grown, or are noise, go back to their `usual` tolerance.
    pub fn review(&mut self, stepper: &mut DormandPrince, usual: &[f64]) {
        self.note_peaks(stepper.end_state());
        let mut is_stiff = None;
        self.states.retain_mut(|small| {
            let at = small.at;
            if small.peak > 0.0 {
                let error = stepper.error_in(at);
                small.is_followed |= error <= NEARLY_RIGHT * self.atol / SMALL * small.peak;
                if stepper.atol[at] < usual[at] {
                    let is_rough = error > 0.01 * stepper.atol[at]
                        && error > ROUGHNESS * stepper.reach(at)
                        && !*is_stiff.get_or_insert_with(|| stepper.is_stiff(usual.len()));
                    small.steps = small.steps.saturating_add(1);
                    small.rough_steps += u32::from(is_rough);
                }
            }
            stepper.atol[at] = usual[at];
            small.peak < SMALL && small.rough_steps < ROUGH_STEPS.max(small.steps / 8)
        });
        self.tighten(&mut stepper.atol, 0.0);
    }

    /// Cuts the tolerances, but to no less than `depth` times that of the largest state.
    pub fn tighten(&self, atol: &mut [f64], depth: f64) {
        let least = SMALLEST.max(depth * self.largest.min(SMALL));
        for small in &self.states {
            let size = if small.is_followed { small.peak } else { self.largest };
            atol[small.at] = atol[small.at].min(self.atol / SMALL * size.max(least));
        }
    }
}

impl SmallState {
    fn is_newcomer(&self, state: &[f64], slopes: &[f64]) -> bool {
        self.peak == 0.0 && !self.is_followed && (state[self.at] != 0.0 || slopes[self.at] != 0.0)
    }
}
