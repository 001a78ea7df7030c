//! The race of the stochastic jumps, by the direct method.
//!
//! The next one fires when the integral of all hazards reaches a threshold that was drawn at the
//! last, and is chosen by the hazards at that moment. Other events leave the threshold alone.

use std::ops::ControlFlow::{self, Break, Continue};

use hyloom_ir::Diagnostic;

use super::stretch::{Arrival, Stop};
use super::{Outcome, Run};
use crate::draw::Lottery;
use crate::lanes::{Burst, Lanes};
use crate::plan::{Law, Plan, Shortcut};
use crate::urn::Urn;
use crate::{Cause, Failure, Observer};

/// Jumps between two looks at the clock.
const BURST: u32 = 4096;

/// The work of a jump that fires by its table, and what the tree adds, in about nanoseconds.
const SHORTCUT_WORK: u64 = 10;
const TREE_WORK: u64 = 40;

pub struct Race {
    /// The hazards that only jumps change.
    pub hazards: Urn,
    /// What is left of the threshold.
    pub budget: f64,
}

impl Race {
    pub fn new(plan: &Plan) -> Self {
        Self { hazards: Urn::new(plan.jumps.hazards.len(), plan.motion.is_idle), budget: 0.0 }
    }

    /// Draws the next threshold, and returns the share of the hazards that picks this winner.
    #[inline(always)]
    pub fn redraw(&mut self, lottery: &mut Lottery) -> f64 {
        let ticket = lottery.draw();
        self.budget = ticket.threshold;
        ticket.share
    }
}

/// Unlike `f64::max`, it keeps what is not a number.
#[inline(always)]
fn at_least_zero(rate: f64) -> f64 {
    if rate < 0.0 { 0.0 } else { rate }
}

impl Run<'_> {
    #[inline(always)]
    pub(super) fn rate_of(&mut self, hazard: u32) -> Outcome<f64> {
        match &self.plan.jumps.hazards[hazard as usize].law {
            Law::Product(product) => Ok(product.value(self.machine.registers())),
            Law::General(value) => self.evaluate(value),
        }
    }

    #[inline(always)]
    pub(super) fn update_hazard(&mut self, hazard: u32) -> Outcome {
        let rate = self.rate_of(hazard)?;
        self.race.hazards.set(hazard as usize, at_least_zero(rate));
        Ok(())
    }

    /// The sum of the hazards that only jumps change.
    #[inline]
    pub(super) fn still_hazard(&mut self) -> Outcome<f64> {
        let total = self.race.hazards.total();
        if total.is_finite() { Ok(total) } else { Err(self.bad_hazard()) }
    }

    /// The sum of the others, as they are now.
    #[inline]
    pub(super) fn moving_hazard(&mut self) -> Outcome<f64> {
        if self.plan.jumps.moving_hazards.is_empty() {
            return Ok(0.0);
        }
        self.machine.run(&self.plan.motion.hazard_program);
        let total: f64 = self.moving_rates().map(|(_, rate)| rate).sum();
        if total.is_finite() { Ok(total) } else { Err(self.bad_hazard()) }
    }

    fn moving_rates(&self) -> impl DoubleEndedIterator<Item = (u32, f64)> {
        let hazards = self.plan.jumps.moving_hazards.iter();
        hazards.map(|(jump, value)| (*jump, at_least_zero(self.machine[value.reg])))
    }

    /// Each stochastic jump with its hazard, as last worked out.
    pub(super) fn rates(&self) -> impl Iterator<Item = (u32, f64)> {
        let still = self.plan.jumps.hazards.iter().enumerate();
        still
            .map(|(at, hazard)| (hazard.jump, self.race.hazards.rate(at)))
            .chain(self.moving_rates())
    }

    #[cold]
    fn bad_hazard(&self) -> Failure {
        let badness = |&(_, rate): &(u32, f64)| rate.abs().to_bits();
        let (jump, rate) = self.rates().max_by_key(badness).unwrap_or_default();
        let (name, span) = self.describe(jump);
        self.fail(bad_rate(name, rate, span))
    }

    /// Draws the jump that fires now. There may be none: see [`Urn`].
    pub(super) fn winner(&mut self) -> Outcome<Option<u32>> {
        let (still, moving) = (self.still_hazard()?, self.moving_hazard()?);
        let mut point = self.race.redraw(&mut self.streams.race) * (still + moving);
        if point < still || (moving == 0.0 && still > 0.0) {
            return Ok(self.race.hazards.find(point).map(|at| self.plan.jumps.hazards[at].jump));
        }
        point -= still;
        let found = self.moving_rates().find(|(_, rate)| {
            point -= rate;
            point < 0.0
        });
        Ok(found
            .or_else(|| self.moving_rates().rfind(|&(_, rate)| rate > 0.0))
            .map(|(jump, _)| jump))
    }

    /// While nothing moves, fires the jumps that have tables, until `clock`. If one that has none
    /// wins first, returns its instant.
    pub(super) fn race_until(
        &mut self,
        clock: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<Stop>> {
        let plan = self.plan;
        loop {
            let barrier = clock.min(self.next_row_time());
            let next = match &plan.jumps.lanes {
                Some(lanes) => self.race_in_lanes(lanes, barrier, observer),
                None => match self.race_by_tables(barrier, observer)? {
                    Continue(next) => next,
                    Break(stop) => return Ok(Some(stop)),
                },
            };
            if plan.jumps.lanes.is_some() && (next >= clock || next.is_nan() || self.is_poll_due())
            {
                (0..plan.jumps.hazards.len() as u32).try_for_each(|at| self.update_hazard(at))?;
            }
            self.poll(observer)?;
            if next >= clock || next.is_nan() {
                return Ok(None);
            } else if next >= barrier {
                self.drift_rows(next.next_up(), observer)?;
            }
        }
    }

    /// Fires a burst of jumps before `barrier`, and returns the time of the next.
    fn race_in_lanes(&mut self, lanes: &Lanes, barrier: f64, observer: &mut dyn Observer) -> f64 {
        let (jumps, most) = (&self.plan.jumps, if self.output.wants_events { 1 } else { BURST });
        let mut burst = Burst::new(self.time, self.race.budget, barrier, most);
        let next = lanes.run(self.machine.registers(), &mut burst, &mut self.streams.race);
        (self.time, self.race.budget) = (burst.time, burst.budget);
        for (hazard, &times) in lanes.hazards.iter().zip(&burst.firings).filter(|it| *it.1 > 0) {
            if let Some(at) = *hazard
                && let Some(shortcut) = &jumps.shortcuts.of_hazard[at]
            {
                self.take_shortcut(jumps.hazards[at].jump, shortcut, times, observer);
            }
        }
        next
    }

    /// The same for a model of any size, until a jump without a table wins.
    fn race_by_tables(
        &mut self,
        barrier: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<ControlFlow<Stop, f64>> {
        let (jumps, mut left) = (&self.plan.jumps, BURST);
        loop {
            let total = self.still_hazard()?;
            let next = self.time + self.race.budget / total;
            if next >= barrier || next.is_nan() || left == 0 {
                return Ok(Continue(next));
            }
            let point = self.race.redraw(&mut self.streams.race) * total;
            (self.time, left) = (next, left - 1);
            self.counts.work += TREE_WORK;
            let Some(hazard) = self.race.hazards.find(point) else { continue };
            let jump = jumps.hazards[hazard].jump;
            let Some(shortcut) = &jumps.shortcuts.of_hazard[hazard] else {
                return Ok(Break(Stop { time: next, length: 0.0, arrival: Arrival::Winner(jump) }));
            };
            self.take_shortcut(jump, shortcut, 1, observer);
            for &hazard in jumps.shortcuts.hazards(shortcut) {
                self.update_hazard(hazard)?;
            }
        }
    }

    #[inline(always)]
    fn take_shortcut(
        &mut self,
        jump: u32,
        shortcut: &Shortcut,
        times: u32,
        observer: &mut dyn Observer,
    ) {
        let registers = self.machine.registers_mut();
        for &(reg, amount) in self.plan.jumps.shortcuts.changes(shortcut) {
            registers[reg as usize] += f64::from(times) * amount;
        }
        self.tallies.firings[jump as usize] += u64::from(times);
        self.counts.events += u64::from(times);
        self.counts.work += u64::from(times) * SHORTCUT_WORK;
        if self.output.wants_events {
            self.report(Cause::Jump(self.plan.jumps.all[jump as usize].transition), observer);
        }
    }
}

pub fn bad_rate(name: &str, rate: f64, span: hyloom_ir::Span) -> Diagnostic {
    let (problem, hint) = if rate.is_nan() {
        ("not a number", "look for 0 / 0, or the root or logarithm of a negative number")
    } else {
        ("infinite", "look for a division by zero, or something that grows without bound")
    };
    Diagnostic::error(span, format!("the rate of `{name}` is {problem}")).with_hint(hint)
}
