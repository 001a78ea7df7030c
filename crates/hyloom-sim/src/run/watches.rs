//! What a stretch watches, the crossings that have a closed form, and the landing on a surface.

use hyloom_ir::rounding::{TOLERANCE, near};

use super::Run;
use super::stretch::{Arrival, Stop};
use super::surfaces::Site;
use crate::plan::Surface;
use crate::{Cause, Observer, side};

/// A function of the path, and the range that it must stay in for the stretch to go on.
#[derive(Clone, Copy)]
pub struct Watch {
    pub subject: Subject,
    pub low: f64,
    pub high: f64,
    /// Its value as the stretch starts.
    pub start: f64,
    /// Whether it may bend more than the steps of the integrator resolve.
    pub bends: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// The gap of a surface that the state is not on, or is leaving.
    Gap(Site),
    /// The gap of one on which it rests, and that no flow reads.
    Rest(Site),
    /// The push on a sliding surface, from below (0) or above (1).
    Push(usize, usize),
    /// A moving variable that a step has carried out of its domain.
    Variable(usize),
    /// The source of a tally that keeps an extreme.
    Extreme(u32),
}

#[derive(Default)]
pub struct Scan {
    /// Those that need a search come first, then those with a closed form.
    pub watches: Vec<Watch>,
    pub searched: usize,
    /// Those of the search that is under way.
    pub in_search: Vec<Watch>,
    /// The watches' values at each of the [`NODES`] of a window, then at a probe.
    pub samples: [Vec<f64>; 6],
    /// The times in the window at which a watch turns near the end of its range.
    pub turns: Vec<f64>,
    /// The length of window over which the watches that bend were last resolved.
    pub resolution: f64,
    /// The surfaces that have just been reached, each with the limit of its watch.
    landed: Vec<(Site, f64)>,
    /// Whether a boundary ended the last step.
    pub has_crossed: bool,
}

impl Scan {
    pub fn reset(&mut self) {
        self.watches.clear();
        self.landed.clear();
        self.resolution = 0.0;
    }
}

impl Watch {
    /// How far a value is outside the range. A gap that becomes undefined is news too.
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
}

impl Run<'_> {
    /// Lists what the coming stretch must watch. Returns the first crossing that has a closed form:
    /// the time until it, and its watch.
    #[inline]
    pub(super) fn watch_surfaces(&mut self, is_curved: bool) -> Option<(f64, usize)> {
        self.scan.watches.clear();
        self.scan.searched = 0;
        self.plan.surfaces.first()?;
        if is_curved {
            self.list_surfaces(|surface| !surface.is_straight);
            for at in 0..self.sliding.surfaces.len() {
                let push = |side, low, high| Watch {
                    subject: Subject::Push(at, side),
                    low,
                    high,
                    start: 0.0,
                    bends: false,
                };
                self.scan
                    .watches
                    .extend([push(0, 0.0, f64::INFINITY), push(1, f64::NEG_INFINITY, 0.0)]);
            }
            self.scan.searched = self.scan.watches.len();
        }
        self.list_surfaces(|surface| !is_curved || surface.is_straight);
        let mut first = (f64::INFINITY, 0);
        for at in self.scan.searched..self.scan.watches.len() {
            let Watch { subject: Subject::Gap(site), low, high, start, .. } = self.scan.watches[at]
            else {
                continue;
            };
            let slope = match &self.surface(site).slope {
                slope if is_curved || site.slot.is_some() => {
                    self.with_instance(site.slot, |run| run.machine.number(slope))
                }
                slope => self.machine[slope.reg],
            };
            let length = (if slope > 0.0 { high } else { low } - start) / slope;
            if slope != 0.0 && length < first.0 {
                first = (length.max(0.0), at);
            }
        }
        Some(first)
    }

    #[inline]
    fn list_surfaces(&mut self, wanted: impl Fn(&Surface) -> bool) {
        for (surface, planned) in (0..).zip(&self.plan.surfaces).filter(|(_, it)| wanted(it)) {
            if planned.jumps.is_empty() {
                self.list_site(Site { surface, slot: None });
            }
            for &jump in &planned.jumps {
                self.for_each_site(jump, |run, site| {
                    if site.surface == surface {
                        run.machine.run(&planned.gap);
                        run.list_site(site);
                    }
                });
            }
        }
    }

    #[inline(always)]
    fn list_site(&mut self, site: Site) {
        let surface = self.surface(site);
        let (side, right) = (self.machine[surface.side], self.machine[surface.right]);
        let start = self.machine[surface.left] - right;
        let fence = |is_above: bool| match surface.cell {
            Some(cell) if is_above => {
                self.piece_start(cell.knots, self.machine[cell.above] + 1.0) - right
            }
            Some(cell) => self.piece_start(cell.knots, self.machine[cell.below]) - right,
            None => f64::INFINITY.copysign(side),
        };
        let (subject, low, high) = if side > side::ON {
            (Subject::Gap(site), start.min(0.0), fence(true))
        } else if side < side::ON {
            (Subject::Gap(site), fence(false), start.max(0.0))
        } else if side.is_nan() {
            // Any number is news.
            (Subject::Rest(site), f64::INFINITY, f64::INFINITY)
        } else if self.sliding.surfaces.binary_search_by_key(&site.surface, |it| it.surface).is_ok()
        {
            return;
        } else {
            let band =
                2.0 * start.abs().max(self.machine[surface.slack]).max(TOLERANCE * right.abs());
            (Subject::Rest(site), -band, band)
        };
        let bends = !surface.is_linear && matches!(subject, Subject::Gap(_));
        self.scan.watches.push(Watch { subject, low, high, start, bends });
    }

    /// A watch's value in the state that is loaded, once the shared curves have been evaluated.
    #[inline]
    pub(super) fn value_of(&mut self, subject: Subject) -> f64 {
        match subject {
            Subject::Gap(site) | Subject::Rest(site) => {
                let surface = self.surface(site);
                self.with_instance(site.slot, |run| {
                    if site.slot.is_some() {
                        run.machine.run(&surface.gap);
                    }
                    run.machine[surface.left] - run.machine[surface.right]
                })
            }
            Subject::Push(at, side) => self.sliding.surfaces[at].pushes[side],
            Subject::Variable(at) => self.machine.moving()[at],
            Subject::Extreme(tally) => {
                self.machine[self.plan.measures.tallies[tally as usize].source.reg]
            }
        }
    }

    /// The magnitude of what a surface compares, by which rounding is judged.
    pub(super) fn size_of(&mut self, subject: Subject) -> f64 {
        let Subject::Gap(site) = subject else { return 0.0 };
        let surface = self.surface(site);
        self.with_instance(site.slot, |run| {
            run.machine.run(&surface.gap);
            run.machine[surface.right].abs()
        })
    }

    /// The surface that ended a stretch, if one did.
    pub(super) fn surface_reached(&self, stop: Stop) -> Option<&Surface> {
        let Arrival::Landing(at) = stop.arrival else { return None };
        let Subject::Gap(site) = self.scan.watches[at].subject else { return None };
        Some(self.surface(site))
    }

    /// As a stretch ends, puts the state on the surfaces that it has reached, or would within `tie`
    /// time units. Returns whether it had hardly left the one that ended the stretch.
    #[inline]
    pub(super) fn reach_surfaces(
        &mut self,
        stop: Stop,
        tie: f64,
        observer: &mut dyn Observer,
    ) -> bool {
        for at in 0..self.scan.watches.len() {
            if self.is_far_inside(&self.scan.watches[at]) && stop.arrival != Arrival::Landing(at) {
                continue;
            }
            let watch = self.scan.watches[at];
            let (Subject::Gap(site) | Subject::Rest(site)) = watch.subject else { continue };
            let gap = self.value_of(watch.subject);
            let (surface, limit) = (self.surface(site), watch.limit_near(gap));
            // The mean slope is cheap, but far too steep after a pole.
            let is_tied = (gap - limit).abs() * stop.length < tie * (gap - watch.start).abs()
                && watch.subject == Subject::Gap(site)
                && (gap - limit).abs() <= 2.0 * tie * self.slope_of(site).abs();
            let is_near = near(self.machine[surface.left], self.machine[surface.right]);
            if stop.arrival == Arrival::Landing(at) || is_tied {
                self.scan.landed.push((site, limit));
            } else if is_near || watch.excess(gap) >= 0.0 {
                self.mark_site(site);
            }
        }
        let has_grazed =
            matches!(stop.arrival, Arrival::Landing(at) if self.has_grazed(at, stop.length));
        self.keep_touching();
        self.snap(observer);
        has_grazed
    }

    /// Whether a shared surface is too far off for rounding or a tie to matter.
    #[inline(always)]
    fn is_far_inside(&self, watch: &Watch) -> bool {
        let Subject::Gap(site @ Site { slot: None, .. }) = watch.subject else { return false };
        let (left, right) =
            (self.machine[self.surface(site).left], self.machine[self.surface(site).right]);
        let (gap, margin) = (left - right, 1e-6 * (left.abs() + right.abs() + watch.start.abs()));
        watch.low + margin < gap && gap < watch.high - margin
    }

    pub(super) fn slope_of(&mut self, site: Site) -> f64 {
        self.with_instance(site.slot, |run| run.machine.number(&run.surface(site).slope))
    }

    fn has_grazed(&mut self, watch: usize, length: f64) -> bool {
        let subject @ Subject::Gap(site) = self.scan.watches[watch].subject else { return false };
        (self.slope_of(site) * length).abs() <= 100.0 * TOLERANCE * self.size_of(subject)
    }

    /// The surfaces that the state was on are looked at again. It is still on those that it slid along.
    #[inline]
    fn keep_touching(&mut self) {
        for at in 0..self.surfaces.touching.len() {
            self.mark_site(self.surfaces.touching[at]);
            self.surfaces.is_steered = false;
        }
        for slide in &self.sliding.surfaces {
            let surface = &self.plan.surfaces[slide.surface as usize];
            if let Some(at) = surface.variable {
                self.machine.moving_mut()[at] = self.machine[surface.right];
            }
            self.machine.put(
                surface.slack,
                (self.machine[surface.left] - self.machine[surface.right]).abs(),
            );
        }
    }

    /// Puts the variables that have reached a level exactly on it.
    #[inline]
    fn snap(&mut self, observer: &mut dyn Observer) {
        for at in 0..self.scan.landed.len() {
            let (site, limit) = self.scan.landed[at];
            let surface = self.surface(site);
            let Some(variable) = surface.variable else { continue };
            let level = self.with_instance(site.slot, |run| {
                run.machine.run(&surface.gap);
                run.machine[surface.right] + surface.cell.map_or(0.0, |_| limit)
            });
            self.machine.moving_mut()[variable] = level;
            let id = self.plan.motion.variables[variable];
            let (domain, is_plant) = (
                self.plan.variables[id].domain,
                self.plan.plant.as_ref().is_some_and(|it| variable < it.domains.len()),
            );
            if !is_plant && (level == domain.low || level == domain.high) {
                self.report(
                    if level == domain.low { Cause::Empty(id) } else { Cause::Full(id) },
                    observer,
                );
            }
        }
    }

    /// Notes the surfaces that were reached. Until then their sides are those of the stretch.
    #[inline]
    pub(super) fn land(&mut self) {
        self.counts.events += self.scan.landed.len() as u64;
        while let Some((site, _)) = self.scan.landed.pop() {
            self.with_instance(site.slot, |run| run.land_on(site));
        }
    }
}
