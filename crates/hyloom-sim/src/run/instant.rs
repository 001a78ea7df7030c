//! An instant: its rounds and firings, until time can pass. [`hyloom_ir::Automaton`] defines them.

use hyloom_ir::Diagnostic;

use super::{Phase, Run, forecast};
use crate::code::Dependent;
use crate::continuous::{Arrival, Stop, delays};
use crate::discrete::thresholds;
use crate::graph::{PASSING, TIME};
use crate::machine::{Firing, Machine, Member, Stage};
use crate::outcome::Outcome;
use crate::recorder::Statistics;
use crate::{Method, Observer, cost};

impl Run<'_> {
    /// Opens the instant that ends a stretch, whose last state the moving variables hold. Returns the
    /// stochastic jump that fires first, if the race has ended the stretch.
    #[inline]
    pub(super) fn open_instant(&mut self, stop: Stop) -> Outcome<Option<Firing>> {
        let machine = &mut self.machine;
        machine.time = stop.time;
        machine.put(TIME, stop.time);
        machine.counts.work += cost::stretch(machine.code.layout.moving.len());
        if !machine.code.flows.is_idle
            && let Some(boundary) =
                self.continuous.reach_boundaries(machine, &mut self.recorder, stop)?
        {
            self.watchdog.note_boundary(machine, &mut self.discrete, stop, boundary)?;
        }
        hold_latches(machine);
        self.progress.phase = Phase::Instant { turns: 0 };
        self.discrete.wake_timers(machine, !stop.is_race());
        let winner = match stop.arrival {
            Arrival::Race => self.discrete.race.winner(machine)?,
            Arrival::Winner(jump) => Some(jump),
            _ => None,
        };
        self.update_latches()?;
        Ok(winner.map(|jump| (jump, Member::PLAIN)))
    }

    /// Opens the last instant again, before any time has passed.
    pub(super) fn reopen_instant(&mut self) {
        hold_latches(&mut self.machine);
        self.continuous.break_off();
        self.progress.phase = Phase::Instant { turns: 0 };
    }

    /// Runs an instant from its turn `turns` on, starting with a jump if one has been taken already.
    /// It may pause after a firing, and the phase then says where.
    pub(super) fn instant(
        &mut self,
        first: Option<Firing>,
        turns: u64,
        observer: &mut dyn Observer,
    ) -> Outcome {
        if !self.rounds(first, turns, observer)? {
            return Ok(());
        }
        if self.recorder.statistics.is_warmup_ending(&self.machine) && !self.end_warmup(observer)? {
            return Ok(());
        }
        self.progress.phase = Phase::Settled;
        self.discrete.end_instant(&self.machine);
        let speeds = self.continuous.speeds.as_mut();
        let speeds_changed = speeds.is_some_and(|speeds| std::mem::take(&mut speeds.have_changed));
        self.recorder.events.end_instant(&mut self.machine, speeds_changed);
        self.flush_events(observer);
        if self.is_finished() { Ok(()) } else { self.prepare_for_time() }
    }

    /// Starts the measures afresh, once an instant's jumps have fired. False if it has paused.
    #[cold]
    fn end_warmup(&mut self, observer: &mut dyn Observer) -> Outcome<bool> {
        Statistics::restart_counters(&mut self.machine);
        // No jump reads a counter, so this only finds the sides of the measures' surfaces.
        let has_ended = self.rounds(None, 0, observer)?;
        if has_ended {
            self.recorder.statistics.end_warmup(&mut self.machine)?;
        }
        Ok(has_ended)
    }

    /// Runs the instants of the timers before `barrier` that each have theirs to themselves.
    pub(super) fn fire_lone_timers(
        &mut self,
        barrier: f64,
        observer: &mut dyn Observer,
    ) -> Outcome {
        while let Some(firing) = self.discrete.take_lone_timer(&mut self.machine, barrier) {
            let time = self.machine.time;
            self.machine.put(TIME, time);
            self.machine.counts.strategy.insert(Method::LoneTimers);
            self.rounds(Some(firing), 0, observer)?;
            if self.progress.is_stopped {
                break;
            }
            self.update_before_time_passes()?;
            self.watchdog.poll(&mut self.machine, &mut self.discrete, observer)?;
        }
        Ok(())
    }

    /// Fires jumps until nothing is left to do in this instant. False if it has paused before that.
    #[inline(always)]
    fn rounds(
        &mut self,
        mut next: Option<Firing>,
        mut turns: u64,
        observer: &mut dyn Observer,
    ) -> Outcome<bool> {
        loop {
            if let Some(firing @ (jump, _)) = next {
                self.discrete.fire(&mut self.machine, firing)?;
                self.watchdog.note_firing(jump);
                self.recorder.note_firings(&mut self.machine, jump, 1);
            }
            let is_watched = self.recorder.events.are_wanted() || super::watchdog::is_long(turns);
            if is_watched && self.check_turn(turns, observer)? {
                return Ok(false);
            }
            self.update_after_firing()?;
            next = self.discrete.next_jump(&mut self.machine)?;
            if next.is_none()
                && !self.next_round()?
                && !self.continuous.depart(&mut self.machine)?
                && !self.look_ahead(observer)?
            {
                return Ok(true);
            }
            turns += 1;
        }
    }

    /// Looks after the events and the watchdog between two firings. Returns whether to pause.
    #[inline(never)]
    fn check_turn(&mut self, turns: u64, observer: &mut dyn Observer) -> Outcome<bool> {
        let phase = std::mem::replace(&mut self.progress.phase, Phase::Instant { turns });
        if self.recorder.events.must_pause() {
            return Ok(true);
        } else if self.recorder.events.is_full() {
            self.flush_events(observer);
        }
        self.watchdog.check_instant(&mut self.machine, &mut self.discrete, turns, observer)?;
        self.progress.phase = phase;
        Ok(false)
    }

    /// Brings the guards, the timers and the statistics up to date with the last change.
    #[inline(always)]
    fn update_after_firing(&mut self) -> Outcome {
        let machine = &mut self.machine;
        self.continuous.settle(machine)?;
        while let Some(dependent) = machine.take(Stage::AfterFiring) {
            match dependent {
                Dependent::Guard(jump) => self.discrete.update_guard(machine, jump)?,
                Dependent::Threshold(jump) => {
                    while thresholds::wake_nearest(machine, jump) {
                        self.continuous.settle(machine)?;
                    }
                }
                Dependent::Sample(at) => self.recorder.statistics.sample(machine, at)?,
                _ => {
                    self.progress.is_stopped |=
                        machine.evaluate(&machine.code.outputs.stop_when)? != 0.0;
                }
            }
        }
        Ok(())
    }

    /// Starts another round, if there is anything for it to do.
    #[inline(always)]
    fn next_round(&mut self) -> Outcome<bool> {
        let has_changed = self.update_latches()?;
        Ok(self.discrete.wake_next_round(&mut self.machine) | has_changed)
    }

    /// Gives each latched variable its expression's value, and says whether any has changed.
    #[inline(always)]
    pub(super) fn update_latches(&mut self) -> Outcome<bool> {
        if self.machine.code.derived.latches.is_empty() { Ok(false) } else { self.latch_changed() }
    }

    fn latch_changed(&mut self) -> Outcome<bool> {
        let (machine, mut has_changed) = (&mut self.machine, false);
        loop {
            self.continuous.settle(machine)?;
            let Some(Dependent::Latch(at)) = machine.take(Stage::Latches) else {
                return Ok(has_changed);
            };
            let latch = &machine.code.derived.latches[at as usize];
            let value = machine.evaluate(&latch.value)?;
            if value.to_bits() != machine[latch.reg].to_bits() {
                machine.set(latch.reg, value);
                (has_changed, machine.contacts.have_headings) = (true, false);
            }
        }
    }

    /// Lets a policy that looks ahead choose, once all else in an instant is done. Says whether it
    /// chose speeds, after which the instant must go on.
    #[inline(always)]
    fn look_ahead(&mut self, observer: &mut dyn Observer) -> Outcome<bool> {
        match &self.continuous.speeds {
            Some(speeds) if speeds.lookahead.is_some() && !self.is_finished() => {
                forecast::review_plan(
                    &mut self.machine,
                    &mut self.discrete,
                    &mut self.continuous,
                    &self.watchdog,
                    observer,
                )
            }
            _ => Ok(false),
        }
    }

    /// Does what is needed only if time passes.
    #[inline(always)]
    fn prepare_for_time(&mut self) -> Outcome {
        if let Some(speeds) = &mut self.continuous.speeds {
            speeds.check(&mut self.machine)?;
        }
        self.update_before_time_passes()?;
        let fault = &self.machine.code.flows.fault;
        self.machine.put(PASSING, 1.0);
        self.machine.evaluate(fault)?;
        self.machine.check(fault.reg)
    }

    #[inline(always)]
    fn update_before_time_passes(&mut self) -> Outcome {
        let machine = &mut self.machine;
        while let Some(dependent) = machine.take(Stage::BeforeTimePasses) {
            match dependent {
                Dependent::Propensity(at) => self.discrete.race.update(machine, at)?,
                Dependent::Integral(at) => self.recorder.statistics.update_integral(machine, at)?,
                Dependent::Delay(at) => delays::settle(machine, at)?,
                Dependent::Invariant(at) => check_invariant(machine, at)?,
                _ => {}
            }
        }
        Ok(())
    }
}

/// As an instant starts, the latches that have followed their expressions keep those values.
#[inline]
fn hold_latches(machine: &mut Machine) {
    let code = machine.code;
    for (latch, &dependent) in code.derived.latches.iter().zip(&code.dependencies.of_latch) {
        if latch.follows {
            let value = machine.number(&latch.value);
            machine.put(latch.reg, value);
            machine.mark(dependent);
        }
    }
    machine.put(PASSING, 0.0);
}

fn check_invariant(machine: &mut Machine, at: u32) -> Outcome {
    let (mode, is_broken) = &machine.code.derived.invariants[at as usize];
    if machine.evaluate(is_broken)? == 0.0 {
        return Ok(());
    }
    let mode = &machine.model().modes[*mode];
    let message = format!("the invariant of `{}` ends, and no jump leaves the mode", mode.name);
    let hint = "add a jump whose guard holds where the invariant ends";
    Err(machine.fail(Diagnostic::error(mode.span, message).with_hint(hint)))
}
