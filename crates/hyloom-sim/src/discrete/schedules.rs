//! Jumps that are ready at set times.

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::{TOLERANCE, same_instant};
use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use super::ready::Ready;
use crate::Code;
use crate::code::Timing;
use crate::machine::{Machine, Member};

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedules {
    /// For each jump, how many of its times have come.
    turns: Vec<f64>,
    /// The times by which each was last planned.
    planned: Vec<[f64; 3]>,
    /// Those whose time is this instant.
    open: Vec<u32>,
    /// How often several times have fallen in one instant.
    pub merges: u64,
    /// For each jump, whether some of its times have.
    has_merged: Vec<bool>,
}

/// A schedule's first time, its period and its last time.
fn times(machine: &Machine, jump: u32) -> Option<[f64; 3]> {
    match machine.code.jumps.rules[jump as usize].timing {
        Timing::Schedule { at, every, until } => Some([at, every, until].map(|reg| machine[reg])),
        _ => None,
    }
}

/// How many of a schedule's times have come by the present instant.
fn turns_by_now(machine: &Machine, [at, every, _]: [f64; 3]) -> f64 {
    let since = machine.time * (1.0 + 2.0 * TOLERANCE) - at;
    if since < 0.0 { 0.0 } else { (since / every).floor() + 1.0 }
}

#[cold]
fn warn_of_merge(machine: &mut Machine, jump: u32) {
    let transition = machine.transition(jump);
    let name = &transition.name;
    let message = format!("some times of `{name}` are too close to tell apart, and count once");
    let hint = "times within a share of 1e-12 are one instant, so count from a later origin";
    machine.warn(Diagnostic::warning(transition.span, message).with_hint(hint));
}

impl Schedules {
    pub fn new(code: &Code) -> Self {
        let count = code.jumps.rules.len();
        Self {
            turns: vec![0.0; count],
            planned: vec![[0.0; 3]; count],
            open: Vec::new(),
            merges: 0,
            has_merged: vec![false; count],
        }
    }

    pub fn reset(&mut self) {
        self.turns.fill(0.0);
        self.open.clear();
        self.merges = 0;
        self.has_merged.fill(false);
    }

    /// Puts a jump's next time on the calendar, if it has a schedule with one.
    pub fn plan(&mut self, machine: &Machine, calendar: &mut Calendar, jump: u32) {
        let Some([at, every, until]) = times(machine, jump) else { return };
        self.planned[jump as usize] = [at, every, until];
        let due = match self.turns[jump as usize] {
            0.0 => at.abs(),
            turns => (at + turns * every).max(machine.time.next_up()),
        };
        if due.is_finite() && (due <= until || same_instant(due, until)) {
            let timer = calendar.at(due, jump, Member::PLAIN.slot);
            calendar.future.push(timer);
        }
    }

    /// The same if its constants have changed. Its new times up to now are past.
    pub fn replan(&mut self, machine: &Machine, calendar: &mut Calendar, jump: u32) {
        if let Some(times) = times(machine, jump).filter(|new| *new != self.planned[jump as usize])
        {
            calendar.future.retain(|timer| timer.jump != jump);
            self.turns[jump as usize] = turns_by_now(machine, times);
            self.plan(machine, calendar, jump);
        }
    }

    /// Notes that a schedule's time has come. Times that fall in this one instant count once.
    pub fn open(&mut self, machine: &mut Machine, calendar: &mut Calendar, jump: u32) {
        let Some(times) = times(machine, jump) else { return };
        self.open.push(jump);
        let (turns, by_now) = (self.turns[jump as usize] + 1.0, turns_by_now(machine, times));
        self.turns[jump as usize] = turns.max(by_now);
        if by_now > turns {
            self.merges += 1;
            if !std::mem::replace(&mut self.has_merged[jump as usize], true) {
                warn_of_merge(machine, jump);
            }
        }
        self.plan(machine, calendar, jump);
    }

    #[inline]
    pub fn lapse(&mut self, machine: &Machine, ready: &mut Ready) {
        while let Some(jump) = self.open.pop() {
            ready.jumps[jump as usize].due.clear();
            ready.review(machine, jump);
        }
    }
}
