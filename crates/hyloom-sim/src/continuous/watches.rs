//! The event functions that a stretch watches, the crossings that have a closed form, and the
//! landing on a surface.

use hyloom_ir::rounding::{TOLERANCE, near};
use serde::{Deserialize, Serialize};

use super::sliding::Sliding;
use super::stop::{Arrival, Stop};
use super::surfaces;
use crate::Cause;
use crate::code::{Surface, side};
use crate::machine::{Machine, Site};
use crate::recorder::Events;
use crate::scratch::Scratch;

/// A threshold is in doubt only once the gap to it has shrunk to this share of what it was.
const LEAST_APPROACH: f64 = 1e-5;

/// A function of the path, and the range that it must stay in for the stretch to go on.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Watch {
    pub subject: Subject,
    pub low: f64,
    pub high: f64,
    /// Its value as the stretch starts.
    pub start: f64,
    /// Whether it may bend more than the steps of the integrator resolve.
    pub bends: bool,
    /// How near to a threshold that is awaited it can come before the outcome is in doubt.
    pub tolerance: f64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Subject {
    /// The event function of a surface that the state is not on, or is leaving.
    Gap(Site),
    /// That of one on which it rests, and that no flow reads.
    Rest(Site),
    /// The push on a sliding surface, from below (0) or above (1).
    Push(usize, usize),
    /// A moving variable that a step has carried out of its domain.
    Variable(usize),
    /// The source of an accumulator that keeps an extreme.
    Extreme(u32),
}

impl Watch {
    pub fn new(subject: Subject, low: f64, high: f64) -> Self {
        Self { subject, low, high, start: 0.0, bends: false, tolerance: 0.0 }
    }

    /// How far a value is outside the range. An event function that becomes undefined has left it.
    #[inline]
    pub fn excess(&self, value: f64) -> f64 {
        match self.subject {
            Subject::Gap(_) if value.is_nan() => f64::INFINITY,
            _ => (self.low - value).max(value - self.high),
        }
    }

    pub fn limit_near(&self, value: f64) -> f64 {
        if (value - self.low).abs() < (value - self.high).abs() { self.low } else { self.high }
    }

    /// Its value in the state that is loaded, once the curve program has run.
    #[inline]
    pub fn value(&self, machine: &mut Machine, sliding: &Sliding) -> f64 {
        match self.subject {
            Subject::Gap(site) | Subject::Rest(site) => {
                let surface = machine.surface(site);
                machine.with_instance(site.slot, |machine| {
                    if site.slot.is_some() {
                        machine.run(&surface.program);
                    }
                    surfaces::gap(machine, surface)
                })
            }
            Subject::Push(at, side) => sliding.slides[at].pushes[side],
            Subject::Variable(at) => machine.moving()[at],
            Subject::Extreme(at) => {
                machine[machine.code.outputs.measures.accumulators[at as usize].source.reg]
            }
        }
    }

    /// Whether a shared surface is too far off for rounding or a tie to matter.
    #[inline(always)]
    fn is_far_inside(&self, machine: &Machine) -> bool {
        let Subject::Gap(site @ Site { slot: None, .. }) = self.subject else { return false };
        let surface = machine.surface(site);
        let (left, right) = (machine[surface.left], machine[surface.right]);
        let (gap, margin) = (left - right, 1e-6 * (left.abs() + right.abs() + self.start.abs()));
        self.low + margin < gap && gap < self.high - margin
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Watches {
    /// Those that need a search come first, then those with a closed form.
    list: Vec<Watch>,
    searched: usize,
    /// The surfaces that have just been reached, each with the limit of its watch.
    #[serde(skip)]
    landed: Scratch<Vec<(Site, f64)>>,
}

impl Watches {
    pub fn reset(&mut self) {
        self.list.clear();
        self.landed.clear();
    }

    /// Those whose crossings have no closed form.
    #[inline]
    pub fn searched(&self) -> &[Watch] {
        &self.list[..self.searched]
    }

    /// Lists what the coming stretch must watch. Returns the first crossing that has a closed form:
    /// the time until it, and its watch.
    #[inline]
    pub fn begin(
        &mut self,
        machine: &mut Machine,
        sliding: &Sliding,
        is_curved: bool,
    ) -> Option<(f64, usize)> {
        self.list.clear();
        self.searched = 0;
        machine.code.surfaces.first()?;
        if is_curved {
            self.add_surfaces(machine, sliding, |surface| !surface.traits.is_straight);
            for at in 0..sliding.slides.len() {
                let push = |side, low, high| Watch::new(Subject::Push(at, side), low, high);
                self.list.extend([push(0, 0.0, f64::INFINITY), push(1, f64::NEG_INFINITY, 0.0)]);
            }
            self.searched = self.list.len();
        }
        self.add_surfaces(machine, sliding, |surface| !is_curved || surface.traits.is_straight);
        let mut first = (f64::INFINITY, 0);
        for (at, watch) in self.list.iter().enumerate().skip(self.searched) {
            let Subject::Gap(site) = watch.subject else { continue };
            // On a line, the slope program has evaluated the shared slopes.
            let slope = match is_curved || site.slot.is_some() {
                true => surfaces::slope(machine, site),
                false => machine[machine.surface(site).slope.reg],
            };
            let length = (if slope > 0.0 { watch.high } else { watch.low } - watch.start) / slope;
            if slope != 0.0 && length < first.0 {
                first = (length.max(0.0), at);
            }
        }
        Some(first)
    }

    #[inline]
    fn add_surfaces(
        &mut self,
        machine: &mut Machine,
        sliding: &Sliding,
        is_wanted: impl Fn(&Surface) -> bool,
    ) {
        for (at, surface) in
            (0..).zip(&machine.code.surfaces).filter(|(_, surface)| is_wanted(surface))
        {
            if surface.jumps.is_empty() {
                self.add_site(machine, sliding, Site { surface: at, slot: None });
            }
            for &jump in &surface.jumps {
                surfaces::for_each_site(machine, jump, |machine, site| {
                    if site.surface == at {
                        machine.run(&surface.program);
                        self.add_site(machine, sliding, site);
                    }
                });
            }
        }
    }

    #[inline(always)]
    fn add_site(&mut self, machine: &Machine, sliding: &Sliding, site: Site) {
        let surface = machine.surface(site);
        let (side, right) = (machine[surface.contact.side], machine[surface.right]);
        let start = surfaces::gap(machine, surface);
        // The far end of a piece is a limit too.
        let far_limit = |is_above: bool| match surface.pieces {
            Some(pieces) => {
                let piece =
                    if is_above { machine[pieces.above] + 1.0 } else { machine[pieces.below] };
                surfaces::piece_start(machine, pieces.knots, piece) - right
            }
            None => f64::INFINITY.copysign(side),
        };
        let (subject, low, high) = if side > side::ON {
            (Subject::Gap(site), start.min(0.0), far_limit(true))
        } else if side < side::ON {
            (Subject::Gap(site), far_limit(false), start.max(0.0))
        } else if side.is_nan() {
            // Any number ends the stretch.
            (Subject::Rest(site), f64::INFINITY, f64::INFINITY)
        } else if sliding.stays_on(machine, site) {
            return;
        } else {
            let band = start.abs().max(machine[surface.contact.slack]).max(TOLERANCE * right.abs());
            (Subject::Rest(site), -2.0 * band, 2.0 * band)
        };
        let bends = !surface.traits.is_linear && matches!(subject, Subject::Gap(_));
        // A variable that a condition reads keeps its digits as it falls toward zero.
        let scale = if right != 0.0 || surface.variable.is_some() { right } else { start };
        let tolerance = (machine.options.rtol * scale.abs()).min(LEAST_APPROACH * start.abs());
        let tolerance = if surface.traits.is_awaited { tolerance } else { 0.0 };
        self.list.push(Watch { subject, low, high, start, bends, tolerance });
    }

    /// The surface that ended a stretch, if one did.
    pub fn site_reached(&self, stop: Stop) -> Option<Site> {
        let Arrival::Landing(at) = stop.arrival else { return None };
        let Subject::Gap(site) = self.list[at].subject else { return None };
        Some(site)
    }

    /// As a stretch ends, finds the surfaces that the state has reached, or would within `tie` time
    /// units.
    #[inline]
    pub fn find_reached(&mut self, machine: &mut Machine, sliding: &Sliding, stop: Stop, tie: f64) {
        for (at, watch) in self.list.iter().enumerate() {
            let is_arrival = stop.arrival == Arrival::Landing(at);
            if watch.is_far_inside(machine) && !is_arrival {
                continue;
            }
            let (Subject::Gap(site) | Subject::Rest(site)) = watch.subject else { continue };
            let gap = watch.value(machine, sliding);
            let (surface, limit) = (machine.surface(site), watch.limit_near(gap));
            // The mean slope is cheap, but far too steep after a pole.
            let is_tied = (gap - limit).abs() * stop.length < tie * (gap - watch.start).abs()
                && watch.subject == Subject::Gap(site)
                && (gap - limit).abs() <= 2.0 * tie * surfaces::slope(machine, site).abs();
            if is_arrival || is_tied {
                self.landed.push((site, limit));
            } else if near(machine[surface.left], machine[surface.right])
                || watch.excess(gap) >= 0.0
            {
                surfaces::mark(machine, site);
            }
        }
    }

    /// Puts the variables that have reached a level exactly on it.
    #[inline]
    pub fn snap(&self, machine: &mut Machine, events: &mut Events) {
        for &(site, limit) in self.landed.iter() {
            let (surface, code) = (machine.surface(site), machine.code);
            let Some(at) = surface.variable else { continue };
            let level = machine.with_instance(site.slot, |machine| {
                machine.run(&surface.program);
                machine[surface.right] + surface.pieces.map_or(0.0, |_| limit)
            });
            machine.moving_mut()[at] = level;
            // The places of a first-order net report their own bounds.
            let first_order = code.flows.first_order.as_ref();
            if first_order.is_some_and(|net| at < net.selector.places().len()) {
                continue;
            } else if level == machine.parameters.lows[at] {
                events.note(machine, Cause::Empty(code.layout.moving[at]));
            } else if level == machine.parameters.highs[at] {
                events.note(machine, Cause::Full(code.layout.moving[at]));
            }
        }
    }

    /// Notes the surfaces that were reached. Until then their sides are those of the stretch.
    #[inline]
    pub fn land(&mut self, machine: &mut Machine) {
        machine.counts.events += self.landed.len() as u64;
        while let Some((site, _)) = self.landed.pop() {
            machine.with_instance(site.slot, |machine| surfaces::land_on(machine, site));
        }
    }
}
