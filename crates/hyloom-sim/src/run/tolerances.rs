//! The absolute tolerance of each numerical state.

use super::Run;
use super::fading::Fading;
use super::small::SmallStates;
use crate::Plan;
use crate::dormand_prince::{DormandPrince, FIRST_STEP};

/// The absolute tolerance of a multiplying variable, as a share of its usual one. An implicit method
/// mixes the other variables' rounding into it, and so cannot follow it as far down.
const EXPLICIT_DEPTH: f64 = 1e-100;
const IMPLICIT_DEPTH: f64 = 1e-15;

/// The steps between two looks for variables that jitter at their tolerance.
const REVIEW: u64 = 128;

/// How far the tolerance of such a variable may fall.
const TIGHTEST: f64 = 1e-14;

#[derive(Default)]
pub struct Tolerances {
    /// For each moving variable, the share of its tolerance that it is held to.
    shares: Vec<f64>,
    next_review: u64,
    /// For each state, its tolerance unless it is small.
    usual: Vec<f64>,
    pub small: SmallStates,
    pub fading: Fading,
    /// Set once a step has failed, as it does where a multiplying variable reaches zero after all.
    is_lenient: bool,
}

impl Tolerances {
    pub fn reset(&mut self, plan: &Plan) {
        let motion = &plan.motion;
        self.shares.clear();
        self.shares.resize(motion.slopes.len(), 1.0);
        self.small.reset(&motion.unscaled, motion.largest, plan.request.atol);
        self.fading.reset(plan);
        (self.next_review, self.is_lenient) = (REVIEW, false);
    }
}

impl Run<'_> {
    pub(super) fn scale_tolerances(&mut self, atol: &mut [f64]) {
        let (motion, request, state) = (&self.plan.motion, &self.plan.request, &self.stretch.state);
        atol.fill(motion.least_atol);
        for (at, share) in self.tolerances.shares.iter().enumerate() {
            atol[at] = share * motion.atol[at].max(request.atol * state[at].abs().min(1.0));
        }
        for &at in self.tolerances.fading.followed.iter().filter(|_| !self.tolerances.is_lenient) {
            let depth = match self.stiffness.is_stiff {
                true if state[at] == 0.0 => 1.0,
                true => IMPLICIT_DEPTH,
                false => EXPLICIT_DEPTH,
            };
            atol[at] = depth * motion.atol[at];
        }
        // The threshold of the hazards is about 1.
        if let (Some(last), false) = (atol.last_mut(), self.plan.jumps.moving_hazards.is_empty()) {
            *last = request.rtol;
        }
        atol.clone_into(&mut self.tolerances.usual);
        if self.stiffness.is_stiff {
            self.tolerances.small.tighten(atol, IMPLICIT_DEPTH);
        }
    }

    /// As the explicit method starts. What has just begun to move may be faster than all before it.
    #[inline]
    pub(super) fn meet_small_states(&mut self, stepper: &mut DormandPrince) {
        let small = &mut self.tolerances.small;
        if small.is_empty() {
            return;
        } else if small.has_newcomer(stepper.start_state(), stepper.start_slopes()) {
            small.follow_newcomers(stepper.start_state(), stepper.start_slopes());
            stepper.next_length = stepper.next_length.min(FIRST_STEP * self.plan.request.until);
        }
        small.tighten(&mut stepper.atol, 0.0);
    }

    /// Whether more variables must be followed all the way down from this state on.
    #[inline]
    pub(super) fn has_faded(&mut self, state: &[f64]) -> bool {
        !self.tolerances.is_lenient && self.tolerances.fading.look(self.plan, state)
    }

    /// Gives up following small and multiplying variables all the way down. False if that changes
    /// nothing.
    pub(super) fn become_lenient(&mut self) -> bool {
        let had_any =
            !self.tolerances.fading.followed.is_empty() || !self.tolerances.small.is_empty();
        self.tolerances.small.let_go();
        had_any && !std::mem::replace(&mut self.tolerances.is_lenient, true)
    }

    /// A level that is held below its tolerance, as under a very small Michaelis constant, jitters
    /// instead of settling. That hides how stiff it is, so its tolerance is lowered.
    #[inline]
    pub(super) fn review_tolerances(&mut self, stepper: &mut DormandPrince) {
        if self.has_faded(stepper.end_state()) {
            for &at in &self.tolerances.fading.followed {
                stepper.atol[at] = EXPLICIT_DEPTH * self.plan.motion.atol[at];
                self.tolerances.usual[at] = stepper.atol[at];
            }
        }
        if !self.tolerances.small.is_empty() {
            self.tolerances.small.review(stepper, &self.tolerances.usual);
        }
        if self.counts.steps < self.tolerances.next_review {
            return;
        }
        self.tolerances.next_review = self.counts.steps + REVIEW;
        for (at, share) in self.tolerances.shares.iter_mut().enumerate() {
            let (level, atol) = (stepper.end_state()[at].abs(), stepper.atol[at]);
            if *share > TIGHTEST && level < 1e3 * atol && stepper.reach(at) > 0.1 * atol {
                (*share, stepper.atol[at]) = (*share / 100.0, atol / 100.0);
                self.tolerances.usual[at] /= 100.0;
            }
        }
    }
}
