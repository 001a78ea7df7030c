//! Takes numerical steps, and switches between the explicit method and an implicit one as the
//! equations turn stiff and back, as LSODA does (Petzold 1983).

use hyloom_stiff::{
    DENSE_STATES, DenseBdf, Implicit, Problem, ROSENBROCK_STATES, Rosenbrock, SparseBdf, Stalled,
};
use serde::{Deserialize, Serialize};

use super::dormand_prince::{Derivative, DormandPrince, STABLE_STEP};
use super::inspector::{Inspector, Taken};
use super::system::{System, WithJacobian, bad_motion};
use super::tolerances::Tolerances;
use super::trajectory::Step;
use crate::compile::Jacobian;
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::{Code, Method, cost};

/// The explicit steps at the limit of stability after which a stretch first counts as stiff.
const FIRST_PATIENCE: u32 = 24;

/// While there is no sign of stiffness, one step in this many is tested for it.
const STIFFNESS_TEST: u64 = 3;

/// The implicit steps over which the two methods are compared.
const TRIAL: u32 = 50;

/// The Rosenbrock method factorises at each step, so with more states than this it wins only by its
/// quick start after an event. At tolerances tighter than this, BDF's higher order wins.
const FEW_STATES: usize = 3;
const TIGHTEST_ROSENBROCK: f64 = 5e-8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Integrator {
    explicit: DormandPrince,
    /// While the equations are stiff.
    implicit: Option<Box<Stiff>>,
    pub tolerances: Tolerances,
    inspector: Inspector,
    /// The time in the stretch and the state from which a method starts afresh.
    elapsed: f64,
    pub start: Vec<f64>,
    next: Entry,
    /// How many explicit steps stability has held back of late.
    limited_steps: u32,
    /// How many it takes to switch. It doubles whenever the implicit method was not worth starting.
    patience: u32,
}

#[derive(Clone, Serialize, Deserialize)]
struct Stiff {
    method: Implicit,
    steps: u32,
    /// The time at which the present trial began.
    since: f64,
    /// The fastest rate of decay.
    fastest: f64,
    /// See [`Tolerances::find_faint`].
    faint_below: Vec<f64>,
    /// Where the method must stop and start again, since a step has passed over something there.
    cut: Option<f64>,
}

/// How the next step begins.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Entry {
    /// Where the last one ended.
    Continue,
    /// From `start`, after an event that ended the last one. It was early if it was a crossing in the
    /// very beginning of a stretch.
    AfterEvent { was_early: bool },
    /// From `start`, with the tolerances worked out anew.
    Afresh,
}

impl Integrator {
    pub fn new(code: &Code) -> Self {
        let states = code.flows.ode.derivatives.len();
        Self {
            explicit: DormandPrince::new(states, 0.0),
            implicit: None,
            tolerances: Tolerances::default(),
            inspector: Inspector::default(),
            elapsed: 0.0,
            start: vec![0.0; states],
            next: Entry::Afresh,
            limited_steps: 0,
            patience: FIRST_PATIENCE,
        }
    }

    pub fn reset(&mut self, machine: &Machine) {
        (self.explicit.next_length, self.explicit.rtol) = (0.0, machine.options.rtol);
        (self.implicit, self.next, self.patience) = (None, Entry::Afresh, FIRST_PATIENCE);
        self.tolerances.reset(machine);
        self.inspector.reset();
    }

    /// The step that was taken last.
    #[inline]
    pub fn last_step(&self) -> Step<'_> {
        match &self.implicit {
            Some(stiff) => Step::Implicit(&stiff.method),
            None => Step::Explicit(&self.explicit),
        }
    }

    /// Notes that an event ends the last step, and its stretch after this duration.
    pub fn end_stretch(&mut self, duration: f64, is_crossing: bool) {
        let is_first = self.explicit.start == 0.0;
        let was_early = is_crossing && is_first && duration < 1e-3 * self.explicit.next_length;
        (self.next, self.elapsed) = (Entry::AfterEvent { was_early }, 0.0);
    }

    /// Notes that the next stretch does not follow on from the last step.
    #[inline]
    pub fn break_off(&mut self) {
        (self.next, self.elapsed) = (Entry::Afresh, 0.0);
        self.inspector.reset();
    }

    /// Takes one step that meets the tolerances.
    #[inline]
    pub fn step(&mut self, system: &mut System) -> Outcome {
        let mut entry = std::mem::replace(&mut self.next, Entry::Continue);
        entry = match self.implicit {
            Some(_) => self.review_implicit(system, entry),
            None => self.review_explicit(system, entry),
        };
        loop {
            if entry == Entry::Afresh {
                let (is_stiff, atol) = (self.implicit.is_some(), &mut self.explicit.atol);
                self.tolerances.scale(system.machine, &self.start, is_stiff, atol);
            }
            if self.implicit.is_some() {
                // If it stalls, the explicit method goes on from its last step, and says what is wrong.
                match self.step_implicitly(system, entry) {
                    Ok(()) if self.accept_implicit(system) => return Ok(()),
                    Ok(()) => {}
                    Err(Stalled) => self.leave_implicit(true),
                }
            } else if self.step_explicitly(system, entry)? {
                return Ok(());
            }
            entry = Entry::Afresh;
        }
    }

    /// False if the step must be tried again with other tolerances.
    #[inline]
    fn step_explicitly(&mut self, system: &mut System, entry: Entry) -> Outcome<bool> {
        let explicit = &mut self.explicit;
        let (time, horizon) = (system.machine.time, system.machine.time_scale(system.machine.time));
        if entry != Entry::Continue {
            if !explicit.restart(self.elapsed, &self.start, horizon, system) {
                return Err(bad_motion(system.machine, time + self.elapsed));
            }
            self.limited_steps = 0;
            self.tolerances.meet_small_states(system.machine, explicit);
            system.machine.counts.strategy.insert(Method::DormandPrince);
        }
        let limit = system.limit(explicit.start, explicit.start_state());
        let outcome = self.inspected_step(system, limit);
        let explicit = &mut self.explicit;
        system.machine.counts.steps += std::mem::take(&mut explicit.attempts);
        match outcome {
            Ok(()) => self.tolerances.review(system.machine, explicit),
            Err(Stalled) if self.tolerances.become_lenient() => {
                (self.elapsed, explicit.next_length) = (explicit.start, 0.0);
                self.start.copy_from_slice(explicit.start_state());
            }
            Err(Stalled) => return Err(bad_motion(system.machine, time + explicit.start)),
        }
        Ok(outcome.is_ok())
    }

    /// An explicit step that has passed over nothing.
    #[inline]
    fn inspected_step(&mut self, system: &mut System, mut limit: f64) -> Result<(), Stalled> {
        loop {
            let explicit = &mut self.explicit;
            explicit.step(limit, system)?;
            self.tolerances.small.follow_fast_states(system.machine, explicit);
            let (start, atol) = (explicit.start_state(), &explicit.atol);
            let taken = Taken { step: Step::Explicit(explicit), start, atol };
            let Some(cut) = self.inspector.cut(system, taken) else { return Ok(()) };
            (limit, explicit.next_length) = (cut, cut - explicit.start);
        }
    }

    /// Decides how to go on after an explicit step.
    #[inline]
    fn review_explicit(&mut self, system: &System, entry: Entry) -> Entry {
        let (machine, explicit) = (&*system.machine, &mut self.explicit);
        if entry == (Entry::AfterEvent { was_early: true }) {
            // Where events come much faster than steps, shorter steps place them better.
            explicit.next_length = (explicit.next_length / 10.0).max(f64::EPSILON * machine.time);
        }
        if entry != Entry::Continue {
            return entry;
        }
        let is_tested =
            self.limited_steps > 0 || machine.counts.steps.is_multiple_of(STIFFNESS_TEST);
        self.limited_steps = match is_tested && explicit.is_stiff(machine.code.layout.moving.len())
        {
            true => self.limited_steps + 1,
            false => self.limited_steps.saturating_sub(1),
        };
        // Each event costs the implicit method a slow start, so only long stretches count.
        let steps_left = (system.end - explicit.end) / explicit.next_length;
        let is_stiff = self.limited_steps >= self.patience && steps_left > f64::from(2 * TRIAL);
        let is_wanted = is_stiff || !machine.code.request.strategy.contains(Method::DormandPrince);
        let Some(method) = is_wanted.then(|| implicit_method(machine)).flatten() else {
            explicit.advance();
            return Entry::Continue;
        };
        self.elapsed = explicit.end;
        self.start.copy_from_slice(explicit.end_state());
        let since = machine.time + self.elapsed;
        let (faint_below, cut) = (Vec::new(), None);
        let stiff = Stiff { method, steps: 0, since, fastest: 0.0, faint_below, cut };
        self.implicit = Some(Box::new(stiff));
        Entry::Afresh
    }

    fn step_implicitly(&mut self, system: &mut System, entry: Entry) -> Result<(), Stalled> {
        let code = system.machine.code;
        let (Some(stiff), Some(graph)) = (&mut self.implicit, &code.flows.ode.graph) else {
            return Err(Stalled);
        };
        system.end = system.end.min(stiff.cut.unwrap_or(f64::INFINITY));
        if entry != Entry::Continue {
            self.tolerances.find_faint(system.machine, &self.start, &mut stiff.faint_below);
        }
        let jacobian = code.flows.ode.jacobian.get_or_init(|| Jacobian::new(graph, code));
        let problem = Problem {
            pattern: &jacobian.pattern,
            rtol: self.explicit.rtol,
            atol: &self.explicit.atol,
            first_step: self.explicit.next_length,
            end: system.end,
            has_delays: code.derived.delays.iter().any(|delay| delay.moves),
        };
        let (fastest, faint_below) = (&mut stiff.fastest, &stiff.faint_below);
        let mut equations = WithJacobian { system, jacobian, fastest, faint_below };
        if entry != Entry::Continue {
            equations.system.machine.extend_registers(&jacobian.registers);
            stiff.method.restart(&mut equations, &problem, self.elapsed, &self.start);
        }
        stiff.method.step(&mut equations, &problem)?;
        let counts = &mut system.machine.counts;
        counts.steps += 1;
        counts.work += cost::implicit_step(self.start.len());
        counts.strategy.insert(match stiff.method {
            Implicit::Rosenbrock(_) => Method::Rosenbrock,
            Implicit::Dense(_) => Method::DenseBdf,
            Implicit::Sparse(_) => Method::SparseBdf,
        });
        Ok(())
    }

    /// False if the implicit step has passed over something, and must be taken again.
    #[inline]
    fn accept_implicit(&mut self, system: &mut System) -> bool {
        let Some(stiff) = &mut self.implicit else { return false };
        let step = Step::Implicit(&stiff.method);
        let taken = Taken { step, start: &self.start, atol: &self.explicit.atol };
        let cut = self.inspector.cut(system, taken);
        stiff.cut = cut.or(stiff.cut);
        cut.is_none()
    }

    /// Decides how to go on after an implicit step.
    fn review_implicit(&mut self, system: &mut System, entry: Entry) -> Entry {
        let Some(stiff) = &mut self.implicit else { return entry };
        let is_passed = |cut: &mut f64| entry != Entry::Continue || stiff.method.span().1 >= *cut;
        let was_cut = stiff.cut.take_if(is_passed).is_some();
        if entry == Entry::Afresh {
            return entry;
        }
        let (tolerances, end_state) = (&mut self.tolerances, stiff.method.end_state());
        if entry == Entry::Continue {
            self.elapsed = stiff.method.span().1;
            self.start.copy_from_slice(end_state);
        }
        stiff.steps += 1;
        tolerances.small.note_peaks(end_state);
        // An event may have started a state whose scale only explicit steps can find.
        let has_newcomer = entry != Entry::Continue && !tolerances.small.is_empty() && {
            let mut slopes = vec![0.0; self.start.len()];
            system.derivative(0.0, &self.start, &mut slopes);
            tolerances.small.has_newcomer(&self.start, &slopes)
        };
        let machine = &*system.machine;
        if has_newcomer
            || tolerances.has_faded(machine, end_state)
            || stiff.is_outpaced(machine.time + self.elapsed)
                && machine.code.request.strategy.contains(Method::DormandPrince)
        {
            self.leave_implicit(false);
            return Entry::Afresh;
        }
        let is_too_shallow = tolerances.is_too_shallow(&self.start, machine.options.rtol);
        if was_cut || is_too_shallow { Entry::Afresh } else { entry }
    }

    fn leave_implicit(&mut self, has_stalled: bool) {
        let steps = self.implicit.take().map_or(0, |stiff| stiff.steps);
        let was_in_vain = steps <= 2 * TRIAL && (!has_stalled || steps < TRIAL);
        self.patience = if was_in_vain { self.patience.saturating_mul(2) } else { FIRST_PATIENCE };
    }
}

impl Stiff {
    /// At the end of a trial, whether half as many stable explicit steps would have covered its time.
    fn is_outpaced(&mut self, time: f64) -> bool {
        if !self.steps.is_multiple_of(TRIAL) {
            return false;
        }
        let duration = time - std::mem::replace(&mut self.since, time);
        self.steps > TRIAL && duration * self.fastest / STABLE_STEP < f64::from(TRIAL / 2)
    }
}

/// The fastest implicit method that the strategy allows and that can take these equations.
fn implicit_method(machine: &Machine) -> Option<Implicit> {
    let (code, strategy) = (machine.code, machine.code.request.strategy);
    let (ode, states) = (&code.flows.ode, code.flows.ode.derivatives.len());
    let is_fastest = (states <= FEW_STATES || !code.jumps.all.is_empty())
        && machine.options.rtol >= TIGHTEST_ROSENBROCK;
    let has_no_rival = !strategy.contains(Method::DenseBdf);
    let fits = ode.is_autonomous && (1..=ROSENBROCK_STATES).contains(&states);
    if strategy.contains(Method::Rosenbrock) && fits && (is_fastest || has_no_rival) {
        Some(Implicit::Rosenbrock(Rosenbrock::default()))
    } else if strategy.contains(Method::DenseBdf) && (1..=DENSE_STATES).contains(&states) {
        Some(Implicit::Dense(DenseBdf::default()))
    } else {
        let fits = strategy.contains(Method::SparseBdf) && states > 0;
        fits.then(|| Implicit::Sparse(SparseBdf::default()))
    }
}
