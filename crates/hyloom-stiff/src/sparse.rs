//! diffsol's backward differentiation formulas, with a sparse Jacobian, for large systems.

use std::cell::RefCell;

use diffsol::{
    BdfState, FaerSparseLU, OdeBuilder, OdeSolverMethod, OdeSolverState, OdeSolverStopReason,
};

use crate::equations::{Equations, Sparse, values};
use crate::{CARE, Next, Problem, Stalled, Step, System};

impl From<diffsol::DiffsolError> for Stalled {
    fn from(_: diffsol::DiffsolError) -> Self {
        Stalled
    }
}

pub fn integrate(system: &mut dyn System, problem: &Problem) -> Result<(), Stalled> {
    let builder = OdeBuilder::<Sparse>::new().t0(system.start().0).rtol(CARE * problem.rtol);
    let equations = Equations::new(system, problem);
    let mut ode = builder.atol(problem.atol.iter().copied()).build_from_eqn(equations)?;
    ode.ode_options.max_number_timesteps = usize::MAX;
    ode.ode_options.max_nonlinear_solver_failures = 50;
    ode.ode_options.min_timestep = f64::MIN_POSITIVE;
    let system = &ode.eqn.system;
    let mut solver = ode.bdf_solver::<FaerSparseLU<f64>>(BdfState::new(&ode, 1)?)?;
    let scratch = RefCell::new(solver.state().y.clone());
    let mut stop = None;
    loop {
        let from = solver.state().t;
        let limit = system.borrow_mut().limit(from);
        if stop.replace(limit) != Some(limit) {
            solver.set_stop_time(limit)?;
        }
        let reached = solver.step()? == OdeSolverStopReason::TstopReached;
        let (state, to) = (solver.state(), solver.state().t);
        if to <= from || !values(state.y).iter().all(|value| value.is_finite()) {
            return Err(Stalled);
        }
        let interpolate = |time: f64, out: &mut [f64]| {
            let mut scratch = scratch.borrow_mut();
            let found = solver.interpolate_inplace(time.clamp(from, to), &mut scratch);
            out.copy_from_slice(values(if found.is_ok() { &scratch } else { state.y }));
        };
        let span = (from, if reached { limit } else { to });
        let step = Taken { span, end_state: values(state.y), interpolate: &interpolate };
        let next = system.borrow_mut().accept(&step);
        match next {
            Next::Continue => stop = stop.filter(|_| !reached),
            Next::Leave => return Ok(()),
            Next::Restart => {
                // diffsol keeps the old slopes and step unless it is given new ones.
                let mut state = solver.state_mut();
                ode.eqn.restart(state.t, state.y, state.dy);
                state.set_step_size(ode.h0, &ode.atol, ode.rtol, &ode.eqn, 1);
                stop = None;
            }
        }
    }
}

struct Taken<'a> {
    span: (f64, f64),
    end_state: &'a [f64],
    interpolate: &'a dyn Fn(f64, &mut [f64]),
}

impl Step for Taken<'_> {
    fn span(&self) -> (f64, f64) {
        self.span
    }

    fn end_state(&self) -> &[f64] {
        self.end_state
    }

    fn state_at(&self, time: f64, state: &mut [f64]) {
        (self.interpolate)(time, state);
    }
}
