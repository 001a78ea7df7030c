//! A policy that looks ahead: when it must plan again, and keeping the speeds on its plan.

use std::sync::Arc;

use hyloom_ifs::{Period, Planner, Selector, Session};
use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::{TOLERANCE, same_instant};
use serde::{Deserialize, Serialize};

use crate::machine::Machine;

#[derive(Clone, Serialize, Deserialize)]
pub struct Lookahead {
    planner: Planner,
    pub window: f64,
    /// Whether a number in the linear program has changed since the plan was made.
    pub is_outdated: bool,
    /// The time of the plan, and the number of timers that had started by then.
    planned_at: f64,
    timers: u64,
    selected_at: f64,
    /// The end of the plan's first period.
    period_end: f64,
    /// When the speeds must be chosen again.
    pub review_at: f64,
}

/// The known future.
pub struct Forecast {
    /// At least one.
    pub periods: Vec<Period>,
    pub first_period_end: f64,
}

fn has_come(time: f64, moment: f64) -> bool {
    time >= moment || same_instant(time, moment)
}

impl Lookahead {
    pub fn new(selector: &Arc<Selector>) -> Option<Self> {
        Some(Self {
            window: selector.lookahead()?,
            planner: Planner::new(selector),
            is_outdated: true,
            planned_at: 0.0,
            timers: 0,
            selected_at: 0.0,
            period_end: 0.0,
            review_at: f64::INFINITY,
        })
    }

    pub fn reset(&mut self) {
        (self.is_outdated, self.selected_at, self.period_end) = (true, 0.0, 0.0);
        self.review_at = f64::INFINITY;
    }

    /// Whether the plan no longer holds, now that so many timers have started.
    pub fn needs_plan(&self, time: f64, timers: u64) -> bool {
        // A timer that the new speeds themselves start must not undo them in the same instant.
        self.is_outdated
            || time > self.planned_at && timers != self.timers
            || has_come(time, self.period_end)
    }

    pub fn needs_review(&self, time: f64) -> bool {
        has_come(time, self.review_at)
    }

    /// See [`Planner::plan`]. After a no from `keep_going`, it needs a plan again.
    pub fn plan(
        &mut self,
        machine: &Machine,
        session: &mut Session,
        future: Forecast,
        timers: u64,
        keep_going: &mut dyn FnMut() -> bool,
    ) {
        let (levels, mut was_stopped) = (&machine.moving()[..session.changes().len()], false);
        self.planner.plan(session, levels, &future.periods, &mut || {
            was_stopped = !keep_going();
            !was_stopped
        });
        (self.planned_at, self.selected_at, self.timers) = (machine.time, machine.time, timers);
        (self.period_end, self.is_outdated) = (future.first_period_end, was_stopped);
    }

    /// Takes the place of [`Session::select`].
    pub fn select(&mut self, session: &mut Session, time: f64) -> Result<bool, Diagnostic> {
        if has_come(time, self.period_end) {
            self.planner.forget();
        }
        self.review_at = self.period_end;
        let elapsed = time - std::mem::replace(&mut self.selected_at, time);
        let (has_changed, hold) = self.planner.select(session, elapsed)?;
        let end = (time + hold).max(time * (1.0 + 4.0 * TOLERANCE));
        if !has_come(end + 1e-9 * hold, self.period_end) {
            self.review_at = end;
        }
        Ok(has_changed)
    }
}
