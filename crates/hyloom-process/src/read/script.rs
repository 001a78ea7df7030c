//! A process once its names are resolved, with sends and counted loops spelt out.

use hyloom_ir::{Action, DefinitionId, Expr, FreshNames, Span, VariableId};

pub struct Script {
    /// The leading `var` and `output` lines, which run when the process is started.
    pub setup: Vec<Step>,
    pub body: Vec<Step>,
    /// Its `output` lines.
    pub sites: Vec<Site>,
    /// The time at which it last suspended, if it reads `elapsed`.
    pub since: Option<VariableId>,
    pub local_names: FreshNames,
}

pub enum Step {
    Do(Action),
    /// Makes the `output` line with this number the one that holds.
    Output(usize),
    /// The process is about to suspend.
    Suspend(Span),
    Wait(Wait),
    If(Expr, Vec<Step>, Vec<Step>, Span),
    While(Expr, Vec<Step>, Span),
    Stop(Span),
    /// Ends every instance of the process with this number.
    StopAll(usize, Span),
}

pub struct Site {
    pub output: DefinitionId,
    pub value: Expr,
    pub span: Span,
}

pub struct Wait {
    /// Unique in its process.
    pub name: String,
    pub ways: Vec<Way>,
    /// Whether it only gives the process its turn among those that are due. It is left out where
    /// the process would do nothing with it.
    pub is_turn: bool,
    pub span: Span,
}

pub struct Way {
    /// The label, with its module's prefix.
    pub label: Option<(String, Span)>,
    pub delay: Option<Expr>,
    pub guard: Expr,
    pub tier: i32,
    pub priority: Expr,
    /// If it has a weight, its ties are drawn at random and not decided by rank.
    pub weight: Option<Expr>,
    /// Whether the author placed it in the order of execution, as a net's jump is.
    pub is_placed: bool,
    pub body: Vec<Step>,
    pub span: Span,
}

impl Way {
    /// A way that is ready at once, and whose ties are decided by rank.
    pub fn ranked(tier: i32, span: Span) -> Self {
        let (label, delay, weight, is_placed, body) = Default::default();
        Self {
            label,
            delay,
            guard: Expr::TRUE,
            tier,
            priority: Expr::ZERO,
            weight,
            is_placed,
            body,
            span,
        }
    }
}

/// Whether a process that runs these steps may end in them or after them.
pub fn may_end(steps: &[Step]) -> bool {
    fn stops(steps: &[Step]) -> bool {
        steps.iter().any(|step| match step {
            Step::Stop(_) => true,
            Step::If(_, then, otherwise, _) => stops(then) || stops(otherwise),
            Step::While(_, body, _) => stops(body),
            Step::Wait(wait) => wait.ways.iter().any(|way| stops(&way.body)),
            _ => false,
        })
    }
    stops(steps)
        || !steps.iter().any(|step| matches!(step, Step::While(always, ..) if always.is_one()))
}
