//! The absolute tolerance of each numerical state.

use serde::{Deserialize, Serialize};

use super::dormand_prince::{DormandPrince, FIRST_STEP};
use super::fading::Fading;
use super::small::SmallStates;
use crate::graph::siphon;
use crate::machine::Machine;

/// The absolute tolerance of a variable that is followed all the way down, as a share of its usual one.
const EXPLICIT_DEPTH: f64 = 1e-100;

/// An implicit method leaves rounding in each variable. So its tolerance is no less than this share
/// of the variable's size as it starts, and it starts again as the variable nears that.
const IMPLICIT_DEPTH: f64 = 1e-15;

/// A variable below this share of its tolerance has no effect that Newton's method need know of.
const FAINT: f64 = 1e-6;

/// The steps between two looks for variables that jitter at their tolerance.
const REVIEW: u64 = 128;

/// How far the tolerance of such a variable may fall.
const TIGHTEST: f64 = 1e-14;

/// The least scale by which the absolute tolerance is reduced.
const SMALLEST_SCALE: f64 = 1e-21;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tolerances {
    /// For each moving variable, the tolerance that its initial value suggests, and the least of those.
    pub base: Vec<f64>,
    pub least: f64,
    /// For each moving variable, the share of its tolerance that it is held to.
    shares: Vec<f64>,
    next_review: u64,
    /// For each state, its tolerance unless it is small.
    usual: Vec<f64>,
    pub small: SmallStates,
    fading: Fading,
    /// Set once a step has failed, as it does where a multiplying variable reaches zero after all.
    is_lenient: bool,
}

impl Tolerances {
    /// An absolute tolerance suits amounts of about 1, so it shrinks for a model in smaller units.
    /// A variable that starts at zero is taken to be as small as the smallest of the others.
    pub fn reset(&mut self, machine: &Machine) {
        let (atol, sizes) =
            (machine.options.atol, machine.moving().iter().map(|value| value.abs()));
        let smallest = sizes.clone().filter(|&size| size > 0.0).fold(1.0, f64::min);
        let scale = |size: f64| if size > 0.0 { size } else { smallest }.clamp(SMALLEST_SCALE, 1.0);
        self.base.clear();
        self.base.extend(sizes.clone().map(|size| atol * scale(size)));
        self.least = self.base.iter().copied().fold(atol, f64::min);
        self.shares.clear();
        self.shares.resize(self.base.len(), 1.0);
        let states = 0..self.base.len() + machine.code.outputs.measures.moving_integrals.len();
        let is_unscaled =
            |&at: &usize| machine.moving().get(at).is_none_or(|value| value.abs() < SMALLEST_SCALE);
        self.small.reset(states.filter(is_unscaled), sizes.fold(0.0, f64::max), atol);
        self.fading.reset(machine);
        (self.next_review, self.is_lenient) = (REVIEW, false);
    }

    pub fn scale(&mut self, machine: &Machine, state: &[f64], is_stiff: bool, atol: &mut [f64]) {
        atol.fill(self.least);
        for (at, share) in self.shares.iter().enumerate() {
            atol[at] = share * self.base[at].max(machine.options.atol * state[at].abs().min(1.0));
        }
        for &at in self.fading.followed.iter().filter(|_| !self.is_lenient) {
            let depth = match is_stiff {
                true if state[at] == 0.0 => 1.0,
                true => (IMPLICIT_DEPTH * (state[at].abs() / self.base[at]).min(1.0))
                    .max(EXPLICIT_DEPTH),
                false => EXPLICIT_DEPTH,
            };
            atol[at] = depth * self.base[at];
        }
        // The threshold of the propensities is about 1.
        if let (Some(last), false) =
            (atol.last_mut(), machine.code.jumps.stochastic.moving.is_empty())
        {
            *last = machine.options.rtol;
        }
        atol.clone_into(&mut self.usual);
        if is_stiff {
            self.small.tighten(atol, IMPLICIT_DEPTH);
        }
    }

    /// As the explicit method starts. What has just begun to move may be faster than all before it.
    #[inline]
    pub fn meet_small_states(&mut self, machine: &Machine, stepper: &mut DormandPrince) {
        let small = &mut self.small;
        if small.is_empty() {
            return;
        } else if small.has_newcomer(stepper.start_state(), stepper.start_slopes()) {
            small.follow_newcomers(stepper.start_state(), stepper.start_slopes());
            stepper.next_length =
                stepper.next_length.min(FIRST_STEP * machine.time_scale(machine.time));
        }
        small.tighten(&mut stepper.atol, 0.0);
    }

    /// Whether more variables must be followed all the way down from this state on.
    #[inline]
    pub fn has_faded(&mut self, machine: &Machine, state: &[f64]) -> bool {
        !self.is_lenient && self.fading.look(machine, &self.base, state)
    }

    /// Whether a variable that is followed has sunk to where an implicit method's tolerance ends.
    pub fn is_too_shallow(&self, state: &[f64], rtol: f64) -> bool {
        let mut followed = self.fading.followed.iter().filter(|_| !self.is_lenient);
        followed.any(|&at| {
            let (size, atol) = (state[at].abs(), self.usual[at]);
            size > 0.0 && size * rtol.max(1e-9) < atol && atol > EXPLICIT_DEPTH * self.base[at]
        })
    }

    /// Finds the *faint* variables: those that are absent or far below their tolerance, and that only
    /// one another feed. Each gets the size up to which that holds, and the others zero. The list is
    /// empty if there are none.
    pub fn find_faint(&self, machine: &Machine, state: &[f64], faint_below: &mut Vec<f64>) {
        let (ode, limits) = (&machine.code.flows.ode, self.base.iter().map(|atol| FAINT * atol));
        let is_faint = limits.clone().zip(state).map(|(limit, value)| value.abs() < limit);
        faint_below.clear();
        let Some(graph) = ode.graph.as_ref().filter(|_| is_faint.clone().any(|is| is)) else {
            return;
        };
        let mut members: Vec<bool> = is_faint.collect();
        siphon::shrink(graph, ode.derivatives.running(machine.registers()), &mut members);
        if members.contains(&true) {
            faint_below.extend(limits.zip(members).map(|(limit, is)| limit * f64::from(is)));
        }
    }

    /// Gives up following small and multiplying variables all the way down. False if that changes
    /// nothing.
    pub fn become_lenient(&mut self) -> bool {
        let had_any = !self.fading.followed.is_empty() || !self.small.is_empty();
        self.small.let_go();
        had_any && !std::mem::replace(&mut self.is_lenient, true)
    }

    /// A level that is held below its tolerance, as under a very small Michaelis constant, jitters
    /// instead of settling. That hides how stiff it is, so its tolerance is lowered.
    #[inline]
    pub fn review(&mut self, machine: &Machine, stepper: &mut DormandPrince) {
        if self.has_faded(machine, stepper.end_state()) {
            for &at in &self.fading.followed {
                stepper.atol[at] = EXPLICIT_DEPTH * self.base[at];
                self.usual[at] = stepper.atol[at];
            }
        }
        if !self.small.is_empty() {
            self.small.review(stepper, &self.usual);
        }
        if machine.counts.steps < self.next_review {
            return;
        }
        self.next_review = machine.counts.steps + REVIEW;
        for (at, share) in self.shares.iter_mut().enumerate() {
            let (level, atol) = (stepper.end_state()[at].abs(), stepper.atol[at]);
            if *share > TIGHTEST && level < 1e3 * atol && stepper.reach(at) > 0.1 * atol {
                (*share, stepper.atol[at]) = (*share / 100.0, atol / 100.0);
                self.usual[at] /= 100.0;
            }
        }
    }
}
