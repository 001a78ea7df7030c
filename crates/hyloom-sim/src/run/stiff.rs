//! Stiff stretches, which go to an implicit method, and when to hand over in either direction.

use hyloom_stiff::{Next, Problem, Step, System};

use super::curve::Path;
use super::{Outcome, Run};
use crate::Observer;
use crate::compile::Jacobian;
use crate::dormand_prince::{Derivative, DormandPrince};

/// The explicit steps at the limit of stability after which a stretch first counts as stiff.
const FIRST_PATIENCE: u32 = 24;

/// The implicit steps over which the two methods' costs are compared.
const TRIAL: u32 = 50;

/// The work of an implicit step beside its evaluations, in about nanoseconds.
const IMPLICIT_STEP_WORK: u64 = 100;

#[derive(Default)]
pub struct Stiffness {
    pub is_stiff: bool,
    /// It doubles whenever the implicit method was not worth starting.
    patience: u32,
    limited_steps: u32,
}

impl Stiffness {
    pub fn reset(&mut self) {
        (self.is_stiff, self.patience) = (false, FIRST_PATIENCE);
    }

    /// Each event costs the implicit method a slow start, so only long stretches count.
    pub fn restart(&mut self) {
        self.limited_steps = 0;
    }
}

impl Run<'_> {
    #[inline]
    pub(super) fn turns_stiff(&mut self, stepper: &DormandPrince) -> bool {
        let stiffness = &mut self.stiffness;
        stiffness.limited_steps = match stepper.is_stiff(self.stretch.slopes.len()) {
            true => stiffness.limited_steps + 1,
            false => stiffness.limited_steps.saturating_sub(1),
        };
        let steps_left = (self.stretch.stop.length - stepper.end) / stepper.next_length;
        stiffness.is_stiff =
            stiffness.limited_steps >= stiffness.patience && steps_left > f64::from(2 * TRIAL);
        stiffness.is_stiff
    }

    /// Whether an event has started a state whose scale only explicit steps can find.
    fn stirs_small_state(&mut self, step: &dyn Step, next: Next) -> bool {
        self.tolerances.small.note_peaks(step.end_state());
        if next != Next::Restart || self.tolerances.small.is_empty() {
            return false;
        }
        let [state, mut slopes] =
            [&mut self.stretch.state, &mut self.stretch.probe].map(std::mem::take);
        self.derivative(0.0, &state, &mut slopes);
        let has_newcomer = self.tolerances.small.has_newcomer(&state, &slopes);
        (self.stretch.state, self.stretch.probe) = (state, slopes);
        has_newcomer
    }

    /// Returns `Continue` when the explicit method should go on.
    pub(super) fn step_implicitly(
        &mut self,
        stepper: &DormandPrince,
        observer: &mut dyn Observer,
    ) -> Outcome<Next> {
        let (motion, rtol) = (&self.plan.motion, self.plan.request.rtol);
        let Some(graph) = &motion.graph else { return Ok(Next::Leave) };
        let jacobian = motion.jacobian.get_or_init(|| Jacobian::new(graph, motion));
        self.machine.extend(&jacobian.registers);
        let has_events = !self.plan.jumps.all.is_empty();
        let since = (self.time + self.stretch.elapsed, self.counts.work);
        let mut system = Implicit {
            run: self,
            observer,
            jacobian,
            outcome: Ok(Next::Continue),
            fastest: 0.0,
            steps: 0,
            since,
        };
        // If it stalls, the explicit method goes on from its last step, and says what is wrong.
        let problem = Problem {
            pattern: &jacobian.pattern,
            rtol,
            atol: &stepper.atol,
            first_step: stepper.next_length,
            is_autonomous: motion.is_autonomous,
            has_events,
        };
        let has_stalled = hyloom_stiff::integrate(&mut system, &problem).is_err();
        let (outcome, steps) = (system.outcome, system.steps);
        if let Ok(Next::Continue) = outcome {
            let stiffness = &mut self.stiffness;
            let was_in_vain = steps <= 2 * TRIAL && (!has_stalled || steps < TRIAL);
            stiffness.patience =
                if was_in_vain { stiffness.patience.saturating_mul(2) } else { FIRST_PATIENCE };
            stiffness.is_stiff = false;
        }
        outcome
    }
}

struct Implicit<'r, 'a> {
    run: &'r mut Run<'a>,
    observer: &'r mut dyn Observer,
    jacobian: &'a Jacobian,
    outcome: Outcome<Next>,
    /// The fastest rate of decay, from the diagonal of the last Jacobian.
    fastest: f64,
    steps: u32,
    /// The time and the work at the start of the present trial.
    since: (f64, u64),
}

impl Implicit<'_, '_> {
    /// Whether stable explicit steps would have covered the last trial's time for less.
    fn is_too_dear(&mut self, time: f64) -> bool {
        let (start, work) = std::mem::replace(&mut self.since, (time, self.run.counts.work));
        let explicit_steps = (time - start) * self.fastest / 3.3;
        let explicit_work = explicit_steps * 7.0 * self.run.plan.motion.evaluation_work as f64;
        self.steps > TRIAL
            && 2.0 * explicit_work < (self.run.counts.work - work) as f64
            && explicit_steps < f64::from(2 * TRIAL)
    }
}

impl System for Implicit<'_, '_> {
    fn start(&self) -> (f64, &[f64]) {
        (self.run.stretch.elapsed, &self.run.stretch.state)
    }

    fn derivative(&mut self, elapsed: f64, state: &[f64], slopes: &mut [f64]) {
        self.run.derivative(elapsed, state, slopes);
    }

    fn jacobian(&mut self, elapsed: f64, state: &[f64], entries: &mut [f64]) {
        let run = &mut *self.run;
        run.machine.load(run.time + elapsed, state);
        run.slide();
        run.machine.execute(&self.jacobian.instructions);
        entries.fill(0.0);
        for &(entry, sign, reg) in &self.jacobian.parts {
            entries[entry as usize] += sign * run.machine[reg];
        }
        entries.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        if !run.sliding.surfaces.is_empty() {
            // A variable that slides along a level does not respond to anything.
            let mut responds = vec![1.0; state.len()];
            run.pin(&mut responds);
            entries
                .iter_mut()
                .zip(&self.jacobian.pattern)
                .for_each(|(entry, &(row, _))| *entry *= responds[row]);
        }
        self.fastest =
            self.jacobian.diagonal.iter().fold(0.0, |most, &at| entries[at].abs().max(most));
        run.counts.work += 5 * entries.len() as u64;
    }

    fn limit(&mut self, elapsed: f64) -> f64 {
        self.run.step_limit(elapsed)
    }

    fn accept(&mut self, step: &dyn Step) -> Next {
        let run = &mut *self.run;
        run.counts.steps += 1;
        run.counts.work += IMPLICIT_STEP_WORK + 15 * step.end_state().len() as u64;
        let next = run.after_step(Path::Implicit(step), self.observer);
        let Ok(next @ (Next::Continue | Next::Restart)) = next else {
            self.outcome = next;
            return Next::Leave;
        };
        if next == Next::Continue {
            run.stretch.elapsed = step.span().1;
            run.stretch.state.copy_from_slice(step.end_state());
        }
        self.steps += 1;
        if run.stirs_small_state(step, next) || run.has_faded(step.end_state()) {
            return Next::Leave;
        }
        let time = run.time + run.stretch.elapsed;
        if self.steps.is_multiple_of(TRIAL) && self.is_too_dear(time) { Next::Leave } else { next }
    }
}
