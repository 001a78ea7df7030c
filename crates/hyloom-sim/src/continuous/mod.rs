//! The continuous part of a run: how the state moves between two instants, and where that ends.
//!
//! The time between two instants is a *stretch*. It is one [`Segment`] if it has a closed form, and
//! else one for each numerical step. A segment is worked out first, and passed afterwards. In
//! between, the run can show any time in it without changing its path.

mod crossing;
pub mod delays;
mod line;
mod lookahead;
mod ode;
mod sliding;
mod speeds;
mod stop;
pub mod surfaces;
mod watches;

use hyloom_ir::rounding::TOLERANCE;
use line::Line;
pub use lookahead::Forecast;
pub use ode::Advance;
use ode::OdeSolver;
use serde::{Deserialize, Serialize};
use sliding::Sliding;
use speeds::Speeds;
pub use stop::{Arrival, Stop};
use watches::Watches;

use crate::Code;
use crate::discrete::ssa::Race;
use crate::graph::TIME;
use crate::machine::{Machine, Site};
use crate::outcome::Outcome;
use crate::recorder::{Recorder, Statistics};

/// How often sides and shares may change each other before they count as never settling.
const MOST_PASSES: u32 = 200;

#[derive(Clone, Serialize, Deserialize)]
pub struct Continuous {
    /// For a first-order net.
    pub speeds: Option<Speeds>,
    sliding: Sliding,
    watches: Watches,
    line: Line,
    ode: OdeSolver,
    /// The sum of the propensities that are constant in this stretch.
    steady_propensity: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Segment {
    /// Nothing moves at all.
    Rest(Stop),
    Line(Stop),
    Step(Advance),
}

impl Segment {
    /// How it ends the stretch, if it does.
    #[inline]
    fn stop(self) -> Option<Stop> {
        match self {
            Segment::Rest(stop) | Segment::Line(stop) => Some(stop),
            Segment::Step(advance) => advance.stop,
        }
    }
}

/// The boundary that ended a stretch.
#[derive(Clone, Copy)]
pub struct Boundary {
    pub site: Option<Site>,
    /// Whether the state had hardly left it.
    pub is_grazed: bool,
}

impl Continuous {
    pub fn new(code: &Code) -> Self {
        Self {
            speeds: code.flows.first_order.as_ref().map(Speeds::new),
            ..Self::without_speeds(code)
        }
    }

    /// One in which the flows of a first-order net keep the speeds that their registers hold.
    pub fn without_speeds(code: &Code) -> Self {
        Self {
            speeds: None,
            sliding: Sliding::default(),
            watches: Watches::default(),
            line: Line::new(code),
            ode: OdeSolver::new(code),
            steady_propensity: 0.0,
        }
    }

    pub fn reset(&mut self, machine: &Machine) {
        self.speeds.iter_mut().for_each(Speeds::reset);
        self.sliding.slides.clear();
        self.watches.reset();
        self.ode.reset(machine);
        self.steady_propensity = 0.0;
    }

    /// Brings the sides of the surfaces up to date. Headings need the speeds, which may not exist in
    /// a state that takes no time, so they are worked out here only if something reads them.
    #[inline(always)]
    pub fn settle(&mut self, machine: &mut Machine) -> Outcome {
        machine.propagate();
        if machine.code.surfaces.is_empty() { Ok(()) } else { self.settle_sides(machine) }
    }

    fn settle_sides(&mut self, machine: &mut Machine) -> Outcome {
        for _ in 0..MOST_PASSES {
            surfaces::locate_changed(machine);
            let reads_heading = |&site: &Site| {
                let surface = machine.surface(site);
                surface.traits.is_strict || surface.shares.is_some()
            };
            if machine.contacts.have_headings || !machine.contacts.sites.iter().any(reads_heading) {
                return Ok(());
            }
            self.find_headings(machine)?;
        }
        Err(surfaces::unsettled(machine, machine.contacts.sites[0]))
    }

    /// Chooses the speeds and the shares, and so finds where the state is heading.
    fn find_headings(&mut self, machine: &mut Machine) -> Outcome {
        machine.contacts.have_headings = true;
        machine.propagate();
        self.speeds.iter_mut().for_each(|speeds| speeds.select(machine));
        if machine.contacts.sites.is_empty() {
            self.sliding.slides.clear();
            return Ok(());
        }
        self.sliding.decide(machine)?;
        for at in 0..machine.contacts.sites.len() {
            let site = machine.contacts.sites[at];
            if machine.surface(site).shares.is_none() {
                machine.with_instance(site.slot, |machine| surfaces::follow_slope(machine, site));
            }
        }
        Ok(())
    }

    /// Once nothing is ready, lets the state leave the surfaces that it is heading away from.
    /// Returns whether that changed anything.
    #[inline(always)]
    pub fn depart(&mut self, machine: &mut Machine) -> Outcome<bool> {
        if machine.code.flows.is_idle { Ok(false) } else { self.leave_surfaces(machine) }
    }

    fn leave_surfaces(&mut self, machine: &mut Machine) -> Outcome<bool> {
        if !machine.contacts.have_headings || machine.worklist.concerns_speeds() {
            self.find_headings(machine)?;
        }
        Ok(surfaces::depart(machine) || !machine.changed.is_empty())
    }

    /// When a policy that looks ahead must choose again.
    #[inline]
    pub fn next_review(&self) -> f64 {
        let lookahead = self.speeds.as_ref().and_then(|speeds| speeds.lookahead.as_ref());
        lookahead.map_or(f64::INFINITY, |lookahead| lookahead.review_at)
    }

    /// Works out the first segment of a stretch, which ends at `clock` or before.
    #[inline]
    pub fn begin(
        &mut self,
        machine: &mut Machine,
        race: &mut Race,
        statistics: &Statistics,
        clock: f64,
    ) -> Outcome<Segment> {
        let code = machine.code;
        if code.flows.is_idle {
            self.steady_propensity = race.steady_total(machine)?;
            // Where an SSA has been drawing, it has found that nothing fires before the clock.
            let race = code.jumps.stochastic.ssa.is_none().then_some(&*race);
            return Ok(Segment::Rest(self.first_stop(machine, clock, None, race)));
        } else if machine.number(&code.flows.is_curved) == 0.0 {
            self.ode.break_off();
            self.line.begin(machine, &self.sliding)?;
            self.steady_propensity = race.steady_total(machine)? + race.moving_total(machine)?;
            let crossing = self.watches.begin(machine, &self.sliding, false);
            return Ok(Segment::Line(self.first_stop(machine, clock, crossing, Some(race))));
        }
        self.ode.begin(machine, &self.sliding, statistics);
        self.steady_propensity = race.steady_total(machine)?;
        if !code.surfaces.is_empty() {
            machine.run(&code.flows.curve_program);
        }
        let crossing = self.watches.begin(machine, &self.sliding, true);
        let steady_race = code.jumps.stochastic.moving.is_empty().then_some(&*race);
        self.ode.planned = self.first_stop(machine, clock, crossing, steady_race);
        self.step(machine, race).map(Segment::Step)
    }

    /// The first end of the stretch that has a closed form. The race counts if it is given.
    #[inline]
    fn first_stop(
        &mut self,
        machine: &Machine,
        clock: f64,
        crossing: Option<(f64, usize)>,
        race: Option<&Race>,
    ) -> Stop {
        let (start, mut stop) = (machine.time, Stop::at_clock(machine.time, clock));
        let crossing = crossing.map(|(length, watch)| (length, Arrival::Landing(watch)));
        let bound =
            self.speeds.as_mut().map(|speeds| (speeds.time_to_bound(machine), Arrival::Bound));
        for (length, arrival) in crossing.into_iter().chain(bound) {
            if length < stop.length {
                stop = Stop::after(start, length, arrival, clock);
            }
        }
        match race.map(|race| race.threshold / self.steady_propensity) {
            Some(length) if length < stop.length => {
                Stop { time: (start + length).min(stop.time), length, arrival: Arrival::Race }
            }
            _ => stop,
        }
    }

    /// Works out the next segment of a curved stretch.
    #[inline]
    pub fn step(&mut self, machine: &mut Machine, race: &Race) -> Outcome<Advance> {
        let race = (race, self.steady_propensity);
        self.ode.step(machine, &mut self.sliding, &self.watches, race)
    }

    /// The times before this one can be shown without passing the segment.
    #[inline]
    pub fn end_of(&self, machine: &Machine, segment: Segment) -> f64 {
        match segment {
            Segment::Step(Advance { end, stop: None }) => {
                (machine.time + end).min(self.ode.planned.instant_begins())
            }
            _ => segment.stop().map_or(f64::INFINITY, |stop| stop.instant_begins()),
        }
    }

    /// That time, and the time at which the segment really ends.
    pub fn ends_of(&self, machine: &Machine, segment: Segment) -> (f64, f64) {
        let end = self.end_of(machine, segment);
        (end, segment.stop().map_or(end, |stop| stop.time))
    }

    /// Loads the state at a time within a segment.
    pub fn show(&mut self, machine: &mut Machine, segment: Segment, time: f64) {
        let time = time.max(machine.time);
        match segment {
            Segment::Rest(_) => machine.put(TIME, time),
            Segment::Line(_) => self.line.show(machine, time),
            Segment::Step(advance) => self.ode.show(machine, &mut self.sliding, time, advance.end),
        }
        machine.clamp_to_domains();
    }

    /// The part of a segment up to the time that is shown, at which the stretch is to end.
    pub fn cut(&mut self, machine: &mut Machine, segment: Segment, time: f64) -> Segment {
        let stop = Stop::at_clock(machine.time, time.max(machine.time));
        match segment {
            Segment::Rest(_) => Segment::Rest(stop),
            Segment::Line(_) => Segment::Line(stop),
            Segment::Step(advance) => {
                delays::truncate(machine, stop.time);
                Segment::Step(self.ode.cut(machine, advance, stop.time))
            }
        }
    }

    /// Lets the time of a segment pass. If that ends the stretch, returns how.
    #[inline(always)]
    pub fn pass(
        &mut self,
        machine: &mut Machine,
        race: &mut Race,
        statistics: &mut Statistics,
        segment: Segment,
    ) -> Option<Stop> {
        let stop = match segment {
            Segment::Rest(stop) => stop,
            Segment::Line(stop) => {
                self.line.pass(machine, statistics, stop);
                stop
            }
            Segment::Step(advance) => {
                self.ode.pass(machine, &mut self.sliding, statistics, race, advance);
                advance.stop?
            }
        };
        race.threshold = (race.threshold - self.steady_propensity * stop.length).max(0.0);
        Some(stop)
    }

    /// Has the next stretch start afresh, since its state or its constants were set from outside.
    pub fn break_off(&mut self) {
        self.ode.break_off();
    }

    /// As a stretch ends, puts the state exactly on the boundaries that it has reached.
    #[inline]
    pub fn reach_boundaries(
        &mut self,
        machine: &mut Machine,
        recorder: &mut Recorder,
        stop: Stop,
    ) -> Outcome<Option<Boundary>> {
        // What would take less than this to arrive is in the same instant.
        let tie =
            if stop.is_race() { 0.0 } else { (TOLERANCE * stop.time).min(1e-9 * stop.length) };
        if let Some(speeds) = &mut self.speeds {
            speeds.reach_bounds(machine, &mut recorder.events, stop.length + tie);
        }
        self.watches.find_reached(machine, &self.sliding, stop, tie);
        let site = self.watches.site_reached(stop);
        let is_grazed = site.is_some_and(|site| {
            let travel = (surfaces::slope(machine, site) * stop.length).abs();
            travel <= 100.0 * TOLERANCE * surfaces::scale(machine, site)
        });
        self.keep_contacts(machine);
        self.watches.snap(machine, &mut recorder.events);
        machine.clamp_to_domains();
        for &at in &machine.code.outputs.measures.moving_extremes {
            recorder.statistics.sample(machine, at)?;
        }
        self.watches.land(machine);
        let is_boundary =
            matches!(stop.arrival, Arrival::Landing(_) | Arrival::Change | Arrival::Bound);
        Ok(is_boundary.then_some(Boundary { site, is_grazed }))
    }

    /// The surfaces that the state was on are looked at again. It is still on those that it slid along.
    #[inline]
    fn keep_contacts(&self, machine: &mut Machine) {
        for at in 0..machine.contacts.sites.len() {
            surfaces::mark(machine, machine.contacts.sites[at]);
            machine.contacts.have_headings = false;
        }
        for slide in &self.sliding.slides {
            let surface = &machine.code.surfaces[slide.surface as usize];
            if let Some(at) = surface.variable {
                machine.moving_mut()[at] = machine[surface.right];
            }
            surfaces::forgive_gap(machine, surface);
        }
    }
}
