//! Stretches that need numerical steps.

use hyloom_ir::Diagnostic;
use hyloom_stiff::{Next, Step};

use super::race::bad_rate;
use super::stretch::{Arrival, Stop};
use super::{Outcome, Run, rounded};
use crate::derivatives::{by_size, sized};
use crate::dormand_prince::{Derivative, DormandPrince};
use crate::graph::ZERO;
use crate::root::rising_root;
use crate::{Failure, Observer};

/// The radians of a wave that one step may span. Error control alone is fooled by a step of whole
/// periods, and lets a total that has grown large skip them.
const WIDEST_PHASE: f64 = 0.8;

/// However short a `delay` is, a step may be this share of the horizon.
const SHORTEST_LAG: f64 = 1e-5;

/// The step that was just taken, by either method.
#[derive(Clone, Copy)]
pub enum Path<'p> {
    Explicit(&'p DormandPrince),
    Implicit(&'p dyn Step),
}

impl Path<'_> {
    #[inline]
    pub fn span(self) -> (f64, f64) {
        match self {
            Path::Explicit(stepper) => (stepper.start, stepper.end),
            Path::Implicit(step) => step.span(),
        }
    }

    #[inline]
    pub fn end_state(&self) -> &[f64] {
        match self {
            Path::Explicit(stepper) => stepper.end_state(),
            Path::Implicit(step) => step.end_state(),
        }
    }

    fn state_at(self, elapsed: f64, state: &mut [f64]) {
        match self {
            _ if elapsed == self.span().1 => state.copy_from_slice(self.end_state()),
            Path::Explicit(stepper) => {
                state
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value = stepper.component(at)(elapsed));
            }
            Path::Implicit(step) => step.state_at(elapsed, state),
        }
    }
}

impl Derivative for Run<'_> {
    fn derivative(&mut self, elapsed: f64, state: &[f64], slopes: &mut [f64]) {
        by_size!(
            state.len(),
            N => slopes[..N].copy_from_slice(&self.few_slopes::<N>(elapsed, sized(state))),
            _ => {
                self.machine.load(self.time + elapsed, state);
                self.count_evaluation();
                self.evaluate_factors();
                self.plan.motion.derivatives.add_up(self.machine.registers(), slopes);
                self.pin(slopes);
            }
        )
    }

    #[inline(always)]
    fn few_slopes<const N: usize>(&mut self, elapsed: f64, state: [f64; N]) -> [f64; N] {
        self.machine.load_few(self.time + elapsed, state);
        self.count_evaluation();
        let derivatives = &self.plan.motion.derivatives;
        if self.stretch.is_polynomial {
            return derivatives.multiply(self.machine.registers(), &self.stretch.matrix);
        }
        self.evaluate_factors();
        let mut slopes = derivatives.multiply(self.machine.registers(), &self.stretch.matrix);
        self.pin(&mut slopes);
        slopes
    }
}

impl Run<'_> {
    /// Runs stretches and instants until the run ends or the path becomes straight.
    pub(super) fn integrate(&mut self, observer: &mut dyn Observer) -> Outcome {
        let mut stepper = std::mem::take(&mut self.stepper);
        let mut next = self.begin_curve().map(|()| Next::Continue);
        while let Ok(Next::Continue) = next {
            self.scale_tolerances(&mut stepper.atol);
            next = if self.stiffness.is_stiff {
                self.step_implicitly(&stepper, observer)
            } else {
                self.step_explicitly(&mut stepper, observer)
            };
        }
        self.stepper = stepper;
        next.map(|_| ())
    }

    #[inline(always)]
    fn count_evaluation(&mut self) {
        self.counts.evaluations += 1;
        self.counts.work += self.plan.motion.evaluation_work;
    }

    /// Works out what the derivatives' table reads, in the state that is loaded.
    #[inline(never)]
    fn evaluate_factors(&mut self) {
        if !self.sliding.surfaces.is_empty() {
            self.slide();
            self.evaluate_coefficients();
        }
        self.machine.run(&self.plan.motion.derivatives.varying);
    }

    #[inline]
    fn evaluate_coefficients(&mut self) {
        let derivatives = &self.plan.motion.derivatives;
        self.machine.run(&derivatives.still);
        derivatives.gather(self.machine.registers(), &mut self.stretch.matrix);
    }

    fn begin_curve(&mut self) -> Outcome {
        let clock = self.next_clock();
        self.evaluate_coefficients();
        self.stretch.is_polynomial =
            self.plan.motion.derivatives.varying.is_empty() && self.sliding.surfaces.is_empty();
        self.stretch.hazard = self.still_hazard()?;
        if !self.plan.surfaces.is_empty() {
            self.machine.run(&self.plan.motion.curve_program);
        }
        let crossing = self.watch_surfaces(true);
        self.stretch.stop =
            self.next_stop(clock, crossing, self.plan.jumps.moving_hazards.is_empty());
        self.stretch.elapsed = 0.0;
        let integrals =
            self.plan.measures.moving_integrals.iter().map(|&at| self.tallies.values[at as usize]);
        let start = self.machine.moving().iter().copied().chain(integrals).chain([0.0]);
        self.stretch.state.iter_mut().zip(start).for_each(|(state, value)| *state = value);
        Ok(())
    }

    /// How far the step from `elapsed` may go. A `delay` must find what it reads in the history.
    #[inline]
    pub(super) fn step_limit(&mut self, elapsed: f64) -> f64 {
        let mut longest = self.plan.motion.longest_step;
        if self.plan.motion.frequency.reg != ZERO {
            let frequency = self.machine.number(&self.plan.motion.frequency);
            longest =
                longest.min(if frequency.is_finite() { WIDEST_PHASE / frequency } else { longest });
        }
        for lag in self.plan.delays.iter().filter(|delay| delay.moves).flat_map(|delay| &delay.lags)
        {
            let floor =
                self.plan.request.until * if lag.program.is_empty() { SHORTEST_LAG } else { 1e-3 };
            longest = longest.min(self.machine.number(lag).max(floor));
        }
        self.stretch.stop.length.min(elapsed + longest)
    }

    /// Returns `Continue` when the method or the tolerances must change.
    fn step_explicitly(
        &mut self,
        stepper: &mut DormandPrince,
        observer: &mut dyn Observer,
    ) -> Outcome<Next> {
        loop {
            let state = std::mem::take(&mut self.stretch.state);
            let is_finite =
                stepper.restart(self.stretch.elapsed, &state, self.plan.request.until, self);
            self.stretch.state = state;
            if !is_finite {
                return Err(self.bad_motion(self.time + stepper.start));
            }
            self.stiffness.restart();
            self.meet_small_states(stepper);
            loop {
                let outcome = stepper.step(self.step_limit(stepper.start), self);
                self.counts.steps += std::mem::take(&mut stepper.attempts);
                match outcome {
                    Ok(()) => self.review_tolerances(stepper),
                    Err(_) if self.become_lenient() => {
                        (self.stretch.elapsed, stepper.next_length) = (stepper.start, 0.0);
                        self.stretch.state.copy_from_slice(stepper.start_state());
                        return Ok(Next::Continue);
                    }
                    Err(_) => return Err(self.bad_motion(self.time + stepper.start)),
                }
                let start = self.time + stepper.start;
                match self.after_step(Path::Explicit(stepper), observer)? {
                    Next::Continue if self.turns_stiff(stepper) => {
                        self.stretch.elapsed = stepper.end;
                        self.stretch.state.copy_from_slice(stepper.end_state());
                        return Ok(Next::Continue);
                    }
                    Next::Continue => stepper.advance(),
                    Next::Restart => {
                        // Where events come much faster than steps, shorter steps place them better.
                        if self.time - start < 1e-3 * stepper.next_length
                            && stepper.start == 0.0
                            && self.scan.has_crossed
                        {
                            stepper.next_length =
                                (stepper.next_length / 10.0).max(f64::EPSILON * self.time);
                        }
                        break;
                    }
                    Next::Leave => return Ok(Next::Leave),
                }
            }
        }
    }

    /// Finds the first event in a step, writes what comes before it, and runs its instant.
    pub(super) fn after_step(&mut self, path: Path, observer: &mut dyn Observer) -> Outcome<Next> {
        let ((from, to), planned) = (path.span(), self.stretch.stop);
        let mut stop = (to >= planned.length).then_some(planned);
        if let Some(length) = self.end_of_race(path) {
            stop = Some(Stop {
                time: (self.time + length).min(planned.time),
                length,
                arrival: Arrival::Race,
            });
        }
        if let Some((length, arrival)) =
            self.find_crossing(path, stop.map_or(to, |it| it.length.min(to)), observer)?
        {
            stop = Some(self.stop_after(length, arrival, planned.time));
        }
        self.scan.has_crossed =
            stop.is_some_and(|it| matches!(it.arrival, Arrival::Landing(_) | Arrival::Change));
        let end = stop.map_or(to, |stop| stop.length.min(to));
        self.record_histories(path, from, end);
        self.track_extremes(path, end, observer)?;
        let rows_end =
            stop.map_or((self.time + to).min(planned.rows_end()), |stop| stop.rows_end());
        while self.next_row_time() < rows_end {
            self.probe(path, (self.next_row_time() - self.time).clamp(from, end));
            self.write_row(observer)?;
        }
        let Some(stop) = stop else { return self.poll(observer).map(|()| Next::Continue) };
        self.end_curve(path, end);
        self.arrive(stop, observer)?;
        if self.is_finished() || !self.is_curved() {
            return Ok(Next::Leave);
        }
        self.begin_curve().map(|()| Next::Restart)
    }

    /// Loads the state at a time within a step.
    #[inline]
    pub(super) fn probe(&mut self, path: Path, elapsed: f64) {
        path.state_at(elapsed, &mut self.stretch.probe);
        self.machine.load(self.time + elapsed, &self.stretch.probe);
        self.slide();
        self.counts.work += 10 + 5 * self.stretch.probe.len() as u64;
    }

    fn end_curve(&mut self, path: Path, end: f64) {
        self.probe(path, end);
        if !self.plan.surfaces.is_empty() {
            self.machine.run(&self.plan.motion.curve_program);
        }
        let mut rest = self.stretch.probe[self.stretch.slopes.len()..].iter();
        for (&tally, sum) in self.plan.measures.moving_integrals.iter().zip(&mut rest) {
            self.tallies.values[tally as usize] = *sum;
        }
        self.race.budget -= rest.next().unwrap_or(&0.0);
    }

    /// The time in a step at which the moving hazards use up the threshold, if they do.
    #[inline]
    fn end_of_race(&mut self, path: Path) -> Option<f64> {
        self.plan.jumps.moving_hazards.first()?;
        let (last, (from, to)) = (self.stretch.probe.len() - 1, path.span());
        let (still, budget) = (self.stretch.hazard, self.race.budget);
        let excess = path.end_state()[last] + still * to - budget;
        // The threshold is about 1, and its integral is good to the relative tolerance.
        let (end, tolerance) = ((to, excess), 1e-3 * self.plan.request.rtol);
        (excess > 0.0).then(|| match path {
            Path::Explicit(stepper) => {
                let integral = stepper.component(last);
                let start = (from, (stepper.start_state()[last] + still * from - budget).min(0.0));
                rising_root(start, end, tolerance, |at| integral(at) + (still * at - budget))
            }
            Path::Implicit(step) => {
                let mut excess_at = |at| {
                    step.state_at(at, &mut self.stretch.probe);
                    self.stretch.probe[last] + still * at - budget
                };
                rising_root((from, excess_at(from).min(0.0)), end, tolerance, excess_at)
            }
        })
    }

    /// Says why the state that is loaded has no slopes, or none that a step can follow.
    #[cold]
    pub(super) fn bad_motion(&mut self, time: f64) -> Failure {
        let (plan, model) = (self.plan, &self.plan.model);
        let hazards = plan.jumps.moving_hazards.iter();
        let hazards =
            hazards.map(|&(jump, value)| (plan.jumps.all[jump as usize].transition, value));
        let mut fastest = (0.0, None);
        for (id, value) in plan.motion.speeds.iter().copied().chain(hazards) {
            let (transition, rate) = (&model.transitions[id], self.machine.number(&value));
            if !rate.is_finite() {
                return self.fail_at(time, bad_rate(&transition.name, rate, transition.span));
            } else if rate.abs() >= fastest.0 {
                fastest = (rate.abs(), Some(transition));
            }
        }
        let integrals =
            plan.measures.moving_integrals.iter().map(|&at| &plan.measures.tallies[at as usize]);
        let undefined =
            integrals.into_iter().find(|tally| !self.machine.number(&tally.source).is_finite());
        let diagnostic = match (undefined, fastest.1) {
            (None, Some(transition)) => {
                let (name, rate) = (&transition.name, rounded(fastest.0));
                Diagnostic::error(
                    transition.span,
                    format!("the flows cannot be followed any further: `{name}` runs at {rate}"),
                )
                .with_hint(
                    "something grows without bound, or a rate or a weight is about to be undefined",
                )
            }
            (tally, _) => {
                let span =
                    tally.or(plan.measures.tallies.first()).map(|it| it.span).unwrap_or_default();
                Diagnostic::error(span, "what this measure averages is not a finite number")
                    .with_hint("guard it with `if`, or start the measures later with a warmup")
            }
        };
        self.fail_at(time, diagnostic)
    }
}
