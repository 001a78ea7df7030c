//! Filippov sliding (Filippov 1988): the shares that keep the state on the surfaces toward which the
//! flows push it from both sides.
//!
//! A surface's *share* is the weight of the flows above it in their mix with those below. Each is
//! solved for in turn, from zero, until none changes (Gauss-Seidel). So an empty cycle passes on
//! nothing.

use serde::{Deserialize, Serialize};

use super::surfaces;
use crate::code::Surface;
use crate::cost;
use crate::graph::Value;
use crate::machine::{Machine, Site};
use crate::outcome::Outcome;
use crate::root::rising_root;

const MOST_SWEEPS: u32 = 300;

/// Each indirect surface multiplies the cost of solving for the shares by about six.
const MOST_INDIRECT: usize = 4;

/// Finds a surface's share, given the others'.
type Solve = fn(&mut Sliding, &mut Machine, &Surface, &mut Slide);

/// What the state does on a surface.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Motion {
    Rises,
    Falls,
    /// Nothing moves it while the comparison is read as on any boundary.
    Rests,
    Slides,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Slide {
    pub surface: u32,
    motion: Motion,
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

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sliding {
    /// The flows' surfaces on which the state stays, in their order.
    pub slides: Vec<Slide>,
}

impl Sliding {
    /// Finds which of the flows' surfaces that the state is on it leaves, and which it slides on.
    pub fn decide(&mut self, machine: &mut Machine) -> Outcome {
        let steers = |site: &&Site| machine.code.surfaces[site.surface as usize].shares.is_some();
        let slide = |site: &Site| Slide {
            surface: site.surface,
            motion: Motion::Slides,
            share: 0.0,
            pushes: [0.0; 2],
            changes: [0.0; 2],
            is_indirect: false,
        };
        self.slides.clear();
        self.slides.extend(machine.contacts.sites.iter().filter(steers).map(slide));
        self.slides.sort_unstable_by_key(|slide| slide.surface);
        // The trials go unnoticed, so the registers are noted as changed beforehand, and the notes
        // of those that end as they began are dropped.
        let noted = machine.changed.len();
        for shares in self
            .slides
            .iter()
            .filter_map(|slide| machine.code.surfaces[slide.surface as usize].shares)
        {
            let notes = [shares.above, shares.reached].map(|reg| (reg, machine[reg]));
            machine.changed.extend(notes);
        }
        let has_settled = self.sweep_until_settled(machine, Self::classify::<false>)
            || self.sweep_until_settled(machine, Self::classify::<true>)
            || (self.find_indirect() && self.settle(machine, Self::classify::<false>));
        for at in (noted..machine.changed.len()).rev() {
            let (reg, old) = machine.changed[at];
            if old == machine[reg] {
                machine.changed.swap_remove(at);
            }
        }
        for at in 0..self.slides.len() {
            let Slide { surface, motion, .. } = self.slides[at];
            let site = Site { surface, slot: None };
            if !has_settled {
                return Err(surfaces::unsettled(machine, site));
            }
            surfaces::head(
                machine,
                site,
                f64::from(motion == Motion::Rises) - f64::from(motion == Motion::Falls),
            );
        }
        self.slides.retain(|slide| matches!(slide.motion, Motion::Slides | Motion::Rests));
        Ok(())
    }

    /// Solves for the shares of the sliding surfaces in the state that is loaded.
    #[inline]
    pub fn solve_shares(&mut self, machine: &mut Machine) {
        if !self.slides.is_empty() {
            self.settle(machine, Self::keep_sliding);
        }
    }

    /// Makes the slopes of the variables that slide along a level exactly zero.
    #[inline]
    pub fn pin(&self, machine: &Machine, slopes: &mut [f64]) {
        for slide in self.slides.iter().filter(|slide| slide.motion == Motion::Slides) {
            if let Some(variable) = machine.code.surfaces[slide.surface as usize].variable {
                slopes[variable] = 0.0;
            }
        }
    }

    /// Marks the surfaces that keep changing sides though their own shares move nothing across them.
    fn find_indirect(&mut self) -> bool {
        for slide in &mut self.slides {
            slide.is_indirect = slide.pushes[0] == slide.pushes[1] && slide.changes != [0.0; 2];
        }
        let count = self.slides.iter().filter(|slide| slide.is_indirect).count();
        (1..=MOST_INDIRECT).contains(&count)
    }

    fn settle(&mut self, machine: &mut Machine, solve: Solve) -> bool {
        let Some(at) = self.slides.iter().position(|slide| slide.is_indirect) else {
            return self.sweep_until_settled(machine, solve);
        };
        let mut outer = self.slides.remove(at);
        solve(self, machine, &machine.code.surfaces[outer.surface as usize], &mut outer);
        let has_settled = self.settle(machine, solve);
        self.slides.insert(at, outer);
        has_settled
    }

    fn sweep_until_settled(&mut self, machine: &mut Machine, solve: Solve) -> bool {
        let mut slides = std::mem::take(&mut self.slides);
        for slide in &mut slides {
            (slide.share, slide.changes) = (0.0, [0.0; 2]);
            put_shares(machine, &machine.code.surfaces[slide.surface as usize], [0.0; 2]);
        }
        let mut worst = 0.0;
        for sweep in 0..MOST_SWEEPS {
            slides.iter_mut().for_each(|slide| slide.changes = [-slide.share, slide.changes[0]]);
            // There and back, so that a chain settles in one sweep however it was declared.
            let count = slides.len();
            for at in (0..count).chain((0..count.saturating_sub(1)).rev()) {
                solve(
                    self,
                    machine,
                    &machine.code.surfaces[slides[at].surface as usize],
                    &mut slides[at],
                );
            }
            slides.iter_mut().for_each(|slide| slide.changes[0] += slide.share);
            machine.counts.work += cost::SLIDING_SURFACE * count as u64;
            let change =
                |slide: &Slide| slide.changes[0].abs() / slide.share.abs().max(f64::MIN_POSITIVE);
            worst = if count > 1 { slides.iter().map(change).fold(0.0, f64::max) } else { 0.0 };
            if worst <= 1e-13 {
                break;
            } else if sweep % 4 == 3 {
                extrapolate(machine, &mut slides);
            }
        }
        self.slides = slides;
        worst <= 1e-7
    }

    /// A derivative of a surface's event function under these shares, after solving for any `others`.
    fn push(
        &mut self,
        machine: &mut Machine,
        surface: &Surface,
        derivative: &Value,
        shares: [f64; 2],
        others: Option<Solve>,
    ) -> f64 {
        put_shares(machine, surface, shares);
        if let Some(solve) = others {
            self.settle(machine, solve);
        }
        machine.number(derivative)
    }

    /// At a corner two surfaces can each turn the other's motion for ever. With `KEEPS`, one that
    /// repels the state stays with the side that it was given, which ends that.
    fn classify<const KEEPS: bool>(
        &mut self,
        machine: &mut Machine,
        surface: &Surface,
        slide: &mut Slide,
    ) {
        let others = slide.is_indirect.then_some(Self::classify::<KEEPS> as Solve);
        let readings = [[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
        let mut pushes =
            readings.map(|shares| self.push(machine, surface, &surface.slope, shares, others));
        slide.pushes = [pushes[0], pushes[2]];
        if pushes == [0.0; 3] {
            pushes = readings
                .map(|shares| self.push(machine, surface, &surface.curvature, shares, others));
        }
        let ([below, on, above], side) = (pushes, machine[surface.contact.side]);
        let is_written = surface.shares.is_some_and(|shares| shares.is_written);
        slide.motion = match () {
            () if below > 0.0 && above > 0.0 => Motion::Rises,
            () if below < 0.0 && above < 0.0 => Motion::Falls,
            () if below > 0.0 && above < 0.0 => Motion::Slides,
            () if KEEPS && slide.motion == Motion::Rises && above > 0.0 => Motion::Rises,
            () if KEEPS && slide.motion == Motion::Falls && below < 0.0 => Motion::Falls,
            // From here on the flows do not decide, so the state goes on as it was.
            () if side > 0.0 && above > 0.0 => Motion::Rises,
            () if side < 0.0 && below < 0.0 => Motion::Falls,
            () if below > above && (on != 0.0 || !is_written) => Motion::Slides,
            () if on > 0.0 => Motion::Rises,
            () if on < 0.0 => Motion::Falls,
            () => Motion::Rests,
        };
        slide.share = match slide.motion {
            Motion::Rises => 1.0,
            Motion::Falls | Motion::Rests => 0.0,
            Motion::Slides => self.balance(machine, surface, slide.pushes, others),
        };
        let reached = if slide.motion == Motion::Rests { 1.0 } else { slide.share };
        put_shares(machine, surface, [slide.share, reached]);
    }

    /// Past the end of the sliding the share goes on beyond 0 or 1 if it can. That keeps the step
    /// smooth, and the end is found afterwards like any crossing.
    fn keep_sliding(&mut self, machine: &mut Machine, surface: &Surface, slide: &mut Slide) {
        let others = slide.is_indirect.then_some(Self::keep_sliding as Solve);
        if slide.motion == Motion::Rests {
            slide.pushes = [self.push(machine, surface, &surface.slope, [0.0, 1.0], others); 2];
            return;
        }
        slide.pushes =
            [0.0, 1.0].map(|share| self.push(machine, surface, &surface.slope, [share; 2], others));
        let [below, above] = slide.pushes;
        let beyond = below / (below - above);
        (slide.motion, slide.share) = if below >= 0.0 && above <= 0.0 {
            (Motion::Slides, self.balance(machine, surface, slide.pushes, others))
        } else if below > above
            && (-1.0..=2.0).contains(&beyond)
            && self.push(machine, surface, &surface.slope, [beyond; 2], others).abs()
                <= 1e-12 * (below - above)
        {
            (Motion::Slides, beyond)
        } else if above > 0.0 {
            (Motion::Rises, 1.0)
        } else {
            (Motion::Falls, 0.0)
        };
        put_shares(machine, surface, [slide.share; 2]);
    }

    /// The share at which the slope across a surface is zero.
    fn balance(
        &mut self,
        machine: &mut Machine,
        surface: &Surface,
        [below, above]: [f64; 2],
        others: Option<Solve>,
    ) -> f64 {
        if below == 0.0 || above == 0.0 {
            return f64::from(below != 0.0);
        }
        let tolerance = 1e-14 * below.min(-above);
        rising_root((0.0, -below), (1.0, -above), tolerance, |share| {
            -self.push(machine, surface, &surface.slope, [share; 2], others)
        })
    }
}

/// Around a loop the shares approach their limit geometrically, so this jumps to it (Aitken).
fn extrapolate(machine: &mut Machine, slides: &mut [Slide]) {
    let product = |a: usize, b: usize| {
        slides.iter().map(|slide| slide.changes[a] * slide.changes[b]).sum::<f64>()
    };
    let ratio = product(0, 1) / product(1, 1);
    let room = |slide: &Slide| {
        (if slide.changes[0] > 0.0 { 1.0 - slide.share } else { slide.share } / slide.changes[0])
            .abs()
    };
    let farthest = slides
        .iter()
        .filter(|slide| slide.changes[0] != 0.0)
        .map(room)
        .fold(f64::INFINITY, f64::min);
    let sweeps = if ratio < 1.0 { (ratio / (1.0 - ratio)).min(farthest) } else { farthest };
    for slide in slides.iter_mut().filter(|slide| slide.changes[0] != 0.0 && sweeps.is_finite()) {
        slide.share += sweeps * slide.changes[0];
        put_shares(machine, &machine.code.surfaces[slide.surface as usize], [slide.share; 2]);
    }
}

fn put_shares(machine: &mut Machine, surface: &Surface, [above, reached]: [f64; 2]) {
    if let Some(shares) = surface.shares {
        machine.put(shares.above, above);
        machine.put(shares.reached, reached);
    }
}
