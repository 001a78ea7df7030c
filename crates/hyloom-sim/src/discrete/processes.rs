//! The life of an instance: it starts, enters and leaves modes, and stops.

use hyloom_ir::{ComponentId, Diagnostic, ModeId, Span};

use super::ready::Ready;
use super::timers::Timers;
use super::{script, thresholds};
use crate::code::{Exits, Timing};
use crate::graph::{ONE, Reg, Value};
use crate::machine::{Firing, Machine, Member, Site};
use crate::outcome::Outcome;
use crate::{cost, limits};

/// The room for items that a queue keeps for the next instance.
const KEPT_ITEMS: usize = 16;

pub fn start(
    machine: &mut Machine,
    ready: &mut Ready,
    id: ComponentId,
    arguments: &[Reg],
    span: Span,
) -> Outcome {
    let (code, component) = (machine.code, &machine.model().components[id]);
    if machine.instances.len() >= limits::INSTANCES {
        let (name, limit) = (&component.name, limits::INSTANCES);
        let message = format!("another `{name}` would pass the limit of {limit} live processes");
        let hint = "they start faster than they end";
        return Err(machine.fail(Diagnostic::error(span, message).with_hint(hint)));
    }
    let (template, initial) = (&code.scripts.templates[id], &machine.parameters.registers);
    let slot = machine.instances.occupy(code, id, component.initial, initial);
    check_memory(machine, id, span)?;
    enter_mode(machine, slot, component.initial);
    machine.with_instance(Some(slot), |machine| {
        for (&parameter, &argument) in template.parameters.iter().zip(arguments) {
            script::store(machine, parameter, machine[argument], span)?;
        }
        script::execute(machine, ready, &template.setup, None).map(|_| ())
    })
}

/// Fails if an instance of this template has just taken more memory than all may have.
#[inline]
pub fn check_memory(machine: &Machine, template: ComponentId, span: Span) -> Outcome {
    let limit = limits::PRIVATE_NUMBERS;
    if machine.instances.numbers <= limit {
        return Ok(());
    }
    let name = &machine.model().components[template].name;
    let message = format!(
        "`{name}` passes the limit of {limit} numbers in the variables and queues of live processes"
    );
    let hint = "let processes end, or give each smaller arrays and queues";
    Err(machine.fail(Diagnostic::error(span, message).with_hint(hint)))
}

/// Ends an instance that has left its mode.
#[inline]
pub fn end(machine: &mut Machine, slot: u32) {
    let (code, template) = (machine.code, machine.instances.slots[slot as usize].template);
    for &queue in &code.scripts.templates[template].queues {
        machine.load_instance(code, slot);
        let items = &mut machine.memory.queues[queue as usize];
        machine.memory.instances.numbers -= items.len();
        items.clear();
        items.shrink_to(KEPT_ITEMS);
    }
    machine.instances.release(slot);
}

pub fn stop_all(machine: &mut Machine, ready: &mut Ready, template: ComponentId) {
    for slot in 0..machine.instances.slots.len() as u32 {
        let instance = &machine.instances.slots[slot as usize];
        if instance.rank != 0 && instance.template == template {
            leave_mode(machine, ready, slot);
            end(machine, slot);
        }
    }
}

#[inline(always)]
pub fn enter_mode(machine: &mut Machine, slot: u32, mode: ModeId) {
    let member = machine.instances.member(slot);
    machine.instances.slots[slot as usize].mode = mode;
    machine.instances.arriving.push(member);
    if let Exits::General = machine.code.jumps.exits[mode] {
        join_jumps(machine, member, mode);
    }
}

fn join_jumps(machine: &mut Machine, member: Member, mode: ModeId) {
    let jumps = &machine.code.jumps;
    for &jump in &jumps.of_mode[mode] {
        let Some(own) = &jumps.rules[jump as usize].instances else { continue };
        if own.waits {
            machine.instances.waiting[jump as usize].insert(member);
        }
        if !own.surfaces.is_empty() {
            machine.mark_local_surfaces(jump);
        }
    }
}

/// Has every instance wait in its mode afresh. Its running timers stay.
pub fn reenter_modes(machine: &mut Machine) {
    let mut members: Vec<Member> =
        machine.instances.live().map(|slot| machine.instances.member(slot)).collect();
    members.sort_unstable();
    for Member { slot, .. } in members {
        enter_mode(machine, slot, machine.instances.slots[slot as usize].mode);
    }
}

/// Takes an instance out of its mode's jumps, and drops its timers.
#[inline(always)]
pub fn leave_mode(machine: &mut Machine, ready: &mut Ready, slot: u32) {
    let (member, mode) =
        (machine.instances.member(slot), machine.instances.slots[slot as usize].mode);
    if let Exits::Condition(jump) = machine.code.jumps.exits[mode] {
        machine.instances.stop_waiting(jump, member);
        if machine.instances.waiting[jump as usize].is_empty() {
            ready.review(machine, jump);
        }
    } else {
        leave_jumps(machine, ready, member, mode);
    }
}

fn leave_jumps(machine: &mut Machine, ready: &mut Ready, member: Member, mode: ModeId) {
    let jumps = &machine.code.jumps;
    for &jump in &jumps.of_mode[mode] {
        let Some(own) = &jumps.rules[jump as usize].instances else { continue };
        if own.waits {
            machine.instances.stop_waiting(jump, member);
        }
        if machine.instances.timer(member.slot, own.position) != 0 {
            machine.instances.set_timer(member.slot, own.position, 0);
            ready.jumps[jump as usize].due.remove(member);
        }
        if ready.contains(jump) {
            ready.review(machine, jump);
        }
        // The instance meets these surfaces afresh next time.
        for &surface in &own.surfaces {
            let site = Site { surface, slot: member.slot() };
            machine.with_instance(site.slot, |machine| machine.leave_surface(site));
        }
    }
}

/// Leaves the mode by a timer that was never marked as due.
#[inline(always)]
pub fn leave_by_timer(machine: &mut Machine, ready: &mut Ready, slot: u32) {
    let instance = &mut machine.memory.instances.slots[slot as usize];
    match machine.code.jumps.exits[instance.mode] {
        Exits::Timer(_) => instance.timers[0] = 0,
        _ => leave_mode(machine, ready, slot),
    }
}

/// Starts the timers of the instances that have just entered a mode, and tries their guards.
/// Returns the last of them, with its jump, if it can go on at once and nothing else is ready.
#[inline(always)]
pub fn admit_arrivals(
    machine: &mut Machine,
    ready: &mut Ready,
    timers: &mut Timers,
) -> Outcome<Option<Firing>> {
    let (mut next, count) = (None, machine.instances.arriving.len());
    for at in 0..count {
        let member = machine.instances.arriving[at];
        let instance = &machine.instances.slots[member.slot as usize];
        match machine.code.jumps.exits[instance.mode] {
            _ if instance.rank != member.rank => {}
            Exits::Timer(_) if instance.timers[0] != 0 => {}
            Exits::Timer(jump) => {
                timers.start_for_instance(machine, ready, jump, member.slot, 0)?
            }
            Exits::Condition(jump) => {
                let is_first = makes_ready(machine, ready, jump, member)?;
                if is_first && at + 1 == count && ready.is_empty() {
                    next = Some((jump, member));
                    break;
                }
                if is_first || !thresholds::sleep(machine, jump, member) {
                    machine.instances.waiting[jump as usize].insert(member);
                }
                if is_first {
                    ready.review(machine, jump);
                }
            }
            Exits::General => try_jumps(machine, ready, timers, member)?,
        }
    }
    machine.instances.arriving.clear();
    Ok(next)
}

fn try_jumps(
    machine: &mut Machine,
    ready: &mut Ready,
    timers: &mut Timers,
    member: Member,
) -> Outcome {
    let jumps = &machine.code.jumps;
    for &jump in &jumps.of_mode[machine.instances.slots[member.slot as usize].mode] {
        match jumps.rules[jump as usize].timing {
            Timing::Immediate if timers.set_alarm(machine, jump, member) => {}
            Timing::Immediate if thresholds::sleep(machine, jump, member) => {}
            Timing::Immediate if makes_ready(machine, ready, jump, member)? => {
                ready.review(machine, jump);
            }
            Timing::Immediate => {}
            _ => timers.match_instance(machine, ready, jump, member)?,
        }
    }
    Ok(())
}

/// Whether an arriving instance makes an immediate jump ready that was not.
#[inline(always)]
fn makes_ready(machine: &mut Machine, ready: &Ready, jump: u32, member: Member) -> Outcome<bool> {
    let could = ready.jumps[jump as usize].is_enabled && !ready.contains(jump);
    Ok(could && passes_own_guard(machine, jump, member)?)
}

#[inline(always)]
pub fn passes_own_guard(machine: &mut Machine, jump: u32, member: Member) -> Outcome<bool> {
    match &machine.code.jumps.rules[jump as usize].instances {
        Some(own) if own.guard.reg != ONE => holds_for(machine, &own.guard, member),
        _ => Ok(true),
    }
}

fn holds_for(machine: &mut Machine, guard: &Value, member: Member) -> Outcome<bool> {
    machine.counts.work += cost::INSTANCE_GUARD;
    machine.with_instance(member.slot(), |machine| Ok(machine.evaluate(guard)? != 0.0))
}
