//! Flows and jumps. They share their arcs and their guard, so a partition only changes the kind.

use serde::{Deserialize, Serialize};

use crate::automaton::is_default;
use crate::{Action, BinaryOp, Expr, ModeId, Span, TransitionId, VariableId};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Transition {
    pub name: String,
    /// The mode that a flow runs in, or that a jump leaves.
    pub mode: ModeId,
    #[serde(default = "one", skip_serializing_if = "Expr::is_one")]
    pub guard: Expr,
    /// At most one arc for each variable, here and in `outputs`. One in both is a self-loop.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Arc>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Arc>,
    pub kind: Kind,
    /// What a flow's rate stands for. It means nothing for a jump.
    #[serde(default, skip_serializing_if = "is_default")]
    pub law: Law,
    /// For a jump that a partition has just added: the former flow whose backward direction it
    /// fires. Like the span, it says where the transition came from, and is not saved.
    #[serde(skip)]
    pub reverse_of: Option<TransitionId>,
    #[serde(skip)]
    pub span: Span,
}

/// What a flow's rate stands for. It decides what a partition does, and never changes a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Law {
    /// The net rate of a reaction that may run either way. It can become one jump or two.
    #[default]
    Reversible,
    /// The rate of a reaction that only runs forwards. It can become one jump.
    Irreversible,
    /// A term of a differential equation. It counts no events, so it stays a flow.
    Equation,
}

impl Law {
    pub const ALL: [Self; 3] = [Self::Reversible, Self::Irreversible, Self::Equation];

    /// Its clause in the notations.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Reversible => "reversible",
            Self::Irreversible => "irreversible",
            Self::Equation => "equation",
        }
    }

    /// The law of a flow in a file that states none: a name like `x'` is short for an equation.
    /// Only readers and writers may ask this.
    pub fn implied_by(name: &str) -> Self {
        if name.ends_with('\'') { Self::Equation } else { Self::Reversible }
    }
}

/// A weight may depend on the state. On a variable with a lower bound, a negative one fails the run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Arc {
    pub variable: VariableId,
    #[serde(default = "one", skip_serializing_if = "Expr::is_one")]
    pub weight: Expr,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// Takes from each input and adds to each output its weight times the speed.
    ///
    /// A whole variable can only be in a self-loop, which asks that it holds the weight above its
    /// lower bound.
    Flow(Speed),
    Jump(Box<Jump>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Speed {
    /// This rate, while the guard holds, each real input is above its lower bound and nothing
    /// would be carried past its upper bound. Those conditions slide like any other. While the rate
    /// is negative, inputs and outputs swap roles. A variable without bounds implies no condition.
    Rate(Expr),
    /// What the policy picks from this range while the guard holds, else zero. Neither the guard
    /// nor the range may move with the flows.
    Range(Expr, Expr),
}

/// A discrete change.
///
/// It is enabled when its mode is current, its guard holds, each input holds its weight above its
/// lower bound, and the step would leave every variable in its domain. The step evaluates all
/// weights and assignments, then takes the inputs, assigns and adds the outputs. Then the actions
/// run. What is drawn at random cannot be foreseen, and fails the run if it leaves a domain.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Jump {
    pub trigger: Trigger,
    /// The mode that it enters.
    pub to: ModeId,
    /// Among the ready jumps the highest tier goes first, whatever the priorities. It carries a
    /// formalism's own rule, such as [`Jump::IMMEDIATE_TIER`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub tier: i32,
    /// Within a tier the highest goes first. It is evaluated anew before each choice.
    #[serde(default = "zero", skip_serializing_if = "Expr::is_zero")]
    pub priority: Expr,
    /// Ties are drawn by weight. A weight of zero or less means never.
    #[serde(default = "one", skip_serializing_if = "Expr::is_one")]
    pub weight: Expr,
    /// Ties among ranked jumps are not drawn: they go to the instance that started first, then to
    /// the jump declared first. Plain components come before all instances, and tied jumps that
    /// are not ranked come before those that are.
    #[serde(default, skip_serializing_if = "is_default")]
    pub ranked: bool,
    /// A net's reset arcs and a program's updates, at most one for each variable.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assignments: Vec<Assignment>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub actions: Vec<Action>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Assignment {
    pub variable: VariableId,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Trigger {
    /// Ready whenever it is enabled.
    Immediate,
    /// Fires with this hazard while it is enabled; zero or less means never.
    Stochastic(Expr),
    /// Ready once it has been enabled for `after`, which is evaluated when the timer starts. Zero
    /// means the next round and infinity never. A negative one fails the run, unless it is drawn
    /// at random: then it is zero.
    Delay {
        after: Expr,
        /// Whether a timer that is disabled keeps its remaining time.
        #[serde(default, skip_serializing_if = "is_default")]
        resume: bool,
        /// A constant. A timer runs for each time over that the inputs enable the jump, up to this
        /// number, and the newest is lost first.
        #[serde(default = "one", skip_serializing_if = "Expr::is_one")]
        servers: Expr,
    },
    /// Ready once in each of these instants, the last included. All three are constants.
    Schedule {
        at: Expr,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        every: Option<Expr>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        until: Option<Expr>,
    },
}

fn zero() -> Expr {
    Expr::ZERO
}

fn one() -> Expr {
    Expr::ONE
}

impl Arc {
    pub fn new(variable: VariableId, weight: impl Into<Expr>) -> Self {
        Self { variable, weight: weight.into() }
    }
}

impl Trigger {
    /// One timer, which is lost on disabling.
    pub fn after(after: Expr) -> Self {
        Trigger::Delay { after, resume: false, servers: Expr::ONE }
    }
}

impl Jump {
    /// The tier of a net's immediate transitions, which go before its timed ones, of tier 0.
    pub const IMMEDIATE_TIER: i32 = 1;

    /// A jump that only enters `to`, in the tier that a net would give it.
    pub fn new(trigger: Trigger, to: ModeId) -> Self {
        let tier = if trigger == Trigger::Immediate { Self::IMMEDIATE_TIER } else { 0 };
        Self {
            trigger,
            to,
            tier,
            priority: Expr::ZERO,
            weight: Expr::ONE,
            ranked: false,
            assignments: Vec::new(),
            actions: Vec::new(),
        }
    }
}

impl From<Jump> for Kind {
    fn from(jump: Jump) -> Self {
        Kind::Jump(Box::new(jump))
    }
}

/// The body of `for_each_expr` and of its mutable twin.
macro_rules! expressions {
    ($self:ident, $visit:ident, $in_action:ident $(, $mut:tt)?) => {{
        $visit(&$($mut)? $self.guard);
        for arc in (&$($mut)? $self.inputs).into_iter().chain(&$($mut)? $self.outputs) {
            $visit(&$($mut)? arc.weight);
        }
        match &$($mut)? $self.kind {
            Kind::Flow(Speed::Rate(rate)) => $visit(rate),
            Kind::Flow(Speed::Range(low, high)) => [low, high].into_iter().for_each($visit),
            Kind::Jump(jump) => {
                match &$($mut)? jump.trigger {
                    Trigger::Immediate => {}
                    Trigger::Stochastic(rate) => $visit(rate),
                    Trigger::Delay { after, servers, .. } => {
                        [after, servers].into_iter().for_each(&mut *$visit);
                    }
                    Trigger::Schedule { at, every, until } => {
                        [at].into_iter().chain(every).chain(until).for_each(&mut *$visit);
                    }
                }
                $visit(&$($mut)? jump.priority);
                $visit(&$($mut)? jump.weight);
                for assignment in &$($mut)? jump.assignments {
                    $visit(&$($mut)? assignment.value);
                }
                for action in &$($mut)? jump.actions {
                    action.$in_action($visit);
                }
            }
        }
    }};
}

impl Transition {
    /// A transition with no guard and no arcs.
    pub fn new(name: impl Into<String>, mode: ModeId, kind: impl Into<Kind>, span: Span) -> Self {
        let (inputs, outputs) = (Vec::new(), Vec::new());
        Self {
            name: name.into(),
            mode,
            guard: Expr::TRUE,
            inputs,
            outputs,
            kind: kind.into(),
            law: Law::default(),
            reverse_of: None,
            span,
        }
    }

    pub fn jump(&self) -> Option<&Jump> {
        match &self.kind {
            Kind::Jump(jump) => Some(jump),
            Kind::Flow(_) => None,
        }
    }

    pub fn jump_mut(&mut self) -> Option<&mut Jump> {
        match &mut self.kind {
            Kind::Jump(jump) => Some(jump),
            Kind::Flow(_) => None,
        }
    }

    /// The inputs, then the outputs.
    pub fn arcs(&self) -> impl Iterator<Item = &Arc> + Clone {
        self.inputs.iter().chain(&self.outputs)
    }

    pub fn is_flow(&self) -> bool {
        matches!(self.kind, Kind::Flow(_))
    }

    /// Whether it is a term of a differential equation, not a count of events.
    pub fn is_equation(&self) -> bool {
        self.is_flow() && self.law == Law::Equation
    }

    pub fn changes_mode(&self) -> bool {
        self.jump().is_some_and(|jump| jump.to != self.mode)
    }

    pub fn has_mass_action(&self) -> bool {
        self.rate().is_some_and(|rate| rate.any(|node| matches!(node, Expr::MassAction(_))))
    }

    /// The rate of a flow, or the hazard of a stochastic jump, as it was written.
    pub fn rate(&self) -> Option<&Expr> {
        match &self.kind {
            Kind::Flow(Speed::Rate(rate)) => Some(rate),
            Kind::Flow(Speed::Range(..)) => None,
            Kind::Jump(jump) => match &jump.trigger {
                Trigger::Stochastic(rate) => Some(rate),
                _ => None,
            },
        }
    }

    /// [`Transition::rate`], with mass action written out over the inputs.
    pub fn expanded_rate(&self) -> Option<Expr> {
        let factor = |arc: &Arc| match Expr::Variable(arc.variable) {
            amount if self.is_flow() || arc.weight.is_one() => amount.pow(arc.weight.clone()),
            amount => Expr::binary(BinaryOp::Choose, amount, arc.weight.clone()),
        };
        let mut rate = self.rate()?.clone();
        rate.rewrite(&mut |node| {
            if let Expr::MassAction(constant) = node {
                let constant = std::mem::replace(&mut **constant, Expr::ONE);
                *node =
                    self.inputs.iter().map(factor).fold(constant, |product, next| product * next);
            }
        });
        Some(rate)
    }

    /// What the arcs add to each variable, less what they take. An even self-loop is left out.
    pub fn changes(&self) -> Vec<Arc> {
        let mut changes: Vec<Arc> =
            self.inputs.iter().map(|arc| Arc::new(arc.variable, -arc.weight.clone())).collect();
        let position: rustc_hash::FxHashMap<VariableId, usize> =
            self.inputs.iter().enumerate().map(|(at, arc)| (arc.variable, at)).collect();
        for output in &self.outputs {
            let Some(&at) = position.get(&output.variable) else {
                changes.push(output.clone());
                continue;
            };
            changes[at].weight = match (&output.weight, &self.inputs[at].weight) {
                (added, taken) if added == taken => Expr::ZERO,
                (Expr::Number(added), Expr::Number(taken)) => Expr::Number(added - taken),
                (added, taken) => added.clone() - taken.clone(),
            };
        }
        changes.retain(|change| !change.weight.is_zero());
        changes
    }

    /// Visits each whole expression, those of its actions included.
    pub fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        expressions!(self, visit, for_each_expr)
    }

    pub fn for_each_expr_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        expressions!(self, visit, for_each_expr_mut, mut)
    }
}
