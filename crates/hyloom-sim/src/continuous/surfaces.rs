//! On which side of each surface the state is, and where it is heading when it is on one.

use hyloom_ir::Diagnostic;
use hyloom_ir::rounding::near;

use crate::code::{Dependent, Knots, Pieces, Surface, side};
use crate::machine::{Machine, Site, Stage};
use crate::{Failure, cost};

/// Finds the sides of the surfaces whose inputs have changed.
#[inline]
pub fn locate_changed(machine: &mut Machine) {
    machine.propagate();
    while let Some(dependent) = machine.take(Stage::Surfaces) {
        match dependent {
            Dependent::Surface(surface)
                if machine.code.surfaces[surface as usize].jumps.is_empty() =>
            {
                locate(machine, Site { surface, slot: None });
            }
            Dependent::LocalSurfaces(jump) => for_each_site(machine, jump, locate),
            _ => {}
        }
        machine.propagate();
    }
}

/// Visits the surfaces of each instance that waits for a jump, with its locals loaded.
pub fn for_each_site(machine: &mut Machine, jump: u32, mut visit: impl FnMut(&mut Machine, Site)) {
    let Some(own) = &machine.code.jumps.rules[jump as usize].instances else { return };
    let waiting = std::mem::take(&mut machine.instances.waiting[jump as usize]);
    for slot in waiting.iter().map(|member| member.slot()) {
        machine.with_instance(slot, |machine| {
            own.surfaces.iter().for_each(|&surface| visit(machine, Site { surface, slot }));
        });
    }
    machine.counts.work += cost::INSTANCE_SURFACES * waiting.len() as u64;
    machine.instances.waiting[jump as usize] = waiting;
}

/// Has a surface's side found again.
pub fn mark(machine: &mut Machine, site: Site) {
    machine.mark(machine.code.dependencies.of_surface[site.surface as usize]);
    machine.surface(site).jumps.iter().for_each(|&jump| machine.mark_local_surfaces(jump));
}

/// The value of a surface's event function, as last evaluated.
#[inline(always)]
pub fn gap(machine: &Machine, surface: &Surface) -> f64 {
    machine[surface.left] - machine[surface.right]
}

/// Its derivative with respect to time.
pub fn slope(machine: &mut Machine, site: Site) -> f64 {
    machine.with_instance(site.slot, |machine| machine.number(&machine.surface(site).slope))
}

/// The magnitude of what a surface compares, by which rounding is judged.
pub fn scale(machine: &mut Machine, site: Site) -> f64 {
    let surface = machine.surface(site);
    machine.with_instance(site.slot, |machine| {
        machine.run(&surface.program);
        machine[surface.right].abs()
    })
}

fn locate(machine: &mut Machine, site: Site) {
    let surface = machine.surface(site);
    machine.run(&surface.program);
    choose_knot(machine, site);
    let (gap, slack) = (gap(machine, surface), machine[surface.contact.slack]);
    if !near(machine[surface.left], machine[surface.right]) && (gap.abs() > slack || gap.is_nan()) {
        machine.leave_surface(site);
        let side = gap.signum();
        machine.contacts.have_headings &= !set_side(machine, site, side);
        // As ever, nothing is above or below what is not a number.
        return set_shares(machine, surface, [side > 0.0, side > 0.0 || side.is_nan()]);
    }
    if machine[surface.contact.touching] == 0.0 {
        machine.put(surface.contact.touching, 1.0);
        machine.contacts.sites.push(site);
        machine.contacts.have_headings = false;
        set_side(machine, site, side::ON);
        set_shares(machine, surface, [false, true]);
    }
    if surface.traits.is_timed {
        follow_slope(machine, site);
    }
}

/// Notes that the state has just reached a surface, whatever gap rounding has left.
pub fn land_on(machine: &mut Machine, site: Site) {
    let surface = machine.surface(site);
    machine.run(&surface.program);
    choose_knot(machine, site);
    machine.leave_surface(site);
    forgive_gap(machine, surface);
    mark(machine, site);
}

/// Counts the present value of the event function as zero.
pub fn forgive_gap(machine: &mut Machine, surface: &Surface) {
    let slack = gap(machine, surface).abs();
    machine.put(surface.contact.slack, slack);
}

fn set_shares(machine: &mut Machine, surface: &Surface, [above, reached]: [bool; 2]) {
    if let Some(shares) = surface.shares {
        machine.set(shares.above, f64::from(above));
        machine.set(shares.reached, f64::from(reached));
    }
}

/// Returns whether the side has changed.
fn set_side(machine: &mut Machine, site: Site, side: f64) -> bool {
    let reg = machine.surface(site).contact.side;
    if machine[reg] == side || (machine[reg].is_nan() && side.is_nan()) {
        return false;
    }
    machine.set(reg, side);
    mark_jumps(machine, site);
    true
}

/// Locals have no dependents, so the jumps that read one are told here.
fn mark_jumps(machine: &mut Machine, site: Site) {
    for &jump in &machine.surface(site).jumps {
        machine.mark_guard(jump);
        machine.mark_local_surfaces(jump);
    }
}

/// For a function in pieces, moves its surface to the knot that is nearest to its argument.
fn choose_knot(machine: &mut Machine, site: Site) {
    let surface = machine.surface(site);
    let Some(Pieces { knots, below, above }) = surface.pieces else { return };
    let argument = machine[surface.left];
    let piece = piece_at(machine, knots, argument);
    let [start, end] = [piece, piece + 1.0].map(|piece| piece_start(machine, knots, piece));
    let (knot, upper) = match argument - start <= end - argument {
        true => (start, piece),
        false => (end, piece_at(machine, knots, end)),
    };
    // A table jumps where two of its points share one knot.
    let shares_knot = upper - 1.0 < upper && piece_start(machine, knots, upper - 1.0) == knot;
    if knot.to_bits() != machine[surface.right].to_bits() {
        machine.leave_surface(site);
        mark_jumps(machine, site);
    }
    machine.set(surface.right, knot);
    machine.set(below, upper - if shares_knot { 2.0 } else { 1.0 });
    machine.set(above, upper);
}

fn piece_at(machine: &Machine, knots: Knots, argument: f64) -> f64 {
    match knots {
        Knots::Integers => argument.floor() + 0.0,
        _ if argument.is_nan() => argument,
        Knots::Table(id) => machine.model().tables[id].segment(argument) as f64,
        Knots::History(at) => machine.histories[at as usize].era(argument) as f64,
    }
}

pub fn piece_start(machine: &Machine, knots: Knots, piece: f64) -> f64 {
    match knots {
        Knots::Integers => piece,
        Knots::Table(_) if piece < 1.0 => f64::NEG_INFINITY,
        Knots::Table(id) => {
            let point = machine.model().tables[id].points.get((piece as usize).wrapping_sub(1));
            point.map_or(f64::INFINITY, |&(knot, _)| knot)
        }
        Knots::History(at) => machine.histories[at as usize].era_start(piece),
    }
}

/// Takes the heading on a surface from the first derivative of its event function that is not zero.
pub fn follow_slope(machine: &mut Machine, site: Site) {
    let surface = machine.surface(site);
    let slope = machine.number(&surface.slope);
    let heading = if slope == 0.0 { machine.number(&surface.curvature) } else { slope };
    head(machine, site, heading);
}

/// Notes the heading of a surface that the state is on. One that has been left stays left, so that
/// what its boundary enabled does not fire again.
pub fn head(machine: &mut Machine, site: Site, heading: f64) {
    let side = match machine[machine.surface(site).contact.side] {
        side::ABOVE if heading > 0.0 => side::ABOVE,
        side::BELOW if heading < 0.0 => side::BELOW,
        _ if heading > 0.0 => side::RISING,
        _ if heading < 0.0 => side::FALLING,
        _ => side::ON,
    };
    set_side(machine, site, side);
}

/// Lets the state leave the surfaces that it is heading away from, and says whether there were any.
pub fn depart(machine: &mut Machine) -> bool {
    let mut has_left = false;
    for at in 0..machine.contacts.sites.len() {
        let site = machine.contacts.sites[at];
        let reg = machine.surface(site).contact.side;
        machine.with_instance(site.slot, |machine| match machine[reg] {
            side::RISING => has_left |= set_side(machine, site, side::ABOVE),
            side::FALLING => has_left |= set_side(machine, site, side::BELOW),
            _ => {}
        });
    }
    has_left
}

#[cold]
pub fn unsettled(machine: &Machine, site: Site) -> Failure {
    let message = "the flows have no consistent motion along the boundary of this condition";
    let hint = "give the condition a margin: switch on at one level, and off at another";
    machine.fail(Diagnostic::error(machine.surface(site).span, message).with_hint(hint))
}
