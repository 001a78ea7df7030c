//! A model compiled for a request: tables and programs that no run changes.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use hyloom_ifs::Selector;
use hyloom_ir::{
    ComponentId, Distribution, Interval, Items, ModeId, Span, Statistic, TableId, TransitionId,
    Validated, VariableId,
};

use crate::Request;
use crate::compile::Jacobian;
use crate::graph::{Code, Graph, Program, Reg, Value};
use crate::lanes::Lanes;

/// A model compiled for a request.
pub struct Plan {
    pub(crate) model: Arc<Validated>,
    pub(crate) request: Request,
    pub(crate) code: Code,
    /// As a run starts.
    pub(crate) registers: Vec<f64>,
    pub(crate) lists: Vec<Vec<Reg>>,
    pub(crate) faults: Vec<(Span, String)>,
    pub(crate) variables: Items<VariableId, Slot>,
    /// For each mode of a plain component, the register that is 1 while it is current.
    pub(crate) indicators: Items<ModeId, Reg>,
    pub(crate) queues: Vec<Queue>,
    pub(crate) latches: Vec<Latch>,
    pub(crate) delays: Vec<Delay>,
    pub(crate) scripts: Scripts,
    pub(crate) jumps: Jumps,
    pub(crate) surfaces: Vec<Surface>,
    pub(crate) motion: Motion,
    pub(crate) plant: Option<Plant>,
    pub(crate) measures: Measures,
    pub(crate) columns: Batch,
    pub(crate) stop_when: Value,
    pub(crate) invariants: Vec<(ModeId, Value)>,
    pub(crate) watchers: Watchers,
}

impl Plan {
    pub fn model(&self) -> &Validated {
        &self.model
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    /// False if every run is the same, whatever its seed. Two jumps that could tie count as random.
    pub fn is_random(&self) -> bool {
        let draws = self.scripts.steps.iter().any(|step| matches!(step, Step::Draw { .. }));
        draws
            || self.jumps.prompt < self.jumps.all.len()
            || self.jumps.classes.iter().any(|it| it.can_tie)
    }
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub reg: Reg,
    pub whole: bool,
    pub domain: Interval,
}

pub struct Queue {
    pub size: Reg,
    pub initial: Vec<f64>,
}

pub struct Latch {
    pub reg: Reg,
    pub value: Value,
    /// Whether its expression changes as time passes.
    pub follows: bool,
}

/// An expression whose past is kept.
pub struct Delay {
    pub source: Value,
    pub initial: f64,
    pub moves: bool,
    /// How far back it is read, in each of its uses.
    pub lags: Vec<Value>,
    /// The longest of those, or infinity if one can change.
    pub memory: f64,
}

/// Nodes that are evaluated together.
#[derive(Default)]
pub struct Batch {
    pub program: Program,
    pub regs: Vec<Reg>,
    pub fault: Reg,
}

/// The statements of all jumps.
#[derive(Default)]
pub struct Scripts {
    pub steps: Vec<Step>,
    pub spans: Vec<Span>,
    pub setup: Script,
    pub templates: Items<ComponentId, Template>,
    pub messages: Vec<String>,
}

/// A range of [`Scripts::steps`].
pub type Script = Range<u32>;

pub enum Step {
    /// Evaluates a node, and fails the run on its fault.
    Evaluate(Value),
    Copy {
        to: Reg,
        from: Reg,
    },
    /// Changes a register by an amount that cannot take it out of its domain.
    Add {
        to: Reg,
        amount: f64,
    },
    Store {
        variable: VariableId,
        from: Reg,
    },
    StoreElement {
        array: hyloom_ir::ArrayId,
        index: Reg,
        from: Reg,
    },
    Draw {
        to: Reg,
        distribution: Distribution,
        parameters: [Reg; 2],
    },
    Pop {
        to: Reg,
        queue: u32,
    },
    Push {
        queue: u32,
        from: Reg,
    },
    Remove {
        queue: u32,
        from: Reg,
    },
    Clear {
        queue: u32,
    },
    Start {
        template: ComponentId,
        arguments: Box<[Reg]>,
    },
    Stop,
    StopAll(ComponentId),
    Goto(ModeId),
    /// Goes on at this step unless the condition holds.
    Unless {
        condition: Reg,
        target: u32,
    },
    Skip {
        target: u32,
    },
    /// Goes back to the top of a loop.
    Repeat {
        target: u32,
    },
    Warn {
        message: u32,
    },
    Fail {
        message: u32,
    },
}

/// Empty for a plain component.
#[derive(Default)]
pub struct Template {
    /// The registers of which each instance has its own values.
    pub locals: Vec<Reg>,
    pub queues: Vec<u32>,
    pub parameters: Vec<VariableId>,
    pub setup: Script,
}

#[derive(Default)]
pub struct Jumps {
    /// First the `prompt` ones, which are immediate or timed, then the stochastic ones.
    pub all: Vec<Jump>,
    pub prompt: usize,
    pub of_transition: Items<TransitionId, Option<u32>>,
    /// The jumps that leave each mode of a template.
    pub of_mode: Items<ModeId, Vec<u32>>,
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

/// Where two expressions, of which the left one moves, are equal.
pub struct Surface {
    pub left: Reg,
    pub right: Reg,
    /// Evaluates both.
    pub gap: Program,
    /// The first two derivatives of `left - right` with respect to time.
    pub slope: Value,
    pub curvature: Value,
    /// One of the constants in [`crate::side`].
    pub side: Reg,
    /// 1 while the state is on the surface, even if it counts as having left it.
    pub touching: Reg,
    /// The gap that was left when the state reached the surface, which counts as none.
    pub slack: Reg,
    /// If a flow reads it.
    pub shares: Option<Shares>,
    pub cell: Option<Cell>,
    /// Its place among the moving variables, if the left side is one and the right side is still.
    pub variable: Option<usize>,
    pub is_linear: bool,
    /// Whether its gap changes at a constant rate between events.
    pub is_straight: bool,
    /// Whether it depends on the time and on nothing else that moves.
    pub is_timed: bool,
    /// Whether a guard needs its heading.
    pub is_strict: bool,
    /// The template's jumps that read it, if it reads a local.
    pub jumps: Vec<u32>,
    pub span: Span,
}

/// The shares of `left > right` and of `left >= right`, which differ only at rest on the surface.
#[derive(Clone, Copy)]
pub struct Shares {
    pub above: Reg,
    pub reached: Reg,
    /// False for the edge of a domain that no flow's own condition names.
    pub is_written: bool,
}

/// A function in pieces. Its surface's right side is the knot nearest to the argument.
#[derive(Clone, Copy)]
pub struct Cell {
    pub knots: Knots,
    /// The pieces on the two sides of that knot.
    pub below: Reg,
    pub above: Reg,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Knots {
    Integers,
    Table(TableId),
    History(u32),
}

/// What happens between events.
#[derive(Default)]
pub struct Motion {
    /// For each moving variable, its derivative with rounding taken out.
    pub slopes: Vec<Reg>,
    /// The derivatives of the numerical state: the moving variables, the moving integrals, and
    /// last the sum of the moving hazards if there are any.
    pub derivatives: Derivatives,
    /// Whether the state is short, and its slopes depend on nothing else: not on time or shares.
    pub is_small_and_smooth: bool,
    pub variables: Vec<VariableId>,
    /// The moving variables with a finite bound.
    pub bounded: Vec<(usize, Interval)>,
    /// The absolute tolerance of each moving variable.
    pub atol: Vec<f64>,
    pub least_atol: f64,
    /// The moving variables that are followed to the relative tolerance however small they get.
    pub multiplying: Vec<usize>,
    /// The cost of one evaluation of the derivatives within a step, in about nanoseconds.
    pub evaluation_work: u64,
    /// Evaluates `slopes`, and those of the shared surfaces.
    pub slope_program: Program,
    /// Evaluates the shared surfaces' gaps, and what measures and delays follow.
    pub curve_program: Program,
    pub hazard_program: Program,
    /// The speed of each flow with a rate.
    pub speeds: Vec<(TransitionId, Value)>,
    /// A fault in any of those, or in a moving hazard.
    pub fault: Value,
    /// Zero while the path has a closed form.
    pub is_curved: Value,
    /// Whether nothing but jumps needs attention.
    pub is_idle: bool,
    pub longest_step: f64,
    /// Kept if the path can be curved, to work out the Jacobian when it is first needed.
    pub graph: Option<Graph>,
    pub jacobian: OnceLock<Jacobian>,
}

/// Each derivative as a sum of terms, and each term as a still coefficient times two factors. Under
/// mass action the factors are variables, so a table does the work of a program.
#[derive(Default)]
pub struct Derivatives {
    /// Each term's row, sign and node.
    pub terms: Vec<(usize, f64, Reg)>,
    /// The terms as products, row by row, and where each row ends.
    pub products: Vec<[Reg; 3]>,
    pub ends: Vec<u32>,
    /// Evaluates what holds until the next event.
    pub still: Program,
    /// Evaluates the factors that are no variables.
    pub varying: Program,
}

impl Derivatives {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn add_up(&self, registers: &[f64], slopes: &mut [f64]) {
        let mut start = 0;
        for (slope, &end) in slopes.iter_mut().zip(&self.ends) {
            *slope = 0.0;
            for &[coefficient, a, b] in &self.products[start..end as usize] {
                *slope +=
                    registers[coefficient as usize] * registers[a as usize] * registers[b as usize];
            }
            start = end as usize;
        }
    }
}

/// The ranged flows. The places that they change are the first moving variables.
pub struct Plant {
    pub selector: Selector,
    pub parameters: Vec<Value>,
    pub speeds: Vec<Reg>,
    pub domains: Vec<Interval>,
}

#[derive(Default)]
pub struct Measures {
    pub tallies: Vec<Tally>,
    /// The tallies that integrate, and those that keep an extreme, of something that moves.
    pub moving_integrals: Vec<u32>,
    pub moving_extremes: Vec<u32>,
    /// The register that takes each counted jump's number of firings.
    pub counts: Vec<(u32, Reg)>,
    /// The time since the warmup.
    pub elapsed: Reg,
    /// Each measure's value and the register that takes it, after those that it reads.
    pub formulas: Vec<(Value, Reg)>,
    pub results: Vec<Reg>,
}

/// A statistic of the path.
pub struct Tally {
    /// None for a plain integral.
    pub statistic: Option<Statistic>,
    pub source: Value,
    pub moves: bool,
    pub is_linear: bool,
    pub result: Reg,
    pub span: Span,
}

/// What must be looked at again when a register changes.
#[derive(Default)]
pub struct Watchers {
    pub all: Vec<Watcher>,
    /// For each register, where its watchers start in `readers`.
    pub starts: Vec<u32>,
    pub readers: Vec<u32>,
    pub of_surface: Vec<u32>,
    pub of_latch: Vec<u32>,
    /// For each prompt jump: its own, and that of its instances' surfaces.
    pub of_jump: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Watcher {
    /// A cached node, which has watchers of its own.
    Cached(Reg),
    Surface(u32),
    /// The surfaces of the instances that wait for a jump.
    LocalSurfaces(u32),
    Latch(u32),
    Parameter(u32),
    Place(u32),
    Jump(u32),
    /// A tally that sees the end of each jump.
    Witness(u32),
    StopWhen,
    Hazard(u32),
    Integral(u32),
    Delay(u32),
    Invariant(u32),
}

impl Watchers {
    #[inline]
    pub fn of(&self, reg: Reg) -> &[u32] {
        &self.readers[self.starts[reg as usize] as usize..self.starts[reg as usize + 1] as usize]
    }
}
