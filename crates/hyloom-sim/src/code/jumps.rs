//! When each jump fires.

use std::ops::Range;

use hyloom_ir::{Items, ModeId, TransitionId};

use super::Script;
use crate::discrete::ssa::Lanes;
use crate::graph::{Program, Reg, Value};

/// Jumps are known by their position in `all`.
#[derive(Default)]
pub struct Jumps {
    /// First the immediate and timed ones, then the stochastic ones.
    pub all: Vec<Jump>,
    pub of_transition: Items<TransitionId, Option<u32>>,
    /// One for each immediate or timed jump.
    pub rules: Vec<FiringRule>,
    /// In the order in which they fire.
    pub classes: Vec<Class>,
    /// The immediate and timed jumps that leave each mode.
    pub of_mode: Items<ModeId, Vec<u32>>,
    pub exits: Items<ModeId, Exits>,
    pub stochastic: Stochastic,
    /// Whether [`crate::Method::LoneTimers`] applies: only timers start an instant, and nothing
    /// needs a look before they fire.
    pub has_lone_timers: bool,
}

pub struct Jump {
    pub transition: TransitionId,
    pub script: Script,
    /// The mode that it leaves, and the one that it enters unless its script says otherwise.
    pub from: ModeId,
    pub to: ModeId,
}

/// When an immediate or timed jump fires.
pub struct FiringRule {
    /// Its enabling degree. For a template, the part of the guard that is the same for all instances.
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
    /// The script leaves the delay in `after`.
    Delay {
        script: Script,
        after: Reg,
        is_random: bool,
        resume: bool,
    },
    /// Three constant registers.
    Schedule {
        at: Reg,
        every: Reg,
        until: Reg,
    },
}

/// The part of a template's jump that each instance has for itself.
pub struct PerInstance {
    pub guard: Value,
    /// Those that the guard reads, inner ones first.
    pub surfaces: Vec<u32>,
    /// Its position among the jumps of its mode, and so among an instance's timers.
    pub position: usize,
    /// False for a timer without a guard, which runs whatever happens.
    pub waits: bool,
    /// For a guard such as `time >= due`, the time before which the instance need not be looked at.
    pub alarm: Option<Value>,
    pub threshold: Option<Threshold>,
}

/// A condition such as `level >= mine`, of a shared level and a mark that only the instance can
/// change. Those whose marks lie ahead sleep, and one comparison watches for the nearest of them.
pub struct Threshold {
    pub level: Value,
    pub mark: Value,
    /// 1 if the level must rise to the mark, and -1 if it must fall.
    pub direction: f64,
    /// The register with the nearest mark, and whether the level has reached that.
    pub nearest: Reg,
    pub is_reached: Value,
    /// If the level moves: the instance's own surface, and that of the nearest mark.
    pub surfaces: Option<[u32; 2]>,
}

impl Threshold {
    /// How far off the nearest mark is while nobody sleeps.
    pub const FAR: f64 = 1e300;
}

/// How an instance can leave a mode. The two plain ways need less bookkeeping.
#[derive(Clone, Copy)]
pub enum Exits {
    /// By this one jump, whose timer runs whatever happens.
    Timer(u32),
    /// By this one immediate jump, which is ranked and reads no surface of the instance's own.
    Condition(u32),
    General,
}

/// The jumps of one tier and priority, or of a whole tier if a priority in it can change.
pub struct Class {
    pub choice: Choice,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// Plain jumps of equal weight.
    Uniform,
    Ranked,
    /// By priority, then by weight or rank.
    General,
}

/// The propensities of the stochastic jumps, which the manual calls hazards.
#[derive(Default)]
pub struct Stochastic {
    /// Those that only jumps change.
    pub propensities: Vec<Propensity>,
    /// Each is numbered as a further one of those.
    pub families: Vec<Family>,
    /// Those that change as time passes, each with its jump, and a program for them all.
    pub moving: Vec<(u32, Value)>,
    pub moving_program: Program,
    /// The method of exact simulation, if nothing flows.
    pub ssa: Option<Ssa>,
    pub effects: Effects,
}

pub enum Ssa {
    Vector(Lanes),
    Rejection,
    Direct,
}

pub struct Propensity {
    pub jump: u32,
    pub law: Law,
    /// Its family, whose factor the law leaves out, and its position among the members.
    pub family: Option<(u32, u32)>,
}

/// Many propensities that share a factor.
pub struct Family {
    pub factor: Value,
    pub members: Vec<u32>,
}

#[derive(Clone, Copy)]
pub enum Law {
    Product(Product),
    General(Value),
}

/// `constant * a * b * (c - offset)`: mass action, however it was written. Unused factors are ones,
/// and come first.
#[derive(Clone, Copy)]
pub struct Product {
    pub constant: Reg,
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
        (registers[self.constant as usize] * factor(0)) * (factor(1) * factor(2))
    }
}

/// The state-change vectors of the jumps that only add constants and only change propensities.
/// Such a jump needs no instant.
#[derive(Default)]
pub struct Effects {
    pub of_propensity: Vec<Option<Effect>>,
    pub changes: Vec<(Reg, f64)>,
    pub dependents: Vec<u32>,
}

/// Ranges of the lists in [`Effects`].
#[derive(Clone)]
pub struct Effect {
    pub changes: Range<u32>,
    pub dependents: Range<u32>,
}

impl Effects {
    #[inline]
    pub fn changes(&self, effect: &Effect) -> &[(Reg, f64)] {
        &self.changes[effect.changes.start as usize..effect.changes.end as usize]
    }

    /// The propensities that read what an effect changes.
    #[inline]
    pub fn dependents(&self, effect: &Effect) -> &[u32] {
        &self.dependents[effect.dependents.start as usize..effect.dependents.end as usize]
    }
}
