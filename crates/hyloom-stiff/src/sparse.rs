//! diffsol's backward differentiation formulas, with a sparse Jacobian, for large systems.
//!
//! diffsol's solver borrows its equations, so it cannot outlive a pause. It therefore takes a *leg*
//! of several steps at a time, whose dense output is kept, and the next leg starts from its
//! checkpoint. The legs are the same whether or not the run is paused.

use std::collections::VecDeque;

use diffsol::{
    BdfState, FaerSparseLU, OdeBuilder, OdeSolverMethod, OdeSolverState, OdeSolverStopReason,
};
use serde::{Deserialize, Serialize};

use crate::equations::{Column, Equations, Sparse, values};
use crate::{MULTISTEP_SHARE, Problem, Stalled, System};

/// Each leg costs a factorisation, and an event wastes the steps that are left of one.
const LEG_STEPS: usize = 24;

/// With delays each leg starts afresh at order 1, so the legs double in length this many times.
const MOST_DOUBLINGS: u64 = 4;

/// So many evenly spaced points of a step determine its polynomial, whose degree is 5 at most.
const NODES: usize = 6;

impl From<diffsol::DiffsolError> for Stalled {
    fn from(_: diffsol::DiffsolError) -> Self {
        Stalled
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SparseBdf {
    /// The time and the state from which it last started afresh.
    origin: (f64, Vec<f64>),
    /// Since the last restart.
    legs: u64,
    /// diffsol cannot serialise it, so a run that was saved takes those legs again.
    #[serde(skip)]
    checkpoint: Option<Box<BdfState<Column>>>,
    last: Step,
    ahead: VecDeque<Step>,
    /// Whether the method cannot go on after those.
    has_stalled: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Step {
    span: (f64, f64),
    /// The state at each of the nodes, one after another.
    states: Vec<f64>,
}

impl SparseBdf {
    pub(crate) fn restart(&mut self, time: f64, state: &[f64]) {
        *self = Self { origin: (time, state.to_vec()), ..Self::default() };
    }

    pub(crate) fn step(
        &mut self,
        system: &mut dyn System,
        problem: &Problem,
    ) -> Result<(), Stalled> {
        if self.ahead.is_empty() && !self.has_stalled {
            self.has_stalled = self.take_next_leg(system, problem).is_err();
        }
        self.last = self.ahead.pop_front().ok_or(Stalled)?;
        Ok(())
    }

    fn take_next_leg(&mut self, system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
        // Earlier legs could not be taken again, once the past that they read is forgotten.
        if problem.has_delays && self.legs > 0 {
            (self.origin, self.checkpoint) = ((self.last.span.1, self.end_state().to_vec()), None);
        }
        let missing = if self.checkpoint.is_none() && !problem.has_delays { self.legs } else { 0 };
        for _ in 0..=missing {
            self.ahead.clear();
            self.take_leg(system, problem)?;
        }
        self.legs += 1;
        Ok(())
    }

    fn take_leg(&mut self, system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
        let (time, state) = &self.origin;
        let builder = OdeBuilder::<Sparse>::new().t0(*time).rtol(MULTISTEP_SHARE * problem.rtol);
        // The past is known up to the start of the leg, so the first step's limit holds for all.
        let end = if problem.has_delays { system.limit(*time, state) } else { problem.end };
        let equations = Equations::new(system, problem, state);
        let mut ode = builder.atol(problem.atol.iter().copied()).build_from_eqn(equations)?;
        ode.ode_options.max_number_timesteps = usize::MAX;
        ode.ode_options.max_nonlinear_solver_failures = 50;
        ode.ode_options.min_timestep = f64::MIN_POSITIVE;
        let start = match self.checkpoint.take() {
            Some(checkpoint) => *checkpoint,
            None => {
                let mut start = BdfState::new(&ode, 1)?;
                if problem.has_delays {
                    let length = start.as_mut().h;
                    *length = length.max(self.last.span.1 - self.last.span.0);
                }
                start
            }
        };
        let mut solver = ode.bdf_solver::<FaerSparseLU<f64>>(start)?;
        let (mut node_state, mut stop) = (solver.state().y.clone(), None);
        let doublings = if problem.has_delays { self.legs.min(MOST_DOUBLINGS) } else { 0 };
        for _ in 0..LEG_STEPS << doublings {
            let from = solver.state().t;
            let limit = ode.eqn.system.borrow_mut().limit(from, values(solver.state().y)).min(end);
            if stop.replace(limit) != Some(limit) {
                solver.set_stop_time(limit)?;
            }
            let is_cut = solver.step()? == OdeSolverStopReason::TstopReached;
            let (to, end_state) = (solver.state().t, values(solver.state().y));
            if to <= from || !end_state.iter().all(|value| value.is_finite()) {
                return Err(Stalled);
            }
            let mut states = Vec::with_capacity(NODES * end_state.len());
            for node in 0..NODES - 1 {
                let time = from + (to - from) * node as f64 / (NODES - 1) as f64;
                let is_found = solver.interpolate_inplace(time, &mut node_state).is_ok();
                states.extend_from_slice(if is_found { values(&node_state) } else { end_state });
            }
            states.extend_from_slice(end_state);
            self.ahead.push_back(Step { span: (from, if is_cut { limit } else { to }), states });
            stop = stop.filter(|_| !is_cut);
            if is_cut && limit == end {
                break;
            }
        }
        self.checkpoint = Some(Box::new(solver.into_state()));
        Ok(())
    }

    pub(crate) fn span(&self) -> (f64, f64) {
        self.last.span
    }

    pub(crate) fn end_state(&self) -> &[f64] {
        &self.last.states[self.last.states.len() / NODES * (NODES - 1)..]
    }

    /// By Lagrange's formula on the differences from the end, so that a constant is exact.
    pub(crate) fn state_at(&self, time: f64, state: &mut [f64]) {
        let ((from, to), end_state) = (self.last.span, self.end_state());
        let position = ((time - from) / (to - from)).clamp(0.0, 1.0) * (NODES - 1) as f64;
        state.copy_from_slice(end_state);
        for (node, at_node) in self.last.states.chunks(state.len()).enumerate().take(NODES - 1) {
            let others = (0..NODES).filter(|&other| other != node).map(|other| other as f64);
            let weight: f64 =
                others.map(|other| (position - other) / (node as f64 - other)).product();
            for ((value, at_node), at_end) in state.iter_mut().zip(at_node).zip(end_state) {
                *value += weight * (at_node - at_end);
            }
        }
    }
}
