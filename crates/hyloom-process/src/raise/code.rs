//! The processes that raising makes, before they are text.

use hyloom_ir::{
    Action, ActionKind, ArrayId, ComponentId, Expr, Jump, QueueId, Target, TransitionId, Trigger,
    VariableId,
};

use crate::tier;

pub struct Process {
    pub id: ComponentId,
    pub parameters: Vec<VariableId>,
    pub body: Vec<Code>,
}

#[derive(Clone, PartialEq)]
pub enum Code {
    Var(VariableId, Expr),
    Array(ArrayId),
    Queue(QueueId),
    Setup(Vec<Code>),
    /// Neither an `If` nor a `While`. A `Goto` is gone by the time that text is written.
    Do(ActionKind),
    Wait(Vec<Way>),
    If(Expr, Vec<Code>, Vec<Code>),
    /// With a condition that always holds, a `loop`.
    While(Expr, Vec<Code>),
}

#[derive(Clone, Default, PartialEq)]
pub struct Way {
    pub label: Option<TransitionId>,
    pub delay: Option<Expr>,
    pub condition: Option<Expr>,
    pub order: Order,
    pub body: Vec<Code>,
}

/// The clauses that place a wait in the order of execution.
#[derive(Clone, Default, PartialEq)]
pub struct Order {
    pub priority: Option<Expr>,
    pub weight: Option<Expr>,
    pub tier: Option<i32>,
}

impl Process {
    pub fn new(id: ComponentId, body: Vec<Code>) -> Self {
        Self { id, parameters: Vec::new(), body }
    }
}

impl Code {
    pub fn assign(variable: VariableId, value: Expr) -> Self {
        Code::Do(ActionKind::Assign(vec![(Target::Variable(variable), value)]))
    }

    pub fn forever(body: Vec<Code>) -> Self {
        Code::While(Expr::TRUE, body)
    }

    pub fn of(actions: &[Action]) -> Vec<Code> {
        let code = |action: &Action| match &action.kind {
            ActionKind::If(condition, yes, no) => {
                Code::If(condition.clone(), Code::of(yes), Code::of(no))
            }
            ActionKind::While(condition, body) => Code::While(condition.clone(), Code::of(body)),
            kind => Code::Do(kind.clone()),
        };
        actions.iter().map(code).collect()
    }
}

impl Way {
    pub fn until(condition: Expr) -> Self {
        Self { condition: Some(condition), ..Self::default() }
    }

    /// A timer that runs while `guard` holds.
    pub fn after(delay: Expr, guard: Expr) -> Self {
        Self {
            delay: Some(delay),
            condition: Some(guard).filter(|guard| !guard.is_one()),
            ..Self::default()
        }
    }

    pub fn in_tier(self, tier: i32) -> Self {
        Self { order: Order { tier: Some(tier), ..self.order }, ..self }
    }

    pub fn then(self, body: Vec<Code>) -> Self {
        Self { body, ..self }
    }

    /// Gives it a jump's place in the order of execution, with no clause that goes without saying.
    pub fn ordered_as(self, jump: &Jump) -> Self {
        let trigger = self.delay.clone().map_or(Trigger::Immediate, Trigger::after);
        let usual = match jump.ranked {
            true => tier::DUE - i32::from(self.delay.is_none()),
            false => Jump::new(trigger, jump.to).tier,
        };
        let order = Order {
            priority: Some(jump.priority.clone()).filter(|priority| !priority.is_zero()),
            weight: (!jump.ranked).then(|| jump.weight.clone()),
            tier: Some(jump.tier).filter(|&tier| tier != usual),
        };
        Self { order, ..self }
    }
}

impl From<Way> for Code {
    fn from(way: Way) -> Self {
        Code::Wait(vec![way])
    }
}
