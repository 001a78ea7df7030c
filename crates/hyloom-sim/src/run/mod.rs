//! One trajectory: instants, in which jumps fire, and the stretches of time between them.
//!
//! The parts of the engine share one state, so each file here adds methods to [`Run`].

mod agenda;
mod choice;
mod crossing;
mod curve;
mod drift;
mod fading;
mod foresight;
mod instances;
mod instant;
mod members;
mod output;
mod past;
mod plant;
mod race;
mod rule;
mod script;
mod sliding;
mod small;
mod stiff;
mod stretch;
mod surfaces;
mod tallies;
mod timers;
mod tolerances;
mod watchdog;
mod watches;

use hyloom_ir::{Diagnostic, Span, TransitionId};
pub use rule::Rule;

use crate::dormand_prince::DormandPrince;
use crate::draw::Streams;
use crate::graph::Value;
use crate::machine::{Fault, Machine};
use crate::{Cause, Counts, Failure, FailureKind, Observer, Plan};

type Outcome<T = ()> = Result<T, Failure>;

/// One thread's state.
pub struct Run<'a> {
    plan: &'a Plan,
    machine: Machine<'a>,
    streams: Streams,
    /// The time of the last instant, and what rounding has left out of it.
    time: f64,
    carry: f64,
    agenda: agenda::Agenda,
    ready: choice::Ready,
    timers: timers::Timers,
    instances: instances::Instances,
    race: race::Race,
    surfaces: surfaces::Surfaces,
    sliding: sliding::Sliding,
    scan: watches::Scan,
    stretch: stretch::Stretch,
    /// Lent out while it steps, since it calls back into the run.
    stepper: DormandPrince,
    stiffness: stiff::Stiffness,
    tolerances: tolerances::Tolerances,
    plant: Option<plant::PlantState<'a>>,
    tallies: tallies::Tallies,
    output: output::Output,
    watchdog: watchdog::Watchdog,
    counts: Counts,
    warnings: Vec<Diagnostic>,
    must_stop: bool,
    /// For a policy that looks ahead: whether a jump has fired since it planned, when it is to choose
    /// again, and whether this run is its forecast.
    has_fired: bool,
    review_at: f64,
    is_shadow: bool,
}

impl<'a> Run<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self {
            plan,
            machine: Machine::new(plan),
            streams: Streams::new(0),
            time: 0.0,
            carry: 0.0,
            agenda: agenda::Agenda::new(plan),
            ready: choice::Ready::new(plan),
            timers: timers::Timers::default(),
            instances: instances::Instances::new(plan),
            race: race::Race::new(plan),
            surfaces: surfaces::Surfaces::default(),
            sliding: sliding::Sliding::default(),
            scan: watches::Scan::default(),
            stretch: stretch::Stretch::new(plan),
            stepper: DormandPrince::new(plan.motion.derivatives.len(), plan.request.rtol),
            stiffness: stiff::Stiffness::default(),
            tolerances: tolerances::Tolerances::default(),
            plant: plan.plant.as_ref().map(|plant| plant::PlantState::new(plan, plant)),
            tallies: tallies::Tallies::new(plan),
            output: output::Output::default(),
            watchdog: watchdog::Watchdog::default(),
            counts: Counts::default(),
            warnings: Vec::new(),
            must_stop: false,
            has_fired: false,
            review_at: f64::INFINITY,
            is_shadow: false,
        }
    }

    /// Runs from the start. The path depends on `seed` alone.
    pub fn run(&mut self, seed: u64, observer: &mut dyn Observer) -> Result<(), Failure> {
        self.streams = Streams::new(seed);
        self.reset(observer.wants_events());
        let outcome = self.simulate(observer);
        if outcome.is_err() {
            self.flush_events(observer);
        }
        self.count_selections();
        outcome
    }

    fn reset(&mut self, wants_events: bool) {
        (self.time, self.carry, self.must_stop) = (0.0, 0.0, false);
        self.counts = Counts { work: 100 + self.plan.registers.len() as u64, ..Counts::default() };
        self.warnings.clear();
        self.review_at = f64::INFINITY;
        self.machine.reset();
        self.agenda.mark_all(self.plan);
        self.ready.reset();
        self.timers.reset();
        self.instances.reset();
        self.race.hazards.reset();
        self.race.budget = f64::INFINITY;
        if self.plan.jumps.prompt < self.plan.jumps.all.len() {
            self.race.redraw(&mut self.streams.race);
        }
        self.surfaces.reset();
        self.sliding.surfaces.clear();
        self.scan.reset();
        self.stepper.next_length = 0.0;
        self.stiffness.reset();
        self.tolerances.reset(self.plan);
        self.plant.iter_mut().for_each(plant::PlantState::reset);
        self.tallies.reset(self.plan);
        self.output.reset(wants_events);
        self.watchdog.reset(self.plan);
    }

    fn simulate(&mut self, observer: &mut dyn Observer) -> Outcome {
        self.start_schedules();
        self.execute(&self.plan.scripts.setup, None)?;
        self.wake_timers(true);
        self.latch()?;
        self.report(Cause::Start, observer);
        self.instant(None, observer)?;
        while !self.is_finished() {
            self.advance(observer)?;
        }
        self.final_rows(observer)?;
        self.take_measures()
    }

    /// Lets time pass until the next instant, and runs that.
    #[inline]
    fn advance(&mut self, observer: &mut dyn Observer) -> Outcome {
        if self.is_curved() { self.integrate(observer) } else { self.drift(observer) }
    }

    fn is_finished(&self) -> bool {
        self.must_stop || self.time >= self.plan.request.until
    }

    #[inline]
    fn is_curved(&mut self) -> bool {
        self.machine.number(&self.plan.motion.is_curved) != 0.0
    }

    /// The model's measures in the last run, in their order.
    pub fn measures(&self) -> &[f64] {
        &self.tallies.measures
    }

    /// How often a jump fired in the last run, after the warmup.
    pub fn firings(&self, jump: TransitionId) -> u64 {
        self.plan.jumps.of_transition[jump].map_or(0, |at| self.tallies.firings[at as usize])
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The last run's warnings, each once. They do not give a time, so that runs' can be merged.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    #[inline(always)]
    fn evaluate(&mut self, value: &Value) -> Outcome<f64> {
        self.machine.evaluate(value).map_err(|fault| self.faulted(fault))
    }

    #[cold]
    fn faulted(&self, fault: Fault) -> Failure {
        let (span, message) = &self.plan.faults[fault.0 - 1];
        self.fail(Diagnostic::error(*span, message))
    }

    #[cold]
    fn fail(&self, diagnostic: Diagnostic) -> Failure {
        self.fail_at(self.time, diagnostic)
    }

    /// Puts the time, and the process that is running, before the message.
    #[cold]
    fn fail_at(&self, time: f64, mut diagnostic: Diagnostic) -> Failure {
        let process =
            self.instances.running_template().map(|id| &self.plan.model.components[id].name);
        let place = process.map_or(String::new(), |name| format!(" in `{name}`"));
        diagnostic.message = format!("at time {}{place}: {}", rounded(time), diagnostic.message);
        Failure { kind: FailureKind::Model, time, diagnostic: Box::new(diagnostic) }
    }

    /// The name and the place of a jump.
    fn describe(&self, jump: u32) -> (&'a str, Span) {
        let transition =
            &self.plan.model.transitions[self.plan.jumps.all[jump as usize].transition];
        (&transition.name, transition.span)
    }
}

/// To ten digits, for a message.
fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
