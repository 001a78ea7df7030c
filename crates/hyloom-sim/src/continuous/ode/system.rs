//! The right-hand side of the differential equations and its Jacobian, as the integrators call them.
//! Their times count from the start of the stretch.

use hyloom_ir::Diagnostic;
use serde::{Deserialize, Serialize};

use super::dormand_prince::Derivative;
use crate::code::{by_size, sized};
use crate::compile::Jacobian;
use crate::continuous::sliding::Sliding;
use crate::graph::ZERO;
use crate::machine::Machine;
use crate::outcome::{bad_rate, rounded};
use crate::{Failure, cost};

/// The radians of a wave that one step may span. The tolerance of a total grows with it, and would
/// let the errors of many periods add up.
const WIDEST_PHASE: f64 = 0.8;

/// However short a `delay` is, a step may be this share of the horizon: less for a fixed lag.
const SHORTEST_FIXED_LAG: f64 = 1e-5;
const SHORTEST_LAG: f64 = 1e-3;

/// The derivatives' coefficients in the present stretch.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Coefficients {
    /// Filled in if the states are few.
    matrix: Vec<f64>,
    /// Whether the derivatives read variables alone, with no program and no sliding to run first.
    is_polynomial: bool,
}

impl Coefficients {
    #[inline]
    pub fn evaluate(&mut self, machine: &mut Machine, sliding: &Sliding) {
        let derivatives = &machine.code.flows.ode.derivatives;
        machine.run(&derivatives.coefficients);
        derivatives.gather(machine.registers(), &mut self.matrix);
        self.is_polynomial = derivatives.factors.is_empty() && sliding.slides.is_empty();
    }
}

pub struct System<'r, 'a> {
    pub machine: &'r mut Machine<'a>,
    pub sliding: &'r mut Sliding,
    pub coefficients: &'r mut Coefficients,
    /// The length of the stretch, as far as it is known beforehand.
    pub end: f64,
}

impl Derivative for System<'_, '_> {
    fn derivative(&mut self, elapsed: f64, state: &[f64], slopes: &mut [f64]) {
        by_size!(
            state.len(),
            N => slopes[..N].copy_from_slice(&self.few_slopes::<N>(elapsed, sized(state))),
            _ => self.many_slopes(elapsed, state, slopes)
        )
    }

    #[inline(always)]
    fn few_slopes<const N: usize>(&mut self, elapsed: f64, state: [f64; N]) -> [f64; N] {
        let time = self.machine.time + elapsed;
        self.machine.load_few(time, state);
        self.count_evaluation();
        let derivatives = &self.machine.code.flows.ode.derivatives;
        if self.coefficients.is_polynomial {
            return derivatives.multiply(self.machine.registers(), &self.coefficients.matrix);
        }
        self.evaluate_factors();
        let mut slopes = derivatives.multiply(self.machine.registers(), &self.coefficients.matrix);
        self.sliding.pin(self.machine, &mut slopes);
        slopes
    }
}

impl System<'_, '_> {
    fn many_slopes(&mut self, elapsed: f64, state: &[f64], slopes: &mut [f64]) {
        self.machine.load(self.machine.time + elapsed, state);
        self.count_evaluation();
        self.evaluate_factors();
        self.machine.code.flows.ode.derivatives.add_up(self.machine.registers(), slopes);
        self.sliding.pin(self.machine, slopes);
    }

    #[inline(always)]
    fn count_evaluation(&mut self) {
        let Machine { code, memory, .. } = self.machine;
        memory.counts.evaluations += 1;
        memory.counts.work += code.flows.ode.evaluation_cost;
    }

    /// Works out what the derivatives' table reads, in the state that is loaded.
    #[inline(never)]
    fn evaluate_factors(&mut self) {
        if !self.sliding.slides.is_empty() {
            self.sliding.solve_shares(self.machine);
            self.coefficients.evaluate(self.machine, self.sliding);
        }
        let code = self.machine.code;
        self.machine.run(&code.flows.ode.derivatives.factors);
    }

    /// How far the step from this state may go. A `delay` must find what it reads in the history.
    #[inline]
    pub fn limit(&mut self, elapsed: f64, state: &[f64]) -> f64 {
        let (delays, machine) = (&self.machine.code.derived.delays, &mut *self.machine);
        let frequency = &machine.code.flows.ode.frequency;
        if delays.is_empty() && frequency.reg == ZERO {
            return self.end;
        }
        machine.load(machine.time + elapsed, state);
        self.sliding.solve_shares(machine);
        let (scale, frequency) =
            (machine.time_scale(machine.time + elapsed), machine.number(frequency));
        let mut longest =
            if frequency.is_finite() { WIDEST_PHASE / frequency.abs() } else { f64::INFINITY };
        for lag in delays.iter().filter(|delay| delay.moves).flat_map(|delay| &delay.lags) {
            let floor = if lag.program.is_empty() { SHORTEST_FIXED_LAG } else { SHORTEST_LAG };
            longest = longest.min(machine.number(lag).max(floor * scale));
        }
        self.end.min(elapsed + longest)
    }
}

/// A system as an implicit method needs it.
pub struct WithJacobian<'s, 'r, 'a> {
    pub system: &'s mut System<'r, 'a>,
    pub jacobian: &'a Jacobian,
    /// The fastest rate of decay, from the diagonal of the last Jacobian.
    pub fastest: &'s mut f64,
    /// For each moving variable, the size below which it is cut off from those that have none.
    pub faint_below: &'s [f64],
}

impl hyloom_stiff::System for WithJacobian<'_, '_, '_> {
    fn derivative(&mut self, elapsed: f64, state: &[f64], slopes: &mut [f64]) {
        self.system.derivative(elapsed, state, slopes);
    }

    fn jacobian(&mut self, elapsed: f64, state: &[f64], entries: &mut [f64]) {
        let (System { machine, sliding, .. }, jacobian) = (&mut *self.system, self.jacobian);
        machine.load(machine.time + elapsed, state);
        sliding.solve_shares(machine);
        machine.execute(&jacobian.instructions);
        entries.fill(0.0);
        for &(entry, sign, reg) in &jacobian.parts {
            entries[entry as usize] += sign * machine[reg];
        }
        entries.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        if !self.faint_below.is_empty() {
            // Pivoting on such an entry would mix the rounding of large variables into faint ones.
            let limit = |at: usize| self.faint_below.get(at).copied().unwrap_or(0.0);
            for (entry, &(row, column)) in entries.iter_mut().zip(&jacobian.pattern) {
                if state[column].abs() < limit(column) && limit(row) == 0.0 {
                    *entry = 0.0;
                }
            }
        }
        if !sliding.slides.is_empty() {
            // A variable that slides along a level does not respond to anything.
            let mut responds = vec![1.0; state.len()];
            sliding.pin(machine, &mut responds);
            for (entry, &(row, _)) in entries.iter_mut().zip(&jacobian.pattern) {
                *entry *= responds[row];
            }
        }
        *self.fastest = jacobian.diagonal.iter().fold(0.0, |most, &at| entries[at].abs().max(most));
        machine.counts.work += cost::jacobian(entries.len());
    }

    fn limit(&mut self, elapsed: f64, state: &[f64]) -> f64 {
        self.system.limit(elapsed, state)
    }
}

/// Says why the state that is loaded has no slopes, or none that a step can follow.
#[cold]
pub fn bad_motion(machine: &mut Machine, time: f64) -> Failure {
    let (code, model) = (machine.code, machine.model());
    let moving = code.jumps.stochastic.moving.iter();
    let moving = moving.map(|&(jump, value)| (code.jumps.all[jump as usize].transition, value));
    let mut fastest = (0.0, None);
    for (id, value) in code.flows.speeds.iter().copied().chain(moving) {
        let (transition, rate) = (&model.transitions[id], machine.number(&value));
        if !rate.is_finite() {
            return machine.fail_at(time, bad_rate(transition, rate));
        } else if rate.abs() >= fastest.0 {
            fastest = (rate.abs(), Some(transition));
        }
    }
    let measures = &code.outputs.measures;
    let mut integrals =
        measures.moving_integrals.iter().map(|&at| &measures.accumulators[at as usize]);
    let undefined = integrals.find(|integral| !machine.number(&integral.source).is_finite());
    let diagnostic = match (undefined, fastest.1) {
        (None, Some(transition)) => {
            let (name, rate) = (&transition.name, rounded(fastest.0));
            let message =
                format!("the flows cannot be followed any further: `{name}` runs at {rate}");
            let hint =
                "something grows without bound, or a rate or a weight is about to be undefined";
            Diagnostic::error(transition.span, message).with_hint(hint)
        }
        (integral, _) => {
            let span = integral.or(measures.accumulators.first()).map(|blamed| blamed.span);
            let message = "what this measure averages is not a finite number";
            Diagnostic::error(span.unwrap_or_default(), message)
                .with_hint("guard it with `if`, or start the measures later with a warmup")
        }
    };
    machine.fail_at(time, diagnostic)
}
