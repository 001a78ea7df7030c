//! The instances of templates. One of each at a time is loaded into the registers of its locals.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use hyloom_ir::{ComponentId, Diagnostic, Items, ModeId, Span};

use super::members::{Firing, Member};
use super::{Outcome, Run};
use crate::graph::{ONE, Reg, Value};
use crate::limits;
use crate::plan::{Plan, Stay, Timing};

#[derive(Clone)]
struct Instance {
    template: ComponentId,
    mode: ModeId,
    /// From 1 up, in the order of starting. Zero while the slot is free.
    rank: u64,
    locals: Vec<(Reg, f64)>,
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
    /// For each template, the one whose locals are in the registers. It stays there until another
    /// is needed.
    loaded: Items<ComponentId, Option<u32>>,
    running: Option<u32>,
    /// Those that have entered a mode, and whose guards have not been tried yet.
    arriving: Vec<Member>,
}

impl Instances {
    pub fn new(plan: &Plan) -> Self {
        Self { loaded: plan.scripts.templates.map(|_| None), ..Self::default() }
    }

    pub fn reset(&mut self) {
        for instance in &mut self.slots {
            instance.rank = 0;
            instance.timers.fill(0);
        }
        self.free.clear();
        self.free.extend((0..self.slots.len() as u32).rev());
        self.arriving.clear();
        self.loaded.iter_mut().for_each(|loaded| *loaded = None);
        (self.last_rank, self.running) = (0, None);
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

    #[inline]
    pub fn set_timer(&mut self, slot: u32, position: usize, serial: u64) {
        self.slots[slot as usize].timers[position] = serial;
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn fingerprint(&self, hasher: &mut impl Hasher) {
        for instance in self.slots.iter().filter(|it| it.rank != 0) {
            (instance.rank, instance.mode).hash(hasher);
            let values =
                instance.locals.iter().map(|it| &it.1).chain(instance.queues.iter().flatten());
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
        slot
    }
}

impl Run<'_> {
    /// Does something with an instance's locals in their registers.
    #[inline(always)]
    pub(super) fn with_instance<T>(
        &mut self,
        slot: Option<u32>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let Some(slot) = slot else { return work(self) };
        let outer = self.begin_running(slot);
        let result = work(self);
        self.end_running(outer);
        result
    }

    /// Returns the instance that was running.
    #[inline(always)]
    pub(super) fn begin_running(&mut self, slot: u32) -> Option<u32> {
        self.load_instance(slot);
        self.instances.running.replace(slot)
    }

    #[inline(always)]
    pub(super) fn end_running(&mut self, outer: Option<u32>) {
        self.instances.running = outer;
        if let Some(outer) = outer {
            self.load_instance(outer);
        }
    }

    #[inline(always)]
    fn load_instance(&mut self, slot: u32) {
        let loaded = &mut self.instances.loaded[self.instances.slots[slot as usize].template];
        let previous = loaded.replace(slot);
        if previous != Some(slot) {
            self.exchange_instances(previous, slot);
        }
    }

    fn exchange_instances(&mut self, previous: Option<u32>, slot: u32) {
        let (slots, registers) = (&mut self.instances.slots[..], self.machine.registers_mut());
        if let Some(previous) = previous {
            for (reg, value) in &mut slots[previous as usize].locals {
                *value = registers[*reg as usize];
            }
        }
        for &(reg, value) in &slots[slot as usize].locals {
            registers[reg as usize] = value;
        }
        if !slots[slot as usize].queues.is_empty() {
            previous.into_iter().chain([slot]).for_each(|slot| self.swap_queues(slot));
        }
    }

    /// Loads an instance's queues, or puts them back.
    #[inline(never)]
    fn swap_queues(&mut self, slot: u32) {
        let instance = &mut self.instances.slots[slot as usize];
        let template = &self.plan.scripts.templates[instance.template];
        for (own, &queue) in instance.queues.iter_mut().zip(&template.queues) {
            std::mem::swap(own, &mut self.machine.queues[queue as usize]);
        }
    }

    /// Frees the slot of an instance that has left its mode. Its locals need not be put back.
    #[inline]
    pub(super) fn release(&mut self, slot: u32) {
        let instance = &mut self.instances.slots[slot as usize];
        self.instances.loaded[instance.template].take_if(|loaded| *loaded == slot);
        instance.rank = 0;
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
        instance.timers.resize(template.timers, 0);
        instance.locals.clear();
        instance
            .locals
            .extend(template.locals.iter().map(|&reg| (reg, plan.registers[reg as usize])));
        instance.queues.resize_with(template.queues.len(), VecDeque::new);
        for (own, &queue) in instance.queues.iter_mut().zip(&template.queues) {
            own.clear();
            own.extend(&plan.queues[queue as usize].initial);
        }
        self.enter_mode(slot, component.initial);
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
    #[inline(always)]
    pub(super) fn leave_mode(&mut self, slot: u32) {
        let (member, mode) =
            (self.instances.member(slot), self.instances.slots[slot as usize].mode);
        if let Stay::Condition(jump) = self.plan.jumps.stays[mode] {
            self.ready.jumps[jump as usize].waiting.remove(member);
            if self.ready.jumps[jump as usize].waiting.is_empty() {
                self.review(jump);
            }
        } else {
            self.leave_jumps(member, mode);
        }
    }

    fn leave_jumps(&mut self, member: Member, mode: ModeId) {
        for &jump in &self.plan.jumps.of_mode[mode] {
            let Some(own) = &self.plan.jumps.rules[jump as usize].instances else { continue };
            let state = &mut self.ready.jumps[jump as usize];
            if own.waits {
                state.waiting.remove(member);
            }
            if self.instances.timer(member.slot, own.position) != 0 {
                self.instances.set_timer(member.slot, own.position, 0);
                state.due.remove(member);
            }
            if self.ready.contains(jump) {
                self.review(jump);
            }
            if !own.surfaces.is_empty() {
                self.forget_surfaces(member.slot, &own.surfaces);
            }
        }
    }

    /// Leaves the mode by a timer that was never marked as due.
    #[inline(always)]
    pub(super) fn leave_by_timer(&mut self, slot: u32) {
        let instance = &mut self.instances.slots[slot as usize];
        match self.plan.jumps.stays[instance.mode] {
            Stay::Timer(_) => instance.timers[0] = 0,
            _ => self.leave_mode(slot),
        }
    }

    #[inline(always)]
    pub(super) fn enter_mode(&mut self, slot: u32, mode: ModeId) {
        let member = self.instances.member(slot);
        self.instances.slots[slot as usize].mode = mode;
        self.instances.arriving.push(member);
        if let Stay::General = self.plan.jumps.stays[mode] {
            self.join_jumps(member, mode);
        }
    }

    fn join_jumps(&mut self, member: Member, mode: ModeId) {
        for &jump in &self.plan.jumps.of_mode[mode] {
            let Some(own) = &self.plan.jumps.rules[jump as usize].instances else { continue };
            if own.waits {
                self.ready.jumps[jump as usize].waiting.insert(member);
            }
            if !own.surfaces.is_empty() {
                self.mark_local_surfaces(jump);
            }
        }
    }

    /// Starts the timers of the instances that have just entered a mode, and tries their guards.
    /// Returns the last of them, with its jump, if it can go on at once and nothing else is ready.
    #[inline(always)]
    pub(super) fn greet_instances(&mut self) -> Outcome<Option<Firing>> {
        let (mut next, count) = (None, self.instances.arriving.len());
        for at in 0..count {
            let member = self.instances.arriving[at];
            let instance = &self.instances.slots[member.slot as usize];
            match self.plan.jumps.stays[instance.mode] {
                _ if instance.rank != member.rank => {}
                Stay::Timer(jump) => self.start_instance_timer(jump, member.slot, 0)?,
                Stay::Condition(jump) => {
                    let is_news = self.brings_news(jump, member)?;
                    if is_news && at + 1 == count && self.ready.is_empty() {
                        next = Some((jump, member));
                        break;
                    }
                    self.ready.jumps[jump as usize].waiting.insert(member);
                    if is_news {
                        self.review(jump);
                    }
                }
                Stay::General => self.try_jumps(member, instance.mode)?,
            }
        }
        self.instances.arriving.clear();
        Ok(next)
    }

    fn try_jumps(&mut self, member: Member, mode: ModeId) -> Outcome {
        for &jump in &self.plan.jumps.of_mode[mode] {
            match self.plan.jumps.rules[jump as usize].timing {
                Timing::Immediate if self.falls_asleep(jump, member) => {}
                Timing::Immediate if self.brings_news(jump, member)? => self.review(jump),
                Timing::Immediate => {}
                _ => self.match_instance_timer(jump, member)?,
            }
        }
        Ok(())
    }

    /// Whether a newcomer makes an immediate jump ready.
    #[inline(always)]
    fn brings_news(&mut self, jump: u32, member: Member) -> Outcome<bool> {
        let could = self.ready.jumps[jump as usize].is_enabled && !self.ready.contains(jump);
        Ok(could && self.passes_own_guard(jump, member)?)
    }

    #[inline(always)]
    pub(super) fn passes_own_guard(&mut self, jump: u32, member: Member) -> Outcome<bool> {
        match &self.plan.jumps.rules[jump as usize].instances {
            Some(own) if own.guard.reg != ONE => self.holds_for(&own.guard, member),
            _ => Ok(true),
        }
    }

    fn holds_for(&mut self, guard: &Value, member: Member) -> Outcome<bool> {
        self.counts.work += 20;
        self.with_instance(member.slot(), |run| Ok(run.evaluate(guard)? != 0.0))
    }
}
