//! Stretches with a closed form: every rate is constant, so the state moves in a straight line.

use super::{Outcome, Run};
use crate::Observer;
use crate::graph::TIME;

impl Run<'_> {
    /// Lets time pass until the next instant, and runs that.
    pub(super) fn drift(&mut self, observer: &mut dyn Observer) -> Outcome {
        if self.plan.jumps.is_clockwork && self.tick(observer)? {
            return Ok(());
        }
        let clock = self.next_clock();
        if self.plan.motion.is_idle {
            return self.wait(clock, observer);
        }
        self.take_slopes()?;
        self.machine.run(&self.plan.motion.curve_program);
        self.stretch.hazard = self.still_hazard()? + self.moving_hazard()?;
        let crossing = self.watch_surfaces(false);
        let stop = self.next_stop(clock, crossing, true);
        self.add_trapezoids(stop.length);
        if self.next_row_time() < stop.rows_end() {
            self.drift_rows(stop.rows_end(), observer)?;
        }
        for (value, slope) in self.machine.moving_mut().iter_mut().zip(&self.stretch.slopes) {
            *value += slope * stop.length;
        }
        self.machine.put(TIME, stop.time);
        self.machine.run(&self.plan.motion.curve_program);
        self.add_trapezoids(stop.length);
        self.arrive(stop, observer)
    }

    /// Lets time pass while nothing moves at all, and runs the next instant.
    fn wait(&mut self, clock: f64, observer: &mut dyn Observer) -> Outcome {
        if !self.plan.jumps.hazards.is_empty() {
            if let Some(stop) = self.race_until(clock, observer)? {
                return self.arrive(stop, observer);
            }
            self.stretch.hazard = self.still_hazard()?;
        }
        let stop = self.next_stop(clock, None, false);
        if self.next_row_time() < stop.rows_end() {
            self.drift_rows(stop.rows_end(), observer)?;
        }
        self.arrive(stop, observer)
    }

    fn take_slopes(&mut self) -> Outcome {
        self.machine.run(&self.plan.motion.slope_program);
        let mut slopes = std::mem::take(&mut self.stretch.slopes);
        let mut is_finite = true;
        for (slope, &reg) in slopes.iter_mut().zip(&self.plan.motion.slopes) {
            *slope = self.machine[reg];
            is_finite &= slope.is_finite();
        }
        self.pin(&mut slopes);
        self.stretch.slopes = slopes;
        if is_finite { Ok(()) } else { Err(self.bad_motion(self.time)) }
    }

    /// Writes the rows before `end`, and leaves the state as it was.
    pub(super) fn drift_rows(&mut self, end: f64, observer: &mut dyn Observer) -> Outcome {
        let count = self.stretch.slopes.len();
        self.stretch.state[..count].copy_from_slice(self.machine.moving());
        while self.next_row_time() < end {
            let time = self.next_row_time().max(self.time);
            self.machine.load(time, &self.stretch.state);
            for (value, slope) in self.machine.moving_mut().iter_mut().zip(&self.stretch.slopes) {
                *value += slope * (time - self.time);
            }
            self.write_row(observer)?;
        }
        self.machine.load(self.time, &self.stretch.state);
        Ok(())
    }
}
