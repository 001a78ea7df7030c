//! Instances that sleep until a shared level reaches their marks, so that a crowd of them costs an
//! event or a step no more than one does. Waking early is harmless: the guard still decides.

use hyloom_ir::rounding::near;

use crate::code::Threshold;
use crate::machine::{Machine, Member};

/// Fewer waiting instances than this are cheaper to look at.
const CROWD: usize = 8;

fn threshold<'a>(machine: &Machine<'a>, jump: u32) -> Option<&'a Threshold> {
    machine.code.jumps.rules[jump as usize].instances.as_ref()?.threshold.as_ref()
}

/// If an instance's mark lies ahead of the level, takes it out of the waiting ones and returns true.
#[inline]
pub fn sleep(machine: &mut Machine, jump: u32, member: Member) -> bool {
    let Some(threshold) = threshold(machine, jump) else { return false };
    let (at, direction) = (jump as usize, threshold.direction);
    if machine.instances.waiting[at].len() < CROWD && machine.instances.asleep[at].is_empty() {
        return false;
    }
    let level = direction * machine.number(&threshold.level);
    let mark = machine.with_instance(member.slot(), |machine| machine.number(&threshold.mark));
    let mark = (direction * mark).clamp(f64::NEG_INFINITY, Threshold::FAR);
    let is_ahead = mark > level && !near(mark, level);
    if is_ahead {
        machine.instances.waiting[at].remove(member);
        machine.instances.asleep[at].insert(mark, member);
        // The level falls short of the new nearest mark too, so nothing needs to hear of this.
        let nearest = mark.min(direction * machine[threshold.nearest]);
        machine.put(threshold.nearest, direction * nearest);
    }
    is_ahead
}

/// If the level has reached the nearest mark, wakes those who sleep until then and returns true.
/// The surfaces must be located before it is asked again.
pub fn wake_nearest(machine: &mut Machine, jump: u32) -> bool {
    let Some(threshold) = threshold(machine, jump) else { return false };
    let (at, reached) = (jump as usize, threshold.direction * machine[threshold.nearest]);
    let is_idle = reached == Threshold::FAR && machine.instances.asleep[at].is_empty();
    if is_idle || machine.number(&threshold.is_reached) != 1.0 {
        return false;
    }
    while let Some(member) = machine.instances.asleep[at].pop_up_to(reached) {
        wake(machine, jump, member);
        // What rounding has left of the gap is forgiven, as if the instance had landed there itself.
        if let Some(surfaces) = threshold.surfaces {
            let [own, shared] = surfaces.map(|at| machine.code.surfaces[at as usize].contact.slack);
            let slack = machine[shared];
            machine.with_instance(member.slot(), |machine| machine.put(own, slack));
        }
    }
    let nearest = machine.instances.asleep[at].nearest().unwrap_or(Threshold::FAR);
    machine.set(threshold.nearest, threshold.direction * nearest);
    true
}

pub fn wake_all(machine: &mut Machine) {
    for jump in 0..machine.instances.asleep.len() {
        while let Some(member) = machine.instances.asleep[jump].pop_up_to(Threshold::FAR) {
            wake(machine, jump as u32, member);
        }
    }
}

fn wake(machine: &mut Machine, jump: u32, member: Member) {
    machine.instances.waiting[jump as usize].insert(member);
    machine.mark_guard(jump);
    if threshold(machine, jump).is_some_and(|threshold| threshold.surfaces.is_some()) {
        machine.mark_local_surfaces(jump);
    }
}
