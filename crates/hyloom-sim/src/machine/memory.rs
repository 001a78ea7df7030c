//! The part of a run's state that compiled code reads and writes.

use std::collections::VecDeque;

use hyloom_ir::Diagnostic;
use serde::{Deserialize, Serialize};

use super::history::History;
use super::instances::Instances;
use super::worklist::Worklist;
use crate::graph::{ATOL, Reg};
use crate::plan::Parameters;
use crate::random::{Generator, Streams};
use crate::scratch::Scratch;
use crate::{Code, Counts, Options, cost};

#[derive(Clone, Serialize, Deserialize)]
pub struct Memory {
    /// The time of the last instant.
    pub time: f64,
    /// The time at which the run ends, or infinity.
    pub horizon: f64,
    pub(super) registers: Registers,
    /// The registers that [`Memory::set`] changed, each with the value that it had.
    pub changed: Vec<(Reg, f64)>,
    pub worklist: Worklist,
    pub queues: Vec<VecDeque<f64>>,
    pub histories: Vec<History>,
    pub instances: Instances,
    pub contacts: Contacts,
    /// The stream for the model's own draws.
    pub draws: Generator,
    pub counts: Counts,
    /// Each once. They give no time, so that those of many runs can be merged.
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Registers {
    pub values: Vec<f64>,
    /// Rises with each write. A cached node is up to date while its stamp equals it.
    pub version: u64,
    pub stamps: Vec<u64>,
    /// The cached nodes that wait to be brought up to date.
    #[serde(skip)]
    pub pending: Scratch<Vec<u32>>,
}

/// A surface, in one instance if it reads locals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Site {
    pub surface: u32,
    pub slot: Option<u32>,
}

/// The surfaces that the state is on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Contacts {
    pub sites: Vec<Site>,
    /// Whether the speeds, the shares and the headings are those of the present state.
    pub have_headings: bool,
}

impl Memory {
    /// It must be reset before it is used.
    pub fn new(code: &Code) -> Self {
        let stamps = vec![0; code.bytecode.cached.len()];
        Self {
            time: 0.0,
            horizon: 0.0,
            registers: Registers { stamps, ..Registers::default() },
            changed: Vec::new(),
            worklist: Worklist::new(&code.dependencies),
            queues: vec![VecDeque::new(); code.layout.queues.len()],
            histories: vec![History::default(); code.derived.delays.len()],
            instances: Instances::new(code),
            contacts: Contacts::default(),
            draws: Streams::new(0).draws,
            counts: Counts::default(),
            warnings: Vec::new(),
        }
    }

    pub fn reset(&mut self, code: &Code, parameters: &Parameters, options: &Options) {
        (self.time, self.horizon) = (0.0, options.until);
        self.registers.values.clone_from(&parameters.registers);
        self.put(ATOL, options.atol);
        self.changed.clear();
        self.worklist.mark_all(&code.dependencies);
        for (queue, compiled) in self.queues.iter_mut().zip(&code.layout.queues) {
            queue.clear();
            queue.extend(compiled.initial.iter().map(|&reg| parameters.registers[reg as usize]));
        }
        for (history, delay) in self.histories.iter_mut().zip(&code.derived.delays) {
            let initial = parameters.valuation.model().initial_value(&delay.expr);
            history.reset(initial.unwrap_or(f64::NAN));
        }
        self.instances.reset();
        self.contacts.sites.clear();
        self.contacts.have_headings = false;
        let work = cost::START + parameters.registers.len() as u64;
        self.counts = Counts { work, ..Counts::default() };
        self.warnings.clear();
    }

    /// Takes over the model's state from the memory of other code of the same model. What only the
    /// code knows, such as the sides of its surfaces, stays as it is at the start.
    pub fn inherit(&mut self, code: &Code, parameters: &Parameters, old: Memory) {
        let declared = ..code.layout.end as usize;
        self.registers_mut()[declared].copy_from_slice(&old.registers()[declared]);
        let Memory { time, horizon, queues, histories, instances, draws, counts, warnings, .. } =
            old;
        (self.time, self.horizon, self.queues, self.histories) = (time, horizon, queues, histories);
        (self.instances, self.draws, self.counts, self.warnings) =
            (instances, draws, counts, warnings);
        self.instances.migrate(code, &parameters.registers);
    }

    /// A time that is long for this run, by which first steps and the like are scaled.
    #[inline]
    pub fn time_scale(&self, time: f64) -> f64 {
        if self.horizon.is_finite() { self.horizon } else { time.max(1.0) }
    }

    #[inline(always)]
    pub fn registers(&self) -> &[f64] {
        &self.registers.values
    }

    #[inline(always)]
    pub fn registers_mut(&mut self) -> &mut [f64] {
        self.registers.version += 1;
        &mut self.registers.values
    }

    /// Adds the registers of a larger graph.
    pub fn extend_registers(&mut self, larger: &[f64]) {
        let values = &mut self.registers.values;
        values.extend(larger.get(values.len()..).unwrap_or_default());
    }

    /// Writes a register, and notes the change for its dependents.
    #[inline(always)]
    pub fn set(&mut self, reg: Reg, value: f64) {
        let old = std::mem::replace(&mut self.registers_mut()[reg as usize], value);
        if old.to_bits() != value.to_bits() {
            self.changed.push((reg, old));
        }
    }

    /// Writes a register without telling its dependents.
    #[inline(always)]
    pub fn put(&mut self, reg: Reg, value: f64) {
        self.registers_mut()[reg as usize] = value;
    }

    /// Keeps the first note of each register, so that a long loop takes no memory.
    #[inline]
    pub fn compact_changes(&mut self) {
        if self.changed.len() > 2 * self.registers.values.len() + 256 {
            self.changed.sort_by_key(|&(reg, _)| reg);
            self.changed.dedup_by_key(|&mut (reg, _)| reg);
        }
    }

    /// Puts an instance's locals and queues where its template's code reads them.
    #[inline(always)]
    pub fn load_instance(&mut self, code: &Code, slot: u32) {
        if !self.instances.is_loaded(slot) {
            self.registers.version += 1;
            self.instances.load(code, slot, &mut self.registers.values, &mut self.queues);
        }
    }

    #[cold]
    pub fn warn(&mut self, warning: Diagnostic) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
