//! On which side of each surface the state is, and where it is heading when it is on one.

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::near;

use super::agenda::Stage;
use super::{Outcome, Run};
use crate::plan::{Cell, Knots, Surface, Watcher};
use crate::side;

/// How often sides and shares may change each other before they count as never settling.
const MOST_PASSES: u32 = 200;

/// A surface, in one instance if it reads locals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub surface: u32,
    pub slot: Option<u32>,
}

#[derive(Default)]
pub struct Surfaces {
    /// The surfaces that the state is on.
    pub touching: Vec<Site>,
    /// Whether the speeds, the shares and the headings are those of the present state.
    pub is_steered: bool,
}

impl Surfaces {
    pub fn reset(&mut self) {
        self.touching.clear();
        self.is_steered = false;
    }
}

impl<'a> Run<'a> {
    #[inline]
    pub(super) fn surface(&self, site: Site) -> &'a Surface {
        &self.plan.surfaces[site.surface as usize]
    }

    /// Brings the sides up to date. Headings need the speeds, which may not exist in a state that
    /// takes no time, so they are worked out here only if something reads them.
    #[inline(always)]
    pub(super) fn settle_surfaces(&mut self) -> Outcome {
        self.spread();
        if self.plan.surfaces.is_empty() { Ok(()) } else { self.settle_sides() }
    }

    fn settle_sides(&mut self) -> Outcome {
        for _ in 0..MOST_PASSES {
            self.locate_surfaces();
            let is_urgent =
                |&site: &Site| self.surface(site).is_strict || self.surface(site).shares.is_some();
            if self.surfaces.is_steered || !self.surfaces.touching.iter().any(is_urgent) {
                return Ok(());
            }
            self.steer()?;
        }
        Err(self.unsettled(self.surfaces.touching[0]))
    }

    #[cold]
    pub(super) fn unsettled(&self, site: Site) -> crate::Failure {
        let message = "the flows have no consistent motion along the boundary of this condition";
        let hint = "give the condition a margin: switch on at one level, and off at another";
        self.fail(Diagnostic::error(self.surface(site).span, message).with_hint(hint))
    }

    #[inline]
    pub(super) fn locate_surfaces(&mut self) {
        self.spread();
        while let Some(watcher) = self.agenda.take(self.plan, Stage::Surfaces) {
            match watcher {
                Watcher::Surface(surface)
                    if self.plan.surfaces[surface as usize].jumps.is_empty() =>
                {
                    self.locate(Site { surface, slot: None });
                }
                Watcher::LocalSurfaces(jump) => self.for_each_site(jump, Self::locate),
                _ => {}
            }
            self.spread();
        }
    }

    /// Visits the surfaces of each instance that waits for a jump, with its locals loaded.
    pub(super) fn for_each_site(&mut self, jump: u32, mut visit: impl FnMut(&mut Self, Site)) {
        let Some(own) = &self.plan.jumps.rules[jump as usize].instances else { return };
        let waiting = std::mem::take(&mut self.ready.jumps[jump as usize].waiting);
        for slot in waiting.iter().map(|member| member.slot()) {
            self.with_instance(slot, |run| {
                own.surfaces.iter().for_each(|&surface| visit(run, Site { surface, slot }))
            });
        }
        self.counts.work += 30 * waiting.len() as u64;
        self.ready.jumps[jump as usize].waiting = waiting;
    }

    pub(super) fn mark_local_surfaces(&mut self, jump: u32) {
        self.agenda.mark(self.plan, self.plan.watchers.of_jump[jump as usize].1);
    }

    pub(super) fn mark_site(&mut self, site: Site) {
        self.agenda.mark(self.plan, self.plan.watchers.of_surface[site.surface as usize]);
        self.surface(site).jumps.iter().for_each(|&jump| self.mark_local_surfaces(jump));
    }

    /// An instance that leaves its mode meets these surfaces afresh next time.
    pub(super) fn forget_surfaces(&mut self, slot: u32, surfaces: &[u32]) {
        self.with_instance(Some(slot), |run| {
            surfaces.iter().for_each(|&surface| run.let_go(Site { surface, slot: Some(slot) }));
        });
    }

    fn locate(&mut self, site: Site) {
        let surface = self.surface(site);
        self.machine.run(&surface.gap);
        self.recentre(site);
        let (left, right) = (self.machine[surface.left], self.machine[surface.right]);
        if !near(left, right)
            && ((left - right).abs() > self.machine[surface.slack] || (left - right).is_nan())
        {
            self.let_go(site);
            let side = (left - right).signum();
            self.surfaces.is_steered &= !self.set_side(site, side);
            // As ever, nothing is above or below what is not a number.
            return self.set_shares(
                surface,
                [f64::from(side > 0.0), f64::from(side > 0.0 || side.is_nan())],
            );
        }
        if self.machine[surface.touching] == 0.0 {
            self.machine.put(surface.touching, 1.0);
            self.surfaces.touching.push(site);
            self.surfaces.is_steered = false;
            self.set_side(site, side::ON);
            self.set_shares(surface, [0.0, 1.0]);
        }
        if surface.is_timed {
            self.follow_slope(site);
        }
    }

    /// Forgets that the state was on a surface.
    fn let_go(&mut self, site: Site) {
        let surface = self.surface(site);
        self.machine.put(surface.slack, 0.0);
        if self.machine[surface.touching] != 0.0 {
            self.machine.put(surface.touching, 0.0);
            self.surfaces.touching.retain(|&other| other != site);
            self.surfaces.is_steered = false;
        }
    }

    /// Notes that the state has just reached a surface, whatever gap rounding has left.
    pub(super) fn land_on(&mut self, site: Site) {
        let surface = self.surface(site);
        self.machine.run(&surface.gap);
        self.recentre(site);
        self.let_go(site);
        self.machine
            .put(surface.slack, (self.machine[surface.left] - self.machine[surface.right]).abs());
        self.mark_site(site);
    }

    fn set_shares(&mut self, surface: &Surface, [above, reached]: [f64; 2]) {
        if let Some(shares) = surface.shares {
            self.machine.set(shares.above, above);
            self.machine.set(shares.reached, reached);
        }
    }

    /// Returns whether the side has changed.
    fn set_side(&mut self, site: Site, side: f64) -> bool {
        let surface = self.surface(site);
        let old = self.machine[surface.side];
        if old == side || (old.is_nan() && side.is_nan()) {
            return false;
        }
        self.machine.set(surface.side, side);
        self.tell_jumps(site);
        true
    }

    /// Locals have no watchers, so the jumps that read one are told here.
    fn tell_jumps(&mut self, site: Site) {
        for &jump in &self.surface(site).jumps {
            self.mark_jump(jump);
            self.mark_local_surfaces(jump);
        }
    }

    /// Makes a cell's surface the knot that is nearest to its argument.
    pub(super) fn recentre(&mut self, site: Site) {
        let surface = self.surface(site);
        let Some(Cell { knots, below, above }) = surface.cell else { return };
        let argument = self.machine[surface.left];
        let piece = self.piece_at(knots, argument);
        let (start, end) = (self.piece_start(knots, piece), self.piece_start(knots, piece + 1.0));
        let (knot, upper) = if argument - start <= end - argument {
            (start, piece)
        } else {
            (end, self.piece_at(knots, end))
        };
        // A table jumps where two of its points share one knot.
        let shares_knot = upper - 1.0 < upper && self.piece_start(knots, upper - 1.0) == knot;
        let lower = upper - if shares_knot { 2.0 } else { 1.0 };
        if knot.to_bits() != self.machine[surface.right].to_bits() {
            self.let_go(site);
            self.tell_jumps(site);
        }
        self.machine.set(surface.right, knot);
        self.machine.set(below, lower);
        self.machine.set(above, upper);
    }

    fn piece_at(&self, knots: Knots, argument: f64) -> f64 {
        match knots {
            Knots::Integers => argument.floor() + 0.0,
            _ if argument.is_nan() => argument,
            Knots::Table(id) => self.plan.model.tables[id].segment(argument) as f64,
            Knots::History(at) => self.machine.histories[at as usize].era(argument) as f64,
        }
    }

    pub(super) fn piece_start(&self, knots: Knots, piece: f64) -> f64 {
        match knots {
            Knots::Integers => piece,
            Knots::Table(_) if piece < 1.0 => f64::NEG_INFINITY,
            Knots::Table(id) => {
                let point = self.plan.model.tables[id].points.get((piece as usize).wrapping_sub(1));
                point.map_or(f64::INFINITY, |&(knot, _)| knot)
            }
            Knots::History(at) => self.machine.histories[at as usize].era_start(piece),
        }
    }

    /// Chooses the speeds and the shares, and so finds where the state is heading.
    fn steer(&mut self) -> Outcome {
        self.surfaces.is_steered = true;
        self.select_speeds()?;
        if self.surfaces.touching.is_empty() {
            self.sliding.surfaces.clear();
            return Ok(());
        }
        self.decide_sliding()?;
        for at in 0..self.surfaces.touching.len() {
            let site = self.surfaces.touching[at];
            if self.surface(site).shares.is_none() {
                self.with_instance(site.slot, |run| run.follow_slope(site));
            }
        }
        Ok(())
    }

    fn follow_slope(&mut self, site: Site) {
        let surface = self.surface(site);
        let slope = self.machine.number(&surface.slope);
        let heading = if slope == 0.0 { self.machine.number(&surface.curvature) } else { slope };
        self.head(site, heading);
    }

    /// Notes the heading of a surface that the state is on. One that has been left stays left, so
    /// that what its boundary enabled does not fire again.
    pub(super) fn head(&mut self, site: Site, heading: f64) {
        let side = match self.machine[self.surface(site).side] {
            side::ABOVE if heading > 0.0 => side::ABOVE,
            side::BELOW if heading < 0.0 => side::BELOW,
            _ if heading > 0.0 => side::RISING,
            _ if heading < 0.0 => side::FALLING,
            _ => side::ON,
        };
        self.set_side(site, side);
    }

    /// Once nothing is ready, lets the state leave the surfaces that it is heading away from.
    /// Returns whether that changed anything.
    #[inline(always)]
    pub(super) fn depart(&mut self) -> Outcome<bool> {
        if self.plan.motion.is_idle { Ok(false) } else { self.leave_surfaces() }
    }

    fn leave_surfaces(&mut self) -> Outcome<bool> {
        if !self.surfaces.is_steered || self.agenda.concerns_plant() {
            self.steer()?;
        }
        let mut has_left = false;
        for at in 0..self.surfaces.touching.len() {
            let site = self.surfaces.touching[at];
            self.with_instance(site.slot, |run| match run.machine[run.surface(site).side] {
                side::RISING => has_left |= run.set_side(site, side::ABOVE),
                side::FALLING => has_left |= run.set_side(site, side::BELOW),
                _ => {}
            });
        }
        Ok(has_left || !self.machine.changed.is_empty())
    }
}
