//! Finds where the state reaches a surface: in closed form along a line, else within each step.

use hyloom_ir::rounding::{TOLERANCE, near};

use super::curve::Path;
use super::stretch::{Arrival, Stop};
use super::surfaces::Site;
use super::{Outcome, Run};
use crate::quartic::{NODES, Quartic};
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
    /// The gap of one on which it rests.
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
    searched: usize,
    pub extremes: Vec<Watch>,
    /// The watches' values at each of the [`NODES`] of a window, then at a probe.
    pub samples: [Vec<f64>; 6],
    /// The times in the window at which a watch turns near the end of its range.
    pub turns: Vec<f64>,
    /// The length of window over which the watches that bend were last resolved.
    resolution: f64,
    landed: Vec<Site>,
    pub histories: Vec<[f64; 5]>,
}

impl Scan {
    pub fn reset(&mut self) {
        self.watches.clear();
        self.resolution = 0.0;
    }
}

impl Watch {
    /// How far a value is outside the range; not above zero if it is inside, or not a number.
    #[inline]
    fn excess(&self, value: f64) -> f64 {
        (self.low - value).max(value - self.high)
    }

    fn limit_near(&self, value: f64) -> f64 {
        if (value - self.low).abs() < (value - self.high).abs() { self.low } else { self.high }
    }
}

fn any_outside(watches: &[Watch], values: &[f64]) -> bool {
    watches.iter().zip(values).any(|(watch, &value)| watch.excess(value) > 0.0)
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
            self.list_surfaces(|surface| !(surface.is_timed && surface.is_linear));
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
        self.list_surfaces(|surface| !is_curved || (surface.is_timed && surface.is_linear));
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
    fn list_surfaces(&mut self, wanted: impl Fn(&crate::plan::Surface) -> bool) {
        for (surface, planned) in (0..).zip(&self.plan.surfaces).filter(|(_, it)| wanted(it)) {
            if planned.jumps.is_empty() {
                self.list_site(Site { surface, slot: None });
            }
            for &jump in &planned.jumps {
                self.for_each_site(jump, |run, site| {
                    if site.surface == surface {
                        run.machine.run(planned.gap);
                        run.list_site(site);
                    }
                });
            }
        }
    }

    #[inline]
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
            // A flow's surface needs some room, or leaving it would take no time and change nothing.
            let room =
                if surface.shares.is_some() { 1e-3 * self.plan.motion.least_atol } else { 0.0 };
            let band = 2.0
                * start.abs().max(self.machine[surface.slack]).max(TOLERANCE * right.abs())
                + room;
            (Subject::Rest(site), -band, band)
        };
        let bends = !surface.is_linear && matches!(subject, Subject::Gap(_));
        self.scan.watches.push(Watch { subject, low, high, start, bends });
    }

    /// A watch's value in the state that is loaded, once the shared curves have been evaluated.
    #[inline]
    fn value_of(&mut self, subject: Subject) -> f64 {
        match subject {
            Subject::Gap(site) | Subject::Rest(site) => {
                let surface = self.surface(site);
                self.with_instance(site.slot, |run| {
                    if site.slot.is_some() {
                        run.machine.run(surface.gap);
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

    /// Stores the watches' values at a time within a step in one row of the samples.
    pub(super) fn sample(&mut self, path: Path, watches: &[Watch], elapsed: f64, row: usize) {
        self.probe(path, elapsed);
        if let Some(Watch { subject: Subject::Extreme(_), .. }) = watches.first() {
            self.clamp_to_domains();
        }
        self.machine.run(self.plan.motion.curve_program);
        let mut values = std::mem::take(&mut self.scan.samples[row]);
        values.clear();
        values.extend(watches.iter().map(|watch| self.value_of(watch.subject)));
        self.scan.samples[row] = values;
    }

    /// Samples a window from `from`, short enough to show the watches' shapes, and returns its end.
    pub(super) fn survey(&mut self, path: Path, watches: &[Watch], from: f64, to: f64) -> f64 {
        let (bends, step) = (watches.iter().any(|it| it.bends), path.span().1 - path.span().0);
        if self.scan.resolution == 0.0 {
            self.scan.resolution = step;
        }
        self.sample(path, watches, from, 0);
        loop {
            let least = (1e-6 * step).max(8.0 * f64::EPSILON * to);
            let length = if bends { self.scan.resolution.max(least) } else { f64::INFINITY };
            let end = to.min(from + length);
            for (row, share) in NODES.into_iter().enumerate().skip(1) {
                self.sample(
                    path,
                    watches,
                    if row == 4 { end } else { from + share * (end - from) },
                    row,
                );
            }
            if !self.judge_window(watches, from, end) && end - from > 1.5 * least {
                self.scan.resolution = (end - from) / 2.0;
                continue;
            }
            self.scan.resolution = self.scan.resolution.max(1.5 * (end - from));
            return end;
        }
    }

    /// Lists the turns that matter, and says whether the samples resolve every watch.
    fn judge_window(&mut self, watches: &[Watch], from: f64, end: f64) -> bool {
        let (scan, mut is_resolved) = (&mut self.scan, true);
        scan.turns.clear();
        for (at, watch) in watches.iter().enumerate() {
            let curve = Quartic::through(std::array::from_fn(|row| scan.samples[row][at]));
            let (margin, doubt) = (-watch.excess(curve.middle()) - curve.swing(), curve.doubt());
            let noise = 1e-11 * (curve.middle().abs() + watch.start.abs());
            is_resolved &=
                !(watch.bends && doubt > 0.02 * margin && doubt > 1e-3 * curve.swing() + noise);
            if margin <= 4.0 * doubt {
                curve.for_each_turn(|share| {
                    if watch.excess(curve.value(share)) >= -4.0 * doubt {
                        scan.turns.push(from + share * (end - from));
                    }
                });
            }
        }
        scan.turns.sort_unstable_by(f64::total_cmp);
        is_resolved
    }

    /// Whether a variable is too far from its surface to have reached it in an explicit step.
    #[inline]
    fn is_out_of_reach(&self, path: Path, watch: &Watch) -> bool {
        let (Subject::Gap(site @ Site { slot: None, .. }), Path::Explicit(stepper)) =
            (watch.subject, path)
        else {
            return false;
        };
        let surface = self.surface(site);
        surface.variable.is_some_and(|at| {
            -watch.excess(stepper.start_state()[at] - self.machine[surface.right])
                > stepper.reach(at)
        })
    }

    /// The first time in a step, up to `to`, at which a watch leaves its range.
    #[inline]
    pub(super) fn find_crossing(
        &mut self,
        path: Path,
        to: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<(f64, Arrival)>> {
        let motion = &self.plan.motion;
        let strays = motion.bounded.iter().filter_map(|&(at, domain)| {
            let (low, high, start) =
                (domain.low - motion.atol[at], domain.high + motion.atol[at], path.end_state()[at]);
            (start < low || start > high).then_some(Watch {
                subject: Subject::Variable(at),
                low,
                high,
                start,
                bends: false,
            })
        });
        let searched = &self.scan.watches[..self.scan.searched];
        if strays.clone().next().is_none()
            && searched.iter().all(|it| self.is_out_of_reach(path, it))
        {
            return Ok(None);
        }
        let mut watches = std::mem::take(&mut self.scan.extremes);
        watches.clear();
        watches.extend(searched.iter().copied().chain(strays));
        let found = self.search(path, &watches, to, observer);
        self.scan.extremes = watches;
        found
    }

    fn search(
        &mut self,
        path: Path,
        watches: &[Watch],
        to: f64,
        observer: &mut dyn Observer,
    ) -> Outcome<Option<(f64, Arrival)>> {
        let mut from = path.span().0;
        while from < to {
            let end = self.survey(path, watches, from, to);
            let node_time =
                |row: usize| if row == 4 { end } else { from + NODES[row] * (end - from) };
            let mut outside =
                (1..5).find(|&row| any_outside(watches, &self.scan.samples[row])).map(node_time);
            for at in 0..self.scan.turns.len() {
                let turn = self.scan.turns[at];
                if outside.is_none_or(|first| turn < first) {
                    self.sample(path, watches, turn, 5);
                    outside =
                        any_outside(watches, &self.scan.samples[5]).then_some(turn).or(outside);
                }
            }
            if let Some(outside) = outside {
                let inside = (0..5).map(node_time).rfind(|&time| time < outside).unwrap_or(from);
                return Ok(Some(self.narrow(path, watches, inside, outside)));
            }
            from = end;
            self.poll(observer)?;
        }
        Ok(None)
    }

    /// Closes in on the first crossing between a time at which every watch is in its range and one
    /// at which some are not, by the Illinois method. The answer is on the far side.
    fn narrow(
        &mut self,
        path: Path,
        watches: &[Watch],
        mut low: f64,
        mut high: f64,
    ) -> (f64, Arrival) {
        self.sample(path, watches, low, 3);
        self.sample(path, watches, high, 4);
        let (start, mut weights, mut was_outside) = (low, [1.0, 1.0], None);
        let least = 1e-24 * (high - low);
        let [first_inside, first_outside, _, inside, outside, _] = &mut self.scan.samples;
        first_inside.clone_from(inside);
        first_outside.clone_from(outside);
        for turn in 0.. {
            let samples = &self.scan.samples;
            let distances = |at: usize, rows: [usize; 2]| {
                let limit = watches[at].limit_near(samples[4][at]);
                rows.map(|row| (samples[row][at] - limit).abs())
            };
            let share_of = |at| {
                let [before, after] = distances(at, [3, 4]);
                weights[0] * before / (weights[0] * before + weights[1] * after)
            };
            let outside = (0..watches.len()).filter(|&at| watches[at].excess(samples[4][at]) > 0.0);
            let Some(first) = outside.min_by(|&a, &b| share_of(a).total_cmp(&share_of(b))) else {
                break;
            };
            let (rest, travel) =
                (distances(first, [3, 4])[1], distances(first, [0, 1]).iter().sum::<f64>());
            let close = (2.0 * f64::EPSILON * high).max(least);
            if high - low <= 2.0 * close
                || turn == 150
                || (rest <= 1e-15 * travel && low > start && travel.is_finite())
            {
                let is_gap = matches!(watches[first].subject, Subject::Gap(_));
                // Across a pole, or out of the undefined, the state is never on the surface.
                let is_continuous = rest <= 1e-6 * travel
                    || rest <= TOLERANCE * self.size_of(watches[first].subject);
                return (
                    high,
                    if is_gap && is_continuous { Arrival::Landing(first) } else { Arrival::Change },
                );
            }
            // A watch that starts on its limit may first move inward, and a stalled search bisects.
            let share = Some(share_of(first))
                .filter(|&it| it < 1.0 && (it > 0.0 || (low > start && turn % 2 == 0)));
            let share = share.filter(|_| turn < 12 || turn % 3 == 0).unwrap_or(0.5);
            let middle = (low + share * (high - low)).clamp(low + close, high - close);
            self.sample(path, watches, middle, 5);
            let is_outside = any_outside(watches, &self.scan.samples[5]);
            *(if is_outside { &mut high } else { &mut low }) = middle;
            self.scan.samples.swap(5, 3 + usize::from(is_outside));
            weights[usize::from(is_outside)] = 1.0;
            weights[usize::from(!is_outside)] *=
                if was_outside.replace(is_outside) == Some(is_outside) { 0.5 } else { 1.0 };
        }
        (high, Arrival::Change)
    }

    /// The magnitude of what a surface compares, by which rounding is judged.
    fn size_of(&mut self, subject: Subject) -> f64 {
        let Subject::Gap(site) = subject else { return 0.0 };
        self.with_instance(site.slot, |run| {
            run.machine
                .number(&crate::graph::Value {
                    program: run.surface(site).gap,
                    reg: run.surface(site).right,
                    ..Default::default()
                })
                .abs()
        })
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
            let watch = self.scan.watches[at];
            let (Subject::Gap(site) | Subject::Rest(site)) = watch.subject else { continue };
            let gap = self.value_of(watch.subject);
            let is_tied =
                (gap - watch.limit_near(gap)).abs() * stop.length < tie * (gap - watch.start).abs();
            if stop.arrival == Arrival::Landing(at)
                || (is_tied && watch.subject == Subject::Gap(site))
            {
                self.scan.landed.push(site);
            } else if !(watch.excess(gap) < 0.0
                && !near(
                    self.machine[self.surface(site).left],
                    self.machine[self.surface(site).right],
                ))
            {
                self.mark_site(site);
            }
        }
        let has_grazed =
            matches!(stop.arrival, Arrival::Landing(at) if self.has_grazed(at, stop.length));
        self.keep_touching();
        self.land(observer);
        has_grazed
    }

    fn has_grazed(&mut self, watch: usize, length: f64) -> bool {
        let subject @ Subject::Gap(site) = self.scan.watches[watch].subject else { return false };
        let slope =
            self.with_instance(site.slot, |run| run.machine.number(&run.surface(site).slope));
        (slope * length).abs() <= 100.0 * TOLERANCE * self.size_of(subject)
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

    #[inline]
    fn land(&mut self, observer: &mut dyn Observer) {
        for at in 0..self.scan.landed.len() {
            let site = self.scan.landed[at];
            let Some(variable) = self.surface(site).variable else { continue };
            let level = self.with_instance(site.slot, |run| {
                run.machine.run(run.surface(site).gap);
                run.recentre(site);
                run.machine[run.surface(site).right]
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
        self.counts.events += self.scan.landed.len() as u64;
        while let Some(site) = self.scan.landed.pop() {
            self.with_instance(site.slot, |run| run.land_on(site));
        }
    }
}
