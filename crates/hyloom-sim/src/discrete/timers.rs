//! The timers of delayed jumps: when they start, when they are lost, and when they are due.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::{TOLERANCE, near, same_instant, snap};
use serde::{Deserialize, Serialize};

use super::calendar::{Calendar, Timer};
use super::processes::passes_own_guard;
use super::ready::Ready;
use super::schedules::Schedules;
use super::script;
use crate::code::{Choice, Jump, PerInstance, Step, Timing};
use crate::machine::{Firing, Machine, Member};
use crate::outcome::{Outcome, rounded};
use crate::{Code, Failure, Method, limits};

#[derive(Clone, Serialize, Deserialize)]
pub struct Timers {
    pub calendar: Calendar,
    pub schedules: Schedules,
    /// For each jump of a plain component. An instance keeps its own timers' numbers.
    servers: Vec<Servers>,
    pub skips_random_delays: bool,
    /// How many of the latest timers that let time pass were due within an instant's rounding.
    pub brief_in_a_row: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Servers {
    /// When each timer is due, by its serial number.
    running: BTreeMap<u64, f64>,
    /// The time left on each timer that will resume, the oldest last.
    paused: Vec<f64>,
}

/// Whether a timer on the calendar has not been cancelled.
#[inline(always)]
fn is_live(machine: &Machine, servers: &[Servers], timer: &Timer) -> bool {
    let rule = &machine.code.jumps.rules[timer.jump as usize];
    match (timer.slot().zip(rule.instances.as_ref()), &rule.timing) {
        (Some((slot, own)), _) => machine.instances.timer(slot, own.position) == timer.serial,
        (None, Timing::Schedule { .. }) => true,
        (None, _) => servers[timer.jump as usize].running.contains_key(&timer.serial),
    }
}

impl Timers {
    pub fn new(code: &Code) -> Self {
        Self {
            calendar: Calendar::default(),
            schedules: Schedules::new(code),
            servers: vec![Servers::default(); code.jumps.rules.len()],
            skips_random_delays: false,
            brief_in_a_row: 0,
        }
    }

    pub fn reset(&mut self) {
        self.calendar.reset();
        self.schedules.reset();
        self.brief_in_a_row = 0;
        for servers in &mut self.servers {
            servers.running.clear();
            servers.paused.clear();
        }
    }

    pub fn start_schedules(&mut self, machine: &Machine) {
        for jump in 0..self.servers.len() as u32 {
            self.schedules.plan(machine, &mut self.calendar, jump);
        }
    }

    #[inline]
    pub fn next_due(&mut self, machine: &Machine) -> f64 {
        while let Some(timer) = self.calendar.future.peek() {
            if is_live(machine, &self.servers, timer) {
                return timer.due;
            }
            self.calendar.future.pop();
        }
        f64::INFINITY
    }

    #[inline(always)]
    fn start(&mut self, machine: &Machine, jump: u32, slot: u32, delay: f64) -> Timer {
        let timer = self.calendar.after(machine.time, delay, jump, slot);
        if delay == 0.0 || timer.due <= machine.time {
            self.calendar.next_round.push(timer);
        } else {
            let is_brief = delay <= TOLERANCE * machine.time;
            self.brief_in_a_row = if is_brief { self.brief_in_a_row + 1 } else { 0 };
            self.calendar.push(timer, |other| is_live(machine, &self.servers, other));
        }
        timer
    }

    #[inline(always)]
    fn evaluate_delay(&self, machine: &mut Machine, ready: &mut Ready, jump: u32) -> Outcome<f64> {
        let code = machine.code;
        let Timing::Delay { script, after, is_random, .. } =
            &code.jumps.rules[jump as usize].timing
        else {
            return Ok(f64::INFINITY);
        };
        if *is_random && self.skips_random_delays {
            return Ok(f64::INFINITY);
        }
        let at = script.start as usize;
        let delay = match code.scripts.steps[at..script.end as usize] {
            [Step::Draw { to, distribution, parameters }] if to == *after => {
                script::draw(machine, distribution, parameters, &code.scripts.spans[at])?
            }
            [] => machine[*after],
            _ => script::execute(machine, ready, script, Some(jump)).map(|_| machine[*after])?,
        };
        // Waiting for a time that has just come may leave a rounding error below zero.
        if delay >= -TOLERANCE * machine.time || (*is_random && delay < 0.0) {
            return Ok(if delay > 0.0 { delay } else { 0.0 });
        }
        Err(bad_delay(machine, jump, delay))
    }

    /// Makes as many of a plain jump's timers run as its enabling degree says.
    pub fn match_degree(
        &mut self,
        machine: &mut Machine,
        ready: &mut Ready,
        jump: u32,
        degree: f64,
    ) -> Outcome {
        let (degree, at) = (snap(degree), jump as usize);
        if degree > limits::TIMERS as f64 {
            return Err(too_many_timers(machine, jump));
        }
        let timing = &machine.code.jumps.rules[at].timing;
        while self.servers[at].running.len() > degree as usize {
            let Some((serial, due)) = self.servers[at].running.pop_last() else { break };
            let was_due = ready.jumps[at].due.remove(Member::timer(serial));
            if let Timing::Delay { resume: true, .. } = timing {
                let left = if was_due { 0.0 } else { (due - machine.time).max(0.0) };
                self.servers[at].paused.push(left);
            }
        }
        while self.servers[at].running.len() < degree as usize {
            let left = self.servers[at].paused.pop();
            let delay = left.map_or_else(|| self.evaluate_delay(machine, ready, jump), Ok)?;
            let timer = self.start(machine, jump, Member::PLAIN.slot, delay);
            self.servers[at].running.insert(timer.serial, timer.due);
        }
        Ok(())
    }

    pub fn match_instances(
        &mut self,
        machine: &mut Machine,
        ready: &mut Ready,
        jump: u32,
    ) -> Outcome {
        let waiting = std::mem::take(&mut machine.instances.waiting[jump as usize]);
        let outcome = waiting
            .iter()
            .try_for_each(|&member| self.match_instance(machine, ready, jump, member));
        machine.instances.waiting[jump as usize] = waiting;
        outcome
    }

    /// Makes an instance's timer run just while its guard holds.
    pub fn match_instance(
        &mut self,
        machine: &mut Machine,
        ready: &mut Ready,
        jump: u32,
        member: Member,
    ) -> Outcome {
        let own = machine.code.jumps.rules[jump as usize].instances.as_ref();
        let Some((slot, own)) = member.slot().zip(own) else { return Ok(()) };
        let is_enabled =
            ready.jumps[jump as usize].is_enabled && passes_own_guard(machine, jump, member)?;
        match (is_enabled, machine.instances.timer(slot, own.position)) {
            (true, 0) => self.start_for_instance(machine, ready, jump, slot, own.position)?,
            (false, 1..) => {
                machine.instances.set_timer(slot, own.position, 0);
                ready.jumps[jump as usize].due.remove(member);
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub fn start_for_instance(
        &mut self,
        machine: &mut Machine,
        ready: &mut Ready,
        jump: u32,
        slot: u32,
        position: usize,
    ) -> Outcome {
        let delay = machine.with_instance(
            Some(slot),
            #[inline(always)]
            |machine| self.evaluate_delay(machine, ready, jump),
        )?;
        let timer = self.start(machine, jump, slot, delay);
        machine.instances.set_timer(slot, position, timer.serial);
        Ok(())
    }

    /// If an instance's guard cannot hold before a later time, takes it out of the waiting ones
    /// until then, and returns true.
    pub fn set_alarm(&mut self, machine: &mut Machine, jump: u32, member: Member) -> bool {
        let own = &machine.code.jumps.rules[jump as usize].instances;
        let Some(PerInstance { alarm: Some(alarm), position, .. }) = own else { return false };
        let due = machine.with_instance(member.slot(), |machine| machine.number(alarm));
        let is_later = due > machine.time && !near(due, machine.time);
        if is_later {
            let timer = self.calendar.at(due, jump, member.slot);
            machine.instances.waiting[jump as usize].remove(member);
            machine.instances.set_timer(member.slot, *position, timer.serial);
            self.calendar.push(timer, |other| is_live(machine, &self.servers, other));
        }
        is_later
    }

    /// Uses up the timer, if any, by which a plain jump fires.
    pub fn consume(&mut self, machine: &mut Machine, ready: &mut Ready, jump: u32) {
        if let Some(timer) = ready.jumps[jump as usize].due.pop_first() {
            self.use_up(machine, jump, timer.rank);
        }
    }

    fn use_up(&mut self, machine: &mut Machine, jump: u32, serial: u64) {
        self.servers[jump as usize].running.remove(&serial);
        machine.mark_guard(jump);
    }

    /// If the next timer is due before `barrier` and has its instant to itself, goes to that time and
    /// takes it. Nothing is ready as an instant starts, so there is nothing to choose from.
    #[inline(always)]
    pub fn take_lone(&mut self, machine: &mut Machine, barrier: f64) -> Option<Firing> {
        let (future, jumps) = (&mut self.calendar.future, &machine.code.jumps);
        let timer = *future.peek()?;
        let rule = &jumps.rules[timer.jump as usize];
        let is_plain = matches!(rule.timing, Timing::Delay { .. })
            && jumps.classes[rule.class as usize].choice != Choice::General;
        if timer.due >= barrier || !is_plain || !is_live(machine, &self.servers, &timer) {
            return None;
        }
        future.pop();
        if future.peek().is_some_and(|next| same_instant(next.due, timer.due)) {
            future.push(timer);
            return None;
        }
        (machine.time, self.calendar.carry) = (timer.due, timer.carry);
        let Some(slot) = timer.slot() else {
            self.use_up(machine, timer.jump, timer.serial);
            return Some((timer.jump, Member::PLAIN));
        };
        Some((timer.jump, machine.instances.member(slot)))
    }

    #[inline]
    pub fn wake_due(&mut self, machine: &mut Machine, ready: &mut Ready, is_planned: bool) {
        self.calendar.carry = 0.0;
        while let Some(&timer) = self.calendar.future.peek() {
            if timer.due > machine.time && !(is_planned && same_instant(timer.due, machine.time)) {
                break;
            }
            self.calendar.future.pop();
            if self.wake(machine, ready, timer) && timer.due == machine.time {
                self.calendar.carry = timer.carry;
            }
        }
    }

    #[inline]
    pub fn wake_next_round(&mut self, machine: &mut Machine, ready: &mut Ready) -> bool {
        let mut has_any = false;
        for at in 0..self.calendar.next_round.len() {
            has_any |= self.wake(machine, ready, self.calendar.next_round[at]);
        }
        self.calendar.next_round.clear();
        has_any
    }

    /// False if the timer was cancelled.
    fn wake(&mut self, machine: &mut Machine, ready: &mut Ready, timer: Timer) -> bool {
        if !is_live(machine, &self.servers, &timer) {
            return false;
        }
        let Timer { jump, serial, .. } = timer;
        let member =
            timer.slot().map_or(Member::timer(serial), |slot| machine.instances.member(slot));
        machine.counts.strategy.insert(Method::Rounds);
        if let Timing::Immediate = machine.code.jumps.rules[jump as usize].timing {
            end_alarm(machine, jump, member);
        } else {
            ready.jumps[jump as usize].due.insert(member);
            self.schedules.open(machine, &mut self.calendar, jump);
            ready.review(machine, jump);
        }
        true
    }

    pub fn fingerprint(&self, hasher: &mut impl Hasher) {
        self.calendar.next_round.iter().for_each(|timer| timer.jump.hash(hasher));
        for servers in &self.servers {
            (servers.running.len(), servers.paused.len()).hash(hasher);
        }
    }
}

pub fn end_alarms(machine: &mut Machine) {
    let jumps = &machine.code.jumps;
    for ((jump, rule), Jump { from: mode, .. }) in (0..).zip(&jumps.rules).zip(&jumps.all) {
        let Some(own @ PerInstance { alarm: Some(_), .. }) = &rule.instances else { continue };
        for slot in machine.instances.live().collect::<Vec<_>>() {
            let is_in_mode = machine.instances.slots[slot as usize].mode == *mode;
            if is_in_mode && machine.instances.timer(slot, own.position) != 0 {
                end_alarm(machine, jump, machine.instances.member(slot));
            }
        }
    }
}

/// Has an instance wait for its guard again.
fn end_alarm(machine: &mut Machine, jump: u32, member: Member) {
    if let Some(own) = &machine.code.jumps.rules[jump as usize].instances {
        machine.instances.set_timer(member.slot, own.position, 0);
    }
    machine.instances.waiting[jump as usize].insert(member);
    machine.mark_local_surfaces(jump);
}

#[cold]
fn too_many_timers(machine: &Machine, jump: u32) -> Failure {
    let (transition, limit) = (machine.transition(jump), limits::TIMERS);
    let message = format!("`{}` passes the limit of {limit} timers at once", transition.name);
    machine.fail(Diagnostic::error(transition.span, message).with_hint("give it fewer servers"))
}

#[cold]
fn bad_delay(machine: &Machine, jump: u32, delay: f64) -> Failure {
    let transition = machine.transition(jump);
    let problem = match delay.is_nan() {
        true => "not a number".into(),
        false => format!("negative ({})", rounded(delay)),
    };
    let message = match machine.instances.running_template() {
        Some(_) => format!("the time to wait is {problem}"),
        None => format!("the delay of `{}` is {problem}", transition.name),
    };
    let hint = "to wait no time, write `max(0, …)`";
    machine.fail(Diagnostic::error(transition.span, message).with_hint(hint))
}
