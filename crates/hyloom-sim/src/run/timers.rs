//! Delays and schedules.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::{TOLERANCE, near, same_instant, snap};

use super::members::{Firing, Member};
use super::{Outcome, Run};
use crate::plan::{Choice, PerInstance, Step, Timing};
use crate::{Failure, limits};

#[derive(Clone, Copy)]
struct Timer {
    due: f64,
    /// What rounding has left out of `due`, so that a million tenths still add up.
    carry: f64,
    serial: u64,
    jump: u32,
    /// As in a [`Member`].
    slot: u32,
}

impl Timer {
    #[inline(always)]
    fn slot(&self) -> Option<u32> {
        Member { rank: 0, slot: self.slot }.slot()
    }
}

/// The earliest is the greatest, for the heap.
impl Ord for Timer {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        other.due.to_bits().cmp(&self.due.to_bits())
    }
}

impl PartialOrd for Timer {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Timer {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Timer {}

/// A timer that is lost stays here until it comes up, or until the next sweep.
#[derive(Clone, Default)]
pub struct Timers {
    future: BinaryHeap<Timer>,
    next_round: Vec<Timer>,
    last_serial: u64,
    sweep_at: usize,
    /// The schedules whose time is this instant.
    open_schedules: Vec<u32>,
}

impl Timers {
    pub fn reset(&mut self) {
        self.future.clear();
        self.next_round.clear();
        self.open_schedules.clear();
        (self.last_serial, self.sweep_at) = (0, 0);
    }

    /// The jumps whose timers are due in the next round.
    pub fn imminent(&self) -> impl Iterator<Item = u32> {
        self.next_round.iter().map(|timer| timer.jump)
    }

    /// How many timers have been started.
    pub fn started(&self) -> u64 {
        self.last_serial
    }

    fn serial(&mut self) -> u64 {
        self.last_serial += 1;
        self.last_serial
    }
}

impl Run<'_> {
    #[inline(always)]
    fn is_live(&self, timer: &Timer) -> bool {
        let rule = &self.plan.jumps.rules[timer.jump as usize];
        match (timer.slot().zip(rule.instances.as_ref()), &rule.timing) {
            (Some((slot, own)), _) => self.instances.timer(slot, own.position) == timer.serial,
            (None, Timing::Schedule { .. }) => true,
            (None, _) => self.ready.jumps[timer.jump as usize].running.contains_key(&timer.serial),
        }
    }

    /// The time of the next timer or schedule.
    #[inline]
    pub(super) fn next_timer(&mut self) -> f64 {
        while let Some(timer) = self.timers.future.peek() {
            if self.is_live(timer) {
                return timer.due;
            }
            self.timers.future.pop();
        }
        f64::INFINITY
    }

    /// Starts a timer, and returns its serial number and when it is due.
    #[inline(always)]
    fn start_timer(&mut self, jump: u32, slot: u32, delay: f64) -> (u64, f64) {
        let wait = delay + self.carry;
        let due = self.time + wait;
        let passed = due - self.time;
        let carry = (self.time - (due - passed)) + (wait - passed);
        let timer = Timer { due, carry, serial: self.timers.serial(), jump, slot };
        if delay == 0.0 || due <= self.time {
            self.timers.next_round.push(timer);
        } else {
            self.push_timer(timer);
        }
        (timer.serial, due)
    }

    #[inline(always)]
    fn push_timer(&mut self, timer: Timer) {
        if self.timers.future.len() > self.timers.sweep_at {
            self.sweep_timers();
        }
        if timer.due.is_finite() {
            self.timers.future.push(timer);
        }
    }

    #[cold]
    fn sweep_timers(&mut self) {
        let mut future = std::mem::take(&mut self.timers.future);
        future.retain(|timer| self.is_live(timer));
        (self.timers.sweep_at, self.timers.future) = (2 * future.len() + 64, future);
    }

    #[inline(always)]
    fn evaluate_delay(&mut self, jump: u32) -> Outcome<f64> {
        let Timing::Delay { script, after, is_random, .. } =
            &self.plan.jumps.rules[jump as usize].timing
        else {
            return Ok(f64::INFINITY);
        };
        if *is_random && self.is_shadow {
            return Ok(f64::INFINITY);
        }
        let (scripts, at) = (&self.plan.scripts, script.start as usize);
        let delay = match scripts.steps[at..script.end as usize] {
            [Step::Draw { to, distribution, parameters }] if to == *after => {
                self.draw(distribution, parameters, &scripts.spans[at])?
            }
            [] => self.machine[*after],
            _ => self.execute(script, Some(jump)).map(|_| self.machine[*after])?,
        };
        // Waiting for a time that has just come may leave a rounding error below zero.
        if delay >= -TOLERANCE * self.time || (*is_random && delay < 0.0) {
            return Ok(if delay > 0.0 { delay } else { 0.0 });
        }
        Err(self.bad_delay(jump, delay))
    }

    #[cold]
    fn bad_delay(&self, jump: u32, delay: f64) -> Failure {
        let ((name, span), delay) = (self.describe(jump), super::rounded(delay));
        let problem =
            if delay == "NaN" { "not a number".into() } else { format!("negative ({delay})") };
        let message = match self.instances.running_template() {
            Some(_) => format!("the time to wait is {problem}"),
            None => format!("the delay of `{name}` is {problem}"),
        };
        self.fail(Diagnostic::error(span, message).with_hint("to wait no time, write `max(0, …)`"))
    }

    /// Makes as many of a plain jump's timers run as it is enabled times over.
    pub(super) fn match_timers(&mut self, jump: u32, degree: f64) -> Outcome {
        let degree = snap(degree);
        if degree > limits::TIMERS as f64 {
            let (name, span) = self.describe(jump);
            let message = format!("`{name}` passes the limit of {} timers at once", limits::TIMERS);
            return Err(
                self.fail(Diagnostic::error(span, message).with_hint("give it fewer servers"))
            );
        }
        let resumes = matches!(
            self.plan.jumps.rules[jump as usize].timing,
            Timing::Delay { resume: true, .. }
        );
        let state = &mut self.ready.jumps[jump as usize];
        while state.running.len() > degree as usize {
            let Some((serial, due)) = state.running.pop_last() else { break };
            let was_due = state.due.remove(Member::timer(serial));
            state.paused.extend(resumes.then_some(if was_due {
                0.0
            } else {
                (due - self.time).max(0.0)
            }));
        }
        while self.ready.jumps[jump as usize].running.len() < degree as usize {
            let left = self.ready.jumps[jump as usize].paused.pop();
            let delay = left.map_or_else(|| self.evaluate_delay(jump), Ok)?;
            let (serial, due) = self.start_timer(jump, Member::PLAIN.slot, delay);
            self.ready.jumps[jump as usize].running.insert(serial, due);
        }
        Ok(())
    }

    pub(super) fn match_instance_timers(&mut self, jump: u32) -> Outcome {
        let waiting = std::mem::take(&mut self.ready.jumps[jump as usize].waiting);
        let outcome = waiting.iter().try_for_each(|&it| self.match_instance_timer(jump, it));
        self.ready.jumps[jump as usize].waiting = waiting;
        outcome
    }

    /// Makes an instance's timer run just while its guard holds.
    pub(super) fn match_instance_timer(&mut self, jump: u32, member: Member) -> Outcome {
        let own = self.plan.jumps.rules[jump as usize].instances.as_ref();
        let Some((slot, own)) = member.slot().zip(own) else { return Ok(()) };
        let is_enabled =
            self.ready.jumps[jump as usize].is_enabled && self.passes_own_guard(jump, member)?;
        match (is_enabled, self.instances.timer(slot, own.position)) {
            (true, 0) => self.start_instance_timer(jump, slot, own.position)?,
            (false, 1..) => {
                self.instances.set_timer(slot, own.position, 0);
                self.ready.jumps[jump as usize].due.remove(member);
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn start_instance_timer(
        &mut self,
        jump: u32,
        slot: u32,
        position: usize,
    ) -> Outcome {
        let outer = self.begin_running(slot);
        let delay = self.evaluate_delay(jump)?;
        self.end_running(outer);
        let (serial, _) = self.start_timer(jump, slot, delay);
        self.instances.set_timer(slot, position, serial);
        Ok(())
    }

    /// Takes an instance that waits for a later time out of the waiting ones, until then.
    pub(super) fn falls_asleep(&mut self, jump: u32, member: Member) -> bool {
        let own = &self.plan.jumps.rules[jump as usize].instances;
        let Some(PerInstance { alarm: Some(alarm), position, .. }) = own else { return false };
        let due = self.with_instance(member.slot(), |run| run.machine.number(alarm));
        let is_later = due > self.time && !near(due, self.time);
        if is_later {
            let serial = self.timers.serial();
            self.ready.jumps[jump as usize].waiting.remove(member);
            self.instances.set_timer(member.slot, *position, serial);
            self.push_timer(Timer { due, carry: 0.0, serial, jump, slot: member.slot });
        }
        is_later
    }

    fn rouse(&mut self, jump: u32, member: Member) {
        if let Some(own) = &self.plan.jumps.rules[jump as usize].instances {
            self.instances.set_timer(member.slot, own.position, 0);
        }
        self.ready.jumps[jump as usize].waiting.insert(member);
        self.mark_local_surfaces(jump);
    }

    /// Uses up the timer, if any, by which a plain jump fires.
    pub(super) fn consume_timer(&mut self, jump: u32) {
        if let Some(timer) = self.ready.jumps[jump as usize].due.pop_first() {
            self.drop_timer(jump, timer.rank);
        }
    }

    fn drop_timer(&mut self, jump: u32, serial: u64) {
        self.ready.jumps[jump as usize].running.remove(&serial);
        self.mark_jump(jump);
    }

    /// If the next timer is due before `barrier` and has its instant to itself, goes to that time and
    /// uses it up. Nothing can be ready as an instant starts, so there is nothing to choose from.
    #[inline(always)]
    pub(super) fn take_lone_timer(&mut self, barrier: f64) -> Option<Firing> {
        let timer = *self.timers.future.peek().filter(|it| it.due < barrier && self.is_live(it))?;
        let rule = &self.plan.jumps.rules[timer.jump as usize];
        let is_weighed = self.plan.jumps.classes[rule.class as usize].choice == Choice::General;
        if is_weighed || !matches!(rule.timing, Timing::Delay { .. }) {
            return None;
        }
        self.timers.future.pop();
        if self.timers.future.peek().is_some_and(|next| same_instant(next.due, timer.due)) {
            self.timers.future.push(timer);
            return None;
        }
        (self.time, self.carry) = (timer.due, timer.carry);
        let Some(slot) = timer.slot() else {
            self.drop_timer(timer.jump, timer.serial);
            return Some((timer.jump, Member::PLAIN));
        };
        self.leave_by_timer(slot);
        Some((timer.jump, self.instances.member(slot)))
    }

    /// Makes the timers of this instant due: also those a rounding error away, if `is_planned`.
    #[inline]
    pub(super) fn wake_timers(&mut self, is_planned: bool) {
        self.carry = 0.0;
        while let Some(&timer) = self.timers.future.peek() {
            if timer.due > self.time && !(is_planned && same_instant(timer.due, self.time)) {
                break;
            }
            self.timers.future.pop();
            if self.wake(&timer) && timer.due == self.time {
                self.carry = timer.carry;
            }
        }
    }

    #[inline]
    pub(super) fn wake_next_round(&mut self) -> bool {
        let mut has_any = false;
        for at in 0..self.timers.next_round.len() {
            has_any |= self.wake(&{ self.timers.next_round[at] });
        }
        self.timers.next_round.clear();
        has_any
    }

    fn wake(&mut self, timer: &Timer) -> bool {
        if !self.is_live(timer) {
            return false;
        }
        let member =
            timer.slot().map_or(Member::timer(timer.serial), |slot| self.instances.member(slot));
        let timing = &self.plan.jumps.rules[timer.jump as usize].timing;
        if let Timing::Immediate = timing {
            self.rouse(timer.jump, member);
            return true;
        }
        self.ready.jumps[timer.jump as usize].due.insert(member);
        if let &Timing::Schedule { at, every, .. } = timing {
            self.timers.open_schedules.push(timer.jump);
            // Times that fall in this one instant count once.
            let passed = ((self.time * (1.0 + 2.0 * TOLERANCE) - at) / every).floor();
            let state = &mut self.ready.jumps[timer.jump as usize];
            let has_merged = passed > state.turns;
            state.turns = state.turns.max(passed) + 1.0;
            if has_merged {
                self.warn_of_merged_times(timer.jump);
            }
            self.schedule(timer.jump);
        }
        self.review(timer.jump);
        true
    }

    #[cold]
    fn warn_of_merged_times(&mut self, jump: u32) {
        let (name, span) = self.describe(jump);
        if self.warnings.iter().all(|it| it.span != span) {
            let message =
                format!("some times of `{name}` are too close to tell apart, and count once");
            let hint =
                "times within a share of 1e-12 are one instant, so count from a later origin";
            self.warnings.push(Diagnostic::warning(span, message).with_hint(hint));
        }
    }

    pub(super) fn start_schedules(&mut self) {
        (0..self.plan.jumps.prompt as u32).for_each(|jump| self.schedule(jump));
    }

    /// The next time of a schedule, or infinity.
    pub(super) fn next_scheduled(&self, jump: u32) -> f64 {
        let Timing::Schedule { at, every, until } = self.plan.jumps.rules[jump as usize].timing
        else {
            return f64::INFINITY;
        };
        let turns = self.ready.jumps[jump as usize].turns;
        let due =
            if turns == 0.0 { at.abs() } else { (at + turns * every).max(self.time.next_up()) };
        if due <= until || same_instant(due, until) { due } else { f64::INFINITY }
    }

    fn schedule(&mut self, jump: u32) {
        let due = self.next_scheduled(jump);
        if due.is_finite() {
            let serial = self.timers.serial();
            self.timers.future.push(Timer {
                due,
                carry: 0.0,
                serial,
                jump,
                slot: Member::PLAIN.slot,
            });
        }
    }

    /// A schedule that could not fire in its instant does not catch up.
    #[inline]
    pub(super) fn lapse_schedules(&mut self) {
        while let Some(jump) = self.timers.open_schedules.pop() {
            self.ready.jumps[jump as usize].due.clear();
            self.review(jump);
        }
    }
}
