//! The instances of templates. One at a time is loaded into the registers of its locals.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use hyloom_ir::{ComponentId, Diagnostic, ModeId, Span};

use super::members::Member;
use super::{Outcome, Run};
use crate::graph::{ONE, Reg};
use crate::limits;
use crate::plan::Timing;

#[derive(Clone)]
struct Instance {
    template: ComponentId,
    mode: ModeId,
    /// From 1 up, in the order of starting. Zero while the slot is free.
    rank: u64,
    locals: Vec<f64>,
    queues: Vec<VecDeque<f64>>,
    /// For each jump of its mode, the serial number of its running timer, or zero.
    timers: Vec<u64>,
}

#[derive(Clone, Default)]
pub struct Instances {
    /// A slot keeps its memory for the next instance.
    slots: Vec<Instance>,
    free: Vec<u32>,
    last_rank: u64,
    /// The one whose locals are in the registers. It stays there until another is needed.
    loaded: Option<u32>,
    running: Option<u32>,
    /// Those that the present jump has moved or started.
    arriving: Vec<Member>,
    /// Those that have entered a mode, and whose guards have not been tried yet.
    admitted: Vec<Member>,
}

impl Instances {
    pub fn reset(&mut self) {
        self.slots.iter_mut().for_each(|instance| instance.rank = 0);
        self.free.clear();
        self.free.extend((0..self.slots.len() as u32).rev());
        self.arriving.clear();
        self.admitted.clear();
        (self.last_rank, self.loaded, self.running) = (0, None, None);
    }

    #[inline]
    pub fn member(&self, slot: u32) -> Member {
        Member { rank: self.slots[slot as usize].rank, slot }
    }

    pub fn running_template(&self) -> Option<ComponentId> {
        self.running.map(|slot| self.slots[slot as usize].template)
    }

    #[inline]
    pub fn timer(&self, slot: u32, position: usize) -> u64 {
        self.slots[slot as usize].timers.get(position).copied().unwrap_or(0)
    }

    pub fn set_timer(&mut self, slot: u32, position: usize, serial: u64) {
        self.slots[slot as usize].timers[position] = serial;
    }

    pub fn move_to(&mut self, slot: u32, mode: ModeId) {
        self.slots[slot as usize].mode = mode;
        self.arriving.push(self.member(slot));
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn fingerprint(&self, hasher: &mut impl Hasher) {
        for instance in self.slots.iter().filter(|it| it.rank != 0) {
            (instance.rank, instance.mode).hash(hasher);
            let values = instance.locals.iter().chain(instance.queues.iter().flatten());
            values.for_each(|value| value.to_bits().hash(hasher));
        }
    }

    fn occupy(&mut self, template: ComponentId, mode: ModeId) -> u32 {
        let slot = self.free.pop().unwrap_or_else(|| {
            let (locals, queues, timers) = (Vec::new(), Vec::new(), Vec::new());
            self.slots.push(Instance { template, mode, rank: 0, locals, queues, timers });
            self.slots.len() as u32 - 1
        });
        self.last_rank += 1;
        let instance = &mut self.slots[slot as usize];
        (instance.template, instance.rank) = (template, self.last_rank);
        instance.timers.clear();
        self.move_to(slot, mode);
        slot
    }
}

impl Run<'_> {
    /// Does something with an instance's locals in their registers.
    #[inline]
    pub(super) fn with_instance<T>(
        &mut self,
        slot: Option<u32>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        if slot.is_none() {
            return work(self);
        }
        let outer = std::mem::replace(&mut self.instances.running, slot);
        self.load_instance(slot);
        let result = work(self);
        self.instances.running = outer;
        self.load_instance(outer.or(slot));
        result
    }

    #[inline(always)]
    fn load_instance(&mut self, slot: Option<u32>) {
        if self.instances.loaded != slot {
            self.exchange_instances(slot);
        }
    }

    /// Swaps an instance's locals with the registers, which loads it, or puts it back.
    #[inline(always)]
    fn swap_locals(&mut self, slot: u32) {
        let instance = &mut self.instances.slots[slot as usize];
        let template = &self.plan.scripts.templates[instance.template];
        let registers = self.machine.registers_mut();
        for (local, &reg) in instance.locals.iter_mut().zip(&template.locals) {
            std::mem::swap(local, &mut registers[reg as usize]);
        }
        for (own, &queue) in instance.queues.iter_mut().zip(&template.queues) {
            std::mem::swap(own, &mut self.machine.queues[queue as usize]);
        }
    }

    fn exchange_instances(&mut self, slot: Option<u32>) {
        if let Some(previous) = std::mem::replace(&mut self.instances.loaded, slot) {
            self.swap_locals(previous);
        }
        if let Some(slot) = slot {
            self.swap_locals(slot);
        }
    }

    /// Frees the slot of an instance that has left its mode. Its locals need not be put back.
    #[inline]
    pub(super) fn release(&mut self, slot: u32) {
        self.instances.loaded.take_if(|loaded| *loaded == slot);
        self.instances.slots[slot as usize].rank = 0;
        self.instances.free.push(slot);
    }

    pub(super) fn start_instance(
        &mut self,
        id: ComponentId,
        arguments: &[Reg],
        span: Span,
    ) -> Outcome {
        let (plan, component) = (self.plan, &self.plan.model.components[id]);
        if self.instances.len() >= limits::INSTANCES {
            let (name, limit) = (&component.name, limits::INSTANCES);
            let message =
                format!("another `{name}` would pass the limit of {limit} live processes");
            let hint = "they start faster than they end";
            return Err(self.fail(Diagnostic::error(span, message).with_hint(hint)));
        }
        let (template, slot) =
            (&plan.scripts.templates[id], self.instances.occupy(id, component.initial));
        let instance = &mut self.instances.slots[slot as usize];
        instance.locals.clear();
        instance.locals.extend(template.locals.iter().map(|&reg| plan.registers[reg as usize]));
        instance.queues.resize_with(template.queues.len(), VecDeque::new);
        for (own, &queue) in instance.queues.iter_mut().zip(&template.queues) {
            own.clear();
            own.extend(&plan.queues[queue as usize].initial);
        }
        self.with_instance(Some(slot), |run| {
            for (&parameter, &argument) in template.parameters.iter().zip(arguments) {
                run.store(parameter, run.machine[argument], span)?;
            }
            run.execute(&template.setup, None).map(|_| ())
        })
    }

    pub(super) fn stop_all(&mut self, template: ComponentId) {
        for slot in 0..self.instances.slots.len() as u32 {
            let instance = &self.instances.slots[slot as usize];
            if instance.rank != 0 && instance.template == template {
                self.leave_mode(slot);
                self.release(slot);
            }
        }
    }

    /// Takes an instance out of its mode's jumps, and drops its timers.
    pub(super) fn leave_mode(&mut self, slot: u32) {
        let (member, mode) =
            (self.instances.member(slot), self.instances.slots[slot as usize].mode);
        for &jump in &self.plan.jumps.of_mode[mode] {
            let Some(own) = &self.plan.jumps.rules[jump as usize].instances else { continue };
            let state = &mut self.ready.jumps[jump as usize];
            if own.waits {
                state.waiting.remove(&member);
            }
            if self.instances.timer(slot, own.position) != 0 {
                state.due.remove(&member);
            }
            if self.ready.contains(jump) {
                self.review(jump);
            }
            if !own.surfaces.is_empty() {
                self.forget_surfaces(slot, &own.surfaces);
            }
        }
        self.instances.slots[slot as usize].timers.clear();
    }

    /// Once a jump's actions are over, puts the instances that it moved or started in their modes.
    #[inline]
    pub(super) fn admit_instances(&mut self) {
        for at in 0..self.instances.arriving.len() {
            let member = self.instances.arriving[at];
            let instance = &mut self.instances.slots[member.slot as usize];
            if instance.rank != member.rank {
                continue;
            }
            let jumps = &self.plan.jumps.of_mode[instance.mode];
            instance.timers.resize(jumps.len(), 0);
            for &jump in jumps {
                let Some(own) = &self.plan.jumps.rules[jump as usize].instances else { continue };
                if own.waits {
                    self.ready.jumps[jump as usize].waiting.insert(member);
                }
                if !own.surfaces.is_empty() {
                    self.mark_local_surfaces(jump);
                }
            }
            self.instances.admitted.push(member);
        }
        self.instances.arriving.clear();
    }

    /// Starts the timers of the instances that have just entered a mode, and tries their guards.
    #[inline]
    pub(super) fn greet_instances(&mut self) -> Outcome {
        for at in 0..self.instances.admitted.len() {
            let member = self.instances.admitted[at];
            for &jump in &self.plan.jumps.of_mode[self.instances.slots[member.slot as usize].mode] {
                let is_news =
                    self.ready.jumps[jump as usize].is_enabled && !self.ready.contains(jump);
                match self.plan.jumps.rules[jump as usize].timing {
                    Timing::Immediate if is_news && self.passes_own_guard(jump, member)? => {
                        self.review(jump)
                    }
                    Timing::Immediate => {}
                    _ => self.match_instance_timer(jump, member)?,
                }
            }
        }
        self.instances.admitted.clear();
        Ok(())
    }

    #[inline]
    pub(super) fn passes_own_guard(&mut self, jump: u32, member: Member) -> Outcome<bool> {
        match &self.plan.jumps.rules[jump as usize].instances {
            Some(own) if own.guard.reg != ONE => {
                self.counts.work += 20;
                self.with_instance(member.slot(), |run| Ok(run.evaluate(&own.guard)? != 0.0))
            }
            _ => Ok(true),
        }
    }
}
