//! When each jump fires.

use std::ops::Range;

use hyloom_ir::{Items, ModeId, TransitionId};

use super::Script;
use crate::graph::{Reg, Value};
use crate::lanes::Lanes;

#[derive(Default)]
pub struct Jumps {
    /// First the `prompt` ones, which are immediate or timed, then the stochastic ones.
    pub all: Vec<Jump>,
    pub prompt: usize,
    pub of_transition: Items<TransitionId, Option<u32>>,
    /// The jumps that leave each mode of a template.
    pub of_mode: Items<ModeId, Vec<u32>>,
    pub stays: Items<ModeId, Stay>,
    /// One for each prompt jump.
    pub rules: Vec<Readiness>,
    /// In the order in which they fire.
    pub classes: Vec<Class>,
    /// The hazards that only jumps change.
    pub hazards: Vec<Hazard>,
    /// The hazards that change as time passes, with their jumps.
    pub moving_hazards: Vec<(u32, Value)>,
    pub shortcuts: Shortcuts,
    pub lanes: Option<Lanes>,
    /// Whether only timers start an instant, and nothing needs a look before they fire.
    pub is_clockwork: bool,
}

pub struct Jump {
    pub transition: TransitionId,
    pub script: Script,
    /// The mode that it leaves, and the one that it enters unless its script says otherwise.
    pub from: ModeId,
    pub to: ModeId,
}

/// When a prompt jump fires.
pub struct Readiness {
    /// The number of times over that it is enabled. For a template, the part of the guard that is
    /// the same for all instances.
    pub enabled: Value,
    pub timing: Timing,
    pub class: u32,
    pub priority: Value,
    pub priority_is_local: bool,
    pub weight: Value,
    pub ranked: bool,
    pub instances: Option<PerInstance>,
}

pub enum Timing {
    Immediate,
    Delay { script: Script, after: Reg, is_random: bool, resume: bool },
    Schedule { at: f64, every: f64, until: f64 },
}

/// The part of a template's jump that each instance has for itself.
pub struct PerInstance {
    pub guard: Value,
    /// Those that the guard reads, inner ones first.
    pub surfaces: Vec<u32>,
    /// Its place among the jumps of its mode, and so among an instance's timers.
    pub position: usize,
    /// False for a timer without a guard, which runs whatever happens.
    pub waits: bool,
    /// For a guard such as `time >= due`, the time before which the instance need not be looked at.
    pub alarm: Option<Value>,
}

/// How an instance's stay in a mode ends. The two plain ways need less bookkeeping.
#[derive(Clone, Copy)]
pub enum Stay {
    /// By this one jump, whose timer runs whatever happens.
    Timer(u32),
    /// By this one immediate jump, which is ranked and reads no surface of the instance's own.
    Condition(u32),
    General,
}

/// The jumps of one tier and priority, or of a whole tier if a priority in it can change.
pub struct Class {
    pub choice: Choice,
    pub can_tie: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    /// Plain jumps of equal weight.
    Uniform,
    Ranked,
    /// By priority, then by weight or rank.
    General,
}

pub struct Hazard {
    pub jump: u32,
    pub law: Law,
}

#[derive(Clone, Copy)]
pub enum Law {
    Product(Product),
    General(Value),
}

/// `constant * a * b * (c - offset)`: mass action, however it was written. Spare factors come first.
#[derive(Clone, Copy)]
pub struct Product {
    pub constant: f64,
    pub factors: [Reg; 3],
    pub offset: f64,
}

impl Product {
    #[inline(always)]
    pub fn factor(&self, at: usize, registers: &[f64]) -> f64 {
        registers[self.factors[at] as usize] - if at == 2 { self.offset } else { 0.0 }
    }

    #[inline(always)]
    pub fn value(&self, registers: &[f64]) -> f64 {
        let factor = |at| self.factor(at, registers);
        (self.constant * factor(0)) * (factor(1) * factor(2))
    }
}

/// For each still hazard, its jump as a table, if it only adds constants and only changes hazards.
#[derive(Default)]
pub struct Shortcuts {
    pub of_hazard: Vec<Option<Shortcut>>,
    pub changes: Vec<(Reg, f64)>,
    pub hazards: Vec<u32>,
}

impl Shortcuts {
    #[inline]
    pub fn changes(&self, shortcut: &Shortcut) -> &[(Reg, f64)] {
        &self.changes[shortcut.changes.start as usize..shortcut.changes.end as usize]
    }

    #[inline]
    pub fn hazards(&self, shortcut: &Shortcut) -> &[u32] {
        &self.hazards[shortcut.hazards.start as usize..shortcut.hazards.end as usize]
    }
}

/// Ranges of the lists in [`Shortcuts`].
#[derive(Clone)]
pub struct Shortcut {
    pub changes: Range<u32>,
    pub hazards: Range<u32>,
}
