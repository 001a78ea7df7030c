//! Stretches that need numerical steps.

mod dormand_prince;
mod enclosure;
mod fading;
mod inspector;
mod integrator;
mod small;
mod system;
mod tolerances;
mod trajectory;

use integrator::Integrator;
use serde::{Deserialize, Serialize};
pub use system::bad_motion;
use system::{Coefficients, System};
pub use trajectory::{Step, Trajectory};

use super::crossing::Search;
use super::delays;
use super::sliding::Sliding;
use super::stop::{Arrival, Stop};
use super::watches::Watches;
use crate::Code;
use crate::discrete::ssa::Race;
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::recorder::Statistics;
use crate::root::rising_root;
use crate::scratch::Scratch;

#[derive(Clone, Serialize, Deserialize)]
pub struct OdeSolver {
    integrator: Integrator,
    coefficients: Coefficients,
    search: Search,
    /// The end of the stretch that is known beforehand.
    pub planned: Stop,
    #[serde(skip)]
    probe: Scratch<Vec<f64>>,
}

/// A step that was taken, of which the run has not passed the end yet.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Advance {
    /// From the start of the stretch.
    pub end: f64,
    /// If an event ends the stretch there.
    pub stop: Option<Stop>,
}

impl OdeSolver {
    pub fn new(code: &Code) -> Self {
        Self {
            integrator: Integrator::new(code),
            coefficients: Coefficients::default(),
            search: Search::default(),
            planned: Stop::at_clock(0.0, 0.0),
            probe: Scratch::default(),
        }
    }

    pub fn reset(&mut self, machine: &Machine) {
        self.integrator.reset(machine);
        self.search.reset();
    }

    /// Notes that the next stretch does not follow on from the last step.
    #[inline]
    pub fn break_off(&mut self) {
        self.integrator.break_off();
    }

    /// Takes the coefficients and the state with which a stretch starts.
    #[inline]
    pub fn begin(&mut self, machine: &mut Machine, sliding: &Sliding, statistics: &Statistics) {
        self.coefficients.evaluate(machine, sliding);
        let integrals = machine.code.outputs.measures.moving_integrals.iter();
        let integrals = integrals.map(|&at| statistics.values[at as usize]);
        let start = machine.moving().iter().copied().chain(integrals).chain([0.0]);
        self.integrator.start.iter_mut().zip(start).for_each(|(state, value)| *state = value);
    }

    #[inline]
    fn trajectory<'r, 'a>(
        &'r mut self,
        machine: &'r mut Machine<'a>,
        sliding: &'r mut Sliding,
    ) -> (Trajectory<'r, 'a>, &'r mut Search) {
        let (step, tolerances) = (self.integrator.last_step(), &self.integrator.tolerances);
        self.probe.resize(self.integrator.start.len(), 0.0);
        (
            Trajectory { machine, sliding, step, tolerances, state: &mut self.probe },
            &mut self.search,
        )
    }

    /// Takes a step, and finds the first event in it. The steady propensities add up to `steady`.
    #[inline]
    pub fn step(
        &mut self,
        machine: &mut Machine,
        sliding: &mut Sliding,
        watches: &Watches,
        (race, steady): (&Race, f64),
    ) -> Outcome<Advance> {
        let (planned, coefficients, time) = (self.planned, &mut self.coefficients, machine.time);
        self.integrator.step(&mut System {
            machine,
            sliding,
            coefficients,
            end: planned.length,
        })?;
        let (mut trajectory, search) = self.trajectory(machine, sliding);
        let (from, to) = trajectory.step.span();
        let mut stop = (to >= planned.length).then_some(planned);
        if let Some(length) = end_of_race(&mut trajectory, steady, race.threshold) {
            let time = (time + length).min(planned.time);
            stop = Some(Stop { time, length, arrival: Arrival::Race });
        }
        let end = |stop: Option<Stop>| stop.map_or(to, |stop| stop.length.min(to));
        if let Some((length, arrival)) = search.first_crossing(&mut trajectory, watches, end(stop))
        {
            stop = Some(Stop::after(time, length, arrival, planned.time));
        }
        delays::record(&mut trajectory, from, end(stop));
        Ok(Advance { end: end(stop), stop })
    }

    /// Loads the state at a time within the last step, up to `end`.
    pub fn show(&mut self, machine: &mut Machine, sliding: &mut Sliding, time: f64, end: f64) {
        let (mut trajectory, _) = self.trajectory(machine, sliding);
        let elapsed = time - trajectory.machine.time;
        trajectory.load(elapsed.clamp(trajectory.step.span().0, end));
    }

    /// Lets the time of a step pass. If that ends the stretch, the machine is left in its last state.
    #[inline]
    pub fn pass(
        &mut self,
        machine: &mut Machine,
        sliding: &mut Sliding,
        statistics: &mut Statistics,
        race: &mut Race,
        Advance { end, stop }: Advance,
    ) {
        let code = machine.code;
        let (mut trajectory, search) = self.trajectory(machine, sliding);
        search.track_extremes(&mut trajectory, statistics, end);
        let Some(stop) = stop else { return };
        trajectory.load(end);
        let mut integrals = trajectory.state[code.layout.moving.len()..].iter();
        for (&at, integral) in code.outputs.measures.moving_integrals.iter().zip(&mut integrals) {
            statistics.values[at as usize] = *integral;
        }
        race.threshold -= integrals.next().unwrap_or(&0.0);
        if !code.surfaces.is_empty() {
            machine.run(&code.flows.curve_program);
        }
        let is_crossing = matches!(stop.arrival, Arrival::Landing(_) | Arrival::Change);
        self.integrator.end_stretch(stop.time - machine.time, is_crossing);
    }

    /// The part of a step up to an earlier time, at which the stretch is to end.
    pub fn cut(&self, machine: &Machine, advance: Advance, time: f64) -> Advance {
        let end = (time - machine.time).clamp(self.integrator.last_step().span().0, advance.end);
        Advance { end, stop: Some(Stop { time, length: end, arrival: Arrival::Clock }) }
    }
}

/// The time in a step at which the moving propensities reach the threshold, if they do.
#[inline]
fn end_of_race(trajectory: &mut Trajectory, steady: f64, threshold: f64) -> Option<f64> {
    trajectory.machine.code.jumps.stochastic.moving.first()?;
    let (step, last) = (trajectory.step, trajectory.state.len() - 1);
    let (from, to) = step.span();
    let excess = step.end_state()[last] + steady * to - threshold;
    // The threshold is about 1, and its integral is good to the relative tolerance.
    let (end, tolerance) = ((to, excess), 1e-3 * trajectory.machine.options.rtol);
    (excess > 0.0).then(|| match step {
        Step::Explicit(method) => {
            let integral = method.component(last);
            let start = (from, (method.start_state()[last] + steady * from - threshold).min(0.0));
            rising_root(start, end, tolerance, |at| integral(at) + (steady * at - threshold))
        }
        Step::Implicit(method) => {
            let mut excess_at = |at| {
                method.state_at(at, trajectory.state);
                trajectory.state[last] + steady * at - threshold
            };
            rising_root((from, excess_at(from).min(0.0)), end, tolerance, excess_at)
        }
    })
}
