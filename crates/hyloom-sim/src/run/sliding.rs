//! Sliding: the shares that keep the state on the surfaces toward which the flows push it.
//!
//! A surface's *share* is how far its left side counts as above its right. Each is solved for in
//! turn, from zero, until none changes. So an empty cycle passes on nothing.

use super::surfaces::Site;
use super::{Outcome, Run};
use crate::graph::Value;
use crate::plan::Surface;
use crate::root::rising_root;

const MOST_SWEEPS: u32 = 300;

/// Each indirect surface multiplies the cost of solving for the shares by about six.
const MOST_INDIRECT: usize = 4;

/// Finds a surface's share, given the others'.
type Solve<'a> = fn(&mut Run<'a>, &Surface, &mut Slide);

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Rises,
    Falls,
    /// Nothing moves it while the comparison is read as on any boundary.
    Rests,
    Slides,
}

#[derive(Clone, Copy)]
pub struct Slide {
    pub surface: u32,
    verdict: Verdict,
    share: f64,
    /// The slope across the surface from below and from above. It slides while they point inward.
    /// At rest both are the slope on the surface, so that any push ends the rest.
    pub pushes: [f64; 2],
    /// The share's change in the last sweep, and in the one before.
    changes: [f64; 2],
    /// Whether its share acts only through others, as on a tank that an empty pipe feeds. They are
    /// then solved for again with each share that is tried.
    is_indirect: bool,
}

#[derive(Default)]
pub struct Sliding {
    /// The flows' surfaces on which the state stays, in their order.
    pub surfaces: Vec<Slide>,
}

impl<'a> Run<'a> {
    /// Finds which of the flows' surfaces that the state is on it leaves, and which it slides on.
    pub(super) fn decide_sliding(&mut self) -> Outcome {
        let steers = |site: &&Site| self.plan.surfaces[site.surface as usize].shares.is_some();
        let slide = |site: &Site| Slide {
            surface: site.surface,
            verdict: Verdict::Slides,
            share: 0.0,
            pushes: [0.0; 2],
            changes: [0.0; 2],
            is_indirect: false,
        };
        self.sliding.surfaces.clear();
        self.sliding.surfaces.extend(self.surfaces.touching.iter().filter(steers).map(slide));
        self.sliding.surfaces.sort_unstable_by_key(|slide| slide.surface);
        // The trials go unnoticed, so the registers are noted as changed beforehand, and the notes
        // of those that end as they began are dropped.
        let noted = self.machine.changed.len();
        for shares in self
            .sliding
            .surfaces
            .iter()
            .filter_map(|it| self.plan.surfaces[it.surface as usize].shares)
        {
            self.machine
                .changed
                .extend([shares.above, shares.reached].map(|reg| (reg, self.machine[reg])));
        }
        let has_settled = self.sweep_until_settled(Self::judge::<false>)
            || self.sweep_until_settled(Self::judge::<true>)
            || (self.find_indirect() && self.settle(Self::judge::<false>));
        for at in (noted..self.machine.changed.len()).rev() {
            let (reg, old) = self.machine.changed[at];
            if old == self.machine[reg] {
                self.machine.changed.swap_remove(at);
            }
        }
        for at in 0..self.sliding.surfaces.len() {
            let Slide { surface, verdict, .. } = self.sliding.surfaces[at];
            let site = Site { surface, slot: None };
            if !has_settled {
                return Err(self.unsettled(site));
            }
            self.head(
                site,
                f64::from(verdict == Verdict::Rises) - f64::from(verdict == Verdict::Falls),
            );
        }
        self.sliding
            .surfaces
            .retain(|slide| matches!(slide.verdict, Verdict::Slides | Verdict::Rests));
        Ok(())
    }

    /// Solves for the shares of the sliding surfaces in the state that is loaded.
    #[inline]
    pub(super) fn slide(&mut self) {
        if !self.sliding.surfaces.is_empty() {
            self.settle(Self::keep_sliding);
        }
    }

    /// Makes the slopes of the variables that slide along a level exactly zero.
    #[inline]
    pub(super) fn pin(&self, slopes: &mut [f64]) {
        for slide in self.sliding.surfaces.iter().filter(|it| it.verdict == Verdict::Slides) {
            if let Some(variable) = self.plan.surfaces[slide.surface as usize].variable {
                slopes[variable] = 0.0;
            }
        }
    }

    /// Marks the surfaces that keep changing sides though their own shares move nothing across them.
    fn find_indirect(&mut self) -> bool {
        for slide in &mut self.sliding.surfaces {
            slide.is_indirect = slide.pushes[0] == slide.pushes[1] && slide.changes != [0.0; 2];
        }
        let count = self.sliding.surfaces.iter().filter(|it| it.is_indirect).count();
        (1..=MOST_INDIRECT).contains(&count)
    }

    fn settle(&mut self, solve: Solve<'a>) -> bool {
        let Some(at) = self.sliding.surfaces.iter().position(|it| it.is_indirect) else {
            return self.sweep_until_settled(solve);
        };
        let mut outer = self.sliding.surfaces.remove(at);
        solve(self, &self.plan.surfaces[outer.surface as usize], &mut outer);
        let has_settled = self.settle(solve);
        self.sliding.surfaces.insert(at, outer);
        has_settled
    }

    fn sweep_until_settled(&mut self, solve: Solve<'a>) -> bool {
        let mut slides = std::mem::take(&mut self.sliding.surfaces);
        for slide in &mut slides {
            (slide.share, slide.changes) = (0.0, [0.0; 2]);
            self.put_shares(&self.plan.surfaces[slide.surface as usize], [0.0; 2]);
        }
        let mut worst = 0.0;
        for sweep in 0..MOST_SWEEPS {
            slides.iter_mut().for_each(|slide| slide.changes = [-slide.share, slide.changes[0]]);
            // There and back, so that a chain settles in one sweep however it was declared.
            let count = slides.len();
            for at in (0..count).chain((0..count.saturating_sub(1)).rev()) {
                solve(self, &self.plan.surfaces[slides[at].surface as usize], &mut slides[at]);
            }
            slides.iter_mut().for_each(|slide| slide.changes[0] += slide.share);
            self.counts.work += 100 * count as u64;
            let change = |it: &Slide| it.changes[0].abs() / it.share.abs().max(f64::MIN_POSITIVE);
            worst = if count > 1 { slides.iter().map(change).fold(0.0, f64::max) } else { 0.0 };
            if worst <= 1e-13 {
                break;
            } else if sweep % 4 == 3 {
                self.extrapolate(&mut slides);
            }
        }
        self.sliding.surfaces = slides;
        worst <= 1e-7
    }

    /// Around a loop the shares approach their limit geometrically, so this jumps to it.
    fn extrapolate(&mut self, slides: &mut [Slide]) {
        let product =
            |a: usize, b: usize| slides.iter().map(|it| it.changes[a] * it.changes[b]).sum::<f64>();
        let ratio = product(0, 1) / product(1, 1);
        let room = |it: &Slide| {
            (if it.changes[0] > 0.0 { 1.0 - it.share } else { it.share } / it.changes[0]).abs()
        };
        let farthest =
            slides.iter().filter(|it| it.changes[0] != 0.0).map(room).fold(f64::INFINITY, f64::min);
        let sweeps = if ratio < 1.0 { (ratio / (1.0 - ratio)).min(farthest) } else { farthest };
        for slide in slides.iter_mut().filter(|it| it.changes[0] != 0.0 && sweeps.is_finite()) {
            slide.share += sweeps * slide.changes[0];
            self.put_shares(&self.plan.surfaces[slide.surface as usize], [slide.share; 2]);
        }
    }

    fn put_shares(&mut self, surface: &Surface, [above, reached]: [f64; 2]) {
        if let Some(shares) = surface.shares {
            self.machine.put(shares.above, above);
            self.machine.put(shares.reached, reached);
        }
    }

    /// A derivative of a surface's gap under these shares, after solving for any `others`.
    fn push(
        &mut self,
        surface: &Surface,
        derivative: &Value,
        shares: [f64; 2],
        others: Option<Solve<'a>>,
    ) -> f64 {
        self.put_shares(surface, shares);
        if let Some(solve) = others {
            self.settle(solve);
        }
        self.machine.number(derivative)
    }

    /// At a corner two surfaces can each turn the other's verdict for ever. With `KEEPS`, one that
    /// repels the state stays with the side that it was given, which ends that.
    fn judge<const KEEPS: bool>(&mut self, surface: &Surface, slide: &mut Slide) {
        let others = slide.is_indirect.then_some(Self::judge::<KEEPS> as Solve);
        let readings = [[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
        let mut pushes = readings.map(|shares| self.push(surface, &surface.slope, shares, others));
        slide.pushes = [pushes[0], pushes[2]];
        if pushes == [0.0; 3] {
            pushes = readings.map(|shares| self.push(surface, &surface.curvature, shares, others));
        }
        let ([below, on, above], side) = (pushes, self.machine[surface.side]);
        let is_written = surface.shares.is_some_and(|shares| shares.is_written);
        slide.verdict = match () {
            () if below > 0.0 && above > 0.0 => Verdict::Rises,
            () if below < 0.0 && above < 0.0 => Verdict::Falls,
            () if below > 0.0 && above < 0.0 => Verdict::Slides,
            () if KEEPS && slide.verdict == Verdict::Rises && above > 0.0 => Verdict::Rises,
            () if KEEPS && slide.verdict == Verdict::Falls && below < 0.0 => Verdict::Falls,
            // From here on the flows do not decide, so the state goes on as it was.
            () if side > 0.0 && above > 0.0 => Verdict::Rises,
            () if side < 0.0 && below < 0.0 => Verdict::Falls,
            () if below > above && (on != 0.0 || !is_written) => Verdict::Slides,
            () if on > 0.0 => Verdict::Rises,
            () if on < 0.0 => Verdict::Falls,
            () => Verdict::Rests,
        };
        slide.share = match slide.verdict {
            Verdict::Rises => 1.0,
            Verdict::Falls | Verdict::Rests => 0.0,
            Verdict::Slides => self.balance(surface, slide.pushes, others),
        };
        let reached = if slide.verdict == Verdict::Rests { 1.0 } else { slide.share };
        self.put_shares(surface, [slide.share, reached]);
    }

    /// Past the end of the sliding the share goes on beyond 0 or 1 if it can. That keeps the step
    /// smooth, and the end is found afterwards like any crossing.
    fn keep_sliding(&mut self, surface: &Surface, slide: &mut Slide) {
        let others = slide.is_indirect.then_some(Self::keep_sliding as Solve);
        if slide.verdict == Verdict::Rests {
            slide.pushes = [self.push(surface, &surface.slope, [0.0, 1.0], others); 2];
            return;
        }
        slide.pushes =
            [0.0, 1.0].map(|share| self.push(surface, &surface.slope, [share; 2], others));
        let [below, above] = slide.pushes;
        let beyond = below / (below - above);
        (slide.verdict, slide.share) = if below >= 0.0 && above <= 0.0 {
            (Verdict::Slides, self.balance(surface, slide.pushes, others))
        } else if below > above
            && (-1.0..=2.0).contains(&beyond)
            && self.push(surface, &surface.slope, [beyond; 2], others).abs()
                <= 1e-12 * (below - above)
        {
            (Verdict::Slides, beyond)
        } else if above > 0.0 {
            (Verdict::Rises, 1.0)
        } else {
            (Verdict::Falls, 0.0)
        };
        self.put_shares(surface, [slide.share; 2]);
    }

    /// The share at which the slope across a surface is zero.
    fn balance(
        &mut self,
        surface: &Surface,
        [below, above]: [f64; 2],
        others: Option<Solve<'a>>,
    ) -> f64 {
        if below == 0.0 || above == 0.0 {
            return f64::from(below != 0.0);
        }
        let tolerance = 1e-14 * below.min(-above);
        rising_root((0.0, -below), (1.0, -above), tolerance, |share| {
            -self.push(surface, &surface.slope, [share; 2], others)
        })
    }
}
