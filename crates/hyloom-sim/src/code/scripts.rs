//! What a jump does, as a list of steps.

use std::ops::Range;

use hyloom_ir::{ComponentId, Distribution, Items, ModeId, Span, VariableId};

use crate::graph::{Reg, Value};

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

#[derive(Debug)]
pub enum Step {
    /// Evaluates a node, and fails the run on its fault.
    Evaluate(Value),
    /// Writes a register that has no dependents.
    Copy {
        to: Reg,
        from: Reg,
    },
    CopySum(Sum),
    /// Writes a variable that takes any value.
    StoreSum(Sum),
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

/// `to = a + b * factor`, which most assignments are.
#[derive(Clone, Copy, Debug)]
pub struct Sum {
    pub to: Reg,
    pub a: Reg,
    pub b: Reg,
    pub factor: f64,
}

/// Empty for a plain component.
#[derive(Default)]
pub struct Template {
    /// The registers of which each instance has its own values.
    pub locals: Vec<Reg>,
    /// How many of those the model declares. The rest hold the sides of its surfaces.
    pub declared_locals: usize,
    pub queues: Vec<u32>,
    /// The most jumps that leave one of its modes.
    pub timers: usize,
    pub parameters: Vec<VariableId>,
    pub setup: Script,
}
