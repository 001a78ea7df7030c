//! The live instances of templates, which a process model calls its processes.
//!
//! A template's code reads its locals from fixed registers. One instance of each template is
//! *loaded* into them at a time, and stays there until another is needed.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use hyloom_ir::{ComponentId, Items, ModeId};
use serde::{Deserialize, Serialize};

use super::members::{Member, Members};
use super::sleepers::Sleepers;
use crate::Code;
use crate::graph::Reg;

#[derive(Clone, Serialize, Deserialize)]
pub struct Instance {
    pub template: ComponentId,
    pub mode: ModeId,
    /// From 1 up, in the order of starting. Zero while the slot is free.
    pub rank: u64,
    /// These two are out of date while it is loaded.
    locals: Vec<(Reg, f64)>,
    queues: Vec<VecDeque<f64>>,
    /// For each jump of its mode, the serial number of its running timer, or zero.
    pub timers: Vec<u64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Instances {
    /// A slot keeps its memory for the next instance.
    pub slots: Vec<Instance>,
    free: Vec<u32>,
    last_rank: u64,
    /// How many numbers the live ones hold in their locals and queues.
    pub numbers: usize,
    loaded: Items<ComponentId, Option<u32>>,
    /// The one whose script or guard is being evaluated.
    pub(super) running: Option<u32>,
    /// For each jump, the instances in its mode that wait for its guard.
    pub waiting: Vec<Members>,
    /// Those that need no look until a level reaches their marks.
    pub asleep: Vec<Sleepers>,
    /// Those that have entered a mode, and whose guards have not been tried yet.
    pub arriving: Vec<Member>,
}

impl Instances {
    pub fn new(code: &Code) -> Self {
        let waiting = vec![Members::default(); code.jumps.rules.len()];
        let asleep = vec![Sleepers::default(); waiting.len()];
        Self { loaded: code.scripts.templates.map(|_| None), waiting, asleep, ..Self::default() }
    }

    pub fn reset(&mut self) {
        for instance in &mut self.slots {
            instance.rank = 0;
            instance.timers.fill(0);
        }
        self.free.clear();
        self.free.extend((0..self.slots.len() as u32).rev());
        self.loaded.iter_mut().for_each(|loaded| *loaded = None);
        self.waiting.iter_mut().for_each(Members::clear);
        self.asleep.fill_with(Sleepers::default);
        self.arriving.clear();
        (self.last_rank, self.numbers, self.running) = (0, 0, None);
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// The slots that are in use.
    pub fn live(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.slots).filter(|(_, instance)| instance.rank != 0).map(|(slot, _)| slot)
    }

    #[inline]
    pub fn member(&self, slot: u32) -> Member {
        Member { rank: self.slots[slot as usize].rank, slot }
    }

    /// Takes an instance out of those that wait for a jump, awake or asleep.
    #[inline(always)]
    pub fn stop_waiting(&mut self, jump: u32, member: Member) {
        if !self.waiting[jump as usize].remove(member) {
            self.asleep[jump as usize].remove(member);
        }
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

    /// Gives a new instance a slot, with its locals and queues as `initial` registers have them.
    pub fn occupy(&mut self, code: &Code, id: ComponentId, mode: ModeId, initial: &[f64]) -> u32 {
        let slot = self.free.pop().unwrap_or_else(|| {
            let (locals, queues, timers) = (Vec::new(), Vec::new(), Vec::new());
            self.slots.push(Instance { template: id, mode, rank: 0, locals, queues, timers });
            self.slots.len() as u32 - 1
        });
        self.last_rank += 1;
        let (instance, template) = (&mut self.slots[slot as usize], &code.scripts.templates[id]);
        (instance.template, instance.rank) = (id, self.last_rank);
        instance.timers.resize(template.timers, 0);
        instance.locals.clear();
        instance.locals.extend(template.locals.iter().map(|&reg| (reg, initial[reg as usize])));
        instance.queues.resize_with(template.queues.len(), VecDeque::new);
        for (own, &queue) in instance.queues.iter_mut().zip(&template.queues) {
            own.clear();
            let items = &code.layout.queues[queue as usize].initial;
            own.extend(items.iter().map(|&reg| initial[reg as usize]));
            self.numbers += own.len();
        }
        self.numbers += instance.locals.len();
        slot
    }

    /// Frees the slot of an instance that has left its mode. Its locals need not be put back.
    #[inline]
    pub fn release(&mut self, slot: u32) {
        let instance = &mut self.slots[slot as usize];
        self.loaded[instance.template].take_if(|loaded| *loaded == slot);
        self.numbers -= instance.locals.len();
        instance.rank = 0;
        self.free.push(slot);
    }

    #[inline(always)]
    pub(super) fn is_loaded(&self, slot: u32) -> bool {
        self.loaded[self.slots[slot as usize].template] == Some(slot)
    }

    /// Puts back the locals and queues of the template's loaded instance, and loads this one's.
    pub(super) fn load(
        &mut self,
        code: &Code,
        slot: u32,
        registers: &mut [f64],
        queues: &mut [VecDeque<f64>],
    ) {
        let (template, slots) = (self.slots[slot as usize].template, &mut self.slots[..]);
        let previous = self.loaded[template].replace(slot);
        if let Some(previous) = previous {
            for (reg, value) in &mut slots[previous as usize].locals {
                *value = registers[*reg as usize];
            }
        }
        for &(reg, value) in &slots[slot as usize].locals {
            registers[reg as usize] = value;
        }
        if !slots[slot as usize].queues.is_empty() {
            for slot in previous.into_iter().chain([slot]) {
                let shared = &code.scripts.templates[template].queues;
                for (own, &queue) in slots[slot as usize].queues.iter_mut().zip(shared) {
                    std::mem::swap(own, &mut queues[queue as usize]);
                }
            }
        }
    }

    /// Lays the locals out for other code of the same model, with `initial` registers for those that
    /// are the code's own. The instances wait for nothing until they enter their modes again.
    pub fn migrate(&mut self, code: &Code, initial: &[f64]) {
        for instance in self.slots.iter_mut().filter(|instance| instance.rank != 0) {
            let template = &code.scripts.templates[instance.template];
            // The model's own locals come first, in the same registers in any code.
            self.numbers -= instance.locals.len();
            instance.locals.truncate(template.declared_locals);
            let further = template.locals[template.declared_locals..].iter();
            instance.locals.extend(further.map(|&reg| (reg, initial[reg as usize])));
            self.numbers += instance.locals.len();
        }
        self.waiting.iter_mut().for_each(Members::clear);
        self.arriving.clear();
    }

    pub fn fingerprint(&self, hasher: &mut impl Hasher) {
        for instance in self.slots.iter().filter(|instance| instance.rank != 0) {
            (instance.rank, instance.mode).hash(hasher);
            let locals = instance.locals.iter().map(|(_, value)| value);
            let values = locals.chain(instance.queues.iter().flatten());
            values.for_each(|value| value.to_bits().hash(hasher));
        }
    }
}
