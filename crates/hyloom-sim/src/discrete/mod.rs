//! The discrete part of a run: which jumps are ready, which timers run, and which jump fires next.

mod calendar;
mod processes;
mod ready;
mod schedules;
mod script;
pub mod ssa;
pub mod thresholds;
mod timers;

use std::hash::{Hash, Hasher};

use hyloom_ir::ModeId;
use ready::Ready;
pub use script::{Exit, store};
use serde::{Deserialize, Serialize};
use ssa::Race;
use timers::Timers;

use crate::code::{Script, Timing};
use crate::machine::{Firing, Machine};
use crate::outcome::Outcome;
use crate::random::{Generator, Streams};
use crate::{Code, cost};

#[derive(Clone, Serialize, Deserialize)]
pub struct Discrete {
    ready: Ready,
    timers: Timers,
    pub race: Race,
    /// Set by each firing in an instant, for whoever clears it.
    pub has_fired: bool,
}

impl Discrete {
    pub fn new(code: &Code) -> Self {
        let Streams { race, ties, .. } = Streams::new(0);
        Self {
            ready: Ready::new(code, ties),
            timers: Timers::new(code),
            race: Race::new(code, race),
            has_fired: false,
        }
    }

    pub fn reset(&mut self) {
        self.ready.reset();
        self.timers.reset();
        self.race.reset();
        self.has_fired = false;
    }

    /// Timers that run keep their times. The next stochastic jump is drawn anew, which its
    /// exponential wait allows.
    pub fn reseed(&mut self, code: &Code, race: Generator, ties: Generator) {
        self.ready.ties = ties;
        self.race.reseed(code, race);
    }

    /// Leaves only what is known beforehand: no stochastic jump fires, and no random delay ends.
    pub fn rule_out_chance(&mut self) {
        self.race.threshold = f64::INFINITY;
        self.timers.skips_random_delays = true;
    }

    /// Starts the schedules and the first instances.
    pub fn start(&mut self, machine: &mut Machine) -> Outcome {
        self.timers.start_schedules(machine);
        self.execute(machine, &machine.code.scripts.setup, None)?;
        self.wake_timers(machine, true);
        Ok(())
    }

    /// `jump` is the one whose script it is, for messages.
    pub fn execute(
        &mut self,
        machine: &mut Machine,
        script: &Script,
        jump: Option<u32>,
    ) -> Outcome<Exit> {
        script::execute(machine, &mut self.ready, script, jump)
    }

    /// Evaluates a jump's guard again, and starts or drops its timers.
    #[inline(always)]
    pub fn update_guard(&mut self, machine: &mut Machine, jump: u32) -> Outcome {
        let (rule, ready) = (&machine.code.jumps.rules[jump as usize], &mut self.ready);
        let degree = machine.test(&rule.enabled)?;
        ready.jumps[jump as usize].is_enabled = degree > 0.0;
        match (&rule.timing, &rule.instances) {
            (Timing::Delay { .. }, None) => {
                self.timers.match_degree(machine, ready, jump, degree)?
            }
            (Timing::Delay { .. }, Some(_)) => self.timers.match_instances(machine, ready, jump)?,
            _ => {}
        }
        ready.review(machine, jump);
        Ok(())
    }

    /// Takes the jump that fires next from among the ready ones.
    #[inline(always)]
    pub fn next_jump(&mut self, machine: &mut Machine) -> Outcome<Option<Firing>> {
        let newcomer = processes::admit_arrivals(machine, &mut self.ready, &mut self.timers)?;
        if self.ready.is_empty() {
            return Ok(newcomer);
        }
        let Some((jump, member)) = self.ready.choose(machine)? else { return Ok(None) };
        match member.slot() {
            Some(slot) => processes::leave_mode(machine, &mut self.ready, slot),
            None => self.timers.consume(machine, &mut self.ready, jump),
        }
        Ok(Some((jump, member)))
    }

    /// Runs a jump's script. If it fires for an instance, that must have left its mode.
    #[inline(always)]
    pub fn fire(&mut self, machine: &mut Machine, (at, member): Firing) -> Outcome {
        let jump = &machine.code.jumps.all[at as usize];
        let exit = machine.with_instance(member.slot(), |machine| {
            self.execute(machine, &jump.script, Some(at))
        })?;
        match (member.slot(), exit) {
            (Some(slot), Exit::Done) => processes::enter_mode(machine, slot, jump.to),
            (Some(slot), Exit::Goto(mode)) => processes::enter_mode(machine, slot, mode),
            (Some(slot), Exit::Stop) => processes::end(machine, slot),
            (None, Exit::Goto(mode)) => change_mode(machine, jump.from, mode),
            (None, _) => {}
        }
        self.has_fired = true;
        machine.contacts.have_headings = false;
        machine.counts.events += 1;
        machine.counts.work += cost::FIRING;
        Ok(())
    }

    /// The time of the next timer or schedule.
    #[inline]
    pub fn next_due(&mut self, machine: &Machine) -> f64 {
        self.timers.next_due(machine)
    }

    pub fn has_drawn_tie(&self) -> bool {
        self.ready.has_drawn_tie
    }

    /// How many timers, or times of schedules, have come faster than instants can be told apart.
    pub fn crowded_times(&self) -> u64 {
        self.timers.brief_in_a_row.max(self.timers.schedules.merges)
    }

    /// How many timers have been started.
    pub fn timers_started(&self) -> u64 {
        self.timers.calendar.last_serial
    }

    /// See [`Timers::take_lone`].
    #[inline(always)]
    pub fn take_lone_timer(&mut self, machine: &mut Machine, barrier: f64) -> Option<Firing> {
        let (jump, member) = self.timers.take_lone(machine, barrier)?;
        if let Some(slot) = member.slot() {
            processes::leave_by_timer(machine, &mut self.ready, slot);
        }
        Some((jump, member))
    }

    /// Makes the timers of this instant due: also those a rounding error away, if `is_planned`.
    #[inline]
    pub fn wake_timers(&mut self, machine: &mut Machine, is_planned: bool) {
        self.timers.wake_due(machine, &mut self.ready, is_planned);
    }

    /// Makes the timers without a delay due, and says whether there were any.
    #[inline]
    pub fn wake_next_round(&mut self, machine: &mut Machine) -> bool {
        self.timers.wake_next_round(machine, &mut self.ready)
    }

    /// A schedule that could not fire in its instant does not catch up.
    #[inline]
    pub fn end_instant(&mut self, machine: &Machine) {
        self.timers.schedules.lapse(machine, &mut self.ready);
    }

    /// Has the instances that sleep until a time or a mark wait for their guards, which may read constants.
    pub fn end_alarms(&mut self, machine: &mut Machine) {
        timers::end_alarms(machine);
        thresholds::wake_all(machine);
    }

    /// Takes the schedules' times from the constants again.
    pub fn reschedule(&mut self, machine: &Machine) {
        for jump in 0..machine.code.jumps.rules.len() as u32 {
            self.timers.schedules.replan(machine, &mut self.timers.calendar, jump);
        }
    }

    /// Takes up other code of the same model, in which the jumps may be grouped differently.
    pub fn migrate(&mut self, machine: &mut Machine) {
        self.ready.regroup(machine.code);
        self.race.migrate(machine.code);
        processes::reenter_modes(machine);
    }

    /// Hashes what decides the next firing in this instant.
    pub fn fingerprint(&self, hasher: &mut impl Hasher) {
        crate::random::fingerprint(&self.ready.ties).hash(hasher);
        self.ready.jumps.iter().for_each(|jump| jump.due.len().hash(hasher));
        self.timers.fingerprint(hasher);
    }
}

/// Moves a plain component from one mode to another.
pub fn change_mode(machine: &mut Machine, from: ModeId, to: ModeId) {
    let indicators = &machine.code.layout.indicators;
    if from != to {
        machine.set(indicators[from], 0.0);
        machine.set(indicators[to], 1.0);
    }
}
