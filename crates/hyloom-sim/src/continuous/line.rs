//! Stretches with a closed form: every rate is constant, so the state moves in a straight line.

use serde::{Deserialize, Serialize};

use super::ode::bad_motion;
use super::sliding::Sliding;
use super::stop::Stop;
use crate::graph::TIME;
use crate::machine::Machine;
use crate::outcome::Outcome;
use crate::recorder::Statistics;
use crate::{Code, Method};

#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    slopes: Vec<f64>,
    /// The moving variables at its start, while the machine holds a later state.
    start: Vec<f64>,
    is_displaced: bool,
}

impl Line {
    pub fn new(code: &Code) -> Self {
        let zeros = vec![0.0; code.layout.moving.len()];
        Self { slopes: zeros.clone(), start: zeros, is_displaced: false }
    }

    #[inline]
    pub fn begin(&mut self, machine: &mut Machine, sliding: &Sliding) -> Outcome {
        let (flows, mut is_finite) = (&machine.code.flows, true);
        machine.run(&flows.slope_program);
        for (slope, &reg) in self.slopes.iter_mut().zip(&flows.slopes) {
            *slope = machine[reg];
            is_finite &= slope.is_finite();
        }
        if !is_finite {
            return Err(bad_motion(machine, machine.time));
        }
        sliding.pin(machine, &mut self.slopes);
        machine.run(&flows.curve_program);
        machine.counts.strategy.insert(Method::ClosedForm);
        self.is_displaced = false;
        Ok(())
    }

    /// Loads the state at a time on the line.
    pub fn show(&mut self, machine: &mut Machine, time: f64) {
        if !std::mem::replace(&mut self.is_displaced, true) {
            self.start.copy_from_slice(machine.moving());
        }
        machine.load(time, &self.start);
        self.move_by(machine, time - machine.time);
    }

    /// Lets the time pass, and leaves the machine in the last state.
    #[inline]
    pub fn pass(&mut self, machine: &mut Machine, statistics: &mut Statistics, stop: Stop) {
        let curves = &machine.code.flows.curve_program;
        if self.is_displaced {
            machine.load(machine.time, &self.start);
            machine.run(curves);
        }
        statistics.add_trapezoids(machine, stop.length);
        self.move_by(machine, stop.length);
        machine.put(TIME, stop.time);
        machine.run(curves);
        statistics.add_trapezoids(machine, stop.length);
    }

    #[inline]
    fn move_by(&self, machine: &mut Machine, length: f64) {
        for (value, slope) in machine.moving_mut().iter_mut().zip(&self.slopes) {
            *value += slope * length;
        }
    }
}
