//! One trajectory: instants, in which jumps fire, and the stretches of time between them.
//!
//! A [`Run`] only decides what comes next. The work is done by three parts that own their state:
//! [`Discrete`], [`Continuous`] and [`Recorder`]. This file lets time pass, and `instant.rs` runs an
//! instant.

mod condition;
mod forecast;
mod instant;
mod rule;
mod stepper;
mod watchdog;

use hyloom_ir::rounding::{TOLERANCE, same_instant};
use hyloom_ir::{Diagnostic, TransitionId};
pub use rule::Rule;
use serde::{Deserialize, Serialize};
pub use stepper::{Saved, Stepper};
use watchdog::Watchdog;

use crate::code::Ssa;
use crate::continuous::{Advance, Arrival, Continuous, Segment, Stop};
use crate::discrete::Discrete;
use crate::discrete::ssa::BurstEnd;
use crate::graph::TIME;
use crate::machine::{Machine, Memory};
use crate::outcome::Outcome;
use crate::random::Streams;
use crate::recorder::{Delivery, Recorder};
use crate::{Cause, Code, Counts, Failure, FailureKind, Observer, Plan};

/// A run without a horizon is over once nothing happens before this time.
const FOREVER: f64 = 1e200;

/// All that a run changes. It holds no code and no reference, so it can be copied and saved.
#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    memory: Memory,
    discrete: Discrete,
    continuous: Continuous,
    recorder: Recorder,
    progress: Progress,
    watchdog: Watchdog,
}

/// A state, and the plan that it follows.
#[derive(Clone)]
pub struct Run<'a> {
    machine: Machine<'a>,
    discrete: Discrete,
    continuous: Continuous,
    recorder: Recorder,
    progress: Progress,
    watchdog: Watchdog,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Progress {
    phase: Phase,
    /// The time that a paused run shows. The engine may have worked out the path beyond it.
    now: f64,
    /// While an SSA draws, the time of its next firing.
    next_firing: f64,
    /// Whether the request's `stop_when` has held.
    is_stopped: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Phase {
    /// An instant is under way, and has had this many turns.
    Instant { turns: u64 },
    /// The last instant is over, and the stretch after it has not been worked out.
    #[default]
    Settled,
    /// This segment has been worked out, and has not been passed.
    Segment(Segment),
}

/// Why [`Run::advance`] has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// The run shows the time that was asked for.
    Time,
    /// An event has happened, and its caller asked to hear of each.
    Event,
    /// The horizon has come, `stop_when` holds, or nothing more can happen.
    End,
}

impl State {
    /// The memory for runs of some code, which one run after another can use.
    fn new(code: &Code) -> Self {
        Self {
            memory: Memory::new(code),
            discrete: Discrete::new(code),
            continuous: Continuous::new(code),
            recorder: Recorder::new(code),
            progress: Progress::default(),
            watchdog: Watchdog::default(),
        }
    }
}

impl<'a> Run<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self::resume(plan, State::new(&plan.code))
    }

    /// The state must come from a run of a plan with the same code.
    pub fn resume(plan: &'a Plan, state: State) -> Self {
        let State { memory, discrete, continuous, recorder, progress, watchdog } = state;
        let machine = Machine::new(plan, memory);
        Self { machine, discrete, continuous, recorder, progress, watchdog }
    }

    pub fn into_state(self) -> State {
        let Self { machine, discrete, continuous, recorder, progress, watchdog } = self;
        State { memory: machine.memory, discrete, continuous, recorder, progress, watchdog }
    }

    /// Runs from the start to the end, with a row at each of the options' times. The path depends on
    /// `seed` alone.
    pub fn run(&mut self, seed: u64, observer: &mut dyn Observer) -> Result<(), Failure> {
        let delivery = if observer.wants_events() { Delivery::Observer } else { Delivery::Nowhere };
        self.recorder.events.deliver_to(delivery);
        self.start(seed).inspect_err(|_| self.flush_events(observer))?;
        for (index, &time) in self.machine.options.times.iter().enumerate() {
            self.advance(time, observer)?;
            observer.row(index, self.recorder.row(&mut self.machine, self.progress.now)?);
        }
        self.advance(f64::INFINITY, observer)?;
        self.recorder.statistics.take_measures(&mut self.machine)
    }

    /// Goes to time 0, just before the first jump.
    fn start(&mut self, seed: u64) -> Outcome {
        let machine = &mut self.machine;
        machine.memory.reset(machine.code, machine.parameters, machine.options);
        self.discrete.reset();
        self.continuous.reset(machine);
        self.recorder.reset(machine);
        self.watchdog.reset(machine.options);
        self.progress = Progress { phase: Phase::Instant { turns: 0 }, ..Progress::default() };
        self.reseed(seed);
        self.discrete.start(&mut self.machine)?;
        self.update_latches()?;
        self.recorder.events.note(&mut self.machine, Cause::Start);
        Ok(())
    }

    fn reseed(&mut self, seed: u64) {
        let Streams { race, ties, draws } = Streams::new(seed);
        self.machine.draws = draws;
        self.discrete.reseed(self.machine.code, race, ties);
    }

    /// Goes on until the run shows the time `goal`, with the jumps at that time done. Where it pauses
    /// never changes its path. After a failure, only a cancelled run can go on.
    pub fn advance(&mut self, goal: f64, observer: &mut dyn Observer) -> Result<Pause, Failure> {
        let outcome = self.seek(goal, observer);
        self.flush_events(observer);
        if outcome.as_ref().err().is_none_or(|failure| failure.kind != FailureKind::Model) {
            self.progress.now = self.progress.now.max(self.machine.time);
            self.show(self.progress.now);
        }
        outcome
    }

    fn seek(&mut self, goal: f64, observer: &mut dyn Observer) -> Outcome<Pause> {
        loop {
            match self.progress.phase {
                Phase::Instant { turns } => self.instant(None, turns, observer)?,
                Phase::Settled if self.is_finished() => return Ok(Pause::End),
                Phase::Settled => {
                    if !self.begin_stretch(goal, observer)? {
                        self.progress.now = goal;
                        return Ok(Pause::Time);
                    }
                }
                Phase::Segment(segment) => {
                    let end = self.continuous.end_of(&self.machine, segment);
                    if goal < end {
                        self.progress.now = goal;
                        return Ok(Pause::Time);
                    } else if end >= FOREVER && self.machine.horizon.is_infinite() {
                        return Ok(Pause::End);
                    }
                    self.progress.now = end;
                    self.pass(segment, goal, observer)?;
                }
            }
            if self.recorder.events.must_pause() {
                return Ok(Pause::Event);
            }
            self.watchdog.poll(&mut self.machine, &mut self.discrete, observer)?;
        }
    }

    /// Puts the machine at a time between the last instant and the end of what has been worked out.
    fn show(&mut self, time: f64) {
        match self.progress.phase {
            Phase::Segment(segment) => self.continuous.show(&mut self.machine, segment, time),
            Phase::Instant { .. } | Phase::Settled => self.machine.put(TIME, time),
        }
    }

    #[inline]
    fn is_finished(&self) -> bool {
        self.progress.is_stopped || self.machine.time >= self.machine.horizon
    }

    /// The next time that the clock alone makes an instant.
    #[inline]
    fn next_clock(&mut self) -> f64 {
        let (horizon, warmup) = (self.machine.horizon, self.recorder.statistics.warmup);
        let clock =
            self.discrete.next_due(&self.machine).min(warmup).min(self.continuous.next_review());
        if clock >= horizon || same_instant(clock, horizon) { horizon } else { clock }
    }

    /// Makes some way into the time after an instant, by a fast path or by working out a segment.
    /// False if nothing more happens up to `goal`.
    #[inline]
    fn begin_stretch(&mut self, goal: f64, observer: &mut dyn Observer) -> Outcome<bool> {
        let jumps = &self.machine.code.jumps;
        if jumps.has_lone_timers && !self.recorder.events.are_wanted() {
            let barrier = self.machine.horizon.min(self.recorder.statistics.warmup).min(goal);
            self.fire_lone_timers(barrier * (1.0 - 4.0 * TOLERANCE), observer)?;
            if self.progress.is_stopped {
                return Ok(true);
            }
        }
        let clock = self.next_clock();
        if let Some(ssa) = &jumps.stochastic.ssa {
            match self.burst(ssa, clock.min(goal), observer)? {
                Some(next) if next >= clock || next.is_nan() => {}
                Some(next) => return Ok(next < goal || self.recorder.events.must_pause()),
                None => return Ok(true),
            }
            self.discrete.race.catch_up(&mut self.machine)?;
        }
        let (race, statistics) = (&mut self.discrete.race, &self.recorder.statistics);
        let segment = self.continuous.begin(&mut self.machine, race, statistics, clock)?;
        self.progress.phase = Phase::Segment(segment);
        Ok(true)
    }

    /// While nothing flows, fires stochastic jumps before `barrier`, and returns the time of the next.
    /// None if one of them has needed an instant, which has then been run.
    #[inline]
    fn burst(
        &mut self,
        ssa: &Ssa,
        barrier: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<f64>> {
        match self.discrete.race.burst(&mut self.machine, &mut self.recorder, ssa, barrier)? {
            BurstEnd::Next(next) => {
                self.flush_events(observer);
                self.progress.next_firing = next;
                Ok(Some(next))
            }
            BurstEnd::Winner(jump) => {
                let arrival = Arrival::Winner(jump);
                let winner =
                    self.open_instant(Stop { time: self.machine.time, length: 0.0, arrival })?;
                self.instant(winner, 0, observer).map(|()| None)
            }
        }
    }

    /// Lets a segment's time pass, and then works out the next one or runs the instant that ends it.
    #[inline]
    fn pass(&mut self, segment: Segment, goal: f64, observer: &mut dyn Observer) -> Outcome {
        let (machine, race) = (&mut self.machine, &mut self.discrete.race);
        match self.continuous.pass(machine, race, &mut self.recorder.statistics, segment) {
            Some(stop) => {
                let winner = self.open_instant(stop)?;
                self.instant(winner, 0, observer)
            }
            None => self.take_steps(goal.min(FOREVER)),
        }
    }

    /// Takes numerical steps up to one that has an event or the goal in it, or after which the
    /// watchdog is due. That one is not passed yet.
    #[inline]
    fn take_steps(&mut self, goal: f64) -> Outcome {
        let (machine, race) = (&mut self.machine, &mut self.discrete.race);
        loop {
            let advance = self.continuous.step(machine, race)?;
            let plain = Segment::Step(Advance { end: advance.end, stop: None });
            let end = self.continuous.end_of(machine, plain);
            if advance.stop.is_some() || end >= goal || self.watchdog.is_due(machine) {
                self.progress.phase = Phase::Segment(Segment::Step(advance));
                return Ok(());
            }
            self.progress.now = end;
            self.continuous.pass(machine, race, &mut self.recorder.statistics, plain);
        }
    }

    /// Ends the stretch at the time that is shown, and opens an instant there, so that the state can
    /// be changed from outside.
    fn interrupt(&mut self) -> Outcome {
        let (machine, race, now) = (&mut self.machine, &mut self.discrete.race, self.progress.now);
        let statistics = &mut self.recorder.statistics;
        let segment = match self.progress.phase {
            Phase::Instant { .. } => None,
            Phase::Segment(segment) => Some(self.continuous.cut(machine, segment, now)),
            Phase::Settled if now > machine.time => {
                race.catch_up(machine)?;
                Some(self.continuous.begin(machine, race, statistics, now)?)
            }
            Phase::Settled => {
                race.catch_up(machine)?;
                self.reopen_instant();
                return Ok(());
            }
        };
        if let Some(stop) =
            segment.and_then(|cut| self.continuous.pass(machine, race, statistics, cut))
        {
            self.open_instant(stop)?;
        }
        self.continuous.break_off();
        Ok(())
    }

    #[inline]
    fn flush_events(&mut self, observer: &mut dyn Observer) {
        if !self.recorder.events.is_empty() {
            let speeds = self.continuous.speeds.as_ref().map(|speeds| speeds.session.speeds());
            self.recorder.events.flush(&self.machine, speeds.unwrap_or_default(), observer);
        }
    }

    /// The model's measures in the last run, in their order.
    pub fn measures(&self) -> &[f64] {
        &self.recorder.statistics.measures
    }

    /// False if the last run would have been the same on any seed. Up to its first tie, a model
    /// without draws has one path, so one run without a tie shows that it has none.
    pub fn is_random(&self) -> bool {
        self.machine.code.is_random || self.discrete.has_drawn_tie()
    }

    /// How often a jump has fired since the warmup.
    pub fn firings(&self, jump: TransitionId) -> u64 {
        let at = self.machine.code.jumps.of_transition[jump];
        at.map_or(0, |at| self.recorder.statistics.firings[at as usize])
    }

    pub fn counts(&self) -> Counts {
        let (lp_solves, work) =
            self.continuous.speeds.as_ref().map_or((0, 0), |speeds| speeds.spent());
        Counts { lp_solves, work: self.machine.counts.work + work, ..self.machine.counts }
    }

    /// The run's warnings, each once. They give no time, so that those of many runs can be merged.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.machine.warnings
    }
}
