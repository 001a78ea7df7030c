//! A run that its caller drives: it pauses, is copied or saved, and takes new values on the way.

use std::sync::Arc;

use hyloom_ir::{Diagnostic, Expr, Span, Validated, Valuation, VariableId, Variation};
use serde::{Deserialize, Serialize};

use super::{FOREVER, Pause, Phase, Run, State, condition};
use crate::continuous::Continuous;
use crate::discrete::store;
use crate::machine::Memory;
use crate::outcome::Outcome;
use crate::recorder::Delivery;
use crate::{Cause, CodeCache, Failure, FailureKind, Observer, Options, Plan, Request};

/// A paused run, with its plan.
#[derive(Clone)]
pub struct Stepper {
    plan: Plan,
    /// Lent to a [`Run`] during each call.
    state: Option<Box<State>>,
    /// Once it has failed, it gives the same failure again.
    failure: Option<Failure>,
}

/// A stepper without its code and its model.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    request: Request,
    options: Options,
    state: Option<Box<State>>,
    failure: Option<Failure>,
}

impl Stepper {
    /// A run at time 0, before its first jump. The request's columns are replaced.
    pub fn start(
        cache: &CodeCache,
        valuation: &Valuation,
        request: Request,
        options: Options,
        seed: u64,
    ) -> Result<Self, Failure> {
        let request = Request { columns: condition::columns(valuation.model()), ..request };
        let plan = cache.plan(valuation, &request, &Arc::new(options));
        let mut run = Run::new(&plan);
        run.start(seed)?;
        Ok(Self { state: Some(Box::new(run.into_state())), plan, failure: None })
    }

    pub fn save(&self) -> Saved {
        let (request, options) = (self.plan.request().clone(), self.plan.options().clone());
        Saved { request, options, state: self.state.clone(), failure: self.failure.clone() }
    }

    /// The valuation must be the one that the saved stepper had.
    pub fn restore(cache: &CodeCache, valuation: &Valuation, saved: Saved) -> Self {
        let plan = cache.plan(valuation, &saved.request, &Arc::new(saved.options));
        Self { plan, state: saved.state, failure: saved.failure }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn time(&self) -> f64 {
        match (&self.failure, &self.state) {
            (Some(failure), _) => failure.time,
            (_, state) => state.as_ref().map_or(0.0, |state| state.progress.now),
        }
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        self.state.as_ref().map_or(&[], |state| &state.memory.warnings)
    }

    /// Lends the state to a run, which must leave it as it was unless `work` succeeds.
    fn look<T>(&mut self, work: impl FnOnce(&mut Run) -> Outcome<T>) -> Outcome<T> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let state = self.state.take().map_or_else(|| State::new(&self.plan.code), |state| *state);
        let mut run = Run::resume(&self.plan, state);
        let outcome = work(&mut run);
        self.state = Some(Box::new(run.into_state()));
        outcome
    }

    /// The same for work whose failure is the run's own.
    fn drive<T>(&mut self, work: impl FnOnce(&mut Run) -> Outcome<T>) -> Outcome<T> {
        let outcome = self.look(work);
        self.failure =
            outcome.as_ref().err().filter(|failure| failure.kind == FailureKind::Model).cloned();
        outcome
    }

    /// The value of an observable now.
    pub fn value(&mut self, expr: &Expr) -> Result<f64, Failure> {
        self.look(|run| condition::evaluate(&mut run.machine, expr))
    }

    /// The model's measures, as if the run ended now. The request must have asked for them.
    pub fn measures(&self) -> Result<Vec<f64>, Failure> {
        self.clone().look(|run| {
            run.interrupt()?;
            run.recorder.statistics.take_measures(&mut run.machine)?;
            Ok(run.measures().to_vec())
        })
    }

    /// Goes to a later time, which may be past the horizon.
    pub fn advance(&mut self, time: f64, observer: &mut dyn Observer) -> Result<(), Failure> {
        self.drive(|run| advance_to(run, time.max(run.progress.now), observer).map(|_| ()))
    }

    /// Goes to the first time at which a condition holds, and says whether there is one. It looks up to
    /// `limit`, or else up to the horizon.
    pub fn advance_until(
        &mut self,
        condition: &Expr,
        limit: Option<f64>,
        observer: &mut dyn Observer,
    ) -> Result<bool, Failure> {
        self.drive(|run| {
            advance_until(run, condition, limit.unwrap_or(run.machine.horizon), observer)
        })
    }

    /// Goes to just after the next event. None if there is none up to the horizon.
    pub fn step(&mut self, observer: &mut dyn Observer) -> Result<Option<Cause>, Failure> {
        self.drive(|run| {
            run.recorder.events.deliver_to(Delivery::Pause);
            if !run.recorder.events.must_pause() {
                run.advance(f64::INFINITY, observer)?;
            }
            Ok(run.recorder.events.take())
        })
    }

    /// Gives the run random numbers of its own from now on. Timers that run keep their times.
    pub fn reseed(&mut self, seed: u64) -> Result<(), Failure> {
        self.drive(|run| run.interrupt().map(|()| run.reseed(seed)))
    }

    /// Gives variables values, which must be in their domains. What that enables fires when the run
    /// goes on.
    pub fn set_variables(&mut self, values: &[(VariableId, f64)]) -> Result<(), Failure> {
        self.drive(|run| {
            run.interrupt()?;
            (run.discrete.has_fired, run.machine.contacts.have_headings) = (true, false);
            let mut values = values.iter();
            values.try_for_each(|&(id, value)| store(&mut run.machine, id, value, Span::default()))
        })
    }

    /// The plan under which the run would go on with other constants, or why it cannot. The valuation
    /// has the run's structure if `is_same_model`.
    pub fn prepare(
        &self,
        valuation: &Valuation,
        is_same_model: bool,
    ) -> Result<Plan, &'static str> {
        let Plan { code, options, .. } = &self.plan;
        if !is_same_model && !has_same_parts(self.plan.model(), valuation.model()) {
            return Err("the model would have other transitions, or other kinds of variable");
        }
        let plan = is_same_model.then(|| Plan::bind(code, valuation, options)).flatten();
        let plan = plan.unwrap_or_else(|| {
            // What has changed once is likely to change again.
            let (old, new, mut request) =
                (self.plan.model(), valuation.model(), code.request.clone());
            let is_changed = |&id: &_| {
                old.constant(id) != new.constant(id) && !code.request.volatile.contains(&id)
            };
            request.volatile.extend(old.constants.ids().filter(is_changed));
            Plan::compile(valuation, request, options.clone())
        });
        let (old, new) = (&code.derived.delays, &plan.code.derived.delays);
        let accumulators = |plan: &Plan| plan.code.outputs.measures.accumulators.len();
        let keeps_past = |state: &State| {
            let lags =
                new.iter().map(|delay| plan.parameters.registers[delay.longest_lag as usize]);
            lags.zip(&state.memory.histories)
                .all(|(lag, past)| past.reaches(state.progress.now - lag))
        };
        if !old.iter().map(|delay| &delay.expr).eq(new.iter().map(|delay| &delay.expr))
            || !self.state.as_deref().is_none_or(keeps_past)
        {
            Err("`delay` would read a past that the run has not kept")
        } else if accumulators(&self.plan) != accumulators(&plan) {
            Err("a measure would read a statistic that the run has not kept")
        } else {
            Ok(plan)
        }
    }

    /// Goes on under a plan from [`Stepper::prepare`]. Timers that run keep their times.
    pub fn set_plan(&mut self, plan: Plan) -> Result<(), Failure> {
        let is_same_code = self.plan.shares_code(&plan);
        self.drive(|run| {
            run.interrupt()?;
            run.recorder.statistics.close_integrals(run.machine.time);
            run.discrete.end_alarms(&mut run.machine);
            Ok(())
        })?;
        self.plan = plan;
        self.drive(|run| {
            if is_same_code {
                take_parameters(run)
            } else {
                migrate(run)
            }
            let machine = &mut run.machine;
            machine.memory.worklist.mark_all(&machine.code.dependencies);
            (run.discrete.has_fired, machine.contacts.have_headings) = (true, false);
            run.discrete.reschedule(machine);
            run.continuous.speeds.iter_mut().for_each(|speeds| speeds.follow_constants(machine));
            Ok(())
        })
    }
}

/// Whether the state of a run of one model means the same in the other.
fn has_same_parts(a: &Validated, b: &Validated) -> bool {
    let parts = |model: &Validated| {
        let variables = model.variables.map(|variable| (variable.name.clone(), variable.whole));
        let transitions = model.transitions.map(|transition| {
            let trigger = transition.jump().map(|jump| std::mem::discriminant(&jump.trigger));
            let changed: Vec<_> = transition.changes().iter().map(|arc| arc.variable).collect();
            (transition.name.clone(), transition.mode, trigger, changed)
        });
        (
            variables,
            transitions,
            [model.constants.len(), model.definitions.len(), model.modes.len()],
        )
    };
    parts(a) == parts(b)
}

fn take_parameters(run: &mut Run) {
    let (code, parameters) = (run.machine.code, run.machine.parameters);
    code.bindings
        .parameters()
        .for_each(|reg| run.machine.put(reg, parameters.registers[reg as usize]));
}

/// Moves a run that is in an instant to the code of its plan, from other code of the same model.
fn migrate(run: &mut Run) {
    let machine = &mut run.machine;
    let mut memory = Memory::new(machine.code);
    memory.reset(machine.code, machine.parameters, machine.options);
    std::mem::swap(&mut machine.memory, &mut memory);
    machine.memory.inherit(machine.code, machine.parameters, memory);
    run.discrete.migrate(machine);
    run.continuous = Continuous::new(machine.code);
    run.continuous.reset(machine);
}

/// Past the horizon, the run has none.
fn advance_to(run: &mut Run, time: f64, observer: &mut dyn Observer) -> Outcome<Pause> {
    run.recorder.events.deliver_to(Delivery::Nowhere);
    let pause = run.advance(time, observer)?;
    if time <= run.machine.horizon || pause != Pause::End {
        return Ok(pause);
    }
    run.machine.horizon = f64::INFINITY;
    run.reopen_instant();
    run.advance(time, observer)
}

fn advance_until(
    run: &mut Run,
    condition: &Expr,
    limit: f64,
    observer: &mut dyn Observer,
) -> Outcome<bool> {
    let model = run.machine.model();
    let search = (model.variation(condition) > Variation::Still)
        .then(|| condition::sharpened(model, condition));
    let mut goal = run.progress.now;
    loop {
        advance_to(run, goal, observer)?;
        let now = run.progress.now;
        if condition::holds(&mut run.machine, condition)? {
            return Ok(true);
        } else if now >= limit {
            return Ok(false);
        }
        // The path is known up to the next instant, or the end of the numerical step.
        let (known, next) = match run.progress.phase {
            Phase::Segment(segment) => run.continuous.ends_of(&run.machine, segment),
            _ if run.is_finished() => (now, now.next_up()),
            _ => (run.progress.next_firing, run.progress.next_firing.next_up()),
        };
        let mut found = None;
        if let Some(search) = &search {
            // A segment may be endless, so it is searched in parts of doubling length.
            let (mut from, end) = (now, known.next_down().min(limit).min(FOREVER));
            while from < end && found.is_none() {
                let to = end.min(from + from.max(1.0));
                (found, from) = (condition::first_time(run, search, from, to)?, to);
            }
            run.show(now);
        }
        goal = found.unwrap_or(next.min(limit));
        if goal >= FOREVER {
            return Ok(false);
        }
    }
}
