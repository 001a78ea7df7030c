//! An instant: its rounds and firings, until time can pass.

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::TOLERANCE;

use super::agenda::Stage;
use super::members::{Firing, Member};
use super::script::Exit;
use super::{Outcome, Run};
use crate::graph::{PASSING, TIME};
use crate::machine::Fault;
use crate::plan::Watcher;
use crate::{Cause, Observer};

/// The work of one firing, in about nanoseconds.
const FIRING_WORK: u64 = 70;

impl Run<'_> {
    /// Runs an instant, which starts with a jump if one has been taken already.
    pub(super) fn instant(
        &mut self,
        first: Option<Firing>,
        observer: &mut dyn Observer,
    ) -> Outcome {
        self.rounds(first, observer)?;
        self.lapse_schedules();
        self.end_warmup()?;
        self.flush_events(observer);
        if self.is_finished() { Ok(()) } else { self.prepare() }
    }

    /// Runs the instants of lone timers in a clockwork, up to the next row or any other time that
    /// is set. Returns whether that has ended the run.
    pub(super) fn tick(&mut self, observer: &mut dyn Observer) -> Outcome<bool> {
        let set = self.plan.request.until.min(self.tallies.warmup).min(self.next_row_time());
        while let Some(firing) = self.take_lone_timer(set * (1.0 - 4.0 * TOLERANCE)) {
            self.machine.put(TIME, self.time);
            self.rounds(Some(firing), observer)?;
            if self.must_stop {
                return Ok(true);
            }
            self.update_late_watchers()?;
            self.poll(observer)?;
        }
        Ok(false)
    }

    #[inline(always)]
    fn rounds(&mut self, first: Option<Firing>, observer: &mut dyn Observer) -> Outcome {
        let (mut next, mut turns) = (first, 0);
        loop {
            if let Some((jump, member)) = next {
                self.fire(jump, member, observer)?;
            }
            self.check_instant(turns, observer)?;
            self.refresh()?;
            next = self.next_jump()?;
            if next.is_none() && !self.next_round()? && !self.depart()? && !self.look_ahead() {
                return Ok(());
            }
            turns += 1;
        }
    }

    /// Brings the guards, the timers and the measures up to date with the last change.
    #[inline(always)]
    fn refresh(&mut self) -> Outcome {
        self.settle_surfaces()?;
        while let Some(watcher) = self.agenda.take(self.plan, Stage::Prompt) {
            match watcher {
                Watcher::Jump(jump) => self.update_jump(jump)?,
                Watcher::Witness(tally) => self.witness(tally)?,
                _ => self.must_stop |= self.evaluate(&self.plan.stop_when)? != 0.0,
            }
        }
        Ok(())
    }

    /// Takes the jump that fires next from among the ready ones.
    #[inline(always)]
    fn next_jump(&mut self) -> Outcome<Option<Firing>> {
        let newcomer = self.greet_instances()?;
        if self.ready.is_empty() {
            return Ok(newcomer);
        }
        let Some((jump, member)) = self.choose()? else { return Ok(None) };
        match member.slot() {
            Some(slot) => self.leave_mode(slot),
            None => self.consume_timer(jump),
        }
        Ok(Some((jump, member)))
    }

    /// An instance must have left its mode.
    #[inline(always)]
    fn fire(&mut self, at: u32, member: Member, observer: &mut dyn Observer) -> Outcome {
        let jump = &self.plan.jumps.all[at as usize];
        if let Some(slot) = member.slot() {
            match self.with_instance(Some(slot), |run| run.execute(&jump.script, Some(at)))? {
                Exit::Done => self.enter_mode(slot, jump.to),
                Exit::Goto(mode) => self.enter_mode(slot, mode),
                Exit::Stop => self.release(slot),
            }
        } else if let Exit::Goto(mode) = self.execute(&jump.script, Some(at))? {
            self.change_mode(jump.from, mode);
        }
        self.surfaces.is_steered = false;
        self.tallies.firings[at as usize] += 1;
        self.has_fired = true;
        self.watchdog.note_firing(at);
        self.counts.events += 1;
        self.counts.work += FIRING_WORK;
        self.report(Cause::Jump(jump.transition), observer);
        Ok(())
    }

    pub(super) fn change_mode(&mut self, from: hyloom_ir::ModeId, to: hyloom_ir::ModeId) {
        if from != to {
            self.machine.set(self.plan.indicators[from], 0.0);
            self.machine.set(self.plan.indicators[to], 1.0);
        }
    }

    /// Starts another round, if there is anything for it to do.
    #[inline(always)]
    fn next_round(&mut self) -> Outcome<bool> {
        let has_changed = self.latch()?;
        Ok(self.wake_next_round() | has_changed)
    }

    /// Gives each latched variable its expression's value, and says whether any has changed.
    #[inline(always)]
    pub(super) fn latch(&mut self) -> Outcome<bool> {
        if self.plan.latches.is_empty() { Ok(false) } else { self.update_latches() }
    }

    fn update_latches(&mut self) -> Outcome<bool> {
        let mut has_changed = false;
        loop {
            self.settle_surfaces()?;
            let Some(Watcher::Latch(at)) = self.agenda.take(self.plan, Stage::Latches) else {
                break;
            };
            let latch = &self.plan.latches[at as usize];
            let value = self.evaluate(&latch.value)?;
            if value.to_bits() != self.machine[latch.reg].to_bits() {
                self.machine.set(latch.reg, value);
                (has_changed, self.surfaces.is_steered) = (true, false);
            }
        }
        Ok(has_changed)
    }

    /// As an instant starts, the latches that have followed their expressions keep those values.
    pub(super) fn hold_latches(&mut self) {
        for (latch, &watcher) in self.plan.latches.iter().zip(&self.plan.watchers.of_latch) {
            if latch.follows {
                let value = self.machine.number(&latch.value);
                self.machine.put(latch.reg, value);
                self.agenda.mark(self.plan, watcher);
            }
        }
        self.machine.put(PASSING, 0.0);
    }

    /// Does what is needed only if time passes.
    #[inline(always)]
    fn prepare(&mut self) -> Outcome {
        self.check_selection()?;
        self.update_late_watchers()?;
        self.machine.put(PASSING, 1.0);
        match self.evaluate(&self.plan.motion.fault)? {
            0.0 => Ok(()),
            fault => Err(self.faulted(Fault(fault as usize))),
        }
    }

    #[inline(always)]
    fn update_late_watchers(&mut self) -> Outcome {
        while let Some(watcher) = self.agenda.take(self.plan, Stage::Late) {
            match watcher {
                Watcher::Hazard(at) => self.update_hazard(at)?,
                Watcher::Integral(tally) => self.update_integral(tally)?,
                Watcher::Delay(at) => self.settle_history(at as usize)?,
                Watcher::Invariant(at) => self.check_invariant(at as usize)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn check_invariant(&mut self, at: usize) -> Outcome {
        let (mode, is_broken) = &self.plan.invariants[at];
        if self.evaluate(is_broken)? == 0.0 {
            return Ok(());
        }
        let mode = &self.plan.model.modes[*mode];
        let message = format!("the invariant of `{}` ends, and no jump leaves the mode", mode.name);
        let hint = "add a jump whose guard holds where the invariant ends";
        Err(self.fail(Diagnostic::error(mode.span, message).with_hint(hint)))
    }
}
