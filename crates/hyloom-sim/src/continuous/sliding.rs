//! Filippov sliding (Filippov 1988): the shares that keep the state on the surfaces toward which the
//! flows push it from both sides.
//!
//! A surface's *share* is the weight of the flows above it in their mix with those below. Each is
//! solved for in turn, from zero, until none changes (Gauss-Seidel). So an empty cycle passes on
//! nothing. Groups of surfaces that do not affect one another are solved for apart.

use serde::{Deserialize, Serialize};

use super::surfaces;
use crate::code::Surface;
use crate::cost;
use crate::graph::Value;
use crate::machine::{Machine, Site};
use crate::outcome::Outcome;
use crate::root::rising_root;

const MOST_SWEEPS: u32 = 300;

/// Each indirect surface in a group multiplies the cost of solving for the shares by about six.
const MOST_INDIRECT: usize = 4;

/// Finds a surface's share. The slides that it is given are solved for again with each share that it
/// tries, and all others are held.
type Solve = fn(&mut Machine, &mut Slide, &mut [Slide]);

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
    group: u32,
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
    /// The flows' surfaces on which the state stays, by group and then in their order.
    pub slides: Vec<Slide>,
}

impl Sliding {
    /// Finds which of the flows' surfaces that the state is on it leaves, and which it slides on.
    pub fn decide(&mut self, machine: &mut Machine) -> Outcome {
        let slide = |site: &Site| {
            Some(Slide {
                surface: site.surface,
                group: machine.surface(*site).shares?.group,
                motion: Motion::Slides,
                share: 0.0,
                pushes: [0.0; 2],
                changes: [0.0; 2],
                is_indirect: false,
            })
        };
        self.slides.clear();
        self.slides.extend(machine.contacts.sites.iter().filter_map(slide));
        self.slides.sort_unstable_by_key(|slide| (slide.group, slide.surface));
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
        let unsettled = self.groups().find_map(|group| {
            let has_settled = sweep_until_settled(machine, group, classify::<false>)
                || sweep_until_settled(machine, group, classify::<true>)
                || (find_indirect(group) && settle(machine, group, classify::<false>));
            (!has_settled).then(|| Site { surface: group[0].surface, slot: None })
        });
        for at in (noted..machine.changed.len()).rev() {
            let (reg, old) = machine.changed[at];
            if old == machine[reg] {
                machine.changed.swap_remove(at);
            }
        }
        if let Some(site) = unsettled {
            return Err(surfaces::unsettled(machine, site));
        }
        for &Slide { surface, motion, .. } in &self.slides {
            let heading = f64::from(motion == Motion::Rises) - f64::from(motion == Motion::Falls);
            surfaces::head(machine, Site { surface, slot: None }, heading);
        }
        self.slides.retain(|slide| matches!(slide.motion, Motion::Slides | Motion::Rests));
        Ok(())
    }

    /// Solves for the shares of the sliding surfaces in the state that is loaded.
    #[inline]
    pub fn solve_shares(&mut self, machine: &mut Machine) {
        for group in self.groups() {
            settle(machine, group, keep_sliding);
        }
    }

    #[inline]
    fn groups(&mut self) -> impl Iterator<Item = &mut [Slide]> {
        self.slides.chunk_by_mut(|a, b| a.group == b.group)
    }

    /// Whether the state stays on a surface that flows read.
    pub fn stays_on(&self, machine: &Machine, site: Site) -> bool {
        let Some(shares) = machine.surface(site).shares else { return false };
        let key = |slide: &Slide| (slide.group, slide.surface);
        self.slides.binary_search_by_key(&(shares.group, site.surface), key).is_ok()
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
}

/// Marks the surfaces that keep changing sides though their own shares move nothing across them.
fn find_indirect(slides: &mut [Slide]) -> bool {
    for slide in slides.iter_mut() {
        slide.is_indirect = slide.pushes[0] == slide.pushes[1] && slide.changes != [0.0; 2];
    }
    (1..=MOST_INDIRECT).contains(&slides.iter().filter(|slide| slide.is_indirect).count())
}

fn settle(machine: &mut Machine, slides: &mut [Slide], solve: Solve) -> bool {
    let Some(at) = slides.iter().position(|slide| slide.is_indirect) else {
        return sweep_until_settled(machine, slides, solve);
    };
    slides[..=at].rotate_right(1);
    let (outer, others) = slides.split_at_mut(1);
    solve(machine, &mut outer[0], others);
    let has_settled = settle(machine, others, solve);
    slides[..=at].rotate_left(1);
    has_settled
}

fn sweep_until_settled(machine: &mut Machine, slides: &mut [Slide], solve: Solve) -> bool {
    for slide in slides.iter_mut() {
        (slide.share, slide.changes) = (0.0, [0.0; 2]);
        put_shares(machine, &machine.code.surfaces[slide.surface as usize], [0.0; 2]);
    }
    let mut worst = 0.0;
    for sweep in 0..MOST_SWEEPS {
        slides.iter_mut().for_each(|slide| slide.changes = [-slide.share, slide.changes[0]]);
        // There and back, so that a chain settles in one sweep however it was declared.
        let count = slides.len();
        for at in (0..count).chain((0..count.saturating_sub(1)).rev()) {
            solve(machine, &mut slides[at], &mut []);
        }
        slides.iter_mut().for_each(|slide| slide.changes[0] += slide.share);
        machine.counts.work += cost::SLIDING_SURFACE * count as u64;
        let change =
            |slide: &Slide| slide.changes[0].abs() / slide.share.abs().max(f64::MIN_POSITIVE);
        worst = if count > 1 { slides.iter().map(change).fold(0.0, f64::max) } else { 0.0 };
        if worst <= 1e-13 {
            break;
        } else if sweep % 4 == 3 {
            extrapolate(machine, slides);
        }
    }
    worst <= 1e-7
}

/// A surface whose share is being tried.
struct Trial<'t, 'a> {
    machine: &'t mut Machine<'a>,
    surface: &'a Surface,
    /// The surfaces that are solved for again with each share, and how.
    others: &'t mut [Slide],
    solve: Solve,
}

impl Trial<'_, '_> {
    /// A derivative of the event function under these shares.
    fn push(&mut self, derivative: &Value, shares: [f64; 2]) -> f64 {
        put_shares(self.machine, self.surface, shares);
        if !self.others.is_empty() {
            settle(self.machine, self.others, self.solve);
        }
        self.machine.number(derivative)
    }

    /// The share at which the slope across the surface is zero.
    fn balance(&mut self, [below, above]: [f64; 2]) -> f64 {
        if below == 0.0 || above == 0.0 {
            return f64::from(below != 0.0);
        }
        let (slope, tolerance) = (&self.surface.slope, 1e-14 * below.min(-above));
        rising_root((0.0, -below), (1.0, -above), tolerance, |share| -self.push(slope, [share; 2]))
    }
}

/// At a corner two surfaces can each turn the other's motion for ever. With `KEEPS`, one that
/// repels the state stays with the side that it was given, which ends that.
fn classify<const KEEPS: bool>(machine: &mut Machine, slide: &mut Slide, others: &mut [Slide]) {
    let surface = &machine.code.surfaces[slide.surface as usize];
    let mut trial = Trial { machine, surface, others, solve: classify::<KEEPS> };
    let readings = [[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
    let mut pushes = readings.map(|shares| trial.push(&surface.slope, shares));
    slide.pushes = [pushes[0], pushes[2]];
    if pushes == [0.0; 3] {
        pushes = readings.map(|shares| trial.push(&surface.curvature, shares));
    }
    let ([below, on, above], side) = (pushes, trial.machine[surface.contact.side]);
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
        Motion::Slides => trial.balance(slide.pushes),
    };
    let reached = if slide.motion == Motion::Rests { 1.0 } else { slide.share };
    put_shares(machine, surface, [slide.share, reached]);
}

/// Past the end of the sliding the share goes on beyond 0 or 1 if it can. That keeps the step
/// smooth, and the end is found afterwards like any crossing.
fn keep_sliding(machine: &mut Machine, slide: &mut Slide, others: &mut [Slide]) {
    let surface = &machine.code.surfaces[slide.surface as usize];
    let mut trial = Trial { machine, surface, others, solve: keep_sliding };
    if slide.motion == Motion::Rests {
        slide.pushes = [trial.push(&surface.slope, [0.0, 1.0]); 2];
        return;
    }
    slide.pushes = [0.0, 1.0].map(|share| trial.push(&surface.slope, [share; 2]));
    let [below, above] = slide.pushes;
    let beyond = below / (below - above);
    (slide.motion, slide.share) = if below >= 0.0 && above <= 0.0 {
        (Motion::Slides, trial.balance(slide.pushes))
    } else if below > above
        && (-1.0..=2.0).contains(&beyond)
        && trial.push(&surface.slope, [beyond; 2]).abs() <= 1e-12 * (below - above)
    {
        (Motion::Slides, beyond)
    } else if above > 0.0 {
        (Motion::Rises, 1.0)
    } else {
        (Motion::Falls, 0.0)
    };
    put_shares(machine, surface, [slide.share; 2]);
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
